"""Minimises a log loss: a few epochs of stochastic descent get close cheaply, then L-BFGS finishes exactly.

Where one label runs on for hundreds of tokens, a whole run is right or wrong at once. Stochastic steps then leave
weights that L-BFGS is slow to mend, and their gradients say little of the curvature. On such text L-BFGS starts from
nothing, and moves to the warm start only if that proves far better.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tagkit.runtime.arrays import Array, Floats, Ids, Int64s, aligned
from tagkit.runtime.threads import Workers
from tagkit.training.optimise.lbfgs import Lbfgs, LineSearch
from tagkit.training.optimise.objective import Objective, spans_of
from tagkit.training.optimise.problem import TrainingProblem
from tagkit.training.optimise.stochastic import Stochastic, safe_rate


class Descent(NamedTuple):
    """Holds the settings of the warm start, of the preconditioner that is made from it, and of the gradient."""

    rate: float  # times the safe rate
    calm: float  # see `stochastic.Rule`
    negligible: float  # most tokens are soon this close to right, and updating for them is not worth its time
    curvature: float  # as a share of the summed squared gradients
    preconditioning: float  # the power of the curvature that scales each weight; 0.5 is Jacobi's
    grain: float  # of the gradient, times the root of the tolerance and of the penalty, as its cost goes by its square
    epochs: int = 2


# Rates that differ push weights in directions that the data cannot see, which only the weak L2 term pulls back. A run
# that must end near the minimum would need twice the iterations, so it has nearly one rate for all weights.
EVEN = Descent(rate=1.0, calm=1e4, negligible=0.001, curvature=0.4, preconditioning=0.35, grain=0.01)
# A run that stops sooner does better to slow the common features down, which lets the rare ones go faster.
BOLD = Descent(rate=1.2, calm=50.0, negligible=0.01, curvature=0.15, preconditioning=0.5, grain=0.04)
BOLD_TOLERANCE = 1e-3  # and above
# A run that must end nearer still saves several iterations with one more epoch.
THOROUGH = EVEN._replace(epochs=3)
EVEN_TOLERANCE = 5e-4  # and above
LEAST_PENALTY = 0.3  # down to this, a weaker penalty wants larger weights, and so a higher bold rate
LONG_RUN = 40  # tokens
COLD_ITERATIONS = 10
FAR_BETTER = 0.5  # as a share of the objective


class WarmLbfgs:
    def __init__(self, problem: TrainingProblem, seed: int, tolerance: float, workers: Workers) -> None:
        self._problem, self._seed, self._workers = problem, seed, workers
        penalty = min(problem.l2 + problem.l1, 1)
        self._descent = _descent_for(tolerance, penalty)
        self._objective = Objective(problem, workers, self._descent.grain * math.sqrt(min(tolerance, 0.01) * penalty))
        self._scale = aligned(problem.parameters.size, fill=1)
        self._lbfgs = Lbfgs(self._objective, problem.start(), self._scale, problem.l1, tolerance, workers)
        has_long_runs = _typical_run(problem.sample.gold, problem.sample.encoded.starts) >= LONG_RUN
        self._warm_at = COLD_ITERATIONS + 1 if has_long_runs else 1  # the iteration that begins with the warm start

    def step(self, iteration: int) -> tuple[float, str | None]:
        """Do one iteration, after the warm start if that is due, so that every objective reported is the true one."""
        if iteration == self._warm_at == 1:
            warm_up = partial(self._warm_up, self._lbfgs.parameters(), self._scale)
            jobs: list[Callable[[], object]] = [warm_up, self._objective.layouts]  # the warm start needs only one core
            self._workers.map(lambda job: job(), jobs)
        elif iteration == self._warm_at:
            point, scale = self._problem.start(), self._problem.parameters.zeros()
            self._warm_up(point, scale)
            self._lbfgs.move_if_below(FAR_BETTER, point, scale)
        return self._lbfgs.step(iteration)

    def _warm_up(self, point: Floats, scale: Floats) -> None:
        """Move `point` by stochastic descent, and fill `scale` for L-BFGS."""
        problem = self._problem.on_sample().in_short_pieces()
        scale.fill(0)
        rate, calm, negligible, *_ = self._descent
        warm = Stochastic(
            problem, self._seed, rate * safe_rate(problem), calm, negligible=negligible, arrays=(point, scale)
        )
        for epoch in range(1, self._descent.epochs + 1):
            warm.step(epoch, cooling=epoch == self._descent.epochs)
        self._workers.map(lambda span: self._precondition(scale, slice(*span)), spans_of(len(scale)))

    def _precondition(self, squares: Floats, part: slice) -> None:
        """Turn the warm start's squared gradients, which estimate the curvature, into L-BFGS's scale in place."""
        scale = squares[part]
        scale *= self._descent.curvature / self._problem.sampled_share
        scale += self._objective.l2[part]
        scale += 0.01  # for weights with no penalty and no gradient
        np.power(scale, -self._descent.preconditioning, out=scale)

    @property
    def line_search(self) -> LineSearch:
        return self._lbfgs.line_search

    def parameters(self) -> Floats:
        return self._lbfgs.parameters()

    def state(self) -> dict[str, Array]:
        return self._lbfgs.state()


def _descent_for(tolerance: float, penalty: float) -> Descent:
    if tolerance >= BOLD_TOLERANCE:
        return BOLD._replace(rate=BOLD.rate / math.sqrt(max(penalty, LEAST_PENALTY)))
    return EVEN if tolerance >= EVEN_TOLERANCE else THOROUGH


def _typical_run(gold: Ids, starts: Int64s) -> float:
    """Return the mean length of the run of one label that a token is in. Unknown labels make no run."""
    begins = np.ones(len(gold) + 1, bool)
    begins[1:-1] = (np.diff(gold) != 0) | (gold[1:] < 0)
    begins[starts] = True
    lengths: Array = np.diff(np.flatnonzero(begins))
    return float(lengths @ lengths / len(gold))
