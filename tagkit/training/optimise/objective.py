"""Computes the loss and gradient over a whole corpus, on all cores.

Each token's residual is stored, then summed for each feature through a transposed index. No thread needs its
own copy of the gradient, and sums are always taken in the same order, so any thread count gives the same bits.
"""

import operator
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice.lattice import NO_IDS, Counts
from tagkit.models.sparse import SparseRows
from tagkit.models.sparse_matmul import Room, add_rows
from tagkit.models.weights import DENSE_LABELS, Weights, blank_rows, padded_rows, times
from tagkit.runtime.arrays import LANES, SLACK, Bools, Floats, aligned, padded
from tagkit.runtime.jit import kernel
from tagkit.runtime.shards import Local, Shards, added_pairs
from tagkit.runtime.simd import fma, load, splat, store, total
from tagkit.runtime.threads import Workers
from tagkit.training.optimise.layout import Layout, Places, Step, laid_out
from tagkit.training.optimise.parameters import Parameters
from tagkit.training.optimise.problem import Criterion, TrainingProblem
from tagkit.training.optimise.residuals import gather, thin

JOBS = 16  # in each parallel phase
COUNTS_BYTES = 256 << 20  # for the jobs' own copies of the transition and edge counts
SPREAD_CELLS = 1 << 23  # up to this size, sparse weights are multiplied as full rows, which vectors do faster


class _Residuals(NamedTuple):
    """Holds the residuals of tokens, or their sums for bundles."""

    labels: Floats  # [rows, W]
    columns: Floats  # the same, as the dense rows see them
    kept: Bools  # whether each row counts


class Objective:
    """Computes loss + l2 / 2 * |w - centre|^2, and its gradient.

    Only a sample is summed of the tokens whose residuals are under `grain`, which leaves the gradient right on average.
    """

    def __init__(self, problem: TrainingProblem, workers: Workers, grain: float = 0.0) -> None:
        self._problem, self._workers, self._grain = problem, workers, grain
        self.l2 = problem.parameters.l2_weights(problem.l2)
        self._layouts: Shards[Layout] | None = None
        self._summer = _Summer(problem.parameters, problem.criterion, grain, workers)

    def layouts(self) -> Shards[Layout]:
        """Return the shards, laid out for passes. The first call does that work."""
        if self._layouts is None:
            parameters, shape = self._problem.parameters, self._problem.parameters.shape
            jobs = min(JOBS, max(COUNTS_BYTES // (4 * (parameters.free.size + len(shape.edges.columns))), 2))
            self._layouts = self._problem.shards.map(
                partial(laid_out, shape.features, shape.width, self._problem.groups(), jobs)
            )
        return self._layouts

    def __call__(self, vector: Floats, gradient: Floats) -> float:
        problem, layouts, spans = self._problem, self.layouts(), spans_of(len(vector))
        penalty = sum(
            self._workers.map(lambda span: _penalise(vector, problem.centre, self.l2, gradient, *span), spans)
        )
        if isinstance(layouts, Local):
            return penalty + self._summer.add(layouts, vector, gradient)
        loss, slopes = layouts.run(
            partial(_sum_afresh, problem.parameters, problem.criterion, self._grain, vector), added_pairs
        )
        gradient += slopes
        return penalty + loss


def _sum_afresh(
    parameters: Parameters,
    criterion: Criterion,
    grain: float,
    vector: Floats,
    shards: Iterable[Layout],
    workers: Workers,
) -> tuple[float, Floats]:
    gradient = parameters.zeros()
    return _Summer(parameters, criterion, grain, workers).add(shards, vector, gradient), gradient


class _Summer:
    """Sums one machine's part of the loss and its gradient."""

    def __init__(self, parameters: Parameters, criterion: Criterion, grain: float, workers: Workers) -> None:
        self._parameters, self._criterion, self._workers, shape = parameters, criterion, workers, parameters.shape
        self._grain = grain
        self._counts: list[Counts] = []  # one for each job
        self._to_parts = padded_rows(shape.parts.T, padded(shape.columns)) if len(shape.parts) else None
        self._tokens = self._bundles = self._blank(0)
        self._bundle_scores = aligned(0, shape.width)
        spread = not shape.columns and shape.labels <= DENSE_LABELS and shape.features * shape.labels <= SPREAD_CELLS
        self._cells = shape.pairs.cells(shape.labels) if spread else None
        self._full_rows = blank_rows(shape.features if spread else 0, shape.labels)

    def add(self, shards: Iterable[Layout], vector: Floats, gradient: Floats) -> float:
        weights, slopes = self._parameters.view(vector), self._parameters.view(gradient)
        if self._cells is not None:
            self._full_rows[self._cells] = weights.pairs.values
            weights = replace(weights, columns=weights.labels, dense=self._full_rows, pairs=SparseRows())
        loss = sum(self._add_shard(shard, weights, slopes) for shard in shards)
        rows, edges = slopes.transitions.rows, slopes.edges.values
        for counts in self._counts:
            rows += counts.rows
            edges += counts.edges
            counts.rows.fill(0)
            counts.edges.fill(0)
        rows *= self._parameters.free
        return loss

    def _add_shard(self, shard: Layout, weights: Weights, slopes: Weights) -> float:
        workers, loss = self._workers, 0.0
        self._make_room(shard)
        workers.map(lambda span: self._start_bundles(weights, shard.members, *span), shard.member_spans)
        for piece in shard.pieces:
            jobs = list(zip(piece.jobs, self._counts, strict=False))
            loss += sum(workers.map(lambda job: self._forward(weights, *job), jobs))
            to_bundles = [partial(self._gather_bundles, places) for places in piece.bundles]
            to_features = [partial(self._gather, self._tokens, slopes, places) for places in piece.features]
            workers.map(operator.call, to_bundles + to_features)
        self._project(self._bundles, slice(len(shard.members.starts) - 1))
        workers.map(partial(self._gather, self._bundles, slopes), shard.features)
        return loss

    def _blank(self, rows: int) -> _Residuals:
        labels = columns = aligned(rows + SLACK, self._parameters.shape.width, fill=0)
        if self._to_parts is not None:
            columns = aligned(rows + SLACK, self._to_parts.shape[1], fill=0)
        return _Residuals(labels, columns, np.ones(rows, np.bool_))

    def _make_room(self, shard: Layout) -> None:
        jobs = max(len(piece.jobs) for piece in shard.pieces)
        self._counts += [self._parameters.blank_counts() for _ in range(len(self._counts), jobs)]
        if (tokens := max(piece.tokens for piece in shard.pieces)) > len(self._tokens.kept):
            self._tokens = self._blank(tokens)
        if (bundles := len(shard.members.starts) - 1) > len(self._bundles.kept):
            self._bundles = self._blank(bundles)
            self._bundle_scores = aligned(*self._bundles.labels.shape, fill=0)

    def _start_bundles(self, weights: Weights, members: Features, first: int, stop: int) -> None:
        self._bundle_scores[first:stop] = weights.scores(members.rows(first, stop))
        self._bundles.labels[first:stop] = 0

    def _forward(self, weights: Weights, steps: list[Step], counts: Counts) -> float:
        loss, width, (residuals, _, kept) = 0.0, weights.width, self._tokens
        for tokens, batch, uses in steps:
            lattice = self._criterion.lattice(weights, batch)
            if uses:
                add_rows(
                    uses, self._bundle_scores.ravel(), width, weights.labels, NO_IDS, lattice.scores.ravel(), width
                )
            loss += float(self._criterion.loss(lattice, batch.gold, residuals[tokens], counts).sum())
            thin(residuals[tokens], self._grain, kept[tokens])
            self._project(self._tokens, tokens)
        return loss

    def _project(self, residuals: _Residuals, rows: slice) -> None:
        if self._to_parts is not None:
            times(residuals.labels[rows], self._to_parts, residuals.columns[rows])

    def _gather_bundles(self, places: Places) -> None:
        sums = self._bundles.labels
        _gather_into(SparseRows(values=sums.ravel()), sums.shape[1], self._tokens.labels, self._tokens.kept, places)

    @staticmethod
    def _gather(residuals: _Residuals, slopes: Weights, places: Places) -> None:
        if slopes.columns:
            _gather_into(SparseRows(values=slopes.dense), slopes.columns, residuals.columns, residuals.kept, places)
        if len(slopes.pairs.values):
            _gather_into(slopes.pairs, slopes.labels, residuals.labels, residuals.kept, places)


def _gather_into(slopes: SparseRows, size: int, residuals: Floats, kept: Bools, places: Places) -> None:
    gather(*places, residuals.ravel(), residuals.shape[1], kept, slopes, size, Room.empty())


def spans_of(size: int) -> list[tuple[int, int]]:
    """Cut a parameter vector into ranges for parallel passes."""
    step = max(padded(-(-size // JOBS)), 1 << 16)
    return [(first, min(first + step, size)) for first in range(0, size, step)]


@kernel
def _penalise(vector: Floats, centre: Floats, l2: Floats, gradient: Floats, first: int, stop: int) -> float:
    """Start the gradient as l2 * (w - centre), and return the penalty."""
    penalty = 0.0
    for block in range(first, stop, 64 * LANES):  # short float32 sums, added up in float64
        sums = splat(0)
        for at in range(block, min(block + 64 * LANES, stop), LANES):
            distance = load(vector, at) - load(centre, at) if len(centre) else load(vector, at)
            slope = distance * load(l2, at)
            store(gradient, at, slope)
            sums = fma(slope, distance, sums)
        penalty += total(sums)
    return penalty / 2
