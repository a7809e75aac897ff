"""Checks each part of a workbook before openpyxl parses it, which takes far more time and memory than unpacking."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from tagkit import limits
from tagkit.errors import DataError, LimitError
from tagkit.runtime import memory

AS_CSV = "Save the sheet as CSV UTF-8."
PIECE_BYTES = 1 << 16
TAG_BYTES = 1_000  # more than any row's or cell's tag has
STRING_OVERHEAD = 150  # bytes that openpyxl holds for a shared string, beside its characters
_STRING = re.compile(rb"<(?:\w++:)?si[\s/>]")
_ROW = re.compile(rb"<(?:\w++:)?row[\s/>]")
_PLACE = re.compile(
    rb"""<(?:\w++:)?
    (?: (row)(?=[\s/>]) (?:[^<>]*?\sr=["']([^"'<>]++))?  # a row, and any number that it has
      | c(?=\s) [^<>]*?\sr=["']\$?([A-Za-z]++) )  # or a cell's column""",
    re.VERBOSE,
)


class WorkbookArchive(zipfile.ZipFile):
    """Refuses a workbook that is past a limit. A part may have any name, so it is checked when it is first opened."""

    def __init__(self, file: IO[bytes], source: str) -> None:
        super().__init__(file)
        self.source = source
        self._sheets, self._strings = set[str](), ""
        self._checked = set[str]()
        if not any(name.endswith("workbook.xml") for name in self.namelist()):
            cause = "this is a zip archive or a spreadsheet workbook other than .xlsx, not text"
            raise DataError(cause, "Unpack it, or save the sheet as CSV UTF-8.", source)

    def expect(self, sheets: list[str], strings: str) -> None:
        """Take the names of the parts that are parsed a row or a string at a time. Any other is held whole."""
        if len(sheets) > limits.WORKBOOK_SHEETS:
            cause = f"{len(sheets):,} sheets is past the limit of {limits.WORKBOOK_SHEETS:,}"
            raise LimitError(cause, AS_CSV, self.source)
        self._sheets, self._strings = set(sheets), strings
        if len(self._sheets) < len(sheets):
            raise zipfile.BadZipFile("two sheets have the same part")
        sizes = {part.filename: part.file_size for part in self.infolist()}
        for what, names, most in (
            ("cells", [*sheets, strings], limits.WORKBOOK_BYTES),
            ("strings", [strings], limits.WORKBOOK_STRING_BYTES),
        ):
            if (size := sum(sizes.get(name, 0) for name in names)) > most:
                cause = f"the workbook's {what} unpack to {size >> 20:,} MB, past the limit of {most >> 20:,} MB"
                raise LimitError(cause, AS_CSV, self.source)

    def open(self, name: Any, *more: Any, **keywords: Any) -> IO[bytes]:
        if name not in self._checked:
            self._check(name)
            self._checked.add(name)
        return super().open(name, *more, **keywords)

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        with self.open(name) as part:
            return part.read(self.getinfo(name).file_size)  # with no size, zipfile would unpack past the declared one

    def _check(self, name: str) -> None:
        if self.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile("it is not packed as Excel packs")  # zipfile unpacks other kinds without a bound
        if name in self._sheets:
            self._check_sheet(name)
        elif name == self._strings:
            self._check_strings(name)
        else:
            for _ in self._pieces(name, None, name):
                pass

    def _check_sheet(self, name: str) -> None:
        """Refuse too many rows, and rows or cells out of order, which openpyxl would drop without a word."""
        row, column = 0, b""
        for piece in self._pieces(name, _ROW, f"a row of {name}"):
            for is_row, number, letters in _PLACE.findall(piece):
                if is_row:
                    before, row, column = row, int(float(number)) if number else row + 1, b""
                    check_row_number(row, self.source)
                    is_in_order = before < row
                else:
                    earlier, column = column, letters.upper().rjust(3)
                    is_in_order = earlier < column
                if not is_in_order:
                    cause = f"the workbook is damaged: this row of {name}, or a cell in it, is out of order"
                    remedy = "Open it in a spreadsheet, and save it again."
                    raise DataError(cause, remedy, f"{self.source}:{row}")

    def _check_strings(self, name: str) -> None:
        strings = 0
        for piece in self._pieces(name, _STRING, "one of the workbook's strings"):
            strings += len(_STRING.findall(piece))
            if strings > limits.WORKBOOK_STRINGS:
                cause = f"the workbook passes the limit of {limits.WORKBOOK_STRINGS:,} strings"
                raise LimitError(cause, AS_CSV, self.source)
        needed = strings * STRING_OVERHEAD + self.getinfo(name).file_size
        memory.require(needed, "reading the workbook's strings", AS_CSV, self.source)

    def _pieces(self, name: str, opener: re.Pattern[bytes] | None, what: str) -> Iterator[bytes]:
        """Yield a part in pieces that end with a tag. Limit what lies between two openers, since it is held at once."""
        size, elements, rest = 0, 0, b""
        with super().open(name) as part:
            while data := part.read(PIECE_BYTES):
                piece, end, rest = (rest[-TAG_BYTES:] + data).rpartition(b">")
                piece += end
                if b"<!ENTITY" in piece:  # which could stand for any amount of text
                    raise zipfile.BadZipFile("it declares an XML entity")
                if opener and opener.search(piece):
                    size = elements = 0
                size += len(data)
                elements += piece.count(b"<") - piece.count(b"</")
                if size > limits.LINE_BYTES or elements > limits.WORKBOOK_ELEMENTS:
                    most = f"{limits.LINE_BYTES >> 20} MB or {limits.WORKBOOK_ELEMENTS:,} elements of XML"
                    raise LimitError(f"{what} passes the limit of {most}", AS_CSV, self.source)
                yield piece


def check_row_number(number: int, source: str) -> None:
    if number > limits.SHEET_ROWS:
        raise LimitError(f"a sheet passes the limit of {limits.SHEET_ROWS:,} rows", AS_CSV, source)
