"""Sums the weights of features into rows of label scores, in the layout that tags fastest."""

from typing import NamedTuple

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice.lattice import NO_FLOATS
from tagkit.models.sparse import SparseRows
from tagkit.models.weights import DENSE_LABELS, Weights
from tagkit.runtime import memory
from tagkit.runtime.arrays import HALF_SCALE, LANES, SLACK, Array, Floats, Ids, Int64s
from tagkit.runtime.jit import Repeated, inline, kernel
from tagkit.runtime.simd import Vector, fma, if_above, load, only_first, prefetch, splat, store

AHEAD = 24  # entries between asking for a row of weights and needing it
TOKENS_AHEAD = 6


class Addends(NamedTuple):
    """Holds rows that are already summed, of which each token takes one for each of some cells."""

    rows: Floats = NO_FLOATS  # flat
    stride: int = 0  # between the rows of one type and those of the next
    places: Int64s = np.empty(0, np.int64)  # [cells] where each cell's row is among its type's
    types: Ids = np.empty((0, 0), np.int32)  # [cells, T]


NO_ADDENDS = Addends()


@inline
def _with_end(scores: Vector, labels: int) -> Vector:
    """Return a vector with minus infinity in the lanes past the first `labels`."""
    return if_above(only_first(splat(1), labels), 0, scores, -np.inf)


@inline
def _sum_lanes(
    table: Array,
    labels: int,
    features: Features,
    addends: Addends,
    row: int,
    count: int,
    lane: int,
    both: bool,
    weighted: bool,
) -> tuple[Vector, Vector]:
    """Return two vectors of a row's sum, or one unless `both`. Constant flags are compiled away."""
    starts, ids, rows, types = features.starts, features.ids, addends.rows, addends.types
    left = right = splat(0)
    coming_row, last = np.uint64(min(row + TOKENS_AHEAD, count - 1)), np.uint64(starts[np.uint64(count)] - 1)
    for cell in range(np.uint64(len(addends.places))):
        place = addends.places[cell] + lane
        first, coming = types[cell, np.uint64(row)] * addends.stride, types[cell, coming_row] * addends.stride
        prefetch(rows, coming + place)
        left += load(rows, first + place)
        if both:
            prefetch(rows, coming + place + LANES)
            right += load(rows, first + place + LANES)
    low, high = np.uint64(starts[np.uint64(row)]), np.uint64(starts[np.uint64(row + 1)])
    for entry in range(low, high if len(table) else low):
        coming = ids[min(entry + np.uint64(AHEAD), last)] * labels + lane
        prefetch(table, coming)
        prefetch(table, coming + (2 * LANES if both else LANES) - 1)
        first = ids[entry] * labels + lane
        left = fma(load(table, first), features.values[entry], left) if weighted else left + load(table, first)
        if both:
            weights = load(table, first + LANES)
            right = fma(weights, features.values[entry], right) if weighted else right + weights
    return left, right


@kernel
def _sum_rows(
    table: Array, labels: int, features: Features, addends: Addends, out: Floats, at: int, stride: int, count: int
) -> None:
    """out[at + r * stride] = the sum of row r's addends and its features' rows of `table`, for the first `count` r.

    `table` is flat, with rows of `labels` weights; if it is empty, the features are passed over. Whole vectors are
    stored, with minus infinity past the labels, so a row spills into the next unless `stride` leaves room.
    """
    for entry in range(features.starts[0], min(features.starts[0] + AHEAD, features.starts[count])):
        prefetch(table, features.ids[entry] * labels)
        prefetch(table, (features.ids[entry] + 1) * labels - 1)
    for row in range(count):
        for lane in range(0, stride, 2 * LANES):
            left = right = splat(0)
            if lane + LANES < labels and not len(features.values):
                left, right = _sum_lanes(table, labels, features, addends, row, count, lane, True, False)
            elif lane + LANES < labels:
                left, right = _sum_lanes(table, labels, features, addends, row, count, lane, True, True)
            elif lane < labels:
                left, _ = _sum_lanes(
                    table, labels, features, addends, row, count, lane, False, len(features.values) > 0
                )
            store(out, at + row * stride + lane, _with_end(left, labels - lane))
            if lane + LANES < stride:
                store(out, at + row * stride + lane + LANES, _with_end(right, labels - lane - LANES))


@kernel
def _spread_halves(pairs: SparseRows, labels: int, table: Array) -> None:
    """Write sparse weights into zeroed rows of float16, which must be able to hold them exactly."""
    for feature in range(len(pairs.starts) - 1):
        for pair in range(np.uint64(pairs.starts[feature]), np.uint64(pairs.starts[feature + 1])):
            bits = np.float32(pairs.values[pair] * np.float32(1 / HALF_SCALE)).view(np.int32)
            table[np.uint64(feature * labels + pairs.columns[pair])] = bits >> 13 & 0x7FFF | bits >> 16 & 0x8000


class RowSums:
    """Sums a model's weights. Where labels are few, each feature has a full row, in half precision if it fits."""

    def __init__(self, weights: Weights) -> None:
        self._weights, self._labels = weights, weights.labels
        self._table = _full_rows(weights)
        self._kernel = Repeated(_sum_rows)
        # The least distance between rows. The sparse products write whole rows of the lattice's width.
        self.stride = weights.labels if len(self._table) else weights.width

    def fill(self, features: Features, addends: Addends, out: Floats, at: int, stride: int, count: int) -> None:
        """Write the scores of the first `count` rows of features into the flat `out`, from `at` on."""
        self._kernel.call(self._table, self._labels, features, addends, out, at, stride, count)
        if not len(self._table):
            for step in self._weights.adding(features.rows(0, count), out[at:]):
                step()

    def add(self, features: Features, scores: Floats) -> None:
        """Add the scores of all rows of features to flat scores, whose rows have the lattice's width."""
        count, width = len(features.starts) - 1, self._weights.width
        own_rows = Addends(scores, width, np.zeros(1, np.int64), np.arange(count, dtype=np.int32)[None])
        self.fill(features, own_rows, scores, 0, width, count)


def _full_rows(weights: Weights) -> Array:
    """Return a row of weights for each feature, flat; or nothing if labels are too many for that to pay."""
    if weights.columns and not (len(weights.parts) or len(weights.pairs.values)):
        return weights.dense
    if weights.labels > DENSE_LABELS or not (weights.columns or len(weights.pairs.values)):
        return NO_FLOATS
    if weights.columns or not weights.half:
        return weights.densified().dense
    size = weights.features * weights.labels
    memory.require(2 * size, "holding the weights", "Train with --min-count 2.")
    table = np.zeros(size + SLACK, np.int16)
    _spread_halves(weights.pairs, weights.labels, table)
    return table
