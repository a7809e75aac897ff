"""Reads and writes cells as spreadsheets save them: in quotes where need be, and never as a formula."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from tagkit.errors import DataError, quote
from tagkit.formats.layout import Layout, LineRuns
from tagkit.runtime.text_stream import numbered_lines

# A spreadsheet runs a cell that opens with one of these signs, unless it is a lone sign or a plain number.
_FORMULA = re.compile(r"'*(?![-+]\d*[.,]?\d+$)[-+=@\t\r].", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[",;\t\n\r]')
CELL_LINES = 50
SheetRow = tuple[int, str, list[str] | None]  # its first line, its text, and its cells if its quotes pair up
_QUOTED = re.compile(r'"(?:[^"]|"")*"')


def as_text(cell: str) -> str:
    """Mark a cell that looks like a formula as text, with the apostrophe that spreadsheets use for that."""
    return "'" + cell if _FORMULA.match(cell) else cell


def without_mark(cell: str) -> str:
    """Take off the apostrophe that `as_text` adds."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def split_row(line: str, layout: Layout) -> list[str] | None:
    """Split a line into its cells. Return None if its quotes do not pair up."""
    if '"' not in line or not layout.quoted:
        cells = line.split(layout.separator)
    elif layout.separator == "\t":  # tab-separated files often hold a bare quotation mark as a token
        cells = [cell[1:-1].replace('""', '"') if _QUOTED.fullmatch(cell) else cell for cell in line.split("\t")]
    else:
        csv.field_size_limit(max(csv.field_size_limit(), len(line)))
        try:
            cells = next(csv.reader([line.rstrip(" ")], delimiter=layout.separator, skipinitialspace=True, strict=True))
        except csv.Error:
            return None
    cells = [cell.strip(" \t") for cell in cells]
    if "'" in line:
        return list(map(without_mark, cells))
    return cells


def write_rows(rows: Iterable[Sequence[str]], separator: str) -> bytes:
    """Encode the rows as lines, quoting cells where needed and marking formulas as text."""

    def written(cell: str) -> str:
        if cell.isalnum():
            return cell
        cell = as_text(cell)
        # Either separator is quoted, since a spreadsheet splits on whichever its language prefers.
        return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell

    return "".join(separator.join(map(written, row)) + "\n" for row in rows).encode(errors="backslashreplace")


def rows_of(pieces: LineRuns, layout: Layout) -> Iterator[list[SheetRow]]:
    """Yield the rows that each piece completes. A quoted cell, such as a note, may run over several lines."""
    unclosed: list[tuple[int, str]] = []
    for piece in pieces:
        rows: list[SheetRow] = []
        for number, text in numbered_lines(*piece):
            unclosed.append((number, text))
            whole = "\n".join(line for _, line in unclosed) if len(unclosed) > 1 else text
            if (
                (cells := split_row(whole, layout)) is not None
                or number <= layout.preamble
                or len(unclosed) > CELL_LINES
            ):
                rows.append((unclosed[0][0], whole, cells))
                unclosed = []
        yield rows
    if unclosed:
        yield [(unclosed[0][0], "\n".join(line for _, line in unclosed), None)]


def unpaired(text: str, where: str) -> DataError:
    """Return the error for a line whose quotes do not pair up."""
    remedy = 'A quotation mark as a token is written """" in CSV, and a word or label cannot span lines.'
    return DataError(f"the quotes do not pair up on this line: {quote(text)}", remedy, where)
