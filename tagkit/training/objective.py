"""The loss and gradient over a whole corpus, on all cores.

Each token's residual is stored, then summed for each feature through a transposed index. No thread needs its
own copy of the gradient, and sums are always taken in the same order, so any thread count gives the same bits.
"""

from dataclasses import dataclass

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice.lattice import Counts
from tagkit.models import products
from tagkit.models.weights import Weights, padded_rows, times
from tagkit.runtime.arrays import LANES, SLACK, Floats, Ids, aligned, offsets_of, padded, split_runs
from tagkit.runtime.jit import kernel
from tagkit.runtime.simd import fma, load, splat, store, total
from tagkit.runtime.threads import Workers
from tagkit.training.occurrences import transposed
from tagkit.training.problem import Batch, Problem

SHARD_SCORES = 1 << 23  # residuals held at once
STEP_SCORES = 1 << 17  # node scores made at once, few enough to stay in cache
JOBS = 16  # in each parallel phase
COUNTS_BYTES = 256 << 20  # for the jobs' own copies of the transition and edge counts


@dataclass
class _Shard:
    jobs: list[tuple[int, list[Batch]]]  # each with its first token
    gathers: list[tuple[Features, Ids]]  # where features occur, and which they are


class Objective:
    """loss + l2 / 2 * |w - centre|^2"""

    def __init__(self, problem: Problem, workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        parameters, shape = problem.parameters, problem.parameters.shape
        self.l2 = parameters.l2_weights(problem.l2)
        counts_bytes = 4 * (parameters.free.size + len(shape.edges.columns))
        pieces = problem.data.split(len(problem.data.gold) * shape.width // SHARD_SCORES + 1)
        longest = max(len(piece.gold) for piece in pieces)
        jobs = min(JOBS, max(COUNTS_BYTES // counts_bytes, 2), 2 * (longest * shape.width // STEP_SCORES) + 1)
        self._shards = list(workers.map(lambda piece: self._shard(piece, jobs), pieces))
        self._counts = [parameters.blank_counts() for _ in range(jobs)]
        self._residuals = aligned(longest + SLACK, shape.width, fill=0)
        self._dense, self._to_parts = self._residuals, None
        if len(shape.parts):
            self._dense = aligned(longest + SLACK, padded(shape.columns), fill=0)
            self._to_parts = padded_rows(shape.parts.T, padded(shape.columns))

    def _shard(self, data: Batch, jobs: int) -> _Shard:
        shape = self._problem.parameters.shape
        batches = data.split(jobs)
        firsts = offsets_of([len(batch.gold) for batch in batches]).tolist()
        steps = [batch.split(len(batch.gold) * shape.width // STEP_SCORES + 1) for batch in batches]
        tokens, present = transposed(data.encoded.unigrams, shape.features)
        # A row costs about as much to write as a few entries do to read.
        spans = split_runs(tokens.starts + 4 * np.arange(len(tokens.starts)), jobs)
        gathers = [(tokens.rows(first, stop), present[first:stop]) for first, stop in spans]
        return _Shard(list(zip(firsts, steps, strict=False)), gathers)

    def __call__(self, vector: Floats, gradient: Floats) -> float:
        problem, workers = self._problem, self._workers
        weights, slopes = problem.parameters.view(vector), problem.parameters.view(gradient)
        value = sum(
            workers.map(lambda span: _penalise(vector, problem.centre, self.l2, gradient, *span), spans_of(len(vector)))
        )
        for shard in self._shards:
            value += sum(
                workers.map(lambda job: self._forward(weights, *job), list(zip(shard.jobs, self._counts, strict=False)))
            )
            workers.map(lambda gather: self._gather(slopes, *gather), shard.gathers)
        rows, edges = slopes.transitions.rows, slopes.edges.values
        for counts in self._counts:
            rows += counts.rows
            edges += counts.edges
            counts.rows.fill(0)
            counts.edges.fill(0)
        rows *= problem.parameters.free
        return value

    def _forward(self, weights: Weights, job: tuple[int, list[Batch]], counts: Counts) -> float:
        (first, batches), loss = job, 0.0
        for batch in batches:
            tokens = slice(first, first + len(batch.gold))
            loss += self._problem.evaluate(weights, batch, self._residuals[tokens], counts)
            if self._to_parts is not None:
                times(self._residuals[tokens], self._to_parts, self._dense[tokens])
            first = tokens.stop
        return loss

    def _gather(self, slopes: Weights, tokens: Features, features: Ids) -> None:
        if columns := slopes.columns:
            products.add_rows(
                tokens, self._dense.reshape(-1), self._dense.shape[1], columns, features, slopes.dense, columns
            )
        if len(slopes.pairs.values):
            products.count_pairs(tokens, features, self._residuals, slopes.pairs)


def spans_of(size: int) -> list[tuple[int, int]]:
    """Ranges of a parameter vector for parallel passes."""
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
