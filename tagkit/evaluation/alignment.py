"""Compares two tokenisations of one text by their characters, as the scorer of the CoNLL 2018 shared task does.

White space counts for nothing, so a place in the text is a count of the other characters before it.
"""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus, TokenSpan
from tagkit.corpus.marking import labelled
from tagkit.corpus.schema import Schema
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import SpanLabels
from tagkit.corpus.spelling import OUTSIDE
from tagkit.evaluation.scores import Score
from tagkit.runtime.arrays import Int64s
from tagkit.text.passages import Passage

NO_WORD = "(no word)"  # the predicted label of a gold word that the system did not find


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
        solid = ["" if same else _solid(form) for form, same in zip(forms, shared, strict=True)]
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
    """`gold` and `predicted` are over the same tokens, and give the scores that the two tokenisations deserve."""

    gold: Corpus
    predicted: Column
    scores: dict[str, Score]


def align(gold: Tokenisation, system: Tokenisation) -> Alignment:
    twins = np.full(gold.corpus.tokens, -1)
    for own, other in _same_words(gold, system):
        twins[own] = other
    labels = system.corpus.labels if system.corpus.schema.label else Column.of([NO_WORD] * system.corpus.tokens)
    projected = Column(
        np.where(twins < 0, len(labels.values), labels.ids[twins]).astype(np.int32), [*labels.values, NO_WORD]
    )
    projected = projected.mapped(str).take(np.arange(len(twins)))
    sizes = gold.corpus.tokens, system.corpus.tokens
    scores = {
        "words": Score(*sizes, int((twins >= 0).sum())),
        "sentences": Score(len(gold.corpus), len(system.corpus), len(gold.sentences & system.sentences)),
        "labels": Score(*sizes, int((projected.numbered(gold.corpus.labels.values) == gold.corpus.labels.ids).sum())),
    }
    spans = _spans_of(gold), _spans_of(system)
    if spans[0] is None or spans[1] is None:
        return Alignment(gold.corpus, projected, scores)
    return _over_pieces(gold, system, spans[0], spans[1], scores)


def _repeats(offsets: Sequence[tuple[int, int]]) -> Iterator[bool]:
    return (number > 0 and place == offsets[number - 1] for number, place in enumerate(offsets))


def _solid(form: str) -> str:
    return "".join(unicodedata.normalize("NFD", form).split())


def _same_words(gold: Tokenisation, system: Tokenisation) -> Iterator[tuple[int, int]]:
    """Words with the same place. Where a token has several, as many as possible are paired by their spellings."""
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
    """The places of a longest common subsequence."""
    best: list[list[tuple[int, int]]] = [[] for _ in range(len(second) + 1)]
    for i, one in enumerate(first):
        above = best[:]
        for j, other in enumerate(second):
            best[j + 1] = [*above[j], (i, j)] if one == other else max(best[j], above[j + 1], key=len)
    return best[-1]


def _spans_of(side: Tokenisation) -> list[TokenSpan] | None:
    """Over places in the text. None for plain tags."""
    corpus = side.corpus
    scheme = detect_scheme(corpus.labels, corpus.starts) if corpus.schema.label else None
    if scheme is None:
        return [] if corpus.schema.label and corpus.labels.values == [OUTSIDE] else None
    reading = SpanLabels(corpus.labels.values, scheme)
    spans = [
        TokenSpan(first, end, reading.types[kind])
        for first, end, kind in reading.spans(corpus.labels.ids, corpus.starts).tolist()
    ]
    return [_placed(side, span) for span in spans]


def _placed(side: Tokenisation, span: TokenSpan) -> TokenSpan:
    return span._replace(first=int(side.places[span.first, 0]), end=int(side.places[span.end - 1, 1]))


def _over_pieces(
    gold: Tokenisation,
    system: Tokenisation,
    gold_spans: list[TokenSpan],
    predicted: list[TokenSpan],
    scores: dict[str, Score],
) -> Alignment:
    """The text is cut wherever either side cuts it, and its sentences end only where both sides' do."""
    cuts = np.union1d(gold.places, system.places)

    def over_pieces(span: TokenSpan) -> TokenSpan:
        first, end = np.searchsorted(cuts, span[:2]).tolist()
        return span._replace(first=first, end=end)

    def labels_for(spans: list[TokenSpan]) -> Column:
        filled = [span for span in map(over_pieces, spans) if span.end > span.first]
        return Column.of(labelled(len(cuts) - 1, filled, [True] * len(filled))[0])

    words = Column.of(unicodedata.normalize("NFC", gold.text[start:end]) for start, end in pairwise(cuts.tolist()))
    ends = np.intersect1d(*(side.places[side.corpus.starts[1:] - 1, 1] for side in (gold, system)))
    owners = np.searchsorted(gold.places[:, 1], cuts[:-1], side="right")
    sources = [(name, int(np.searchsorted(owners, first))) for name, first in gold.corpus.sources]
    lost = [over_pieces(_placed(gold, span)) for span in gold.corpus.lost_spans]
    starts, schema = np.searchsorted(cuts, np.union1d([0], ends)), Schema(2, 0, (1,))
    corpus = Corpus(
        [words, labels_for(gold_spans)], starts, schema, gold.corpus.lines[owners], sources, lost_spans=lost
    )
    return Alignment(corpus, labels_for(predicted), scores)
