"""Induces an HMM by factoring the counts of neighbouring words. Nothing is left to chance.

If each state has an anchor, a word that no other state emits, then every word's neighbours are a mixture of the
anchors' neighbours, in the proportions P(state | word). That recovers an HMM from its samples (Stratos, Collins and
Hsu 2016). But a language's common words have habits of their own, which no mixture explains and which lead that
estimate astray. So it is kept only if it fits the counts; otherwise each word has just the state of its cluster.
"""

from functools import partial

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.schemes import neighbours
from tagkit.errors import DataError, count
from tagkit.features.lexicons import Lexicon
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, Doubles, Int64s, owners_of
from tagkit.tagging.tagger import Tagger
from tagkit.training.hmm.unsupervised import Induction, prepare_induction, tagger_of
from tagkit.training.hmm.word_clusters import corners, word_clusters
from tagkit.training.options import Spectral
from tagkit.training.text import Shard
from tagkit.training.trainer import Monitor, Trainer

COMMON_WORDS = 300  # the rarer ones are pooled by cluster for the anchor method
STEPS = 400
NOISE_ALLOWANCE = 1.5  # standard errors by which a rare word must stand out, to be an anchor
GOOD_FIT = 1.2  # the misfit that chance alone gives is 1


def fit_spectral(dataset: Induction, options: Spectral, monitor: Monitor) -> Tagger:
    return tagger_of(dataset, options, spectral_counts(dataset), {})


SPECTRAL = Trainer(prepare_induction, fit_spectral)


def spectral_counts(dataset: Induction) -> Doubles:
    """Estimate the table of counts that `Induction` describes."""
    size, frequencies = dataset.size, dataset.frequencies
    if len(frequencies) < size:
        cause = f"{count(len(frequencies), 'different word')} cannot anchor {size} states"
        raise DataError(cause, "Give more text, or fewer --states.", dataset.data.corpus.name)
    pairs = _word_pairs(dataset)
    clusters = word_clusters(dataset.words, frequencies, pairs, size)
    groups = _groups(clusters, frequencies, size)
    state_pairs, shares, misfit = _by_anchors(_pooled(pairs, groups, groups.max() + 1), size)
    if misfit < GOOD_FIT:
        return np.vstack([state_pairs, shares[groups] * frequencies[:, None]])
    return np.vstack([_pooled(pairs, clusters, size), np.eye(size + 1)[clusters] * frequencies[:, None]])


def _word_pairs(dataset: Induction) -> SparseRows:
    """Count how often the column's word follows the row's, as [words + 1, words + 1] with the boundary last."""
    edge = len(dataset.words)
    found = dataset.data.text.word_counts(partial(_pairs_in, Lexicon(dataset.words, [])))
    firsts, seconds = np.divmod(found.events, edge + 1)
    return SparseRows.summing(firsts, seconds, found.counts, edge + 1, edge + 1)


def _pairs_in(known: Lexicon, shard: Shard) -> tuple[Column, Array]:
    """Return each pair of neighbouring words as one event number, beside a constant column in place of words."""
    corpus, edge = shard.corpus, len(known.keys)
    column = corpus.words.normalised()
    words = np.array(known.positions(column.values, lower=False), np.int64)[column.ids]
    before, _ = neighbours(words, corpus.starts, edge)
    events = np.concatenate([before * (edge + 1) + words, words[corpus.starts[1:] - 1] * (edge + 1) + edge])
    return Column.constant("", len(events)), events


def _groups(clusters: Int64s, frequencies: Int64s, size: int) -> Int64s:
    """Return each word's group, from 0: one for each common word, and one for the rest of each cluster."""
    groups, common = clusters.copy(), np.argsort(-frequencies, kind="stable")[: max(COMMON_WORDS, size)]
    groups[common] = size + np.arange(len(common))
    return np.asarray(np.unique(groups, return_inverse=True)[1])


def _pooled(pairs: SparseRows, groups: Int64s, size: int) -> Doubles:
    """Count the pairs of groups, as [size + 1, size + 1] with the sentence boundary last."""
    groups = np.append(groups, size)
    cells = groups[owners_of(pairs.starts)] * (size + 1) + groups[pairs.columns]
    return np.bincount(cells, pairs.values, (size + 1) ** 2).astype(np.float64).reshape(size + 1, size + 1)


def _by_anchors(pairs: Doubles, size: int) -> tuple[Doubles, Doubles, float]:
    """Factor the counts as E J E', with emissions E that are 0 for an anchor in any state but its own.

    Returns the counts J of pairs of states, P(state | word), and Pearson's misfit for each degree of freedom.
    """
    totals = pairs.sum(axis=1, keepdims=True)
    shares = np.zeros((len(pairs), size + 1))
    shares[:-1, :size] = 1 / size
    shares[_anchors(pairs, size), :size] = np.eye(size)
    shares[-1, size] = 1
    state_pairs, emitted = shares.T @ pairs @ shares, shares * totals
    for _ in range(STEPS):  # expectation maximisation, which keeps every 0 as it is
        emissions = emitted / emitted.sum(axis=0)
        expected = _rows_times(emissions @ state_pairs, emissions)
        ratios = pairs / expected.clip(1e-100)
        as_first, as_second = (_rows_times(side, emissions.T) for side in (ratios, ratios.T))
        emitted = emissions * (as_first @ state_pairs.T + as_second @ state_pairs) / 2
        state_pairs = state_pairs * (emissions.T @ as_first)
    # The 1 keeps cells that are expected to be nearly empty from deciding it.
    misfit = (np.square(pairs - expected) / (expected + 1)).sum() / (expected / (expected + 1)).sum()
    return state_pairs, emitted / totals, float(misfit)


def _rows_times(first: Doubles, second: Doubles) -> Doubles:
    """Return first @ second.T without BLAS, whose threads stall on many small products when the machine is busy."""
    return np.asarray(np.einsum("ik,jk->ij", np.ascontiguousarray(first), np.ascontiguousarray(second)))


def _anchors(pairs: Doubles, size: int) -> list[int]:
    """Return the words whose neighbours are at the corners of the simplex that all the words' neighbours fill."""
    totals = pairs.sum(axis=1)
    contexts = np.hstack([pairs, pairs.T])[:-1] / np.sqrt(np.tile(totals, 2))
    frequencies = totals[:-1, None]
    directions = np.linalg.svd(contexts / np.sqrt(frequencies), full_matrices=False)[2][:size]
    standard_errors = np.sqrt(2 * size / totals[:-1] / totals.sum())
    return corners(contexts @ directions.T / frequencies, size, NOISE_ALLOWANCE * standard_errors)
