"""Hands the data to an algorithm's trainer, and records what was done."""

import logging
from dataclasses import replace
from typing import Any

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.letter_case import LEANS_ON_CAPITALS, leans_on_capitals, without_case
from tagkit.errors import UsageError
from tagkit.evaluation.scores import Comparison
from tagkit.models import container
from tagkit.models.any_case import AnyCaseModel
from tagkit.models.linear import as_linear
from tagkit.tagging.tagger import Tagger
from tagkit.training.algorithms import ALGORITHMS
from tagkit.training.checks import require_tokens
from tagkit.training.options import Linear, Options
from tagkit.training.trainer import Data, Dataset, Monitor

log = logging.getLogger("tagkit")

RECORDED = ("any_case", "min_count", "max_features", "boundaries", "pairs", "seed")  # beside what each trainer records
UNWATCHED = Monitor()


def prepare(data: Data, options: Options) -> Any:
    """Prepare the `Dataset` of the algorithm's family."""
    require_tokens(data)
    return ALGORITHMS[options.algorithm].load().prepare(data, options)


def fit(dataset: Dataset, options: Options, monitor: Monitor = UNWATCHED) -> Tagger:
    """Fit a model and record its training. `options` may differ from the dataset's in penalties and stopping."""
    tagger = ALGORITHMS[options.algorithm].load().fit(dataset, options, monitor)
    text, dev = dataset.data.text, dataset.data.dev
    if isinstance(options, Linear) and options.any_case:
        tagger = _with_caseless_model(tagger, dataset.data, options, monitor)
    elif _leans_on_capitals(tagger, dataset.data.corpus):
        tagger = tagger.with_record(**{LEANS_ON_CAPITALS: True})
    summary = {"objective": None, "iterations": 0, "stopped": "counted", **tagger.training}
    if dev and "dev" not in summary:
        summary["dev"] = Comparison(dev.gold, tagger.predict(dev)).report().headline[1]
    summary |= {"algorithm": options.algorithm, "sentences": text.sentences, "tokens": text.tokens}
    summary |= {name: getattr(options, name) for name in RECORDED if name in options.given}
    earlier = options.starting_model()
    words = dict.fromkeys([*sorted(earlier.vocabulary if earlier else ()), *text.words()])
    return replace(tagger, training=summary, known_words=container.packed(list(words)))


def _with_caseless_model(tagger: Tagger, data: Data, options: Linear, monitor: Monitor) -> Tagger:
    """Train the same kind of model on the text in lower case, and pair the two."""
    if data.corpus.attributes is not None:
        raise UsageError("--any-case needs words, and this data has only ready-made features", "Drop it.")
    if not monitor.quiet:
        log.info("Learning the same text without case.")
    text, dev = (each and without_case(each, each.schema.word) for each in (data.corpus, data.dev))
    assert text
    trainer = ALGORITHMS[options.algorithm].load()
    second = trainer.fit(trainer.prepare(Data.of(text, dev, data.encoding), options), options, monitor)
    written, caseless = as_linear(tagger.model), as_linear(second.model)
    assert written and caseless and second.label_set.state_names == tagger.label_set.state_names
    if second.training.get("stopped") == "interrupted":
        tagger = tagger.with_record(stopped="interrupted")
    return tagger.with_head(model=AnyCaseModel(written, caseless))


def _leans_on_capitals(tagger: Tagger, corpus: Corpus) -> bool:
    outside = tagger.label_set.outside
    if outside is None or not corpus.schema.label or corpus.attributes is not None:
        return False
    return leans_on_capitals(corpus, corpus.labels.numbered([tagger.label_set.names[outside]]) < 0)
