"""Computes scores from gold and predicted labels. All are percentages."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.layers import KIND, Layer, SpanSet
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import Scheme, SpanLabels, respelled
from tagkit.corpus.spelling import BARE, MARKED_STYLES, OUTSIDE
from tagkit.runtime.arrays import Array, Bools, Int64s

NO_WORD = "(no word)"  # the predicted label of a gold word that the system did not find


@dataclass(frozen=True)
class Score:
    """Holds the gold, predicted and correct counts of spans, or of tokens with one label."""

    gold: int
    predicted: int
    correct: int

    @property
    def precision(self) -> float:
        return percent(self.correct, self.predicted)

    @property
    def recall(self) -> float:
        return percent(self.correct, self.gold)

    @property
    def f1(self) -> float:
        return percent(2 * self.correct, self.gold + self.predicted)

    def to_dict(self) -> dict[str, float]:
        return {**vars(self), "precision": self.precision, "recall": self.recall, "f1": self.f1}


@dataclass(frozen=True)
class Report:
    """Holds the scores of one prediction: by token and label, and by span and type if the labels mark spans."""

    tokens: int
    sentences: int
    accuracy: float
    labels: dict[str, Score]
    scheme: str | None = None
    spans: Score | None = None  # None when the labels are not a span scheme
    types: dict[str, Score] | None = None
    ill_formed: tuple[int, int] = (0, 0)  # spans in the gold and in the prediction that break the scheme
    strict: bool = False

    @property
    def macro_f1(self) -> float:
        each = [score.f1 for label, score in self.labels.items() if label != NO_WORD]
        return sum(each) / max(len(each), 1)

    @property
    def weighted_f1(self) -> float:
        return sum(score.f1 * score.gold for score in self.labels.values()) / max(self.tokens, 1)

    @property
    def headline(self) -> tuple[str, float]:
        """Return the name and value of the one figure to compare systems by."""
        return ("F1", self.spans.f1) if self.spans else ("accuracy", self.accuracy)

    def to_dict(self) -> dict[str, Any]:
        spans = self.spans and {
            **self.spans.to_dict(),
            "scheme": self.scheme,
            "strict": self.strict,
            "ill_formed": dict(zip(("gold", "predicted"), self.ill_formed, strict=True)),
            "types": {kind: score.to_dict() for kind, score in (self.types or {}).items()},
        }
        return {
            "tokens": self.tokens,
            "sentences": self.sentences,
            "accuracy": self.accuracy,
            "spans": spans,
            "macro_f1": self.macro_f1,
            "weighted_f1": self.weighted_f1,
            "labels": {label: score.to_dict() for label, score in self.labels.items()},
        }


class Comparison:
    """Holds a gold layer and a predicted one over the same tokens, with labels and span types numbered alike."""

    def __init__(self, gold: Layer, predicted: Layer, strict: bool = False, scheme: Scheme | None = None) -> None:
        """Compare two layers, detecting the scheme by default. `strict` counts no span that is ill-formed in it.

        Tokens for which the gold layer has no answer are left out of both.
        """
        answered = gold.answered()
        gold, predicted = gold.keeping(answered), predicted.keeping(answered)
        truth, guess = gold.labels.normalised(), predicted.labels.normalised()
        self.starts, self.strict = gold.starts, strict
        self.scheme = scheme or _shared_scheme(truth, guess, self.starts) or (Scheme("bio") if gold.spans else None)
        if self.scheme:
            guess = _spelled_as(self.scheme, guess, truth, self.starts)
            truth, guess = _with_one_outside(truth, self.scheme), _with_one_outside(guess, self.scheme)
        self.names = sorted({*truth.values, *guess.values})
        self.gold, self.predicted = truth.numbered(self.names), guess.numbered(self.names)
        self.reading = SpanLabels(self.names, self.scheme) if self.scheme else SpanLabels(self.names)
        gold_spans, bad_gold = self._spans(gold, self.gold)
        predicted_spans, bad_predicted = self._spans(predicted, self.predicted)
        self.ill_formed = bad_gold, bad_predicted
        self.types = sorted({*self.reading.types, *gold_spans.types, *predicted_spans.types})
        self.gold_spans = gold_spans.numbered(self.types)  # the rows of a `SpanSet`
        self.predicted_spans = predicted_spans.numbered(self.types)

    def _spans(self, layer: Layer, labels: Array) -> tuple[SpanSet, int]:
        """Return the spans that count on one side, and how many of that side's spans are ill-formed."""
        if self.scheme is None or not len(labels):
            return SpanSet.of(()), 0
        if layer.spans is not None:
            return layer.spans, 0
        spans = self.reading.spans(labels, self.starts)
        sound = self.reading.well_formed(labels, self.starts, spans)
        return SpanSet.of_tokens(spans[sound] if self.strict else spans, self.reading.types), int((~sound).sum())

    @cached_property
    def right(self) -> Bools:
        """Return whether each token has the gold label."""
        return np.equal(self.gold, self.predicted)

    @cached_property
    def found(self) -> Bools:
        """Return whether each gold span was predicted exactly."""
        return matched(self.gold_spans, self.predicted_spans)

    def report(self) -> Report:
        tokens = len(self.gold)
        labels = _tally(self.names, self.gold, self.predicted, self.gold[self.right])
        basics = tokens, len(self.starts) - 1, percent(int(self.right.sum()), tokens), labels
        if self.scheme is None:
            return Report(*basics)
        gold, predicted = self.gold_spans[:, KIND], self.predicted_spans[:, KIND]
        spans = Score(len(gold), len(predicted), int(self.found.sum()))
        types = _tally(self.types, gold, predicted, gold[self.found])
        return Report(*basics, self.scheme.name, spans, types, self.ill_formed, self.strict)


def _shared_scheme(gold: Column, predicted: Column, starts: Int64s) -> Scheme | None:
    scheme = detect_scheme(gold, starts)
    if scheme is None and set(gold.values) <= {OUTSIDE}:  # no gold span, but spurious ones still count
        return detect_scheme(predicted, starts)
    if scheme and scheme.name == "io" and SpanLabels(predicted.values, scheme).has_role("B").any():
        return replace(scheme, name="iob1")  # the same thing, until two spans touch
    return scheme


def _spelled_as(scheme: Scheme, predicted: Column, gold: Column, starts: Int64s) -> Column:
    """Respell the predicted labels in the gold's scheme, since another system may write spans in its own way."""
    new = sorted(set(predicted.values) - set(gold.values))
    is_marked = scheme.spelling.style in MARKED_STYLES  # any label fits the other styles
    if not new or (is_marked and not SpanLabels(new, scheme).strays):
        return predicted
    own = detect_scheme(predicted, starts)
    if own is None or own.spelling == scheme.spelling or SpanLabels(predicted.values, own).strays:
        return predicted
    if own.spelling.style == BARE and not set(predicted.values).isdisjoint(set(gold.values) - {OUTSIDE}):
        return predicted  # the new labels are strays among labels in the gold's own spelling
    return respelled(predicted, starts, own, scheme)


def _with_one_outside(labels: Column, scheme: Scheme) -> Column:
    """Replace O by the scheme's own label for outside, since O means that in every spelling and is no error."""
    outside = scheme.spelling.outside
    if outside == OUTSIDE:
        return labels
    return labels.mapped(lambda label: outside if label == OUTSIDE else label)


def matched(spans: Int64s, others: Int64s, typed: bool = True) -> Bools:
    """Return whether each span is among the others, with the same extent and, if `typed`, the same type."""
    rows = np.concatenate([spans, others])
    if not typed:
        rows[:, KIND] = 0
    order = np.lexsort(rows.T)
    is_new = np.diff(rows[order], axis=0, prepend=-1).any(axis=1)
    identity = np.empty(len(rows), np.int64)
    identity[order] = np.cumsum(is_new)
    return np.isin(identity[: len(spans)], identity[len(spans) :])


def percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else 0.0


def _tally(names: list[str], gold: Array, predicted: Array, correct: Array) -> dict[str, Score]:
    counts = (np.bincount(ids, minlength=len(names)).tolist() for ids in (gold, predicted, correct))
    return {name: Score(*row) for name, *row in zip(names, *counts, strict=True) if any(row)}
