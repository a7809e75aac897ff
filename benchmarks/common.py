"""What the benchmarks share: the corpora, timed processes, and the tables in the docs."""

import argparse
import json
import os
import platform
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

from benchmarks.rewriting import Sentences, characters, references, write_columns

Table = Callable[[], Iterable[Sequence[str]]]  # measures the rows of one

ROOT = Path(__file__).parents[1]
CORPORA = Path(os.environ.get("TAGKIT_CORPORA", ROOT / "corpora")).resolve()
KEPT = ROOT / "corpora" / "kept"  # what takes too long to make in every run
PAGE = ROOT / "docs" / "benchmarks.md"
TEMPLATE = ROOT / "benchmarks" / "conll2000.template"
CRF = ("-t", TEMPLATE, "--l2", "1", "--no-boundaries")
TAGKIT = [sys.executable, "-m", "tagkit"]
_FOLDER = tempfile.TemporaryDirectory(prefix="tagkit-bench-")
SCRATCH = Path(_FOLDER.name)
# A child's peak memory starts from its parent's, so a bare interpreter stands between them.
_MEASURE = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
open(sys.argv[1], "w").write(f"{time.perf_counter() - began} {usage.ru_maxrss}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Task:
    name: str
    corpus: str
    files: tuple[str, str]
    label: str | None = None
    rewrite: Callable[[Path], Sentences] | None = None  # for a corpus that is not in columns

    @property
    def train(self) -> Path:
        return self._path(0)

    @property
    def test(self) -> Path:
        return self._path(1)

    @property
    def flags(self) -> list[str]:
        return ["--label", self.label] if self.label else []

    def _path(self, part: int) -> Path:
        path = CORPORA / self.corpus / self.files[part]
        if not path.exists():
            sys.exit(f"{path} is missing. Run `tagkit corpus get {self.corpus}`, or set TAGKIT_CORPORA.")
        if self.rewrite is None:
            return path
        return write_columns(self.rewrite(path), SCRATCH / f"{self.name}-{part}")


def _treebank(name: str, corpus: str, prefix: str, label: str) -> Task:
    return Task(name, corpus, (f"{prefix}-ud-train.conllu", f"{prefix}-ud-test.conllu"), label)


CONLL = Task("CoNLL-2000", "conll2000", ("train.txt", "test.txt"))
WNUT = Task("WNUT-17", "wnut17", ("wnut17train.conll", "emerging.test.annotated"))
UPOS, XPOS = (_treebank(f"EWT {label.upper()}", "ud-en-ewt", "en_ewt", label) for label in ("upos", "xpos"))
SZEGED, FEATS = (
    _treebank(f"Szeged {label.upper()}", "ud-hu-szeged", "hu_szeged", label) for label in ("upos", "upos+feats")
)
NCBI = Task("NCBI diseases", "ncbi-disease", ("conll/train.tsv", "conll/test.tsv"))
SWAHILI = Task("Swahili entities", "masakhaner-swa", ("train.txt", "test.txt"))
TWEETS = Task("Tweets POS", "ark-twpos", ("oct27.train", "oct27.test"))
THAI = Task("Thai words", "ud-th-tud", ("th_tud-ud-train.conllu", "th_tud-ud-test.conllu"), rewrite=characters)
SNIPS = Task("SNIPS slots", "snips", ("train/seq.in", "test/seq.in"))
CITATIONS = Task("Citation fields", "anystyle", ("core.xml", "gold.xml"), rewrite=references)


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str
    messages: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def run(*command: object, env: dict[str, str] | None = None, keep: bool = True, stdin: Path | None = None) -> Run:
    """Time a whole process. Without `keep`, its output is thrown away."""
    with tempfile.NamedTemporaryFile("r") as usage, Path(stdin or os.devnull).open("rb") as source:
        done = subprocess.run(
            [sys.executable, "-S", "-c", _MEASURE, usage.name, *map(str, command)],
            stdin=source,
            stdout=subprocess.PIPE if keep else subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | (env or {}),
            cwd=ROOT,
            check=False,
        )
        if done.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr.decode()}")
        seconds, peak = map(float, usage.read().split())
    return Run(
        seconds,
        peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
        (done.stdout or b"").decode(),
        done.stderr.decode(),
    )


def tagkit(*arguments: object, **keywords: Any) -> Run:
    return run(*TAGKIT, *arguments, **keywords)


def median(runs: Iterable[Run]) -> Run:
    ordered = sorted(runs, key=lambda each: each.seconds)
    return ordered[len(ordered) // 2]


def in_turn(ours: Callable[[], Run], theirs: Callable[[], Run], rounds: int = 5) -> tuple[Run, Run]:
    """The median run of each, after one that fills the caches."""
    ours(), theirs()
    pairs = [(ours(), theirs()) for _ in range(rounds)]
    return median(pair[0] for pair in pairs), median(pair[1] for pair in pairs)


def kept(name: str, make: Callable[[Path], object]) -> Path:
    if not (KEPT / name).exists():
        KEPT.mkdir(exist_ok=True)
        make(KEPT / name)
    return KEPT / name


def train(model: Path, task: Task, *options: object) -> Run:
    return tagkit("train", "--json", "-m", model, *task.flags, task.train, *options)


def timed_training(model: Path, task: Task, *options: object) -> Run:
    return median(train(model, task, *options) for _ in range(3))


def megabytes(model: Path) -> str:
    return f"{model.stat().st_size / 1e6:.1f}"


def score(model: Path, task: Task, *options: object) -> float:
    return headline(tagkit("eval", "--json", "-m", model, *task.flags, *options, task.test))


def headline(evaluation: Run) -> float:
    """Span F1, or accuracy for plain tags."""
    report = evaluation.json
    return float(report["spans"]["f1"] if report["spans"] else report["accuracy"])


def compile_kernels(*options: object) -> None:
    """Train and tag once on the bundled sample, enlarged so that every kernel is used."""
    sample = repeated(ROOT / "corpora/sample/train.conll", 2)
    tagkit("train", "-m", SCRATCH / "warm", *options, sample)
    tagkit("tag", "-m", SCRATCH / "warm", sample, keep=False)


def repeated(path: Path, times: int) -> Path:
    copy = SCRATCH / f"{path.parent.name}-{path.name}-{times}"
    with copy.open("wb") as file:
        file.writelines([path.read_bytes()] * times)
    return copy


def varied(copies: int, share: float) -> Path:
    """CoNLL-2000's training set repeated, with a share of the words respelled in each copy so that features grow."""
    path, chance = SCRATCH / f"varied-{copies}-{share}", random.Random(0)
    rows = [line.partition(" ") for line in CONLL.train.read_text().splitlines(keepends=True)]
    words = sorted({word for word, gap, _ in rows if gap})
    with path.open("w") as file:
        for copy in range(copies):
            spelling = {word: f"{copy}{word}" for word in words if copy and chance.random() < share}
            file.writelines(spelling.get(word, word) + gap + rest for word, gap, rest in rows)
    return path


def run_jobs(about: str | None, jobs: Mapping[str, Callable[[], Iterable[Any]]]) -> tuple[Iterator[Any], bool]:
    """The rows of the jobs that the command line names, measured as they are asked for, and whether to write them."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"some of: {', '.join(jobs)}")
    parser.add_argument("--write", action="store_true", help="put the results in the docs")
    arguments = parser.parse_args()
    if set(arguments.jobs) - set(jobs):
        parser.error(f"choose jobs from: {', '.join(jobs)}")
    return (row for job in arguments.jobs or jobs for row in jobs[job]()), arguments.write


def machine() -> str:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = (re.findall(r"model name\s*: (.+)", info) or [platform.processor()])[0]
    vectors = "AVX-512" if "avx512f" in info else "AVX2" if "avx2" in info else platform.machine()
    tools = f"Python {platform.python_version()} and numba {version('numba')}"
    return f"{os.cpu_count()} cores of an {name} ({vectors}), with {tools}"


def publish(section: str, header: Sequence[str], rows: Iterable[Sequence[str]], write: bool) -> None:
    """Print a table, each row as it is measured. `write` also puts the rows between the table's marks in the manual.

    They replace those with the same first cell, so that one job can be run again alone. The page names its machine
    once, and a table from another machine says so.
    """
    lines = list(map(_printed, chain([header, ["---"] * len(header)], rows)))
    print(f"\nMeasured on {machine()}.\n")
    if write:
        mark = f"<!-- {section} -->"
        before, old, after = PAGE.read_text("utf-8").split(mark)
        merged = {line.split("|")[1]: line for line in (*old.splitlines(), *lines) if line.startswith("|")}
        introduction = " ".join(before.partition("\n## ")[0].split())
        exception = [] if machine() in introduction else ["", f"Measured on {machine()}."]
        PAGE.write_text("\n".join([before + mark, *merged.values(), *exception, mark + after]), "utf-8")


def publish_tables(about: str | None, headers: Mapping[Table, Sequence[str]]) -> bool:
    """Publish the tables that the command line names, each under its function's name. Return whether to write."""
    tables, write = run_jobs(about, {table.__name__: partial(list, [table]) for table in headers})
    for table in tables:
        publish(table.__name__, headers[table], table(), write)
    return write


def save_chart(figure: Any, name: str) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(PAGE.with_name(name), dpi=110, metadata={"Software": None})


def _printed(row: Sequence[str]) -> str:
    line = "| " + " | ".join(row) + " |"
    print(line, flush=True)
    return line
