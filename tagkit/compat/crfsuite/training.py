"""Trains on attributes, and tells of it in the words of CRFsuite's log."""

import math
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tagkit.compat.crfsuite.model import Contents
from tagkit.compat.crfsuite.parameters import FEATURES, TITLES, Settings
from tagkit.compat.export import taken_apart
from tagkit.compat.performance import Performance
from tagkit.compat.training import PeerTraining, given_labels
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError
from tagkit.runtime.arrays import Array, Floats
from tagkit.training.linear.fitting import weight_count
from tagkit.training.trainer import Progress

Say = Callable[[str], None]  # is given the log piece by piece, with its line breaks

NO_HOLDOUT = -1
PROGRESS_BAR = "0....1....2....3....4....5....6....7....8....9....10\n"


def train(corpus: Corpus, groups: Array, holdout: int, settings: Settings, say: Say) -> Contents:
    """Train a model. Sentences whose entry in `groups` is `holdout` are not learned, but scored at each iteration."""
    options, held_out = settings.options(), None
    settings.report_unused()
    if holdout != NO_HOLDOUT:
        _say_lines(say, f"Holdout group: {holdout + 1}", "")
        corpus, held_out = (corpus.select(np.flatnonzero(part)) for part in (groups != holdout, groups == holdout))
    if not corpus.tokens:
        raise DataError("there are no sentences to train on", "Give some that are not in the holdout group.")

    began = time.monotonic()
    _say_lines(say, "Feature generation", "type: CRF1d", *_values(settings, of_features=True))
    training = PeerTraining(corpus, given_labels(corpus).values, options)
    for piece in re.findall(r"\d+|\D", PROGRESS_BAR):
        say(piece)
    weights = weight_count(training.dataset)
    _say_lines(say, f"Number of features: {weights}", f"Seconds required: {time.monotonic() - began:.3f}", "")
    _say_lines(say, TITLES[settings.algorithm], *_values(settings, of_features=False), "")

    began = time.monotonic()
    iterations = _IterationLog(training, held_out, settings, say)
    tagger = training.fit(iterations.report, iterations.settled)
    ending = "convergence" if tagger.training["stopped"] == "converged" else "the maximum number of iterations"
    _say_lines(say, f"{'L-BFGS' if settings.algorithm == 'lbfgs' else 'Training'} terminated with {ending}")
    _say_lines(say, f"Total seconds required for training: {time.monotonic() - began:.3f}", "")
    return Contents.of(taken_apart(tagger))


def stored(contents: Contents, say: Say) -> bytes:
    began = time.monotonic()
    data = contents.serialised()
    _say_lines(
        say,
        "Storing the model",
        f"Number of active features: {len(contents.features)}",
        f"Number of active attributes: {len(contents.attributes)}",
        f"Number of active labels: {len(contents.labels)}",
        f"Seconds required: {time.monotonic() - began:.3f}",
        "",
    )
    return data


def performance_lines(found: Performance) -> Iterator[str]:
    yield "Performance by label (#match, #model, #ref) (precision, recall, F1):"
    totals = np.zeros(3)
    for label, score in found.scores.items():
        shares = np.array([score.precision, score.recall, score.f1]) / 100
        totals += shares
        shown = [f"{share:.4f}" if score.gold else "******" for share in shares]
        yield f"    {label}: ({score.correct}, {score.predicted}, {score.gold}) ({', '.join(shown)})"
    yield "Macro-average precision, recall, F1: ({:f}, {:f}, {:f})".format(*totals / len(found.labels))
    for name, right, count in (
        ("Item", found.right_tokens, found.tokens),
        ("Instance", found.right_sentences, found.sentences),
    ):
        yield f"{name} accuracy: {right} / {count} ({right / max(count, 1):.4f})"


def _say_lines(say: Say, *lines: str) -> None:
    for line in lines:
        say(line + "\n")


def _values(settings: Settings, of_features: bool) -> Iterator[str]:
    for name, value in settings.values.items():
        if (name in FEATURES) == of_features:
            yield f"{name}: {_shown(value)}"


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return f"{value:f}" if isinstance(value, float) else str(value)


class _IterationLog:
    def __init__(self, training: PeerTraining, held_out: Corpus | None, settings: Settings, say: Say) -> None:
        self._settings, self._say, self._sentences = settings, say, len(training.corpus)
        self._judge = training.judge(held_out) if held_out else None
        # One number in the vector is the sum of the weights of several identical features.
        self._shares = training.dataset.parameters.l2_weights(1)
        self._copies = np.rint(1 / self._shares)
        self._losses: list[float] = []
        self._since = time.monotonic()

    def settled(self) -> bool:
        return self._settings.has_settled(self._losses, self._sentences)

    def report(self, progress: Progress) -> None:
        algorithm, vector = self._settings.algorithm, progress.learner.parameters()
        square = _weighed_sum(np.square(vector), self._shares)
        penalty = self._settings.values["c2"] * square if algorithm == "l2sgd" else 0  # L-BFGS counts its own
        self._losses.append(progress.objective + penalty)
        _say_lines(
            self._say,
            f"***** {'Epoch' if algorithm == 'l2sgd' else 'Iteration'} #{progress.iteration} *****",
            f"Loss: {self._losses[-1]:f}",
            f"Feature norm: {math.sqrt(square):f}",
            *(self._of_lbfgs(progress.learner, vector) if algorithm == "lbfgs" else ()),
            f"Seconds required for this iteration: {time.monotonic() - self._since:.3f}",
            *(performance_lines(self._judge(vector)) if self._judge else ()),
            "",
        )
        self._since = time.monotonic()

    def _of_lbfgs(self, learner: Any, vector: Floats) -> Iterator[str]:
        gradient = learner.state()["gradient"]
        yield f"Error norm: {math.sqrt(_weighed_sum(np.square(gradient), self._copies)):f}"
        yield f"Active features: {round(_weighed_sum(vector != 0, self._copies))}"
        yield f"Line search trials: {learner.line_search.trials}"
        yield f"Line search step: {learner.line_search.step:f}"


def _weighed_sum(values: Array, weights: Floats) -> float:
    return float((values * weights).sum(dtype=np.float64))
