"""Counts features across shards and chooses which to keep, without ever holding all of them."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tagkit.features.hashing import MIXER
from tagkit.features.index import FeatureIndex, hashes_of
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, Bools, Keys
from tagkit.runtime.shards import Shards

BYTES_PER_ENTRY = 300  # allowed for merging, in which an entry is copied several times


class FeatureCounts(NamedTuple):
    """Holds the counts and signatures of features, sorted by their hashes."""

    keys: Keys
    counts: Keys
    signatures: Keys  # see `feature_matrix.signatures`

    @classmethod
    def of(cls, keys: Keys, counts: Array, signatures: Keys) -> "FeatureCounts":
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        firsts = np.flatnonzero(np.append(len(keys) > 0, keys[1:] != keys[:-1]))
        return cls(
            keys[firsts], *(np.add.reduceat(sums[order].astype(np.uint64), firsts) for sums in (counts, signatures))
        )

    def merged(self, other: "FeatureCounts") -> "FeatureCounts":
        return FeatureCounts.of(*map(np.concatenate, zip(self, other, strict=True)))

    def where(self, chosen: Array) -> "FeatureCounts":
        return FeatureCounts(*(column[chosen] for column in self))

    def section(self, number: int, sections: int) -> "FeatureCounts":
        """Return the entries in one of several equal ranges of keys."""
        low, high = ((1 << 64) * place // sections for place in (number, number + 1))
        first, stop = self.keys.searchsorted(np.uint64(low)), self.keys.searchsorted(np.uint64(high - 1), side="right")
        return self.where(np.arange(first, stop))

    def places(self, names: FeatureIndex) -> Array:
        """Return each name's entry, or -1."""
        keys = keys_of(names)
        found = self.keys.searchsorted(keys).clip(0, len(self.keys) - 1)
        return np.where(self.keys[found] == keys, found, -1) if len(self.keys) else np.full(len(keys), -1)


def keys_of(names: FeatureIndex) -> Keys:
    """Return the names' hashes times an odd number, which spreads the small ones and keeps them all distinct."""
    return np.asarray(hashes_of(names.text, len(names))[:, 0] * MIXER)


def commonest(counts: Array, keys: Keys, least: int | None, most: int | None) -> Bools:
    """Return a mask of the features to keep. A tie goes to the lower key: arbitrary, but the same in any run."""
    kept = counts >= (least or 0)
    if most is not None and np.count_nonzero(kept) > most:
        kept[np.lexsort((keys, -counts.astype(np.int64)))[most:]] = False
    return np.asarray(kept)


def count_features(
    by_shard: Shards[FeatureCounts], least: int | None, most: int | None, check: Callable[[FeatureCounts, float], None]
) -> FeatureCounts:
    """Count a range of keys at a time. `check` sees what is kept so far, and the share of all keys that that covers."""
    entries = by_shard.reduce(lambda counts: len(counts.keys), operator.add)
    sections = entries * BYTES_PER_ENTRY // max(memory.available(), 64 << 20) + 1
    kept = FeatureCounts(*np.empty((3, 0), np.uint64))
    for number in range(sections):
        found = by_shard.reduce(operator.methodcaller("section", number, sections), FeatureCounts.merged)
        kept = kept.merged(found.where(found.counts >= (least or 0)))
        kept = kept.where(commonest(kept.counts, kept.keys, least, most))
        check(kept, (number + 1) / sections)
    return kept
