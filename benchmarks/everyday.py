"""Speed with default models on text that is not repeated: python -m benchmarks.everyday [--write] [JOB]..."""

import csv
import statistics
import sys
import tempfile
from collections.abc import Iterator, Sequence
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
    median,
    publish_tables,
    run,
    save_chart,
    tagkit,
    train,
)
from benchmarks.pipe import round_trip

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


@cache
def running_text() -> Path:
    path = SCRATCH / "running.txt"
    path.write_text("".join(" ".join(words) + "\n" for words in varied_sentences()), encoding="utf-8")
    return path


def table_of_texts(ending: str) -> Path:
    """Write a table with an id and one sentence of the varied text in each row."""
    path = SCRATCH / f"texts.{ending}"
    rows = [("id", "body"), *((f"{number:06}", " ".join(words)) for number, words in enumerate(varied_sentences()))]
    if ending == "csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
        return path
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for number, text in rows:
        sheet.append([number, text.lstrip("=")])  # which would make it a formula
    book.save(path)
    return path


def one_sentence() -> Path:
    return words_file("one", varied_sentences()[:1])


def tagging_seconds(model: Path, *options: object, share: int = 1, rounds: int = 3) -> float:
    """Return the seconds that the command would take on all the varied text, from one sentence in every `share`."""

    def seconds(text: Path) -> float:
        return median(tagkit("tag", "-m", model, *options, text, keep=False) for _ in range(rounds)).seconds

    starting = seconds(one_sentence()) if share > 1 else 0
    return starting + share * (seconds(varied_text(share)) - starting)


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
    return float(f"{statistics.median(passes):.2g}")  # the machine's noise allows no more digits


def beside_peers() -> Iterator[list[str]]:
    for name in ("tagkit", *PEERS):
        in_calls = f"{rate(name, 'each', 1):,.0f}" if name in ("tagkit", "rustling") else ""
        yield [name, f"{rate(name, 'all', 1):,.0f}", in_calls, f"{accuracy(name):.2f}"]


def _tagging(job: str, model: Path, *arguments: object) -> list[str]:
    command = *TAGKIT, "tag", "-m", model, *arguments
    runs = in_turn(*(partial(run, *command, "--threads", count, keep=False) for count in (1, 2)), rounds=3)
    return [job, *(f"{timed.seconds:.2f} s" for timed in runs), f"{max(timed.megabytes for timed in runs):.0f} MB"]


def command() -> Iterator[list[str]]:
    entities = SCRATCH / "entities"
    train(entities, WNUT)
    yield _tagging("Parts of speech, a word on each line", model_of("tagkit"), varied_text())
    yield _tagging(
        "Entities in running text, to JSON Lines", entities, "--format=document", "--to=jsonl", running_text()
    )
    as_spans = "--text", "body", "--to", "spans"
    yield _tagging("Entities in a CSV file, to a table of spans", entities, *as_spans, table_of_texts("csv"))
    yield _tagging("… with `--marginals`", entities, *as_spans, "--marginals", table_of_texts("csv"))
    yield _tagging("… from Excel", entities, *as_spans, table_of_texts("xlsx"))


def first_run(command: Sequence[object]) -> Run:
    """Time the commands of `make demo`, with no kernel compiled yet."""
    sample, model, line = ROOT / "corpora/sample", SCRATCH / "first", SCRATCH / "line"
    line.write_text("Mara Lindqvist flew to Nairobi on Friday.\n")
    fresh = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=SCRATCH)}
    model.unlink(missing_ok=True)
    runs = [
        run(*command, "train", "-m", model, sample / "entities-train.conll", env=fresh),
        run(*command, "tag", "-m", model, "--format", "raw", env=fresh, stdin=line),
        run(*command, "eval", "-m", model, sample / "entities-test.conll", env=fresh),
    ]
    return Run(sum(each.seconds for each in runs), max(each.megabytes for each in runs), "", "")


def waiting() -> Iterator[list[str]]:
    first = median(first_run(TAGKIT) for _ in range(3))
    yield ["The first `train`, `tag` and `eval` of `make demo` together, which compile", f"{first.seconds:.1f} s"]
    tag = *TAGKIT, "tag", "-m", model_of("tagkit")
    ours, bare = in_turn(
        partial(run, *tag, one_sentence()), partial(run, sys.executable, "-c", "import numpy, click"), 15
    )
    yield ["`tagkit tag` on one sentence", f"{ours.seconds:.2f} s"]
    yield ["… of which starting Python with numpy and click", f"{bare.seconds:.2f} s"]
    train(SCRATCH / "hmm", UPOS, "-a", "hmm")
    for name, line in (("`tagkit tag`", tag), ("`hunpos-tag`", (*TAGKIT, "compat", "hunpos-tag", SCRATCH / "hmm"))):
        yield [f"A sentence through {name} on an open pipe", f"{1e6 * round_trip(line, pipe_sentences()):.0f} µs"]


def chart() -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
    for name in ("tagkit", *PEERS):
        point = rate(name, "all", 1), accuracy(name)
        axes.scatter(*point, s=70, color="#2f6fb3" if name == "tagkit" else "#777777")
        axes.annotate(f"{name}\n{point[1]:.1f}%", point, xytext=(0, -30), textcoords="offset points", ha="center")
    axes.set(xscale="log", xlabel="tokens a second on one thread", ylabel="UPOS accuracy on EWT")
    axes.margins(0.12, 0.25)
    save_chart(figure, "taggers.png")


HEADERS = {
    beside_peers: ["Tagger", "Tokens a second", "With a call for each sentence", "UPOS accuracy"],
    command: ["`tagkit tag` on the varied text", "One thread", "Two threads", "Peak memory"],
    waiting: ["Waiting for", "Time"],
}

if __name__ == "__main__" and publish_tables(__doc__, HEADERS) and rate.cache_info().currsize:
    chart()
