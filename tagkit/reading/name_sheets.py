"""Reads a list of names that is kept in a spreadsheet, as the lines of a plain list."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from tagkit.formats.layout import ReadOptions
from tagkit.formats.text_tables.sources import TITLE_ROWS, delimited_rows
from tagkit.runtime.text_stream import TextStream

SHEET_ENDINGS = (".csv", ".xlsx")
NAMES = {"name", "names", "term", "entity", "text", "phrase", "word"}  # headings
TYPES = {"type", "label", "category", "class", "kind", "tag"}
SEPARATORS = "\t;,"  # a tie goes to the first, so in a list of one column a comma is part of a name
ROWS_AT_ONCE = 10_000


def name_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yield runs of lines, each with its first line's number. A line is a name, and optionally a tab and its type."""
    stream = TextStream(path)
    if path.suffix.lower() not in SHEET_ENDINGS:
        yield from stream
        return
    stream.takes_tables = True
    rows = delimited_rows(iter(stream), ReadOptions(), str(path), SEPARATORS)
    first = list(islice(rows, TITLE_ROWS))
    skipped, columns = _header_among([cells for _, cells in first])
    body = chain(first[skipped:], rows)
    while batch := list(islice(body, ROWS_AT_ONCE)):
        yield batch[0][0], "".join(_line_of(cells, columns) for _, cells in batch).encode()


def _line_of(cells: list[str], columns: list[int]) -> str:
    kept = (cells[column] if column < len(cells) else "" for column in columns)
    name, *kind = (" ".join(cell.split()) for cell in kept)
    return "\t".join([name, *kind]) + "\n" if name else "\n"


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
