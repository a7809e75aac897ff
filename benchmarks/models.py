"""Every model beside the default CRF: python -m benchmarks.models [--write] [JOB]..."""

from collections.abc import Iterator
from functools import cache

from benchmarks.common import (
    CONLL,
    FEATS,
    SCRATCH,
    UPOS,
    XPOS,
    Task,
    compile_kernels,
    megabytes,
    publish_tables,
    score,
    timed_training,
    train,
)
from benchmarks.everyday import tagging_seconds

MODELS = [
    "baseline",
    "hmm --order 1",
    "hmm",
    "maxent",
    "memm",
    "memm --order 2",
    "perceptron",
    "perceptron --order 2",
    "ssvm",
    "ssvm --order 2",
    "pa",
    "arow",
    "crf --optimiser sgd",
    "crf --l1 0.1",
    "crf --order 2",
]
NETWORKS = ("bilstm", "cnn")
NETWORK_SHARE = 10  # a network tags every tenth sentence
MODEL = SCRATCH / "model"


@cache
def _default_seconds(task: Task) -> tuple[float, float]:
    """Return the default CRF's time to train and, if it reads only words, to tag."""
    return timed_training(MODEL, task).seconds, tagging_seconds(MODEL, rounds=5) if task is UPOS else 0


def _cells(task: Task, name: str) -> list[str]:
    training, tagging = _default_seconds(task)
    seconds = train(MODEL, task, "-a", *name.split()).seconds
    cells = [f"{score(MODEL, task):.2f}", f"{seconds / training:.1f}"]
    if tagging:
        own = tagging_seconds(MODEL, share=NETWORK_SHARE, rounds=1) if name in NETWORKS else tagging_seconds(MODEL)
        cells += [f"{own / tagging:.1f}", megabytes(MODEL)]
    return cells


def models() -> Iterator[list[str]]:
    for name in MODELS:
        compile_kernels("-a", *name.split())
        yield [f"`{name}`", *_cells(UPOS, name), *_cells(CONLL, name)]


def networks() -> Iterator[list[str]]:
    for name in NETWORKS:
        yield [f"`{name}`", *_cells(UPOS, name)]


def approximations() -> Iterator[list[str]]:
    pruned, exact = (train(SCRATCH / name, FEATS, *flags) for name, flags in (("pruned", []), ("exact", ["--exact"])))
    gain = score(SCRATCH / "exact", FEATS) - score(SCRATCH / "pruned", FEATS)
    yield ["Training the CRF on Szeged's 444 labels", f"{gain:+.2f}", f"{exact.seconds / pruned.seconds:.1f}"]
    train(MODEL, XPOS, "-a", "hmm")
    gain = score(MODEL, XPOS, "--exact") - score(MODEL, XPOS)
    seconds = tagging_seconds(MODEL, "--exact")
    yield ["Tagging EWT's XPOS with the HMM", f"{gain:+.2f}", f"{seconds / tagging_seconds(MODEL):.1f}"]


if __name__ == "__main__":
    on_ewt = ["`-a`", "EWT UPOS accuracy", "Training", "Tagging", "MB"]
    with_exact = ["With `--exact`", "Change in accuracy", "Times as long"]
    publish_tables(
        __doc__, {models: [*on_ewt, "CoNLL-2000 F1", "Training"], networks: on_ewt, approximations: with_exact}
    )
