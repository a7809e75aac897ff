"""crf_learn's job, done by tagkit's trainers."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tagkit.compat.assembly import as_peers_tag, decoded, is_utf8
from tagkit.compat.lines import BYTE_ORDER_MARK, Sentences, column_of, read_sentences, split_cells
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.stream import arriving
from tagkit.errors import DataError, count, quote
from tagkit.features.dialects import parse_template
from tagkit.features.template import Template
from tagkit.models.decoder import Decoding
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import Array
from tagkit.runtime.threads import Workers
from tagkit.training.algorithms import options_for
from tagkit.training.linear.dataset import LinearDataset
from tagkit.training.linear.fitting import predictor, weight_count
from tagkit.training.options import Linear
from tagkit.training.train import fit, prepare
from tagkit.training.trainer import Data, Monitor, Progress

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
    encoding = "utf-8" if is_utf8(b" ".join([text, *sentences.tokens()])) else ""
    template = _template(decoded(text).replace("\r\n", "\n"), template_file, corpus, encoding)
    options = _options(arguments, template)
    dataset = prepare(Data.of(corpus), options)
    lines = _IterationLines(dataset, arguments, say)
    tagger = as_peers_tag(fit(dataset, options, Monitor(lines.report, lines.settled, quiet=True)))
    if lines.settled():
        return replace(tagger, training=tagger.training | {"stopped": "converged"})
    return tagger


def _options(arguments: Arguments, template: Template) -> Linear:
    common = {"template": template, "boundaries": False, "exact": True}
    counts = {"min_count": arguments.freq or 1, "threads": arguments.thread or None}
    strength = 1 / arguments.cost
    if arguments.algorithm == "MIRA":
        algorithm, own = "ssvm", {"l2": strength, "iterations": min(arguments.maxiter, MIRA_EPOCHS)}
    else:
        l1, l2 = (strength, 0) if arguments.algorithm == "CRF-L1" else (0, strength)
        algorithm, own = "crf", {"l1": l1, "l2": l2, "tolerance": 0, "iterations": arguments.maxiter}
    options: Linear = options_for(algorithm, {**common, **counts, **own})
    return options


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


class _IterationLines:
    """Prints what crf_learn prints, and applies its rule for stopping."""

    def __init__(self, dataset: LinearDataset, arguments: Arguments, say: Callable[[str], None]) -> None:
        self.dataset, self.arguments, self.say = dataset, arguments, say
        self.corpus = dataset.data.corpus
        self.predict = predictor(dataset, self.corpus, Workers(arguments.thread), Decoding(constrained=False))
        self.objective = 0.0
        self.quiet = 0

    def settled(self) -> bool:
        return self.quiet >= QUIET_ITERATIONS and self.arguments.algorithm != "MIRA"

    def report(self, progress: Progress) -> None:
        assert progress.parameters
        if progress.iteration == 1:
            self._open()
        if progress.iteration < self.arguments.maxiter:  # counting from 0, as crf_learn does
            vector = progress.parameters()
            active = weight_count(self.dataset, vector if self.arguments.algorithm == "CRF-L1" else None)
            self._line(progress.iteration, self.predict(vector).ids, active, progress.objective)

    def _open(self) -> None:
        weights, given, tokens = weight_count(self.dataset), self.arguments, self.corpus.tokens
        self.say(
            f"Number of sentences: {len(self.corpus)}\nNumber of features:  {weights}\n"
            f"Number of thread(s): {Workers(given.thread).count}\nFreq:                {given.freq}\n"
            f"eta:                 {given.eta:.5f}\nC:                   {given.cost:.5f}\n"
            f"shrinking size:      {given.shrinking_size}"
        )
        # With every weight 0, all labellings tie and the first label wins.
        objective = tokens * (1.0 if given.algorithm == "MIRA" else math.log(self.dataset.labels.states))
        self._line(0, np.zeros(tokens, np.int32), 0 if given.algorithm == "CRF-L1" else weights, objective)

    def _line(self, iteration: int, labels: Array, active: int, objective: float) -> None:
        wrong = labels != self.corpus.labels.numbered(self.dataset.labels.names)
        sentences = np.logical_or.reduceat(wrong, self.corpus.starts[:-1]).mean()
        change = abs(self.objective - objective) / (self.objective or 1) if iteration else 1.0
        self.objective, self.quiet = objective, self.quiet + 1 if change < self.arguments.eta else 0
        errors = f"terr={wrong.mean():.5f} serr={sentences:.5f}"
        self.say(f"iter={iteration} {errors} act={active} obj={objective:.5f} diff={change:.5f}")
