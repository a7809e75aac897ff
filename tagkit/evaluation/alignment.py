"""Compares two tokenisations of one text by their characters, as the scorer of the CoNLL 2018 shared task does.

White space counts for nothing, so a place in the text is a count of the other characters before it.
"""

import unicodedata
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer, SpanSet, TokenSpan
from tagkit.corpus.marking import bio_labels
from tagkit.corpus.schema import Schema
from tagkit.corpus.spelling import OUTSIDE
from tagkit.evaluation.scores import NO_WORD, Score
from tagkit.runtime.arrays import Int64s
from tagkit.text.passages import Passage
from tagkit.text.typography import plain


@dataclass(frozen=True)
class Tokenisation:
    corpus: Corpus
    text: str  # without white space
    places: Int64s  # [T, 2]; the words of a token that they do not spell share its place

    @classmethod
    def of(cls, corpus: Corpus, passages: Sequence[Passage] | None) -> "Tokenisation":
        forms, shared = corpus.words.strings(), [False] * corpus.tokens
        if passages is not None:
            forms = [passage.text[start:end] for passage in passages for start, end in passage.offsets]
            shared = [same for passage in passages for same in _repeats(passage.offsets)]
        solid = ["" if same else _without_spaces(form) for form, same in zip(forms, shared, strict=True)]
        places = np.array(list(pairwise(accumulate(map(len, solid), initial=0))), np.int64).reshape(-1, 2)
        for word in np.flatnonzero(shared).tolist():
            places[word] = places[word - 1]
        return cls(corpus, "".join(solid), places)

    @property
    def sentences(self) -> set[tuple[int, int]]:
        starts = self.corpus.starts
        return set(zip(self.places[starts[:-1], 0].tolist(), self.places[starts[1:] - 1, 1].tolist(), strict=True))


@dataclass(frozen=True)
class Alignment:
    """Holds `gold` and `predicted` over the same tokens, and the scores of the two tokenisations."""

    gold: Corpus
    predicted: Layer
    scores: dict[str, Score]
    origins: Int64s | None = None  # for each token, the gold file's token that it is part of, if they differ
    layers: Sequence[Column] = ()  # each of the system's, over the gold file's own tokens


def align(gold: Tokenisation, system: Tokenisation) -> Alignment:
    twins = np.full(gold.corpus.tokens, -1)
    for own, other in _same_words(gold, system):
        twins[own] = other
    labels = system.corpus.labels if system.corpus.schema.label else Column.of([NO_WORD] * system.corpus.tokens)
    projected = _projected(labels, twins)
    layers = [_projected(own, twins) for own in system.corpus.layer_labels()]
    sizes = gold.corpus.tokens, system.corpus.tokens
    scores = {
        "words": Score(*sizes, int((twins >= 0).sum())),
        "sentences": Score(len(gold.corpus), len(system.corpus), len(gold.sentences & system.sentences)),
        "labels": Score(*sizes, int((projected.numbered(gold.corpus.labels.values) == gold.corpus.labels.ids).sum())),
    }
    spans = _spans_of(gold), _spans_of(system)
    if spans[0] is None or spans[1] is None:
        return Alignment(gold.corpus, Layer(projected, gold.corpus.starts), scores, layers=layers)
    return replace(_on_shared_tokens(gold, system, spans[0], spans[1], scores), layers=layers)


def _projected(labels: Column, twins: Int64s) -> Column:
    """Return, for each gold word, the label of the system's word in the same place."""
    ids = np.where(twins < 0, len(labels.values), labels.ids[twins]).astype(np.int32)
    return Column(ids, [*labels.values, NO_WORD]).mapped(str).take(np.arange(len(twins)))


def _repeats(offsets: Sequence[tuple[int, int]]) -> Iterator[bool]:
    return (number > 0 and place == offsets[number - 1] for number, place in enumerate(offsets))


def _without_spaces(form: str) -> str:
    return "".join(unicodedata.normalize("NFD", plain(form)).split())


def _same_words(gold: Tokenisation, system: Tokenisation) -> Iterator[tuple[int, int]]:
    """Yield the pairs of words with the same place. Within a multiword token, pair as many as possible by spelling."""
    sides = [list(map(tuple, side.places.tolist())) for side in (gold, system)]
    multiple = sorted({place for places in sides for place, words in Counter(places).items() if words > 1})
    taken = [np.zeros(len(places), bool) for places in sides]
    for start, end in multiple:
        groups = []
        for side, used in zip((gold, system), taken, strict=True):
            low, high = np.searchsorted(side.places[:, 0], [start, end]).tolist()
            groups.append([word for word in range(low, high) if side.places[word, 1] <= end and not used[word]])
            used[groups[-1]] = True
        forms = [
            [side.corpus.words[word].lower() for word in group]
            for side, group in zip((gold, system), groups, strict=True)
        ]
        yield from ((groups[0][own], groups[1][other]) for own, other in _longest_common(*forms))
    at = {place: word for word, place in enumerate(sides[1]) if not taken[1][word]}
    yield from ((word, at[place]) for word, place in enumerate(sides[0]) if place in at and not taken[0][word])


def _longest_common(first: list[str], second: list[str]) -> list[tuple[int, int]]:
    """Return the pairs of positions of a longest common subsequence."""
    best: list[list[tuple[int, int]]] = [[] for _ in range(len(second) + 1)]
    for i, one in enumerate(first):
        above = best[:]
        for j, other in enumerate(second):
            best[j + 1] = [*above[j], (i, j)] if one == other else max(best[j], above[j + 1], key=len)
    return best[-1]


class _PlacedSpans(NamedTuple):
    """Holds one side's spans, whose first and end are places in the text."""

    every: list[TokenSpan]
    in_labels: list[TokenSpan]


def _spans_of(side: Tokenisation) -> _PlacedSpans | None:
    """Place one side's spans in the text. Plain tags give None."""
    if not side.corpus.schema.label:
        return None
    layer = side.corpus.gold
    every, in_labels = layer.span_set(), Layer(layer.labels, layer.starts).span_set()
    if every is None and layer.labels.values != [OUTSIDE]:
        return None
    return _PlacedSpans(*([_placed(side, span) for span in spans or ()] for spans in (every, in_labels)))


def _placed(side: Tokenisation, span: TokenSpan) -> TokenSpan:
    first, end = int(side.places[span.first, 0]), int(side.places[span.end - 1, 1])
    if span.lead > 0:
        first += len(_without_spaces(side.corpus.words[span.first][: span.lead]))
    if span.trail > 0:
        end -= len(_without_spaces(side.corpus.words[span.end - 1][-span.trail :]))
    return TokenSpan(first, end, span.type, has_gaps=span.has_gaps)


def _on_shared_tokens(
    gold: Tokenisation,
    system: Tokenisation,
    gold_spans: _PlacedSpans,
    predicted: _PlacedSpans,
    scores: dict[str, Score],
) -> Alignment:
    """Cut the text wherever either side has a token's edge, and end its sentences only where both sides do."""
    cuts = np.union1d(gold.places, system.places)
    edges, tokens = cuts.tolist(), len(cuts) - 1
    ends = np.intersect1d(*(side.places[side.corpus.starts[1:] - 1, 1] for side in (gold, system)))
    starts = np.searchsorted(cuts, np.union1d([0], ends))

    def over_tokens(span: TokenSpan) -> TokenSpan:
        first, end = bisect_right(edges, span.first) - 1, bisect_left(edges, span.end)
        return span._replace(first=first, end=end, lead=span.first - edges[first], trail=edges[end] - span.end)

    def layer_of(spans: _PlacedSpans) -> Layer:
        every, in_labels = ([over_tokens(span) for span in own if span.end > span.first] for own in spans)
        return Layer(Column.of(bio_labels(tokens, in_labels)), starts, SpanSet.of(every))

    words = Column.of(unicodedata.normalize("NFC", gold.text[start:end]) for start, end in pairwise(edges))
    owners = np.searchsorted(gold.places[:, 1], cuts[:-1], side="right")
    sources = [(name, int(np.searchsorted(owners, first))) for name, first in gold.corpus.sources]
    truth = layer_of(gold_spans)
    assert truth.spans is not None
    columns, lines = [words, truth.labels], gold.corpus.lines[owners]
    corpus = Corpus(columns, starts, Schema(2, 0, (1,)), lines, sources, spans={1: truth.spans})
    return Alignment(corpus, layer_of(predicted), scores, owners)
