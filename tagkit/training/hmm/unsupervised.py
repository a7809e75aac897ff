"""Learns a first-order HMM from text with no labels, by Baum-Welch or by Gibbs sampling."""

from dataclasses import dataclass, replace

import numpy as np

from tagkit.corpus.corpus import Column, normalise
from tagkit.errors import UsageError
from tagkit.evaluation.induced import induced_scores
from tagkit.evaluation.scores import Comparison
from tagkit.models.decoder import Decoder, allowed_labels
from tagkit.models.hmm import HiddenMarkovModel
from tagkit.models.labels import LabelSet
from tagkit.models.sparse import SparseRows, build_transitions
from tagkit.models.tagger import Tagger
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, Bools, Doubles, Offsets
from tagkit.training import loop
from tagkit.training.hmm.counting import estimate, learn_guesser
from tagkit.training.options import Induced
from tagkit.training.text import Shard
from tagkit.training.trainer import Data, Monitor

SMALLEST_COUNT = 1e-4  # of a word with a label, for the label to stay among its candidates
TRANSITION_FLOOR = 1e-3  # a count added to every transition of the finished model


@dataclass(frozen=True, eq=False)
class Induction:
    """The dataset of both methods. Their parameters are one table of counts [K + 1 + words, K + 1].

    Its first K + 1 rows count the labels that follow each label, and the rest count each word's labels.
    """

    data: Data
    words: list[str]
    frequencies: Offsets  # [words]
    labels: LabelSet
    allowed: Bools  # [words, K]

    @property
    def columns(self) -> list[int]:
        return [self.data.corpus.schema.word]

    @property
    def size(self) -> int:
        return self.labels.states


def prepare_induction(data: Data, options: Induced) -> Induction:
    if options.init and options.init.model.as_hmm() is None:
        raise UsageError(f"-a {options.algorithm} can only start from an HMM", "Train one with -a hmm.")
    if bool(options.states) == bool(options.init or options.dictionary):
        cause = f"-a {options.algorithm} needs one way to know its labels"
        raise UsageError(cause, "Give --states N, or else --dictionary FILE or --init MODEL.")
    dictionary = {normalise(word): list(map(normalise, tags)) for word, tags in (options.dictionary or {}).items()}
    if options.init:
        labels = replace(options.init.label_set, pieces=[])
    elif options.states:
        digits = len(str(options.states))
        labels = LabelSet([f"C{state:0{digits}}" for state in range(1, options.states + 1)])
    else:
        labels = LabelSet(sorted({tag for tags in dictionary.values() for tag in tags}))
    counts = data.text.word_counts(_words_alone)
    words = counts.words.values
    memory.require(60 * len(words) * labels.states, "counting words by label", "Use fewer --states.")
    return Induction(data, words, counts.by_word(), labels, allowed_labels(dictionary, words, labels.names))


def fit_with(learner: loop.Learner, dataset: Induction, options: Induced, monitor: Monitor, limit: int) -> Tagger:
    checkpoint = loop.checkpoint_for(dataset.data, options)
    outcome = loop.run(learner, options, monitor, limit, _judge(dataset, options), checkpoint)
    schema = dataset.data.corpus.schema
    schema = replace(schema, label=schema.label[:1])
    summary = {"order": 1, "induced": bool(options.states), **outcome.summary}
    return Tagger(_model(dataset, options, outcome.parameters), dataset.labels, schema, summary)


def _words_alone(shard: Shard) -> tuple[Column, Array]:
    return shard.corpus.words.normalised(), np.zeros(shard.corpus.tokens, np.int64)


def _model(dataset: Induction, options: Induced, counts: Doubles) -> HiddenMarkovModel:
    size, allowed = dataset.size, dataset.allowed
    pairs, emitted = counts[: size + 1] + TRANSITION_FLOOR, counts[size + 1 :, :size]
    shares = pairs / pairs.sum(axis=1, keepdims=True)
    transitions = build_transitions(size, 1, np.empty((0, 2), np.int64), np.log(shares))
    if options.dictionary:  # a listed word keeps every label that it is listed with
        emitted = emitted + 2 * SMALLEST_COUNT * (allowed & ~allowed.all(axis=1, keepdims=True))
    seen = SparseRows.from_dense(np.where(emitted >= SMALLEST_COUNT, emitted, 0))
    guesser = learn_guesser(dataset.words, seen, size)
    return estimate(dataset.words, seen, transitions, guesser, size, dataset.columns[0], widen=False)


def _judge(dataset: Induction, options: Induced) -> loop.Judge | None:
    dev = dataset.data.dev
    if dev is None:
        return None

    def judge(counts: Array) -> tuple[str, float]:
        model = replace(_model(dataset, options, counts), column=dev.schema.word)
        found = Column(Decoder(model, dataset.labels).analyse(dev).paths[0], dataset.labels.names)
        comparison = Comparison(dev.labels, found, dev.starts)
        if options.states:
            return "many-to-one", induced_scores(comparison)["many_to_one"]
        return comparison.report().headline

    return judge
