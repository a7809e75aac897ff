"""Scores labels that come as a list for each sentence. The flat scores are scikit-learn's, over all the tokens."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

from tagkit.compat.sklearn_crfsuite.utils import flatten

Labels = Iterable[Iterable[str]]


def flat_accuracy_score(y_true: Labels, y_pred: Labels) -> Any:
    return _flat("accuracy_score", y_true, y_pred)


def flat_precision_score(y_true: Labels, y_pred: Labels, **keywords: Any) -> Any:
    return _flat("precision_score", y_true, y_pred, **keywords)


def flat_recall_score(y_true: Labels, y_pred: Labels, **keywords: Any) -> Any:
    return _flat("recall_score", y_true, y_pred, **keywords)


def flat_f1_score(y_true: Labels, y_pred: Labels, **keywords: Any) -> Any:
    return _flat("f1_score", y_true, y_pred, **keywords)


def flat_fbeta_score(y_true: Labels, y_pred: Labels, beta: float, **keywords: Any) -> Any:
    return _flat("fbeta_score", y_true, y_pred, beta=beta, **keywords)


def flat_classification_report(y_true: Labels, y_pred: Labels, labels: Any = None, **keywords: Any) -> Any:
    return _flat("classification_report", y_true, y_pred, labels=labels, **keywords)


def sequence_accuracy_score(y_true: Labels, y_pred: Labels) -> float:
    """Return the share of sentences that are wholly right, or 0 if there are none."""
    right = [list(gold) == list(predicted) for gold, predicted in zip(y_true, y_pred, strict=True)]
    return sum(right) / len(right) if right else 0


def _flat(name: str, y_true: Labels, y_pred: Labels, **keywords: Any) -> Any:
    """Call a scikit-learn metric on flat labels. It is imported only now, so that the estimator works without it."""
    return getattr(import_module("sklearn.metrics"), name)(flatten(y_true), flatten(y_pred), **keywords)
