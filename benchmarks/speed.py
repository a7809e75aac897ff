"""tagkit beside python-crfsuite: python -m benchmarks.speed [--write] [JOB]...

tagkit is timed as a whole process, and python-crfsuite on `train` or `tag` alone, with its features prebuilt.
"""

import json
import shutil
import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import tee
from pathlib import Path
from typing import NamedTuple

from benchmarks import kernels
from benchmarks.common import (
    CONLL,
    CRF,
    FEATS,
    ROOT,
    SCRATCH,
    TEMPLATE,
    XPOS,
    Run,
    compile_kernels,
    median,
    publish,
    repeated,
    run,
    run_jobs,
    score,
    tagkit,
    train,
    varied,
)

WAPITI_OPTIONS = "-t 2 -1 0 -2 1 -i 150"
GOAL = 7714
EWT_REPEATS = 400  # about 10 million tokens
REPEATS = 200


class Row(NamedTuple):
    job: str
    ours: str
    theirs: str
    ratio: float | None = None
    target: float | None = None  # a least ratio; or, if negative, a greatest one
    charted: str = ""

    def cells(self) -> list[str]:
        ratio = "" if self.ratio is None else f"{self.ratio:.{1 if self.ratio > 5 else 2}f}"
        if self.target is None or self.ratio is None:
            return [self.job, self.ours, self.theirs, ratio, ""]
        met = self.ratio >= self.target if self.target > 0 else self.ratio <= -self.target
        target = f"{'≥' if self.target > 0 else '≤'} {abs(self.target):g}"
        return [self.job, self.ours, self.theirs, ratio, target if met else f"{target}: **missed**"]


def crfsuite(*arguments: object) -> Run:
    return run(sys.executable, "-m", "benchmarks.crfsuite", *arguments)


@cache
def our_crf(threads: str = "") -> Run:
    options = ["--threads", threads] * bool(threads)
    found = median(train(SCRATCH / f"crf{threads}", CONLL, *CRF, *options) for _ in range(3))
    if found.json["objective"] > GOAL:
        sys.exit(f"training stopped at the objective {found.json['objective']}, short of {GOAL}")
    return found


@cache
def their_model(kind: str) -> Run:
    return crfsuite("train", CONLL.train, SCRATCH / kind, kind)


@cache
def our_tagging(times: int) -> Run:
    our_crf()
    text = repeated(CONLL.test, times)
    return median(tagkit("tag", "-m", SCRATCH / "crf", text, keep=False) for _ in range(3))


@cache
def ewt_words() -> Path:
    tagkit("convert", "--to", "columns", "--columns", "form", XPOS.test, "-o", SCRATCH / "words")
    return repeated(SCRATCH / "words", EWT_REPEATS)


@cache
def hmm_tagging(text: Path) -> Run:
    train(SCRATCH / "hmm", XPOS, "-a", "hmm")
    return median(tagkit("tag", "-m", SCRATCH / "hmm", text, keep=False) for _ in range(3))


def against(job: str, ours: Run, model: str, kind: str, target: float | None, charted: str = "") -> Row:
    theirs, f1 = their_model(kind).json["seconds"], crfsuite("tag", CONLL.test, SCRATCH / kind, 0).json["f1"]
    own = f"{ours.seconds:.1f} s, F1 {score(SCRATCH / model, CONLL):.2f}"
    return Row(job, own, f"{theirs:.1f} s, F1 {f1:.2f}", theirs / ours.seconds, target, charted)


def crf() -> Iterator[Row]:
    theirs, ours = their_model("all"), our_crf()
    yield against("CRF training, all pairs", ours, "crf", "all", 25, "CRF training")
    yield Row("… objective", f"{ours.json['objective']:,.1f}", f"{theirs.json['objective']:,.1f}")
    yield Row(
        "… peak memory in training",
        f"{ours.megabytes:,.0f} MB",
        f"{theirs.megabytes:,.0f} MB",
        theirs.megabytes / ours.megabytes,
        2,
    )


def seen() -> Iterator[Row]:
    yield against(
        "CRF training, against CRFsuite's default of seen pairs",
        our_crf(),
        "crf",
        "seen",
        None,
        "CRF training, against\nCRFsuite's seen pairs",
    )


def perceptron() -> Iterator[Row]:
    their_model("perceptron")
    ours = median(train(SCRATCH / "ours", CONLL, "-a", "perceptron", "-t", TEMPLATE) for _ in range(3))
    yield against("Perceptron, 10 epochs", ours, "ours", "perceptron", 3, "Perceptron training")


def tagging() -> Iterator[Row]:
    their_model("seen")
    theirs, ours = crfsuite("tag", CONLL.test, SCRATCH / "seen", REPEATS).json["seconds"], our_tagging(REPEATS)
    yield Row(
        f"Tagging the test file {REPEATS} times over",
        f"{ours.seconds:.1f} s",
        f"{theirs:.1f} s",
        theirs / ours.seconds,
        15,
        "Tagging",
    )
    less = our_tagging(REPEATS // 4)
    yield Row(
        "… peak memory in tagging",
        f"{ours.megabytes:.0f} MB",
        f"{less.megabytes:.0f} MB on a quarter of it",
        ours.megabytes / less.megabytes,
    )
    hmm, in_conllu = hmm_tagging(ewt_words()), hmm_tagging(repeated(XPOS.test, EWT_REPEATS))
    yield Row(
        "HMM tagging of EWT XPOS, 10 million tokens",
        f"{hmm.seconds:.1f} s",
        f"{ours.seconds:.1f} s for the CRF above",
        hmm.seconds / ours.seconds,
        -1,
    )
    yield Row("… as whole CoNLL-U files, not a word a line", f"{in_conllu.seconds:.1f} s", "")
    scores = [f"accuracy {score(SCRATCH / 'hmm', XPOS, *flags):.2f}" for flags in ([], ["--exact"])]
    yield Row("… with the HMM's pruning", scores[0], f"{scores[1]} with `--exact`")


def labels() -> Iterator[Row]:
    ours = train(SCRATCH / "feats", FEATS)
    tagkit("convert", *FEATS.flags, "--to", "jsonl", FEATS.train, "-o", SCRATCH / "szeged")
    expanded = tagkit("features", "--json", "-t", "pos", "-n", 10**6, *FEATS.flags, FEATS.train).output.splitlines()
    with (SCRATCH / "szeged.jsonl").open("w") as file:
        for line, record in zip(expanded, map(json.loads, (SCRATCH / "szeged").open(encoding="utf-8")), strict=True):
            features = [[name for name in token if name != "B"] for token in json.loads(line)["features"]]
            print(json.dumps({"features": features, "labels": record["tags"]}), file=file)
    theirs = crfsuite("train", SCRATCH / "szeged.jsonl", SCRATCH / "theirs", "perceptron").json["seconds"]
    own = f"{ours.seconds:.1f} s, {ours.megabytes:,.0f} MB"
    yield Row(
        "Default CRF on Szeged's 444 labels",
        own,
        f"{theirs:.1f} s for 10 perceptron epochs",
        theirs / ours.seconds,
        1,
        "444 labels, against\nits perceptron",
    )
    exact = train(SCRATCH / "exact", FEATS, "--exact")
    scores = [f"accuracy {score(SCRATCH / model, FEATS):.2f}" for model in ("feats", "exact")]
    yield Row("… with the CRF's pruning", scores[0], f"{scores[1]} in {exact.seconds:.1f} s with `--exact`")


def startup() -> Iterator[Row]:
    sample, fresh = ROOT / "corpora/sample/train.conll", {"NUMBA_CACHE_DIR": str(SCRATCH / "cache")}
    first = sum(tagkit(command, "-m", SCRATCH / "first", sample, env=fresh).seconds for command in ("train", "tag"))
    yield Row("First `train` and `tag`, compiling", f"{first:.1f} s", "a limit of 30 s", first / 30, -1)


def api() -> Iterator[Row]:
    their_model("seen"), our_crf()
    runs = [crfsuite("one_by_one", CONLL.test, SCRATCH / "seen", SCRATCH / "crf").json for _ in range(5)]
    ours, theirs = (1e6 * sorted(each[side] for each in runs)[2] for side in ("tagkit", "crfsuite"))
    yield Row(
        "Python, a sentence a call, from strings",
        f"{ours:.0f} µs",
        f"{theirs:.0f} µs",
        theirs / ours,
        1,
        "Python, a sentence\na call",
    )


def threads() -> Iterator[Row]:
    one, two = our_crf("1").seconds, our_crf("2").seconds
    same = (SCRATCH / "crf1").read_bytes() == (SCRATCH / "crf2").read_bytes()
    yield Row(
        "CRF training on two threads",
        f"{two:.1f} s, {'the same' if same else '**another**'} model",
        f"{one:.1f} s on one",
        one / two,
        1.7,
    )


def scaling() -> Iterator[Row]:
    """Half the words of each copy are respelled, so that features grow with the data."""
    passes, peaks = [], []
    for data in (varied(10, 0.5), CONLL.train):
        short, long = (tagkit("train", "-m", SCRATCH / "scaled", *CRF, "--iterations", n, data) for n in (2, 14))
        passes.append((long.seconds - short.seconds) / 12)
        peaks.append(long.megabytes)
    yield Row(
        "Ten times the data: a pass",
        f"{passes[0]:.2f} s",
        f"{passes[1]:.2f} s on the data once",
        passes[0] / passes[1],
        -12,
    )
    yield Row("… peak memory", f"{peaks[0]:,.0f} MB", f"{peaks[1]:,.0f} MB", peaks[0] / peaks[1], -12)


def size() -> Iterator[Row]:
    their_model("seen"), our_crf()
    tagkit("shrink", SCRATCH / "crf", "-o", SCRATCH / "small")
    timing = "import sys, time, tagkit; tagkit.load(sys.argv[1]).tag([('A', 'DT')]); began = time.perf_counter(); "
    timing += "tagkit.load(sys.argv[1]).tag([('A', 'DT')]); print(time.perf_counter() - began)"

    def describe(model: Path, seconds: float, f1: float) -> str:
        return f"{model.stat().st_size / 1e6:.1f} MB, {1000 * seconds:.0f} ms, F1 {f1:.2f}"

    peer = crfsuite("tag", CONLL.test, SCRATCH / "seen", 0).json
    theirs = describe(SCRATCH / "seen", peer["loading"], peer["f1"])
    for job, model in (
        ("Model size and time to load", SCRATCH / "crf"),
        ("… after `tagkit shrink`", SCRATCH / "small"),
    ):
        yield Row(job, describe(model, run(sys.executable, "-c", timing, model).json, score(model, CONLL)), theirs)


def others() -> Iterator[Row]:
    """The C tools, where they are on PATH."""
    model = SCRATCH / "other"
    for command in (
        ["crf_learn", TEMPLATE, CONLL.train, model],
        ["wapiti", "train", *WAPITI_OPTIONS.split(), "-p", TEMPLATE, CONLL.train, model],
    ):
        if _is_installed(str(command[0])):
            theirs, ours = run(*command), our_crf().seconds
            cells = f"{ours:.1f} s", f"{theirs.seconds:.1f} s, {theirs.megabytes:,.0f} MB, F1 {score(model, CONLL):.2f}"
            yield Row(f"CRF training, against `{command[0]}`", *cells, theirs.seconds / ours)
    if _is_installed("hunpos-train") and _is_installed("hunpos-tag"):
        tagkit("convert", *XPOS.flags, "--to", "columns", "--columns", "form,xpos", XPOS.train, "-o", SCRATCH / "tags")
        run("hunpos-train", model, stdin=SCRATCH / "tags")
        ours, theirs = hmm_tagging(ewt_words()).seconds, run("hunpos-tag", model, stdin=ewt_words(), keep=False)
        yield Row(
            "HMM tagging, against `hunpos-tag`", f"{ours:.1f} s", f"{theirs.seconds:.1f} s", theirs.seconds / ours
        )


def _is_installed(name: str) -> bool:
    """tagkit's own launchers do not count."""
    path = shutil.which(name)
    return bool(path) and b"tagkit" not in Path(str(path)).read_bytes()[:200]


def vectors() -> Iterator[Row]:
    counts = run(sys.executable, "-m", kernels.__name__, env={"NUMBA_CACHE_DIR": str(SCRATCH / "assembly")}).json
    for name, (packed, scalar) in counts.items():
        yield Row(f"Arithmetic instructions in `{name}`", f"{packed} vector", f"{scalar} scalar")


def chart(rows: list[Row]) -> None:
    import matplotlib.pyplot as plt

    shown = [row for row in reversed(rows) if row.charted]
    figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
    bars = axes.barh([row.charted for row in shown], [row.ratio for row in shown], color="#2f6fb3", height=0.6)
    axes.bar_label(bars, fmt="%.1f×", padding=4)
    axes.axvline(1, color="#555555", linewidth=0.8)
    axes.set_xlabel("times as fast as python-crfsuite")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs" / "speed.png", dpi=110, metadata={"Software": None})


JOBS: dict[str, Callable[[], Iterator[Row]]] = {
    job.__name__: job
    for job in (crf, seen, perceptron, tagging, labels, startup, api, threads, scaling, size, vectors, others)
}

if __name__ == "__main__":
    rows, write = run_jobs(__doc__, JOBS)
    for options in ([], ["-a", "perceptron"], ["-a", "hmm"], ["--pairs", "seen"]):
        compile_kernels(*options)
    shown, charted = tee(rows)
    publish(
        "benchmarks.md", "speed", ["Job", "tagkit", "Compared with", "Ratio", "Target"], map(Row.cells, shown), write
    )
    if write and sys.argv[1:] == ["--write"]:
        chart(list(charted))
