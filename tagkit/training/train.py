"""Checks the training data, hands it to a trainer, and records what was done."""

import logging
from dataclasses import replace
from typing import Any

from tagkit.errors import count
from tagkit.evaluation.scores import Comparison
from tagkit.models import container
from tagkit.tagging.tagger import Tagger
from tagkit.training.algorithms import ALGORITHMS, options_for
from tagkit.training.calibration import calibrated
from tagkit.training.checks import check, check_columns, require_tokens
from tagkit.training.options import Options
from tagkit.training.tokeniser import SETTINGS, boundary_corpus
from tagkit.training.trainer import Data, Dataset, Monitor

log = logging.getLogger("tagkit")

RECORDED = ("min_count", "max_features", "boundaries", "pairs", "seed")  # beside what each trainer records
UNWATCHED = Monitor()


def train(data: Data, options: Options, monitor: Monitor = UNWATCHED) -> Tagger:
    if monitor.quiet:
        return fit(prepare(data, options), options, monitor)
    check(data, options)
    dataset = prepare(data, options)
    check_columns(data.corpus, dataset.columns, options)
    tagger = calibrated(fit(dataset, options, monitor), data.dev, options)
    return with_tokeniser(tagger, data, options, monitor)


def with_tokeniser(tagger: Tagger, data: Data, options: Options, monitor: Monitor = UNWATCHED) -> Tagger:
    """Attach a tokeniser: a new one for `--tokeniser`, or else that of the `--init` model."""
    if not data.sentences:
        earlier = options.starting_model()
        return replace(tagger, tokeniser=earlier.tokeniser) if earlier else tagger
    corpus = boundary_corpus(data.sentences)
    log.info("Learning to split text, from %s.", count(corpus.tokens, "character"))
    own = options_for("crf", {**SETTINGS, "threads": options.threads, "seed": options.seed})
    learned = train(Data.of(corpus), own, Monitor(interrupted=monitor.interrupted, quiet=True))
    if learned.training["stopped"] == "interrupted":
        log.warning("the tokeniser was interrupted too, and will split text poorly")
    return replace(tagger, tokeniser=replace(learned, known_words=container.packed([])))


def prepare(data: Data, options: Options) -> Any:
    """Prepare the `Dataset` of the algorithm's family."""
    require_tokens(data)
    return ALGORITHMS[options.algorithm].load().prepare(data, options)


def fit(dataset: Dataset, options: Options, monitor: Monitor = UNWATCHED) -> Tagger:
    """Fit a model and record its training. `options` may differ from the dataset's in penalties and stopping."""
    tagger = ALGORITHMS[options.algorithm].load().fit(dataset, options, monitor)
    text, dev = dataset.data.text, dataset.data.dev
    summary = {"objective": None, "iterations": 0, "stopped": "counted", **tagger.training}
    if dev and "dev" not in summary:
        summary["dev"] = Comparison(dev.gold, tagger.predict(dev)).report().headline[1]
    summary |= {"algorithm": options.algorithm, "sentences": text.sentences, "tokens": text.tokens}
    summary |= {name: getattr(options, name) for name in RECORDED if name in options.given}
    earlier = options.starting_model()
    words = dict.fromkeys([*sorted(earlier.vocabulary if earlier else ()), *text.words()])
    return replace(tagger, training=summary, known_words=container.packed(list(words)))
