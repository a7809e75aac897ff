"""Finds the best path through a first-order chain with one transition table: the hot path of tagging.

    delta[t, c] = scores[t, c] + max over b of (delta[t - 1, b] + transition[b, c])

Most labels b cannot give that maximum for any c, and are passed over. If a is the best label at t - 1, then b loses to
it everywhere when

    delta[t - 1, a] - delta[t - 1, b] > lead[a, b] = max over c of (transition[b, c] - transition[a, c])

The lead is infinite if b may go somewhere that a may not, so the search is exact with forbidden transitions too.
"""

from typing import NamedTuple

import numpy as np

from tagkit.lattice.lattice import Lattice
from tagkit.lattice.rows import LOWEST, row_peak
from tagkit.runtime.arrays import LANES, Doubles, Floats, Ids, Int64s, aligned
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import first_lane, lanes_above, largest, load, maximum, splat, store

ROUNDING = 1e-3  # added to each lead, so that labels that tie are all kept
SEVERAL = -1
FEWEST_TOKENS = 64  # a row of leads costs as much as a token does without them


class SearchTables(NamedTuple):
    """Holds a lattice's transitions as the search reads them, and room for its longest sentence."""

    forward: Floats  # [K + 1, W]: from the row's label to the column's
    backward: Floats  # [K + 1, W]: its transpose
    leads: Floats  # [K + 1, W]: each row is worked out when it is first needed; NaN in its first lane until then
    delta: Floats  # [longest sentence, W]
    only: Ids  # [longest sentence + W]: the one label that survives at each token, or SEVERAL; then the survivors

    @classmethod
    def of(cls, lattice: Lattice, longest: int) -> "SearchTables":
        size, width = lattice.labels + 1, lattice.scores.shape[1]
        rows = aligned(3 * size + longest, width)
        forward, backward, leads = rows[:size], rows[size : 2 * size], rows[2 * size : 3 * size]
        prunes = len(lattice.scores) >= FEWEST_TOKENS
        _load_tables(lattice.transitions.rows, lattice.forbidden, prunes, forward, backward, leads)
        return cls(forward, backward, leads, rows[3 * size :], np.empty(longest + width, np.int32))


@kernel
def _load_tables(
    transitions: Floats, forbidden: Floats, prunes: bool, forward: Floats, backward: Floats, leads: Floats
) -> None:
    size, width = forward.shape
    for b in range(size):
        for lane in range(0, width, LANES):
            store(forward, (b, lane), load(transitions, (b, lane)) + load(forbidden, (b, lane)))
            store(backward, (b, lane), -np.inf)
            store(leads, (b, lane), np.nan if prunes else np.inf)
        for c in range(size, width):
            forward[b, c] = -np.inf
    for b in range(size):
        for c in range(size):
            backward[c, b] = forward[b, c]


@inline
def _find_leads(tables: SearchTables, best: np.uint64) -> None:
    for lane in range(0, tables.leads.shape[1], LANES):
        lead = splat(0)
        for c in range(len(tables.leads) - 1):
            # Where both transitions are forbidden this is NaN, which `maximum` passes over as its first argument.
            lead = maximum(load(tables.backward, (c, lane)) - tables.forward[best, c], lead)
        store(tables.leads, (best, lane), lead + ROUNDING)


@inline
def _first_at_peak(rows: Floats, row: int, peak: float, limit: int) -> int:
    """Return the first column of a row that is not below its `peak`, and is at most `limit`."""
    winner = limit
    for lane in range(rows.shape[1] - LANES, -1, -LANES):
        bits = lanes_above(peak, load(rows, (row, lane))) ^ 0xFFFF
        winner = lane + first_lane(bits) if bits else winner
    return min(winner, limit)


@inline
def _list_survivors(tables: SearchTables, t: int, peak: float, margin: float, live: Ids) -> int:
    """Write into `live` the labels at token t that can still win and are within `margin`; return how many there are."""
    delta, leads = tables.delta, tables.leads
    best = np.uint64(_first_at_peak(delta, t, peak, len(leads) - 2))
    if np.isnan(leads[best, 0]):
        _find_leads(tables, best)
    count = 0
    for lane in range(0, delta.shape[1], LANES):
        scores = load(delta, (t, lane))
        bits = lanes_above(load(leads, (best, lane)), peak - scores)
        if margin < np.inf:
            bits &= lanes_above(scores, peak - margin)
        while bits:
            live[np.uint64(count)] = lane + first_lane(bits)
            count += 1
            bits &= bits - 1
    return count


@inline
def _step(tables: SearchTables, t: int, peak: float, live: Ids, count: int, scores: Floats, token: int) -> float:
    """Fill delta[t + 1] from the live labels, with `peak` taken out so that long sentences keep their precision.

    Returns the peak of the new row.
    """
    delta, forward, highest = tables.delta, tables.forward, splat(LOWEST)
    width = delta.shape[1]
    for lane in range(0, width - LANES, 2 * LANES):
        left = right = splat(-np.inf)
        for i in range(count):
            b = np.uint32(live[i])
            left = maximum(load(forward, (b, lane)) + delta[np.uint64(t), b], left)
            right = maximum(load(forward, (b, lane + LANES)) + delta[np.uint64(t), b], right)
        left += load(scores, (token, lane)) - peak
        right += load(scores, (token, lane + LANES)) - peak
        store(delta, (t + 1, lane), left)
        store(delta, (t + 1, lane + LANES), right)
        highest = maximum(maximum(left, right), highest)
    if width & LANES:
        left = splat(-np.inf)
        for i in range(count):
            b = np.uint32(live[i])
            left = maximum(load(forward, (b, width - LANES)) + delta[np.uint64(t), b], left)
        left += load(scores, (token, width - LANES)) - peak
        store(delta, (t + 1, width - LANES), left)
        highest = maximum(left, highest)
    return largest(highest)  # type: ignore[no-any-return]


@inline
def _best_before(tables: SearchTables, t: int, label: int) -> tuple[int, float]:
    """Return the first of the labels at token t that lead best to `label`, and its score. Overwrites delta[t]."""
    delta, best = tables.delta, splat(-np.inf)
    for lane in range(0, delta.shape[1], LANES):
        arriving = load(delta, (t, lane)) + load(tables.backward, (label, lane))
        store(delta, (t, lane), arriving)
        best = maximum(arriving, best)
    peak = largest(best)
    return _first_at_peak(delta, t, peak, len(tables.backward) - 2), peak


@kernel
def viterbi(starts: Int64s, scores: Floats, margin: float, tables: SearchTables, path: Ids, totals: Doubles) -> None:
    """Find the best path [T] and its score [S], which is minus infinity where there is no path.

    Labels more than `margin` below the best are dropped too, which is not exact. No back-pointers are kept: the way
    back redoes one max at each token that had several survivors. Ties go to the first label.
    """
    delta, only, end = tables.delta, tables.only, len(tables.forward) - 1
    live = only[len(delta) :]
    for sentence in range(len(totals)):
        first = starts[sentence]
        length = starts[sentence + 1] - first
        for lane in range(0, delta.shape[1], LANES):
            store(delta, (0, lane), load(tables.forward, (end, lane)) + load(scores, (first, lane)))
        offset, peak = 0.0, row_peak(delta, 0)
        for t in range(length - 1):
            count = _list_survivors(tables, t, peak, margin, live)
            only[np.uint64(t)] = live[0] if count == 1 and margin == np.inf else SEVERAL
            offset += peak
            peak = _step(tables, t, peak, live, count, scores, first + t + 1)
        label, closing = _best_before(tables, length - 1, end)
        path[first + length - 1], totals[sentence] = label, offset + closing
        for t in range(length - 2, -1, -1):
            label = only[np.uint64(t)] if only[np.uint64(t)] != SEVERAL else _best_before(tables, t, label)[0]
            path[np.uint64(first + t)] = label
