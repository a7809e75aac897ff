"""Speed with default models on text that is not repeated: python -m benchmarks.everyday [--write] [JOB]..."""

import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import tagkit as library
from benchmarks.common import (
    CITATIONS,
    CONLL,
    CORPORA,
    NCBI,
    ROOT,
    SCRATCH,
    SNIPS,
    TAGKIT,
    UPOS,
    WNUT,
    Run,
    in_turn,
    kept,
    publish,
    run,
    run_jobs,
    train,
)
from benchmarks.pipe import round_trip
from benchmarks.speed import Row, crfsuite, their_model

PEERS = ("rustling", "spaCy", "UDPipe")
SLOW_PEERS_SHARE = 10  # spaCy and UDPipe are given every tenth sentence
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
EWT_DEV = CORPORA / "ud-en-ewt/en_ewt-ud-dev.conllu"
OTHER_DEV = CORPORA / "ncbi-disease/conll/devel.tsv", CORPORA / "wnut17/emerging.dev.conll"
ROUNDS = 5


@cache
def varied_sentences() -> list[list[str]]:
    """News, abstracts, tweets, commands, references and web text, each file once."""
    files = [path for task in (CONLL, NCBI, WNUT, UPOS) for path in (task.train, task.test)]
    corpora = map(library.read, [*files, SNIPS.train, CITATIONS.train, EWT_DEV, *OTHER_DEV])
    return [words for corpus in corpora for words in corpus.by_sentence(corpus.words)]


def words_file(name: str, sentences: Sequence[Sequence[str]]) -> Path:
    path = SCRATCH / name
    path.write_text("".join("\n".join(words) + "\n\n" for words in sentences), encoding="utf-8")
    return path


@cache
def varied_text(share: int = 1) -> Path:
    return words_file(f"varied-{share}", varied_sentences()[::share])


def one_sentence() -> Path:
    return words_file("one", varied_sentences()[:1])


def pipe_sentences() -> list[list[str]]:
    """Without those that open with #, where a reader may wait to see whether it is a comment."""
    return [words for words in varied_sentences()[::20] if not words[0].startswith("#")]


def taggers(*arguments: object, env: dict[str, str] | None = None) -> Run:
    return run(sys.executable, "-m", "benchmarks.taggers", *arguments, env=env)


@cache
def model_of(name: str) -> Path:
    if name == "tagkit":
        train(SCRATCH / name, UPOS)
        return SCRATCH / name
    return kept(name, lambda model: taggers("train", name, model, UPOS.train, EWT_DEV))


@cache
def accuracy(name: str) -> float:
    return float(taggers("score", name, model_of(name), UPOS.test).json)


@cache
def rate(name: str, calls: str, threads: int) -> float:
    """Tokens a second."""
    is_slow = name in ("spaCy", "UDPipe")
    arguments = "tag", name, model_of(name), varied_text(SLOW_PEERS_SHARE if is_slow else 1), calls, threads
    passes = (taggers(*arguments, env=ONE_THREAD).json for _ in range(3 if is_slow else ROUNDS))
    return float(statistics.median(passes))


def _rates(job: str, peer: str, calls: str, threads: int = 1, target: float | None = None) -> Row:
    ours, theirs = rate("tagkit", calls, threads), rate(peer, calls, 1)
    return Row(job, f"{ours / 1000:,.0f}k tokens/s", f"{theirs / 1000:,.0f}k for {peer}", ours / theirs, target)


def python() -> Iterator[Row]:
    yield _rates("`tag_all`, one thread", "rustling", "all", target=4)
    yield _rates("`tag_all`, two threads", "rustling", "all", threads=2)
    yield _rates("`tag`, a sentence a call", "rustling", "each", target=1.5)


def peers() -> Iterator[Row]:
    for peer in PEERS[1:]:
        yield _rates(f"`tag_all`, one thread, beside {peer}", peer, "all")
    scores = ", ".join(f"{accuracy(peer):.2f} for {peer}" for peer in PEERS)
    yield Row("Accuracy on EWT's test set", f"{accuracy('tagkit'):.2f}", scores)


def command() -> Iterator[Row]:
    tag = *TAGKIT, "tag", "-m", model_of("tagkit")
    tokens = sum(map(len, varied_sentences()))
    both = in_turn(*(partial(run, *tag, "--threads", count, varied_text(), keep=False) for count in (1, 2)))
    for threads, timed in zip(("one thread", "two threads"), both, strict=True):
        cell = f"{timed.seconds:.2f} s for {tokens:,} tokens, {timed.megabytes:.0f} MB"
        yield Row(f"`tagkit tag`, whole process, {threads}", cell, "")
    ours, theirs = in_turn(
        partial(run, *tag, one_sentence()), partial(run, sys.executable, "-c", "import numpy, click"), 15
    )
    cells = f"{ours.seconds:.2f} s", f"{theirs.seconds:.2f} s to import numpy and click"
    yield Row("`tagkit tag` on one sentence", *cells, ours.seconds / theirs.seconds, -2.5)


def _pipe_commands(tagkit: Sequence[object], name: str) -> dict[str, list[object]]:
    crf, hmm = SCRATCH / f"{name}-crf", SCRATCH / f"{name}-hmm"
    run(*tagkit, "train", "-m", crf, *UPOS.flags, UPOS.train)
    run(*tagkit, "train", "-m", hmm, "-a", "hmm", *UPOS.flags, UPOS.train)
    return {"`tagkit tag`": [*tagkit, "tag", "-m", crf], "`hunpos-tag`": [*tagkit, "compat", "hunpos-tag", hmm]}


def pipes() -> Iterator[Row]:
    for name, line in _pipe_commands(TAGKIT, "ours").items():
        yield Row(
            f"A sentence through {name} on an open pipe", f"{1e6 * round_trip(line, pipe_sentences()):.0f} µs", ""
        )


def imported() -> Iterator[Row]:
    their_model("perceptron")
    for kind in ("lists", "dictionaries"):
        runs = [crfsuite("imported", CONLL.test, SCRATCH / "perceptron", kind).json for _ in range(ROUNDS)]
        ours, theirs = (1e6 * statistics.median(each[side] for each in runs) for side in ("tagkit", "crfsuite"))
        cells = f"{ours:.0f} µs", f"{theirs:.0f} µs for python-crfsuite"
        yield Row(f"A CRFsuite model, a sentence of {kind} a call", *cells, theirs / ours, 1)


def chart() -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
    for name in ("tagkit", *PEERS):
        point = rate(name, "all", 1), accuracy(name)
        axes.scatter(*point, s=70, color="#2f6fb3" if name == "tagkit" else "#777777")
        axes.annotate(f"{name}\n{point[1]:.1f}%", point, xytext=(0, -30), textcoords="offset points", ha="center")
    axes.set(xscale="log", xlabel="tokens a second on one thread", ylabel="UPOS accuracy on EWT")
    axes.margins(0.12, 0.25)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs" / "taggers.png", dpi=110, metadata={"Software": None})


JOBS: dict[str, Callable[[], Iterator[Row]]] = {job.__name__: job for job in (python, peers, command, pipes, imported)}

if __name__ == "__main__":
    rows, write = run_jobs(__doc__, JOBS)
    header = ["Job", "tagkit", "Compared with", "Ratio", "Target"]
    publish("benchmarks.md", "everyday", header, map(Row.cells, rows), write)
    if write and sys.argv[1:] == ["--write"]:
        chart()
