"""Holds the features that a model knows, and the features that each token has."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tagkit.features import hashing
from tagkit.runtime.arrays import Array, Bools, Bytes, Floats, Ids, Int64s, Keys, as_bytes, offsets_of, pick_runs
from tagkit.runtime.jit import kernel

NO_VALUES: Floats = np.empty(0, np.float32)


class Features(NamedTuple):
    """Holds a sparse matrix of feature values, with a row for each token."""

    starts: Int64s  # [T + 1] into `ids` and `values`; need not begin at 0
    ids: Ids
    values: Floats = NO_VALUES  # empty when every value is 1

    def rows(self, first: int, stop: int) -> "Features":
        return Features(self.starts[first : stop + 1], self.ids, self.values)

    def copy(self) -> "Features":
        return Features(self.starts.copy(), self.ids.copy(), self.values.copy())

    def of_token(self, token: int) -> tuple[Ids, Floats]:
        entries = slice(self.starts[token], self.starts[token + 1])
        ids = self.ids[entries]
        return ids, self.values[entries] if len(self.values) else np.ones(len(ids), np.float32)

    def take(self, tokens: Array) -> "Features":
        entries, starts = pick_runs(self.starts, tokens)
        return Features(starts, self.ids[entries], self.values[entries] if len(self.values) else NO_VALUES)

    def with_more(self, others: "Features") -> "Features":
        """Append to each token's entries those in `others`, which must have values. Both must begin at entry 0."""
        starts = self.starts + others.starts
        lengths = np.stack([np.diff(self.starts), np.diff(others.starts)], axis=1).ravel()
        is_own = np.tile([True, False], len(starts) - 1).repeat(lengths)
        ids, values, used = np.empty(starts[-1], np.int32), np.ones(starts[-1], np.float32), self.starts[-1]
        ids[is_own], ids[~is_own] = self.ids[:used], others.ids
        values[~is_own] = others.values
        if len(self.values):
            values[is_own] = self.values[:used]
        return Features(starts, ids, values)


def concatenated(parts: Sequence[Features]) -> Features:
    """Stack the rows of several matrices, each of which must use all of its entries."""
    starts = offsets_of(np.concatenate([np.diff(part.starts) for part in parts]))
    return Features(
        starts, np.concatenate([part.ids for part in parts]), np.concatenate([part.values for part in parts])
    )


class Encoded(NamedTuple):
    """Holds sentences as the integer features that a linear model reads."""

    starts: Int64s  # [S + 1] token offsets, from 0
    unigrams: Features
    edges: Features | None = None

    def sentences(self, first: int, stop: int) -> "Encoded":
        starts = self.starts[first : stop + 1]
        low, high = int(starts[0]), int(starts[-1])
        return Encoded(starts - low, self.unigrams.rows(low, high), self.edges and self.edges.rows(low, high))


class FeatureIndex:
    """Numbers feature names in order, and keeps them as UTF-8, each ending in a zero byte."""

    def __init__(self, text: bytes = b"") -> None:
        self.text = text
        self._size = len(text) - int(np.count_nonzero(as_bytes(text)))

    @classmethod
    def of(cls, names: Iterable[str]) -> "FeatureIndex":
        return cls("".join(name + "\0" for name in names).encode(errors="replace"))

    def __len__(self) -> int:
        return self._size

    def __reduce__(self) -> tuple[type["FeatureIndex"], tuple[bytes]]:
        return FeatureIndex, (self.text,)

    def names(self, encoding: str = "utf-8") -> list[str]:
        return [name.decode(encoding or "utf-8", "backslashreplace") for name in self.text.split(b"\0")[:-1]]

    def find(self, others: "FeatureIndex") -> Ids:
        """Return this index's number for each name in `others`, or -1."""
        ids, hashes = np.empty(len(others), np.int32), hashes_of(others.text, len(others))
        hashing.look_up(hashes, self.table, ids)
        if (is_empty := hashes[:, 0] == 0).any():
            ids[is_empty] = self._empty_name
        return ids

    @cached_property
    def _empty_name(self) -> int:
        """Return the number of the empty name, or -1. An attribute may have it, but `table` cannot hold a hash of 0."""
        at = (b"\0" + self.text).find(b"\0\0")
        return self.text.count(b"\0", 0, at) if at >= 0 else -1

    def extended(self, others: "FeatureIndex") -> "FeatureIndex":
        """Return this index with the new names in `others` added at the end."""
        return FeatureIndex(self.text + others.subset(self.find(others) < 0).text)

    def subset(self, kept: Array) -> "FeatureIndex":
        """Return an index of the names where the mask `kept` is true."""
        room = np.empty(len(self.text), np.uint8)
        return FeatureIndex(room[: _copy_names(as_bytes(self.text), kept, room)].tobytes())

    @cached_property
    def table(self) -> Keys:
        entries = hashes_of(self.text, len(self))
        entries[:, 1] = np.arange(1, len(self) + 1)
        return table_of(entries, len(self))


@kernel
def _copy_names(text: Bytes, kept: Bools, out: Bytes) -> int:
    """Copy the names that are kept, and return their size."""
    name = size = np.uint64(0)
    for byte in text:
        out[size] = byte
        size += np.uint64(kept[name])
        name += np.uint64(byte == 0)
    return int(size)


def hashes_of(text: bytes, count: int) -> Keys:
    hashes = np.empty((count, 2), np.uint64)
    hashing.hash_strings(as_bytes(text), hashes)
    return hashes


def table_of(entries: Keys, room: int) -> Keys:
    """Build a hash table of `entries` that stays at most half full with `room` entries."""
    table = np.zeros((1 << (2 * room + 1).bit_length(), 2), np.uint64)
    hashing.fill_table(entries, table)
    return table
