"""From running text to labels: python -m benchmarks.text [--write] [JOB]..."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.common import (
    CORPORA,
    SCRATCH,
    SZEGED,
    UPOS,
    Task,
    compile_kernels,
    median,
    publish,
    run_jobs,
    tagkit,
    train,
)

THAI = Task("Thai UPOS", "ud-th-tud", ("th_tud-ud-train.conllu", "th_tud-ud-test.conllu"))
MODEL, OUTPUT = SCRATCH / "model", SCRATCH / "output"


def document(treebank: Path) -> Path:
    """Its sentences joined by spaces, with a blank line where a paragraph or a document begins."""
    paragraphs = re.split(r"(?m)^# new(?:par|doc).*$", treebank.read_text("utf-8"))
    texts = (" ".join(re.findall(r"(?m)^# text = (.*)$", paragraph)) for paragraph in paragraphs)
    path = SCRATCH / f"{treebank.stem}.txt"
    path.write_text("\n\n".join(filter(None, texts)) + "\n", "utf-8")
    return path


def treebank(task: Task) -> Iterator[list[str]]:
    long = document(task.train)
    for name, flags in (("rules", []), ("`--tokeniser`", ["--tokeniser"])):
        train(MODEL, task, *flags)
        command = "tag", "-m", MODEL, "--format", "document", "--to", "conllu", "-o", OUTPUT
        seconds = median(tagkit(*command, long) for _ in range(3)).seconds
        tagkit(*command, document(task.test))
        scores = tagkit("eval", "--json", task.test, OUTPUT).json["alignment"]
        speed = len(long.read_text("utf-8")) / seconds / 1000
        yield [f"{task.name}, {name}", *(f"{part['f1']:.2f}" for part in scores.values()), f"{speed:,.0f}"]


def pubtator() -> Iterator[list[str]]:
    """The column version has one type of disease, so the original's four are renamed."""
    files = []
    for part in ("train", "test"):
        text = (CORPORA / f"ncbi-disease/original-data/{part}/NCBI{part}set_corpus.txt").read_text("utf-8")
        files.append(SCRATCH / f"ncbi-{part}")
        files[-1].write_text(re.sub(r"(?m)^((?:[^\t\n]*\t){4})[^\t\n]*", r"\1Disease", text), "utf-8")
    tagkit("train", "-m", MODEL, files[0])
    spans = tagkit("eval", "--json", "-m", MODEL, files[1]).json["spans"]
    yield ["NCBI diseases from PubTator, rules", "", "", f"{spans['f1']:.2f}", ""]


if __name__ == "__main__":
    jobs = {task.name: partial(treebank, task) for task in (UPOS, SZEGED, THAI)}
    rows, write = run_jobs(__doc__, {**jobs, "pubtator": pubtator})
    compile_kernels()
    header = ["Test set", "Word F1", "Sentence F1", "Label F1", "Thousand characters a second"]
    publish("text", header, rows, write)
