"""Implements L-BFGS, and OWL-QN (Andrew and Gao 2007) when there is an L1 penalty.

With millions of weights, moving vectors through memory is the whole cost. So the two-loop recursion runs on a
small table of dot products, each iteration makes just two passes over the vectors, and the history is bfloat16.
The search works in rescaled weights, w = scale * u, which is a diagonal preconditioner.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tagkit.runtime.arrays import LANES, Array, Doubles, Floats, Ids, aligned
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import Vector, fma, if_above, load, maximum, splat, store, total
from tagkit.runtime.threads import Workers
from tagkit.training.optimise.objective import spans_of

MEMORY = 6
WINDOW = 5  # convergence is judged over this many iterations
SUFFICIENT_DECREASE = 1e-4
TRIES = 12
BLOCK = 32 * LANES


class Vectors(NamedTuple):
    point: Floats
    gradient: Floats  # of the smooth part
    other_point: Floats  # the previous point, or the one being tried
    other_gradient: Floats
    scale: Floats
    history: Array  # [2 * MEMORY, size]: steps s in the even rows, changes of gradient y in the odd


class LineSearch(NamedTuple):
    trials: int = 0
    step: float = 0.0  # as a share of the direction


class Lbfgs:
    def __init__(
        self,
        function: Callable[[Floats, Floats], float],
        start: Floats,
        scale: Floats,
        l1: float,
        tolerance: float,
        workers: Workers,
    ) -> None:
        """Set up the search. `function(point, gradient)` returns the smooth objective and fills in its gradient."""
        self._function, self._l1, self._tolerance, self._workers = function, float(l1), tolerance, workers
        size = len(start)
        history = aligned(MEMORY * size).view(np.uint16).reshape(2 * MEMORY, size)
        self._vectors = Vectors(start, aligned(size), aligned(size), aligned(size), scale, history)
        self._spans = spans_of(size)
        self._with_y = np.zeros((2 * MEMORY, 2 * MEMORY))  # [i, j]: row i of the history times the y in row j
        self._with_gradient = np.zeros(2 * MEMORY + 1)  # each row times the gradient; last, the gradient's square
        self._pairs = np.zeros(2, np.int64)  # how many have been stored, and how many of the latest are usable
        self._values = np.full(WINDOW + 1, np.inf)  # the latest objectives, newest last
        self.line_search = LineSearch()  # the latest

    def step(self, iteration: int) -> tuple[float, str | None]:
        if self._values[-1] == np.inf:
            self._values[-1] = self._value_at(self._vectors.point, self._vectors.gradient)
            self._measure(-1)
        while (value := self._search()) is None:
            if not self._pairs[1]:
                return float(self._values[-1]), "converged"  # as far as float32 can tell
            self._pairs[1] = 0
        point, gradient, other_point, other_gradient, *rest = self._vectors
        self._vectors = Vectors(other_point, other_gradient, point, gradient, *rest)
        row = 2 * int(self._pairs[0] % MEMORY)
        self._pairs += 1
        self._pairs[1] = min(self._pairs[1], MEMORY)
        self._measure(row)
        if not self._with_y[row, row + 1] > 0:  # no curvature along this step, so the model cannot use it
            self._pairs[1] = 0
        self._values[:] = [*self._values[1:], value]
        settled = self._values[0] - value <= WINDOW * self._tolerance * abs(value)
        return value, "converged" if settled else None

    def move_if_below(self, share: float, point: Floats, scale: Floats) -> None:
        """Start afresh from another point, with another scale, if its objective is below this share of ours."""
        vectors = self._vectors
        value = self._value_at(point, vectors.other_gradient)
        if value < share * self._values[-1]:
            vectors.point[:], vectors.gradient[:], vectors.scale[:] = point, vectors.other_gradient, scale
            self._pairs[1] = 0
            self._values[:] = [*[np.inf] * WINDOW, value]
            self._measure(-1)

    def _value_at(self, point: Floats, gradient: Floats) -> float:
        penalty = self._l1 * float(np.abs(point).sum(dtype=np.float64)) if self._l1 else 0.0
        return self._function(point, gradient) + penalty

    def parameters(self) -> Floats:
        return self._vectors.point

    def state(self) -> dict[str, Array]:
        vectors = {name: getattr(self._vectors, name) for name in ("point", "gradient", "scale", "history")}
        return vectors | {
            "with_y": self._with_y,
            "with_gradient": self._with_gradient,
            "pairs": self._pairs,
            "values": self._values,
        }

    def _rows(self) -> Ids:
        """Return the usable rows of the history, oldest first."""
        stored, usable = self._pairs.tolist()
        return np.array(
            [2 * (pair % MEMORY) + half for pair in range(stored - usable, stored) for half in (0, 1)], np.int32
        )

    def _measure(self, new_row: int) -> None:
        rows = self._rows()

        def measure(span: tuple[int, int]) -> Doubles:
            sums = aligned(2 * MEMORY + 1, 2 * LANES, fill=0)
            _remember(self._vectors, self._l1, rows, new_row, sums, *span)
            return np.asarray(sums.reshape(-1, 2, LANES).sum(axis=2, dtype=np.float64))

        dots = np.sum(self._workers.map(measure, self._spans), axis=0)
        self._with_gradient[:] = dots[:, 0]
        if new_row >= 0:
            self._with_y[:, new_row + 1] = dots[:-1, 1]
            self._with_y[new_row + 1, 1::2] = dots[1:-1:2, 1]

    def _direction(self) -> Doubles:
        """Run the two-loop recursion. Return the direction as amounts of each history row and, last, the gradient."""
        steps, amounts, with_y = self._rows()[::2].tolist(), np.zeros(2 * MEMORY + 1), self._with_y
        if not steps:
            amounts[-1] = -min(1.0, 1 / max(np.sqrt(self._with_gradient[-1]), 1e-30))
            return amounts
        amounts[-1], alphas = -1.0, {}
        for s in reversed(steps):
            alphas[s] = ((with_y[s] * amounts[:-1]).sum() - self._with_gradient[s]) / with_y[s, s + 1]
            amounts[s + 1] = -alphas[s]
        newest = steps[-1]
        amounts *= with_y[newest, newest + 1] / with_y[newest + 1, newest + 1]
        for s in steps:
            along_y = (with_y[:, s + 1] * amounts[:-1]).sum() + amounts[-1] * self._with_gradient[s + 1]
            amounts[s] = alphas[s] - along_y / with_y[s, s + 1]
        return amounts

    def _search(self) -> float | None:
        """Backtrack along the direction until the objective falls enough. Return it, or None if it never does."""
        amounts, rows, current = self._direction(), self._rows(), self._values[-1]
        step = 1.0
        for trial in range(TRIES):
            slope, norm = np.sum(self._move(rows, amounts.astype(np.float32)), axis=0)
            if not slope < 0:
                return None
            value = float(self._function(self._vectors.other_point, self._vectors.other_gradient) + self._l1 * norm)
            if value <= current + SUFFICIENT_DECREASE * slope:
                self.line_search = LineSearch(trial + 1, step)
                return value
            lowest = -slope / (2 * (value - current - slope))  # of the parabola through what is known
            shortening = min(lowest, 0.5) if lowest > 0.1 else 0.1
            amounts *= shortening
            step *= shortening
        return None

    def _move(self, rows: Ids, amounts: Floats) -> list[tuple[float, float]]:
        return self._workers.map(lambda span: _try_point(self._vectors, self._l1, rows, amounts, *span), self._spans)


@inline
def _steepest(point: Vector, gradient: Vector, l1: float) -> Vector:
    """Return the pseudo-gradient: at 0, the penalty's slope is whatever from -l1 to l1 best cancels the gradient."""
    if not l1:
        return gradient
    at_zero = maximum(gradient - l1, 0) - maximum(0 - gradient - l1, 0)
    return if_above(point, 0, gradient + l1, if_above(0, point, gradient - l1, at_zero))


@kernel
def _remember(vectors: Vectors, l1: float, rows: Ids, new_row: int, sums: Floats, first: int, stop: int) -> None:
    """Store the last step's s and y at `new_row`; sum each row's products with the gradient and with that y.

    sums [rows + 1, 2 * LANES] gets those two products, lane by lane; its last row, the gradient's square.
    """
    history, last = vectors.history, len(sums) - 1
    for at in range(first, stop, LANES):
        point, gradient, scale = load(vectors.point, at), load(vectors.gradient, at), load(vectors.scale, at)
        steepest, change = _steepest(point, gradient, l1) * scale, splat(0)
        store(sums, (last, 0), fma(steepest, steepest, load(sums, (last, 0))))
        if new_row >= 0:
            store(history, (new_row, at), (point - load(vectors.other_point, at)) / scale)
            store(history, (new_row + 1, at), (gradient - load(vectors.other_gradient, at)) * scale)
            change = load(history, (new_row + 1, at))
        for row in rows:
            stored = load(history, (row, at))
            store(sums, (row, 0), fma(stored, steepest, load(sums, (row, 0))))
            store(sums, (row, LANES), fma(stored, change, load(sums, (row, LANES))))


@kernel
def _try_point(vectors: Vectors, l1: float, rows: Ids, amounts: Floats, first: int, stop: int) -> tuple[float, float]:
    """Write point + direction to `other_point`. Return the fall that the gradient predicts, and the new |w|."""
    slope = norm = 0.0
    for low in range(first, stop, BLOCK):
        slopes = norms = splat(0)
        for at in range(low, min(low + BLOCK, stop), LANES):
            point, scale = load(vectors.point, at), load(vectors.scale, at)
            steepest = _steepest(point, load(vectors.gradient, at), l1)
            direction = steepest * scale * amounts[len(amounts) - 1]
            for row in rows:
                direction = fma(load(vectors.history, (row, at)), amounts[row], direction)
            moved = fma(direction, scale, point)
            if l1:  # a weight stops at 0 rather than cross it, and leaves 0 only downhill
                orthant = if_above(maximum(point, 0 - point), 0, point, 0 - steepest)
                moved = if_above(moved * orthant, 0, moved, 0)
                norms += maximum(moved, 0 - moved)
            store(vectors.other_point, at, moved)
            slopes = fma(steepest, moved - point, slopes)
        slope += total(slopes)
        norm += total(norms)
    return slope, norm
