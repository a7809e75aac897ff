"""Trains a head for each layer of a corpus, or for each depth of its nested spans.

A later head reads what the earlier ones predict. In training, those predictions come from models that did not see the
sentence, so that the head learns how far to trust them.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.departures import NO_DEPARTURE, UsualCells, are_features
from tagkit.corpus.layers import SpanSet
from tagkit.corpus.nesting import MOST_DEPTHS, crossing, labels_by_depth, peeled
from tagkit.corpus.schema import Schema
from tagkit.corpus.spelling import OUTSIDE
from tagkit.corpus.traits import SMALL_TOKENS
from tagkit.errors import DataError, UsageError, count
from tagkit.evaluation.scores import Comparison
from tagkit.models import container
from tagkit.models.weights import DENSE_LABELS
from tagkit.reading.alignment import as_trained
from tagkit.runtime.arrays import split_runs
from tagkit.runtime.threads import Workers
from tagkit.tagging.layers import BLANK, at_depth, context_in
from tagkit.tagging.tagger import Tagger
from tagkit.training.agreement import with_agreement
from tagkit.training.calibration import calibrated
from tagkit.training.data import wants_plain_words
from tagkit.training.fit import fit, prepare
from tagkit.training.lemmas import learn_lemmas
from tagkit.training.options import Likelihood, Linear, Options
from tagkit.training.trainer import Data, Monitor

log = logging.getLogger("tagkit")

FOLDS, FOLDS_IF_SMALL = 2, 5  # half of a small corpus would predict much worse than the whole
MOST_DEPARTURES = 47
DEPARTURE_COVERAGE = 0.99  # of the tokens, by the commonest departures, for a layer to be learned as those
QUICK_ITERATIONS = 1  # of L-BFGS after its warm start, for the models of the folds


def train_layers(data: Data, options: Options, monitor: Monitor) -> Tagger:
    """Train on data in memory whose words are as they were written."""
    corpus, dev = data.corpus, data.dev and _as_table(data.dev, data.corpus.schema)
    heads = (_train_depths if corpus.schema.nested else _train_columns)(corpus, dev, data.encoding, options, monitor)
    first, *later = (replace(head, known_words=container.packed([])) for head in heads)
    words = corpus.words.in_plain_typography() if first.schema.plain else corpus.words
    schema, known_words = replace(corpus.schema, plain=first.schema.plain), container.packed(words.normalised().values)
    tagger = replace(first, schema=schema, known_words=known_words, later=tuple(later))
    if any(head.training["stopped"] == "interrupted" for head in heads):
        tagger = tagger.with_record(stopped="interrupted")
    if dev and (schema.nested or schema.labels_are_lemmas):
        tagger = tagger.with_record(dev=Comparison(dev.gold, tagger.predict(dev)).report().headline[1])
    return tagger


def _as_table(dev: Corpus, schema: Schema) -> Corpus:
    """Return held-out data with its columns where the training data has them."""
    if len(dev.schema.label) != len(schema.label) and not schema.nested:
        cause = f"the held-out data needs the columns {', '.join(schema.layer_names)}"
        raise DataError(cause, "Give it the same columns as the training data.", dev.name)
    needed = sorted({schema.word, *schema.features})
    aligned, places = as_trained(dev, schema, needed), dict(zip(schema.label, dev.schema.label, strict=False))
    blank = Column.constant(OUTSIDE if schema.nested else BLANK, dev.tokens)
    columns = [aligned.columns[each] if each in needed else blank for each in range(schema.width)]
    for place, own in places.items():
        columns[place] = dev.columns[own]
    spans = {place: dev.spans[own] for place, own in places.items() if own in dev.spans}
    return replace(dev, columns=columns, schema=schema, spans=spans)


def _train_columns(
    corpus: Corpus, dev: Corpus | None, encoding: str | None, options: Options, monitor: Monitor
) -> list[Tagger]:
    gold, schema, heads, earlier = corpus, corpus.schema, list[Tagger](), list[int]()
    for number, group in enumerate(schema.label_groups):
        own = replace(schema.of_layer(number), features=(*schema.features, *earlier), stacked=tuple(earlier))
        read = ", ".join(map(own.name_of, (own.word, *own.features)))
        log.info("Learning column %s from %s.", schema.layer_names[number], read)
        text, held_out = replace(corpus, schema=own), dev and replace(dev, schema=own)
        if own.labels_are_lemmas:
            head = learn_lemmas(text, earlier, options, monitor)
        else:
            truth, usual = replace(gold, schema=own), _usual_cells(replace(gold, schema=own))
            if usual:
                text, held_out, truth = _as_departures(usual, truth, text, held_out)
            head = with_agreement(_fitted(text, held_out, encoding, options, monitor), truth)
            head = replace(head, usual=usual)
            _check_reads_no_answers(head, set(schema.label) - set(earlier))
        heads.append(head)
        if number + 1 < len(schema.label_groups) and not own.labels_are_lemmas:
            corpus = _with_cells(corpus, group, _held_out_cells(text, truth, head, encoding, options))
            dev = dev and _with_cells(dev, group, _cells_from(head, replace(dev, schema=own), options.threads))
            earlier += group
    return heads


def _usual_cells(gold: Corpus) -> UsualCells | None:
    """Return the usual cells of a layer of features that has many, if a few departures from them cover nearly all."""
    labels = gold.labels
    if not gold.schema.stacked or len(labels.values) <= DENSE_LABELS or not are_features(labels.values):
        return None
    usual = UsualCells.of(*_context(gold), labels)
    counts = np.sort(usual.encode(*_context(gold), labels).counts())
    return usual if counts[-MOST_DEPARTURES:].sum() >= DEPARTURE_COVERAGE * gold.tokens else None


def _context(corpus: Corpus) -> tuple[Column, Column]:
    return context_in(corpus.columns, corpus.schema)


def _as_departures(
    usual: UsualCells, gold: Corpus, text: Corpus, dev: Corpus | None
) -> tuple[Corpus, Corpus | None, Corpus]:
    """Relabel the text, the held-out text and the gold data. A rare departure is learned as none."""
    departures = usual.encode(*_context(gold), gold.labels)
    common = {departures.values[each] for each in np.argsort(-departures.counts())[:MOST_DEPARTURES].tolist()}

    def relabelled(corpus: Corpus) -> Corpus:
        own = usual.encode(*_context(corpus), corpus.labels)
        return corpus.with_labels(own.mapped(lambda label: label if label in common else NO_DEPARTURE))

    # Departures are from the gold tags' cells: making up for wrong tags would take many more of them.
    gold = relabelled(gold)
    return text.with_labels(gold.labels), dev and relabelled(dev), gold


def _train_depths(
    corpus: Corpus, dev: Corpus | None, encoding: str | None, options: Options, monitor: Monitor
) -> list[Tagger]:
    spans = corpus.gold.span_set()
    if spans is None:
        raise DataError("--nested needs labels that mark spans", "Drop it, or choose them with --label.", corpus.name)
    depths = peeled(spans, corpus.starts) or [[]]
    if lost := sum(map(len, depths[MOST_DEPTHS:])):
        log.warning("%s: leaving out %s nested more than %d deep", corpus.name, count(lost, "span"), MOST_DEPTHS)
    depths = depths[:MOST_DEPTHS]
    may_cross = _warn_of_crossing([SpanSet.of(own) for own in depths], corpus)
    gold = labels_by_depth(depths, corpus.tokens)
    dev_depths = peeled(dev.gold.span_set() or SpanSet.of(()), dev.starts) if dev else []
    dev_gold = labels_by_depth([*dev_depths, *[[]] * MOST_DEPTHS], dev.tokens) if dev else []
    heads = list[Tagger]()
    for depth, own in enumerate(depths):
        log.info("Learning the %s at depth %d.", count(len(own), "span"), depth + 1)
        text = _depth_corpus(corpus, gold[:depth], gold[depth])
        held_out = dev and _depth_corpus(dev, dev_gold[:depth], dev_gold[depth])
        has_spans = held_out is not None and held_out.tokens > 0 and len(held_out.labels.values) > 1
        heads.append(_fitted(text, held_out if has_spans else None, encoding, options, monitor))
        heads[-1] = heads[-1].with_record(crosses=may_cross[depth])
    return heads


def _depth_corpus(corpus: Corpus, outer: list[Column], labels: Column) -> Corpus:
    """Return the sentences that have spans at the depth above, with the outer depths as features."""
    schema = replace(corpus.schema.of_layer(0), nested=False, is_depth=True)
    table = replace(corpus, schema=schema, spans={}).with_labels(labels)
    if not outer:
        return table
    added = tuple(range(schema.width, schema.width + len(outer)))
    inner, _ = at_depth(table, outer)
    return replace(inner, schema=replace(inner.schema, features=(*schema.features, *added), stacked=added, reasons=()))


def _warn_of_crossing(depths: list[SpanSet], corpus: Corpus) -> list[bool]:
    """Return whether each depth has spans that cross those outside it, and say so."""
    crossed = [
        [first for others in depths[:depth] for first in own.rows[crossing(own.rows, others.rows, corpus.tokens), 0]]
        for depth, own in enumerate(depths)
    ]
    if firsts := sorted({int(first) for own in crossed for first in own}):
        cause = "overlap another in part, so that neither is within the other; each is learned at a depth of its own"
        log.info("%s: %s cross: they %s.", corpus.where(firsts[0]), count(len(firsts), "span"), cause)
    return list(map(bool, crossed))


def _fitted(text: Corpus, dev: Corpus | None, encoding: str | None, options: Options, monitor: Monitor) -> Tagger:
    if wants_plain_words(options):
        text, dev = text.with_plain_words(), dev and dev.with_plain_words()
    return calibrated(fit(prepare(Data.of(text, dev, encoding), options), options, monitor), dev, options)


def _check_reads_no_answers(head: Tagger, unknown: set[int]) -> None:
    if read := sorted(unknown.intersection(head.model.columns)):
        cause = f"the template reads column {head.schema.name_of(read[0])}, which the model is to predict"
        raise UsageError(cause, "Take it out of the template, or out of --label.")


def _cells_from(head: Tagger, text: Corpus, threads: int | None) -> list[Column]:
    labels = head.predict(text, threads=threads).labels
    return head.label_set.encoding.columns(head.usual.decode(*_context(text), labels) if head.usual else labels)


def _held_out_cells(text: Corpus, truth: Corpus, head: Tagger, encoding: str | None, options: Options) -> list[Column]:
    """Return a layer's columns as predicted by models that each saw only the other folds of the text."""
    runs = split_runs(text.starts, FOLDS_IF_SMALL if text.tokens < SMALL_TOKENS else FOLDS)
    if len(runs) < FOLDS or not isinstance(options, Linear):  # too little text, or too slow a trainer
        return _cells_from(head, text, options.threads)
    quick = replace(options, threads=1, patience=None, keep="best", shrink=False)
    quick = replace(quick, iterations=QUICK_ITERATIONS) if isinstance(quick, Likelihood) else quick

    def predicted(run: tuple[int, int]) -> list[Column]:
        rest = text.select(np.r_[: run[0], run[1] : len(text)])
        try:
            model = with_agreement(_fitted(rest, None, encoding, quick, Monitor(quiet=True)), truth)
            model = replace(model, usual=head.usual)
        except DataError:  # these folds have no labels to learn
            model = head
        return _cells_from(model, text.select(np.arange(*run)), 1)

    return list(map(Column.concatenate, zip(*Workers(options.threads).map(predicted, runs), strict=True)))


def _with_cells(corpus: Corpus, places: Sequence[int], cells: list[Column]) -> Corpus:
    new = dict(zip(places, cells, strict=True))
    columns = [new.get(place, column) for place, column in enumerate(corpus.columns)]
    return replace(
        corpus, columns=columns, spans={place: own for place, own in corpus.spans.items() if place not in new}
    )
