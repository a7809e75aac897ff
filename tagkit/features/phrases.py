"""Finds a list's phrases among tokens."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.runtime.arrays import Int64s, owners_of

UNLISTED, OPENING = -2, -1  # in place of an entry's number: no entry begins so, or only a longer one does
SHORT_TOKENS = 4  # runs up to this long are seldom spelled alike, so merging them would only cost time


class Phrases:
    """Holds phrases in sorted order. A run of tokens matches one if joining them with `gap` spells it."""

    def __init__(self, phrases: Sequence[str], gap: str) -> None:
        self.entries = sorted(range(len(phrases)), key=phrases.__getitem__)  # stable, so the first of two alike wins
        self.sorted = [phrases[entry] for entry in self.entries]
        self.gap = gap

    def entry_of(self, phrase: str) -> int:
        """Return the number of a phrase, or else OPENING or UNLISTED."""
        place = bisect_left(self.sorted, phrase)
        if not phrase or place == len(self.sorted) or not self.sorted[place].startswith(phrase):
            return UNLISTED
        return self.entries[place] if self.sorted[place] == phrase else OPENING

    def matches(self, words: Column, starts: Int64s) -> list[tuple[int, int, int]]:
        """Return the first token, end token and entry of the longest match at each place, from the left."""
        ends, entries = self._longest(words, starts)
        firsts, found, free = np.flatnonzero(ends), [], 0
        for first, end, entry in zip(firsts.tolist(), ends[firsts].tolist(), entries[firsts].tolist(), strict=True):
            if first >= free:
                found.append((first, end, entry))
                free = end
        return found

    def _longest(self, words: Column, starts: Int64s) -> tuple[Int64s, Int64s]:
        """Return the end [T] and the entry [T] of the longest match from each token; the end is 0 if there is none.

        All runs grow by a token at a time, and each distinct run is looked up once.
        """
        ends, entries = np.zeros((2, len(words)), np.int64)
        limits, distinct = starts[1:][owners_of(starts)], len(words.values)
        firsts, ids, runs, length = np.arange(len(words)), words.ids.astype(np.int64), words.values, 1
        while len(firsts):
            found = np.array(list(map(self.entry_of, runs)))[ids]
            whole = firsts[found >= 0]
            ends[whole], entries[whole] = whole + length, found[found >= 0]
            goes_on = (found != UNLISTED) & (firsts + length < limits[firsts])
            firsts = firsts[goes_on]
            pairs, ids = np.unique(ids[goes_on] * distinct + words.ids[firsts + length], return_inverse=True)
            runs = [runs[pair // distinct] + self.gap + words.values[pair % distinct] for pair in pairs.tolist()]
            if length >= SHORT_TOKENS:
                runs, ids = _merged(runs, ids)
            length += 1
        return ends, entries


def _merged(runs: list[str], ids: Int64s) -> tuple[list[str], Int64s]:
    """Merge the runs that are spelled alike, since a long one can be split into tokens in very many ways."""
    merged = Column.of(runs)
    if len(merged.values) == len(runs):
        return runs, ids
    return merged.values, merged.ids.astype(np.int64)[ids]


def without_spaces(phrase: str) -> str:
    return "".join(phrase.split())
