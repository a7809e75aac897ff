"""Minimises a log loss: two epochs of stochastic descent get close cheaply, then L-BFGS finishes exactly.

Where one label runs on for hundreds of tokens, a whole run is right or wrong at once. Stochastic steps then leave
weights that L-BFGS is slow to mend, and their gradients say little of the curvature. On such text L-BFGS starts from
nothing, and moves to the warm start only if that proves far better.
"""

import numpy as np

from tagkit.runtime.arrays import Array, Floats, Ids, Int64s, aligned
from tagkit.runtime.threads import Workers
from tagkit.training.optimise.lbfgs import Lbfgs, LineSearch
from tagkit.training.optimise.objective import Objective, spans_of
from tagkit.training.optimise.problem import TrainingProblem
from tagkit.training.optimise.stochastic import Stochastic, safe_rate

WARM_EPOCHS = 2
# Nearly one rate for all weights. Rates that differ push weights in directions that the data cannot see,
# which only the weak L2 term pulls back: L-BFGS then needs twice the iterations.
WARM_CALM = 1e4
WARM_NEGLIGIBLE = 0.001  # most tokens are soon this close to right, and updating for them is not worth its time
CURVATURE_SHARE = 0.4  # of the summed squared gradients
PRECONDITIONING = 0.35  # 0.5 would be Jacobi's; correlated features make less of it better
LONG_RUN = 40  # tokens
COLD_ITERATIONS = 10
FAR_BETTER = 0.5  # as a share of the objective


class WarmLbfgs:
    def __init__(self, problem: TrainingProblem, seed: int, tolerance: float, workers: Workers) -> None:
        self._problem, self._seed, self._workers = problem, seed, workers
        self._objective = Objective(problem, workers)
        self._scale = aligned(problem.parameters.size, fill=1)
        self._lbfgs = Lbfgs(self._objective, problem.start(), self._scale, problem.l1, tolerance, workers)
        has_long_runs = _typical_run(problem.sample.gold, problem.sample.encoded.starts) >= LONG_RUN
        self._warm_at = COLD_ITERATIONS + 1 if has_long_runs else 1  # the iteration that begins with the warm start

    def step(self, iteration: int) -> tuple[float, str | None]:
        """Do one iteration, after the warm start if that is due, so that every objective reported is the true one."""
        if iteration == self._warm_at == 1:
            self._warm_up(self._lbfgs.parameters(), self._scale)
        elif iteration == self._warm_at:
            point, scale = self._problem.start(), self._problem.parameters.zeros()
            self._warm_up(point, scale)
            self._lbfgs.move_if_below(FAR_BETTER, point, scale)
        return self._lbfgs.step(iteration)

    def _warm_up(self, point: Floats, scale: Floats) -> None:
        """Move `point` by stochastic descent, and fill `scale` for L-BFGS."""
        problem = self._problem.on_sample().in_short_pieces()
        scale.fill(0)
        warm = Stochastic(
            problem, self._seed, safe_rate(problem), WARM_CALM, negligible=WARM_NEGLIGIBLE, arrays=(point, scale)
        )
        for epoch in range(WARM_EPOCHS):
            warm.step(epoch + 1)
        self._workers.map(lambda span: self._precondition(scale, slice(*span)), spans_of(len(scale)))

    def _precondition(self, squares: Floats, part: slice) -> None:
        """Turn the warm start's squared gradients, which estimate the curvature, into L-BFGS's scale in place."""
        scale = squares[part]
        scale *= CURVATURE_SHARE / self._problem.sampled_share
        scale += self._objective.l2[part]
        scale += 0.01  # for weights with no penalty and no gradient
        np.power(scale, -PRECONDITIONING, out=scale)

    @property
    def line_search(self) -> LineSearch:
        return self._lbfgs.line_search

    def parameters(self) -> Floats:
        return self._lbfgs.parameters()

    def state(self) -> dict[str, Array]:
        return self._lbfgs.state()


def _typical_run(gold: Ids, starts: Int64s) -> float:
    """Return the mean length of the run of one label that a token is in. Unknown labels make no run."""
    changes = np.flatnonzero((np.diff(gold) != 0) | (gold[1:] < 0)) + 1
    lengths: Array = np.diff(np.union1d(changes, starts))
    return float(lengths @ lengths / len(gold))
