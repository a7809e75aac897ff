"""Minimises a log loss: two epochs of stochastic descent get close cheaply, then L-BFGS finishes exactly."""

import numpy as np

from tagkit.runtime.arrays import Array, Floats
from tagkit.runtime.threads import Workers
from tagkit.training.lbfgs import Lbfgs
from tagkit.training.objective import Objective, spans_of
from tagkit.training.problem import Problem
from tagkit.training.stochastic import Stochastic, safe_rate

WARM_EPOCHS = 2
# Nearly one rate for all weights. Rates that differ push weights in directions that the data cannot see,
# which only the weak L2 term pulls back: L-BFGS then needs twice the iterations.
WARM_CALM = 1e4
WARM_NEGLIGIBLE = 0.001  # most tokens are soon this close to right, and updating for them is not worth its time
CURVATURE_SHARE = 0.4  # of the summed squared gradients
PRECONDITIONING = 0.35  # 0.5 would be Jacobi's; correlated features make less of it better


class WarmLbfgs:
    def __init__(self, problem: Problem, seed: int, tolerance: float, workers: Workers, earlier: object = None) -> None:
        """`earlier` is a finished run on the same data, which leaves nothing for the warm epochs to do."""
        self._workers, self._warm_epochs = workers, WARM_EPOCHS
        self._share = problem.sampled_share
        self._warm = Stochastic(problem.on_sample(), seed, safe_rate(problem), WARM_CALM, negligible=WARM_NEGLIGIBLE)
        if isinstance(earlier, WarmLbfgs):
            self._warm.memory[:], self._warm_epochs = earlier._warm.memory, 0
        self._objective = Objective(problem, workers)
        self._lbfgs = Lbfgs(self._objective, self._warm.vector, self._warm.memory, problem.l1, tolerance, workers)

    def step(self, iteration: int) -> tuple[float, str | None]:
        """The first includes the warm start, so that every objective reported is the true one."""
        if iteration == 1 and self._warm_epochs:
            for epoch in range(self._warm_epochs):
                self._warm.step(epoch + 1)
            self._workers.map(self._precondition, spans_of(len(self._warm.memory)))
        return self._lbfgs.step(iteration)

    def _precondition(self, span: tuple[int, int]) -> None:
        """The warm start's squared gradients estimate the curvature; turn them into L-BFGS's scale in place."""
        scale = self._warm.memory[slice(*span)]
        scale *= CURVATURE_SHARE / self._share
        scale += self._objective.l2[slice(*span)]
        scale += 0.01  # for weights with no penalty and no gradient
        np.power(scale, -PRECONDITIONING, out=scale)

    def parameters(self) -> Floats:
        return self._lbfgs.parameters()

    def state(self) -> dict[str, Array]:
        return self._lbfgs.state()
