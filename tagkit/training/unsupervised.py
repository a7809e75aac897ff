"""Learns a first-order HMM from text with no labels, by Baum-Welch or by Gibbs sampling."""

from collections.abc import Callable
from dataclasses import replace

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
from tagkit.runtime.arrays import Array, Bools, Doubles
from tagkit.training import loop
from tagkit.training.hmm import estimate, learn_guesser
from tagkit.training.settings import Job

SMALLEST_COUNT = 1e-4  # of a word with a label, for the label to stay among its candidates
TRANSITION_FLOOR = 1e-3  # a count added to every transition of the finished model


class Induction:
    """What both methods share. Their parameters are one table of counts [K + 1 + words, K + 1].

    Its first K + 1 rows count the labels that follow each label, and the rest count each word's labels.
    """

    def __init__(self, job: Job) -> None:
        self.job, settings = job, job.settings
        tally = job.text.tally(lambda shard: (shard.corpus.words.normalised(), np.zeros(shard.corpus.tokens, np.int64)))
        self.words, self.frequencies = tally.words.values, tally.by_word()
        self.random = np.random.default_rng(settings.seed or 0)
        if settings.init and not isinstance(settings.init.model, HiddenMarkovModel):
            raise UsageError(f"-a {settings.algorithm} can only start from an HMM", "Train one with -a hmm.")
        if bool(settings.states) == bool(settings.init or settings.dictionary):
            cause = f"-a {settings.algorithm} needs one way to know its labels"
            raise UsageError(cause, "Give --states N, or else --dictionary FILE or --init MODEL.")
        dictionary = {normalise(word): list(map(normalise, tags)) for word, tags in (settings.dictionary or {}).items()}
        if settings.init:
            self.labels = replace(settings.init.label_set, pieces=[])
        elif dictionary:
            self.labels = LabelSet(sorted({tag for tags in dictionary.values() for tag in tags}))
        else:
            self.labels = LabelSet(
                [f"C{state:0{len(str(settings.states))}}" for state in range(1, (settings.states or 0) + 1)]
            )
        self.size = self.labels.states
        memory.require(60 * len(self.words) * self.size, "counting words by label", "Use fewer --states.")
        self.allowed: Bools = allowed_labels(dictionary, self.words, self.labels.names)

    def supervised_start(self) -> Array | None:
        """[T] the labels that the model given to --init finds."""
        init = self.job.settings.init
        return init.predict(self.job.corpus).ids if init else None

    def finish(self, learner: loop.Learner, limit: int) -> Tagger:
        outcome = loop.run(learner, self.job, limit, self._judge() if self.job.dev else None)
        schema = self.job.corpus.schema
        schema = replace(schema, label=schema.label[:1])
        summary = {"order": 1, "induced": bool(self.job.settings.states), **outcome.summary}
        return Tagger(self._model(outcome.parameters), self.labels, schema, summary)

    def _model(self, counts: Doubles) -> HiddenMarkovModel:
        size = self.size
        pairs, emitted = counts[: size + 1] + TRANSITION_FLOOR, counts[size + 1 :, :size]
        transitions = build_transitions(
            size, 1, np.empty((0, 2), np.int64), np.log(pairs / pairs.sum(axis=1, keepdims=True))
        )
        if self.job.settings.dictionary:  # a listed word keeps every label that it is listed with
            emitted = emitted + 2 * SMALLEST_COUNT * (self.allowed & ~self.allowed.all(axis=1, keepdims=True))
        seen = SparseRows.from_dense(np.where(emitted >= SMALLEST_COUNT, emitted, 0))
        guesser = learn_guesser(self.words, seen, size)
        return estimate(self.words, seen, transitions, guesser, size, self.job.corpus.schema.word, widen=False)

    def _judge(self) -> Callable[[Array], tuple[str, float]]:
        dev = self.job.dev
        assert dev

        def judge(counts: Array) -> tuple[str, float]:
            model = replace(self._model(counts), column=dev.schema.word)
            found = Column(Decoder(model, self.labels).analyse(dev).paths[0], self.labels.names)
            comparison = Comparison(dev.labels, found, dev.starts)
            if self.job.settings.states:
                return "many-to-one", induced_scores(comparison)["many_to_one"]
            return comparison.report().headline

        return judge
