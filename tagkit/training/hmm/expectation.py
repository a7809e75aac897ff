"""Computes the E-step: how often an HMM expects each transition and each emission in some text."""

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
from tagkit.models.model import Scorer
from tagkit.models.sparse import build_transitions
from tagkit.runtime.arrays import SLACK, Array, Bools, Doubles, Ids, aligned, split_runs
from tagkit.runtime.shards import Local, added_pairs
from tagkit.runtime.threads import Workers
from tagkit.tagging.head import SLICE_SCORES
from tagkit.tagging.tagger import Tagger
from tagkit.training import options as declared
from tagkit.training.feature_matrix import transposed
from tagkit.training.hmm.unsupervised import Induction
from tagkit.training.text import Shard

AT_ONCE = 16  # slices whose counts are held together
LEAST_SHARE = 1e-25  # keeps every path possible, and the scores within reach of the fast kernel


class _Slices(NamedTuple):
    """Holds a shard, cut into ranges of sentences whose scores stay in cache."""

    corpus: Corpus
    words: Ids  # [T] numbered as in the whole text
    spans: list[tuple[int, int]]
    occurrences: list[tuple[Features, Ids]]  # for each range, where words occur and which they are


Scoring = Callable[[_Slices], Scorer]


class Expectation:
    """Runs E-steps. Each method returns the log-likelihood, and the table of counts that `Induction` describes."""

    def __init__(self, dataset: Induction, threads: int | None) -> None:
        self._size, self._workers = dataset.size, Workers(threads)
        self._shape = dataset.size + 1 + len(dataset.words), dataset.size + 1
        self._shards = dataset.data.text.shards.map(partial(_sliced, Lexicon(dataset.words, []), dataset.size))

    def under(self, transitions: Doubles, emissions: Doubles) -> tuple[float, Doubles]:
        """Run an E-step under log probabilities of transitions [K + 1, K + 1] and emissions [words, K]."""
        size = self._size
        table = blank_scores(len(emissions), size)
        table[:, :size] = emissions
        links = build_transitions(size, 1, np.empty((0, 2), np.int64), transitions)
        forbidden = nothing_forbidden(size)

        def score(shard: _Slices, first: int, stop: int) -> Lattice:
            starts = shard.corpus.starts[first : stop + 1]
            return Lattice(starts - starts[0], table[shard.words[starts[0] : starts[-1]]], size, links, forbidden)

        return self._expect(lambda shard: partial(score, shard))

    def under_counts(self, counts: Doubles, allowed: Bools) -> tuple[float, Doubles]:
        """Run one step of Baum-Welch from these counts."""
        pairs, emitted = counts[: self._size + 1], counts[self._size + 1 :, : self._size]
        return self.under(_log_shares(pairs, axis=1), np.where(allowed, _log_shares(emitted, axis=0), -np.inf))

    def under_model(self, tagger: Tagger) -> tuple[float, Doubles]:
        """Run an E-step under a trained HMM of any order."""

        def scoring(shard: _Slices) -> Scorer:
            scorer = tagger.model.scorer(tagger.aligned(shard.corpus))
            return lambda first, stop: scorer(first, stop)._replace(search=tagger.model.search)

        return self._expect(scoring)

    def _expect(self, scoring: Scoring) -> tuple[float, Doubles]:
        work = partial(_expectations, scoring, self._shape)
        if isinstance(self._shards, Local):
            return work(self._shards, self._workers)
        return self._shards.run(work, added_pairs)


def first_counts(dataset: Induction, options: declared.BaumWelch, expectation: Expectation) -> tuple[Doubles, Bools]:
    """Return the counts to start from, and the labels [words, K] that each word may have."""
    size, allowed = dataset.size, dataset.allowed
    if options.init is None:
        noise = 1.0 if options.dictionary else 0.2 + np.random.default_rng(options.seed).random(allowed.shape)
        shares, counts = allowed * noise, np.zeros((size + 1 + len(allowed), size + 1))
        counts[: size + 1] = 1
        counts[size + 1 :, :size] = dataset.frequencies[:, None] * shares / shares.sum(axis=1, keepdims=True)
        return counts, allowed
    _, counts = expectation.under_model(options.init)
    emitted = counts[size + 1 :, :size]
    if not dataset.is_induced:
        # Left free, the labels drift from their meanings, so a word keeps to those that the start thought possible.
        possible = allowed & (emitted > 0)
        allowed = np.where(possible.any(axis=1, keepdims=True), possible, allowed)
    emitted[:] = allowed * (emitted + 1e-6)
    return counts, allowed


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
    shares: Doubles = counts / counts.sum(axis=axis, keepdims=True).clip(1e-300)
    return np.asarray(np.log(shares.clip(LEAST_SHARE)))
