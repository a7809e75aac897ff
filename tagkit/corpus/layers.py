"""Layers of annotation. Gold answers and predictions are both layers, and scoring compares two of them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tagkit.corpus.columns import Column, normalise
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import Scheme, SpanLabels
from tagkit.corpus.spelling import PADDING
from tagkit.runtime.arrays import Array, Bools, Int64s, offsets_of, owners_of
from tagkit.runtime.records import identity_record

# The columns of `SpanSet.rows`, which are the fields of `TokenSpan` with the type as a number.
FIRST, END, KIND, LEAD, TRAIL, GAPS = FIELDS = range(6)


class TokenSpan(NamedTuple):
    """A typed span, placed by the tokens that it touches and by the characters of them that it leaves out."""

    first: int
    end: int  # one past the last token
    type: str
    lead: int = 0  # characters of the first token before the span
    trail: int = 0  # characters of the last token after it
    has_gaps: bool = False

    @property
    def is_whole_tokens(self) -> bool:
        return not (self.lead or self.trail or self.has_gaps)

    def moved(self, tokens: int) -> "TokenSpan":
        return self._replace(first=self.first + tokens, end=self.end + tokens)


@identity_record
class SpanSet:
    """Typed spans over a corpus's tokens. They may overlap, and may begin or end inside a token."""

    rows: Int64s  # [N, 6]
    types: list[str]
    shaped_tokens: bool = False  # whether the text was split otherwise than it would be without them

    @classmethod
    def of(cls, spans: Iterable[TokenSpan], shaped_tokens: bool = False) -> "SpanSet":
        listed = sorted(spans)
        types = Column.of(span.type for span in listed).mapped(normalise)
        rows = [(*span[:KIND], kind, *span[LEAD:]) for span, kind in zip(listed, types.ids.tolist(), strict=True)]
        return cls(np.array(rows, np.int64).reshape(-1, len(FIELDS)), types.values, shaped_tokens)

    @classmethod
    def of_tokens(cls, spans: Int64s, types: list[str]) -> "SpanSet":
        """Make a set from spans [N, 3] of whole tokens: the first token, the end token and the kind."""
        rows = np.zeros((len(spans), len(FIELDS)), np.int64)
        rows[:, :LEAD] = spans
        return cls(rows, types)

    @classmethod
    def concatenate(cls, parts: Sequence["SpanSet"], first_tokens: Sequence[int]) -> "SpanSet":
        types = sorted({kind for part in parts for kind in part.types})
        tables = [part.numbered(types) for part in parts]
        for table, first in zip(tables, first_tokens, strict=False):
            table[:, :KIND] += first
        return cls(np.concatenate(tables), types, any(part.shaped_tokens for part in parts))

    @classmethod
    def union(cls, parts: Sequence["SpanSet"]) -> "SpanSet":
        """Gather the spans of several sets over the same tokens, each once."""
        if not parts:
            return cls.of(())
        every = cls.concatenate(parts, [0] * len(parts))
        return cls(np.unique(every.rows, axis=0), every.types, every.shaped_tokens)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[TokenSpan]:
        for first, end, kind, lead, trail, gaps in self.rows.tolist():
            yield TokenSpan(first, end, self.types[kind], lead, trail, bool(gaps))

    def numbered(self, types: Sequence[str]) -> Int64s:
        """Return a copy of the rows in which each kind is a position in `types`."""
        rows = self.rows.copy()
        rows[:, KIND] = Column(rows[:, KIND].astype(np.int32), self.types).numbered(types)
        return rows

    def keeping(self, kept: Bools) -> "SpanSet":
        """Return the spans that have any of the tokens where `kept` [T] is true, placed among just those."""
        rows = self.rows.copy()
        rows[:, :KIND] = offsets_of(kept)[rows[:, :KIND]]
        return SpanSet(rows[rows[:, FIRST] < rows[:, END]], self.types, self.shaped_tokens)

    def in_sentences(self, starts: Int64s, chosen: Array) -> "SpanSet":
        """Return the spans that begin in the chosen sentences, placed as in a corpus of just those."""
        sentence_of = np.searchsorted(starts, self.rows[:, FIRST], side="right") - 1
        low, high = (np.searchsorted(sentence_of, chosen, side=side) for side in ("left", "right"))
        picked = offsets_of(high - low)
        owner = owners_of(picked)
        rows = self.rows[np.arange(picked[-1]) + (low - picked[:-1])[owner]]
        new_starts = offsets_of(starts[chosen + 1] - starts[chosen])
        rows[:, :KIND] += (new_starts[:-1] - starts[chosen])[owner, None]
        # A span that runs on into a sentence that no longer follows is cut short, and can never be matched.
        run_ends = np.flatnonzero(np.append(np.diff(chosen) != 1, True)) + 1
        limit = new_starts[run_ends[np.searchsorted(run_ends, owner, side="right")]]
        rows[:, GAPS] |= rows[:, END] > limit
        rows[:, END] = np.minimum(rows[:, END], limit)
        return SpanSet(rows, self.types, self.shaped_tokens)


@identity_record
class Layer:
    """One annotation of some sentences, such as their parts of speech or their entities.

    Where the annotation is a set of spans, `spans` is the whole of it, and `labels` is derived from it: the labels
    mark as many of the spans as one label for each token can.
    """

    labels: Column
    starts: Int64s  # [S + 1] token offsets
    spans: SpanSet | None = None  # None where the labels are the annotation
    unlabelled: str | None = None  # the label that means that a token's label is not known

    def is_answer(self, label: str) -> bool:
        """Return whether a label is neither padding nor the mark of one that is not known."""
        return label not in PADDING and label != self.unlabelled

    def answered(self) -> Bools:
        """Return whether each token's label [T] is an answer."""
        return np.array(list(map(self.is_answer, self.labels.values)), bool)[self.labels.ids]

    def keeping(self, kept: Bools) -> "Layer":
        """Return the layer of the tokens where `kept` [T] is true, without the sentences that have none."""
        if kept.all():
            return self
        starts, spans = (
            np.unique(offsets_of(kept)[self.starts]),
            None if self.spans is None else self.spans.keeping(kept),
        )
        return Layer(self.labels.take(np.flatnonzero(kept)), starts, spans, self.unlabelled)

    def span_set(self, scheme: Scheme | None = None) -> SpanSet | None:
        """Return every span, reading the labels in `scheme` or a detected one if need be. Plain tags give None."""
        if self.spans is not None:
            return self.spans
        scheme = scheme or detect_scheme(self.labels, self.starts)
        if scheme is None:
            return None
        if not len(self.labels):
            return SpanSet.of(())
        reading = SpanLabels(self.labels.values, scheme)
        return SpanSet.of_tokens(reading.spans(self.labels.ids, self.starts), reading.types)

    def spans_not_in_labels(self) -> int:
        """Count the spans that the labels could not hold."""
        if not self.spans:
            return 0
        return len(self.spans) - len(Layer(self.labels, self.starts).span_set(Scheme("bio")) or ())

    @classmethod
    def concatenate(cls, parts: Sequence["Layer"]) -> "Layer":
        firsts = offsets_of([len(part.labels) for part in parts]).tolist()
        starts = offsets_of(np.concatenate([np.diff(part.starts) for part in parts]))
        labels = Column.concatenate([part.labels for part in parts])
        spans = None
        if any(part.spans is not None for part in parts):
            spans = SpanSet.concatenate([part.span_set() or SpanSet.of(()) for part in parts], firsts)
        return cls(labels, starts, spans, parts[0].unlabelled)
