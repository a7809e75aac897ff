"""Gives any word a vector from a pretrained table of subwords.

A word is cut into the longest subwords that the table has, from the left. That needs only the subwords' bytes, so it
is the same for every kind of tokeniser and for tables of whole words, and a model tags with no other library.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagkit.features.hashing import BASE, ZERO, probe
from tagkit.features.index import FeatureIndex
from tagkit.runtime.arrays import LANES, Array, Bytes, Floats, Ids, Keys, aligned, as_bytes
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.records import identity_record
from tagkit.runtime.simd import fma, load, splat, store, total

LONGEST_SUBWORD = 48  # bytes
LONGEST_WORD = 40  # characters; the rest is not read
SPACE = ord(" ")

# A word's vector opens with flags: these tests, then whether it is 1, 2, 3 or more subwords as it is written, and then
# the same in the case that takes fewest.
TESTS = (str.islower, str.istitle, str.isupper, str.isalpha, str.isalnum, str.isdecimal)
MOST_COUNTED = 4
FLAGS = LANES
FLAG_VALUE = 3.0  # the other numbers are about 1, and there are far more of them
CASES = 3  # as written, in lower case, and with a capital


class _Scratch(NamedTuple):
    hashes: Keys  # [LONGEST_SUBWORD + 1] of the next bytes
    sums: Floats  # [size]
    counts: Ids  # [CASES] subwords
    lasts: Ids  # [CASES] the last subword, or -1


@identity_record
class WordTable:
    subwords: FeatureIndex  # one that opens a word begins with a space
    rows: Array  # int8 [subwords, size], with the directions that vary most first; the size is whole vectors

    @property
    def size(self) -> int:
        return int(self.rows.shape[1])

    @property
    def width(self) -> int:
        return FLAGS + 2 * self.size

    def vectors(self, words: Sequence[str]) -> Floats:
        """Return the words' vectors [words, width]: flags, the mean of the word's subwords, and its last subword."""
        out = aligned(len(words), self.width, fill=0)
        for flag, test in enumerate(TESTS):
            out[:, flag] = FLAG_VALUE * np.frombuffer(bytes(map(test, words)), np.uint8)
        short = [word[:LONGEST_WORD].replace("\0", "") for word in words]
        cased = zip(short, map(str.lower, short), map(str.capitalize, short), strict=True)
        text = "".join([f" {written}\0 {lower}\0 {capital}\0" for written, lower, capital in cased])
        counts, lasts = np.empty((2, CASES), np.int32)
        scratch = _Scratch(np.empty(LONGEST_SUBWORD + 1, np.uint64), aligned(self.size), counts, lasts)
        _fill_vectors(as_bytes(text.encode(errors="replace")), self.subwords.table, self.rows, scratch, out)
        return out


@inline
def _longest_subword(text: Bytes, at: int, table: Keys, hashes: Keys) -> tuple[int, int]:
    """Return the row and length of the longest subword that starts at `at`, or -1 and 1 if there is none."""
    length = 0
    hashes[0] = ZERO
    while length < LONGEST_SUBWORD and text[at + length]:
        hashes[length + 1] = hashes[length] * BASE + np.uint64(text[at + length])
        length += 1
    for size in range(length, 0, -1):
        found = table[probe(table, hashes[size]), 1]
        if found != ZERO:
            return np.int64(found) - 1, size  # type: ignore[return-value]
    return -1, 1


@inline
def _add_row(rows: Array, row: int, amount: int, sums: Floats) -> None:
    for column in range(len(sums)):
        sums[column] += np.float32(amount) * np.float32(rows[row, column])


@inline
def _move_scaled(sums: Floats, length: float, out: Floats, word: int, first: int) -> None:
    """Add `sums`, scaled to this length, to a part of a word's vector, and clear it."""
    squares = splat(0)
    for lane in range(0, len(sums), LANES):
        squares = fma(load(sums, lane), load(sums, lane), squares)
    scale = length / np.sqrt(max(total(squares), 1e-12))
    for lane in range(0, len(sums), LANES):
        store(out, (word, first + lane), fma(load(sums, lane), scale, load(out, (word, first + lane))))
        store(sums, lane, 0)


@kernel
def _fill_vectors(text: Bytes, table: Keys, rows: Array, scratch: _Scratch, out: Floats) -> None:
    """Write each word's vector into `out`. `text` has each word in each case, ending in a zero byte.

    Subwords count by their length, and a case by 1 / subwords^2: one that the table knows whole says the most.
    """
    sums, counts, lasts = scratch.sums, scratch.counts, scratch.lasts
    size, at = len(sums), 0
    for column in range(size):
        sums[column] = 0
    for word in range(len(out)):
        best = 0
        for case in range(CASES):
            counts[case], lasts[case] = 0, -1
            while text[at]:
                row, length = _longest_subword(text, at, table, scratch.hashes)
                if row >= 0:
                    _add_row(rows, row, length, sums)
                    lasts[case] = row
                is_unknown_character = text[at] != SPACE and text[at] & 0xC0 != 0x80
                counts[case] += row >= 0 or is_unknown_character
                at += length
            at += 1
            counts[case] = max(counts[case], 1)
            _move_scaled(sums, 1 / counts[case] ** 2, out, word, FLAGS)
            if counts[case] < counts[best]:
                best = case
        for lane in range(0, size, LANES):
            store(sums, lane, load(out, (word, FLAGS + lane)))
            store(out, (word, FLAGS + lane), 0)
        _move_scaled(sums, np.sqrt(size), out, word, FLAGS)
        if lasts[best] >= 0:
            _add_row(rows, lasts[best], 1, sums)
            _move_scaled(sums, np.sqrt(size), out, word, FLAGS + size)
        out[word, FLAGS - 2 * MOST_COUNTED - 1 + min(counts[0], MOST_COUNTED)] = FLAG_VALUE
        out[word, FLAGS - MOST_COUNTED - 1 + min(counts[best], MOST_COUNTED)] = FLAG_VALUE
