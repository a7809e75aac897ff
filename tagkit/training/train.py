"""Reads the training data, checks it, hands it to a trainer, and records what was done."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layout import ReadOptions
from tagkit.corpus.lint import label_problems
from tagkit.corpus.reader import Reader, read_files
from tagkit.corpus.stream import Source
from tagkit.errors import DataError, UsageError, count
from tagkit.evaluation.scores import Comparison
from tagkit.models import container
from tagkit.models.tagger import Tagger
from tagkit.runtime import memory
from tagkit.training.algorithms import ALGORITHMS
from tagkit.training.options import Options
from tagkit.training.text import Text
from tagkit.training.trainer import Data, Dataset, Monitor

log = logging.getLogger("tagkit")

Given = Corpus | Sequence[Source]

RECORDED = ("min_count", "max_features", "boundaries", "pairs", "seed")  # beside what each trainer records
UNWATCHED = Monitor()


@contextmanager
def data_for(given: Given, dev: Given | None, reading: ReadOptions, options: Options) -> Iterator[Data]:
    """Read the text to where the options want it: into memory, onto disk, or on a cluster's workers."""
    storage = options.storage()
    with ExitStack() as stack:
        if storage.memory is not None:
            stack.enter_context(memory.budget(storage.memory))
        if storage.cluster is not None:
            if isinstance(given, Corpus):
                raise UsageError("a cluster's workers read files for themselves", "Give the files' names.")
            from tagkit.runtime.cluster import connected

            text = Text.on_cluster(given, reading, stack.enter_context(connected(storage.cluster, options.threads)))
        elif storage.memory is not None:
            text = Text.on_disk(_in_pieces(given, reading), storage.scratch)
        else:
            text = Text.in_memory(given if isinstance(given, Corpus) else read_files(given, reading))
        if dev is not None and not isinstance(dev, Corpus):
            dev = read_files(dev, reading)
        yield Data(text, dev, reading.encoding)


def train(data: Data, options: Options, monitor: Monitor = UNWATCHED) -> Tagger:
    if not monitor.quiet:
        check(data, options)
    return fit(prepare(data, options), options, monitor)


def check(data: Data, options: Options) -> None:
    """Describe the data, and warn of whatever looks wrong with it or with the options."""
    _require_tokens(data)
    log.info("%s, %s", count(data.text.sentences, "sentence"), count(data.text.tokens, "token"))
    for name, reason in options.without_effect():
        if name in options.given:
            log.warning("%s has no effect: %s", options.flag(name), reason)
    if ALGORITHMS[options.algorithm].labelled:
        for problem in label_problems(data.corpus, options.unknown_label()):
            if problem.kind != "no label":
                log.warning("%s", problem)


def prepare(data: Data, options: Options) -> Any:
    """The `Dataset` of the algorithm's family."""
    _require_tokens(data)
    return ALGORITHMS[options.algorithm].load().prepare(data, options)


def fit(dataset: Dataset, options: Options, monitor: Monitor = UNWATCHED) -> Tagger:
    """`options` may differ from those that prepared the dataset in their penalties, and in when to stop."""
    tagger = ALGORITHMS[options.algorithm].load().fit(dataset, options, monitor)
    text, dev = dataset.data.text, dataset.data.dev
    summary = {"objective": None, "iterations": 0, "stopped": "counted", **tagger.training}
    if dev and "dev" not in summary:
        summary["dev"] = Comparison(dev.labels, tagger.predict(dev), dev.starts).report().headline[1]
    summary |= {"algorithm": options.algorithm, "sentences": text.sentences, "tokens": text.tokens}
    summary |= {name: getattr(options, name) for name in RECORDED if name in options.given}
    earlier = options.starting_model()
    words = dict.fromkeys([*sorted(earlier.vocabulary if earlier else ()), *text.words()])
    return replace(tagger, training=summary, known_words=container.packed(list(words)))


def _in_pieces(given: Given, reading: ReadOptions) -> Iterator[Corpus]:
    if isinstance(given, Corpus):
        return iter([given])
    return chain.from_iterable(Reader(source, reading).corpora() for source in given)


def _require_tokens(data: Data) -> None:
    for corpus in (data.corpus, data.dev):
        if corpus is not None and not corpus.tokens:
            raise DataError(
                "there are no tokens", "Give a file with one token and its label on each line.", corpus.name
            )
    if data.dev:
        _ = data.dev.labels  # so that a file with none is refused before training
