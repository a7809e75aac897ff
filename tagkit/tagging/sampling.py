"""Generates labelled text from an HMM."""

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import UsageError
from tagkit.lattice.lattice import bits_for, width_for
from tagkit.models.hmm import HiddenMarkovModel, as_hmm
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, offsets_of, owners_of
from tagkit.tagging.tagger import Tagger

UNSEEN_WORD = "<unseen>"
LONGEST = 10_000  # a model that never ends its sentences is cut off here


def sample_corpus(tagger: Tagger, sentences: int, random: np.random.Generator) -> Corpus:
    model = as_hmm(tagger.model)
    if model is None:
        raise UsageError("only an HMM can generate text", "Train one with -a hmm.")
    owners, previous, labels = _sample_labels(model, tagger.label_set.forbidden(True), sentences, random)
    order = np.argsort(owners, kind="stable")
    words = Column(_sample_words(model, previous[order], labels[order], random), [*model.words, UNSEEN_WORD])
    columns = [words, Column(labels[order].astype(np.int32), tagger.label_set.names)]
    return Corpus(
        [column.take(np.arange(len(order))) for column in columns], offsets_of(np.bincount(owners)), Schema(2, 0, (1,))
    )


def _sample_labels(
    model: HiddenMarkovModel, forbidden: Array, sentences: int, random: np.random.Generator
) -> list[Array]:
    """Extend all sentences a token at a time. Return each token's sentence, previous label and label."""
    end, bits, (rows, windows, row_of, order) = model.labels, bits_for(model.labels), model.transitions
    alive, steps = np.arange(sentences), list[tuple[Array, Array, Array]]()
    history = np.full(sentences, sum(end << bits * age for age in range(order)))
    while len(alive) and len(steps) < LONGEST:
        previous = history & (1 << bits) - 1
        scores = rows[previous] + forbidden[previous]
        for shift, mask, base in windows:
            extra = row_of[(history >> shift & mask) + base]
            scores += np.where(extra[:, None] >= 0, rows[extra], 0)
        scores = scores[:, : end + bool(steps)]  # a sentence has at least one token
        labels = (scores + random.gumbel(size=scores.shape)).argmax(axis=1)
        going = labels < end
        alive, history = alive[going], (history << bits | labels)[going] & (1 << bits * order) - 1
        steps.append((alive, previous[going], labels[going]))
    return [np.concatenate(part) for part in zip(*steps, strict=True)]


def _sample_words(model: HiddenMarkovModel, previous: Array, labels: Array, random: np.random.Generator) -> Array:
    """Draw from P(word | label) with the probability `novelty`, and else from the words seen after that pair."""
    size, width, emissions, edges = model.labels, width_for(model.labels), model.emissions, model.edges
    word = np.append(owners_of(emissions.starts), np.full(size, len(model.words)))
    shares = np.exp(np.append(emissions.values, model.unseen).astype(np.float64).clip(max=0))
    words = word[_draw(np.append(emissions.columns, np.arange(size)), shares, labels, random)]
    familiar = random.random(len(labels)) >= np.exp(model.novelty[previous, labels].clip(max=0))
    if familiar.any() and len(edges.values):
        plain = SparseRows(edges.starts, edges.columns % width).cells(size)
        extra = shares[np.searchsorted(emissions.cells(size), plain)] * np.expm1(
            edges.values.astype(np.float64).clip(max=100)
        )
        drawn = _draw(edges.columns, extra, (previous * width + labels)[familiar], random)
        words[familiar] = owners_of(edges.starts)[drawn]
    return words.astype(np.int32)


def _draw(groups: Array, weights: Array, wanted: Array, random: np.random.Generator) -> Array:
    """Draw one item from each wanted group, with a chance in proportion to its weight."""
    order = np.argsort(groups, kind="stable")
    sums = np.append(0, np.cumsum(weights[order]))
    low, high = (np.searchsorted(groups[order], wanted, side=side) for side in ("left", "right"))
    points = sums[low] + random.random(len(wanted)) * (sums[high] - sums[low])
    return np.asarray(order[(np.searchsorted(sums, points, side="right") - 1).clip(low, high - 1)])
