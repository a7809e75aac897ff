"""Times the working tree beside any commit: python -m benchmarks.compare COMMIT [--rounds N] [JOB]...

Each side trains its own default models, and each pass is a new process. The sides take turns, and a ratio over 1
favours the working tree.
"""

import argparse
import compileall
import io
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from benchmarks.common import CONLL, CRF, ROOT, SCRATCH, SNIPS, UPOS, WNUT, XPOS, Run, Task, kept, machine, median, run
from benchmarks.everyday import ONE_THREAD, first_run, one_sentence, pipe_sentences, running_text, varied_text
from benchmarks.pipe import round_trip
from benchmarks.speed import Row

CALLS_SHARE = 5  # `tag_text` is given every fifth sentence


@dataclass(frozen=True)
class Side:
    """One version of tagkit, run from its source with this interpreter's packages."""

    name: str
    folder: Path

    @property
    def interpreter(self) -> list[object]:
        return ["env", f"PYTHONPATH={self.folder}", sys.executable, "-P"]

    def tagkit(self, *arguments: object, keep: bool = True) -> Run:
        return run(*self.interpreter, "-m", "tagkit", *arguments, keep=keep)

    def train(self, task: Task, *options: object) -> Run:
        return self.tagkit("train", "--json", "-m", self.path_of(task, options), *task.flags, *options, task.train)

    def path_of(self, task: Task, options: tuple[object, ...]) -> Path:
        return SCRATCH / f"{self.name}-{task.name}-{abs(hash(options))}"

    def model(self, task: Task, *options: object) -> Path:
        if not self.path_of(task, options).exists():
            self.train(task, *options)
        return self.path_of(task, options)

    def score(self, task: Task, *options: object) -> float:
        report = self.tagkit("eval", "--json", "-m", self.model(task, *options), *task.flags, task.test).json
        return float(report["spans"]["f1"] if report["spans"] else report["accuracy"])


@dataclass(frozen=True)
class Contest:
    ours: Side
    theirs: Side
    rounds: int

    def medians(self, job: Callable[[Side], Run]) -> tuple[Run, Run]:
        """Return each side's median run, after one that compiles its kernels."""
        runs = [(job(self.ours), job(self.theirs)) for _ in range(self.rounds + 1)][1:]
        return median(pair[0] for pair in runs), median(pair[1] for pair in runs)

    def row(self, name: str, job: Callable[[Side], Run]) -> Row:
        ours, theirs = self.medians(job)
        return Row(name, _cell(ours), _cell(theirs), theirs.seconds / ours.seconds)


def checkout(commit: str) -> Path:
    """Unpack a commit once, where its compiled kernels can stay for later runs."""
    name = subprocess.check_output(["git", "rev-parse", "--short", commit], cwd=ROOT, text=True).strip()

    def unpack(folder: Path) -> None:
        archive = subprocess.check_output(["git", "archive", name, "tagkit", "templates"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")

    return kept(f"commit-{name}", unpack)


def _cell(timed: Run) -> str:
    return f"{timed.seconds:.3f} s, {timed.megabytes:.0f} MB"


def _calls(method: str, task: Task, options: tuple[str, ...], share: int, side: Side) -> Run:
    script = ROOT / "benchmarks" / "timed_calls.py"
    timed = run(*side.interpreter, script, method, side.model(task, *options), varied_text(share), env=ONE_THREAD)
    return replace(timed, seconds=timed.json)


def batches(contest: Contest) -> Iterator[Row]:
    for task in (UPOS, XPOS, WNUT):
        yield contest.row(f"`tag_all`, {task.name}, one thread", partial(_calls, "tag_all", task, (), 1))


def calls(contest: Contest) -> Iterator[Row]:
    yield contest.row("`tag`, a sentence a call", partial(_calls, "tag", UPOS, (), 1))
    yield contest.row("`tag_text`, a short text a call", partial(_calls, "tag_text", WNUT, (), CALLS_SHARE))


def command(contest: Contest) -> Iterator[Row]:
    yield contest.row(
        "`tagkit tag`", lambda side: side.tagkit("tag", "-m", side.model(UPOS), varied_text(), keep=False)
    )


def text(contest: Contest) -> Iterator[Row]:
    def tag(task: Task, options: tuple[str, ...], side: Side) -> Run:
        flags = "--format", "document", "--to", "jsonl"
        return side.tagkit("tag", "-m", side.model(task, *options), *flags, running_text(), keep=False)

    yield contest.row("Running text, by rules", partial(tag, WNUT, ()))
    yield contest.row("Running text, by a learned tokeniser", partial(tag, UPOS, ("--tokeniser",)))


def start(contest: Contest) -> Iterator[Row]:
    def tag(side: Side) -> Run:
        return side.tagkit("tag", "-m", side.model(UPOS), one_sentence())

    often = replace(contest, rounds=5 * contest.rounds)
    yield often.row("One sentence, whole process", tag)
    bare = [*contest.ours.interpreter, "-c", "import numpy, click"]
    yield often.row("… against importing numpy and click", lambda side: tag(side) if side is often.ours else run(*bare))


def compiling(contest: Contest) -> Iterator[Row]:
    yield contest.row(
        "The first `train`, `tag` and `eval`", lambda side: first_run([*side.interpreter, "-m", "tagkit"])
    )


def others(contest: Contest) -> Iterator[Row]:
    """Time the models and the routes that the other jobs leave out."""
    hmm = "-a", "hmm"
    yield contest.row("`tag_all`, an HMM", partial(_calls, "tag_all", UPOS, hmm, 1))
    yield contest.row("`tag`, an HMM", partial(_calls, "tag", UPOS, hmm, CALLS_SHARE))
    for name, options in (("the default model", ()), ("the template", CRF)):

        def tag(side: Side, options: tuple[object, ...] = options) -> Run:
            return side.tagkit("tag", "-m", side.model(CONLL, *options), CONLL.train, keep=False)

        yield contest.row(f"`tagkit tag`, CoNLL-2000, {name}", tag)
    for name, options in (("a CRF", ()), ("an HMM", hmm)):

        def pipe(side: Side, options: tuple[str, ...] = options) -> Run:
            line = [*side.interpreter, "-m", "tagkit", "tag", "-m", side.model(UPOS, *options)]
            return Run(1000 * round_trip(line, pipe_sentences()), 0, "", "")

        yield contest.row(f"1,000 sentences through an open pipe, {name}", pipe)


def training(contest: Contest) -> Iterator[Row]:
    for task in (CONLL, UPOS, XPOS, SNIPS):
        yield _trained(contest, f"Training, {task.name}", task, ())


def template(contest: Contest) -> Iterator[Row]:
    yield _trained(contest, "Training, CoNLL-2000 with its template", CONLL, CRF)


def _trained(contest: Contest, name: str, task: Task, options: tuple[object, ...]) -> Row:
    runs = contest.medians(lambda side: side.train(task, *options))
    ours, theirs = (
        f"{_cell(timed)}, objective {timed.json['objective']:,.0f}, score {side.score(task, *options):.2f}"
        for timed, side in zip(runs, (contest.ours, contest.theirs), strict=True)
    )
    return Row(name, ours, theirs, runs[1].seconds / runs[0].seconds)


JOBS = {job.__name__: job for job in (batches, calls, command, text, start, compiling, others, training, template)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"some of: {', '.join(JOBS)}")
    parser.add_argument("--rounds", type=int, default=3, help="timed passes for each side")
    arguments = parser.parse_intermixed_args()
    if set(arguments.jobs) - set(JOBS):
        parser.error(f"choose jobs from: {', '.join(JOBS)}")
    given = Contest(Side("ours", ROOT), Side("theirs", checkout(arguments.commit)), arguments.rounds)
    for each in (given.ours, given.theirs):  # as installing would, even where Python is told to keep no bytecode
        compileall.compile_dir(each.folder / "tagkit", quiet=1)
    print(f"| Job | Working tree | {arguments.commit} | Ratio |\n| --- | --- | --- | --- |")
    for chosen in arguments.jobs or JOBS:
        for row in JOBS[chosen](given):
            print(f"| {' | '.join(row.cells())} |", flush=True)
    print(f"\nMeasured on {machine()}.")
