"""Expectation maximisation for an HMM. The objective is the negative log-likelihood, which never rises."""

from collections.abc import Callable

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice import decode
from tagkit.lattice.lattice import Counts, Lattice, blank_scores, nothing_forbidden, width_for
from tagkit.models import products
from tagkit.models.decoder import SLICE_SCORES
from tagkit.models.sparse import build_transitions
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import SLACK, Array, Doubles, aligned, split_runs
from tagkit.runtime.threads import Workers
from tagkit.training.occurrences import transposed
from tagkit.training.settings import Job
from tagkit.training.unsupervised import Induction

ITERATIONS = 100
TOLERANCE = 1e-6
WINDOW = 10  # convergence is judged over this many iterations
SETTLED_AFTER = 20  # a random start first lingers where all labels look alike, which is not convergence
AT_ONCE = 16  # slices whose counts are held together


def train_baum_welch(job: Job) -> Tagger:
    task = Induction(job)
    return task.finish(BaumWelch(task), ITERATIONS)


class BaumWelch:
    def __init__(self, task: Induction) -> None:
        self._task, self._workers, size = task, Workers(task.job.settings.threads), task.size
        self._slices = split_runs(task.starts, len(task.words) * width_for(size) // SLICE_SCORES + 1)
        self._occurrences = [self._index(*span) for span in self._slices]
        self._counts = np.zeros((size + 1 + len(task.words.values), size + 1))
        self._last = np.full(WINDOW, np.inf)  # the latest objectives, newest last
        if init := task.job.settings.init:
            self._start_from(init)
            return
        noise = 1.0 if task.job.settings.dictionary else 0.2 + task.random.random(task.allowed.shape)
        shares = task.allowed * noise
        self._counts[: size + 1] = 1
        self._counts[size + 1 :, :size] = task.words.counts()[:, None] * shares / shares.sum(axis=1, keepdims=True)

    def step(self, iteration: int) -> tuple[float, str | None]:
        task, size, counts = self._task, self._task.size, self._counts
        pairs, emitted = counts[: size + 1], counts[size + 1 :, :size]
        table = blank_scores(len(emitted), size)
        table[:, :size] = np.where(task.allowed, _log_shares(emitted, axis=0), -np.inf)
        transitions = build_transitions(size, 1, np.empty((0, 2), np.int64), _log_shares(pairs, axis=1))
        forbidden = nothing_forbidden(size)

        def score(first: int, stop: int) -> Lattice:
            starts = task.starts[first : stop + 1]
            return Lattice(
                starts - starts[0], table[task.words.ids[starts[0] : starts[-1]]], size, transitions, forbidden
            )

        loss, tolerance = -self._expect(score), task.job.settings.tolerance
        settled = self._last[0] - loss <= WINDOW * (TOLERANCE if tolerance is None else tolerance) * abs(loss)
        self._last[:] = [*self._last[1:], loss]
        return loss, "converged" if settled and iteration >= SETTLED_AFTER else None

    def parameters(self) -> Doubles:
        return self._counts

    def state(self) -> dict[str, Array]:
        return {"counts": self._counts, "last": self._last}

    def _index(self, first: int, stop: int) -> tuple[Features, Array]:
        ids = self._task.words.ids[self._task.starts[first] : self._task.starts[stop]]
        return transposed(Features(np.arange(len(ids) + 1), ids), len(self._task.words.values))

    def _start_from(self, init: Tagger) -> None:
        """The first expectations come from the supervised model, whatever its order."""
        task, scorer = self._task, init.model.scorer(init.aligned(self._task.job.corpus))
        self._expect(lambda first, stop: scorer(first, stop)._replace(search=init.model.search))
        emitted = self._counts[task.size + 1 :, : task.size]
        # Left free, the labels drift from their meanings, so a word keeps to those that the start thought possible.
        possible = task.allowed & (emitted > 0)
        task.allowed = np.where(possible.any(axis=1, keepdims=True), possible, task.allowed)
        emitted[:] = task.allowed * (emitted + 1e-6)

    def _expect(self, score: Callable[[int, int], Lattice]) -> float:
        """Replace the counts with their expectations, and return the log-likelihood."""
        size = self._task.size

        def expect(number: int) -> tuple[float, Array, Array]:
            lattice, (tokens, words) = score(*self._slices[number]), self._occurrences[number]
            length, width = lattice.scores.shape
            shares, counts = (
                aligned(length + SLACK, width, fill=0),
                Counts(np.zeros_like(lattice.transitions.rows), np.zeros_like(lattice.edges.weights)),
            )
            _, log_z = decode.marginals(lattice, shares[:length], counts)
            emitted = aligned(len(words) * size + SLACK, fill=0)
            products.add_rows(tokens, shares.reshape(-1), width, size, words[:0], emitted, size)
            return float(log_z.sum()), counts.rows[: size + 1, : size + 1], emitted[:-SLACK].reshape(-1, size)

        likelihood = self._counts[:] = 0.0
        for first in range(0, len(self._slices), AT_ONCE):
            numbers = range(first, min(first + AT_ONCE, len(self._slices)))
            for number, (log_z, pairs, emitted) in zip(numbers, self._workers.map(expect, numbers), strict=True):
                likelihood += log_z
                self._counts[: size + 1] += pairs
                self._counts[size + 1 + self._occurrences[number][1], :size] += emitted
        return likelihood


def _log_shares(counts: Doubles, axis: int) -> Doubles:
    """The floor keeps every path possible, and the scores within reach of the fast kernel."""
    shares: Doubles = counts / counts.sum(axis=axis, keepdims=True).clip(1e-300)
    return np.asarray(np.log(shares.clip(1e-25)))
