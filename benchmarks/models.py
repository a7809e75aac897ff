"""Every model beside the default CRF: python -m benchmarks.models [--write] [JOB]..."""

import statistics
from collections.abc import Iterator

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
DEFAULT, MODEL = SCRATCH / "default", SCRATCH / "model"


def _cells(task: Task, name: str) -> list[str]:
    """Measure a model, and the default CRF just before it, since the machine's speed drifts."""
    default, own = train(DEFAULT, task), train(MODEL, task, "-a", *name.split())
    cells = [f"{score(MODEL, task):.2f}", f"{own.seconds / default.seconds:.1f}"]
    if task is UPOS:  # the others need columns that the varied text lacks
        share, rounds = (NETWORK_SHARE, 1) if name in NETWORKS else (1, 3)
        ratios = (
            tagging_seconds(MODEL, share=share, rounds=1) / tagging_seconds(DEFAULT, rounds=1) for _ in range(rounds)
        )
        cells += [f"{statistics.median(ratios):.1f}", megabytes(MODEL)]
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
