"""Minimises a log loss: a few AdaGrad epochs get close cheaply, then L-BFGS finishes exactly."""

import numpy as np

from tagkit.runtime.arrays import Array, Floats
from tagkit.runtime.threads import Workers
from tagkit.training.lbfgs import Lbfgs
from tagkit.training.objective import Objective
from tagkit.training.problem import Problem
from tagkit.training.stochastic import Stochastic

import os
E=lambda n,d: float(os.environ.get(n,d))
WARM_EPOCHS = int(E("WARM",2))
WARM_RATE = E("RATE",0.2)


class WarmLbfgs:
    def __init__(self, problem: Problem, seed: int, tolerance: float, workers: Workers) -> None:
        self._warm = Stochastic(problem, seed, WARM_RATE)
        self.objective = Objective(problem, workers)
        self._lbfgs = Lbfgs(self.objective, self._warm.vector, self._warm.memory, problem.l1, tolerance, workers)

    def step(self, iteration: int) -> tuple[float, str | None]:
        if iteration <= WARM_EPOCHS:
            return self._warm.step(iteration)
        if iteration == WARM_EPOCHS + 1:
            # AdaGrad's sum of squared gradients estimates the curvature; it becomes the preconditioner in place.
            scale = self._warm.memory
            scale -= 0.1
            scale *= E("C",0.3)
            scale += self.objective.l2
            scale += E("EPS",1e-3)
            np.power(scale, -E("POW",0.5), out=scale)
        return self._lbfgs.step(iteration)

    def parameters(self) -> Floats:
        return self._lbfgs.parameters()

    def state(self) -> dict[str, Array]:
        return self._lbfgs.state()
