"""Reads a sheet that has a text in each row as records, whose keys are the names in its header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from tagkit import limits
from tagkit.corpus.names import distinct_names
from tagkit.errors import DataError, count, quote
from tagkit.formats.layout import SEPARATORS
from tagkit.formats.opening import HEAD_LINES, NumberedLine, Opening
from tagkit.formats.spans.brackets import has_markup
from tagkit.formats.spans.nesting import TEXT_KEYS
from tagkit.formats.spans.shapes import bare, decoded, holds_spans

EVEN_SHARE = 0.8  # of the first rows, which must have as many cells as the header
TITLE_ROWS = 10
LONGEST_NAME = 4  # in words

Row = tuple[int, list[str]]  # its first line, and its cells


class SheetShape(NamedTuple):
    """Says how a sheet is laid out."""

    separator: str
    quoted: bool  # whether quotation marks enclose cells, which in a file with tabs they may not
    header: int  # its line, or 0 if there is none
    names: tuple[str, ...]
    lists: tuple[str, ...] = ()  # the columns whose cells hold spans, in JSON or as Python writes them


def shape_of(opening: Opening) -> SheetShape | None:
    """Find the separator and the header under which the first rows are evenly wide, or return None."""
    given = opening.options.separator
    is_answered_early = opening.need.is_text and not opening.stream.path
    lines = opening.head if is_answered_early else list(islice(opening.lines(), 5 * HEAD_LINES))
    if opening.first and re.fullmatch(r'"?\w+"?', name := opening.first[1]) and bare(name) in TEXT_KEYS:
        return SheetShape("\t", True, opening.first[0], (name.strip('"'),))  # it has only one column
    ways = [(sign, True) for sign in "\t,;"] + [("\t", False)]
    found = [
        _shape_under(lines, *way, opening.options.header) for way in ways if not given or SEPARATORS[given] == way[0]
    ]
    return max(found, key=lambda each: each[0], default=(0, None))[1]


def records_in(lines: Iterable[NumberedLine], shape: SheetShape, source: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each row below the header that is not empty, with its first line."""
    size = len(shape.names)
    for line, cells in rows_in(_with_ends(lines), shape.separator, shape.quoted, source):
        if line <= shape.header or not any(map(str.strip, cells)):
            continue
        if any(cells[size:]):
            cause = f"expected {count(size, 'cell')} but found {len(cells)}: {quote(shape.separator.join(cells))}"
            raise DataError(cause, "Put quotation marks round a cell that holds the separator.", f"{source}:{line}")
        record: dict[str, Any] = dict(zip(shape.names, [*cells, *[""] * (size - len(cells))], strict=False))
        for name in shape.lists:
            record[name] = decoded(record[name]) if record[name].strip() else []
        yield line, record


def _with_ends(lines: Iterable[NumberedLine]) -> Iterator[str]:
    return (text + "\n" for _, text in lines)


def rows_in(lines: Iterable[str], separator: str, quoted: bool, source: str, padded: bool = False) -> Iterator[Row]:
    """Split all of a file's lines, which have their line ends, into rows. If `padded`, spaces follow each separator."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
    quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    reader, line = csv.reader(lines, delimiter=separator, quoting=quoting, strict=True, skipinitialspace=padded), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        remedy = 'Close each quoted cell, and write a quotation mark inside one as "".'
        raise DataError(f"the quotes of this row do not pair up ({error})", remedy, f"{source}:{line}") from None


def _shape_under(
    lines: list[NumberedLine], separator: str, quoted: bool, has_header: bool | None
) -> tuple[int, SheetShape | None]:
    """Return how many cells are in even rows under one way of splitting them, and the shape if most rows are."""
    rows = list[Row]()
    blank = [(number, "") for number in range(1, lines[0][0])] if lines else []
    with suppress(DataError):  # the sample may end inside a cell
        rows.extend(
            row for row in rows_in(_with_ends([*blank, *lines]), separator, quoted, "") if any(map(str.strip, row[1]))
        )
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    if not widths:
        return 0, None
    width = widths.most_common(1)[0][0]
    filled = [sum(map(bool, cells)) * (len(cells) == width) for _, cells in rows[:TITLE_ROWS]]
    top = next((place for place, cells in enumerate(filled) if cells > 1 and 2 * cells >= max(filled)), None)
    if top is None or widths[width] < EVEN_SHARE * (len(rows) - top):
        return 0, None
    header, cells = rows[top]
    if has_header is False or (has_header is None and any(map(is_content, cells))):
        if separator != "\t" and cells[1].startswith(" "):  # the commas are those of sentences
            return 0, None
        header, cells, top = 0, [""] * width, -1
    names = distinct_names(map(str.strip, cells))
    body = [cells for _, cells in rows[top + 1 :] if len(cells) == width]
    lists = [name for place, name in enumerate(names) if any(holds_spans(decoded(cells[place])) for cells in body)]
    return width * widths[width], SheetShape(separator, quoted, header, tuple(names), tuple(lists))


def is_content(cell: str) -> bool:
    """Return whether a cell holds a sentence or a list, and so is not the name of a column."""
    is_sentence = len(cell.split()) > LONGEST_NAME or (cell.endswith((".", "!", "。")) and cell.count(" ") > 1)
    return is_sentence or not isinstance(decoded(cell), str) or has_markup([cell])
