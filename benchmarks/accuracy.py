"""Test scores with no settings, beside python-crfsuite: python -m benchmarks.accuracy [--write] [TEST SET]..."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import common
from benchmarks.common import SCRATCH, Task, headline, kept, megabytes, publish, run, run_jobs, score, timed_training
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
    return write_columns(
        [list(zip(*cells, strict=True)) for cells in sentences], SCRATCH / f"{path.parent.name}-{path.name}"
    )


def peer(algorithm: str, task: Task) -> str:
    """Return python-crfsuite's score. Its labels are kept between runs."""

    def tag(output: Path) -> None:
        files = [plain_columns(path, task) for path in (task.train, task.test)]
        done = run(sys.executable, "-m", "benchmarks.crfsuite_tagger", algorithm, *files, SCRATCH / "peer")
        output.write_text(done.output, "utf-8")

    if algorithm == "lbfgs" and task in TOO_MANY_LABELS:
        return ""
    return f"{headline(common.tagkit('eval', '--json', kept(f'{task.name}.{algorithm}', tag))):.2f}"


def measured(task: Task) -> Iterator[list[str]]:
    model = SCRATCH / "default"
    seconds = timed_training(model, task).seconds
    peers = peer("lbfgs", task), peer("ap", task)
    yield [task.name, f"**{score(model, task):.2f}**", *peers, f"{seconds:.1f} s", megabytes(model)]


if __name__ == "__main__":
    rows, write = run_jobs(__doc__, {task.name: partial(measured, task) for task in TASKS})
    publish("accuracy", ["Test set", "tagkit", "CRFsuite L-BFGS", "CRFsuite perceptron", "Training", "MB"], rows, write)
