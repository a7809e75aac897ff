"""Hands the data to an algorithm's trainer, and records what was done."""

from dataclasses import replace
from typing import Any

from tagkit.evaluation.scores import Comparison
from tagkit.models import container
from tagkit.tagging.tagger import Tagger
from tagkit.training.algorithms import ALGORITHMS
from tagkit.training.checks import require_tokens
from tagkit.training.options import Options
from tagkit.training.trainer import Data, Dataset, Monitor

RECORDED = ("min_count", "max_features", "boundaries", "pairs", "seed")  # beside what each trainer records
UNWATCHED = Monitor()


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
