"""Finds the probabilities of labels, transitions and spans, by sending mass back through a summed trellis.

    P(arc from s to n) = P(n) * exp(forward[s] + arc - forward[n])        P(s) = sum of P(arcs from s)

Every factor is at most 1, so this is safe whatever the scores.
"""

import numpy as np

from tagkit.lattice.arcs import count_arcs, fill_arcs, label_bits
from tagkit.lattice.lattice import Counts, Lattice
from tagkit.lattice.rows import LOWEST
from tagkit.lattice.trellis import NO_ROOM, Trellis, grow, token_at
from tagkit.runtime.arrays import LANES, Doubles, Floats, Ids, Int64s
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import exp, load, splat, store, total


@inline
def _spread(trellis: Trellis, step: int, newest: int, mass: Floats) -> None:
    """Lay the masses and forward scores of a step's states out in the rows of the groups they came from."""
    cleared = 0
    for state in range(trellis.bounds[step - 1], trellis.bounds[step]):
        if trellis.group[state] == cleared:  # groups are numbered as they first appear
            for lane in range(0, trellis.row.shape[1], LANES):
                store(trellis.best, (cleared, lane), -LOWEST)
                store(trellis.extra, (cleared, lane), 0)
            cleared += 1
    for state in range(trellis.bounds[step], trellis.bounds[step + 1]):
        group, label = trellis.group[trellis.back[state]], trellis.history[state] & newest
        trellis.best[group, label] = trellis.score[state]
        trellis.extra[group, label] = mass[state]


@inline
def _flow(lattice: Lattice, trellis: Trellis, step: int, token: int, state: int, newest: int) -> float:
    """Write into `row` the mass of each arc from a state before `step`, and return their sum."""
    history, group, out = trellis.history[state], trellis.group[state], splat(0)
    fill_arcs(lattice, token, history, history & newest, trellis.row)
    for lane in range(0, trellis.row.shape[1], LANES):
        arriving = load(trellis.row, (0, lane)) + trellis.score[state] - trellis.peaks[step]
        share = exp(arriving - load(trellis.best, (group, lane))) * load(trellis.extra, (group, lane))
        store(trellis.row, (0, lane), share)
        out += share
    return total(out)  # type: ignore[no-any-return]


@inline
def _step_back(
    lattice: Lattice, trellis: Trellis, step: int, token: int, newest: int, counts: Counts, amount: float
) -> None:
    """Compute the masses of the states before `step` from the masses of that step's states."""
    mass, whole = trellis.mass, 0.0
    _spread(trellis, step, newest, mass)
    for state in range(trellis.bounds[step - 1], trellis.bounds[step]):
        mass[state] = _flow(lattice, trellis, step, token, state, newest)
        whole += mass[state]
        if len(counts.rows):
            for lane in range(0, trellis.row.shape[1], LANES):
                store(trellis.row, (0, lane), load(trellis.row, (0, lane)) * amount)
            history = trellis.history[state]
            count_arcs(lattice, token, history, history & newest, trellis.row, counts)
    for state in range(trellis.bounds[step - 1], trellis.bounds[step]):
        mass[state] /= whole  # else rounding would add up along a long sentence


@kernel
def forward_backward(
    lattice: Lattice, trellis: Trellis, begin: int, marginals: Floats, log_z: Doubles, counts: Counts, amount: float
) -> int:
    """Add each label's probability to `marginals` [T, W], and `amount` times each arc's to `counts`."""
    newest, mass = (1 << label_bits(lattice)) - 1, trellis.mass
    for sentence in range(begin, len(log_z)):
        first = lattice.starts[sentence]
        length = lattice.starts[sentence + 1] - first
        log_z[sentence] = grow(lattice, trellis, first, length, True)
        if log_z[sentence] == NO_ROOM:
            return sentence
        if log_z[sentence] == -np.inf:
            continue
        mass[trellis.bounds[length + 1]] = 1
        for step in range(length + 1, 0, -1):
            _step_back(lattice, trellis, step, token_at(first, length, step), newest, counts, amount)
            if step <= length:
                for state in range(trellis.bounds[step], trellis.bounds[step + 1]):
                    marginals[first + step - 1, trellis.history[state] & newest] += mass[state]
    return len(log_z)


@kernel
def span_probabilities(
    lattice: Lattice,
    trellis: Trellis,
    begin: int,
    spans: Int64s,
    span_starts: Int64s,
    kinds: Ids,
    joins: Floats,
    out: Doubles,
) -> int:
    """Compute the probability that each span [N, 3] = (first token, end token, kind) is there, exactly as given.

    Spans are in order, and span_starts [S + 1] says which are in each sentence. kinds [K + 1] is each label's
    kind, and joins [K + 1, W] is 1 where the column's label continues the row's span. One pass back through
    the sentence gives each state's mass; at a span's end, a copy of it goes back along just the span's arcs.
    """
    newest, sentences = (1 << label_bits(lattice)) - 1, len(span_starts) - 1
    half, uncounted = len(trellis.mass) // 2, Counts(trellis.row[:0], trellis.peaks[:0])
    mass, within = trellis.mass[:half], trellis.mass[half:]
    for sentence in range(begin, sentences):
        first = lattice.starts[sentence]
        length = lattice.starts[sentence + 1] - first
        log_z = grow(lattice, trellis, first, length, True)
        if log_z == NO_ROOM or (log_z > -np.inf and trellis.bounds[length + 2] > half):
            return sentence
        if log_z == -np.inf:
            continue
        mass[trellis.bounds[length + 1]] = 1
        span = span_starts[sentence + 1] - 1
        for step in range(length + 1, 0, -1):
            while span >= span_starts[sentence] and spans[span, 1] - first + 1 == step:
                opening = spans[span, 0] - first + 1
                for inner in range(step, opening - 1, -1):
                    _spread(trellis, inner, newest, mass if inner == step else within)
                    token, inside, found = token_at(first, length, inner), opening < inner < step, 0.0
                    for state in range(trellis.bounds[inner - 1], trellis.bounds[inner]):
                        _flow(lattice, trellis, inner, token, state, newest)
                        label, gated = trellis.history[state] & newest, splat(0)
                        for lane in range(0, trellis.row.shape[1], LANES):
                            joined = load(joins, (label, lane))
                            gated += load(trellis.row, (0, lane)) * (joined if inside else 1 - joined)
                        within[state] = total(gated) if inner < step or kinds[label] == spans[span, 2] else 0
                        found += within[state]
                    out[span] = found
                span -= 1
            _step_back(lattice, trellis, step, token_at(first, length, step), newest, uncounted, 0.0)
    return sentences
