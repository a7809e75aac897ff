"""Reads a list of names that is kept in a spreadsheet, as the lines of a plain list."""

import re
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from pathlib import Path

from tagkit.errors import DataError
from tagkit.formats.layout import ReadOptions
from tagkit.formats.text_tables.sources import TITLE_ROWS, delimited_rows
from tagkit.runtime.text_stream import TextStream

SHEET_ENDINGS = (".csv", ".xlsx")
NAMES = {"name", "names", "term", "entity", "text", "phrase", "word"}  # headings
TYPES = {"type", "label", "category", "class", "kind", "tag"}
SEPARATORS = "\t;,"  # a tie goes to the first, so in a list of one column a comma is part of a name
ROWS_AT_ONCE = 10_000
_NUMBER = re.compile("[0-9]{1,9}")


def name_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yield runs of lines, each with its first line's number. A line is a name, and optionally a tab and its type."""
    try:
        yield from _lines_in(path)
    except DataError as error:
        if "--" not in error.remedy:
            raise
        remedy = "The options for reading do not apply to a list. Save it by itself, as text or CSV in UTF-8."
        raise DataError(error.cause, remedy, error.where) from None


def _lines_in(path: Path) -> Iterator[tuple[int, bytes]]:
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
    if _are_numbered(rows):
        return int(not rows[0][0].strip().isdecimal()), [1, 2]
    return 0, [0, 1]


def _are_numbered(rows: list[list[str]]) -> bool:
    """Return whether the rows, below any header, count up in their first cells and have names in their second."""
    body = [cells for cells in rows[1:] if cells]
    if len(body) < 2 or not rows[0] or not all(len(cells) > 1 and _NUMBER.fullmatch(cells[0]) for cells in body):
        return False
    return all(int(below[0]) == int(above[0]) + 1 for above, below in pairwise(body))
