"""Opens a model file of any tool, told apart by its first bytes."""

import os
from dataclasses import replace
from io import BufferedReader

from tagkit.errors import ModelError, UsageError
from tagkit.features.dialects import extractor_for, parse_template
from tagkit.models import container
from tagkit.models.linear import as_linear
from tagkit.runtime.files import FileName
from tagkit.runtime.text_stream import extends_ascii
from tagkit.tagging.loading import stored_tagger
from tagkit.tagging.tagger import Tagger

_OCAML = b"\x84\x95\xa6\xbe"


def load_for_text(path: FileName) -> Tagger:
    tagger = load_any(path)
    if not encoding_of(tagger):
        remedy = "Name their encoding once: tagkit import --encoding euc-jp MODEL -o NEW. `tagkit compat` needs none."
        raise ModelError("this model's features are bytes that are not UTF-8", remedy, os.fspath(path))
    return tagger


def load_any(path: FileName) -> Tagger:
    with container.opening(path) as file:
        return read_any(file, os.fspath(path))


def read_any(file: BufferedReader, where: str) -> Tagger:
    peer = None if file.peek().startswith(container.MAGIC) else _peer_model(file, where)
    return peer or stored_tagger(container.read_from(file, where))


def encoding_of(tagger: Tagger) -> str:
    """Return the encoding of the model's features, or an empty string if it is not known."""
    template = tagger.model.template
    return template.encoding if template else "utf-8"


def recoded(tagger: Tagger, encoding: str) -> Tagger:
    """Return another tool's model with its encoding named. Features stay as they are; words are encoded to match."""
    model = as_linear(tagger.model)
    if model is None or (old := model.template).dialect == "tagkit":
        raise UsageError("this model already holds text, not bytes", "Drop --encoding.")
    if not extends_ascii(encoding):
        raise UsageError(f"a model cannot be in {encoding!r}", "Try latin-1, cp1252, gb18030, euc-jp or shift-jis.")
    try:
        text, *names = (old.encoded(string).decode(encoding) for string in (old.text, *tagger.labels))
    except UnicodeError:
        raise UsageError(f"the model's labels or template are not valid {encoding}", "Check --encoding.") from None
    template = parse_template(text, old.name, tagger.schema, dialect=old.dialect, encoding=encoding)
    model = replace(model, extractor=extractor_for(template))
    return tagger.with_head(model=model, labels=replace(tagger.label_set, names=names))


def _peer_model(file: BufferedReader, where: str) -> Tagger | None:
    from tagkit.compat import assembly
    from tagkit.compat.crfpp import model as crfpp_model
    from tagkit.compat.crfsuite import model as crfsuite_model
    from tagkit.compat.wapiti import model as wapiti_model

    head = file.peek()
    if head.startswith(_OCAML):
        remedy = "Train again with `tagkit compat hunpos-train`, which takes the same arguments."
        raise ModelError("this is a HunPos model, which only HunPos can read", remedy, where)
    for fits, dialect, read in (
        (crfpp_model.is_binary(head), "crfpp", crfpp_model.read_binary),
        (head.startswith(b"version: 1"), "crfpp", crfpp_model.read_text),
        (head.startswith(wapiti_model.MAGIC), "wapiti", wapiti_model.read),
        (head.startswith(crfsuite_model.MAGIC), "crfsuite", crfsuite_model.read),
    ):
        if fits:
            with assembly.reading(dialect, where):
                return read(file.read(), where)
    return None
