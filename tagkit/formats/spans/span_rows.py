"""Gathers records that each hold one span and repeat its text, as a table of mentions does."""

from collections.abc import Iterable, Iterator
from typing import Any

from tagkit.corpus.spelling import OUTSIDE
from tagkit.formats.records import Record
from tagkit.formats.spans.shapes import ENDS, QUOTES, STARTS, TYPES, bare, holds_spans, marks_under

FITTING_SHARE = 0.5  # of the spans, which must lie within their texts
COVERED_SHARE = 0.9  # of the texts; rows that cover this much are tokens with their offsets
_OF_A_SPAN = (*STARTS, *ENDS, *TYPES, *QUOTES, "length")


def text_key_of_rows(values: list[Any]) -> str | None:
    """Return the key of the text if each record is one span of it, or else None."""
    rows = [value for value in values if isinstance(value, dict)]
    if not rows or {*map(bare, rows[0])}.isdisjoint(STARTS) or any(map(holds_spans, rows[0].values())):
        return None
    strings = [key for key, value in rows[0].items() if isinstance(value, str)]
    key = max(strings, key=lambda key: sum(len(str(row.get(key))) for row in rows), default="")
    spans = [(_span_in(row, key), len(str(row.get(key, "")))) for row in rows]
    placed = [(mark, size) for span, size in spans if holds_spans(span) for mark in marks_under(span)]
    inside = sum(mark.end <= size + 1 for mark, size in placed)
    characters = sum(len("".join(text.split())) for text in {str(row.get(key, "")) for row in rows})
    covered = sum(mark.end - mark.start for mark, _ in placed)
    are_tokens = covered >= COVERED_SHARE * characters or any(mark.type == OUTSIDE for mark, _ in placed)
    return key if placed and not are_tokens and inside >= FITTING_SHARE * len(placed) else None


def gathered(rows: Iterable[tuple[int, Any]], key: str) -> Iterator[tuple[int, Any]]:
    """Yield a record for each text, with the line of its first row and the spans of all of them."""
    records = dict[str, tuple[int, Record]]()
    for line, row in rows:
        if not (isinstance(row, dict) and isinstance(row.get(key), str)):
            yield line, row  # which will be refused
            continue
        span = _span_in(row, key)
        others = {name: value for name, value in row.items() if name not in span}
        _, record = records.setdefault(row[key], (line, others | {"spans": []}))
        if any(value not in (None, "") for name, value in span.items() if bare(name) in (*STARTS, *ENDS)):
            record["spans"].append(span)
    yield from records.values()


def _span_in(row: Record, text_key: str) -> Record:
    own = {key: value for key, value in row.items() if key != text_key and bare(key) in _OF_A_SPAN}
    return {key: value.strip() if isinstance(value, str) else value for key, value in own.items()}
