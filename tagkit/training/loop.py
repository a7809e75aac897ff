"""Runs every iterative trainer in one loop, with progress, held-out scores, stopping and checkpoints."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from tagkit.errors import TagkitError
from tagkit.runtime.arrays import Array
from tagkit.training.checkpoint import Checkpoint, Curve, fingerprint
from tagkit.training.options import Iterative
from tagkit.training.trainer import Data, Monitor, Progress

log = logging.getLogger("tagkit")

Judge = Callable[[Array], tuple[str, float]]  # gives the name and value of some parameters' held-out score

SCALE_REMEDY = "Scale numeric features to about 1, or raise --l2. No model was saved."


class Partway(NamedTuple):
    """Says that a long iteration has paused, and will go on when `step` is called again."""

    share: float


class Learner(Protocol):
    """Improves a model's parameters, one iteration at a time."""

    def step(self, iteration: int) -> tuple[float, str | Partway | None]:
        """Do one iteration, counted from 1. Return the objective, and the reason to stop if there is one."""

    def parameters(self) -> Array:
        """Return the parameters that a model would be made from now."""

    def state(self) -> dict[str, Array]:
        """Return the live arrays that the next step depends on. Overwriting them restores a checkpoint."""


@dataclass
class Outcome:
    parameters: Array
    summary: dict[str, Any]


def diverged() -> TagkitError:
    return TagkitError("training diverged", SCALE_REMEDY)


def checkpoint_for(data: Data, options: Iterative, contents: Iterable[bytes | Array] = ()) -> Checkpoint | None:
    """Return the run's checkpoint, if it has one. `contents` are what else it depends on, such as its features."""
    if not options.checkpoint:
        return None
    return Checkpoint(options.checkpoint, fingerprint(data, options, contents), getattr(options, "tolerance", None))


def run(
    learner: Learner, options: Iterative, monitor: Monitor, limit: int, judge: Judge | None, saved: Checkpoint | None
) -> Outcome:
    """Step the learner until it should stop. `limit` is the trainer's default for --iterations."""
    limit = options.iterations or limit
    best = learner.parameters().copy() if judge and options.keep == "best" else None

    def arrays() -> dict[str, Array]:
        return learner.state() | ({} if best is None else {"best": best})

    curve, stopped = saved.restore(arrays()) if saved and options.resume else ([], None)
    if any(_rule_met(curve[:done], options, limit) for done in range(1, len(curve))):
        log.warning(
            "the checkpoint, at iteration %d, is past where these settings stop; train without --resume to stop there",
            len(curve),
        )
    while not (stopped := stopped or _reason_to_stop(curve, options, monitor, limit)):
        objective, ending = learner.step(len(curve) + 1)
        if not math.isfinite(objective):
            raise diverged()
        stopped = "interrupted" if isinstance(ending, Partway) else ending
        if isinstance(ending, Partway):
            monitor.report(Progress(len(curve) + 1, limit, objective, share=ending.share))
            if not monitor.interrupted():
                stopped = None
                if saved:
                    saved.save_if_due(curve, None, arrays())
                continue
            if saved:  # a resumed run finishes this iteration, so it must not count yet
                saved.save(curve, None, arrays())
                saved = None
        parameters = learner.parameters() if judge else None
        dev = judge(parameters) if judge and parameters is not None else None
        curve.append([objective, dev[1]] if dev else [objective])
        if best is not None and _best_iteration(curve) == len(curve):
            best[:] = parameters
        monitor.report(Progress(len(curve), limit, objective, dev, learner))
        if saved:
            saved.save_if_due(curve, stopped, arrays())
    if saved:
        saved.save(curve, stopped if stopped == "converged" else None, arrays())
    kept = len(curve) if best is None else _best_iteration(curve)
    summary = {"objective": curve[kept - 1][0], "iterations": len(curve), "stopped": stopped, "curve": curve}
    if judge:
        summary |= {"kept": kept, "dev": curve[kept - 1][1]}
    return Outcome(learner.parameters() if best is None else best, summary)


def _best_iteration(curve: Curve) -> int:
    """Return the last iteration that has the highest held-out score, counted from 1."""
    return max(range(len(curve)), key=lambda number: (curve[number][1], number)) + 1


def _reason_to_stop(curve: Curve, options: Iterative, monitor: Monitor, limit: int) -> str | None:
    return _rule_met(curve, options, limit) or ("interrupted" if curve and monitor.interrupted() else None)


def _rule_met(curve: Curve, options: Iterative, limit: int) -> str | None:
    if len(curve) >= limit:
        return "iteration limit"
    if curve and options.patience:
        scores = [point[1] for point in curve]
        if len(curve) - 1 - scores.index(max(scores)) >= options.patience:
            return "no gain on dev"
    return None
