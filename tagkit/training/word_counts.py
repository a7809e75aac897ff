"""Counts what happens with each word, in tables that can be made for each shard and then added up."""

from dataclasses import dataclass

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, Int64s


@dataclass(frozen=True)
class WordLabelCounts:
    """Holds a count for each distinct word and event. An event is any number from 0, such as a label."""

    words: Column
    events: Int64s
    counts: Int64s

    @classmethod
    def of(cls, words: Column, events: Array, counts: Array | None = None) -> "WordLabelCounts":
        span = int(events.max(initial=0)) + 1
        cells, totals = summed(words.ids.astype(np.int64) * span + events, counts)
        return cls(Column((cells // span).astype(np.int32), words.values), cells % span, totals)

    def __add__(self, other: "WordLabelCounts") -> "WordLabelCounts":
        words = Column.concatenate([self.words, other.words])
        return WordLabelCounts.of(words, np.append(self.events, other.events), np.append(self.counts, other.counts))

    def rows(self, width: int) -> SparseRows:
        return SparseRows.summing(self.words.ids, self.events, self.counts, len(self.words.values), width)

    def by_word(self) -> Int64s:
        return np.bincount(self.words.ids, self.counts, len(self.words.values)).astype(np.int64)


def summed(keys: Array, counts: Array | None = None) -> tuple[Int64s, Int64s]:
    """Return the distinct keys in order, and the count of each."""
    if counts is None:
        return np.unique(keys, return_counts=True)
    distinct, inverse = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(inverse, counts, len(distinct)).astype(np.int64)
