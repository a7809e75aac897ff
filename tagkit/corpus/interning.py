"""Makes a column of many strings in a kernel, which is several times quicker than a Python dictionary."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.runtime.arrays import Bytes, Ids, Int64s, Keys
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import first_lane, load_word

FEWEST_STRINGS = 2_000  # for fewer, a dictionary is quicker
RUNS_AT_ONCE = 128
FIRST_SLOTS = 1 << 12
WORD = 8  # bytes
LOW_BITS, HIGH_BITS = np.uint64(0x0101010101010101), np.uint64(0x8080808080808080)
MIXER = np.uint64(0xD6E8FEB86659FD93)
# The hash differs in each process, so that no text can be written to make its words collide. No result depends on it.
_FACTOR = np.uint64(0x9E3779B97F4A7C15 ^ int.from_bytes(os.urandom(7)) << 1)


def column_of_runs(runs: Sequence[Iterable[str]], count: int) -> Column:
    """Intern `count` strings, given in runs that are not empty. Raises TypeError if any is not a string."""
    if count >= FEWEST_STRINGS:
        with suppress(UnicodeError):
            data = _joined(runs)
            if len(data) - np.count_nonzero(data) == count + WORD - 1:  # else some string holds a zero character
                return _interned(data, count)
    column = Column.of(chain.from_iterable(runs))
    "".join(column.values)
    return column


def _joined(runs: Sequence[Iterable[str]]) -> Bytes:
    """Return the strings in UTF-8, each ending in a zero byte, and then enough zeros to read a word from any."""
    # A few runs at a time, since one emoji makes a whole string take four bytes a character.
    some = (runs[first : first + RUNS_AT_ONCE] for first in range(0, len(runs), RUNS_AT_ONCE))
    text = bytearray()
    for own in some:
        text += "\0".join([*map("\0".join, own), ""]).encode()
    text += bytes(WORD - 1)
    return np.frombuffer(text, np.uint8)


def _interned(data: Bytes, count: int) -> Column:
    ids, distinct, firsts = (
        np.empty(count, np.int32),
        np.empty(len(data) + WORD, np.uint8),
        np.zeros(count + 1, np.int64),
    )
    table, progress = np.zeros((FIRST_SLOTS, 2), np.uint64), np.zeros(3, np.int64)
    while not _intern(data, _FACTOR, table, ids, distinct, firsts, progress):
        table, full = np.zeros((4 * len(table), 2), np.uint64), table
        _move(full, _FACTOR, table)
    text = distinct[: firsts[progress[2]]].tobytes().decode()
    return Column(ids, text.split("\0")[:-1])


@inline
def _home(table: Keys, code: np.uint64, factor: np.uint64) -> np.uint64:
    mixed = code * factor
    mixed = (mixed ^ mixed >> np.uint64(32)) * MIXER  # one chance factor alone can bunch words that count up
    return (mixed >> np.uint64(32)) * np.uint64(len(table)) >> np.uint64(32)


@kernel
def _move(full: Keys, factor: np.uint64, table: Keys) -> None:
    for entry in range(len(full)):
        if full[entry, 1]:
            slot = _home(table, full[entry, 0], factor)
            while table[slot, 1]:
                slot = (slot + np.uint64(1)) & np.uint64(len(table) - 1)
            table[slot, 0], table[slot, 1] = full[entry, 0], full[entry, 1]


@inline
def _zero_bytes(word: np.uint64) -> np.uint64:
    """Return 0 if a word has no zero byte, and otherwise a number whose lowest bit is in the first one."""
    return (word - LOW_BITS) & ~word & HIGH_BITS


@inline
def _read(data: Bytes, at: int, factor: np.uint64) -> tuple[np.uint64, int]:
    """Return the code and the length of the string at `at`. The code of one shorter than a word is its own bytes."""
    code, length, word = np.uint64(0), 0, load_word(data, at)
    while not _zero_bytes(word):
        mixed = (code + word) * factor
        code = (mixed ^ mixed >> np.uint64(29)) | np.uint64(1 << 63)
        length += WORD
        word = load_word(data, at + length)
    size = first_lane(_zero_bytes(word)) >> 3
    return code ^ word & ((np.uint64(1) << np.uint64(8 * size)) - np.uint64(1)), length + size


@inline
def _same(data: Bytes, at: int, distinct: Bytes, first: int, length: int) -> bool:
    """Return whether two strings of at least a word are equal, given the first one's length."""
    offset = 0
    while offset + WORD <= length and load_word(data, at + offset) == load_word(distinct, first + offset):
        offset += WORD
    last = length + 1 - WORD  # the word that ends with the zero byte
    return offset + WORD > length and load_word(data, at + last) == load_word(distinct, first + last)


@kernel
def _intern(
    data: Bytes, factor: np.uint64, table: Keys, ids: Ids, distinct: Bytes, firsts: Int64s, progress: Int64s
) -> bool:
    """Number strings that each end in a zero byte, in order of appearance. Return False if the table must grow first.

    `table` [2^n, 2] holds codes, and numbers plus 1. The distinct strings are copied to `distinct`, starting at
    `firsts`. `progress` has the strings done, the bytes done and the number of distinct strings.
    """
    at, found = progress[1], progress[2]
    for string in range(progress[0], len(ids)):
        code, length = _read(data, at, factor)
        slot = _home(table, code, factor)
        while True:
            number = np.int64(table[slot, 1]) - 1
            if number < 0:
                break
            if table[slot, 0] == code and (length < WORD or _same(data, at, distinct, firsts[number], length)):
                break
            slot = (slot + np.uint64(1)) & np.uint64(len(table) - 1)
        if number < 0:
            if 2 * found >= len(table):
                progress[0], progress[1], progress[2] = string, at, found
                return False
            for offset in range(length + 1):
                distinct[np.uint64(firsts[found] + offset)] = data[np.uint64(at + offset)]
            firsts[found + 1] = firsts[found] + length + 1
            number, found = found, found + 1
            table[slot, 0], table[slot, 1] = code, found
        ids[np.uint64(string)] = number
        at += length + 1
    progress[2] = found
    return True
