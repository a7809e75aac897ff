"""Finds features without building their names.

A feature's identity is its name, as in CRF++. The hash of a name is a polynomial in its bytes, modulo 2^64:

    hash(ab) = hash(a) * power(b) + hash(b)        power(b) = BASE ^ length(b)

So each word's strings are hashed once, as "pieces", and a feature costs one multiply-add for each piece.
"""

from typing import NamedTuple

import numpy as np

from tagkit.runtime.arrays import Bytes, Floats, Ids, Int64s, Keys
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import prefetch

BASE = np.uint64(0x9E3779B97F4A7C15)
MIXER = np.uint64(0xD6E8FEB86659FD93)
ZERO, ONE = np.uint64(0), np.uint64(1)
TILE = 120  # tokens whose keys are built together, small enough to stay in the first-level cache
LITERAL = -1


class Plan(NamedTuple):
    """Holds template lines as steps, each of which appends one piece to the name."""

    line_starts: Int64s  # [lines + 1] into `steps`
    steps: Int64s  # [steps, 2]: a cell and a view; or LITERAL and a piece
    cells: Int64s  # [cells, 4]: a source, a row offset, the source's first padding piece, and its views
    reach: int  # each source has this many padding words for either side
    skip_first: bool  # transitions begin at the second token


class Pieces(NamedTuple):
    """Holds the hashed strings of one corpus. A word's views are consecutive pieces."""

    hashes: Keys  # [pieces, 2]: hash and power; a power of 0 means that the feature does not fire
    numbers: Floats  # [pieces], or empty if the template has no real values
    words: Ids  # [sources, T]: each token's first piece
    starts: Int64s  # [S + 1]


class TileScratch(NamedTuple):
    located: Ids  # [cells, TILE]
    keys: Keys  # [lines, TILE]
    bounds: Int64s  # [TILE, 2]: where each token's sentence begins and ends

    @classmethod
    def sized_for(cls, plan: Plan) -> "TileScratch":
        located = np.empty((len(plan.cells), TILE), np.int32)
        return cls(located, np.empty((len(plan.line_starts) - 1, TILE), np.uint64), np.empty((TILE, 2), np.int64))


@kernel
def hash_strings(text: Bytes, hashes: Keys) -> None:
    """Compute the hash and power [N, 2] of strings that each end in a zero byte. A lone byte 1 is an absent one."""
    at = 0
    for string in range(len(hashes)):
        first, code, power = at, ZERO, ONE
        while text[np.uint64(at)]:
            code = code * BASE + np.uint64(text[np.uint64(at)])
            power *= BASE
            at += 1
        hashes[string, 0] = code
        hashes[string, 1] = ZERO if at == first + 1 and code == ONE else power
        at += 1


@inline
def home_slot(table: Keys, key: np.uint64) -> np.uint64:
    return (key * MIXER >> np.uint64(32)) & np.uint64(len(table) - 1)


@inline
def probe(table: Keys, key: np.uint64) -> np.uint64:
    """Return the slot of table [2^n, 2] that holds `key` and its id plus 1, or the empty slot where it belongs."""
    slot = home_slot(table, key)
    while min(table[slot, 0] ^ key, table[slot, 0]) != ZERO:
        slot = (slot + ONE) & np.uint64(len(table) - 1)
    return slot


@kernel
def fill_table(entries: Keys, table: Keys) -> None:
    """Insert (key, id plus 1) pairs [N, 2], passing over empty ones."""
    for entry in range(len(entries)):
        prefetch(table, (home_slot(table, entries[min(entry + 16, len(entries) - 1), 0]), 0))
        if entries[entry, 0] != ZERO:
            slot = probe(table, entries[entry, 0])
            table[slot, 0], table[slot, 1] = entries[entry, 0], entries[entry, 1]


@kernel
def look_up(hashes: Keys, table: Keys, ids: Ids) -> None:
    for entry in range(len(ids)):
        ids[entry] = np.int64(table[probe(table, hashes[entry, 0]), 1]) - 1


@inline
def _padding(plan: Plan, position: int, first: int, stop: int) -> int:
    """Return which padding word stands at a position outside a sentence."""
    return first - position - 1 if position < first else plan.reach + position - stop


@inline
def _locate(plan: Plan, pieces: Pieces, cell: int, token: int, first: int, stop: int) -> int:
    """Return the first piece of the word that a cell points at, or of the padding past the sentence's ends."""
    position = token + plan.cells[cell, 1]
    if first <= position < stop:
        return int(pieces.words[plan.cells[cell, 0], np.uint64(position)])
    return int(plan.cells[cell, 2] + _padding(plan, position, first, stop) * plan.cells[cell, 3])


@inline
def _compose(plan: Plan, pieces: Pieces, scratch: TileScratch, tile: int, size: int) -> None:
    """Fill `keys` for the tokens of one tile; 0 where a line does not fire."""
    located, keys, hashes = scratch.located, scratch.keys, pieces.hashes
    for cell in range(len(plan.cells)):
        for t in range(size):
            located[cell, t] = _locate(plan, pieces, cell, tile + t, scratch.bounds[t, 0], scratch.bounds[t, 1])
    for line in range(len(keys)):
        opening = hashes[plan.steps[plan.line_starts[line], 1], 0]  # every line opens with U or B
        for t in range(size):
            keys[line, t] = opening
        for step in range(plan.line_starts[line] + 1, plan.line_starts[line + 1]):
            cell, view = plan.steps[step, 0], plan.steps[step, 1]
            if cell == LITERAL:
                code, power = hashes[view, 0], hashes[view, 1]
                for t in range(size):
                    keys[line, t] = keys[line, t] * power + code if keys[line, t] != ZERO else ZERO
            else:
                for t in range(size):
                    piece = np.uint64(located[cell, t] + view)
                    scaled = keys[line, t] * hashes[piece, 1]  # powers are odd, so 0 only if a part is absent
                    keys[line, t] = scaled + hashes[piece, 0] if scaled != ZERO else ZERO


@inline
def _value(plan: Plan, pieces: Pieces, scratch: TileScratch, line: int, t: int) -> float:
    value = 1.0
    for step in range(plan.line_starts[line], plan.line_starts[line + 1]):
        if plan.steps[step, 0] != LITERAL:
            value *= pieces.numbers[scratch.located[plan.steps[step, 0], t] + plan.steps[step, 1]]
    return value


@kernel
def extract(
    plan: Plan,
    pieces: Pieces,
    scratch: TileScratch,
    sentence: int,
    tokens: tuple[int, int],
    table: Keys,
    origins: Int64s,
    known: int,
    starts: Int64s,
    ids: Ids,
    values: Floats,
) -> int:
    """List the features of a range of tokens, the first of which is in `sentence`, from ids[starts[0]] on.

    If `origins` has room, unknown features join the table, numbered from `known`, and it records where each
    was first seen, as token * lines + line. Returns how many features the table then holds.
    """
    keys, lines, used, learning = scratch.keys, len(scratch.keys), starts[0], len(origins) > 0
    for tile in range(tokens[0], tokens[1], TILE):
        size = min(TILE, tokens[1] - tile)
        for t in range(size):
            sentence += tile + t >= pieces.starts[sentence + 1]
            scratch.bounds[t, 0], scratch.bounds[t, 1] = pieces.starts[sentence], pieces.starts[sentence + 1]
        _compose(plan, pieces, scratch, tile, size)
        for t in range(size):
            ahead = min(t + 3, size - 1)
            for line in range(0 if plan.skip_first and tile + t == scratch.bounds[t, 0] else lines):
                prefetch(table, (home_slot(table, keys[line, ahead]), 0))
                key = keys[line, t]
                if key == ZERO:
                    continue
                slot = probe(table, key)
                if learning and table[slot, 0] == ZERO:
                    origins[known] = (tile + t) * lines + line
                    known += 1
                    table[slot, 0], table[slot, 1] = key, known
                ids[np.uint64(used)] = np.int64(table[slot, 1]) - 1
                if len(values):
                    values[used] = _value(plan, pieces, scratch, line, t)
                used += table[slot, 1] != ZERO
            starts[tile + t - tokens[0] + 1] = used
    return known


@kernel
def spell(plan: Plan, pieces: Pieces, origins: Int64s, text: Bytes, bounds: Int64s, out: Bytes) -> int:
    """Write the names of the features first seen at the ascending `origins`, each ending in a zero byte.

    Piece p is text[bounds[p, 0] : bounds[p, 1]]. Returns the size of the names, whether or not they fit.
    """
    lines, size, sentence = len(plan.line_starts) - 1, 0, 0
    for origin in origins:
        token, line = origin // lines, origin % lines
        while token >= pieces.starts[sentence + 1]:
            sentence += 1
        for step in range(plan.line_starts[line], plan.line_starts[line + 1]):
            cell, piece = plan.steps[step, 0], plan.steps[step, 1]
            if cell != LITERAL:
                piece += _locate(plan, pieces, cell, token, pieces.starts[sentence], pieces.starts[sentence + 1])
            length = bounds[piece, 1] - bounds[piece, 0]
            if size + length <= len(out):
                for at in range(length):
                    out[np.uint64(size + at)] = text[np.uint64(bounds[piece, 0] + at)]
            size += length
        if size < len(out):
            out[size] = 0
        size += 1
    return size
