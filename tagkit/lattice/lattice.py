"""Defines the lattice, which every model produces and every decoder searches.

A labelling y of a sentence scores the sum over its tokens t of

    scores[t, y_t] + transitions(history, y_t) + edges(t, y_t-1, y_t)

plus a last transition to the end. Shapes use T tokens, S sentences, K labels and a row width W, which is
K + 1 rounded up to whole vectors. Label K is the boundary: the start as a row, and the end as a column.
A history packs the latest labels into one integer, the newest in the lowest bits.
"""

from typing import NamedTuple

import numpy as np

from tagkit.runtime.arrays import Floats, Ids, Int64s, aligned, padded

NO_IDS: Ids = np.empty(0, np.int32)
NO_OFFSETS: Int64s = np.empty(0, np.int64)
NO_FLOATS: Floats = np.empty(0, np.float32)
NO_ROWS: Floats = np.empty((0, 0), np.float32)


class Transitions(NamedTuple):
    """Holds the next label's scores: a row for the previous label, plus one for each longer context that has one."""

    rows: Floats  # [R, W]; the first K + 1 belong to the previous label
    contexts: Int64s = np.empty((0, 3), np.int64)  # [H, 3]: a context's key is (history >> shift & mask) + base
    row_of: Ids = NO_IDS  # a context's row by its key, or -1
    order: int = 1  # how many labels a history holds


class Edges(NamedTuple):
    """Holds transition scores that depend on the input: each token has features, and each feature has cells."""

    token_starts: Int64s = NO_OFFSETS  # [T + 1] into `features`; empty when there are no edges
    features: Ids = NO_IDS
    starts: Int64s = NO_OFFSETS  # [features + 1] into `cells` and `weights`
    cells: Ids = NO_IDS  # previous label * W + label, ascending within a feature
    weights: Floats = NO_FLOATS


class Search(NamedTuple):
    """Says how much of the lattice to explore. The default is all of it."""

    margin: float = np.inf  # drop states this far below the best at their token; in sums, below the best peer
    beam: int = 0  # keep only this many states at each token; 0 for no limit
    fixed: bool = False  # whether sums run over just the states that the search for the best path keeps
    temperature: float = 1.0  # what the scores have been divided by, which that search undoes

    @property
    def prunes(self) -> bool:
        return bool(self.beam) or self.margin < np.inf


class Lattice(NamedTuple):
    """Holds all the scores of a batch of sentences, and how to search them."""

    starts: Int64s  # [S + 1] token offsets, from 0
    scores: Floats  # [T, W]; minus infinity from column K on
    labels: int  # K
    transitions: Transitions
    forbidden: Floats  # [K + 1, W]: 0, or minus infinity where a label may not follow another
    edges: Edges = Edges()
    local: bool = False  # whether each token's scores are normalised given the history, as in a MEMM
    bans: Floats = NO_ROWS  # [T, W] added after that normalisation; other lattices hold bans in `scores`
    search: Search = Search()

    def restricted(self, bans: Floats) -> "Lattice":
        """Return this lattice without the labels where `bans` [T, W] is minus infinity."""
        if not self.local:
            return self._replace(scores=self.scores + bans)
        return self._replace(bans=self.bans + bans if len(self.bans) else bans)

    def tempered(self, temperature: float) -> "Lattice":
        """Return this lattice with every score divided by `temperature`. Above 1, that flattens the probabilities."""
        if temperature == 1:
            return self
        factor = np.float32(1 / temperature)
        scores, rows = (
            np.multiply(table, factor, out=aligned(*table.shape)) for table in (self.scores, self.transitions.rows)
        )
        edges = self.edges._replace(weights=self.edges.weights * factor)
        search = self.search._replace(temperature=self.search.temperature * temperature)
        return self._replace(
            scores=scores, transitions=self.transitions._replace(rows=rows), edges=edges, search=search
        )

    def window(self, first: int, stop: int) -> "Lattice":
        """Return the lattice of a range of tokens, as a sentence of their own."""
        edges = self.edges._replace(token_starts=self.edges.token_starts[first : stop + 1])
        starts = np.array([0, stop - first], np.int64)
        return self._replace(starts=starts, scores=self.scores[first:stop], edges=edges, bans=self.bans[first:stop])

    @property
    def is_chain(self) -> bool:
        """Return whether one table of label pairs is all that links the tokens, which allows the fastest kernels."""
        return not (self.transitions.order > 1 or len(self.edges.token_starts) or self.local or self.search.beam)


class Counts(NamedTuple):
    """Accumulates how often each transition and edge cell is used: the gradient of their weights."""

    rows: Floats = NO_ROWS  # like Transitions.rows; empty when nothing is counted
    edges: Floats = NO_FLOATS  # like Edges.weights


def width_for(labels: int) -> int:
    return padded(labels + 1)


def bits_for(labels: int) -> int:
    """Return how many bits one label, or the boundary, takes in a history."""
    return labels.bit_length()


def blank_scores(tokens: int, labels: int) -> Floats:
    scores = aligned(tokens, width_for(labels))
    row = np.zeros(scores.shape[1], np.float32)
    row[labels:] = -np.inf
    scores[:] = row
    return scores


def nothing_forbidden(labels: int) -> Floats:
    return aligned(labels + 1, width_for(labels), fill=0)
