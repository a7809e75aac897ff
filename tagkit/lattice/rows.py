"""Provides the operations on one row of label scores that the kernels share."""

import numpy as np

from tagkit.runtime.arrays import LANES, Floats, Ids
from tagkit.runtime.jit import inline
from tagkit.runtime.simd import first_lane, fma, lanes_above, largest, load, maximum, splat, store

LOWEST = -1e30  # finite, so that subtracting it from minus infinity is defined


@inline
def row_peak(rows: Floats, row: int) -> float:
    peak = splat(LOWEST)
    for lane in range(0, rows.shape[1], LANES):
        peak = maximum(load(rows, (row, lane)), peak)
    return largest(peak)  # type: ignore[no-any-return]


@inline
def table_peak(rows: Floats, count: int) -> float:
    """Return the highest score in the first `count` rows."""
    peak = splat(LOWEST)
    for row in range(count):
        for lane in range(0, rows.shape[1], LANES):
            peak = maximum(load(rows, (row, lane)), peak)
    return largest(peak)  # type: ignore[no-any-return]


@inline
def list_above(rows: Floats, row: int, floor: float | np.float32, live: Ids) -> int:
    """Write into `live` the columns where a row is above `floor`; return how many there are."""
    count = 0
    for lane in range(0, rows.shape[1], LANES):
        bits = lanes_above(load(rows, (row, lane)), floor)
        while bits:
            live[count] = lane + first_lane(bits)
            count += 1
            bits &= bits - 1
    return count


@inline
def multiply(rows: Floats, row: int, live: Ids, count: int, matrix: Floats, out: Floats, target: int) -> None:
    """out[target] = sum over the first `count` live columns b of rows[row, b] * matrix[b]"""
    width = matrix.shape[1]
    for lane in range(0, width - LANES, 2 * LANES):
        left = right = splat(0)
        for i in range(count):
            b = np.uint32(live[i])
            left = fma(rows[row, b], load(matrix, (b, lane)), left)
            right = fma(rows[row, b], load(matrix, (b, lane + LANES)), right)
        store(out, (target, lane), left)
        store(out, (target, lane + LANES), right)
    if width & LANES:
        left = splat(0)
        for i in range(count):
            b = np.uint32(live[i])
            left = fma(rows[row, b], load(matrix, (b, width - LANES)), left)
        store(out, (target, width - LANES), left)
