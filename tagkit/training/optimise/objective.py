"""Computes the loss and gradient over a whole corpus, on all cores.

Each token's residual is stored, then summed for each feature through a transposed index. No thread needs its
own copy of the gradient, and sums are always taken in the same order, so any thread count gives the same bits.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice.lattice import Counts
from tagkit.models import sparse_matmul
from tagkit.models.sparse import SparseRows
from tagkit.models.weights import DENSE_LABELS, Weights, blank_rows, padded_rows, times
from tagkit.runtime.arrays import LANES, SLACK, Floats, Ids, aligned, offsets_of, padded, split_runs
from tagkit.runtime.jit import kernel
from tagkit.runtime.shards import Local, added_pairs
from tagkit.runtime.simd import fma, load, splat, store, total
from tagkit.runtime.threads import Workers
from tagkit.training.feature_matrix import transposed
from tagkit.training.optimise.batches import Batch
from tagkit.training.optimise.parameters import Parameters
from tagkit.training.optimise.problem import Criterion, TrainingProblem

SHARD_SCORES = 1 << 21  # residuals held at once, few enough for the last-level cache
STEP_SCORES = 1 << 17  # node scores made at once, few enough to stay in cache
JOBS = 16  # in each parallel phase
COUNTS_BYTES = 256 << 20  # for the jobs' own copies of the transition and edge counts
SPREAD_CELLS = 1 << 23  # up to this size, sparse weights are multiplied as full rows, which vectors do faster


@dataclass
class _Piece:
    """Holds sentences whose residuals are kept in memory together."""

    data: Batch
    jobs: int
    step: int  # tokens scored at once
    tokens: Features  # where features occur
    features: Ids  # and which they are

    @cached_property
    def forwards(self) -> list[tuple[int, list[Batch]]]:
        """Return each job's first token, and the batches that it scores in turn."""
        batches = self.data.split(self.jobs)
        firsts = offsets_of([len(batch.gold) for batch in batches]).tolist()
        return [
            (first, batch.split(len(batch.gold) // self.step + 1))
            for first, batch in zip(firsts, batches, strict=False)
        ]

    @cached_property
    def gathers(self) -> list[tuple[Features, Ids]]:
        # A row costs about as much to write as a few entries do to read.
        spans = split_runs(self.tokens.starts + 4 * np.arange(len(self.tokens.starts)), self.jobs)
        return [(self.tokens.rows(first, stop), self.features[first:stop]) for first, stop in spans]


class Objective:
    """Computes loss + l2 / 2 * |w - centre|^2, and its gradient."""

    def __init__(self, problem: TrainingProblem, workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        parameters, shape = problem.parameters, problem.parameters.shape
        self.l2 = parameters.l2_weights(problem.l2)
        jobs = min(JOBS, max(COUNTS_BYTES // (4 * (parameters.free.size + len(shape.edges.columns))), 2))
        self._pieces = problem.shards.map(partial(_pieces_of, shape.features, shape.width, jobs, workers))
        self._summer = _Summer(parameters, problem.criterion, workers)

    def __call__(self, vector: Floats, gradient: Floats) -> float:
        problem, spans = self._problem, spans_of(len(vector))
        penalty = sum(
            self._workers.map(lambda span: _penalise(vector, problem.centre, self.l2, gradient, *span), spans)
        )
        if isinstance(self._pieces, Local):
            return penalty + self._summer.add(self._pieces, vector, gradient)
        loss, slopes = self._pieces.run(
            partial(_sum_afresh, problem.parameters, problem.criterion, vector), added_pairs
        )
        gradient += slopes
        return penalty + loss


def _pieces_of(features: int, width: int, most_jobs: int, workers: Workers, shard: Batch) -> list[_Piece]:
    def piece(data: Batch) -> _Piece:
        jobs = min(most_jobs, 2 * (len(data.gold) * width // STEP_SCORES) + 1)
        return _Piece(data, jobs, STEP_SCORES // width + 1, *transposed(data.encoded.unigrams, features))

    return workers.map(piece, shard.split(len(shard.gold) * width // SHARD_SCORES + 1))


def _sum_afresh(
    parameters: Parameters, criterion: Criterion, vector: Floats, shards: Iterable[list[_Piece]], workers: Workers
) -> tuple[float, Floats]:
    gradient = parameters.zeros()
    return _Summer(parameters, criterion, workers).add(shards, vector, gradient), gradient


class _Summer:
    """Sums one machine's part of the loss and its gradient."""

    def __init__(self, parameters: Parameters, criterion: Criterion, workers: Workers) -> None:
        self._parameters, self._criterion, self._workers, shape = parameters, criterion, workers, parameters.shape
        self._counts: list[Counts] = []  # one for each job
        self._residuals = self._dense = aligned(0, shape.width)
        self._to_parts = padded_rows(shape.parts.T, padded(shape.columns)) if len(shape.parts) else None
        spread = not shape.columns and shape.labels <= DENSE_LABELS and shape.features * shape.labels <= SPREAD_CELLS
        self._cells = shape.pairs.cells(shape.labels) if spread else None
        self._full_rows = [blank_rows(shape.features, shape.labels) for _ in range(2 * spread)]  # weights and slopes

    def add(self, shards: Iterable[list[_Piece]], vector: Floats, gradient: Floats) -> float:
        weights, slopes = self._parameters.view(vector), self._parameters.view(gradient)
        if self._cells is None:
            return self._sum(shards, weights, slopes)
        full_weights, full_slopes = (
            replace(sparse, columns=sparse.labels, dense=rows, pairs=SparseRows())
            for sparse, rows in zip((weights, slopes), self._full_rows, strict=True)
        )
        full_weights.dense[self._cells] = weights.pairs.values
        full_slopes.dense.fill(0)
        loss = self._sum(shards, full_weights, full_slopes)
        slopes.pairs.values[:] += full_slopes.dense[self._cells]
        return loss

    def _sum(self, shards: Iterable[list[_Piece]], weights: Weights, slopes: Weights) -> float:
        loss = 0.0
        for piece in chain.from_iterable(shards):
            self._make_room(piece)
            jobs = list(zip(piece.forwards, self._counts, strict=False))
            loss += sum(self._workers.map(lambda job: self._forward(weights, *job), jobs))
            self._workers.map(lambda gather: self._gather(slopes, *gather), piece.gathers)
        rows, edges = slopes.transitions.rows, slopes.edges.values
        for counts in self._counts:
            rows += counts.rows
            edges += counts.edges
            counts.rows.fill(0)
            counts.edges.fill(0)
        rows *= self._parameters.free
        return loss

    def _make_room(self, piece: _Piece) -> None:
        self._counts += [self._parameters.blank_counts() for _ in range(len(self._counts), piece.jobs)]
        if (rows := len(piece.data.gold) + SLACK) > len(self._residuals):
            self._residuals = self._dense = aligned(rows, self._residuals.shape[1], fill=0)
            if self._to_parts is not None:
                self._dense = aligned(rows, self._to_parts.shape[1], fill=0)

    def _forward(self, weights: Weights, job: tuple[int, list[Batch]], counts: Counts) -> float:
        (first, batches), loss = job, 0.0
        for batch in batches:
            tokens = slice(first, first + len(batch.gold))
            loss += self._criterion.evaluate(weights, batch, self._residuals[tokens], counts)
            if self._to_parts is not None:
                times(self._residuals[tokens], self._to_parts, self._dense[tokens])
            first = tokens.stop
        return loss

    def _gather(self, slopes: Weights, tokens: Features, features: Ids) -> None:
        if columns := slopes.columns:
            sparse_matmul.add_rows(
                tokens, self._dense.reshape(-1), self._dense.shape[1], columns, features, slopes.dense, columns
            )
        if len(slopes.pairs.values):
            sparse_matmul.count_pairs(
                tokens,
                features,
                self._residuals.reshape(-1),
                slopes.width,
                slopes.labels,
                slopes.pairs,
                sparse_matmul.Room.empty(),
            )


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
