"""Names the array types that kernels take, and provides the few array idioms that recur."""

import math
from ctypes import addressof, c_char
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Ids = NDArray[np.int32]
Int64s = NDArray[np.int64]
Keys = NDArray[np.uint64]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]

LANES = 16  # float32 values in one vector
LINE_WORDS = 8  # 64-bit words in a cache line
HALF_SCALE = 2.0**112  # between the exponents of float16 and of float32
SLACK = 2 * LANES  # how far a kernel may read past the last row of a flat table


def padded(size: int) -> int:
    """Round `size` up to whole vectors."""
    return -(-size // LANES) * LANES


def aligned(*shape: int, fill: float | None = None) -> Floats:
    """Allocate a float32 array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    raw = np.empty(size + LANES, np.float32)
    skip = -addressof(c_char.from_buffer(raw.data)) // 4 % LANES  # several times quicker than raw.ctypes
    array = raw[skip : skip + size].reshape(shape)
    if fill is not None:
        array.fill(fill)
    return array


def offsets_of(lengths: Array | list[int]) -> Int64s:
    """Return where each run starts, then where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(np.asarray(lengths, np.int64), out=offsets[1:])  # cumsum, without the time that it takes to start
    return offsets


def owners_of(offsets: Int64s) -> Ids:
    """Return the run that each item belongs to."""
    return np.arange(len(offsets) - 1, dtype=np.int32).repeat(offsets[1:] - offsets[:-1])


def pick_runs(offsets: Int64s, chosen: Array) -> tuple[Int64s, Int64s]:
    """Return the items of the chosen runs, in that order, and the offsets of the runs among them."""
    lengths = offsets[chosen + 1] - offsets[chosen]
    picked = offsets_of(lengths)
    return np.arange(picked[-1]) + np.repeat(offsets[chosen] - picked[:-1], lengths), picked


def split_runs(offsets: Int64s, parts: int) -> list[tuple[int, int]]:
    """Cut runs into at most `parts` ranges that hold about as many items each."""
    targets = np.linspace(offsets[0], offsets[-1], max(parts, 1) + 1)[1:-1]
    cuts = sorted({0, *np.searchsorted(offsets, targets).tolist(), len(offsets) - 1})
    return list(pairwise(cuts))


def as_bytes(data: bytes) -> Bytes:
    return np.frombuffer(data, np.uint8)
