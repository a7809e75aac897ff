"""Reads a list of names that is kept in a spreadsheet, as the lines of a plain list."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from tagkit.formats.spans.sheet_items import rows_in
from tagkit.runtime.text_stream import TextStream

SHEET_ENDINGS = (".csv", ".xlsx")
NAMES = {"name", "names", "term", "entity", "text", "phrase", "word"}  # headings
TYPES = {"type", "label", "category", "class", "kind", "tag"}
TITLE_ROWS = 30
HEAD_LINES = 200
ROWS_AT_ONCE = 10_000


def name_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yield runs of lines, each with its first line's number. A line is a name, and optionally a tab and its type."""
    stream = TextStream(path)
    if path.suffix.lower() not in SHEET_ENDINGS:
        yield from stream
        return
    stream.takes_tables = True
    lines = chain.from_iterable(io.StringIO(data.decode(), newline="") for _, data in stream)
    head = list(islice(lines, HEAD_LINES))
    rows = rows_in(chain(head, lines), _separator_of(head), True, str(path))
    first = list(islice(rows, TITLE_ROWS))
    skipped, columns = _header_among([cells for _, cells in first])
    body = chain(first[skipped:], rows)
    while batch := list(islice(body, ROWS_AT_ONCE)):
        yield batch[0][0], "".join(_line_of(cells, columns) for _, cells in batch).encode()


def _line_of(cells: list[str], columns: list[int]) -> str:
    kept = (cells[column] if column < len(cells) else "" for column in columns)
    name, *kind = (" ".join(cell.split()) for cell in kept)
    return "\t".join([name, *kind]) + "\n" if name else "\n"


def _separator_of(lines: list[str]) -> str:
    """Return the separator that nearly every row has. With one column there is none, and a comma is part of a name."""
    for separator in "\t;,":
        with suppress(csv.Error):
            widths = [len(cells) for cells in csv.reader(lines, delimiter=separator) if cells]
            if 2 * widths.count(1) < len(widths):
                return separator
    return "\t"


def _header_among(rows: list[list[str]]) -> tuple[int, list[int]]:
    """Return how many rows are above the names, and the columns of the names and of their types.

    A heading could also be a name, so below a title it counts only beside a heading for the types.
    """
    for number, cells in enumerate(rows):
        headings = [cell.strip().lower() for cell in cells]
        names, types = ([place for place, cell in enumerate(headings) if cell in own] for own in (NAMES, TYPES))
        if names and (types or number == 0):
            return number + 1, [names[0], types[0] if types else names[0] + 1]
    return 0, [0, 1]
