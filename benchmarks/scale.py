"""Training from disk and on a cluster: python -m benchmarks.scale [--write] [JOB]..."""

import re
import statistics
from collections.abc import Iterator
from itertools import pairwise

from benchmarks.common import (
    CONLL,
    CRF,
    SCRATCH,
    TAGKIT,
    Run,
    compile_kernels,
    publish,
    repeated,
    run,
    run_jobs,
    score,
    tagkit,
    varied,
)

CAP = 2_000_000_000
BOUNDED = ("--memory", "2G", "--min-count", 2, "--max-features", 600_000)
RESPELLED = 0.2
PASSES = 15


def capped(*arguments: object) -> Run:
    return run("sh", "-c", f'ulimit -v {CAP // 1024} && exec "$@"', "sh", *TAGKIT, *arguments)


def pace(training: Run) -> float:
    """The median iteration's seconds, which is one pass; or the mean, where that is too short for the log to show."""
    times = [float(found) for found in re.findall(r"^iteration .* ([0-9.]+) s$", training.messages, re.MULTILINE)]
    middle = statistics.median(later - earlier for earlier, later in pairwise(times))
    return middle if middle > 2 else (times[-1] - times[0]) / (len(times) - 1)


def row(job: str, training: Run, result: str) -> list[str]:
    each = f"{pace(training):.2f} s" if "iteration 2" in training.messages else ""
    memory = "" if "--cluster" in job else f"{training.megabytes:,.0f} MB"
    return [job, f"{training.seconds:.1f} s", each, memory, result]


def same() -> Iterator[list[str]]:
    for options in (["--memory", "2G"], ["--cluster", "local:2"]):
        training = tagkit("train", "--json", "-m", SCRATCH / "model", *CRF, *options, CONLL.train)
        result = f"objective {training.json['objective']:,.1f} after {training.json['iterations']} iterations"
        yield row(f"CRF on CoNLL-2000, `{' '.join(options)}`", training, result)


def disk() -> Iterator[list[str]]:
    command = ["train", "--json", "-m", SCRATCH / "model"]
    for copies in (10, 95):
        data = varied(copies, RESPELLED)
        training = capped(*command, *CRF, *BOUNDED, "--iterations", PASSES, data)
        f1 = score(SCRATCH / "model", CONLL)
        result = f"{training.json['features']:,} features; F1 {f1:.2f} after {PASSES} iterations"
        yield row(f"CRF on {training.json['tokens'] / 1e6:.1f} million tokens, under 2 GB", training, result)
    yield row("HMM on the same", capped(*command, "-a", "hmm", "--memory", "2G", data), "")


def cluster() -> Iterator[list[str]]:
    data, text = varied(10, RESPELLED), repeated(CONLL.test, 200)
    for name, options in (("two threads", ["--threads", 2]), ("`--cluster local:2`", ["--cluster", "local:2"])):
        training = tagkit(
            "train", "--json", "-m", SCRATCH / "model", *CRF, *BOUNDED[2:], "--iterations", PASSES, *options, data
        )
        yield row(
            f"CRF on 2.1 million tokens, {name}",
            training,
            f"objective {training.json['objective']:,.0f} after {PASSES}",
        )
        yield row(
            f"Tagging 9.5 million tokens, {name}",
            tagkit("tag", "-m", SCRATCH / "model", *options, text, keep=False),
            "",
        )


if __name__ == "__main__":
    rows, write = run_jobs(__doc__, {job.__name__: job for job in (same, disk, cluster)})
    compile_kernels("--memory", "2G")
    publish("scale", ["Job", "In all", "An iteration", "Peak memory", "Result"], rows, write)
