"""Trains an HMM by expectation maximisation. The objective is the negative log-likelihood, which never rises."""

import numpy as np

from tagkit.runtime.arrays import Array, Doubles
from tagkit.tagging.tagger import Tagger
from tagkit.training import options as declared
from tagkit.training.hmm.expectation import Expectation, first_counts
from tagkit.training.hmm.feature_emissions import fit_feature_emissions
from tagkit.training.hmm.unsupervised import Induction, fit_with, prepare_induction
from tagkit.training.trainer import Monitor, Trainer

ITERATIONS = 100
TOLERANCE = 1e-6
WINDOW = 10  # convergence is judged over this many iterations
SETTLED_AFTER = 20  # a random start first lingers where all labels look alike, which is not convergence


def fit_baum_welch(dataset: Induction, options: declared.BaumWelch, monitor: Monitor) -> Tagger:
    if options.emissions == "features":
        return fit_feature_emissions(dataset, options, monitor)
    return fit_with(BaumWelch(dataset, options), dataset, options, monitor, ITERATIONS)


BAUM_WELCH = Trainer(prepare_induction, fit_baum_welch)


class BaumWelch:
    def __init__(self, dataset: Induction, options: declared.BaumWelch) -> None:
        self._expectation = Expectation(dataset, options.threads)
        self._tolerance = TOLERANCE if options.tolerance is None else options.tolerance
        self._counts, self._allowed = first_counts(dataset, options, self._expectation)
        self._last = np.full(WINDOW, np.inf)  # the latest objectives, newest last

    def step(self, iteration: int) -> tuple[float, str | None]:
        likelihood, self._counts[:] = self._expectation.under_counts(self._counts, self._allowed)
        loss = -likelihood
        settled = self._last[0] - loss <= WINDOW * self._tolerance * abs(loss)
        self._last[:] = [*self._last[1:], loss]
        return loss, "converged" if settled and iteration >= SETTLED_AFTER else None

    def parameters(self) -> Doubles:
        return self._counts

    def state(self) -> dict[str, Array]:
        return {"counts": self._counts, "last": self._last}
