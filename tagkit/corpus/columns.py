"""Stores columns of strings as integer ids."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import chain, count, filterfalse
from typing import overload

import numpy as np

from tagkit.runtime.arrays import Array, Floats, Ids, Int64s, offsets_of, pick_runs
from tagkit.runtime.records import identity_record
from tagkit.text.typography import is_typeset, plain


@identity_record
class Column:
    """Holds one string for each token, stored as an index into `values`."""

    ids: Ids
    values: list[str]

    @classmethod
    def of(cls, strings: Iterable[str]) -> "Column":
        seen: dict[str, int] = defaultdict(count().__next__)
        return cls(np.fromiter(map(seen.__getitem__, strings), np.int32), list(seen))

    @classmethod
    def constant(cls, value: str, tokens: int) -> "Column":
        return cls(np.zeros(tokens, np.int32), [value])

    @classmethod
    def concatenate(cls, columns: Sequence["Column"]) -> "Column":
        merged = cls.of(chain.from_iterable(column.values for column in columns))
        firsts = offsets_of([len(column.values) for column in columns])
        ids = [merged.ids[first:][column.ids] for first, column in zip(firsts, columns, strict=False)]
        return cls(np.concatenate(ids), merged.values)

    @classmethod
    def joined(cls, columns: Sequence["Column"], joiner: str) -> "Column":
        """Join each token's strings in several columns into one string."""
        result = columns[0]
        for column in columns[1:]:
            size = len(column.values)
            pairs, ids = distinct_among(result.ids.astype(np.int64) * size + column.ids, len(result.values) * size)
            values = [result.values[pair // size] + joiner + column.values[pair % size] for pair in pairs.tolist()]
            result = cls(ids.astype(np.int32), values).mapped(str)
        return result

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, token: int) -> str:
        return self.values[int(self.ids[token])]

    def strings(self) -> list[str]:
        if len(self.ids) < len(self.values):
            return list(map(self.values.__getitem__, self.ids.tolist()))
        strings: list[str] = np.array(self.values, object).take(self.ids).tolist()
        return strings

    def counts(self) -> Int64s:
        return np.bincount(self.ids, minlength=len(self.values))

    def mapped(self, function: Callable[[str], str]) -> "Column":
        """Apply a function once to each distinct string, merging those that become equal."""
        changed = Column.of(map(function, self.values))
        return Column(changed.ids[self.ids], changed.values)

    def normalised(self) -> "Column":
        """Return the column with accents composed (NFC), so that one word has one spelling."""
        return self._composed or self

    @cached_property
    def _composed(self) -> "Column | None":
        others = filterfalse(str.isascii, self.values)
        return None if unicodedata.is_normalized("NFC", "\n".join(others)) else self.mapped(normalise)

    def in_plain_typography(self) -> "Column":
        """Return the column with straight quotation marks and no invisible characters."""
        if not is_typeset("".join(filterfalse(str.isascii, self.values))):
            return self
        return self.mapped(plain)

    def take(self, tokens: Array) -> "Column":
        """Return a column of some of the tokens, without the strings that none of them has."""
        ids, used = self.ids[tokens], np.zeros(len(self.values), bool)
        used[ids] = True
        values = [self.values[value] for value in np.flatnonzero(used).tolist()]
        return Column((np.cumsum(used, dtype=np.int32) - 1)[ids], values)

    def numbered(self, names: Sequence[str]) -> Ids:
        """Return the position of each token's string in `names`, or -1."""
        position = {name: number for number, name in enumerate(names)}
        return np.array([position.get(value, -1) for value in self.values], np.int32)[self.ids]


def distinct_among(numbers: Int64s, limit: int) -> tuple[Int64s, Array]:
    """Return the different numbers, which are under `limit`, in order; and where each number is among those."""
    if limit > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    is_used = np.zeros(limit, bool)
    is_used[numbers] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - 1)[numbers]


normalise: Callable[[str], str] = partial(unicodedata.normalize, "NFC")


class LazyColumns(Sequence[Column]):
    """Builds each column when it is first asked for, since tagging seldom reads them all."""

    def __init__(self, count: int, build: Callable[[int], Column]) -> None:
        self._built: list[Column | None] = [None] * count
        self._build = build

    def __len__(self) -> int:
        return len(self._built)

    @overload
    def __getitem__(self, index: int) -> Column: ...
    @overload
    def __getitem__(self, index: slice) -> list[Column]: ...
    def __getitem__(self, index: int | slice) -> Column | list[Column]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        column = self._built[index]
        if column is None:
            column = self._built[index] = self._build(index % len(self))
        return column

    def __reduce__(self) -> tuple[type[list[Column]], tuple[list[Column]]]:
        return list, (list(self),)


@identity_record
class Attributes:
    """Holds ready-made features: any number of names for each token, each with a value."""

    starts: Int64s  # [tokens + 1] into `names` and `values`
    names: Column
    values: Floats  # empty when every value is 1

    @classmethod
    def of(cls, starts: Int64s, names: Column, values: Floats) -> "Attributes":
        return cls(starts, names, values[:0] if (values == 1).all() else values)

    @classmethod
    def concatenate(cls, parts: Sequence["Attributes"]) -> "Attributes":
        values = [part.values if len(part.values) else np.ones(len(part.names), np.float32) for part in parts]
        starts = offsets_of(np.concatenate([np.diff(part.starts) for part in parts]))
        return cls.of(starts, Column.concatenate([part.names for part in parts]), np.concatenate(values))

    def take(self, tokens: Array) -> "Attributes":
        entries, starts = pick_runs(self.starts, tokens)
        return Attributes(starts, self.names.take(entries), self.values[entries] if len(self.values) else self.values)
