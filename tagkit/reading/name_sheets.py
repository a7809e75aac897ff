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
HEADINGS = {"name", "names", "term", "entity", "text", "phrase", "word"}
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
    while batch := list(islice(rows, ROWS_AT_ONCE)):
        named = (cells[:2] for line, cells in batch if line > 1 or not _is_header(cells))
        yield (
            batch[0][0],
            "".join("\t".join(" ".join(cell.split()) for cell in cells) + "\n" for cells in named).encode(),
        )


def _separator_of(lines: list[str]) -> str:
    """Return the separator that nearly every row has. With one column there is none, and a comma is part of a name."""
    for separator in "\t;,":
        with suppress(csv.Error):
            widths = [len(cells) for cells in csv.reader(lines, delimiter=separator) if cells]
            if 2 * widths.count(1) < len(widths):
                return separator
    return "\t"


def _is_header(cells: list[str]) -> bool:
    return bool(cells) and cells[0].strip().lower() in HEADINGS
