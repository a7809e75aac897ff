"""tagkit beside python-crfsuite, with the same features: python -m benchmarks.speed [--write] [JOB]...

tagkit is timed as a whole process, and python-crfsuite on `train` or `tag` alone, with its features prebuilt.
"""

import shutil
import statistics
import sys
from collections.abc import Iterator
from functools import cache
from itertools import tee
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import (
    CONLL,
    CRF,
    SCRATCH,
    TEMPLATE,
    Run,
    compile_kernels,
    megabytes,
    publish,
    run,
    run_jobs,
    save_chart,
    score,
    tagkit,
    timed_training,
)

WAPITI_OPTIONS = "-t 2 -1 0 -2 1 -i 150"
GOAL = 7714  # the objective that both sides train to
ROUNDS = 5


class Row(NamedTuple):
    job: str
    ours: str
    theirs: str
    ratio: float | None = None  # how many times as fast ours is
    charted: str = ""

    def cells(self) -> list[str]:
        ratio = "" if self.ratio is None else f"{self.ratio:.{1 if self.ratio > 10 else 2}f}"
        return [self.job, self.ours, self.theirs, ratio]


def crfsuite(*arguments: object) -> Run:
    return run(sys.executable, "-m", "benchmarks.crfsuite", *arguments)


@cache
def our_crf(threads: int) -> Run:
    found = timed_training(SCRATCH / "crf", CONLL, *CRF, "--threads", threads)
    if found.json["objective"] > GOAL:
        sys.exit(f"training stopped at the objective {found.json['objective']}, short of {GOAL}")
    return found


@cache
def their_training(kind: str) -> tuple[Run, float]:
    """Train python-crfsuite into the scratch file `kind`. Return the run, and the model's F1."""
    training = crfsuite("train", CONLL.train, SCRATCH / kind, kind)
    return training, crfsuite("score", CONLL.test, SCRATCH / kind).json["f1"]


def _training(job: str, ours: Run, model: str, kind: str, charted: str) -> Row:
    theirs, f1 = their_training(kind)
    own = f"{ours.seconds:.1f} s, {ours.megabytes:,.0f} MB, F1 {score(SCRATCH / model, CONLL):.2f}"
    seconds = theirs.json["seconds"]
    return Row(job, own, f"{seconds:.1f} s, {theirs.megabytes:,.0f} MB, F1 {f1:.2f}", seconds / ours.seconds, charted)


def crf() -> Iterator[Row]:
    yield _training("Training a CRF, one thread each", our_crf(1), "crf", "all", "Training a CRF")
    theirs = their_training("all")[0].json
    yield Row("… its objective", f"{our_crf(1).json['objective']:,.1f}", f"{theirs['objective']:,.1f}")
    yield Row("… with tagkit on two threads", f"{our_crf(2).seconds:.1f} s", "", theirs["seconds"] / our_crf(2).seconds)


def seen() -> Iterator[Row]:
    job = "… with CRFsuite's smaller default model, one thread each"
    yield _training(job, our_crf(1), "crf", "seen", "… against its smaller default")._replace(ours="")


def perceptron() -> Iterator[Row]:
    ours = timed_training(SCRATCH / "ours", CONLL, "-a", "perceptron", "-t", TEMPLATE, "--threads", 1)
    job = "Training a perceptron for 10 epochs, one thread each"
    yield _training(job, ours, "ours", "perceptron", "Training a perceptron")


def _calls(job: str, charted: str, *arguments: object) -> Row:
    runs = [crfsuite(*arguments).json for _ in range(ROUNDS)]
    ours, theirs = (1e6 * statistics.median(each[side] for each in runs) for side in ("tagkit", "crfsuite"))
    return Row(job, f"{ours:.0f} µs", f"{theirs:.0f} µs", theirs / ours, charted)


def calls() -> Iterator[Row]:
    their_training("seen"), our_crf(1)
    job = "Tagging a sentence from Python, given its strings"
    yield _calls(job, "Tagging a sentence", "one_by_one", CONLL.test, SCRATCH / "seen", SCRATCH / "crf")


def imported() -> Iterator[Row]:
    their_training("perceptron")
    for kind in ("lists", "dictionaries"):
        job = f"… with CRFsuite's own model, given {kind} of features"
        yield _calls(job, "", "imported", CONLL.test, SCRATCH / "perceptron", kind)


def estimator() -> Iterator[Row]:
    for algorithm in ("lbfgs", "pa", "arow"):
        found = crfsuite("fit", CONLL.train, CONLL.test, algorithm).json
        cells = (f"{found[side]:.1f} s, F1 {found[f'{side} F1']:.2f}" for side in ("tagkit", "crfsuite"))
        job = f"The stand-in's `CRF.fit` with `{algorithm}`, two threads against one"
        yield Row(job, *cells, found["crfsuite"] / found["tagkit"])


def size() -> Iterator[Row]:
    their_training("seen"), our_crf(1)
    tagkit("shrink", SCRATCH / "crf", "-o", SCRATCH / "small")
    yield Row("The model's file", *(f"{megabytes(SCRATCH / name)} MB" for name in ("crf", "seen")))
    small = SCRATCH / "small"
    yield Row("… after `tagkit shrink`", f"{megabytes(small)} MB, F1 {score(small, CONLL):.2f}", "")


def others() -> Iterator[Row]:
    """Time the C tools that are on PATH, each on two threads."""
    model = SCRATCH / "other"
    for command in (
        ["crf_learn", "-p", 2, TEMPLATE, CONLL.train, model],
        ["wapiti", "train", *WAPITI_OPTIONS.split(), "-p", TEMPLATE, CONLL.train, model],
    ):
        if _is_installed(str(command[0])):
            theirs, ours = run(*command), our_crf(2).seconds
            cell = f"{theirs.seconds:.1f} s, {theirs.megabytes:,.0f} MB, F1 {score(model, CONLL):.2f}"
            yield Row(f"Training a CRF, against `{command[0]}`", "", cell, theirs.seconds / ours)


def _is_installed(name: str) -> bool:
    """tagkit's own launchers do not count."""
    path = shutil.which(name)
    return bool(path) and b"tagkit" not in Path(str(path)).read_bytes()[:200]


def chart(rows: list[Row]) -> None:
    import matplotlib.pyplot as plt

    shown = [row for row in reversed(rows) if row.charted]
    figure, axes = plt.subplots(figsize=(7, 2.4), layout="constrained")
    bars = axes.barh([row.charted for row in shown], [row.ratio for row in shown], color="#2f6fb3", height=0.6)
    axes.bar_label(bars, fmt="%.1f×", padding=4)
    axes.axvline(1, color="#555555", linewidth=0.8)
    axes.set_xlabel("times as fast as python-crfsuite, on one thread each")
    save_chart(figure, "speed.png")


JOBS = {job.__name__: job for job in (crf, seen, perceptron, calls, imported, estimator, size, others)}

if __name__ == "__main__":
    rows, write = run_jobs(__doc__, JOBS)
    compile_kernels("-a", "perceptron")
    shown, charted = tee(rows)
    publish("speed", ["Job", "tagkit", "python-crfsuite", "Times as fast"], map(Row.cells, shown), write)
    if sys.argv[1:] == ["--write"]:
        chart(list(charted))
