"""Test scores with no settings, beside python-crfsuite: python -m benchmarks.accuracy [--write] [TEST SET]..."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import common
from benchmarks.common import SCRATCH, Run, Task, compile_kernels, headline, publish, run, run_jobs, score, train
from benchmarks.rewriting import write_columns
from tagkit import read

TASKS = (
    *(common.CONLL, common.UPOS, common.XPOS, common.SZEGED, common.FEATS, common.WNUT),
    *(common.NCBI, common.SWAHILI, common.TWEETS, common.THAI, common.SNIPS, common.CITATIONS),
)
TOO_MANY_LABELS = (common.FEATS,)  # for python-crfsuite's L-BFGS to finish in reasonable time


def plain_columns(path: Path, task: Task) -> Path:
    """The word, any extra columns and the label, between tabs."""
    corpus = read(path, label=task.label)
    columns = [corpus.words, *(corpus.columns[column] for column in corpus.schema.features), corpus.labels]
    sentences = zip(*map(corpus.by_sentence, columns), strict=True)
    return write_columns([list(zip(*cells, strict=True)) for cells in sentences], SCRATCH / f"plain-{path.name}")


def peer(algorithm: str, task: Task) -> tuple[Run, float]:
    files = [plain_columns(path, task) for path in (task.train, task.test)]
    done = run(sys.executable, "-m", "benchmarks.crfsuite_tagger", algorithm, *files, SCRATCH / "peer")
    (SCRATCH / "tagged").write_text(done.output, "utf-8")
    return done, headline(common.tagkit("eval", "--json", SCRATCH / "tagged"))


def measured(task: Task) -> Iterator[list[str]]:
    model = SCRATCH / "default"
    ours = train(model, task)
    perceptron, perceptron_score = peer("ap", task)
    yield [
        task.name,
        f"**{score(model, task):.2f}**",
        "" if task in TOO_MANY_LABELS else f"{peer('lbfgs', task)[1]:.2f}",
        f"{perceptron_score:.2f}",
        f"{ours.seconds:.1f} s",
        f"{ours.seconds / perceptron.seconds:.2f}",
        f"{model.stat().st_size / 1e6:.1f}",
    ]


if __name__ == "__main__":
    rows, write = run_jobs(__doc__, {task.name: partial(measured, task) for task in TASKS})
    compile_kernels()
    compile_kernels("--pairs", "seen")
    header = [
        "Test set",
        "tagkit",
        "CRFsuite L-BFGS",
        "CRFsuite perceptron",
        "Training",
        "Times the perceptron's",
        "MB",
    ]
    publish("benchmarks.md", "accuracy", header, rows, write)
