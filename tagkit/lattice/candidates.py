"""Viterbi over only the labels that each token can have, for orders 1 and 2: an HMM's hot path.

With two or three candidates among fifty labels, a few scalar sums beat whole rows of vectors.

    delta[t, (b, c)] = scores[t, c] + transition[b, c] + edges(t, b, c)
                       + max over a of (delta[t - 1, (a, b)] + context[(a, b), c])
"""

import numpy as np

from tagkit.lattice.arcs import first_cell, label_bits, opening_history
from tagkit.lattice.lattice import Lattice
from tagkit.lattice.rows import LOWEST, list_above
from tagkit.lattice.trellis import Trellis
from tagkit.runtime.arrays import Doubles, Ids
from tagkit.runtime.jit import inline, kernel


@inline
def _edge_score(lattice: Lattice, token: int, cell: int) -> float:
    edges, score = lattice.edges, np.float32(0)
    for i in range(edges.token_starts[token], edges.token_starts[token + 1]):
        feature = np.uint32(edges.features[i])
        stop = edges.starts[feature + 1]
        at = first_cell(edges.cells, edges.starts[feature], stop, cell)
        if at < stop and edges.cells[np.uint64(at)] == cell:
            score += edges.weights[np.uint64(at)]
    return score  # type: ignore[return-value]


@inline
def _extend(
    lattice: Lattice, trellis: Trellis, token: int, label: int, low: int, high: int, used: int, bits: int
) -> int:
    """Add a state with `label` after each newest label among the states in [low, high), which are sorted by it."""
    history, score, rows = trellis.history, trellis.score, lattice.transitions.rows
    newest, column, ending = (1 << bits) - 1, np.uint32(label), label == lattice.labels
    best, winner = np.float32(-np.inf), low
    for state in range(np.uint64(low), np.uint64(high)):
        previous, context = history[state] & newest, trellis.group[state]
        arriving = score[state] + rows[np.uint32(context), column] if context >= 0 else score[state]
        if arriving > best:
            best, winner = arriving, np.int64(state)  # type: ignore[assignment]
        if np.int64(state) + 1 == high or history[state + np.uint64(1)] & newest != previous:
            best += rows[np.uint32(previous), column] + lattice.forbidden[np.uint32(previous), column]
            if not ending:
                best += lattice.scores[np.uint64(token), column]
                if len(lattice.edges.token_starts):
                    best += _edge_score(lattice, token, previous * rows.shape[1] + label)
            at = np.uint64(used)
            history[at], score[at], trellis.back[at] = previous << bits | label, best, winner
            best, used = np.float32(-np.inf), used + 1
    return used


@inline
def _prune(lattice: Lattice, trellis: Trellis, low: int, high: int) -> tuple[int, float]:
    """Keep the states within the margin, less the best score and with `group` as their context's row."""
    score, row_of, peak, kept = trellis.score, lattice.transitions.row_of, np.float32(LOWEST), low
    for state in range(np.uint64(low), np.uint64(high)):
        peak = max(peak, score[state])
    floor = np.float32(max(peak - lattice.search.margin - abs(peak) * 1e-6, LOWEST / 2))  # type: ignore[arg-type]
    for state in range(np.uint64(low), np.uint64(high)):
        at, history, own = np.uint64(kept), trellis.history[state], score[state]
        trellis.history[at], score[at], trellis.back[at] = history, own - peak, trellis.back[state]
        trellis.group[at] = row_of[np.uint64(history)] if len(row_of) else -1
        kept += own > floor
    return kept, peak  # type: ignore[return-value]


@kernel
def viterbi(lattice: Lattice, trellis: Trellis, begin: int, live: Ids, path: Ids, totals: Doubles) -> int:
    """As `trellis.viterbi`, with `live` [W] for a token's candidates."""
    bits = label_bits(lattice)
    for sentence in range(begin, len(totals)):
        first, stop = lattice.starts[sentence], lattice.starts[sentence + 1]
        trellis.history[0], trellis.score[0], low, total = opening_history(lattice, bits), 0, 0, 0.0
        high, _ = _prune(lattice, trellis, 0, 1)
        for token in range(first, stop + 1):
            live[0], used = lattice.labels, high
            count = list_above(lattice.scores, token, -np.inf, live) if token < stop else 1
            if high + count * min(high - low, lattice.labels) > len(trellis.score):
                return sentence
            for candidate in range(count):
                used = _extend(lattice, trellis, token, live[candidate], low, high, used, bits)
            low, (high, peak) = high, _prune(lattice, trellis, high, used)
            total += peak
        totals[sentence] = total if high > low else -np.inf
        for state in range(low, high):
            if trellis.score[state] == 0:
                earlier = state
                for token in range(stop - 1, first - 1, -1):
                    earlier = trellis.back[np.uint64(earlier)]
                    path[token] = trellis.history[np.uint64(earlier)] & (1 << bits) - 1
                break
    return len(totals)
