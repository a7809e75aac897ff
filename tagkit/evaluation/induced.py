"""Scores labels that were induced without supervision, whose names mean nothing."""

import numpy as np

from tagkit.evaluation.scores import Comparison, percent
from tagkit.runtime.arrays import Array


def induced_scores(comparison: Comparison) -> dict[str, float]:
    """Return many-to-one accuracy, and the V-measure of Rosenberg and Hirschberg (2007) with its two halves."""
    size = len(comparison.names)
    cells, counts = np.unique(comparison.predicted.astype(np.int64) * size + comparison.gold, return_counts=True)
    best = np.zeros(size, np.int64)
    np.maximum.at(best, cells // size, counts)
    gold, induced = _entropy(np.bincount(comparison.gold)), _entropy(np.bincount(comparison.predicted))
    shared = max(gold + induced - _entropy(counts), 0.0)
    homogeneity, completeness = (percent(shared, whole) if whole else 100.0 for whole in (gold, induced))
    return {
        "many_to_one": percent(int(best.sum()), len(comparison.gold)),
        "v_measure": percent(2 * shared, gold + induced) if gold + induced else 100.0,
        "homogeneity": homogeneity,
        "completeness": completeness,
    }


def _entropy(counts: Array) -> float:
    shares = counts[counts > 0] / max(counts.sum(), 1)
    return float(-(shares * np.log(shares)).sum())
