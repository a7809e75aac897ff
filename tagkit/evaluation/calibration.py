"""Measures how far probabilities can be trusted: of the spans given 0.9, about nine in ten should be right."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tagkit.corpus.layers import Layer
from tagkit.corpus.schemes import Scheme, near_any
from tagkit.corpus.spelling import OUTSIDE
from tagkit.evaluation.scores import Comparison, matched, percent
from tagkit.runtime.arrays import Bools, Doubles

BINS = 10
THRESHOLDS = (*np.arange(0, 100, 5).tolist(), 98, 99)  # in hundredths


class Outcomes(NamedTuple):
    """Says how a model's predictions fared: its spans if it has a scheme, or else its labels."""

    judged: Bools  # for each prediction, whether the gold layer can tell
    right: Bools  # for each of those
    answers: int  # in the gold layer


def judge(gold: Layer, predicted: Layer, scheme: Scheme | None, reached: Bools | None = None) -> Outcomes:
    """Judge a model's predictions. Those at tokens that have no answer or were not `reached` [T] cannot be."""
    unknown = ~gold.answered() if reached is None else ~(gold.answered() & reached)
    filled = replace(gold, labels=gold.labels.mapped(lambda label: label if gold.is_answer(label) else OUTSIDE))
    comparison = Comparison(replace(filled, unlabelled=None), predicted, scheme=scheme)
    if scheme is None:
        return Outcomes(~unknown, comparison.right[~unknown], int((~unknown).sum()))
    judged = ~near_any(comparison.predicted_spans, unknown)
    right = matched(comparison.predicted_spans, comparison.gold_spans)
    return Outcomes(judged, right[judged], len(comparison.gold_spans))


def calibration(shares: Doubles, right: Bools, gold: int) -> dict[str, Any]:
    """Measure calibration from each prediction's probability, whether it is right, and the number of gold answers.

    The error is the expected calibration error: the mean gap between a bin's probability and its share right.
    """
    place = np.minimum((shares * BINS).astype(np.int64), BINS - 1)
    sizes, promised, kept = (np.bincount(place, weights, BINS) for weights in (None, shares, right))
    bins = [
        {
            "from": number / BINS,
            "count": int(size),
            "probability": promised[number] / size,
            "right": kept[number] / size,
        }
        for number, size in enumerate(sizes)
        if size
    ]
    curve = []
    for threshold in (hundredths / 100 for hundredths in THRESHOLDS):
        if len(found := right[shares >= threshold]):
            correct = int(found.sum())
            curve.append(
                {"threshold": threshold, "precision": percent(correct, len(found)), "recall": percent(correct, gold)}
            )
    return {"error": float(np.abs(promised - kept).sum() / max(len(shares), 1)), "bins": bins, "curve": curve}
