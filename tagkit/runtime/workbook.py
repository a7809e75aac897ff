"""Reads one sheet of an Excel workbook a row at a time, with the values that its cells show."""

import csv
import datetime
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tagkit import limits
from tagkit.errors import DataError, LimitError, TagkitError, choose_from, quote
from tagkit.runtime.extras import require_extra

log = logging.getLogger("tagkit")

HEAD_ROWS = 200  # which settle how wide a sheet is, and hold its header
ROWS_AT_ONCE = 5000
AS_CSV = "Save the sheet as CSV UTF-8."
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")  # how a workbook spells what XML cannot hold

Row = tuple[int, list[Any]]  # its number, and its cells


def workbook_rows(packed: Path | bytes, sheet: str | None, column: str | None, source: str) -> Iterator[Row]:
    """Yield the rows of the sheet that is named, or else of the only one that has cells, or has this `column`."""
    with ExitStack() as stack, _as_data_errors(source):

        def opened(data_only: bool) -> Any:
            import openpyxl

            with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
                return openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)

        file = io.BytesIO(packed) if isinstance(packed, bytes) else stack.enter_context(packed.open("rb"))
        _check_archive(zipfile.ZipFile(file), source)
        require_extra("excel", "openpyxl")
        chosen = _chosen_sheet(opened(data_only=False), sheet, column, source)
        results: Iterator[tuple[int, Any]] | None = None  # of formulas, which take a second reading
        for number, cells in _numbered(chosen, source):
            values = list(map(_shown, cells))
            if formulas := [place for place, cell in enumerate(cells) if cell.data_type == "f"]:
                results = results or _numbered(opened(data_only=True)[chosen.title], source)
                saved = next(row for own, row in results if own == number)
                for place in formulas:
                    if saved[place].value is not None or saved[place].data_type == "str":
                        values[place] = _shown(saved[place])
            while values and values[-1] in (None, ""):
                values.pop()
            if len(values) > limits.COLUMNS:
                cause = f"{len(values):,} columns is past the limit of {limits.COLUMNS:,}"
                raise LimitError(cause, "Delete the columns that are not needed.", f"{source}:{number}")
            yield number, values


def as_csv(rows: Iterator[Row]) -> Iterator[bytes]:
    """Yield a sheet as a spreadsheet would export it, in pieces that are not empty."""
    head = list(islice(rows, HEAD_ROWS))
    width, rows = max((len(cells) for _, cells in head), default=0), chain(head, rows)
    while batch := list(islice(rows, ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text).writerows(cells and cells + [""] * (width - len(cells)) for _, cells in batch)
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


def _check_archive(archive: zipfile.ZipFile, source: str) -> None:
    """Refuse, from its list of contents alone, an archive that is no workbook or is too large once unpacked."""
    parts = archive.infolist()
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        cause = "this is a zip archive or a spreadsheet workbook other than .xlsx, not text"
        raise DataError(cause, "Unpack it, or save the sheet as CSV UTF-8.", source)
    read = [part for part in parts if part.filename.endswith((".xml", ".rels"))]
    held = [part for part in read if "worksheets/" not in part.filename]
    for what, own, most in (("cells", read, limits.WORKBOOK_BYTES), ("strings", held, limits.WORKBOOK_STRING_BYTES)):
        if (size := sum(part.file_size for part in own)) > most:
            cause = f"the workbook's {what} unpack to {size >> 20:,} MB, past the limit of {most >> 20:,} MB"
            raise LimitError(cause, AS_CSV, source)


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
    titles = [quote(sheet.title) for sheet in filled]
    raise DataError(f"the workbook has several sheets: {', '.join(titles)}", "Choose one with --sheet NAME.", source)


def _head_of(sheet: Any, source: str) -> set[str]:
    """Return what the first rows of a sheet hold, in lower case."""
    rows = islice(_numbered(sheet, source), HEAD_ROWS)
    return {str(cell.value).strip().lower() for _, cells in rows for cell in cells if cell.value is not None}


def _numbered(sheet: Any, source: str) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would hide cells
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > limits.SHEET_ROWS:
            raise LimitError(f"the sheet passes the limit of {limits.SHEET_ROWS:,} rows", AS_CSV, source)
        yield number, cells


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
