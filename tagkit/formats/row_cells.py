"""Holds rows of a table, whatever kind of file they came from or go to."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tagkit.corpus.names import free_name

OTHER_CELL = "other cell"  # what is counted if the output has no place for the rest of a text's row
_MISSING = ("nan", "NaT", "<NA>")  # how numpy and pandas print a missing value


@dataclass
class RowCells:
    """Holds some rows, each with a value for every name."""

    names: list[str]
    rows: Sequence[Sequence[Any]]
    types: Mapping[str, Any] = field(default_factory=dict)  # Arrow's, for the columns that came with one

    @classmethod
    def of(cls, records: Sequence[Mapping[str, Any]]) -> "RowCells":
        """Make a column of each key that any record has."""
        names = list(dict.fromkeys(key for record in records for key in record))
        return cls(names, [list(map(record.get, names)) for record in records])

    def beside(self, taken: Collection[str]) -> "RowCells":
        """Return the rows with input_ before each name that is `taken`."""
        names = list(self.names)
        for place, name in enumerate(names):
            if name in taken:
                names[place] = free_name(f"input_{name}", names)
        types = {new: self.types[old] for old, new in zip(self.names, names, strict=True) if old in self.types}
        return RowCells(names, self.rows, types)


def text_of(value: Any) -> str:
    """Return a value as the text of a cell, which is empty if the value is missing."""
    if isinstance(value, str):
        return value
    if type(value) is int:
        return str(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, list | dict | bool):
        return as_json(value)
    return "" if value is None or str(value) in _MISSING else str(value)


def json_object(names: Sequence[str], row: Sequence[Any]) -> str:
    """Return a row as a JSON object. JSON has no NaN, so that is written as null."""
    return as_json({name: None if cell != cell else cell for name, cell in zip(names, row, strict=True)})


as_json = json.JSONEncoder(ensure_ascii=False, default=text_of).encode
