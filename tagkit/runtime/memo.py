"""Remembers what was computed for each distinct word, in bounded memory."""

import threading
from collections.abc import Callable, Sequence
from itertools import filterfalse

import numpy as np

from tagkit.runtime.arrays import Array

MOST_BYTES = 64 << 20
BYTES_PER_KEY = 150  # a string and its dictionary entry


class WordMemo:
    """Wraps a function from words to an array with one row a word."""

    def __init__(self, compute: Callable[[list[str]], Array]) -> None:
        self._compute = compute
        self._lock = threading.Lock()
        self._row_of: dict[str, int] = {}
        self._rows: Array = np.empty(0)

    def __call__(self, words: Sequence[str]) -> Array:
        with self._lock:
            if self._rows.nbytes + BYTES_PER_KEY * len(self._row_of) > MOST_BYTES:
                self._row_of, self._rows = {}, np.empty(0)
            if new := list(filterfalse(self._row_of.__contains__, words)):
                self._learn(new)
            found = np.fromiter(map(self._row_of.__getitem__, words), np.intp, len(words))
            rows = self._rows
        return rows.take(found, axis=0)

    def _learn(self, words: list[str]) -> None:
        words = list(dict.fromkeys(words))
        fresh = self._compute(words)
        used = len(self._row_of)
        if used + len(fresh) > len(self._rows):
            grown = np.empty((2 * used + len(fresh), *fresh.shape[1:]), fresh.dtype)
            if used:
                grown[:used] = self._rows[:used]
            self._rows = grown
        self._rows[used : used + len(fresh)] = fresh
        self._row_of.update(zip(words, range(used, used + len(words)), strict=True))
