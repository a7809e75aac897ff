"""Runs a model's heads in order over one corpus. Each reads the columns that the earlier ones have filled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.departures import UsualCells
from tagkit.corpus.layers import END, FIRST, Layer, SpanSet
from tagkit.corpus.marking import bio_labels
from tagkit.corpus.nesting import crossing
from tagkit.corpus.schema import Schema
from tagkit.corpus.schemes import Scheme
from tagkit.corpus.spelling import OUTSIDE
from tagkit.evaluation.scores import matched
from tagkit.runtime.arrays import Bools, Doubles, Int64s, pick_runs
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import Analysis, Decoder
from tagkit.tagging.head import Head
from tagkit.tagging.options import Decoding

BLANK = "_"


class Stage(NamedTuple):
    """Holds one head, with the columns that it was trained on."""

    head: Head
    schema: Schema
    may_cross: bool = False  # whether its spans may overlap those of earlier depths in part
    usual: UsualCells | None = None  # if its labels are departures from these


class Annotation(NamedTuple):
    """Holds all that a model finds in a corpus."""

    first: Analysis  # of the first head
    layers: dict[str, Column]  # by name, with one for each depth of nested spans
    cells: dict[str, Column]  # the same by column, so that a layer that joins several is taken apart
    spans: SpanSet | None = None  # of every depth, in order; None unless they nest
    probabilities: Doubles | None = None  # of those, if they were asked for

    def layer(self, starts: Int64s) -> Layer:
        """Return the first layer, which for nested spans holds them all."""
        return Layer(self.first.labels(), starts, self.spans)


def annotate(
    stages: Sequence[Stage], corpus: Corpus, decoder: Decoder, workers: Workers, pins: Column | None = None
) -> Annotation:
    """Label a corpus whose columns are where the model reads them, with its words as they were written.

    `decoder` and `pins` are the first head's.
    """
    schema, table = stages[0].schema, input_table(stages, corpus)
    columns = list(table.columns)
    if schema.nested:
        return _nested(stages, table, decoder, workers, pins)
    found, layers, cells = list[Analysis](), list[Column](), dict[str, Column]()
    plain = columns[schema.word].in_plain_typography()
    for head, own, _, usual in stages:
        own_decoder = Decoder(head, _for_later(decoder.options, head)) if found else decoder
        spelled = [plain if own.plain and place == own.word else column for place, column in enumerate(columns)]
        found.append(own_decoder.analyse(replace(table, columns=spelled), None if found else pins, workers))
        layers.append(usual.decode(*context_in(spelled, own), found[-1].labels()) if usual else found[-1].labels())
        for place, part in zip(own.label_groups[0], head.labels.encoding.columns(layers[-1]), strict=False):
            columns[place] = cells[schema.name_of(place)] = part
    return Annotation(found[0], dict(zip(schema.layer_names, layers, strict=True)), cells)


def context_in(columns: Sequence[Column], schema: Schema) -> tuple[Column, Column]:
    """Return what a layer's usual cells depend on: each token's word, and its earlier tags together."""
    return columns[schema.word].in_plain_typography(), Column.joined([columns[each] for each in schema.stacked], " ")


def input_table(stages: Sequence[Stage], corpus: Corpus) -> Corpus:
    """Return a corpus with all of training's columns, which are blank unless the heads read them from the input."""
    schema, blank = stages[0].schema, Column.constant(BLANK, corpus.tokens)
    read = {column for stage in stages for column in stage.head.model.columns}.difference(schema.label) | {schema.word}
    columns = [corpus.columns[each] if each in read and corpus.tokens else blank for each in range(schema.width)]
    return replace(corpus, columns=columns, schema=schema.without_label, spans={})


def at_depth(table: Corpus, depths: Sequence[Column]) -> tuple[Corpus, Int64s]:
    """Return the sentences that have spans at the last of some depths, with a column for each; and their tokens."""
    is_inside = np.array([label != OUTSIDE for label in depths[-1].values])[depths[-1].ids]
    sentences = np.flatnonzero(np.add.reduceat(is_inside, table.starts[:-1])) if table.tokens else table.starts[:0]
    width = table.schema.width
    names = (*map(table.schema.name_of, range(width)), *(f"depth {depth + 1}" for depth in range(len(depths))))
    schema = replace(table.schema, width=width + len(depths), names=names)
    wider = replace(table, columns=[*table.columns, *depths], schema=schema)
    return wider.select(sentences), pick_runs(table.starts, sentences)[0]


def depth_names(schema: Schema, depths: int) -> list[str]:
    """Name the depths: as the columns that training had for them, and then by number."""
    names = schema.layer_names
    return [*names, *(f"{names[0]}_{depth + 1}" for depth in range(len(names), depths))]


def _for_later(decoding: Decoding, head: Head) -> Decoding:
    """Return the choices that apply to a later head. A dictionary lists the first head's labels."""
    least = decoding.min_probability if head.labels.scheme else 0.0
    return replace(decoding, dictionary=None, min_probability=least)


def _nested(
    stages: Sequence[Stage], table: Corpus, decoder: Decoder, workers: Workers, pins: Column | None
) -> Annotation:
    table = table.with_plain_words() if stages[0].schema.plain else table
    first = decoder.analyse(table, pins, workers)
    depths, sets = [first.labels()], [_spans_of(first.labels(), table.starts)]
    shares = first.confidence[:1]
    for head, _, may_cross, _ in stages[1:]:
        inner, tokens = at_depth(table, depths)
        own = Decoder(head, _for_later(decoder.options, head), confidence=decoder.confidence)
        found = own.analyse(inner, None, workers)
        spans = _spans_of(found.labels(), inner.starts)
        spans.rows[:, FIRST], spans.rows[:, END] = tokens[spans.rows[:, FIRST]], tokens[spans.rows[:, END] - 1] + 1
        kept = _are_new(spans, sets, table.tokens, may_cross)
        sets.append(SpanSet(spans.rows[kept], spans.types))
        depths.append(Column.of(bio_labels(table.tokens, sets[-1])))
        shares += [each[kept] for each in found.confidence[:1]]
    every = SpanSet.concatenate(sets, [0] * len(sets))
    order = np.lexsort((-every.rows[:, END], every.rows[:, FIRST]))
    names = depth_names(stages[0].schema, len(depths))
    depths += [Column.constant(OUTSIDE, table.tokens)] * (len(names) - len(depths))
    layers = dict(zip(names, depths, strict=True))
    probabilities = np.concatenate(shares)[order] if shares else None
    return Annotation(first, layers, layers, SpanSet(every.rows[order], every.types), probabilities)


def _spans_of(labels: Column, starts: Int64s) -> SpanSet:
    return Layer(labels, starts).span_set(Scheme("bio")) or SpanSet.of(())


def _are_new(spans: SpanSet, earlier: list[SpanSet], tokens: int, may_cross: bool) -> Bools:
    """Return whether each span neither repeats one of an earlier depth nor, unless that is allowed, crosses one."""
    kept = np.ones(len(spans), bool)
    for others in earlier:
        types = sorted({*spans.types, *others.types})
        kept &= ~matched(spans.numbered(types), others.numbered(types))
        if not may_cross:
            kept &= ~crossing(spans.rows, others.rows, tokens)
    return kept
