"""JSON Lines: an object a sentence, with a list of tokens and a list for each other column."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tagkit.corpus.corpus import LABEL_JOINER, Column, Schema
from tagkit.corpus.layout import LABEL_NAMES, WORD_NAMES, Block, Layout, numbered_lines
from tagkit.corpus.rows import Rows
from tagkit.errors import DataError, quote

Record = dict[str, Any]

GOLD = "gold"
_NOT_COLUMNS = ("spans", "offsets", "nbest", "marginals", "probabilities")  # lists that tagkit itself writes
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")


@dataclass
class JsonBlock(Block):
    records: list[Record]
    new_key: str = "tags"  # for labels, where the records have none

    def tagged(self, labels: Sequence[Column]) -> bytes:
        return dump(self.labelled(Column.joined(labels, LABEL_JOINER), keep_gold=True))

    def relabelled(self, labels: Column) -> bytes:
        return dump(self.labelled(labels, keep_gold=False))

    def labelled(self, labels: Column, keep_gold: bool) -> list[Record]:
        """Copies of the records, with new labels under the key that held the old ones."""
        schema = self.corpus.schema
        key = schema.names[schema.label[0]] if len(schema.label) == 1 and schema.names else self.new_key
        numbers = all(map(_INTEGER.fullmatch, labels.values))
        sentences, results = iter(self.corpus.by_sentence(labels)), []
        for record in self.records:
            new: list[Any] = next(sentences) if schema.names and record[schema.names[schema.word]] else []
            old = record.get(key)
            if numbers and not (old and isinstance(old, list) and isinstance(old[0], str)):
                new = list(map(int, new))
            kept = {GOLD: old} if keep_gold and old is not None and GOLD not in record else {}
            results.append({**record, **kept, key: new})
        return results


def dump(records: Sequence[Record]) -> bytes:
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records).encode(
        errors="backslashreplace"
    )


def load_record(text: str, where: str) -> Record:
    remedy = 'Each line must be one whole object, such as {"tokens": ["Hi"], "tags": ["O"]}.'
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        detail = f"{error.msg} at character {error.colno}" if isinstance(error, json.JSONDecodeError) else "too large"
        raise DataError(f"this is not valid JSON ({detail})", remedy, where) from None
    if not isinstance(record, dict):
        raise DataError("this is not a JSON object", remedy, where)
    return record


def column_names(record: Record, word: str | int | None, where: str) -> tuple[str, ...]:
    """The keys that are columns, whatever their order in the file: the tokens, other lists by name, the labels."""
    lists = {key.lower(): key for key, value in record.items() if isinstance(value, list) and key not in _NOT_COLUMNS}
    tokens = next((lists[name] for name in (str(word).lower(), *WORD_NAMES) if name in lists), None)
    if tokens is None:
        remedy = f"Its keys are {', '.join(map(quote, record))}; name the one with the tokens with --word."
        raise DataError('there is no list called "tokens"', remedy, where)
    labels = next(([lists[name]] for name in LABEL_NAMES if name in lists and lists[name] != tokens), [])
    others = [
        key
        for key in sorted(lists.values(), key=lambda key: (key == GOLD, key))
        if key not in (tokens, *labels)
        and len(record[key]) == len(record[tokens])
        and not any(isinstance(cell, list | dict) for cell in record[key])
    ]
    return (tokens, *others, *labels)


def parse(line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> JsonBlock:
    rows, records, skipped = Rows(schema, source), [], Counter[str]()
    for number, text in numbered_lines(line, data):
        if text.strip():
            record = load_record(text, f"{source}:{number}")
            columns = [_cells(record, key, "\\u" in text, f"{source}:{number}") for key in layout.names]
            for key, cells in zip(layout.names, columns, strict=True):
                if len(cells) != len(columns[0]):
                    cause = f'"{layout.names[0]}" has {len(columns[0])} items but "{key}" has {len(cells)}'
                    raise DataError(cause, "Give each token one item in every list.", f"{source}:{number}")
            rows.add_sentence(columns, number)
            records.append(record)
            skipped["empty sentence"] += not columns[0]
            skipped["other JSON field"] += len(record) - len(columns)
    return JsonBlock(rows.corpus(), records, skipped=+skipped)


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
