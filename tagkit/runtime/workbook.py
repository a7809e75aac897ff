"""Reads one sheet of an Excel workbook a row at a time, with the values that its cells show."""

import csv
import datetime
import io
import logging
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from tagkit import limits
from tagkit.errors import DataError, LimitError, TagkitError, choose_from, quote
from tagkit.runtime.extras import require_extra
from tagkit.runtime.workbook_archive import WorkbookArchive, check_row_number

log = logging.getLogger("tagkit")

HEAD_ROWS = 200  # which settle how wide a sheet is, and hold its header
CHARACTERS_AT_ONCE = 1 << 20
TITLES_SHOWN = 30
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")  # how a workbook spells what XML cannot hold

Row = tuple[int, list[Any]]  # its number, and its cells


def workbook_rows(packed: Path | bytes, sheet: str | None, column: str | None, source: str) -> Iterator[Row]:
    """Yield the rows of the sheet that is named, or else of the only one that has cells, or has this `column`."""
    with ExitStack() as stack, _as_data_errors(source):
        file = io.BytesIO(packed) if isinstance(packed, bytes) else stack.enter_context(packed.open("rb"))
        archive = WorkbookArchive(file, source)
        require_extra("excel", "openpyxl")
        chosen = _chosen_sheet(_opened(file, archive, data_only=False), sheet, column, source)
        results: Iterator[tuple[int, Any]] | None = None  # of formulas, which take a second reading
        for number, cells in _numbered(chosen, source):
            cells = _without_blank_end(cells, f"{source}:{number}")
            values = list(map(_shown, cells))
            if formulas := [place for place, cell in enumerate(cells) if cell.data_type == "f"]:
                results = results or _numbered(_opened(file, archive, data_only=True)[chosen.title], source)
                saved = next(row for own, row in results if own == number)
                for place in formulas:
                    if saved[place].value is not None or saved[place].data_type == "str":
                        values[place] = _shown(saved[place])
            while values and values[-1] in (None, ""):
                values.pop()
            yield number, values


def as_csv(rows: Iterator[Row]) -> Iterator[bytes]:
    """Yield a sheet as a spreadsheet would export it, in pieces that are not empty."""
    head = list(islice(rows, HEAD_ROWS))
    width, rows = max((len(cells) for _, cells in head), default=0), chain(head, rows)
    text = io.StringIO()
    writer = csv.writer(text)
    for _, cells in rows:
        writer.writerow(cells and cells + [""] * (width - len(cells)))
        if text.tell() > CHARACTERS_AT_ONCE:
            yield text.getvalue().encode()
            text.seek(0)
            text.truncate()
    if text.tell():
        yield text.getvalue().encode()


@contextmanager
def _as_data_errors(source: str) -> Iterator[None]:
    """Turn whatever a damaged archive makes zipfile or openpyxl raise into a `DataError`."""
    try:
        yield
    except (TagkitError, MemoryError):
        raise
    except Exception as error:
        cause = f"the zip archive or workbook is damaged or cut short ({quote(str(error))})"
        raise DataError(cause, "Copy or download the file again, or save the sheet as CSV UTF-8.", source) from None


def _opened(file: IO[bytes], archive: WorkbookArchive, data_only: bool) -> Any:
    """Do as `openpyxl.load_workbook` does, but read every part through the archive that checks it."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS

    reader: Any = ExcelReader(file, read_only=True, data_only=data_only, keep_links=False)
    reader.archive = archive
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
        reader.read_manifest()
        reader.read_workbook()
        sheets = [link.target for _, link in reader.parser.find_sheets() if "chartsheet" not in link.Type]
        strings = reader.package.find(SHARED_STRINGS)
        archive.expect(sheets, strings.PartName[1:] if strings else "")
        reader.read()
    return reader.wb


def _chosen_sheet(book: Any, name: str | None, column: str | None, source: str) -> Any:
    sheets = book.worksheets
    if name is not None:
        if named := [sheet for sheet in sheets if sheet.title.lower() == name.lower()]:
            return named[0]
        titles = [sheet.title for sheet in sheets]
        raise DataError(f"--sheet {name}: no sheet has that name", choose_from(name, titles), source)
    heads = {sheet: _head_of(sheet, source) for sheet in sheets if sheet.sheet_state == "visible"}
    filled = [sheet for sheet, cells in heads.items() if cells]
    if len(filled) < 2:
        return (filled or list(heads) or sheets)[0]
    fitting = [sheet for sheet in filled if column and not column.isdecimal() and column.lower() in heads[sheet]]
    if len(fitting) == 1:
        log.info("%s: reading the sheet %s, since no other has the column %s", source, quote(fitting[0].title), column)
        return fitting[0]
    titles = [quote(sheet.title) for sheet in filled[:TITLES_SHOWN]] + ["..."] * (len(filled) > TITLES_SHOWN)
    if column and not (fitting or column.removeprefix("-").isdecimal()):
        cause = f"none of the sheets {', '.join(titles)} has the column {quote(column)}"
        raise DataError(cause, "Check its name. --sheet NAME lists the columns of one sheet.", source)
    raise DataError(f"the workbook has several sheets: {', '.join(titles)}", "Choose one with --sheet NAME.", source)


def _head_of(sheet: Any, source: str) -> set[str]:
    """Return what the first rows of a sheet hold, in lower case."""
    rows = islice(_numbered(sheet, source), HEAD_ROWS)
    return {str(cell.value).strip().lower() for _, cells in rows for cell in cells if cell.value is not None}


def _numbered(sheet: Any, source: str) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would hide cells
    characters = 0  # which the archive's size does not bound, since any number of cells may share a string
    for number, cells in enumerate(_quietly(sheet.iter_rows()), 1):
        check_row_number(number, source)
        own = sum(len(value) for cell in cells if isinstance(value := cell.value, str))
        characters += own
        _check_text(own, limits.LINE_BYTES, "this row", f"{source}:{number}")
        _check_text(characters, limits.WORKBOOK_BYTES, "the sheet", f"{source}:{number}")
        yield number, cells


def _check_text(characters: int, most: int, what: str, where: str) -> None:
    if characters > most:
        cause = f"the text of {what} passes the limit of {most >> 20:,} MB"
        raise LimitError(cause, "Delete the cells that are not needed.", where)


def _quietly(rows: Iterable[Any]) -> Iterator[Any]:
    """Yield rows without openpyxl's warnings that it will remove a drop-down list, say, since nothing is saved."""
    rows = iter(rows)
    while True:
        with warnings.catch_warnings(action="ignore"):
            cells = next(rows, None)
        if cells is None:
            return
        yield cells


def _without_blank_end(cells: Any, where: str) -> Any:
    """Drop the cells after a row's last value. One that has only a style may lie thousands of columns away."""
    width = max((place for place, cell in enumerate(cells, 1) if cell.value not in (None, "")), default=0)
    if width > limits.COLUMNS:
        cause = f"{width:,} columns is past the limit of {limits.COLUMNS:,}"
        raise LimitError(cause, "Delete the columns that are not needed.", where)
    return cells[:width]


def _shown(cell: Any) -> Any:
    """Return a cell's value. A number that is shown with zeros before it is text, as an id is."""
    value = cell.value
    if isinstance(value, str):
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value) if "_x" in value else value
    if type(value) is int and len(form := cell.number_format) > 1 and not form.strip("0"):
        return str(value).zfill(len(form))
    if isinstance(value, datetime.datetime) and "h" not in cell.number_format.lower():
        return value.date() if value.time() == datetime.time.min else value
    return getattr(value, "text", None) if cell.data_type == "f" else value
