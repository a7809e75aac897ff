"""Multiplies dense matrices. Unlike in BLAS, a row's result never depends on the other rows or on threads."""

import numpy as np

from tagkit.runtime.arrays import LANES, Floats, aligned
from tagkit.runtime.jit import kernel
from tagkit.runtime.simd import fma, load, splat, store


def product(left: Floats, right: Floats, out: Floats | None = None) -> Floats:
    """Return left[:, : len(right)] @ right. Rows of `right` must be whole vectors; `left` may be a transpose."""
    out = aligned(len(left), right.shape[1]) if out is None else out
    flat = left.ravel("K")
    assert np.shares_memory(flat[:1], left) or not left.size
    _multiply(flat, left.strides[0] // left.itemsize, left.strides[1] // left.itemsize, right, out)
    return out


@kernel
def _multiply(left: Floats, row_step: int, column_step: int, right: Floats, out: Floats) -> None:
    """Multiply four rows at a time, so that each vector of `right` is loaded once for four sums."""
    last = len(out) - 1
    for row in range(0, len(out), 4):
        rows = row, min(row + 1, last), min(row + 2, last), min(row + 3, last)
        for lane in range(0, right.shape[1], LANES):
            first = second = third = fourth = splat(0)
            for inner in range(len(right)):
                vector, at = load(right, (inner, lane)), inner * column_step
                first = fma(vector, left[np.uint64(rows[0] * row_step + at)], first)
                second = fma(vector, left[np.uint64(rows[1] * row_step + at)], second)
                third = fma(vector, left[np.uint64(rows[2] * row_step + at)], third)
                fourth = fma(vector, left[np.uint64(rows[3] * row_step + at)], fourth)
            store(out, (rows[0], lane), first)
            store(out, (rows[1], lane), second)
            store(out, (rows[2], lane), third)
            store(out, (rows[3], lane), fourth)
