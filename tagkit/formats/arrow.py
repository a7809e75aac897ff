"""Reads and writes Parquet and Arrow files as Hugging Face saves them: a row per sentence, a list per column."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tagkit.corpus.names import GOLD, free_name
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError
from tagkit.formats.base import Block, Format
from tagkit.formats.jsonl import list_layout, lists_in, output_keys
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.rows import Rows
from tagkit.runtime.extras import require_extra
from tagkit.runtime.text_stream import TABLE_MAGIC

PARQUET, ARROW_FILE, ARROW_STREAM = TABLE_MAGIC
_METADATA = b"huggingface"
SAMPLE_ROWS = 100


@dataclass
class TableBlock(Block):
    """Holds a whole table, and the magic bytes that say which file type to write it back as."""

    table: Any
    magic: bytes


class Tables(Format):
    """Reads and tags Parquet or Arrow files. Messages give a row's number in place of a line number."""

    is_lines = can_be_cut = False
    is_one_piece = True
    converted_to = written_as = "jsonl"

    def __init__(self, name: str, *magic: bytes) -> None:
        self.name, self._magic = name, magic

    def recognise_source(self, opening: Opening) -> Layout | None:
        is_table = opening.first is None and (opening.stream.table or b"").startswith(self._magic)
        return self.layout(opening) if is_table else None

    def layout(self, opening: Opening) -> Layout:
        data = None if opening.first else opening.stream.table
        if not data or not data.startswith(self._magic):
            raise DataError(f"this is not a file of the format {self.name}", "Drop --format.", opening.source)
        require_extra("arrow", "pyarrow")
        with _as_data_errors(opening.source):
            table = _read(data)
            rows = table.slice(0, SAMPLE_ROWS).to_pylist()
        if not rows:
            raise DataError("the table has no rows", "Check the step that wrote it.", opening.source)
        layout = list_layout(self.name, _merged_record(rows), opening, opening.source)
        return replace(layout, own={"table": table, "magic": next(filter(data.startswith, self._magic))})

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        yield 1, None

    def parse(self, line: int, data: None, layout: Layout, schema: Schema, source: str) -> Block:
        table, rows = layout.own["table"], Rows(schema, source)
        with _as_data_errors(source):
            records = table.select(list(layout.names)).to_pylist()
        classes = [_class_names(table, name) for name in layout.names]
        for number, record in enumerate(records, 1):
            if not record[layout.names[0]]:  # a row with no tokens may have nulls
                record = {name: record[name] or [] for name in layout.names}
            columns = lists_in(record, layout.names, True, f"{source}:{number}")
            rows.add_sentence(
                [_numbers_to_names(*pair, f"{source}:{number}") for pair in zip(columns, classes, strict=True)], number
            )
        skipped = Counter({"other field": len(records) * (table.num_columns - layout.width)})
        return TableBlock(rows.corpus(), table, layout.own["magic"], skipped=+skipped)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        import pyarrow as pa

        assert isinstance(block, TableBlock)
        table, schema, features = block.table, block.corpus.schema, _features(block.table)
        key, moved = output_keys(table.column_names, schema, prediction)
        gold = schema.names[schema.label[0]] if schema.label else None
        numbers = {name: number for number, name in enumerate(_class_names(table, gold))}
        if gold and not numbers and pa.types.is_integer(table.schema.field(gold).type.value_type):
            numbers = {name: int(name) for name in prediction.names if name.isdecimal()}
        as_numbers = numbers.keys() >= set(prediction.names)

        sentences, lists = iter(block.corpus.by_sentence(prediction.labels())), []
        for tokens in table[schema.names[schema.word]].to_pylist():
            labels = next(sentences) if tokens else []
            lists.append([numbers[label] for label in labels] if as_numbers else labels)
        column = pa.array(lists, pa.list_(pa.int64() if as_numbers else pa.string()))
        if moved:
            table = table.append_column(GOLD, table[key]).set_column(table.column_names.index(key), key, column)
        else:
            table = table.append_column(key, column)
        if features:
            features |= {GOLD: features[key]} if moved and key in features else {}
            strings = {"feature": {"dtype": "string", "_type": "Value"}, "_type": "Sequence"}
            features[key] = features.get(gold) if as_numbers and gold in features else strings
            table = _with_features(table, features)
        return _serialise(table, block.magic)


def batches_in(packed: Path | bytes, rows: int, source: str) -> Iterator[tuple[dict[str, list[Any]], dict[str, Any]]]:
    """Yield the columns of a table by name, some rows at a time, with the types that their values keep."""
    require_extra("arrow", "pyarrow")
    import pyarrow as pa
    import pyarrow.parquet as pq

    with (
        _as_data_errors(source),
        pa.BufferReader(packed) if isinstance(packed, bytes) else pa.OSFile(str(packed)) as file,
    ):
        is_parquet = file.read(len(PARQUET)) == PARQUET
        file.seek(0)
        if is_parquet:
            batches = pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False).iter_batches(rows, use_threads=False)
        else:
            batches = _read(file.read()).to_batches(rows)
        for batch in batches:
            batch.validate(full=True)
            columns, types = dict[str, list[Any]](), {}
            for given, column in zip(batch.schema.names, batch.columns, strict=True):
                name = free_name(given, columns)
                try:
                    columns[name], types[name] = column.to_pylist(), column.type
                except ValueError:  # Python's times have no nanoseconds
                    columns[name] = column.cast(pa.string()).to_pylist()
            yield columns, types


@contextmanager
def _as_data_errors(source: str) -> Iterator[None]:
    """Turn pyarrow's errors into a `DataError` that says the table is damaged."""
    import pyarrow as pa

    try:
        yield
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = f"the table is damaged or cut short ({str(error).partition(chr(10))[0]})"
        raise DataError(cause, "Copy or download the file again.", source) from None


def _read(data: bytes) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if data.startswith(PARQUET):
        table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
    else:
        table = (pa.ipc.open_file if data.startswith(ARROW_FILE) else pa.ipc.open_stream)(data).read_all()
    table.validate(full=True)
    return table


def _serialise(table: Any, magic: bytes) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    if magic == PARQUET:
        pq.write_table(table, sink)
    else:
        with (pa.ipc.new_file if magic == ARROW_FILE else pa.ipc.new_stream)(sink, table.schema) as writer:
            writer.write_table(table)
    return bytes(sink.getvalue())


def _merged_record(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Merge the rows into one record by joining their lists, which shows up lists without an item per token."""
    keys = [key for key in rows[0] if any(isinstance(row[key], list) for row in rows)]
    return dict.fromkeys(rows[0]) | {key: [item for row in rows for item in row[key] or ()] for key in keys}


def _features(table: Any) -> dict[str, Any]:
    """Return the column types in the table's Hugging Face metadata, or {} if it has none."""
    try:
        return dict(json.loads(table.schema.metadata[_METADATA])["info"]["features"])
    except (TypeError, KeyError, ValueError):
        return {}


def _with_features(table: Any, features: dict[str, Any]) -> Any:
    about = json.loads(table.schema.metadata[_METADATA])
    about["info"]["features"] = features
    return table.replace_schema_metadata(table.schema.metadata | {_METADATA: json.dumps(about).encode()})


def _class_names(table: Any, column: str | None) -> list[str]:
    """Return the names that the metadata gives to a column's label numbers, or [] if it gives none."""
    feature = _features(table).get(column or "")
    if isinstance(feature, list) and feature:  # a list's type may be written as a list of its items' type
        feature = {"feature": feature[0]}
    inner = feature.get("feature") if isinstance(feature, dict) else None
    names = inner.get("names") if isinstance(inner, dict) else None
    return list(map(str, names)) if isinstance(names, list) else []


def _numbers_to_names(cells: list[str], names: list[str], where: str) -> list[str]:
    """Replace label numbers by their names. Hugging Face writes -1 for a withheld label, which becomes _."""
    if not names:
        return cells
    if wrong := [cell for cell in cells if cell != "-1" and not (cell.isdecimal() and int(cell) < len(names))]:
        raise DataError(f"the label {wrong[0]} has no name", f"The file names only 0 to {len(names) - 1}.", where)
    return ["_" if cell == "-1" else names[int(cell)] for cell in cells]


class Parquet(Tables):
    """Reads and fills in a Parquet file."""

    def __init__(self) -> None:
        super().__init__("parquet", PARQUET)


class Arrow(Tables):
    """Reads and fills in a file or a stream in Arrow's own format."""

    def __init__(self) -> None:
        super().__init__("arrow", ARROW_FILE, ARROW_STREAM)
