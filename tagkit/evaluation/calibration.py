"""Measures how far probabilities can be trusted: of the spans given 0.9, about nine in ten should be right."""

from typing import Any

import numpy as np

from tagkit.evaluation.scores import Comparison, matched, percent
from tagkit.runtime.arrays import Bools, Doubles

BINS = 10
THRESHOLDS = (*np.arange(0, 100, 5).tolist(), 98, 99)  # in hundredths


def outcomes(comparison: Comparison, of_spans: bool) -> Bools:
    """Return whether each predicted span is right if `of_spans`, or else each predicted label."""
    return matched(comparison.predicted_spans, comparison.gold_spans) if of_spans else comparison.right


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
