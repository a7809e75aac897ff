"""Test-set scores with no settings, and what they cost: python -m benchmarks.accuracy [--write] [TEST SET]..."""

from collections.abc import Iterator
from functools import partial

from benchmarks.common import (
    CONLL,
    FEATS,
    SCRATCH,
    SZEGED,
    TEMPLATE,
    UPOS,
    WNUT,
    XPOS,
    Task,
    compile_kernels,
    judged,
    publish,
    run_jobs,
    score,
    train,
)

TARGETS = {CONLL: 94.1, UPOS: 95.4, XPOS: 95.0, SZEGED: 94.0, FEATS: 88.0, WNUT: 24.0}
MOST_SLOWDOWN = 3


def measured(task: Task) -> Iterator[list[str]]:
    # Every pair of a feature and one of 444 labels would flatter the default, so there plain means seen pairs.
    options = ["-t", TEMPLATE if task is CONLL else "pos", *["--pairs", "seen"] * (task is FEATS)]
    default, plain = train(SCRATCH / "default", task), train(SCRATCH / "plain", task, *options)
    found, slowdown = score(SCRATCH / "default", task), default.seconds / plain.seconds
    yield [
        task.name,
        f"**{found:.2f}**",
        judged(found, TARGETS[task]),
        f"{score(SCRATCH / 'plain', task):.2f}",
        f"{default.seconds:.1f} s",
        f"{slowdown:.1f}" + f": **over {MOST_SLOWDOWN}**" * (slowdown > MOST_SLOWDOWN),
    ]


if __name__ == "__main__":
    rows, write = run_jobs(__doc__, {task.name: partial(measured, task) for task in TARGETS})
    compile_kernels()
    compile_kernels("--pairs", "seen")
    header = ["Test set", "Default", "Target", "Plain features", "Training", "Times that of plain features"]
    publish("benchmarks.md", "accuracy", header, rows, write)
