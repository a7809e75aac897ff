"""Expectation maximisation for an HMM. The objective is the negative log-likelihood, which never rises."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.features.index import Features
from tagkit.features.lexicons import Lexicon
from tagkit.lattice import decode
from tagkit.lattice.lattice import Counts, Lattice, blank_scores, nothing_forbidden, width_for
from tagkit.models import sparse_matmul
from tagkit.models.decoder import SLICE_SCORES
from tagkit.models.model import Scorer
from tagkit.models.sparse import build_transitions
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import SLACK, Array, Doubles, Ids, aligned, split_runs
from tagkit.runtime.shards import Local, added_pairs
from tagkit.runtime.threads import Workers
from tagkit.training import options as declared
from tagkit.training.feature_matrix import transposed
from tagkit.training.hmm.unsupervised import Induction, fit_with, prepare_induction
from tagkit.training.text import Shard
from tagkit.training.trainer import Monitor, Trainer

ITERATIONS = 100
TOLERANCE = 1e-6
WINDOW = 10  # convergence is judged over this many iterations
SETTLED_AFTER = 20  # a random start first lingers where all labels look alike, which is not convergence
AT_ONCE = 16  # slices whose counts are held together


def fit_baum_welch(dataset: Induction, options: declared.BaumWelch, monitor: Monitor) -> Tagger:
    return fit_with(BaumWelch(dataset, options), dataset, options, monitor, ITERATIONS)


BAUM_WELCH = Trainer(prepare_induction, fit_baum_welch)


class _Slices(NamedTuple):
    """A shard, cut into ranges of sentences whose scores stay in cache."""

    corpus: Corpus
    words: Ids  # [T] numbered as in the whole text
    spans: list[tuple[int, int]]
    occurrences: list[tuple[Features, Ids]]  # for each range, where words occur and which they are


Scoring = Callable[[_Slices], Scorer]


class BaumWelch:
    def __init__(self, dataset: Induction, options: declared.BaumWelch) -> None:
        size = self._size = dataset.size
        self._allowed, self._workers = dataset.allowed, Workers(options.threads)
        self._tolerance = TOLERANCE if options.tolerance is None else options.tolerance
        self._shards = dataset.data.text.shards.map(partial(_sliced, Lexicon(dataset.words, []), size))
        self._counts = np.zeros((size + 1 + len(dataset.words), size + 1))
        self._last = np.full(WINDOW, np.inf)  # the latest objectives, newest last
        if options.init:
            self._start_from(options.init)
            return
        noise = 1.0 if options.dictionary else 0.2 + np.random.default_rng(options.seed).random(self._allowed.shape)
        shares = self._allowed * noise
        self._counts[: size + 1] = 1
        self._counts[size + 1 :, :size] = dataset.frequencies[:, None] * shares / shares.sum(axis=1, keepdims=True)

    def step(self, iteration: int) -> tuple[float, str | None]:
        size, counts = self._size, self._counts
        pairs, emitted = counts[: size + 1], counts[size + 1 :, :size]
        table = blank_scores(len(emitted), size)
        table[:, :size] = np.where(self._allowed, _log_shares(emitted, axis=0), -np.inf)
        transitions = build_transitions(size, 1, np.empty((0, 2), np.int64), _log_shares(pairs, axis=1))
        forbidden = nothing_forbidden(size)

        def score(shard: _Slices, first: int, stop: int) -> Lattice:
            starts = shard.corpus.starts[first : stop + 1]
            return Lattice(starts - starts[0], table[shard.words[starts[0] : starts[-1]]], size, transitions, forbidden)

        loss = -self._expect(lambda shard: partial(score, shard))
        settled = self._last[0] - loss <= WINDOW * self._tolerance * abs(loss)
        self._last[:] = [*self._last[1:], loss]
        return loss, "converged" if settled and iteration >= SETTLED_AFTER else None

    def parameters(self) -> Doubles:
        return self._counts

    def state(self) -> dict[str, Array]:
        return {"counts": self._counts, "last": self._last}

    def _start_from(self, init: Tagger) -> None:
        """The first expectations come from the supervised model, whatever its order."""

        def scoring(shard: _Slices) -> Scorer:
            scorer = init.model.scorer(init.aligned(shard.corpus))
            return lambda first, stop: scorer(first, stop)._replace(search=init.model.search)

        self._expect(scoring)
        emitted = self._counts[self._size + 1 :, : self._size]
        # Left free, the labels drift from their meanings, so a word keeps to those that the start thought possible.
        possible = self._allowed & (emitted > 0)
        self._allowed = np.where(possible.any(axis=1, keepdims=True), possible, self._allowed)
        emitted[:] = self._allowed * (emitted + 1e-6)

    def _expect(self, scoring: Scoring) -> float:
        """Replace the counts with their expectations, and return the log-likelihood."""
        work = partial(_expectations, scoring, self._counts.shape)
        if isinstance(self._shards, Local):
            likelihood, self._counts[:] = work(self._shards, self._workers)
        else:
            likelihood, self._counts[:] = self._shards.run(work, added_pairs)
        return likelihood


def _sliced(known: Lexicon, labels: int, shard: Shard) -> _Slices:
    corpus, column = shard.corpus, shard.corpus.words.normalised()
    words = np.array(known.positions(column.values, lower=False), np.int32)[column.ids]
    spans = split_runs(corpus.starts, corpus.tokens * width_for(labels) // SLICE_SCORES + 1)
    runs = [words[corpus.starts[first] : corpus.starts[stop]] for first, stop in spans]
    occurrences = [transposed(Features(np.arange(len(ids) + 1), ids), len(known.keys)) for ids in runs]
    return _Slices(corpus, words, spans, occurrences)


def _expectations(
    scoring: Scoring, shape: tuple[int, ...], shards: Iterable[_Slices], workers: Workers
) -> tuple[float, Doubles]:
    likelihood, counts, size = 0.0, np.zeros(shape), shape[1] - 1
    for shard in shards:
        scorer, slices = scoring(shard), list(zip(shard.spans, shard.occurrences, strict=True))
        for first in range(0, len(slices), AT_ONCE):
            for log_z, pairs, words, emitted in workers.map(
                partial(_expect_slice, scorer), slices[first : first + AT_ONCE]
            ):
                likelihood += log_z
                counts[: size + 1] += pairs
                counts[size + 1 + words, :size] += emitted
    return likelihood, counts


def _expect_slice(scorer: Scorer, job: tuple[tuple[int, int], tuple[Features, Ids]]) -> tuple[float, Array, Ids, Array]:
    span, (tokens, words) = job
    lattice = scorer(*span)
    (length, width), size = lattice.scores.shape, lattice.labels
    shares = aligned(length + SLACK, width, fill=0)
    counts = Counts(np.zeros_like(lattice.transitions.rows), np.zeros_like(lattice.edges.weights))
    _, log_z = decode.marginals(lattice, shares[:length], counts)
    emitted = aligned(len(words) * size + SLACK, fill=0)
    sparse_matmul.add_rows(tokens, shares.reshape(-1), width, size, words[:0], emitted, size)
    return float(log_z.sum()), counts.rows[: size + 1, : size + 1], words, emitted[:-SLACK].reshape(-1, size)


def _log_shares(counts: Doubles, axis: int) -> Doubles:
    """The floor keeps every path possible, and the scores within reach of the fast kernel."""
    shares: Doubles = counts / counts.sum(axis=axis, keepdims=True).clip(1e-300)
    return np.asarray(np.log(shares.clip(1e-25)))
