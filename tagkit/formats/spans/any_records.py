"""Finds the text and the spans in records of any ordinary shape, from JSON or from the rows of a sheet."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from tagkit.corpus.names import PREDICTED, names_a_prediction, names_gold
from tagkit.errors import DataError, choose_from, quote
from tagkit.formats.layout import Layout
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.records import Record, move_field
from tagkit.formats.spans.brackets import has_markup, without_markup
from tagkit.formats.spans.documents import UNREAD_FIELD, Document, in_unit
from tagkit.formats.spans.exports import JsonExport, KeyNames
from tagkit.formats.spans.item_fields import as_part, count_unread, objects
from tagkit.formats.spans.item_samples import sheet_items
from tagkit.formats.spans.label_studio import LabelStudio
from tagkit.formats.spans.nesting import PIECE_KEYS, TEXT_KEYS
from tagkit.formats.spans.shapes import (
    SPAN_KEYS,
    MalformedError,
    bare,
    holds_spans,
    is_annotation,
    looks_annotated,
    marks_under,
    text_of_pieces,
)
from tagkit.text.passages import Passage
from tagkit.text.units import CODE_POINTS, Mark

PLAIN, MARKED, PIECES = "plain", "marked", "pieces"  # how a text is given
DEEPEST_GROUP = 3
SHAPES = 'Give each span a start, an end and a type, as in [[0, 4, "PER"]].'


class AnyRecords(JsonExport):
    """Reads records by what their fields hold, and tags them by adding the field `predicted`."""

    name = "records"
    converted_to = "jsonl"

    def recognise(self, opening: Opening) -> Layout | None:
        """Recognise a sheet whose rows have spans, in cells of their own or in brackets in the text."""
        if opening.options.format or (sample := sheet_items(opening)) is None:
            return None
        records, shape = objects([item.value for item in sample.items]), sample.container.sheet
        if not (shape and (shape.lists or sample.container.shared_key or _marked_keys(records))):
            return None
        return LabelStudio().layout_of(sample, opening) or self.layout_of(sample, opening)

    def keys_in(self, values: list[Any], opening: Opening, sure: bool) -> KeyNames | None:
        records = [dict(fields_of(record)) for record in objects(values)]
        sizes = Counter(key for record in records for key, value in record.items() if holds_spans(value))
        answers = [key for key, _ in sizes.most_common() if not names_a_prediction(key)]
        asked = _asked(opening.options.label, records)
        spans = asked if asked in sizes else min(answers, key=_unusualness, default=None)
        text, given = _text_key(records, spans, opening)
        if text is None:
            return None
        if given == PLAIN and spans is None and opening.need.wanted != "text":
            _refuse_unread(records, opening)
        unread = [key for key in answers if key != spans and not names_gold(key) and spans != asked]
        return {
            "text": text,
            "given": given,
            "spans": spans or asked or "label",
            "unread": unread,
            "labelled": spans is not None or given != PLAIN,
            "has_sides": any(PREDICTED in record for record in records),
            "may_be_unreached": given == PLAIN and not any("intent" in map(bare, record) for record in records),
        }

    def read_item(self, value: Any, keys: KeyNames, document: Document) -> None:
        if not isinstance(value, dict):
            raise MalformedError(f"expected an object, but found {quote(str(value))}")
        record = dict(fields_of(value))
        document.text, document.marks = _text_in(record, keys)
        document.may_be_unreached = keys["may_be_unreached"]
        if keys["given"] != PLAIN:
            document.unit = CODE_POINTS
        elif keys["labelled"]:
            document.marks = _marks_in(record, keys["spans"])
        for key in keys["unread"]:
            document.skipped[quote(key) + UNREAD_FIELD] += holds_spans(record.get(key))
        count_unread(record, [keys["spans"], *keys["unread"]], document)
        if keys["wanted"] == "both":
            document.predicted = _marks_in(record, PREDICTED)
        elif keys["wanted"] == "predictions" and keys["has_sides"]:
            document.marks = _marks_in(record, PREDICTED)

    def with_marks(
        self, document: Document, passage: Passage, marks: list[Mark], keys: KeyNames, losses: Losses
    ) -> Any:
        record, counted = dict(document.original), in_unit(passage.text, marks, document.unit or keys["unit"])
        spans = [{"start": mark.start, "end": mark.end, "label": mark.type, "text": mark.quoted} for mark in counted]
        move_field(record, PREDICTED, f"input_{PREDICTED}", spans, losses)
        return record

    def part_of(self, value: Any, keys: KeyNames, text: str, start: int) -> Any:
        kept = {key: inner for key, inner in fields_of(value) if not is_annotation(key, inner)}
        return as_part(kept, start) | {keys["text"]: [{"text": text}] if keys["given"] == PIECES else text}


def fields_of(record: Record, above: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a record's fields, and those of the objects in it that are not annotation, as in data.text."""
    for key, value in record.items():
        is_group = isinstance(value, dict) and value and not holds_spans(value) and above.count(".") < DEEPEST_GROUP
        if is_group and (bare(key) not in SPAN_KEYS or any(map(holds_spans, value.values()))):
            yield from fields_of(value, f"{above}{key}.")
        else:
            yield above + key, value


def _asked(option: str | int | None, records: list[Record]) -> str | None:
    """Return the key that an option names, in any case."""
    keys = {key.lower(): key for record in records for key in record}
    return None if option is None else keys.get(str(option).lower())


def _unusualness(key: str) -> tuple[bool, bool]:
    return names_gold(key), bare(key.rpartition(".")[2]) not in SPAN_KEYS


def _marked_keys(records: list[Record]) -> list[str]:
    """Return the keys of the texts that have spans in brackets."""
    strings = [key for key, value in records[0].items() if isinstance(value, str)] if records else []
    return [key for key in strings if has_markup([str(record.get(key)) for record in records])]


def _text_key(records: list[Record], spans: str | None, opening: Opening) -> tuple[str | None, str]:
    """Return the key of the text, and how it is given.

    That is the one asked for, the one with markup, the one that the spans quote, or the likeliest by name and length.
    """
    strings = list(dict.fromkeys(key for record in records for key, value in record.items() if isinstance(value, str)))
    asked, marked = _asked(opening.options.word, records), [] if spans else _marked_keys(records)
    if asked in strings or (marked and asked is None):
        key = asked or marked[0]
        return key, MARKED if key in marked else PLAIN
    for key, value in records[0].items() if records and not spans else ():
        if (bare(key) in PIECE_KEYS or key == asked) and text_of_pieces(value):
            return key, PIECES
    if asked:
        if any(isinstance(record.get(asked), list) for record in records):
            return None, PLAIN  # perhaps its tokens
        raise DataError(f'--word {asked}: "{asked}" holds no text', choose_from(asked, strings), opening.source)

    def rank(key: str) -> tuple[int, ...]:
        texts = [str(record.get(key) or "") for record in records]
        placed = list[tuple[str, Mark]]()
        for text, record in zip(texts, records, strict=True):
            with suppress(MalformedError):
                placed += [(text, mark) for mark in marks_under(record.get(spans or ""))]
        fitting = sum(mark.end <= len(text) + 1 and (mark.quoted or "") in text for text, mark in placed)
        on_edges = sum(_is_word_edge(text, edge) for text, mark in placed for edge in (mark.start, mark.end))
        return fitting, _is_named_as_text(key), on_edges, sum(map(len, texts))

    best = max(strings, key=rank, default=None)
    is_likely = best is not None and (spans is not None or _is_named_as_text(best))
    return best if is_likely else None, PLAIN


def _is_word_edge(text: str, place: int) -> bool:
    return place in (0, len(text)) or text[place - 1 : place].isalnum() != text[place : place + 1].isalnum()


def _is_named_as_text(key: str) -> bool:
    return bare(key.rpartition(".")[2]) in TEXT_KEYS


def _refuse_unread(records: list[Record], opening: Opening) -> None:
    """Refuse records that seem to be annotated, though no spans could be found in them."""
    for record in records:
        for key, value in record.items():
            if looks_annotated(key.rpartition(".")[2], value) and not names_a_prediction(key):
                cause = f'"{key}" seems to hold annotation, but no spans were found in {quote(str(value))}'
                raise DataError(cause, SHAPES, opening.source)


def _text_in(record: Record, keys: KeyNames) -> tuple[str, list[Mark]]:
    """Return a record's text, with any spans that are marked within it."""
    key = keys["text"]
    value = record.get(key)
    if keys["given"] == PIECES and (pieces := text_of_pieces(value, sure=True)):
        return pieces
    if not isinstance(value, str):
        kind = "a list of pieces of text" if keys["given"] == PIECES else "a string"
        raise MalformedError(f'"{key}" should be {kind}')
    return without_markup(value) if keys["given"] == MARKED else (value, [])


def _marks_in(record: Record, key: str) -> list[Mark]:
    try:
        return list(marks_under(record.get(key)))
    except MalformedError as error:
        raise MalformedError(f'in "{key}", {error}') from None
