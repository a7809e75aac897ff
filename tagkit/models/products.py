"""The matrix products of a linear model. The same ones give scores from weights and gradients from residuals."""

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice.rows import multiply
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import LANES, Floats, Ids
from tagkit.runtime.jit import kernel
from tagkit.runtime.simd import fma, load, prefetch, splat, store_first

AHEAD = 24  # entries between asking for a row and needing it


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


@kernel
def add_pairs(features: Features, pairs: SparseRows, scores: Floats) -> None:
    """scores[t, label] += value * weight, for each feature of token t and each label that it has a weight for."""
    for token in range(len(features.starts) - 1):
        for entry in range(features.starts[token], features.starts[token + 1]):
            feature = features.ids[entry]
            value = features.values[entry] if len(features.values) else np.float32(1)
            for pair in range(np.uint64(pairs.starts[feature]), np.uint64(pairs.starts[feature + 1])):
                scores[token, np.uint32(pairs.columns[pair])] += value * pairs.values[pair]


@kernel
def count_pairs(tokens: Features, features: Ids, residuals: Floats, pairs: SparseRows) -> None:
    """The transpose of `add_pairs`: row r of `tokens` lists where features[r] occurs; adds to `pairs.values`."""
    for row in range(len(features)):
        first, stop = np.uint64(pairs.starts[features[row]]), np.uint64(pairs.starts[features[row] + 1])
        for entry in range(tokens.starts[row], tokens.starts[row + 1]):
            token = np.uint32(tokens.ids[entry])
            value = tokens.values[entry] if len(tokens.values) else np.float32(1)
            for pair in range(first, stop):
                pairs.values[pair] += value * residuals[token, np.uint32(pairs.columns[pair])]


@kernel
def project(rows: Floats, matrix: Floats, live: Ids, out: Floats) -> None:
    """out = rows @ matrix, passing over the zeros in `rows`."""
    for row in range(len(rows)):
        count = 0
        for column in range(len(matrix)):
            live[count] = column
            count += rows[row, column] != 0
        multiply(rows, row, live, count, matrix, out, row)
