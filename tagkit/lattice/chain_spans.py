"""Finds the probabilities of spans in a first-order chain, from the scaled sums of `chain`.

A span's probability is alpha before it, times the beta that only the span's own arcs bring back from its end.
"""

import math

from tagkit.lattice.chain import LARGEST_BETA, Scratch, forward_pass, load_tables
from tagkit.lattice.lattice import Lattice
from tagkit.lattice.pruning import Sources
from tagkit.lattice.rows import multiply
from tagkit.runtime.arrays import Doubles, Floats, Ids, Int64s
from tagkit.runtime.jit import inline, kernel

BETA, WITHIN = 0, 1  # the rows of `work`
WORK_ROWS = 2


@inline
def _dot(alpha: Floats, token: int, work: Floats, row: int) -> float:
    found = 0.0
    for label in range(work.shape[1]):
        found += alpha[token, label] * work[row, label]
    return found


@inline
def _back_through(
    scratch: Scratch, opening: Floats, work: Floats, start: int, stop: int, kinds: Ids, kind: int
) -> None:
    """Write into work[WITHIN] the beta before token `start`, of the paths that have a span of `kind` up to `stop`.

    steps[stop] must hold the flow, and the steps before it the scaled emissions.
    """
    steps, size = scratch.steps, len(opening)
    within = len(steps) - 1
    for label in range(steps.shape[1]):
        steps[within, label] = steps[stop, label]
    for t in range(stop, start - 1, -1):
        multiply(steps, within, scratch.live, size, scratch.pairs if start < t < stop else opening, work, WITHIN)
        for label in range(size if t > start else 0):
            steps[within, label] = work[WITHIN, label] * steps[t - 1, label] * (kinds[label] == kind)


@kernel
def span_probabilities(
    lattice: Lattice,
    scratch: Scratch,
    sources: Sources,
    alpha: Floats,
    opening: Floats,
    work: Floats,
    spans: Int64s,
    span_starts: Int64s,
    kinds: Ids,
    joins: Floats,
    out: Doubles,
) -> bool:
    """Compute what `posterior.span_probabilities` does, or return False if the scores are too extreme.

    `alpha` [T, W], `opening` [K + 1, W] and `work` [WORK_ROWS, W] are scratch.
    """
    load_tables(lattice, scratch)
    steps, size = scratch.steps, len(opening)
    for c in range(size):  # split the transposed transitions into those within a span, and the rest
        for b in range(opening.shape[1]):
            scratch.pairs[c, b] = scratch.backward[c, b] * joins[b, c] if b < size else 0
            opening[c, b] = scratch.backward[c, b] - scratch.pairs[c, b]
    for sentence in range(len(span_starts) - 1):
        first, span = lattice.starts[sentence], span_starts[sentence + 1] - 1
        t = lattice.starts[sentence + 1] - first
        if span >= span_starts[sentence] and math.isnan(forward_pass(lattice, scratch, sources, first, t, alpha)):
            return False
        while span >= span_starts[sentence]:
            start = spans[span, 0] - first
            if spans[span, 1] - first == t:
                _back_through(scratch, opening, work, start, t, kinds, spans[span, 2])
                out[span] = _dot(alpha, first + start - 1, work, WITHIN) if start else work[WITHIN, size - 1]
                span -= 1
                continue
            multiply(steps, t, scratch.live, size, scratch.backward, work, BETA)
            t -= 1
            mass = _dot(alpha, first + t, work, BETA)  # 1, but for the rounding that would build up
            for label in range(size):
                if not work[BETA, label] < LARGEST_BETA:
                    return False
                steps[t, label] *= work[BETA, label] / mass
    return True
