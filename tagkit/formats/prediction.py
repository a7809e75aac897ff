"""Holds what a model found for a block of text: the one value that every format writes."""

from collections.abc import Sequence
from dataclasses import field
from itertools import pairwise

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.encodings import Encoding
from tagkit.corpus.layers import LEAD, SpanSet
from tagkit.corpus.schemes import Scheme, SpanLabels
from tagkit.corpus.spelling import NO_LABEL, OUTSIDE
from tagkit.runtime.arrays import Doubles, Floats, Ids, Int64s
from tagkit.runtime.records import record

ScoredSpan = tuple[int, int, str, float | None]  # its first token, its end token, its type and any probability


@record
class Prediction:
    names: list[str]  # of the labels
    paths: Ids  # [N, T] labellings, best first
    reading: SpanLabels | None = None  # None for plain tags
    encoding: Encoding = field(default_factory=Encoding)
    columns: tuple[str, ...] = ()  # what training called the label's columns, if it read the format being written
    in_full: bool = False  # whether to write spans too, where they are optional
    layers: dict[str, Column] = field(default_factory=dict)  # by name and column by column, if the model has several
    nested: SpanSet | None = None  # all the spans in order, if they may lie within others; `layers` are their depths
    is_narrowed: bool = False  # whether the user has named the columns to fill
    # What is there only on request.
    scores: Doubles | None = None  # [N, S] for n-best lists; minus infinity where a sentence has fewer labellings
    probabilities: Doubles | None = None  # [N, S]
    marginals: Floats | None = None  # [T, K]
    span_probabilities: list[Doubles] = field(default_factory=list)  # for each path, in the order of its spans

    @classmethod
    def of(cls, labels: Column, scheme: Scheme | None) -> "Prediction":
        """Hold labels that did not come from a model."""
        return cls(labels.values, labels.ids[None], SpanLabels(labels.values, scheme) if scheme else None)

    @property
    def scheme(self) -> Scheme | None:
        return self.reading.scheme if self.reading else None

    @property
    def types(self) -> list[str]:
        """Return the names of the kinds that `spans` gives."""
        if self.nested is not None:
            return self.nested.types
        return self.reading.types if self.reading else []

    @property
    def further(self) -> dict[str, Column]:
        """Return the layers after the first, under names that are not mere numbers."""
        later = list(self.layers.items())[len(self.parts()) :]
        return {name if name[0].isalpha() else f"label_{place}": own for place, (name, own) in enumerate(later, 2)}

    def for_columns(self, names: Sequence[str], rank: int = 0) -> list[Column]:
        """Return the labels for some columns of a file: by name, or else in order. The list may be shorter."""
        by_name = {name.lower(): own for name, own in self.layers.items()}
        if names and all(name.lower() in by_name for name in names):
            return [by_name[name.lower()] for name in names]
        if self.layers and len(names) > 1:
            return list(self.layers.values())[: len(names)]
        return parts if len(parts := self.parts(rank)) == len(names) else [self.labels(rank)]

    @property
    def is_detailed(self) -> bool:
        return self.scores is not None or self.marginals is not None

    @property
    def ranks(self) -> range:
        """Return the ranks of the n-best list that at least one sentence has."""
        return range(1 if self.scores is None else max(int(np.isfinite(self.scores).any(axis=1).sum()), 1))

    def labels(self, rank: int = 0) -> Column:
        return Column(self.paths[rank], self.names)

    def parts(self, rank: int = 0) -> list[Column]:
        """Return the labels as one column, or as the several that they were joined from."""
        return self.encoding.columns(self.labels(rank))

    def spans(self, starts: Int64s, rank: int = 0) -> Int64s:
        """Return each span's first token, end token and kind, as [N, 3]."""
        if self.nested is not None:
            return np.ascontiguousarray(self.nested.rows[:, :LEAD])
        if self.reading is None or not self.paths.size:
            return np.empty((0, 3), np.int64)
        return self.reading.spans(self.paths[rank], starts)

    def scored_spans(self, starts: Int64s) -> list[ScoredSpan]:
        """List the best labelling's spans. A plain tag is a span of one token."""
        if self.reading is None:
            tags = enumerate(self.labels().strings())
            return [(at, at + 1, tag, None) for at, tag in tags if tag not in (OUTSIDE, *NO_LABEL)]
        spans, types = self.spans(starts).tolist(), self.types
        scores = self.span_probabilities[0].round(7).tolist() if self.span_probabilities else [None] * len(spans)
        return [(first, end, types[kind], score) for (first, end, kind), score in zip(spans, scores, strict=True)]

    def span_columns(self, starts: Int64s) -> tuple[Int64s, Int64s, list[str], list[float | None]]:
        """Return the first tokens, end tokens, types and probabilities of the `scored_spans`."""
        spans = self.scored_spans(starts)
        first, end = (np.array([span[side] for span in spans], np.int64) for side in (0, 1))
        shares = [span[3] for span in spans]
        if self.reading is None and self.marginals is not None:
            shares = self.marginals[first, self.paths[0, first]].astype(np.float64).round(7).tolist()
        return first, end, [span[2] or "span" for span in spans], shares

    def least_probabilities(self, starts: Int64s, firsts: Int64s) -> list[float | None]:
        """Return, for each of the texts that begin at `firsts`, the probability of its least certain sentence."""
        if self.probabilities is None:
            return [None] * (len(firsts) - 1)
        shares = self.probabilities[0].round(7).tolist()
        return [min(shares[low:high], default=1.0) for low, high in pairwise(starts.searchsorted(firsts).tolist())]
