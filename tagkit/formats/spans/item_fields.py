"""Reads the fields of an export's items, and names those that tagkit adds."""

from collections.abc import Collection, Sequence
from typing import Any

from tagkit.errors import quote
from tagkit.formats.records import Record
from tagkit.formats.spans.documents import UNREAD_FIELD, Document
from tagkit.formats.spans.shapes import SPAN_KEYS, MalformedError, bare, holds_spans

SCORE, SOURCE_ID, SOURCE_START = "model_score", "source_id", "source_start"


def id_of(value: Any) -> str | int | None:
    """Return what its tool calls a record, or the record that it is a part of."""
    found = value.get("id", value.get(SOURCE_ID)) if isinstance(value, dict) else None
    return found if isinstance(found, str | int) else None


def as_part(record: Record, start: int) -> Record:
    """Return the fields for a part of a record's text. It cannot share the record's id, so it refers to that."""
    kept = {key: value for key, value in record.items() if key != "id"}
    return kept | ({SOURCE_ID: record["id"]} if "id" in record else {}) | {SOURCE_START: start}


def count_unread(record: Record, read: Collection[str], document: Document) -> None:
    """Count the fields of a record that seem to hold annotation, if none of its spans were read."""
    for key, value in record.items() if not document.marks else ():
        is_answer = bare(key) in SPAN_KEYS and key not in read
        if is_answer and holds_spans(value):
            document.skipped[quote(key) + UNREAD_FIELD] += 1


def field(value: Any, key: str, kind: type, default: Any = None) -> Any:
    """Return an object's field, checking its type. It may be absent or null if there is a default."""
    if not isinstance(value, dict):
        raise MalformedError(f"expected an object, but found {quote(str(value))}")
    found = value.get(key)
    if found is None and default is not None:
        return default
    if not isinstance(found, kind):
        kinds: dict[type, str] = {str: "a string", list: "a list", dict: "an object"}
        raise MalformedError(f'"{key}" should be {kinds[kind]}')
    return found


def objects(values: Sequence[Any]) -> list[dict[str, Any]]:
    """Return the values that are JSON objects."""
    return [value for value in values if isinstance(value, dict)]
