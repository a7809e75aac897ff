"""Provides what the methods that learn a first-order HMM from unlabelled text share."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tagkit.corpus.columns import Column, normalise
from tagkit.corpus.names import induced_names
from tagkit.errors import UsageError
from tagkit.evaluation.induced import induced_scores
from tagkit.evaluation.scores import Comparison
from tagkit.models.hmm import HiddenMarkovModel, as_hmm
from tagkit.models.labels import LabelSet
from tagkit.models.sparse import SparseRows, build_transitions
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, Bools, Doubles, Int64s
from tagkit.tagging.head import Head
from tagkit.tagging.restrictions import allowed_labels
from tagkit.tagging.tagger import Tagger
from tagkit.training import loop
from tagkit.training.hmm.counting import estimate, learn_guesser
from tagkit.training.options import Induced, Unsupervised
from tagkit.training.text import Shard
from tagkit.training.trainer import Data, Monitor

SMALLEST_COUNT = 1e-4  # of a word with a label, for the label to stay among its candidates
TRANSITION_FLOOR = 1e-3  # a count added to every transition of the finished model


@dataclass(frozen=True, eq=False)
class Induction:
    """Holds the dataset of the unsupervised methods, whose parameters are one table of counts [K + 1 + words, K + 1].

    Its first K + 1 rows count the labels that follow each label, and the rest count each word's labels.
    """

    data: Data
    words: list[str]
    frequencies: Int64s  # [words]
    labels: LabelSet
    allowed: Bools  # [words, K]
    is_induced: bool  # whether the labels' names mean nothing

    @property
    def columns(self) -> list[int]:
        return [self.data.corpus.schema.word]

    @property
    def size(self) -> int:
        return self.labels.states


def prepare_induction(data: Data, options: Unsupervised) -> Induction:
    init, listed = options.starting_model(), options.tag_dictionary()
    if init and as_hmm(init.model) is None:
        raise UsageError(f"-a {options.algorithm} can only start from an HMM", "Train one with -a hmm.")
    if init and options.states not in (None, len(init.labels)):
        raise UsageError(f"the model given to --init has {len(init.labels)} states", "Drop --states.")
    if not (options.states or init or listed) or (options.states and listed):
        cause = f"-a {options.algorithm} needs one way to know its labels"
        raise UsageError(cause, "Give --states N, or else --dictionary FILE or --init MODEL.")
    dictionary = {normalise(word): list(map(normalise, tags)) for word, tags in (listed or {}).items()}
    if init:
        labels = replace(init.label_set, encoding=replace(init.label_set.encoding, cells={}))
    elif options.states:
        labels = LabelSet(induced_names(options.states))
    else:
        labels = LabelSet(sorted({tag for tags in dictionary.values() for tag in tags}))
    counts = data.text.word_counts(_words_alone)
    words = counts.words.values
    memory.require(60 * len(words) * labels.states, "counting words by label", "Use fewer --states.")
    is_induced = init.training.get("induced") is True if init else bool(options.states)
    allowed = allowed_labels(dictionary, words, labels.names)
    return Induction(data, words, counts.by_word(), labels, allowed, is_induced)


def fit_with(learner: loop.Learner, dataset: Induction, options: Induced, monitor: Monitor, limit: int) -> Tagger:
    outcome = run(learner, dataset, options, monitor, limit)
    return tagger_of(dataset, options, outcome.parameters, outcome.summary)


def run(learner: loop.Learner, dataset: Induction, options: Induced, monitor: Monitor, limit: int) -> loop.Outcome:
    checkpoint = loop.checkpoint_for(dataset.data, options)
    return loop.run(learner, options, monitor, limit, _judge(dataset, options), checkpoint)


def tagger_of(dataset: Induction, options: Unsupervised, counts: Doubles, summary: dict[str, Any]) -> Tagger:
    schema = dataset.data.corpus.schema
    schema = replace(schema, label=schema.label[:1])
    summary = {"order": 1, "induced": dataset.is_induced, **summary}
    if "dev" not in summary and (judge := _judge(dataset, options)):
        summary["dev"] = judge(counts)[1]
    return Tagger(Head(_model(dataset, options, counts), dataset.labels), schema, summary)


def with_states(dataset: Induction, counts: Doubles, kept: Bools) -> tuple[Induction, Doubles]:
    """Return the dataset and its table of counts, with only the `kept` induced states."""
    columns = np.append(kept, True)
    rows = np.append(columns, np.ones(len(dataset.words), bool))
    fewer = replace(dataset, labels=LabelSet(induced_names(int(kept.sum()))), allowed=dataset.allowed[:, kept])
    return fewer, counts[np.ix_(rows, columns)]


def _words_alone(shard: Shard) -> tuple[Column, Array]:
    return shard.corpus.words.normalised(), np.zeros(shard.corpus.tokens, np.int64)


def _model(dataset: Induction, options: Unsupervised, counts: Doubles) -> HiddenMarkovModel:
    size, allowed = dataset.size, dataset.allowed
    pairs, emitted = counts[: size + 1] + TRANSITION_FLOOR, counts[size + 1 :, :size]
    shares = pairs / pairs.sum(axis=1, keepdims=True)
    transitions = build_transitions(size, 1, np.empty((0, 2), np.int64), np.log(shares))
    if options.tag_dictionary():  # a listed word keeps every label that it is listed with
        emitted = emitted + 2 * SMALLEST_COUNT * (allowed & ~allowed.all(axis=1, keepdims=True))
    seen = SparseRows.from_dense(np.where(emitted >= SMALLEST_COUNT, emitted, 0))
    guesser = learn_guesser(dataset.words, seen, size)
    return estimate(dataset.words, seen, transitions, guesser, size, dataset.columns[0], widen=False)


def _judge(dataset: Induction, options: Unsupervised) -> loop.Judge | None:
    dev = dataset.data.dev
    if dev is None:
        return None

    def judge(counts: Array) -> tuple[str, float]:
        model = replace(_model(dataset, options, counts), column=dev.schema.word)
        comparison = Comparison(dev.gold, Tagger(Head(model, dataset.labels), dev.schema).predict(dev, threads=1))
        if dataset.is_induced:
            return "many-to-one", induced_scores(comparison)["many_to_one"]
        return comparison.report().headline

    return judge
