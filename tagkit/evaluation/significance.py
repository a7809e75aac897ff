"""Estimates how far the headline score can be trusted. Sentences are the unit that is resampled."""

from collections.abc import Iterator

import numpy as np

from tagkit.evaluation.scores import Comparison
from tagkit.runtime.arrays import Array, Doubles, owners_of

SAMPLES = 10_000
DRAWS_AT_ONCE = 1 << 21


def confidence_interval(comparison: Comparison, seed: int = 0) -> list[float]:
    """Return the 95% percentile bootstrap interval of span F1, or of accuracy for plain tags."""
    return _interval(_score(_resampled(_tallies(comparison), seed)))


def paired_test(first: Comparison, second: Comparison, seed: int = 0) -> dict[str, float | list[float]]:
    """Return the first system's lead, its bootstrap interval, and a two-sided p from approximate randomisation."""
    ours, theirs = _tallies(first), _tallies(second)
    scores = [float(_score(tallies.sum(axis=0))) for tallies in (ours, theirs)]
    lead, sums = scores[0] - scores[1], _resampled(np.hstack([ours, theirs]), seed)
    gaps = (theirs - ours)[(theirs != ours).any(axis=1)]  # swapping a sentence that both got alike changes nothing
    random, as_large = np.random.default_rng(seed), 0
    for samples in _batches(len(gaps)):
        moved = random.integers(0, 2, (samples, len(gaps)), np.uint8) @ gaps
        leads = _score(ours.sum(axis=0) + moved) - _score(theirs.sum(axis=0) - moved)
        as_large += int((np.abs(leads) >= abs(lead) - 1e-9).sum())
    interval = _interval(_score(sums[:, :2]) - _score(sums[:, 2:]))
    return {"other": scores[1], "difference": lead, "interval": interval, "p": (as_large + 1) / (SAMPLES + 1)}


def _tallies(comparison: Comparison) -> Doubles:
    """Return each sentence's part of the score's numerator and denominator, as [S, 2]."""
    sentence, size = owners_of(comparison.starts), len(comparison.starts) - 1

    def per_sentence(tokens: Array) -> Array:
        return np.bincount(sentence[tokens], minlength=size)

    if comparison.scheme is None:
        return np.stack([per_sentence(comparison.right), np.diff(comparison.starts)], axis=1).astype(np.float64)
    gold, predicted = comparison.gold_spans[:, 0], comparison.predicted_spans[:, 0]
    return np.stack([2.0 * per_sentence(gold[comparison.found]), per_sentence(gold) + per_sentence(predicted)], axis=1)


def _score(sums: Array) -> Array:
    return np.asarray(100 * sums[..., 0] / np.maximum(sums[..., 1], 1))


def _resampled(tallies: Doubles, seed: int) -> Doubles:
    """Return bootstrap sums [SAMPLES, columns] over sentences, by drawing how often each distinct row comes."""
    if not len(tallies):
        return np.zeros((1, tallies.shape[1]))
    rows, counts = np.unique(tallies, axis=0, return_counts=True)
    random = np.random.default_rng(seed)
    return np.vstack([random.multinomial(len(tallies), counts / len(tallies), n) @ rows for n in _batches(len(rows))])


def _batches(width: int) -> Iterator[int]:
    step = max(DRAWS_AT_ONCE // max(width, 1), 1)
    return (min(step, SAMPLES - done) for done in range(0, SAMPLES, step))


def _interval(scores: Array) -> list[float]:
    return [float(bound) for bound in np.percentile(scores, [2.5, 97.5])]
