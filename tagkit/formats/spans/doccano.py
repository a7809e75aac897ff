"""Handles texts with a list of spans beside them: doccano's exports, Prodigy's, and spaCy's training pairs."""

from bisect import bisect_left, bisect_right
from typing import Any, ClassVar

from tagkit.corpus.names import names_a_prediction, names_gold
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.records import move_field, move_gold
from tagkit.formats.spans.brackets import has_markup
from tagkit.formats.spans.documents import REJECTED_SPAN, UNACCEPTED, UNANNOTATED, YES_OR_NO, Document, in_unit
from tagkit.formats.spans.exports import JsonExport, KeyNames
from tagkit.formats.spans.item_fields import count_unread, field, objects
from tagkit.formats.spans.shapes import MalformedError, holds_spans, is_annotation, looks_annotated, marks_of
from tagkit.text.passages import Passage
from tagkit.text.units import CODE_POINTS, UTF16, Mark

_SPAN_KEYS = ("label", "labels", "entities", "annotations", "spans")
_TYPE_KEYS = ("label", "labels", "type")
_YES_OR_NO_VIEWS = ("ner", "spans", "classification")  # Prodigy's interfaces in which no span can be edited


class Doccano(JsonExport):
    """Reads and writes doccano's exports, whose spans are [start, end, type] lists or objects."""

    name = "doccano"
    is_writable = writes_text = True
    usual_keys: ClassVar[KeyNames] = {"text": "text", "spans": "label", "as_objects": False}

    def keys_in(self, values: list[Any], opening: Opening, sure: bool) -> KeyNames | None:
        records, options = objects(values), opening.options
        if not records or records[0] is not values[0]:
            return None
        text = next((key for key in (str(options.word), "text", "data") if isinstance(records[0].get(key), str)), None)
        if text is None:
            return None
        firsts = _first_entries(records, (str(options.label), *_SPAN_KEYS))
        usable = [key for key in firsts if _is_own_span(firsts[key])]
        if not (usable or sure) and _has_other_annotation(records, opening):
            return None
        usable = usable or [key for key in firsts if firsts[key] is None]
        if not usable and not opening.need.is_text:
            usable = list(firsts)  # reading them will say what is wrong
        spans = usable[0] if usable else None
        first = firsts.get(spans or "")
        as_objects = isinstance(first, dict) or (first is None and spans == "entities")
        edge = "_offset" if not isinstance(first, dict) or "start_offset" in first else ""
        sides = any(f"gold_{spans}" in each for each in records)
        return {
            "text": text,
            "spans": spans or "label",
            "as_objects": as_objects,
            "edge": edge,
            "labelled": spans,
            "has_sides": sides,
            "is_chosen": spans == options.label is not None,
        }

    def read_item(self, value: Any, keys: KeyNames, document: Document) -> None:
        document.text = field(value, keys["text"], str)
        document.may_be_unreached = True
        if keys["labelled"]:
            read_sides(value, keys, document)
        if not keys["is_chosen"]:
            count_unread(value, [keys["spans"]], document)

    def with_marks(
        self, document: Document, passage: Passage, marks: list[Mark], keys: KeyNames, losses: Losses
    ) -> Any:
        record = dict(document.original)
        marks = in_unit(passage.text, marks, document.unit or keys["unit"] or UTF16)  # as doccano's editor counts
        spans: list[Any] = [[mark.start, mark.end, mark.type] for mark in marks]
        if keys["as_objects"]:
            start, end = "start" + keys["edge"], "end" + keys["edge"]
            spans = [{"id": n, "label": mark.type, start: mark.start, end: mark.end} for n, mark in enumerate(marks)]
        if record.get("relations"):  # they refer to the old spans
            move_field(record, "relations", "gold_relations", [], losses)
        move_gold(record, keys["spans"], spans, losses)
        return record


class Prodigy(JsonExport):
    """Reads and writes Prodigy's tasks, which may carry their own tokens and an answer."""

    name = "prodigy"
    is_writable = writes_text = True

    def keys_in(self, values: list[Any], opening: Opening, sure: bool) -> KeyNames | None:
        records = objects(values)
        if (
            not records
            or not isinstance(records[0].get("text"), str)
            or not (sure or any(map(_is_prodigy_task, records)))
        ):
            return None
        labelled = any("spans" in each or "answer" in each for each in records)
        sides = any("gold_spans" in each for each in records)
        return {"text": "text", "spans": "spans", "labelled": labelled, "has_sides": sides}

    def read_item(self, value: Any, keys: KeyNames, document: Document) -> str | None:
        document.text = field(value, "text", str)
        if value.get("answer", "accept") == "accept":
            read_sides(value, keys, document)
        if tokens := _usable_tokens(value):
            text = document.text
            document.tokens = [(start, min(end, len(text))) for start, end in tokens if text[start:end].strip()]
            document.unit = CODE_POINTS
        if value.get("answer", "accept") != "accept":
            return UNACCEPTED
        is_binary = value.get("_is_binary", value.get("_view_id") in _YES_OR_NO_VIEWS)
        return YES_OR_NO if is_binary is True else None  # it judges one span, and says nothing of others

    def with_marks(
        self, document: Document, passage: Passage, marks: list[Mark], keys: KeyNames, losses: Losses
    ) -> Any:
        record, text = dict(document.original), passage.text
        tokens = _usable_tokens(record)
        if not tokens:
            tokens = list(dict.fromkeys(passage.offsets))
            listed = [
                {"text": text[start:end], "start": start, "end": end, "id": n, "ws": text[end : end + 1] == " "}
                for n, (start, end) in enumerate(tokens)
            ]
            move_field(record, "tokens", "input_tokens", listed, losses)
        starts, ends = [start for start, _ in tokens], [end for _, end in tokens]
        spans = [
            {
                "start": mark.start,
                "end": mark.end,
                "token_start": bisect_right(starts, mark.start) - 1,
                "token_end": bisect_left(ends, mark.end),  # inclusive
                "label": mark.type,
            }
            for mark in marks
        ]
        move_gold(record, "spans", spans, losses)
        return record

    def part_of(self, value: Any, keys: KeyNames, text: str, start: int) -> Any:
        kept = {key: inner for key, inner in value.items() if key not in ("tokens", "_input_hash", "_task_hash")}
        return super().part_of(kept, keys, text, start)


class Spacy(JsonExport):
    """Reads and tags spaCy's training pairs, such as ["Oslo", {"entities": [[0, 4, "LOC"]]}]."""

    name = "spacy"

    def keys_in(self, values: list[Any], opening: Opening, sure: bool) -> KeyNames | None:
        if not values or not _is_pair(values[0]):
            return None
        sides = any(_is_pair(pair) and "gold_entities" in pair[1] for pair in values)
        return {"text": "text", "spans": "entities", "labelled": True, "has_sides": sides}

    def read_item(self, value: Any, keys: KeyNames, document: Document) -> str | None:
        if value is None:
            return UNANNOTATED
        if not _is_pair(value):
            raise MalformedError('this is not a pair such as ["Oslo", {"entities": [[0, 4, "LOC"]]}]')
        document.text = value[0]
        read_sides(value[1], keys, document)
        count_unread(value[1], [keys["spans"]], document)
        return None

    def with_marks(
        self, document: Document, passage: Passage, marks: list[Mark], keys: KeyNames, losses: Losses
    ) -> Any:
        if document.original is None:
            return None
        record = dict(document.original[1])
        spans = [list(mark[:3]) for mark in in_unit(passage.text, marks, document.unit or keys["unit"])]
        move_gold(record, "entities", spans, losses)
        return [document.text, record]

    def part_of(self, value: Any, keys: KeyNames, text: str, start: int) -> Any:
        return [text, {key: inner for key, inner in value[1].items() if not is_annotation(key, inner)}]


def read_sides(record: Any, keys: KeyNames, document: Document) -> None:
    """Read a record's spans into the document. When scoring, the gold ones are under gold_KEY, where `tag` put them."""
    document.marks = _accepted(field(record, keys["spans"], list, []), document)
    if keys["wanted"] == "both":
        gold = _accepted(field(record, f"gold_{keys['spans']}", list, []), document)
        document.marks, document.predicted = gold, document.marks


def _accepted(spans: list[Any], document: Document) -> list[Mark]:
    """Return the spans as marks, without those whose own Prodigy answer is "reject" or "ignore"."""
    kept = [span for span in spans if not (isinstance(span, dict) and span.get("answer") in ("reject", "ignore"))]
    document.skipped[REJECTED_SPAN] += len(spans) - len(kept)
    return [mark for span in kept for mark in marks_of(span)]


def _is_own_span(span: Any) -> bool:
    """Return whether a value is a span as doccano writes and imports them."""
    if isinstance(span, dict):
        has_own_keys = not span.keys().isdisjoint(("start", "start_offset")) and not span.keys().isdisjoint(_TYPE_KEYS)
        return has_own_keys and holds_spans(span)
    return isinstance(span, list) and len(span) > 2 and type(span[0]) is int and holds_spans(span)


def _has_other_annotation(records: list[dict[str, Any]], opening: Opening) -> bool:
    """Return whether the records hold spans in some other way, or something else that may be annotation."""
    fields = [field for record in records for field in record.items() if not names_gold(field[0])]
    if any(holds_spans(value) and not names_a_prediction(key) for key, value in fields):
        return True
    if opening.need.is_text:
        return False
    is_unknown = any(
        looks_annotated(key, value) and not (key in _SPAN_KEYS and isinstance(value, list)) for key, value in fields
    )
    return is_unknown or any(has_markup([str(each.get(key)) for each in records]) for key in records[0])


def _first_entries(records: list[dict[str, Any]], keys: tuple[str, ...]) -> dict[str, Any]:
    """Return, for each key that holds lists, the first entry in any of them, or None if all are empty."""
    lists = {key: [record[key] for record in records if isinstance(record.get(key), list)] for key in keys}
    return {key: next((entries[0] for entries in found if entries), None) for key, found in lists.items() if found}


def _is_prodigy_task(record: dict[str, Any]) -> bool:
    lists = [record[key] for key in ("tokens", "spans") if isinstance(record.get(key), list)]
    firsts = [items[0] for items in lists if items and isinstance(items[0], dict) and "start" in items[0]]
    has_objects = any(_is_own_span(first) or not holds_spans(first) for first in firsts)  # spans, or tokens
    return has_objects or "_input_hash" in record or record.get("answer") in ("accept", "reject", "ignore")


def _usable_tokens(record: dict[str, Any]) -> list[tuple[int, int]]:
    """Return the offsets of a task's own tokens if they are in order and match its text, or else []."""
    tokens, done = [], 0
    for token in field(record, "tokens", list, []):
        start, end = (token.get(edge) for edge in ("start", "end")) if isinstance(token, dict) else (None, None)
        if type(start) is not int or type(end) is not int or not done <= start < end:
            return []
        if record["text"][start:end] != token.get("text") or record["text"][done:start].strip():
            return []
        tokens.append((start, done := end))
    return [] if record["text"][done:].strip() else tokens


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and isinstance(value[0], str) and isinstance(value[1], dict)
