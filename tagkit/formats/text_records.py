"""Writes tagged passages as JSON Lines, with no Python work for each token.

The bytes are those of `json.dumps` with ensure_ascii=False, in UTF-8, with any lone surrogate as an escape.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.runtime.arrays import Bytes, Ids, Int64s, offsets_of
from tagkit.runtime.lazy import helper, run_sized
from tagkit.text.classes import Codes
from tagkit.text.passages import WHOLE, Passages
from tagkit.text.texts import codes_of

# The kernel's strings are in one pool: the syntax, then the columns' keys, the spans' types, and all other values.
_SYNTAX = (
    '"document": ',
    '"text": ',
    ', "start": ',
    ', "end": ',
    ', "offsets": [',
    ', "spans": [',
    '{"type": ',
    ', "token_start": ',
    ', "token_end": ',
)
DOCUMENT, TEXT, START, END, OFFSETS, SPANS, TYPE, TOKEN_START, TOKEN_END, FIRST_KEY = range(len(_SYNTAX) + 1)

QUOTE, BACKSLASH, COMMA, COLON, BLANK, NEWLINE, ZERO, SMALL_A, SMALL_U = b'"\\,: \n0au'
OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT = b"[]{}"
_CONTROLS, _CONTROL_LETTERS = tuple(b"\b\t\n\f\r"), tuple(b"btnfr")

# The most bytes that each thing can take, apart from the characters of its strings.
CHARACTER_BYTES = 6
CELL_BYTES = 4
KEY_BYTES = 8
OFFSET_BYTES = 44
FRAME_BYTES = 200  # of a record or a span, with its keys and numbers


def text_records(
    passages: Passages, cells: Mapping[str, Column], spans: Int64s | None = None, types: Sequence[str] = ()
) -> bytes:
    """Write a line for each passage, with its text, a list for each of the `cells`, its offsets, and any spans.

    The spans [N, 3] are in order. Each has its first token, its end token and its place in `types`.
    """
    strings = [*_SYNTAX, *cells, *types]
    table = np.empty((len(cells), len(passages.offsets)), np.int32)
    for row, column in zip(table, cells.values(), strict=True):
        row[:] = column.ids + len(strings)
        strings += column.values
    documents = Column.of(passages.names.tolist())
    names = documents.ids + len(strings)
    strings += documents.values
    pool, edges = codes_of("".join(strings)), offsets_of(np.fromiter(map(len, strings), np.int64, len(strings)))

    marked = np.empty((0, 3), np.int64) if spans is None else spans + np.array([0, 0, FIRST_KEY + len(cells)])
    out = np.empty(_most_bytes(passages, np.diff(edges), names, table, marked), np.uint8)
    places = passages.texts.bounds, passages.starts, passages.firsts, passages.offsets
    arguments = passages.texts.codes, *places, pool, edges, names, table, spans is not None, marked, out
    return out[: run_sized(write_records, len(out), *arguments)].tobytes()


def _most_bytes(passages: Passages, lengths: Int64s, names: Ids, cells: Ids, spans: Int64s) -> int:
    """Return how long the records could be, given the lengths of the pool's strings. The kernel relies on this."""
    bounds, offsets = passages.texts.bounds, passages.offsets
    keys = lengths[FIRST_KEY : FIRST_KEY + len(cells)].sum()
    in_records = np.maximum(bounds[:, 1] - bounds[:, 0], 0) + lengths[names] + keys
    in_spans = np.maximum(offsets[spans[:, 1] - 1, 1] - offsets[spans[:, 0], 0], 0) + lengths[spans[:, 2]]
    characters = int(in_records.sum() + in_spans.sum() + lengths.take(cells).sum())
    frames = (FRAME_BYTES + KEY_BYTES * len(cells)) * len(passages) + FRAME_BYTES * len(spans)
    return CHARACTER_BYTES * characters + CELL_BYTES * cells.size + OFFSET_BYTES * len(offsets) + frames


def write_records(
    codes: Codes,
    bounds: Int64s,
    starts: Int64s,
    firsts: Int64s,
    offsets: Int64s,
    pool: Codes,
    edges: Int64s,
    names: Ids,
    cells: Ids,
    has_spans: bool,
    spans: Int64s,
    out: Bytes,
) -> int:
    """Write the records to out, and return their length.

    String n runs from edges[n] to edges[n + 1] in the pool. names [P], cells [C, T] and spans[:, 2] are such numbers.
    """
    at = span = 0
    for record in range(len(bounds)):
        low, high, first, stop = bounds[record, 0], bounds[record, 1], firsts[record], firsts[record + 1]
        shift = max(starts[record], 0) - low
        at = _put(OPEN_OBJECT, out, at)
        if edges[names[record] + 1] > edges[names[record]]:
            at = _syntax(pool, edges, DOCUMENT, out, at)
            at = _string(pool, edges[names[record]], edges[names[record] + 1], out, at)
            at = _comma(out, at)
        at = _syntax(pool, edges, TEXT, out, at)
        at = _string(codes, low, high, out, at)
        if starts[record] != WHOLE:
            at = _start_and_end(pool, edges, low + shift, high + shift, out, at)
        for column in range(cells.shape[0]):
            at = _comma(out, at)
            at = _cells(pool, edges, cells, column, first, stop, out, at)
        at = _syntax(pool, edges, OFFSETS, out, at)
        at = _offsets(offsets, first, stop, shift, out, at)
        if has_spans:
            at = _syntax(pool, edges, SPANS, out, at)
            first_span = span
            while span < len(spans) and spans[span, 0] < stop:
                if span > first_span:
                    at = _comma(out, at)
                at = _span(codes, offsets, pool, edges, spans, span, first, shift, out, at)
                span += 1
            at = _put(CLOSE_LIST, out, at)
        at = _put(CLOSE_OBJECT, out, at)
        at = _put(NEWLINE, out, at)
    return at


# Each helper writes to out from `at`, and returns where it stopped.


@helper
def _cells(pool: Codes, edges: Int64s, cells: Ids, column: int, first: int, stop: int, out: Bytes, at: int) -> int:
    """Write a column's key, and the list of some tokens' strings."""
    at = _string(pool, edges[FIRST_KEY + column], edges[FIRST_KEY + column + 1], out, at)
    out[at], out[at + 1], out[at + 2] = COLON, BLANK, OPEN_LIST
    at += 3
    for token in range(first, stop):
        if token > first:
            at = _comma(out, at)
        at = _string(pool, edges[cells[column, token]], edges[cells[column, token] + 1], out, at)
    return _put(CLOSE_LIST, out, at)


@helper
def _offsets(offsets: Int64s, first: int, stop: int, shift: int, out: Bytes, at: int) -> int:
    """Write some tokens' offsets, and close their list."""
    for token in range(first, stop):
        if token > first:
            at = _comma(out, at)
        at = _put(OPEN_LIST, out, at)
        at = _number(offsets[token, 0] + shift, out, at)
        at = _comma(out, at)
        at = _number(offsets[token, 1] + shift, out, at)
        at = _put(CLOSE_LIST, out, at)
    return _put(CLOSE_LIST, out, at)


@helper
def _span(
    codes: Codes,
    offsets: Int64s,
    pool: Codes,
    edges: Int64s,
    spans: Int64s,
    span: int,
    base: int,
    shift: int,
    out: Bytes,
    at: int,
) -> int:
    """Write a span of the record whose first token is `base`."""
    first, end, kind = spans[span, 0], spans[span, 1], spans[span, 2]
    low, high = offsets[first, 0], offsets[end - 1, 1]
    at = _syntax(pool, edges, TYPE, out, at)
    at = _string(pool, edges[kind], edges[kind + 1], out, at)
    at = _syntax(pool, edges, TOKEN_START, out, at)
    at = _number(first - base, out, at)
    at = _syntax(pool, edges, TOKEN_END, out, at)
    at = _number(end - base, out, at)
    at = _start_and_end(pool, edges, low + shift, high + shift, out, at)
    at = _comma(out, at)
    at = _syntax(pool, edges, TEXT, out, at)
    at = _string(codes, low, high, out, at)
    return _put(CLOSE_OBJECT, out, at)


@helper
def _start_and_end(pool: Codes, edges: Int64s, start: int, end: int, out: Bytes, at: int) -> int:
    """Write the fields "start" and "end"."""
    at = _syntax(pool, edges, START, out, at)
    at = _number(start, out, at)
    at = _syntax(pool, edges, END, out, at)
    return _number(end, out, at)


@helper
def _string(codes: Codes, start: int, end: int, out: Bytes, at: int) -> int:
    """Write a range of characters as a JSON string."""
    at = _put(QUOTE, out, at)
    for place in range(start, end):
        code = codes[place]
        if BLANK <= code < 0x80 and code != QUOTE and code != BACKSLASH:
            out[at] = code
            at += 1
        elif code < 0x80 or 0xD800 <= code < 0xE000:
            at = _escape(code, out, at)
        else:
            at = _utf8(code, out, at)
    return _put(QUOTE, out, at)


@helper
def _escape(code: int, out: Bytes, at: int) -> int:
    """Write a character as a backslash and either a sign or four hexadecimal digits."""
    at = _put(BACKSLASH, out, at)
    if code in (QUOTE, BACKSLASH):
        return _put(code, out, at)
    for control in range(len(_CONTROLS)):
        if code == _CONTROLS[control]:
            return _put(_CONTROL_LETTERS[control], out, at)
    at = _put(SMALL_U, out, at)
    for shift in range(12, -1, -4):
        digit = code >> shift & 15
        at = _put(ZERO + digit if digit < 10 else SMALL_A + digit - 10, out, at)
    return at


@helper
def _utf8(code: int, out: Bytes, at: int) -> int:
    """Write a character that is not ASCII: a lead byte, and then up to three more of six bits each."""
    more = 1 if code < 0x800 else 2 if code < 0x10000 else 3
    at = _put((0xFF80 >> more & 0xFF) | code >> 6 * more, out, at)
    for shift in range(6 * more - 6, -1, -6):
        at = _put(0x80 | (code >> shift & 0x3F), out, at)
    return at


@helper
def _number(number: int, out: Bytes, at: int) -> int:
    """Write an integer that is not negative."""
    end, rest = at + 1, number
    while rest >= 10:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        out[place] = ZERO + number % 10
        number //= 10
    return end


@helper
def _syntax(pool: Codes, edges: Int64s, piece: int, out: Bytes, at: int) -> int:
    """Write a piece of the syntax as it is."""
    for place in range(edges[piece], edges[piece + 1]):
        out[at] = pool[place]
        at += 1
    return at


@helper
def _comma(out: Bytes, at: int) -> int:
    """Write a comma and a space."""
    out[at], out[at + 1] = COMMA, BLANK
    return at + 2


@helper
def _put(byte: int, out: Bytes, at: int) -> int:
    """Write one byte."""
    out[at] = byte
    return at + 1
