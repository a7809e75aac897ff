"""Does crf_learn's job with tagkit's trainers."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

from tagkit.compat.assembly import decoded, is_utf8
from tagkit.compat.lines import BYTE_ORDER_MARK, Sentences, column_of, read_sentences, split_cells
from tagkit.compat.performance import Performance
from tagkit.compat.training import AS_PEERS_TRAIN, PeerTraining, given_labels
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError, count, quote
from tagkit.features.dialects import parse_template
from tagkit.features.template import Template
from tagkit.runtime.text_stream import arriving
from tagkit.runtime.threads import Workers
from tagkit.tagging.tagger import Tagger
from tagkit.training.algorithms import options_for
from tagkit.training.linear.fitting import weight_count
from tagkit.training.options import Linear
from tagkit.training.trainer import Progress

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
    labels = sorted(given_labels(corpus).values, key=template.encoded)
    training = PeerTraining(corpus, labels, _options(arguments, template))
    lines = _IterationLines(training, arguments, say)
    return training.fit(lines.report, lines.settled)


def _options(arguments: Arguments, template: Template) -> Linear:
    common = {"template": template, **AS_PEERS_TRAIN}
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

    def __init__(self, training: PeerTraining, arguments: Arguments, say: Callable[[str], None]) -> None:
        self.dataset, self.arguments, self.say = training.dataset, arguments, say
        self.corpus = training.corpus
        self.judge = training.judge(self.corpus)
        self.objective = 0.0
        self.quiet = 0

    def settled(self) -> bool:
        return self.quiet >= QUIET_ITERATIONS and self.arguments.algorithm != "MIRA"

    def report(self, progress: Progress) -> None:
        if progress.iteration == 1:
            self._open()
        if progress.iteration < self.arguments.maxiter:  # counting from 0, as crf_learn does
            vector = progress.learner.parameters()
            active = weight_count(self.dataset, vector if self.arguments.algorithm == "CRF-L1" else None)
            self._line(progress.iteration, self.judge(vector), active, progress.objective)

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
        at_first = self.judge(self.dataset.parameters.zeros())
        self._line(0, at_first, 0 if given.algorithm == "CRF-L1" else weights, objective)

    def _line(self, iteration: int, found: Performance, active: int, objective: float) -> None:
        change = abs(self.objective - objective) / (self.objective or 1) if iteration else 1.0
        self.objective, self.quiet = objective, self.quiet + 1 if change < self.arguments.eta else 0
        errors = f"terr={found.token_error:.5f} serr={found.sentence_error:.5f}"
        self.say(f"iter={iteration} {errors} act={active} obj={objective:.5f} diff={change:.5f}")
