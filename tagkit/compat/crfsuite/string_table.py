"""Reads and writes the tables in which a CRFsuite model keeps its labels and its attributes.

After a header come the places of 256 hash tables, the records, those tables, and each record's place by its number.
A record is the string's number, its length with a closing zero byte, and those bytes. Places count from the header.
"""

import struct

import numpy as np

from tagkit.compat.assembly import check
from tagkit.runtime.arrays import Bytes, Int64s, as_bytes, offsets_of
from tagkit.runtime.jit import inline, kernel

MAGIC = b"CQDB"
BYTE_ORDER = 0x62445371
TABLES = 256
WORD = 0xFFFFFFFF
_HEADER = struct.Struct("<4s5I")  # magic, size, flags, byte order, strings, place of the list of their places
_RECORD = struct.Struct("<II")


def read(data: bytes, at: int, count: int) -> list[bytes]:
    magic, length, _, _, listed, places_at = _HEADER.unpack_from(data, at)
    check(magic == MAGIC and listed == count and at + length <= len(data), "its tables of strings")
    strings, table = [], data[at : at + length]
    for number, place in enumerate(np.frombuffer(table, "<u4", count, places_at).tolist()):
        own, size = _RECORD.unpack_from(table, place)
        first = place + _RECORD.size
        end = table.index(b"\0", first)
        length -= size  # so that overlapping records cannot claim more than the table holds
        check(own == number and length >= 0 and end == first + size - 1, "its tables of strings")
        strings.append(table[first:end])
    return strings


def written(strings: list[bytes]) -> bytes:
    lengths = np.array(list(map(len, strings)), np.int64) + 1
    records = b"".join(_RECORD.pack(number, len(text) + 1) + text + b"\0" for number, text in enumerate(strings))
    records_at = _HEADER.size + 8 * TABLES
    firsts = offsets_of(lengths + _RECORD.size)[:-1]
    hashes, places = np.empty(len(strings), np.int64), records_at + firsts
    _hash(as_bytes(records), firsts + _RECORD.size, lengths, hashes)

    sizes = 2 * np.bincount(hashes % TABLES, minlength=TABLES)  # each table is half full
    starts = offsets_of(sizes)
    buckets = np.zeros((starts[-1], 2), np.int64)
    _fill(hashes, places, starts, buckets)
    buckets_at = records_at + len(records)
    tables = np.stack([np.where(sizes, buckets_at + 8 * starts[:-1], 0), sizes], axis=1)

    places_at = buckets_at + 8 * len(buckets)
    header = _HEADER.pack(MAGIC, places_at + 4 * len(strings), 0, BYTE_ORDER, len(strings), places_at if strings else 0)
    return b"".join([header, _words(tables), records, _words(buckets), _words(places)])


def _words(numbers: Int64s) -> bytes:
    return numbers.astype("<u4").tobytes()


@kernel
def _fill(hashes: Int64s, places: Int64s, starts: Int64s, buckets: Int64s) -> None:
    """Put each record in a bucket. The low byte of its hash chooses the table, and the rest the first bucket to try."""
    for record in range(len(hashes)):
        table = hashes[record] % TABLES
        first, size = starts[table], starts[table + 1] - starts[table]
        bucket = hashes[record] // TABLES % size
        while buckets[first + bucket, 1]:
            bucket = (bucket + 1) % size
        buckets[first + bucket, 0], buckets[first + bucket, 1] = hashes[record], places[record]


@inline
def _rotated(word: int, bits: int) -> int:
    return (word << bits | word >> 32 - bits) & WORD


@inline
def _word_at(text: Bytes, at: int, end: int) -> int:
    """Read a little-endian 32-bit word, with zeros from `end` on."""
    word = 0
    for byte in range(min(4, end - at)):
        word |= int(text[at + byte]) << 8 * byte
    return word


@kernel
def _hash(text: Bytes, firsts: Int64s, lengths: Int64s, hashes: Int64s) -> None:
    """Hash strings by Jenkins's lookup3, with seed 0. Each round changes one of three words, which then rotate."""
    for string in range(len(firsts)):
        end = firsts[string] + lengths[string]
        a = b = c = (0xDEADBEEF + lengths[string]) & WORD
        for at in range(firsts[string], end, 12):
            a = (a + _word_at(text, at, end)) & WORD
            b = (b + _word_at(text, at + 4, end)) & WORD
            c = (c + _word_at(text, at + 8, end)) & WORD
            if at + 12 < end:
                for bits in (4, 6, 8, 16, 19, 4):
                    a, b, c = b, (c + b) & WORD, ((a - c) & WORD) ^ _rotated(c, bits)
        for bits in (14, 11, 25, 16, 4, 14, 24):
            a, b, c = b, ((c ^ b) - _rotated(b, bits)) & WORD, a
        hashes[string] = b
