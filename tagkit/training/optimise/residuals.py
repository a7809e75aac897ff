"""Turns residuals into the gradient of the features' weights: slope[feature] += value * residuals[token].

Once a model roughly fits, most tokens' residuals are tiny. Dropping those would bias the gradient, so a few of them
are scaled up to stand for the rest, each with a chance in proportion to its size.
"""

import numpy as np

from tagkit.features.index import Features
from tagkit.models.sparse import SparseRows
from tagkit.models.sparse_matmul import ROOM, Room, add_sum, leading_full_rows
from tagkit.runtime.arrays import LANES, Bools, Floats, Ids
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import largest, load, maximum, splat, store


@kernel
def thin(residuals: Floats, grain: float, kept: Bools) -> None:
    """Mark in `kept` [T] the tokens that count. Of those smaller than `grain`, the few that do are scaled up to it."""
    owed = grain / 2
    for token in range(len(residuals)):
        sizes = splat(0)
        for lane in range(0, residuals.shape[1], LANES):
            row = load(residuals, (token, lane))
            sizes = maximum(maximum(row, 0 - row), sizes)
        size = largest(sizes)
        kept[token] = not size <= grain
        owed += 0 if kept[token] else size
        if owed > grain and size > 0:
            owed -= grain
            kept[token] = True
            for lane in range(0, residuals.shape[1], LANES):
                store(residuals, (token, lane), load(residuals, (token, lane)) / size * grain)


@inline
def _pick(tokens: Features, low: int, high: int, kept: Bools, room: Room) -> int:
    """List in `room` the kept tokens among some entries, with any values. Return how many there are."""
    count = 0
    for entry in range(np.uint64(low), np.uint64(high)):
        token = np.uint32(tokens.ids[entry])
        room.firsts[np.uint64(count)] = token
        if len(tokens.values):
            room.amounts[np.uint64(count)] = tokens.values[entry]
        count += kept[token]
    return count


@kernel
def gather(
    tokens: Features,
    features: Ids,
    residuals: Floats,
    width: int,
    kept: Bools,
    slopes: SparseRows,
    size: int,
    room: Room,
) -> None:
    """Add the kept tokens' residuals to the slopes. Row r of `tokens` lists where features[r] occurs, and those ascend.

    `residuals` is flat, with rows `width` apart. If `slopes` has no rows, its values are full rows of `size` columns.
    """
    full = leading_full_rows(slopes, size) if len(slopes.starts) > 1 else len(slopes.values)
    amounts = room.amounts[: len(room.amounts) if len(tokens.values) else 0]
    last = features[len(features) - 1] if len(features) else 0
    own = (last * size if last < full else slopes.starts[last]) - LANES  # further on, another thread may be writing
    for row in range(len(features)):
        feature = features[row]
        first = feature * size if feature < full else slopes.starts[feature]
        stop = first + size if feature < full else slopes.starts[feature + 1]
        for low in range(tokens.starts[row], tokens.starts[row + 1], ROOM):
            count = _pick(tokens, low, min(low + ROOM, tokens.starts[row + 1]), kept, room)
            if count and stop - first == size:
                add_sum(residuals, width, size, room.firsts, amounts, (0, count), slopes.values, first, stop <= own)
                continue
            for i in range(count):
                at, value = np.uint64(room.firsts[i] * width), amounts[i] if len(amounts) else np.float32(1)
                for pair in range(np.uint64(first), np.uint64(stop)):
                    slopes.values[pair] += value * residuals[at + np.uint32(slopes.columns[pair])]
