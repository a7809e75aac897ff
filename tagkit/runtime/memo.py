"""Remembers what was computed for each distinct word, in bounded memory."""

from collections.abc import Callable, Sequence
from itertools import filterfalse

import numpy as np

from tagkit.runtime.arrays import Array
from tagkit.runtime.threads import new_lock

MOST_BYTES = 64 << 20
BYTES_PER_KEY = 150  # a short string and its dictionary entry
BYTES_PER_CHARACTER = 4  # at most


def bytes_of_keys(words: list[str]) -> int:
    """Return the most memory that these words take as the keys of a dictionary."""
    return BYTES_PER_KEY * len(words) + BYTES_PER_CHARACTER * sum(map(len, words))


class WordMemo:
    """Wraps a function from words to an array with one row a word."""

    def __init__(self, compute: Callable[[list[str]], Array]) -> None:
        self._compute = compute
        self._lock = new_lock()
        self._row_of: dict[str, int] = {}
        self._rows: Array = np.empty(0)
        self._key_bytes = 0

    def __call__(self, words: Sequence[str]) -> Array:
        with self._lock:
            if new := list(filterfalse(self._row_of.__contains__, words)):
                self._learn(new)
            found = np.fromiter(map(self._row_of.__getitem__, words), np.intp, len(words))
            rows = self._rows
            if rows.nbytes + self._key_bytes > MOST_BYTES:
                self._row_of, self._rows, self._key_bytes = {}, np.empty(0), 0
        return rows.take(found, axis=0)

    def _learn(self, words: list[str]) -> None:
        words = list(dict.fromkeys(words))
        fresh = self._compute(words)
        used = len(self._row_of)
        self._key_bytes += bytes_of_keys(words)
        if used + len(fresh) > len(self._rows):
            grown = np.empty((2 * used + len(fresh), *fresh.shape[1:]), fresh.dtype)
            if used:
                grown[:used] = self._rows[:used]
            self._rows = grown
        self._rows[used : used + len(fresh)] = fresh
        self._row_of.update(zip(words, range(used, used + len(words)), strict=True))
