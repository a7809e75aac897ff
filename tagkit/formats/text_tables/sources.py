"""Reads each kind of table in batches of rows, and parts the column of texts from the others."""

import io
import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from tagkit import limits
from tagkit.corpus.names import distinct_names
from tagkit.errors import DataError, LimitError, choose_from, count, quote
from tagkit.formats.arrow import batches_in
from tagkit.formats.layout import SEPARATORS, LineRuns, ReadOptions
from tagkit.formats.row_cells import RowCells, text_of
from tagkit.formats.sheet_cells import without_mark
from tagkit.formats.spans.any_records import fields_of
from tagkit.formats.spans.json_items import Container, items_in
from tagkit.formats.spans.sheet_items import is_content, rows_in
from tagkit.runtime.text_stream import numbered_lines

log = logging.getLogger("tagkit")

HEAD_ROWS = 200
TITLE_ROWS = 30
ROW_CHARACTERS = 40  # what a row counts for in a batch's size, beside its text
CELL_CHARACTERS = 10

Row = tuple[int, list[Any]]  # its line, and its cells


class Batch(NamedTuple):
    """Holds the texts of some rows, with their lines and their other cells."""

    texts: list[str]
    lines: Sequence[int]
    others: RowCells


def delimited_rows(pieces: LineRuns, options: ReadOptions, source: str, separators: str = "\t,;|") -> Iterator[Row]:
    """Read CSV or TSV, by the separator that fits best. Line breaks within a cell stay, since offsets count them."""
    lines = chain.from_iterable(io.StringIO(data.decode(), newline="") for _, data in pieces)
    head = list(islice(lines, 5 * HEAD_ROWS))
    separators = SEPARATORS[options.separator] if options.separator else separators
    readings = {separator: _first_rows(head, separator) for separator in separators}
    separator = max(readings, key=lambda each: _fit(readings[each][1], str(options.word)))
    quoted, first = readings[separator]
    header = first[_header_place(first, options) or 0] if first else []
    padded = len(header) > 1 and all(cell.startswith(" ") for cell in header[1:])
    return rows_in(chain(head, lines), separator, quoted, source, padded)


def delimited_batches(pieces: LineRuns, options: ReadOptions, size: int, source: str) -> Iterator[Batch]:
    """Read CSV or TSV, without the marks that keep a spreadsheet from running a cell."""
    for batch in sheet_batches(delimited_rows(pieces, options, source), options, size, source):
        if "'" in "".join(chain.from_iterable(batch.others.rows)):
            batch.others.rows = [list(map(without_mark, row)) for row in batch.others.rows]
        yield batch


def sheet_batches(
    rows: Iterator[Row], options: ReadOptions, size: int, source: str, is_ragged: bool = False
) -> Iterator[Batch]:
    """Read the rows below the header. In a sheet that `is_ragged`, the header may be shorter than they are."""
    rows = (row for row in rows if row[1].count("") < len(row[1]))
    if not (head := list(islice(rows, HEAD_ROWS))):
        return
    top = _header_place([cells for _, cells in head], options)
    header, body = ([], head) if top is None else (list(head[top][1]), head[top + 1 :])
    if top is not None and options.header is None and _is_number(options):
        log.info("%s:%d: taking this row as the header (--no-header tags it too)", source, head[top][0])
    widest = max((_filled_width(cells) for _, cells in body), default=0)
    width = max(_filled_width(header), widest if is_ragged or top is None else min(widest, len(header)))
    _check_width(width, f"{source}:{head[top or 0][0]}")
    names = distinct_names(text_of(cell).strip() for cell in [*header, *[""] * width][:width])
    column = _column_among(names, options, source)
    if f"{names[column]}_2" in names and header.count(names[column]) > 1 and not _is_number(options):
        cause = f"several columns are called {quote(names[column])}"
        raise DataError(cause, "Give the number of the one with the texts, counting from 0.", source)
    del names[column]
    texts, lines, others = list[str](), list[int](), list[list[Any]]()
    held, row_size = 0, ROW_CHARACTERS + CELL_CHARACTERS * width
    for line, cells in chain(body, rows):
        if cells == header:  # where files were joined
            continue
        if len(cells) != width:
            _fit_to_width(cells, width, None if is_ragged else "", f"{source}:{line}")
        texts.append(text := text_of(cells.pop(column)))
        lines.append(line)
        others.append(cells)
        held += len(text) + row_size
        if held > size:
            yield Batch(texts, lines, RowCells(names, others))
            texts, lines, others, held = [], [], [], 0
    yield Batch(texts, lines, RowCells(names, others))


def json_batches(pieces: LineRuns, container: Container, options: ReadOptions, source: str) -> Iterator[Batch]:
    """Read JSON objects. One that lacks the key has no text, but some of the first must have it."""
    runs: Iterable[Iterable[tuple[int, str]]] = (numbered_lines(*piece) for piece in pieces)
    key, is_nested = None, False
    for run in [chain.from_iterable(runs)] if container.is_whole else runs:
        items = items_in(run, container, source)
        while batch := list(islice(items, 25 * HEAD_ROWS)):
            lines, records = [item.line for item in batch], [item.value for item in batch]
            for line, record in batch:
                if not isinstance(record, dict):
                    raise DataError("this is not a JSON object", "Give each text an object.", f"{source}:{line}")
            if key is None:
                is_nested = "." in str(options.word) and not any(options.word in record for record in records)
            if is_nested:
                records = [dict(fields_of(record)) for record in records]
            _check_width(len({name for record in records for name in record}), f"{source}:{lines[0]}")
            if key is None:
                names = RowCells.of(records).names
                key = names[_column_among(names, options, source)]
            texts = _texts_of([record.pop(key, None) for record in records], lines, key, source)
            yield Batch(texts, lines, RowCells.of(records))


def arrow_batches(packed: Path | bytes, options: ReadOptions, source: str) -> Iterator[Batch]:
    """Read Parquet or Arrow. Rows are numbered from 1, in place of lines."""
    first = 1
    for columns, types in batches_in(packed, 25 * HEAD_ROWS, source):
        key = list(columns)[_column_among(list(columns), options, source)]
        values = columns.pop(key)
        lines, first = range(first, first + len(values)), first + len(values)
        rows = list(zip(*columns.values(), strict=True)) if columns else [()] * len(values)
        yield Batch(_texts_of(values, lines, key, source), lines, RowCells(list(columns), rows, types))


def _check_width(width: int, where: str) -> None:
    if width > limits.COLUMNS:
        cause = f"{width:,} columns is past the limit of {limits.COLUMNS:,}"
        raise LimitError(cause, "Delete the columns that are not needed.", where)


def _texts_of(values: list[Any], lines: Sequence[int], key: str, source: str) -> list[str]:
    for line, value in zip(lines, values, strict=True):
        if isinstance(value, list | dict):
            cause = f"{quote(key)} holds {quote(text_of(value))}, which is not a text"
            raise DataError(cause, "For a list of tokens, use --word in place of --text.", f"{source}:{line}")
    return list(map(text_of, values))


def _first_rows(lines: list[str], separator: str) -> tuple[bool, list[list[str]]]:
    """Return whether quotation marks enclose cells, which between tabs they may not, and the first rows."""
    rows = list[list[str]]()
    try:
        rows.extend(cells for _, cells in islice(rows_in(lines, separator, True, ""), HEAD_ROWS))
    except DataError as error:
        is_cut_short = len(lines) == 5 * HEAD_ROWS and "end of data" in error.cause
        if separator == "\t" and not is_cut_short:
            return False, [cells for _, cells in islice(rows_in(lines, separator, False, ""), HEAD_ROWS)]
    return True, rows


def _fit(rows: list[list[str]], name: str) -> tuple[bool, bool, int]:
    """Rank a separator: by whether it shows the column's name, and then by how many cells are in even rows."""
    rows = [cells for cells in rows if any(cells)]
    named = _rows_naming(rows, name)
    widths = [len(cells) for cells in rows]
    width = max((widths[place] for place in named), default=max(set(widths), key=widths.count, default=0))
    return bool(named), width > 1, width * widths.count(width)


def _rows_naming(rows: list[list[Any]], name: str) -> list[int]:
    wanted = name.strip().lower()
    if wanted.removeprefix("-").isdecimal():
        return []
    spelled = [[text_of(cell).strip().lower() for cell in cells] for cells in rows[:TITLE_ROWS]]
    return [place for place, cells in enumerate(spelled) if wanted in cells]


def _header_place(rows: list[list[Any]], options: ReadOptions) -> int | None:
    """Return which row is the header, or None. It names the column; or else it is the first that is not a title."""
    if options.header is False:
        return None
    filled = [sum(cell not in (None, "") for cell in cells) for cells in rows[:TITLE_ROWS]]
    if named := _rows_naming(rows, str(options.word)):
        return next((place for place in named if filled[place] > 1), named[0])
    top = next((place for place, cells in enumerate(filled) if cells > 1 and 2 * cells >= max(filled)), 0)
    cells = list(map(text_of, rows[top]))
    is_numbered = bool(cells) and cells[0].isdecimal() and not all(map(str.isdecimal, cells))
    is_data = is_numbered or any(map(is_content, cells))
    return None if is_data and _is_number(options) and not options.header else top


def _is_number(options: ReadOptions) -> bool:
    return str(options.word).strip().removeprefix("-").isdecimal()


def _column_among(names: list[str], options: ReadOptions, source: str) -> int:
    """Return the place of the column of texts, which is given by its name, in any case, or by its number."""
    asked = str(options.word).strip()
    for spelled, wanted in ((names, asked), ([name.lower() for name in names], asked.lower())):
        if wanted in spelled:
            return spelled.index(wanted)
    if not _is_number(options):
        raise DataError(f"--text {asked}: no column has that name", choose_from(asked, names), source)
    if len(asked) > 9 or not -len(names) <= int(asked) < len(names):
        cause = f"--text {asked}: the table has only {count(len(names), 'column')}"
        raise DataError(cause, "Columns count from 0.", source)
    return int(asked) % len(names)


def _filled_width(cells: list[Any]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell not in (None, "")), default=0)


def _fit_to_width(cells: list[Any], width: int, empty: str | None, where: str) -> None:
    """Pad a short row, or take the empty cells off a long one."""
    if len(cells) > width and (found := _filled_width(cells)) > width:
        cause = f"expected {count(width, 'cell')} but found {found}: {quote(', '.join(map(text_of, cells)))}"
        remedy = "Name every column in the header, and put quotation marks round a cell that holds the separator."
        raise DataError(cause, remedy, where)
    cells[:] = [*cells, *[empty] * width][:width]
