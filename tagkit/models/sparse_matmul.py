"""Computes a linear model's matrix products, which give both scores from weights and gradients from residuals."""

from typing import NamedTuple

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice.rows import multiply
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import LANES, Floats, Ids, Int64s
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import Vector, fma, load, load_first, prefetch, splat, store_first

AHEAD = 24  # entries between asking for a row and needing it
ROOM = 128  # entries that are sorted into full and partial rows at a time


class Room(NamedTuple):
    """Holds scratch arrays for the products with sparse pairs."""

    firsts: Int64s  # where each full row begins
    amounts: Floats  # and its value
    others: Int64s  # the entries with partial rows

    @classmethod
    def empty(cls) -> "Room":
        return cls(np.empty(ROOM + 1, np.int64), np.empty(ROOM + 1, np.float32), np.empty(ROOM + 1, np.int64))


@kernel
def add_rows(
    matrix: Features, table: Floats, stride: int, size: int, targets: Ids, out: Floats, out_stride: int
) -> None:
    """out[targets[r], :size] += sum over the entries (i, value) of row r of value * table[i, :size]

    `table` and `out` are flat, with rows `stride` and `out_stride` apart and no padding between them, so
    vectors are read past a row's end and those lanes are not stored. Without `targets`, r goes to row r.
    """
    starts, ids, values = matrix.starts, matrix.ids, matrix.values
    last = starts[len(starts) - 1] - 1
    for row in range(len(starts) - 1):
        at = (targets[row] if len(targets) else row) * out_stride
        for lane in range(0, size, 2 * LANES):
            left = right = splat(0)
            both = lane + LANES < size
            for entry in range(starts[row], starts[row + 1]):
                coming = ids[np.uint64(min(entry + AHEAD, last))] * stride + lane
                prefetch(table, coming)
                prefetch(table, coming + min(size - lane, 2 * LANES) - 1)
                first = ids[np.uint64(entry)] * stride + lane
                value = values[np.uint64(entry)] if len(values) else np.float32(1)
                left = fma(load(table, first), value, left)
                if both:
                    right = fma(load(table, first + LANES), value, right)
            store_first(out, at + lane, load(out, at + lane) + left, size - lane)
            if both:
                store_first(out, at + lane + LANES, load(out, at + lane + LANES) + right, size - lane - LANES)


@inline
def _add_full_rows(table: Floats, firsts: Int64s, amounts: Floats, count: int, size: int, out: Floats, at: int) -> None:
    """out[at : at + size] += sum over i < count of amounts[i] * table[firsts[i] : firsts[i] + size]"""
    for lane in range(0, size, 3 * LANES):
        left = middle = right = splat(0)
        rest = size - lane
        for i in range(count):
            first = firsts[i] + lane
            left = fma(load_first(table, first, rest), amounts[i], left)
            middle = fma(load_first(table, first + LANES, rest - LANES), amounts[i], middle)
            right = fma(load_first(table, first + 2 * LANES, rest - 2 * LANES), amounts[i], right)
        _add_first(out, at + lane, left, rest)
        _add_first(out, at + lane + LANES, middle, rest - LANES)
        _add_first(out, at + lane + 2 * LANES, right, rest - 2 * LANES)


@inline
def _add_first(out: Floats, at: int, vector: Vector, count: int) -> None:
    if count > 0:
        store_first(out, at, load_first(out, at, count) + vector, count)


@kernel
def add_pairs(features: Features, pairs: SparseRows, labels: int, scores: Floats, width: int, room: Room) -> None:
    """scores[t, label] += value * weight, for each feature of token t and each label that it has a weight for.

    `scores` is flat. A feature with a weight for every label is set aside, to be added in vectors.
    """
    ids, last = features.ids, features.starts[len(features.starts) - 1] - 1
    for token in range(len(features.starts) - 1):
        row = np.uint64(token * width)
        for low in range(features.starts[token], features.starts[token + 1], ROOM):
            full = partial = 0
            for entry in range(low, min(low + ROOM, features.starts[token + 1])):
                prefetch(pairs.starts, ids[np.uint64(min(entry + 2 * AHEAD, last))])
                feature = np.uint32(ids[np.uint64(entry)])
                first, stop = pairs.starts[feature], pairs.starts[feature + 1]
                prefetch(pairs.values, first)
                value = features.values[np.uint64(entry)] if len(features.values) else np.float32(1)
                room.firsts[np.uint64(full)], room.amounts[np.uint64(full)] = first, value
                room.others[np.uint64(partial)] = entry
                is_full = stop - first == labels
                full, partial = full + is_full, partial + (not is_full)
            for i in range(partial):
                prefetch(pairs.columns, pairs.starts[np.uint32(ids[np.uint64(room.others[i])])])
            _add_full_rows(pairs.values, room.firsts, room.amounts, full, labels, scores, token * width)
            for i in range(partial):
                other = np.uint64(room.others[i])
                feature = np.uint32(ids[other])
                value = features.values[other] if len(features.values) else np.float32(1)
                for pair in range(np.uint64(pairs.starts[feature]), np.uint64(pairs.starts[feature + 1])):
                    scores[row + np.uint32(pairs.columns[pair])] += value * pairs.values[pair]


@kernel
def count_pairs(
    tokens: Features, features: Ids, residuals: Floats, width: int, labels: int, pairs: SparseRows, room: Room
) -> None:
    """Add the transpose of `add_pairs` to `pairs.values`. Row r of `tokens` lists where features[r] occurs."""
    for row in range(len(features)):
        first, stop = pairs.starts[features[row]], pairs.starts[features[row] + 1]
        if stop - first == labels:
            for low in range(tokens.starts[row], tokens.starts[row + 1], ROOM):
                count = min(ROOM, tokens.starts[row + 1] - low)
                for i in range(count):
                    place = np.uint64(low + i)
                    room.firsts[i] = tokens.ids[place] * width
                    room.amounts[i] = tokens.values[place] if len(tokens.values) else np.float32(1)
                _add_full_rows(residuals, room.firsts, room.amounts, count, labels, pairs.values, first)
            continue
        for entry in range(np.uint64(tokens.starts[row]), np.uint64(tokens.starts[row + 1])):
            at = np.uint64(tokens.ids[entry] * width)
            value = tokens.values[entry] if len(tokens.values) else np.float32(1)
            for pair in range(np.uint64(first), np.uint64(stop)):
                pairs.values[pair] += value * residuals[at + np.uint32(pairs.columns[pair])]


@kernel
def project(rows: Floats, matrix: Floats, live: Ids, out: Floats) -> None:
    """Set out = rows @ matrix, skipping the zeros in `rows`."""
    for row in range(len(rows)):
        count = 0
        for column in range(len(matrix)):
            live[count] = column
            count += rows[row, column] != 0
        multiply(rows, row, live, count, matrix, out, row)
