"""Writes batches of rows as one table, in the kind of file that a name's ending asks for."""

import datetime
import logging
import math
import pickle
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from decimal import Decimal
from functools import partial
from typing import IO, Any

from tagkit import limits
from tagkit.errors import LimitError, quote
from tagkit.formats.row_cells import RowCells, json_object, text_of
from tagkit.formats.sheet_cells import write_rows
from tagkit.formats.text_tables.spans import SPAN_NAMES
from tagkit.runtime.extras import require_extra
from tagkit.runtime.text_stream import BLOCK_BYTES

log = logging.getLogger("tagkit")

EXCEL, PARQUET, TSV = ".xlsx", ".parquet", ".tsv"
JSON_ENDINGS = (".jsonl", ".ndjson", ".json")
EXACT_DIGITS = 15  # of a number in Excel
FLOAT_BITS = 53
_NOT_FOR_XML = re.compile(r"[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_OTHER_KINDS = "End the name of the output with .csv or .parquet."


def table_file(batches: Iterable[RowCells], ending: str) -> Iterator[bytes]:
    """Yield the bytes of the file. An ending that names no other kind gives CSV."""
    if ending in JSON_ENDINGS:
        for batch in batches:
            lines = "".join(json_object(batch.names, row) + "\n" for row in batch.rows)
            yield lines.encode(errors="backslashreplace")
    elif ending in (EXCEL, PARQUET):
        require_extra(*(("excel", "openpyxl") if ending == EXCEL else ("arrow", "pyarrow")))
        with ExitStack() as stack:
            spool, file = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            if ending == EXCEL:
                _write_workbook(_Spool(_within_excel_limits(batches), spool), file)
            else:
                _write_parquet(_Spool(batches, spool), file)
            file.seek(0)
            yield from iter(partial(file.read, BLOCK_BYTES), b"")
    else:
        yield from _delimited(batches, "\t" if ending == TSV else ",")


def _delimited(batches: Iterable[RowCells], separator: str) -> Iterator[bytes]:
    """Yield lines under the first batch's header, and warn of any column that comes too late for it."""
    names, late = list[str](), dict[str, None]()
    for batch in batches:
        if not names:
            names = batch.names
            yield write_rows([names], separator)
        late |= dict.fromkeys(name for name in batch.names if name not in names and batch.rows)
        columns = [list(map(text_of, column)) for column in zip(*_under(names, batch), strict=True)]
        yield write_rows(zip(*columns, strict=True), separator)
    if not names:
        yield write_rows([SPAN_NAMES], separator)
    if late:
        cause = f"left out the columns {', '.join(map(quote, late))}, which the first rows lack"
        log.warning("%s; -o with the ending .jsonl, .parquet or .xlsx keeps them", cause)


def _under(names: list[str], batch: RowCells) -> Sequence[Sequence[Any]]:
    """Return a batch's rows with their cells in the order of some names."""
    if batch.names == names:
        return batch.rows
    return [list(map(dict(zip(batch.names, row, strict=True)).get, names)) for row in batch.rows]


class _Spool:
    """Keeps batches in a temporary file, so that every column and its type is known before any row is written."""

    def __init__(self, batches: Iterable[RowCells], file: IO[bytes]) -> None:
        self._file, self._count = file, 0
        self.names = list[str]()
        self.classes = defaultdict[str, set[type]](set)  # of each column's values
        self.types = defaultdict[str, set[Any]](set)  # that Arrow gave each column, or None
        for batch in batches:
            at = self.names.index(SPAN_NAMES[0]) if self.names else 0
            self.names[at:at] = [name for name in batch.names if name not in self.names]
            for name in batch.names:
                self.types[name].add(batch.types.get(name))
            for name, column in zip(batch.names, zip(*batch.rows, strict=True), strict=False):
                self.classes[name].update(map(_class_of, column))
            pickle.dump(RowCells(batch.names, batch.rows), file)
            self._count += 1
        self.names = self.names or list(SPAN_NAMES)

    def __iter__(self) -> Iterator[Sequence[Sequence[Any]]]:
        self._file.seek(0)
        return (_under(self.names, pickle.load(self._file)) for _ in range(self._count))


class _LongInteger:
    """Stands for an integer that a column of floats could not hold exactly."""


def _class_of(value: Any) -> type:
    """Return a value's class, which for an integer of more than 64 bits is that of text."""
    if type(value) is int and value.bit_length() > FLOAT_BITS:
        return str if value.bit_length() > 63 else _LongInteger
    return type(value)


def _write_parquet(spool: _Spool, file: IO[bytes]) -> None:
    """Write Parquet. A column keeps the type that it came with or that all its values have, and is otherwise text."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    plain = {int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
    plain |= {datetime.date: pa.date32(), datetime.datetime: pa.timestamp("us")}
    types = {"start": pa.int64(), "end": pa.int64()}
    for name in spool.names:
        classes = spool.classes[name] - {type(None)}
        if len(spool.types[name]) == 1 and None not in spool.types[name]:
            types[name] = next(iter(spool.types[name]))
        elif classes in ({_LongInteger}, {_LongInteger, int}):
            types[name] = pa.int64()
        elif classes == {int, float}:
            types[name] = pa.float64()
        elif len(classes) == 1 and classes <= set(plain):
            types[name] = plain[classes.pop()]
    schema = pa.schema([(_text_or_null(name), types.get(name, pa.string())) for name in spool.names])
    with pq.ParquetWriter(file, schema) as writer:
        for rows in filter(None, spool):
            columns = zip(spool.names, zip(*rows, strict=True), strict=True)
            cells = [own if name in types else list(map(_text_or_null, own)) for name, own in columns]
            writer.write_table(pa.table(cells, schema=schema))


def _text_or_null(value: Any) -> str | None:
    return None if value is None else text_of(value).encode(errors="backslashreplace").decode()


def _within_excel_limits(batches: Iterable[RowCells]) -> Iterator[RowCells]:
    rows = 1
    for batch in batches:
        rows += len(batch.rows)
        if rows > limits.SHEET_ROWS:
            raise LimitError(f"the spans pass Excel's limit of {limits.SHEET_ROWS:,} rows", _OTHER_KINDS)
        for name, column in zip(batch.names, zip(*batch.rows, strict=True), strict=False):
            if max(map(len, map(text_of, column))) > limits.CELL_CHARACTERS:
                cause = f"a cell of {quote(name)} passes Excel's limit of {limits.CELL_CHARACTERS:,} characters"
                raise LimitError(cause, _OTHER_KINDS)
        yield batch


def _write_workbook(spool: _Spool, file: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("spans")

    def cell_of(value: Any) -> Any:
        if _excel_holds(value):
            return value
        text = _NOT_FOR_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", _text_or_null(value) or "")
        if not text.startswith(("=", "#")):
            return text or None
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"  # it would otherwise be a formula or an error
        return cell

    sheet.append(list(map(cell_of, spool.names)))
    for rows in spool:
        for row in rows:
            sheet.append(list(map(cell_of, row)))
    book.save(file)


def _excel_holds(value: object) -> bool:
    """Return whether Excel can hold a value as a number or a date, without changing it."""
    if isinstance(value, int):
        return len(str(abs(value))) <= EXACT_DIGITS
    if isinstance(value, Decimal):
        return len(value.as_tuple().digits) <= EXACT_DIGITS
    if isinstance(value, datetime.date):
        return value.year >= 1900 and not getattr(value, "tzinfo", None)
    return isinstance(value, float) and math.isfinite(value)
