"""Runs Viterbi for order 2 with no beam: the hot path of an HMM. It does less for each state than `trellis`.

    leaving[b, c] = arriving[b, c] + transition[b, c] + scores[t, c] + edges(t, b, c)
    arriving[c, d], at the next token = max over the surviving (b, c) of (leaving[b, c] + context[(b, c), d])

Both are whole rows of vectors. Which b won is worked out on the way back, for the best path alone.
"""

from typing import NamedTuple

import numpy as np

from tagkit.lattice.arcs import add_edges, label_bits, opening_history
from tagkit.lattice.lattice import Lattice
from tagkit.lattice.rows import table_peak
from tagkit.lattice.trellis import pruning_floor, require_room
from tagkit.runtime.arrays import LANES, Doubles, Floats, Ids, Int64s, aligned
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import first_lane, if_above, lanes_above, load, maximum, splat, store


class Survivors(NamedTuple):
    """Holds the states that survive pruning, and scratch rows, for one sentence at a time."""

    bounds: Int64s  # [tokens + 1]: where each token's states begin
    history: Ids  # [states]
    score: Floats  # [states]: the forward score, less all peaks so far
    arriving: Floats  # [K + 1, W], by label
    leaving: Floats  # [K + 1, W], by place in `live`
    live: Ids  # [2, K + 1]: the newest labels of the states, before even and before odd tokens
    listed: Ids  # [K + 1]: 1 for a label that is in `live`

    @classmethod
    def sized_for(cls, lattice: Lattice, states: int) -> "Survivors":
        rows, width = lattice.labels + 1, lattice.scores.shape[1]
        require_room(8 * (states + rows * width))
        tables = aligned(2 * rows, width)
        found = np.empty(len(lattice.scores) + 1, np.int64), np.empty(states, np.int32), np.empty(states, np.float32)
        return cls(*found, tables[:rows], tables[rows:], np.empty((2, rows), np.int32), np.zeros(rows, np.int32))


@inline
def _arrive(lattice: Lattice, room: Survivors, history: int, label: int, score: float) -> int:
    """Fold a state into its newest label's row. Return 1 if it is the first with that label."""
    context, listed = lattice.transitions.row_of[np.uint64(history)], room.listed[label]
    for lane in range(0, room.arriving.shape[1], LANES):
        offered = load(lattice.transitions.rows, (context, lane)) + score if context >= 0 else splat(score)
        best = maximum(offered, load(room.arriving, (label, lane)))
        store(room.arriving, (label, lane), if_above(listed, 0, best, offered))
    room.listed[label] = 1
    return 1 - listed  # type: ignore[no-any-return]


@inline
def _leave(lattice: Lattice, room: Survivors, token: int, side: int, count: int) -> float:
    """Fill `leaving` for the first `count` live labels; return its peak."""
    width = room.leaving.shape[1]
    for place in range(count):
        label = np.uint32(room.live[side, place])
        room.listed[label] = 0
        for lane in range(0, width, LANES):
            at = label, lane
            row = load(room.arriving, at) + load(lattice.transitions.rows, at) + load(lattice.forbidden, at)
            store(room.leaving, (place, lane), row + load(lattice.scores, (token, lane)))
        add_edges(lattice, token, label, room.leaving, place)  # type: ignore[arg-type]
    return table_peak(room.leaving, count)


@inline
def _keep_survivors(lattice: Lattice, room: Survivors, step: int, count: int, peak: float, bits: int) -> int:
    """Keep the pairs within the margin as this step's states; return how many labels they leave live."""
    side, used, found = step & 1, room.bounds[step], 0
    floor = pruning_floor(lattice, peak)
    for place in range(count):
        for lane in range(0, room.leaving.shape[1], LANES):
            alive = lanes_above(load(room.leaving, (place, lane)), floor)
            while alive:
                label = lane + first_lane(alive)
                alive &= alive - 1
                history, score = room.live[side, place] << bits | label, room.leaving[place, label] - peak
                room.history[np.uint64(used)], room.score[np.uint64(used)] = history, score
                room.live[1 - side, np.uint32(found)] = label
                used, found = used + 1, found + _arrive(lattice, room, history, label, score)
    room.bounds[step + 1] = used
    return found


@inline
def _best_predecessor(lattice: Lattice, room: Survivors, step: int, label: int, following: int, bits: int) -> int:
    """Return the label before `label` on the best way through it, at this step, to `following`."""
    best, before = np.float32(-np.inf), 0
    for state in range(np.uint64(room.bounds[step]), np.uint64(room.bounds[step + 1])):
        history, score = room.history[state], room.score[state]
        context = lattice.transitions.row_of[np.uint64(history)]
        if context >= 0:
            score += lattice.transitions.rows[np.uint32(context), np.uint32(following)]
        if history & (1 << bits) - 1 == label and score > best:
            best, before = score, history >> bits
    return before


@kernel
def viterbi(lattice: Lattice, room: Survivors, begin: int, path: Ids, totals: Doubles) -> int:
    """Find the best path [T] and its score [S] from sentence `begin` on. Return what `trellis.viterbi` does."""
    bits, end = label_bits(lattice), lattice.labels
    for sentence in range(begin, len(totals)):
        first, length = lattice.starts[sentence], lattice.starts[sentence + 1] - lattice.starts[sentence]
        room.live[0, 0], room.bounds[0], total = end, 0, 0.0
        count = _arrive(lattice, room, opening_history(lattice, bits), end, np.float32(0))  # type: ignore[arg-type]
        for step in range(length):
            if room.bounds[step] + count * end > len(room.score):
                return sentence
            peak = _leave(lattice, room, first + step, step & 1, count)
            count, total = _keep_survivors(lattice, room, step, count, peak, bits), total + peak
        best, label = np.float32(-np.inf), 0
        for place in range(count):
            last = room.live[length & 1, place]
            room.listed[last] = 0
            score = room.arriving[last, end] + lattice.transitions.rows[last, end] + lattice.forbidden[last, end]
            if score > best:
                best, label = score, last
        totals[sentence], following = total + best, end
        if best > -np.inf:
            for step in range(length - 1, -1, -1):
                path[first + step] = label
                label, following = _best_predecessor(lattice, room, step, label, following, bits), label
    return len(totals)
