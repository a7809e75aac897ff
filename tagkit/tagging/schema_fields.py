"""Saves and loads a model file's record of the columns that it was trained on."""

from tagkit import limits
from tagkit.corpus.schema import Schema
from tagkit.formats.table import FORMAT_NAMES
from tagkit.models.container import Fields, Stored
from tagkit.text.adjustments import Adjustments
from tagkit.text.splitting import SENTENCE_RULES, TOKEN_RULES, Rules

_RULES = ("tokens", "sentences", "hyphens", "clitics")
_ADJUSTMENTS = [f"splitting.{name}" for name in ("pairs", "prefixes", "suffixes", "words", "endings")]


def schema_fields(schema: Schema) -> Fields:
    fields: Fields = {
        "schema.width": schema.width,
        "schema.word": schema.word,
        "schema.label": list(schema.label),
        "schema.names": list(schema.names),
        "schema.format": schema.format,
        "schema.separator": schema.separator,
        "schema.label_names": list(schema.label_names),
        "schema.like_labels": list(schema.like_labels),
    }
    if schema.numbered is not None:
        fields["schema.numbered"] = schema.numbered
    if schema.any_blank:
        fields["schema.any_blank"] = True
    if schema.layers:
        fields["schema.layers"] = list(schema.layers)
    if schema.stacked:
        fields["schema.stacked"] = list(schema.stacked)
    if schema.nested:
        fields["schema.nested"] = True
    if schema.plain:
        fields["schema.plain"] = True
    if schema.unlabelled is not None:
        fields["schema.unlabelled"] = schema.unlabelled
    if rules := schema.splitting:
        fields |= {f"splitting.{name}": getattr(rules, name) for name in _RULES}
        fields |= {name: sorted(own) for name, own in zip(_ADJUSTMENTS, rules.adjustments.parts(), strict=True) if own}
    return fields


def stored_schema(file: Stored) -> Schema:
    width = file.number("schema.width", 1, limits.COLUMNS)
    schema = Schema(
        width,
        file.number("schema.word", 0, width - 1),
        tuple(file.listing("schema.label", int)),
        tuple(file.listing("schema.names", str)),
        file.setting("schema.format", str),
        file.setting("schema.separator", str),
        label_names=tuple(file.listing("schema.label_names", str)) if "schema.label_names" in file else (),
        like_labels=tuple(file.listing("schema.like_labels", int)) if "schema.like_labels" in file else (),
        numbered=file.setting("schema.numbered", bool) if "schema.numbered" in file else None,
        splitting=_stored_rules(file) if "splitting.tokens" in file else None,
        any_blank=file.optional("schema.any_blank", bool, False),
        layers=tuple(file.listing("schema.layers", int)) if "schema.layers" in file else (),
        stacked=tuple(file.listing("schema.stacked", int)) if "schema.stacked" in file else (),
        nested=file.optional("schema.nested", bool, False),
        plain=file.optional("schema.plain", bool, False),
        unlabelled=file.setting("schema.unlabelled", str) if "schema.unlabelled" in file else None,
    )
    file.check(
        all(0 <= column < width for column in (*schema.label, *schema.stacked)) and len(schema.names) in (0, width),
        "its columns",
    )
    file.check(schema.format in FORMAT_NAMES and len(schema.separator) == 1, "its columns")
    file.check(not schema.layers or (sum(schema.layers) == len(schema.label) and min(schema.layers) > 0), "its layers")
    return schema


def _stored_rules(file: Stored) -> Rules:
    tokens, sentences = (file.setting(f"splitting.{name}", str) for name in ("tokens", "sentences"))
    file.check(tokens in TOKEN_RULES and sentences in SENTENCE_RULES, "its way to split text")
    hyphens, clitics = (file.setting(f"splitting.{name}", bool) for name in ("hyphens", "clitics"))
    adjustments = Adjustments(*(frozenset(file.listing(name, str) if name in file else ()) for name in _ADJUSTMENTS))
    return Rules(tokens, sentences, hyphens, clitics, adjustments)
