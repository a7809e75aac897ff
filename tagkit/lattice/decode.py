"""Answers queries on a lattice. Each function allocates scratch, then calls the fastest kernel that applies.

A sentence with no path at all gets a score of minus infinity, and its other results mean nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tagkit.lattice import arcs, chain, chain_spans, pairs, paths, posterior, trellis, viterbi
from tagkit.lattice.lattice import NO_ROWS, Counts, Lattice
from tagkit.lattice.pruning import NO_SOURCES, Sources
from tagkit.runtime import memory
from tagkit.runtime.arrays import Bools, Doubles, Floats, Ids, Int64s, aligned

UNCOUNTED = Counts()
FIRST_STATES = 1 << 14


def best_path(lattice: Lattice) -> tuple[Ids, Doubles]:
    """Return the best labels [T] and each sentence's score [S]."""
    path, totals = np.zeros(len(lattice.scores), np.int32), np.empty(len(lattice.starts) - 1)
    if lattice.is_chain:
        starts = lattice.starts
        longest = len(path) if len(path) < 500 else int((starts[1:] - starts[:-1]).max())
        viterbi.viterbi(
            starts, lattice.scores, lattice.search.margin, viterbi.SearchTables.of(lattice, longest), path, totals
        )
    elif lattice.transitions.order == 2 and not (lattice.local or lattice.search.beam):
        _over_trellis(pairs.viterbi, lattice, path, totals, room=pairs.Survivors.sized_for)
    else:
        _over_trellis(trellis.viterbi, lattice, path, totals)
    return path, totals


def marginals(
    lattice: Lattice, out: Floats | None = None, counts: Counts = UNCOUNTED, amount: float = 1.0
) -> tuple[Floats, Doubles]:
    """Return each label's probability [T, W] and log Z [S]. Add `amount` times the expected arcs to `counts`."""
    out = aligned(*lattice.scores.shape) if out is None else out
    log_z = np.empty(len(lattice.starts) - 1)
    if lattice.is_chain and not lattice.search.fixed:
        scratch, sources = chain.Scratch.sized_for(lattice), Sources.of(lattice)
        if chain.forward_backward(lattice, scratch, sources, out, log_z, counts.rows, amount):
            return out, log_z
    out.fill(0)
    _over_trellis(posterior.forward_backward, lattice, out, log_z, counts, amount)
    return out, log_z


def path_scores(
    lattice: Lattice, path: Ids, usage: Floats = NO_ROWS, counts: Counts = UNCOUNTED, amount: float = 1.0
) -> Doubles:
    """Return the score [S] of given labels [T]. Add `amount` times its gradient to `usage` [T, W] and `counts`."""
    totals = np.empty(len(lattice.starts) - 1)
    if lattice.is_chain:
        tables = lattice.scores, lattice.transitions.rows, lattice.forbidden
        chain.follow(lattice.starts, *tables, path, totals, usage, counts.rows, amount)
    else:
        row = np.empty((1, lattice.scores.shape[1]), np.float32)
        arcs.follow(lattice, path, row, totals, usage, counts, amount)
    return totals


def kept_by_search(lattice: Lattice, path: Ids) -> Bools:
    """Return whether the search keeps every state of a path [T], for each sentence [S]."""
    kept = np.ones(len(lattice.starts) - 1, bool)
    if lattice.search.prunes:
        _over_trellis(trellis.keeps, lattice, path, kept)
    return kept


def step_scores(lattice: Lattice, path: Ids) -> Doubles:
    """Return what each token [T] adds to a path's score, in a first-order lattice with no start or end scores.

    That is the score of the token and the one before it, as a sentence of two, less that of the one before alone.
    """
    tokens = np.arange(len(path))
    alone = path_scores(lattice._replace(starts=np.arange(len(path) + 1)), path)
    steps = alone.copy()
    for parity in (0, 1):
        starts = np.union1d(tokens[parity::2], lattice.starts)
        is_pair = np.diff(starts) == 2
        firsts = starts[:-1][is_pair]
        steps[firsts + 1] = path_scores(lattice._replace(starts=starts), path)[is_pair] - alone[firsts]
    return steps


def best_paths(lattice: Lattice, count: int) -> tuple[Ids, Doubles]:
    """Return the best labellings [N, T] in order, with scores [N, S] that are minus infinity once they run out."""
    steps = int(np.diff(lattice.starts).max()) + 2
    memory.require(4 * count * (steps + 3 * len(lattice.scores)), "listing these paths", "Ask for fewer.")
    ranking = paths.Ranking(np.empty((count, steps), np.int32), np.empty(count), np.zeros((count, 3), np.int32))
    found = np.zeros((count, len(lattice.scores)), np.int32)
    totals = np.full((count, len(lattice.starts) - 1), -np.inf)
    _over_trellis(paths.nbest, lattice, ranking, found, totals)
    return found, totals


def sampled_paths(lattice: Lattice, count: int, random: "np.random.Generator") -> tuple[Ids, Doubles]:
    """Return labellings [N, T] drawn with their probabilities, and log Z [S]."""
    found, log_z = np.zeros((count, len(lattice.scores)), np.int32), np.empty(len(lattice.starts) - 1)
    _over_trellis(paths.sample, lattice, random.random(found.shape), found, log_z)
    return found, log_z


def span_probabilities(lattice: Lattice, spans: Int64s, kinds: Ids, joins: Floats) -> Doubles:
    """Return the probability of each span [N, 3] = (first token, end token, kind). Spans are sorted by their ends.

    `posterior.span_probabilities` describes `kinds` and `joins`.
    """
    out = np.zeros(len(spans))
    span_starts = np.searchsorted(spans[:, 1], lattice.starts, side="right")
    if lattice.is_chain and not lattice.search.prunes:
        tokens, width = lattice.scores.shape
        alpha, opening, work = (aligned(rows, width) for rows in (tokens, lattice.labels + 1, chain_spans.WORK_ROWS))
        scratch = chain.Scratch.sized_for(lattice), NO_SOURCES, alpha, opening, work
        if chain_spans.span_probabilities(lattice, *scratch, spans, span_starts, kinds, joins, out):
            return out
        out.fill(0)
    _over_trellis(posterior.span_probabilities, lattice, spans, span_starts, kinds, joins, out)
    return out


def _over_trellis(
    kernel: Callable[..., int],
    lattice: Lattice,
    *arguments: Any,
    room: Callable[[Lattice, int], Any] = trellis.Trellis.sized_for,
) -> None:
    """Run a kernel over all sentences, enlarging its trellis whenever the states that survive pruning do not fit."""
    done, states = 0, FIRST_STATES
    while done < len(lattice.starts) - 1:
        done = kernel(lattice, room(lattice, states), done, *arguments)
        states *= 4
