"""Learns each word's commonest label, as a linear model with one weight for each word."""

import numpy as np

from tagkit.features.dialects import parse_template
from tagkit.features.extractor import Extractor
from tagkit.features.index import FeatureIndex
from tagkit.models.linear import LinearModel
from tagkit.models.sparse import SparseRows, build_transitions
from tagkit.models.weights import Weights, blank_rows
from tagkit.runtime.arrays import owners_of
from tagkit.tagging.head import Head
from tagkit.tagging.tagger import Tagger
from tagkit.training.options import Counting
from tagkit.training.targets import Labelled, prepare_words
from tagkit.training.trainer import Monitor, Trainer

TEMPLATE = "Uany\nUword:%x[0,word]\n"


def fit_baseline(dataset: Labelled, options: Counting, monitor: Monitor) -> Tagger:
    corpus, targets, text = dataset.data.corpus, dataset.targets, dataset.data.text
    word_counts = text.word_counts(lambda shard: (shard.corpus.words.normalised(), targets.path_of(shard.corpus)))
    words, labels = word_counts.words, targets.labels.states
    counts = word_counts.rows(labels)
    commonest = counts.columns[np.lexsort((-counts.values, owners_of(counts.starts)))[counts.starts[:-1]]]
    choices = np.append(np.bincount(word_counts.events, word_counts.counts).argmax(), commonest)
    votes = np.append(1, np.full(len(commonest), 2))  # a word's own label outvotes the commonest of all
    pairs = SparseRows.of(np.arange(len(choices)), choices, votes, len(choices))
    transitions = build_transitions(labels, 1, np.empty((0, 2), np.int64))
    weights = Weights(labels, len(choices), 0, blank_rows(0, 0), transitions, pairs=pairs)
    template = parse_template(TEMPLATE, "baseline", corpus.schema)
    names = FeatureIndex.of(["Uany", *(f"Uword:{word}".replace("\0", "\ufffd") for word in words.values)])
    model = LinearModel(Extractor(template), (names, FeatureIndex()), weights, probabilistic=False)
    return Tagger(Head(model, targets.labels), corpus.schema, {"order": 0})


BASELINE = Trainer(prepare_words, fit_baseline)
