"""Does `wapiti train`'s job with tagkit's trainers."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from tagkit import limits
from tagkit.compat.assembly import decoded, is_utf8
from tagkit.compat.export import taken_apart
from tagkit.compat.lines import BYTE_ORDER_MARK, read_sentences
from tagkit.compat.training import AS_PEERS_TRAIN, PeerTraining, given_labels
from tagkit.compat.wapiti.data import TRANSITIONS, Shape, check_features, is_blank
from tagkit.compat.wapiti.model import Contents, load
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, UsageError
from tagkit.features.dialects import attribute_template, extractor_for, parse_template
from tagkit.features.template import Template
from tagkit.models.linear import as_linear
from tagkit.runtime.text_stream import arriving
from tagkit.training.algorithms import options_for
from tagkit.training.linear.fitting import weight_count
from tagkit.training.options import Linear
from tagkit.training.trainer import Progress

LEAST_GAIN = 1e-9  # Wapiti's own rules stop training long before this, unless they are switched off


@dataclass(frozen=True)
class Arguments:
    pattern: str | None
    model: str | None
    devel: str | None
    kind: str
    each_line: bool
    rho1: float
    rho2: float
    maxiter: int
    stopeps: float
    stopwin: int
    objwin: int
    nthread: int


def train(data: str, arguments: Arguments, say: Callable[[str], None]) -> Contents:
    earlier = load(arguments.model) if arguments.model else None
    if earlier:
        arguments = replace(arguments, kind=earlier.kind, each_line=earlier.each_line)
    sentences, patterns = read_sentences(data, is_blank), _patterns(arguments.pattern, earlier)
    encoding = "utf-8" if is_utf8(b" ".join([patterns, *sentences.tokens()])) else ""
    template = _template(decoded(patterns), arguments, encoding) if patterns or arguments.pattern else None
    columns = max(template.columns, default=0) + 1 if template else None
    shape = Shape(columns, arguments.each_line, is_prefixed=arguments.each_line)
    corpus = shape.corpus(sentences, labelled=True)
    held_out = shape.corpus(read_sentences(arguments.devel, is_blank), labelled=True) if arguments.devel else corpus
    for text in (corpus, held_out):
        if not text.tokens:
            raise DataError("there are no labelled tokens", "Give each token a line, with its label last.", text.name)
    if template is None:
        linked = not arguments.each_line and check_features(sentences)
        template = replace(attribute_template(encoding), transitions="B" if linked else "")
    if arguments.kind == "maxent" or arguments.each_line:  # no label sees another, so these have nothing to weigh
        template = replace(template, edges=[], transitions="")

    options = _options(arguments, template, earlier, corpus.schema)
    labels = dict.fromkeys([*(options.init.labels if options.init else ()), *given_labels(corpus).values])
    training = PeerTraining(corpus, list(labels), options)
    say(f"* Summary\n    nb train:    {len(corpus)}\n    nb labels:   {len(labels)}")
    say(f"    nb blocks:   {training.dataset.feature_count}\n    nb features: {weight_count(training.dataset)}")
    say("* Train the model with l-bfgs")
    lines = _IterationLines(training, held_out, arguments, say)
    peer = taken_apart(training.fit(lines.report, lines.settled))
    if shape.columns is None:
        peer = replace(peer, edge_names=[TRANSITIONS] * len(peer.edge_names))
    return replace(Contents.of(peer, arguments.each_line), kind=arguments.kind, last_column=(columns or 1) - 1)


def _patterns(file: str | None, earlier: Contents | None) -> bytes:
    if file and earlier:
        raise UsageError("the model given to -m keeps its patterns", "Drop -p or -m.")
    if file:
        return b"".join(arriving(file)).removeprefix(BYTE_ORDER_MARK)
    return b"\n".join(earlier.patterns) if earlier else b""


def _template(text: str, arguments: Arguments, encoding: str) -> Template:
    name = arguments.pattern or arguments.model or ""
    return parse_template(text, name, Schema(limits.COLUMNS), dialect="wapiti", encoding=encoding)


def _options(arguments: Arguments, template: Template, earlier: Contents | None, schema: Schema) -> Linear:
    """Translate Wapiti's arguments into tagkit's options. A maxent model is a CRF with no transitions."""
    values: dict[str, Any] = {
        **AS_PEERS_TRAIN,
        "l1": arguments.rho1,
        "l2": arguments.rho2,
        "iterations": arguments.maxiter or None,
        "threads": arguments.nthread,
        "tolerance": LEAST_GAIN,
    }
    if earlier:
        tagger = earlier.tagger(arguments.model or "")
        model = as_linear(tagger.model)
        assert model
        values["init"] = replace(
            tagger.with_head(model=replace(model, extractor=extractor_for(template))), schema=schema
        )
    else:
        values["template"] = template
    if arguments.kind == "memm":
        del values["exact"]  # it never prunes
    options: Linear = options_for("memm" if arguments.kind == "memm" else "crf", values)
    return replace(options, pull_to_init=False)


class _IterationLines:
    """Prints what Wapiti prints, and applies its two rules for stopping."""

    def __init__(
        self, training: PeerTraining, held_out: Corpus, arguments: Arguments, say: Callable[[str], None]
    ) -> None:
        self._dataset, self._arguments, self._say = training.dataset, arguments, say
        self._judge = training.judge(held_out)
        self._errors: list[float] = []  # of tokens, in percent
        self._objectives: list[float] = []
        self._began = self._since = time.monotonic()

    def settled(self) -> bool:
        least, errors_window, objectives_window = (
            self._arguments.stopeps,
            self._arguments.stopwin,
            self._arguments.objwin,
        )
        if 0 < errors_window <= len(self._errors):
            latest = self._errors[-errors_window:]
            if max(latest) - min(latest) < least:
                return True
        if 0 < objectives_window < len(self._objectives):
            earlier, now = self._objectives[-objectives_window - 1], self._objectives[-1]
            return abs(earlier - now) < least * now
        return False

    def report(self, progress: Progress) -> None:
        vector = progress.learner.parameters()
        found, now = self._judge(vector), time.monotonic()
        self._errors.append(100 * found.token_error)
        self._objectives.append(progress.objective)
        self._say(
            f"  [{progress.iteration:4}] obj={progress.objective:<10.2f} act={weight_count(self._dataset, vector):<8} "
            f"err={self._errors[-1]:5.2f}%/{100 * found.sentence_error:5.2f}% "
            f"time={now - self._since:.2f}s/{now - self._began:.2f}s"
        )
        self._since = now
