"""Runs forward-backward on a first-order chain with one transition table: the hot path of training.

Each token costs one vector-by-matrix product, with the sums kept in registers.
"""

import math
from typing import NamedTuple

import numpy as np

from tagkit.lattice.lattice import Lattice
from tagkit.lattice.pruning import Sources, follow_arcs, list_sources
from tagkit.lattice.rows import list_above, multiply, row_peak, table_peak
from tagkit.runtime.arrays import LANES, Doubles, Floats, Ids, Int64s, aligned
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import exp, fma, if_above, largest, load, maximum, splat, store, total

# Scaled sums are trusted within these bounds; past them, what exp() rounded up could matter.
SMALLEST_SCALE = 1e-12
LARGEST_BETA = 1e15
VANISHING = 1e-30  # a smaller probability becomes 0, since products of such numbers are slow


class Scratch(NamedTuple):
    forward: Floats  # [K + 1, W]: from the row's label to the column's
    backward: Floats  # [K + 1, W]: its transpose
    pairs: Floats  # [K + 1, W]: sums over tokens of alpha(previous) * flow(label), transposed
    steps: Floats  # [longest sentence + 2, W]
    live: Ids  # [W]: the labels that a product runs over

    @classmethod
    def sized_for(cls, lattice: Lattice) -> "Scratch":
        starts, size, width = lattice.starts, lattice.labels + 1, lattice.scores.shape[1]
        longest = len(lattice.scores) if len(lattice.scores) < 500 else int((starts[1:] - starts[:-1]).max())
        rows = aligned(3 * size + longest + 2, width)
        tables = rows[:size], rows[size : 2 * size], rows[2 * size : 3 * size], rows[3 * size :]
        return cls(*tables, np.arange(width, dtype=np.int32))


@inline
def load_tables(lattice: Lattice, scratch: Scratch) -> float:
    """Fill the tables with exp(transition - shift), clear `pairs`, and return the shift."""
    forward, backward = scratch.forward, scratch.backward
    size, width = forward.shape
    for b in range(size):
        for lane in range(0, width, LANES):
            store(forward, (b, lane), load(lattice.transitions.rows, (b, lane)) + load(lattice.forbidden, (b, lane)))
        for c in range(size, width):
            forward[b, c] = backward[b, c] = -np.inf
    for b in range(size):
        for c in range(size):
            backward[c, b] = forward[b, c]
    shift = table_peak(forward, size)
    for b in range(size):
        for lane in range(0, width, LANES):
            store(forward, (b, lane), exp(load(forward, (b, lane)) - shift))
            store(backward, (b, lane), exp(load(backward, (b, lane)) - shift))
            store(scratch.pairs, (b, lane), 0)
    return shift


@inline
def forward_pass(lattice: Lattice, scratch: Scratch, sources: Sources, first: int, length: int, alpha: Floats) -> float:
    """Compute alpha[t] = (alpha[t - 1] @ transition) * emission[t] / scale[t], summing to 1, and return log Z.

    Leaves emission[t] / scale[t] in `steps`, with a last row for the end, and returns NaN on underflow.
    """
    scores, end, steps, live = lattice.scores, lattice.labels, scratch.steps, scratch.live
    width, count = scores.shape[1], end
    negligible = np.float32(math.exp(-lattice.search.margin))
    log_z, product = 0.0, 1.0
    for t in range(length):
        token = first + t
        if t:
            multiply(alpha, token - 1, live, count, scratch.forward, alpha, token)
            follow_arcs(sources, scratch.forward, alpha, token)
        peak, mass = row_peak(scores, token), splat(0)
        for lane in range(0, width, LANES):
            emission = exp(load(scores, (token, lane)) - peak)
            arriving = (load(alpha, (token, lane)) if t else load(scratch.forward, (end, lane))) * emission
            store(steps, (t, lane), emission)
            store(alpha, (token, lane), arriving)
            mass += arriving
        scale = total(mass)
        if not scale > SMALLEST_SCALE:
            return np.nan
        inverse = np.float32(1) / scale
        for lane in range(0, width, LANES):
            share = load(alpha, (token, lane)) * inverse
            store(alpha, (token, lane), if_above(share, VANISHING, share, 0))
            store(steps, (t, lane), load(steps, (t, lane)) * inverse)
        if len(sources.masks):
            count = list_sources(sources, alpha, token, negligible, live)
        log_z += peak
        product *= scale
        if product < 1e-200 or product > 1e200:  # one logarithm serves many tokens
            log_z += math.log(product)
            product = 1.0
    mass = splat(0)
    for lane in range(0, width, LANES):
        mass = fma(load(alpha, (first + length - 1, lane)), load(scratch.backward, (end, lane)), mass)
        store(steps, (length, lane), 0)
    closing = total(mass)
    if not closing > SMALLEST_SCALE:
        return np.nan
    steps[length, end] = 1 / closing
    return log_z + math.log(product * closing)


@inline
def _keep_likely(marginals: Floats, token: int, negligible: np.float32, flow: Floats, step: int, live: Ids) -> int:
    """List the labels whose marginals are not negligible, and scale their flows up to make good the others'."""
    count = list_above(marginals, token, negligible, live)
    kept = np.float32(0)
    for i in range(count):
        kept += marginals[token, np.uint32(live[i])]
    inverse = np.float32(1) / kept
    for i in range(count):
        flow[step, np.uint32(live[i])] *= inverse
    return count


@inline
def _backward(lattice: Lattice, scratch: Scratch, first: int, length: int, alpha: Floats) -> bool:
    """Compute beta[t] = transition @ flow[t + 1]; flow[t] = beta[t] * emission[t] / scale[t] replaces steps[t].

    Turns alpha into the marginals alpha * beta, and adds to `pairs`. Returns False on overflow.
    With a margin, the product runs over only the labels whose marginals are not negligible.
    """
    end, flow, live, pairs = lattice.labels, scratch.steps, scratch.live, scratch.pairs
    width, count, beta = flow.shape[1], end + 1, length + 1
    negligible = np.float32(math.exp(-lattice.search.margin))
    highest = splat(0)
    for t in range(length - 1, -1, -1):
        if negligible and t == length - 1:
            live[0], count = end, 1
        elif negligible:
            count = _keep_likely(alpha, first + t + 1, negligible, flow, t + 1, live)
        multiply(flow, t + 1, live, count, scratch.backward, flow, beta)
        for lane in range(0, width, LANES):
            share, ahead = load(alpha, (first + t, lane)), load(flow, (beta, lane))
            highest = maximum(ahead, highest)
            store(flow, (t, lane), ahead * load(flow, (t, lane)))
            store(alpha, (first + t, lane), ahead * share)
            for i in range(count):
                c = np.uint32(live[i])
                store(pairs, (c, lane), fma(flow[t + 1, c], share, load(pairs, (c, lane))))
        # The marginals should sum to 1, so undo the rounding that long sentences build up.
        if t % 128 == 127 and not negligible:
            mass = splat(0)
            for lane in range(0, width, LANES):
                mass += load(alpha, (first + t, lane))
            for lane in range(0, width, LANES):
                store(flow, (t, lane), load(flow, (t, lane)) / total(mass))
    for label in range(end):
        pairs[label, end] += flow[0, label]
    return bool(largest(highest) < LARGEST_BETA)


@kernel
def forward_backward(
    lattice: Lattice,
    scratch: Scratch,
    sources: Sources,
    marginals: Floats,
    log_z: Doubles,
    counts: Floats,
    amount: float,
) -> bool:
    """Compute the marginals [T, W] and log Z [S], and add `amount` times the expected transitions to `counts`.

    Works on probabilities, rescaled at each token, so transitions are exponentiated only once. Returns False,
    with `counts` untouched, if the scores are too extreme for that.
    """
    shift, size = load_tables(lattice, scratch), len(scratch.forward)
    for sentence in range(len(log_z)):
        first = lattice.starts[sentence]
        length = lattice.starts[sentence + 1] - first
        shifted = forward_pass(lattice, scratch, sources, first, length, marginals)
        log_z[sentence] = shifted + np.float64(shift) * (length + 1)
        if math.isnan(log_z[sentence]) or not _backward(lattice, scratch, first, length, marginals):
            return False
    for b in range(min(size, len(counts))):
        for c in range(size):
            counts[b, c] += amount * scratch.pairs[c, b] * scratch.forward[b, c]
    return True


@kernel
def follow(
    starts: Int64s,
    scores: Floats,
    transitions: Floats,
    forbidden: Floats,
    path: Ids,
    totals: Doubles,
    usage: Floats,
    counts: Floats,
    amount: float,
) -> None:
    """Score one given path [T] into totals [S], and add `amount` to `usage` [T, W] and `counts` for each step of it.

    Nothing is added if `counts` is empty.
    """
    end = len(forbidden) - 1
    for sentence in range(len(totals)):
        previous, score = end, 0.0
        for token in range(starts[sentence], starts[sentence + 1]):
            label = path[token]
            score += transitions[previous, label] + forbidden[previous, label]
            score += scores[token, label]
            if len(counts):
                counts[previous, label] += amount
                usage[token, label] += amount
            previous = label
        totals[sentence] = score + (transitions[previous, end] + forbidden[previous, end])
        if len(counts):
            counts[previous, end] += amount
