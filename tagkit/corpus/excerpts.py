"""Makes a column from ranges of a text, with no Python work for each range."""

import os

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.runtime.arrays import Array, Ids, Int64s, as_bytes
from tagkit.runtime.lazy import run_sized
from tagkit.text.classes import Codes
from tagkit.text.texts import string_of

NEWLINE = 10
MASK = (1 << 31) - 1
# The hash differs in each process, so that no text can be written to make its words collide. No result depends on it.
_FACTOR = int.from_bytes(os.urandom(4)) % (MASK >> 1) + (MASK >> 1)


def column_of(codes: Codes, ranges: Int64s) -> Column:
    """Return the strings at ranges [T, 2] of a text. They must lie within it, and hold no line feed."""
    ids, distinct = _interned(codes, ranges, int(ranges[:, 1].sum() - ranges[:, 0].sum()))
    return Column(ids, string_of(distinct).split("\n")[:-1])


def column_of_bytes(data: bytes, ranges: Array) -> Column:
    """Return the strings at ranges [T, 2] of some UTF-8. They must not overlap, and must hold no line feed."""
    ids, distinct = _interned(as_bytes(data), np.ascontiguousarray(ranges), len(data))
    return Column(ids, distinct.tobytes().decode().split("\n")[:-1])


def _interned(codes: Array, ranges: Array, size: int) -> tuple[Ids, Array]:
    """Return each range's number, and the distinct strings. `size` bounds the length of all the ranges."""
    count = len(ranges)
    table = np.zeros(1 << (count + count // 4).bit_length(), np.int32)
    firsts, ids, text = np.empty(count + 1, np.int64), np.empty(count, np.int32), np.empty(size + count, codes.dtype)
    return ids, text[: run_sized(intern_ranges, len(text), codes, ranges, _FACTOR, table, firsts, ids, text)]


def intern_ranges(codes: Codes, ranges: Int64s, factor: int, table: Ids, firsts: Int64s, ids: Ids, text: Codes) -> int:
    """Number the distinct strings in order of appearance.

    table is a zeroed hash table of a power-of-two size. The strings are written to text, each with a line
    feed after it, and firsts says where each begins. Returns the length of that text.
    """
    distinct = firsts[0] = 0
    for item in range(len(ranges)):
        start, length = ranges[item, 0], ranges[item, 1] - ranges[item, 0]
        code = length & MASK
        for at in range(start, start + length):
            code = (code + codes[at]) * factor
            code = (code & MASK) + (code >> 31) & MASK  # nearly the remainder by MASK, which is a prime
        slot = code & len(table) - 1
        while True:
            found = table[slot] - 1
            if found < 0:
                found, stored = distinct, firsts[distinct]
                for at in range(length):
                    text[stored + at] = codes[start + at]
                text[stored + length] = NEWLINE
                distinct += 1
                table[slot], firsts[distinct] = distinct, stored + length + 1
                break
            stored = firsts[found]
            if firsts[found + 1] - stored == length + 1:
                same = 0
                while same < length and text[stored + same] == codes[start + same]:
                    same += 1
                if same == length:
                    break
            slot = slot + 1 & len(table) - 1
        ids[item] = found
    return int(firsts[distinct])
