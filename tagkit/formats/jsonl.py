"""Reads and writes JSON Lines: an object per sentence, with a list of tokens and a list for each other column."""

import json
import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.names import GOLD, LABEL_NAMES, PREDICTED, WORD_NAMES, free_name, names_a_prediction, names_gold
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import LABEL, WORD, Block, Export, Format, SourceRows, named_cells, with_prediction
from tagkit.formats.layout import Chunk, Layout
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.records import DETAIL_KEYS, Record, add_details
from tagkit.formats.row_cells import OTHER_CELL, json_object
from tagkit.formats.rows import Rows
from tagkit.formats.text_records import text_records
from tagkit.runtime.text_stream import numbered_lines
from tagkit.text.passages import WHOLE, Passages

log = logging.getLogger("tagkit")

_OBJECT = re.compile(r'\s*\{\s*"[^"]+"\s*:')
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")
_KEYS = {WORD: "tokens", LABEL: "tags"}


@dataclass
class JsonBlock(Block):
    """Holds parsed sentences with the JSON objects that they came from."""

    records: list[Record]

    @cached_property
    def filled_records(self) -> list[Record]:
        """Return the records that have tokens, one for each sentence of the corpus."""
        schema = self.corpus.schema
        return [record for record in self.records if record[schema.names[schema.word]]]

    def sentences(self, labels: Column) -> Iterator[tuple[Record, list[Any]]]:
        """Yield a copy of each record with its labels, as integers if all can be and the old ones were not strings."""
        schema, sentences = self.corpus.schema, iter(self.corpus.by_sentence(labels))
        numbers = all(map(_INTEGER.fullmatch, labels.values))
        for record in self.records:
            new: list[Any] = next(sentences) if record[schema.names[schema.word]] else []
            old = record[schema.names[schema.label[0]]] if schema.label else []
            yield dict(record), list(map(int, new)) if numbers and not (old and isinstance(old[0], str)) else new


class JsonLines(Format):
    """Reads and writes JSON Lines, keeping a record's other fields when it is tagged."""

    name = "jsonl"
    is_writable = holds_details = holds_layers = True

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        return self.layout(opening) if is_object(text) else None

    def recognise(self, opening: Opening) -> Layout | None:
        if len(opening.rows) > 1:
            (_, first), (_, second) = opening.rows[:2]
            if is_object(second) and "\t" not in first:
                raise DataError(
                    "this line is not JSON, though the next one is", "Remove it.", opening.where(opening.rows[0])
                )
        return None

    def layout(self, opening: Opening) -> Layout:
        if opening.first is None:
            return Layout("columns")
        where = opening.where(opening.first)
        return list_layout(self.name, load_record(opening.first[1], where), opening, where)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        rows, records, skipped = Rows(schema, source), [], Counter[str]()
        for number, record, has_escapes in self.records_in(line, data, source):
            columns = lists_in(record, layout.names, has_escapes, f"{source}:{number}")
            rows.add_sentence(columns, number)
            records.append(record)
            skipped["empty sentence"] += not columns[0]
            skipped["other JSON field"] += len(record) - len(columns)
        return JsonBlock(rows.corpus(), records, skipped=+skipped)

    def records_in(self, line: int, data: Any, source: str) -> Iterator[tuple[int, Record, bool]]:
        """Yield each record of a chunk with its line, and whether it may have had escapes."""
        for number, text in numbered_lines(line, data):
            if text.strip():
                yield number, load_record(text, f"{source}:{number}"), "\\u" in text

    def excerpt(self, block: Block, sentence: int) -> Chunk:
        assert isinstance(block, JsonBlock)
        corpus = block.corpus
        return int(corpus.lines[corpus.starts[sentence]]), dump([block.filled_records[sentence]])

    def relabelled(self, block: Block, labels: Column | None, losses: Losses) -> bytes:
        assert isinstance(block, JsonBlock)
        if labels is None:
            return dump(block.records)
        key = block.corpus.schema.names[block.corpus.schema.label[0]]
        return dump([record | {key: new} for record, new in block.sentences(labels)])

    def write(self, export: Export) -> bytes:
        return dump(_records(export.corpus, export.cells))

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        lines = self._tagged_lines(block, prediction, losses)
        given = block.format.source_rows(block) if block.format else None
        if given is None or not (lines and given.cells.names):
            return lines
        losses.items[OTHER_CELL] -= block.skipped[OTHER_CELL] if block.corpus.tokens else 0
        return _with_cells(lines, given, block.corpus)

    def _tagged_lines(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        schema = block.corpus.schema
        if block.passages is not None:
            return _tagged_text(block, Passages.of(block.passages), prediction, self, losses)
        if isinstance(block, JsonBlock):
            records = [_with_labels(*pair, schema, prediction) for pair in block.sentences(prediction.labels())]
            if prediction.layers:
                records = _with_layers(block, records, prediction)
            lengths = [len(record[schema.names[schema.word]]) for record in records]
        else:
            records = _records(block.corpus, _tagged_cells(block, prediction, self, losses))
            lengths = [len(record["tokens"]) for record in records]
        if prediction.in_full or prediction.is_detailed:
            add_details(records, lengths, block.corpus, None, prediction, losses)
        return dump(records)


def is_object(text: str) -> bool:
    """Return whether the line looks like the start of a JSON object."""
    return bool(_OBJECT.match(text)) and "\t" not in text.strip()


def output_keys(taken: Collection[str], schema: Schema, prediction: Prediction) -> tuple[str, bool]:
    """Return the key for the prediction, and whether the input's labels must move from that key to "gold"."""
    usual = prediction.columns[0] if len(prediction.columns) == 1 and not names_gold(prediction.columns[0]) else "tags"
    key = schema.names[schema.label[0]] if len(schema.label) == 1 else usual
    if key not in taken:
        return key, False
    has_sides = GOLD in taken or any(names_gold(name) or names_a_prediction(name) for name in schema.names)
    return (key, True) if len(schema.label) == 1 and not has_sides else (free_name(PREDICTED, taken), False)


def _with_labels(record: Record, labels: list[Any], schema: Schema, prediction: Prediction) -> Record:
    key, moved = output_keys(record, schema, prediction)
    return record | ({GOLD: record[key], key: labels} if moved else {key: labels})


def _with_layers(block: JsonBlock, records: list[Record], prediction: Prediction) -> list[Record]:
    """Add a list for each layer. `records` already have the first, which is enough for the depths of nested spans."""
    layers = prediction.further
    if len(block.corpus.schema.label) > 1 or (prediction.nested is None and prediction.columns):
        layers, records = prediction.layers, list(map(dict, block.records))
    for name, labels in layers.items():
        for record, (_, own) in zip(records, block.sentences(labels), strict=True):
            record[free_name(f"{PREDICTED}_{name}", record) if name in record else name] = own
    return records


def _tagged_cells(block: Block, prediction: Prediction, form: Format, losses: Losses) -> dict[str, Column]:
    """Return the columns to write for a block that was read from another format."""
    whole = with_prediction(block, prediction, form, losses)
    if not whole.tokens:
        return {WORD: Column.of(()), LABEL: Column.of(())}
    return named_cells(whole, range(whole.schema.width), losses)


def _tagged_text(block: Block, passages: Passages, prediction: Prediction, form: Format, losses: Losses) -> bytes:
    """Write a block that has its text.

    A record is a whole text; but it is a sentence if the text is part of a longer one, or if sentences are ranked.
    """
    corpus = block.corpus
    is_ranked = prediction.scores is not None and len(corpus) > np.count_nonzero(np.diff(passages.firsts))
    if is_ranked or (passages.starts != WHOLE).any():
        passages = passages.by_sentence(corpus.starts)
    cells = {_KEYS.get(name, name): column for name, column in _tagged_cells(block, prediction, form, losses).items()}
    if prediction.is_detailed:
        details: list[Record] = [{} for _ in range(len(passages))]
        add_details(details, np.diff(passages.firsts).tolist(), corpus, passages, prediction, losses)
        return b"".join(map(_with_fields, text_records(passages, cells).splitlines(keepends=True), details))
    if prediction.in_full and prediction.reading:
        return text_records(passages, cells, prediction.spans(corpus.starts), prediction.types)
    return text_records(passages, cells)


def _with_cells(lines: bytes, given: SourceRows, corpus: Corpus) -> bytes:
    """Put each row's other cells at the start of its record, or of those of its sentences."""
    records = lines.split(b"\n")[:-1]
    keys = json.loads(records[0])
    cells = given.cells.beside({*keys, *DETAIL_KEYS, "probability"})
    heads = [json_object(cells.names, row).encode(errors="backslashreplace")[:-1] for row in cells.rows]
    if "start" in keys:  # the records are parts of texts
        owners = Passages.of(given.passages).firsts.searchsorted(corpus.starts[:-1], side="right") - 1
        heads = [heads[owner] for owner in owners.tolist()]
    return b"".join([b"%b, %b\n" % (head, record[1:]) for head, record in zip(heads, records, strict=True)])


def _with_fields(line: bytes, fields: Record) -> bytes:
    """Add fields at the end of a record that is already written."""
    return line.removesuffix(b"}\n") + b", " + dump([fields]).removeprefix(b"{") if fields else line


def _records(corpus: Corpus, cells: dict[str, Column]) -> list[Record]:
    lists = {_KEYS.get(name, name): corpus.by_sentence(column) for name, column in cells.items()}
    return [dict(zip(lists, sentence, strict=True)) for sentence in zip(*lists.values(), strict=True)]


def dump(records: Sequence[Record]) -> bytes:
    """Encode the records as JSON Lines."""
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records).encode(
        errors="backslashreplace"
    )


def load_record(text: str, where: str) -> Record:
    """Parse a line as a JSON object, or raise `DataError`."""
    remedy = 'Each line must be one whole object, such as {"tokens": ["Hi"], "tags": ["O"]}.'
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        detail = f"{error.msg} at character {error.colno}" if isinstance(error, json.JSONDecodeError) else "too large"
        raise DataError(f"this is not valid JSON ({detail})", remedy, where) from None
    if not isinstance(record, dict):
        raise DataError("this is not a JSON object", remedy, where)
    return record


def list_layout(form: str, record: Record, opening: Opening, where: str) -> Layout:
    """Return a layout whose columns are a record's lists: the tokens, the other lists by name, then the labels."""
    lists = {key.lower(): key for key, value in record.items() if isinstance(value, list) and key not in DETAIL_KEYS}
    tokens = next((lists[name] for name in (str(opening.options.word).lower(), *WORD_NAMES) if name in lists), None)
    if tokens is None:
        remedy = f"Its keys are {', '.join(map(quote, record))}; name the one with the tokens or the text with --word."
        raise DataError('this JSON has no list called "tokens", and no "text"', remedy, where)
    named = [lists[name] for name in LABEL_NAMES if name in lists and lists[name] != tokens]
    named = [key for key in named if not any(isinstance(cell, list | dict) for cell in record[key])]
    labels = ([key for key in named if len(record[key]) == len(record[tokens])] or named)[:1]
    others = [
        key
        for key in sorted(lists.values(), key=lambda key: (key == GOLD, key))
        if key not in (tokens, *labels)
        and len(record[key]) == len(record[tokens])
        and not any(isinstance(cell, list | dict) for cell in record[key])
    ]
    names = (tokens, *others, *labels)
    for key, value in record.items() if not labels and not opening.need.is_text else ():
        if key not in (*names, "offsets") and isinstance(value, list | dict) and value and _holds_numbers(value):
            cause = f'"{key}" seems to hold spans, but beside a list of tokens only a label for each token is read'
            log.warning("%s: %s", where, cause)
    # Keys have no order, so nothing says that the other lists come before any but the usual labels.
    asked = str(opening.options.label).lower()
    is_usual = bool(labels) and (opening.options.label is None or asked in (labels[0].lower(), str(len(names) - 1)))
    return Layout(form, width=len(names), names=names, word=0, features=None if is_usual else ())


def _holds_numbers(value: Any) -> bool:
    """Return whether the first item of a list or object is itself one, with at least two whole numbers."""
    first = next(iter(value.values() if isinstance(value, dict) else value))
    if not isinstance(first, list | dict) or not first:
        return False
    inner = first.values() if isinstance(first, dict) else first
    return sum(type(item) is int for item in inner) > 1 or _holds_numbers(first)


def lists_in(record: Record, keys: Sequence[str], escapes: bool, where: str) -> list[list[str]]:
    """Return the record's lists under `keys` as strings, checking their lengths and, with `escapes`, characters."""
    columns = [_cells(record, key, escapes, where) for key in keys]
    for key, cells in zip(keys, columns, strict=True):
        if len(cells) != len(columns[0]):
            cause = f'"{keys[0]}" has {len(columns[0])} items but "{key}" has {len(cells)}'
            raise DataError(cause, "Give each token one item in every list.", where)
    return columns


def _cells(record: Record, key: str, escapes: bool, where: str) -> list[str]:
    items = record.get(key)
    if not isinstance(items, list):
        raise DataError(f'there is no list called "{key}"', "Every line needs the lists that the first has.", where)
    if not all(type(item) is str for item in items):
        if odd := [item for item in items if type(item) not in (str, int, float)]:
            raise DataError(f'"{key}" holds {quote(json.dumps(odd[0]))}', "Use strings or numbers.", where)
        items = list(map(str, items))
    if escapes and _UNWRITABLE.search("".join(items)):
        raise DataError(f'"{key}" holds an escape that is no character', "Remove \\u0000 and lone surrogates.", where)
    return items
