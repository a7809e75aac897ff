"""Trains an HMM whose emissions are log-linear in a word's spelling (Berg-Kirkpatrick and others 2010).

    P(word | state) = exp(weights[state] . features(word)) / Z[state]

The likelihood's gradient is the expected counts less the counts that the probabilities imply, so L-BFGS can climb it
directly. The saved model is made from the last expected counts, as plain Baum-Welch's is.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from tagkit.runtime.arrays import Array, Bools, Doubles, Floats, aligned, padded
from tagkit.runtime.threads import Workers
from tagkit.tagging.tagger import Tagger
from tagkit.training.feature_matrix import SparseMatrix
from tagkit.training.hmm import spelling
from tagkit.training.hmm.expectation import LEAST_SHARE, Expectation, first_counts
from tagkit.training.hmm.spectral import spectral_counts
from tagkit.training.hmm.unsupervised import Induction, fit_with
from tagkit.training.optimise.lbfgs import Lbfgs
from tagkit.training.options import BaumWelch
from tagkit.training.trainer import Monitor

ITERATIONS = 100
INDUCING_ITERATIONS = 20  # after that, the likelihood rises mostly by splitting up the commonest words
PLAIN_STEPS = 10  # of Baum-Welch, which leaves a dictionary's even start sooner than L-BFGS does
TOLERANCE = 1e-6
L2 = 5.0
FIRST_STEPS = 40  # towards the weights that fit the first counts
LINES = [*spelling.WORD, *spelling.ENDINGS, *spelling.SHAPE]

Counting = Callable[[Doubles, Doubles], tuple[float, Doubles]]  # as `Expectation.under`


def fit_feature_emissions(dataset: Induction, options: BaumWelch, monitor: Monitor) -> Tagger:
    limit = INDUCING_ITERATIONS if dataset.is_induced else ITERATIONS
    return fit_with(FeatureEmissions(dataset, options), dataset, options, monitor, limit)


class FeatureEmissions:
    """Runs L-BFGS on a vector that holds the transition scores [K + 1, K + 1], then the weights [features, K]."""

    def __init__(self, dataset: Induction, options: BaumWelch) -> None:
        self._size, expectation = dataset.size, Expectation(dataset, options.threads)
        self._features = SparseMatrix(*spelling.features_of(dataset.words, LINES))
        self._counts, self._allowed = _start(dataset, options, expectation)
        # With named labels, the weights need only say how a word's use differs from its frequency. In induction,
        # making a state pay for each common word that it takes keeps the states apart.
        self._base = 0.0 if dataset.is_induced else np.log(dataset.frequencies)[:, None]
        self._latest = self._counts  # those of the point last tried, which may not be the one that is kept

        scale, workers = self._scale(dataset), Workers(options.threads)
        fitting = Lbfgs(
            partial(self._loss, self._under_first_counts), aligned(len(scale), fill=0), scale, 0, 0, workers
        )
        for step in range(FIRST_STEPS):
            fitting.step(step + 1)
        tolerance = TOLERANCE if options.tolerance is None else options.tolerance
        self._lbfgs = Lbfgs(partial(self._loss, expectation.under), fitting.parameters(), scale, 0, tolerance, workers)

    def step(self, iteration: int) -> tuple[float, str | None]:
        result = self._lbfgs.step(iteration)
        self._counts[:] = self._latest
        return result

    def parameters(self) -> Doubles:
        return self._counts

    def state(self) -> dict[str, Array]:
        return self._lbfgs.state() | {"counts": self._counts}

    def _parts(self, vector: Floats) -> tuple[Floats, Floats]:
        size, cut = self._size, (self._size + 1) ** 2
        weights = vector[cut : cut + self._features.width * size]
        return vector[:cut].reshape(size + 1, size + 1), weights.reshape(-1, size)

    def _scale(self, dataset: Induction) -> Floats:
        """Return L-BFGS's scale for each weight, whose curvature grows with the tokens that it touches."""
        size, tokens = self._size, dataset.frequencies.sum()
        scale = aligned(padded((size + 1) ** 2 + self._features.width * size), fill=1)
        links, weights = self._parts(scale)
        links[:] = (tokens / size**2 + L2) ** -0.5
        weights[:] = (self._features.transposed_times(dataset.frequencies[:, None]) / size + L2) ** -0.5
        return scale

    def _under_first_counts(self, transitions: Doubles, emissions: Doubles) -> tuple[float, Doubles]:
        """Return the log-likelihood of the starting counts under these log probabilities, and those counts."""
        pairs, emitted = self._counts[: self._size + 1], self._counts[self._size + 1 :, : self._size]
        likelihood = (pairs * transitions).sum() + (emitted * np.where(self._allowed, emissions, 0)).sum()
        return float(likelihood), self._counts

    def _loss(self, counting: Counting, vector: Floats, gradient: Floats) -> float:
        size, (links, weights) = self._size, self._parts(vector)
        transitions = _softmax(links.astype(np.float64), axis=1)
        emissions = _softmax(np.where(self._allowed, self._features.times(weights) + self._base, -np.inf), axis=0)
        log_emissions = np.where(self._allowed, np.log(emissions.clip(LEAST_SHARE)), -np.inf)
        likelihood, self._latest = counting(np.log(transitions.clip(LEAST_SHARE)), log_emissions)

        pairs, emitted = self._latest[: size + 1], self._latest[size + 1 :, :size]
        np.multiply(vector, L2, out=gradient)
        of_links, of_weights = self._parts(gradient)
        of_links += transitions * pairs.sum(axis=1, keepdims=True) - pairs
        of_weights += self._features.transposed_times(emissions * emitted.sum(axis=0) - emitted)
        return float(L2 / 2 * np.square(vector).sum(dtype=np.float64) - likelihood)


def _start(dataset: Induction, options: BaumWelch, expectation: Expectation) -> tuple[Doubles, Bools]:
    if dataset.is_induced and not options.init:
        return spectral_counts(dataset), dataset.allowed
    counts, allowed = first_counts(dataset, options, expectation)
    for _ in range(0 if options.init else PLAIN_STEPS):
        _, counts = expectation.under_counts(counts, allowed)
    return counts, allowed


def _softmax(scores: Doubles, axis: int) -> Doubles:
    """Return the softmax, or all 0 where every score is minus infinity, as for a label that no word may have."""
    powers = np.exp(scores - scores.max(axis=axis, keepdims=True).clip(-1e300))
    return np.asarray(powers / powers.sum(axis=axis, keepdims=True).clip(1))
