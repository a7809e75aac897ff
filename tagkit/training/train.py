"""Reads the training data, checks it, hands it to a trainer, and records what was done."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

from tagkit.corpus.corpus import Corpus
from tagkit.errors import UsageError, count
from tagkit.evaluation.inputs import warn_if_shaped
from tagkit.evaluation.scores import Comparison
from tagkit.features.template_files import holds_wapiti_patterns
from tagkit.formats.layout import Need, ReadOptions
from tagkit.models import container
from tagkit.reading.misreading import with_useful_features
from tagkit.reading.reader import Reader, read_files
from tagkit.runtime import memory
from tagkit.runtime.text_stream import Source
from tagkit.tagging.tagger import Tagger
from tagkit.text.passages import Passage
from tagkit.text.splitting import rules_like
from tagkit.training.algorithms import ALGORITHMS, options_for
from tagkit.training.calibration import calibrated
from tagkit.training.checks import check, check_columns, require_tokens
from tagkit.training.options import Linear, Options, Storage
from tagkit.training.text import Text
from tagkit.training.tokeniser import SETTINGS, boundary_corpus, read_with_text
from tagkit.training.trainer import Data, Dataset, Monitor

log = logging.getLogger("tagkit")

Given = Corpus | Sequence[Source]

RECORDED = ("min_count", "max_features", "boundaries", "pairs", "seed")  # beside what each trainer records
UNWATCHED = Monitor()


@contextmanager
def data_for(given: Given, dev: Given | None, reading: ReadOptions, options: Options) -> Iterator[Data]:
    """Read the text to where the options want it: into memory, onto disk, or on a cluster's workers."""
    storage, sentences = options.storage(), list[Passage]()
    need = Need(any_blank=_reads_as_wapiti(options))
    if options.tokeniser:
        if isinstance(given, Corpus) or storage != Storage():
            raise UsageError(
                "--tokeniser reads its files whole", "Give the files' names, with no --memory or --cluster."
            )
        given, sentences = read_with_text(given, reading)
    with ExitStack() as stack:
        if storage.memory is not None:
            stack.enter_context(memory.budget(storage.memory))
        if storage.cluster is not None:
            if isinstance(given, Corpus):
                raise UsageError("a cluster's workers read files for themselves", "Give the files' names.")
            from tagkit.runtime.cluster import connected

            text = Text.on_cluster(
                given, reading, need, stack.enter_context(connected(storage.cluster, options.threads))
            )
        elif storage.memory is not None:
            text = Text.on_disk(_in_pieces(given, reading, need), storage.scratch)
        else:
            text = Text.in_memory(given if isinstance(given, Corpus) else _read_whole(given, reading, need, options))
        corpus = _with_splitting(with_useful_features(text.sample.corpus))
        text = replace(text, sample=text.sample._replace(corpus=corpus))
        if isinstance(dev, Corpus):
            warn_if_shaped(dev)
        elif dev is not None:
            dev = read_files(dev, reading, _need_for_dev(corpus))
        yield Data(text, dev, reading.encoding, sentences)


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


def _read_whole(files: Sequence[Source], reading: ReadOptions, need: Need, options: Options) -> Corpus:
    """Read files into one corpus. They need not share unread columns, as a treebank and a corrected sheet do not."""
    parts = [Reader(file, reading, need).read() for file in files]
    if not (options.starting_model() or (isinstance(options, Linear) and options.template)):
        first = next((part for part in parts if part.tokens), parts[0])
        parts = [part.fitted_to(first) for part in parts]
    return Corpus.concatenate(parts)


def _reads_as_wapiti(options: Options) -> bool:
    if earlier := options.starting_model():
        return earlier.schema.any_blank
    return isinstance(options, Linear) and holds_wapiti_patterns(options.template)


def _with_splitting(corpus: Corpus) -> Corpus:
    """Infer from the corpus's tokens the rules for splitting new text, unless it has some."""
    if corpus.schema.splitting or corpus.attributes or not corpus.tokens:
        return corpus
    rules = rules_like(corpus.words.values, corpus.words.counts().tolist())
    return replace(corpus, schema=replace(corpus.schema, splitting=rules))


def _need_for_dev(corpus: Corpus) -> Need:
    """Read held-out data as the trained model will: with the same columns, and split with no regard to its spans."""
    if not corpus.tokens or not corpus.schema.label:
        return Need()
    schema = corpus.schema
    return Need("labels", schema, frozenset(corpus.labels.values), not schema.features, schema.splitting)


def _in_pieces(given: Given, reading: ReadOptions, need: Need) -> Iterator[Corpus]:
    if isinstance(given, Corpus):
        return iter([given])
    first = Reader(given[0], reading, need)  # at once, so that a missing file is named before anything is set up
    return chain(first.corpora(), chain.from_iterable(Reader(source, reading, need).corpora() for source in given[1:]))
