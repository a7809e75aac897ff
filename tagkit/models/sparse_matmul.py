"""Computes a linear model's matrix products, which give scores from weights."""

from typing import NamedTuple

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice.rows import multiply
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import LANES, Array, Floats, Ids, Int64s
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import Vector, fma, load, only_first, prefetch, splat, store, store_first

ROOM = 128  # entries that are sorted into full and partial rows at a time

Span = tuple[int, int]


class Room(NamedTuple):
    """Holds scratch arrays for the products with sparse pairs."""

    firsts: Int64s  # where each full row begins
    amounts: Floats  # and its value
    others: Int64s  # the entries with partial rows

    @classmethod
    def empty(cls) -> "Room":
        return cls(np.empty(ROOM + 1, np.int64), np.empty(ROOM + 1, np.float32), np.empty(ROOM + 1, np.int64))


@inline
def _add_first(out: Floats, at: int, vector: Vector, count: int, is_padded: bool) -> None:
    """Add a vector's first `count` lanes to `out`. A padded row takes a whole store, which is quicker."""
    if is_padded:
        store(out, at, load(out, at) + only_first(vector, count))
    else:
        store_first(out, at, load(out, at) + vector, count)


@inline
def add_sum(
    table: Floats, stride: int, size: int, rows: Array, amounts: Floats, span: Span, out: Floats, at: int, padded: bool
) -> None:
    """out[at : at + size] += sum over i in `span` of amounts[i] * table[rows[i] * stride :][:size]

    The sums stay in registers, up to three vectors at a time. Without `amounts`, each is 1.
    """
    for lane in range(0, size, 3 * LANES):
        left = middle = right = splat(0)
        rest = size - lane
        for i in range(np.uint64(span[0]), np.uint64(span[1])):
            first = rows[i] * stride + lane
            amount = amounts[i] if len(amounts) else np.float32(1)
            left = fma(load(table, first), amount, left)
            if rest > LANES:
                middle = fma(load(table, first + LANES), amount, middle)
            if rest > 2 * LANES:
                right = fma(load(table, first + 2 * LANES), amount, right)
        _add_first(out, at + lane, left, rest, padded)
        if rest > LANES:
            _add_first(out, at + lane + LANES, middle, rest - LANES, padded)
        if rest > 2 * LANES:
            _add_first(out, at + lane + 2 * LANES, right, rest - 2 * LANES, padded)


@kernel
def add_rows(
    matrix: Features, table: Floats, stride: int, size: int, targets: Ids, out: Floats, out_stride: int
) -> None:
    """out[targets[r], :size] += sum over the entries (i, value) of row r of value * table[i, :size]

    `table` and `out` are flat, with rows `stride` and `out_stride` apart and no padding between them, so
    vectors are read past a row's end and those lanes are not stored. Without `targets`, r goes to row r.
    """
    starts, rows, is_padded = matrix.starts, len(matrix.starts) - 1, out_stride % LANES == 0
    for row in range(len(starts) - 1):
        for entry in range(np.uint64(starts[min(row + 1, rows)]), np.uint64(starts[min(row + 2, rows)])):
            prefetch(table, matrix.ids[entry] * stride)
            prefetch(table, matrix.ids[entry] * stride + size - 1)
        at = (targets[row] if len(targets) else row) * out_stride
        add_sum(table, stride, size, matrix.ids, matrix.values, (starts[row], starts[row + 1]), out, at, is_padded)


@inline
def leading_full_rows(pairs: SparseRows, labels: int) -> int:
    """Return how many rows, from the first on, have a weight for every label. Those form a dense table."""
    low, high = 0, len(pairs.starts) - 1
    while low < high:
        middle = (low + high + 1) // 2
        if pairs.starts[middle] == middle * labels:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def add_pairs(features: Features, pairs: SparseRows, labels: int, scores: Floats, width: int, room: Room) -> None:
    """scores[t, label] += value * weight, for each feature of token t and each label that it has a weight for.

    `scores` is flat. A feature with a weight for every label is set aside, to be added in vectors. Training numbers
    those first, so most are known by their ids alone.
    """
    ids, values = features.ids, features.values
    readable = len(pairs.values) - LANES  # vectors are read past a row's end
    leading = min(leading_full_rows(pairs, labels), readable // labels)
    amounts = room.amounts[: len(room.amounts) if len(values) else 0]
    for token in range(len(features.starts) - 1):
        row = np.uint64(token * width)
        for low in range(features.starts[token], features.starts[token + 1], ROOM):
            full = others = 0
            for entry in range(np.uint64(low), np.uint64(min(low + ROOM, features.starts[token + 1]))):
                feature = ids[entry]
                room.firsts[np.uint64(full)], room.others[np.uint64(others)] = feature * labels, entry
                if len(values):
                    amounts[np.uint64(full)] = values[entry]
                full, others = full + (feature < leading), others + (feature >= leading)
            for i in range(others):
                first = pairs.starts[np.uint32(ids[np.uint64(room.others[i])])]
                prefetch(pairs.values, first)
                prefetch(pairs.columns, first)
            add_sum(pairs.values, 1, labels, room.firsts, amounts, (0, full), scores, token * width, True)
            full = 0
            for i in range(others):
                other = np.uint64(room.others[i])
                feature = np.uint32(ids[other])
                first, stop = pairs.starts[feature], pairs.starts[feature + 1]
                value = values[other] if len(values) else np.float32(1)
                if stop - first == labels and stop <= readable:
                    room.firsts[np.uint64(full)], room.amounts[np.uint64(full)] = first, value
                    full += 1
                    continue
                for pair in range(np.uint64(first), np.uint64(stop)):
                    scores[row + np.uint32(pairs.columns[pair])] += value * pairs.values[pair]
            if full:
                add_sum(pairs.values, 1, labels, room.firsts, amounts, (0, full), scores, token * width, True)


@kernel
def project(rows: Floats, matrix: Floats, live: Ids, out: Floats) -> None:
    """Set out = rows @ matrix, skipping the zeros in `rows`."""
    for row in range(len(rows)):
        count = 0
        for column in range(len(matrix)):
            live[count] = column
            count += rows[row, column] != 0
        multiply(rows, row, live, count, matrix, out, row)
