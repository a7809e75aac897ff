"""The one loop that every iterative trainer runs in: progress, held-out scores, stopping and checkpoints."""

import hashlib
import logging
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from tagkit.errors import ModelError
from tagkit.models import container
from tagkit.runtime.arrays import Array
from tagkit.training.failure import diverged
from tagkit.training.settings import Job, Progress

log = logging.getLogger("tagkit")

CHECKPOINT_SECONDS = 60
_MAY_CHANGE_ON_RESUME = (
    "iterations",
    "tolerance",
    "patience",
    "checkpoint",
    "resume",
    "threads",
    "device",
    "memory",
    "scratch",
    "cluster",
)


class Partway(NamedTuple):
    """From a long iteration that has paused, and goes on when it is called again."""

    share: float


class Learner(Protocol):
    def step(self, iteration: int) -> tuple[float, str | Partway | None]:
        """Do one iteration, counted from 1. Returns the objective, and the reason to stop if there is one."""

    def parameters(self) -> Array:
        """What a model would be made from now."""

    def state(self) -> dict[str, Array]:
        """The live arrays that the next step depends on. Overwriting them restores a checkpoint."""


@dataclass
class Outcome:
    parameters: Array
    summary: dict[str, Any]


def run(learner: Learner, job: Job, limit: int, judge: Callable[[Array], tuple[str, float]] | None) -> Outcome:
    """`judge` gives the held-out score of some parameters."""
    settings = job.settings
    limit = settings.iterations or limit
    curve: list[list[float]] = []  # each iteration's objective, then its held-out score if any
    best = learner.parameters().copy() if judge and settings.keep != "last" else None
    checkpoint = _Checkpoint(job, learner, best)
    stopped = checkpoint.restore(curve) if settings.resume else None
    while not (stopped := stopped or _reason_to_stop(curve, job, limit)):
        objective, ending = learner.step(len(curve) + 1)
        if not math.isfinite(objective):
            raise diverged()
        stopped = "interrupted" if isinstance(ending, Partway) else ending
        if isinstance(ending, Partway):
            job.report(Progress(len(curve) + 1, limit, objective, share=ending.share))
            if not job.interrupted():
                stopped = None
                checkpoint.save_if_due(curve, None)
                continue
            checkpoint.close(curve, None)  # a resumed run finishes this iteration, so it must not count yet
        parameters = learner.parameters() if judge else None
        dev = judge(parameters) if judge and parameters is not None else None
        curve.append([objective, dev[1]] if dev else [objective])
        if best is not None and _best_iteration(curve) == len(curve):
            best[:] = parameters
        job.report(Progress(len(curve), limit, objective, dev, learner.parameters))
        checkpoint.save_if_due(curve, stopped)
    checkpoint.close(curve, stopped if stopped == "converged" else None)
    kept = len(curve) if best is None else _best_iteration(curve)
    summary = {"objective": curve[kept - 1][0], "iterations": len(curve), "stopped": stopped, "curve": curve}
    if judge:
        summary |= {"kept": kept, "dev": curve[kept - 1][1]}
    return Outcome(learner.parameters() if best is None else best, summary)


def _best_iteration(curve: list[list[float]]) -> int:
    """The last of those with the highest held-out score."""
    return max(range(len(curve)), key=lambda number: (curve[number][1], number)) + 1


def _reason_to_stop(curve: list[list[float]], job: Job, limit: int) -> str | None:
    if len(curve) >= limit:
        return "iteration limit"
    if curve and job.interrupted():
        return "interrupted"
    if curve and job.settings.patience:
        scores = [point[1] for point in curve]
        if len(curve) - 1 - scores.index(max(scores)) >= job.settings.patience:
            return "no gain on dev"
    return None


class _Checkpoint:
    def __init__(self, job: Job, learner: Learner, best: Array | None) -> None:
        self._path, self._learner, self._best = job.settings.checkpoint, learner, best
        self._fingerprint = _fingerprint(job) if self._path else ""
        self._due = 0.0

    def _arrays(self) -> dict[str, Array]:
        return self._learner.state() | ({} if self._best is None else {"best": self._best})

    def close(self, curve: list[list[float]], stopped: str | None) -> None:
        """Save now, and for the last time."""
        self._due = 0.0
        self.save_if_due(curve, stopped)
        self._path = None

    def save_if_due(self, curve: list[list[float]], stopped: str | None) -> None:
        if self._path and time.monotonic() >= self._due:
            about = {"kind": "checkpoint", "run": self._fingerprint, "stopped": stopped or ""}
            container.write(
                self._path, about | {"curve": np.array(curve) if curve else np.empty((0, 2))} | self._arrays()
            )
            self._due = time.monotonic() + CHECKPOINT_SECONDS

    def restore(self, curve: list[list[float]]) -> str | None:
        assert self._path
        if not Path(self._path).exists():
            log.info("%s does not exist yet; starting from the beginning", os.fspath(self._path))
            return None
        file = container.read(self._path)
        if file.setting("kind", str) != "checkpoint" or file.setting("run", str) != self._fingerprint:
            remedy = "Resume with the same files and options, or drop --resume to start afresh."
            raise ModelError("this is not a checkpoint of this run", remedy, file.where)
        for name, array in self._arrays().items():
            array[...] = file.array(name, array.dtype.name, *array.shape)
        curve += file.array("curve", "float64", None, None).tolist()
        file.check(all(len(point) >= 1 + (self._best is not None) for point in curve), "curve")
        log.info("Resuming after iteration %d", len(curve))
        return file.setting("stopped", str) or None


def _fingerprint(job: Job) -> str:
    """Identifies a run by its data and the settings that shape its result."""
    digest = hashlib.sha256(f"{job.settings.algorithm} {job.larger and job.larger.tokens}".encode())
    for name, value in job.settings.given().items():
        if name == "init":
            value = value.training
        elif name in ("template", "vectors") and Path(value).is_file():
            with Path(value).open("rb") as file:
                value = hashlib.file_digest(file, "sha256").digest()
        if name not in _MAY_CHANGE_ON_RESUME:
            digest.update(f"{name}={value!r}".encode())
    for corpus in filter(None, (job.corpus, job.dev)):
        digest.update(repr((corpus.schema.word, corpus.schema.label)).encode() + corpus.starts.tobytes())
        for column in corpus.columns:
            digest.update(column.ids.tobytes() + container.packed(column.values).tobytes())
    return digest.hexdigest()
