"""Reads the training text and the held-out text, and keeps of them only what is an answer."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.corpus.spelling import PADDING
from tagkit.errors import UsageError
from tagkit.evaluation.inputs import warn_if_shaped
from tagkit.features.template_files import holds_wapiti_patterns, reads_typography
from tagkit.formats.layout import Need, ReadOptions
from tagkit.reading import unreached
from tagkit.reading.corpora import read_each, read_files, read_in_pieces
from tagkit.reading.layers import with_filled_layers
from tagkit.reading.misreading import with_useful_features
from tagkit.reading.reader import Reader
from tagkit.runtime import memory
from tagkit.runtime.text_stream import Source
from tagkit.text.passages import Passage
from tagkit.text.splitting import rules_like
from tagkit.training.algorithms import ALGORITHMS
from tagkit.training.options import Linear, Options, Storage, learns_lemma_rules
from tagkit.training.text import Text
from tagkit.training.tokeniser import read_with_text
from tagkit.training.trainer import Data

Given = Corpus | Sequence[Source]


@contextmanager
def data_for(
    given: Given, dev: Given | None, reading: ReadOptions, options: Options, as_written: bool = False
) -> Iterator[Data]:
    """Read the text to where the options want it: into memory, onto disk, or on a cluster's workers.

    Its words are put in plain typography if the model will read them so, unless they are wanted `as_written`.
    """
    if earlier := options.starting_model():
        earlier.require_one_head("--init", lemmas_too=True)
    storage, sentences = options.storage(), list[Passage]()
    need = Need(any_blank=_reads_as_wapiti(options))
    if options.tokeniser:
        if isinstance(given, Corpus):
            raise UsageError("a tokeniser learns from text that a corpus does not keep", "Give the files' names.")
        if storage != Storage():
            raise UsageError("--tokeniser reads its files whole", "Drop --memory or --cluster.")
        given, sentences = read_with_text(given, reading)
    prepare = partial(_prepared, options.unknown_label(), wants_plain_words(options) and not as_written, options)
    with ExitStack() as stack:
        if storage.memory is not None:
            stack.enter_context(memory.budget(storage.memory))
        if storage.cluster is not None:
            if isinstance(given, Corpus):
                raise UsageError("a cluster's workers read files for themselves", "Give the files' names.")
            from tagkit.runtime.cluster import connected

            cluster = stack.enter_context(connected(storage.cluster, options.threads))
            text = Text.on_cluster(given, reading, need, cluster, prepare)
        elif storage.memory is not None and not isinstance(given, Corpus):
            text = Text.on_disk(map(prepare, read_in_pieces(given, reading, need)), storage.scratch)
        else:
            whole = given if isinstance(given, Corpus) else _read_whole(given, reading, need, options)
            whole = replace(whole, schema=replace(whole.schema, nested=True)) if reading.nested else whole
            whole = prepare(with_filled_layers(unreached.passed_over(whole)))
            text = Text.in_memory(whole) if storage.memory is None else Text.on_disk([whole], storage.scratch)
        corpus = _with_splitting(with_useful_features(text.sample.corpus), options)
        text = replace(text, sample=text.sample._replace(corpus=corpus))
        yield Data(text, None if dev is None else _held_out(dev, corpus, reading), reading.encoding, sentences)


def wants_plain_words(options: Options) -> bool:
    """Return whether the model will read words in plain typography, as all do unless something depends on the rest."""
    if earlier := options.starting_model():
        return earlier.schema.plain
    template = options.template if isinstance(options, Linear) else None
    return not (reads_typography(template) or holds_wapiti_patterns(template))


def needs_several_steps(schema: Schema, options: Options) -> bool:
    """Return whether a corpus has several layers, nested spans or lemmas, which no one trainer learns as they are."""
    return bool(schema.layers or schema.nested) or (schema.labels_are_lemmas and learns_lemma_rules(options))


def _check_suits_layers(schema: Schema, options: Options) -> None:
    what = "--nested" if schema.nested else "several label columns"
    remedy = "Drop one or the other."
    if not ALGORITHMS[options.algorithm].labelled:
        raise UsageError(f"-a {options.algorithm} learns without labels, so it cannot take {what}", remedy)
    for name in ("init", "memory", "cluster", "checkpoint", *(["unlabelled"] if schema.nested else [])):
        if name in options.given:
            raise UsageError(f"{options.flag(name)} cannot be used with {what}", remedy)


def _prepared(unlabelled: str | None, plain: bool, options: Options | None, corpus: Corpus) -> Corpus:
    """Drop a corpus's padding, and have it know which label is no answer."""
    corpus = corpus.with_unlabelled(unlabelled)
    if options and needs_several_steps(corpus.schema, options):
        _check_suits_layers(corpus.schema, options)
        plain = False  # each head decides for itself
    if len(corpus.schema.label) == 1:
        cells = corpus.columns[corpus.schema.label[0]]
        names = [*cells.values, *corpus.schema.label_names]
        if not (PADDING - {unlabelled}).isdisjoint(names):
            is_padding = np.array([name in PADDING and name != unlabelled for name in corpus.labels.values], bool)
            corpus = corpus.keeping(~is_padding[corpus.labels.ids]).detached()
    return corpus.with_plain_words().detached() if plain and not corpus.attributes else corpus


def _held_out(dev: Given, corpus: Corpus, reading: ReadOptions) -> Corpus:
    if isinstance(dev, Corpus):
        warn_if_shaped(dev)
    else:
        dev = read_files(dev, reading, _need_for_dev(corpus))
    return _prepared(
        corpus.schema.unlabelled, corpus.schema.plain, None, with_filled_layers(unreached.passed_over(dev))
    )


def _read_whole(files: Sequence[Source], reading: ReadOptions, need: Need, options: Options) -> Corpus:
    """Read files into one corpus. They need not share unread columns, as a treebank and a corrected sheet do not."""
    parts = read_each(Reader(file, reading, need) for file in files)
    if not (options.starting_model() or (isinstance(options, Linear) and options.template)):
        first = next((part for part in parts if part.tokens), parts[0])
        parts = [part.fitted_to(first) for part in parts]
    return Corpus.concatenate(parts)


def _reads_as_wapiti(options: Options) -> bool:
    if earlier := options.starting_model():
        return earlier.schema.any_blank
    return isinstance(options, Linear) and holds_wapiti_patterns(options.template)


def _with_splitting(corpus: Corpus, options: Options) -> Corpus:
    """Give the corpus rules for splitting new text: those that it has or its tokens suggest, with `--init`'s cuts."""
    if corpus.attributes or not corpus.tokens:
        return corpus
    earlier = model.schema.splitting if (model := options.starting_model()) else None
    rules = corpus.schema.splitting or earlier or rules_like(corpus.words.values, corpus.words.counts().tolist())
    if earlier:
        rules = replace(rules, adjustments=rules.adjustments | earlier.adjustments)
    return replace(corpus, schema=replace(corpus.schema, splitting=rules))


def _need_for_dev(corpus: Corpus) -> Need:
    """Read held-out data as the trained model will: with the same columns, and split with no regard to its spans."""
    if not corpus.tokens or not corpus.schema.label:
        return Need()
    schema = corpus.schema
    return Need("labels", schema, frozenset(corpus.labels.values), not schema.features, schema.splitting)
