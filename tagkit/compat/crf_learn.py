"""crf_learn's job, done by tagkit's trainers."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tagkit.compat.assembly import decoded, is_utf8
from tagkit.compat.lines import BYTE_ORDER_MARK, Sentences, column_of, read_sentences, split_cells
from tagkit.corpus.corpus import Column, Corpus
from tagkit.corpus.stream import arriving
from tagkit.errors import DataError, count, quote
from tagkit.features.dialects import parse_template
from tagkit.features.template import Template
from tagkit.models.decoder import Decoding
from tagkit.models.linear import LinearModel
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import Array, Floats
from tagkit.runtime.threads import Workers
from tagkit.training.linear import LinearTask
from tagkit.training.settings import Job, Progress, Settings
from tagkit.training.train import run_job

log = logging.getLogger("tagkit")

QUIET_ITERATIONS = 3  # in a row, before training stops
MIRA_EPOCHS = 20


@dataclass(frozen=True)
class Arguments:
    freq: int
    maxiter: int
    cost: float
    eta: float
    algorithm: str
    thread: int
    shrinking_size: int


def learn(template_file: str, data: str, arguments: Arguments, say: Callable[[str], None]) -> Tagger:
    sentences = read_sentences(data)
    corpus, text = _labelled(sentences), b"".join(arriving(template_file)).removeprefix(BYTE_ORDER_MARK)
    encoding = "utf-8" * is_utf8(b" ".join([text, *sentences.tokens()]))
    template = _template(decoded(text).replace("\r\n", "\n"), template_file, corpus, encoding)
    threads, strength = arguments.thread or None, 1 / arguments.cost
    settings = Settings(template=template, boundaries=False, min_count=arguments.freq or 1, exact=True, threads=threads)
    if arguments.algorithm == "MIRA":
        settings = replace(settings, algorithm="ssvm", l2=strength, iterations=min(arguments.maxiter, MIRA_EPOCHS))
    else:
        l1, l2 = (strength, 0) if arguments.algorithm == "CRF-L1" else (0, strength)
        settings = replace(settings, l1=l1, l2=l2, tolerance=0, iterations=arguments.maxiter)
    lines = _IterationLines(corpus, arguments, say)
    tagger = run_job(Job(corpus, settings, None, lines.report, lines.settled, quiet=True, prepared=lines.prepared))
    assert isinstance(tagger.model, LinearModel)
    training = tagger.training | ({"stopped": "converged"} if lines.settled() else {})
    model, labels = replace(tagger.model, probabilistic=True), replace(tagger.label_set, enforced=False)
    return replace(tagger, model=model, label_set=labels, training=training)


def _labelled(sentences: Sentences) -> Corpus:
    rows = split_cells(sentences)
    if not rows or len(rows[0]) < 2:
        raise DataError(
            "there are no labelled tokens", "Give each token a line, with its label last.", sentences.source
        )
    for (number, line), row in zip(sentences.numbered(), rows, strict=True):
        if len(row) != len(rows[0]):
            cause = f"expected {count(len(rows[0]), 'column')} but found {len(row)}: {quote(decoded(line))}"
            raise DataError(cause, "Every token needs every column.", f"{sentences.source}:{number}")
    return sentences.corpus([column_of(cells, "utf-8") for cells in zip(*rows, strict=True)], labelled=True)


def _template(text: str, name: str, corpus: Corpus, encoding: str) -> Template:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.startswith(("U", "B")) and not line.lstrip().startswith("#"):
            log.warning("%s:%d: ignored, as CRF++ ignores it, since it does not begin with U or B", name, number)
    return parse_template(text, name, corpus.schema, dialect="crfpp", encoding=encoding)


@dataclass
class _IterationLines:
    """Prints what crf_learn prints, and applies its rule for stopping."""

    corpus: Corpus
    arguments: Arguments
    say: Callable[[str], None]
    prepared: list[LinearTask] = field(default_factory=list)
    objective: float = 0.0
    quiet: int = 0

    def settled(self) -> bool:
        return self.quiet >= QUIET_ITERATIONS and self.arguments.algorithm != "MIRA"

    def report(self, progress: Progress) -> None:
        assert progress.parameters
        if progress.iteration == 1:
            self._open()
        if progress.iteration < self.arguments.maxiter:  # counting from 0, as crf_learn does
            vector = progress.parameters()
            active = self.prepared[0].weight_count(vector if self.arguments.algorithm == "CRF-L1" else None)
            self._line(progress.iteration, self._predict(vector).ids, active, progress.objective)

    def _open(self) -> None:
        task, given, tokens = self.prepared[0], self.arguments, self.corpus.tokens
        self.say(
            f"Number of sentences: {len(self.corpus)}\nNumber of features:  {task.weight_count()}\n"
            f"Number of thread(s): {Workers(given.thread).count}\nFreq:                {given.freq}\n"
            f"eta:                 {given.eta:.5f}\nC:                   {given.cost:.5f}\n"
            f"shrinking size:      {given.shrinking_size}"
        )
        # With every weight 0, all labellings tie and the first label wins.
        objective = tokens * (1.0 if given.algorithm == "MIRA" else math.log(task.labels.states))
        self._line(0, np.zeros(tokens, np.int32), task.weight_count() * (given.algorithm != "CRF-L1"), objective)

    def _line(self, iteration: int, labels: Array, active: int, objective: float) -> None:
        wrong = labels != self.corpus.labels.numbered(self.prepared[0].labels.names)
        sentences = np.logical_or.reduceat(wrong, self.corpus.starts[:-1]).mean()
        change = abs(self.objective - objective) / (self.objective or 1) if iteration else 1.0
        self.objective, self.quiet = objective, self.quiet + 1 if change < self.arguments.eta else 0
        errors = f"terr={wrong.mean():.5f} serr={sentences:.5f}"
        self.say(f"iter={iteration} {errors} act={active} obj={objective:.5f} diff={change:.5f}")

    @cached_property
    def _predict(self) -> Callable[[Floats], Column]:
        return self.prepared[0].predictor(self.corpus, Decoding(constrained=False))
