"""Turns sentences into the lattices of a linear model, for a corpus or for one sentence at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.features.attributes import SentenceAttributes
from tagkit.features.dialects import extractor_for
from tagkit.features.extractor import Extractor, Vocabulary
from tagkit.features.lookup import FeatureLookup
from tagkit.features.type_plan import TypePlan
from tagkit.features.type_views import TrackViews
from tagkit.lattice.lattice import Lattice
from tagkit.models.model import MOST_TOKENS, Scorer, SentenceScorer
from tagkit.models.row_sums import NO_ADDENDS, RowSums
from tagkit.models.type_scorer import SentenceTypes, TypeScorer
from tagkit.models.weights import Weights
from tagkit.models.window import Guesser
from tagkit.models.word_types import WordTypes
from tagkit.runtime.arrays import SLACK, Floats, aligned
from tagkit.runtime.threads import meanwhile


class LinearScorer:
    """Scores by word type the lines that allow it, and finds any other features at each token."""

    def __init__(self, extractor: Extractor, vocabulary: Vocabulary, weights: Weights) -> None:
        self._extractor, self._vocabulary, self._weights = extractor, vocabulary, weights
        template = extractor.template
        with meanwhile(lambda: self._lookup if template.macros else None):  # the slowest step, and all in kernels
            self._sums, plan = RowSums(weights), TypePlan(template)
            views = [TrackViews(extractor, track) for track in plan.tracks]
        self._by_type = None
        if plan.tracks:
            types = WordTypes(plan, views, self._lookup, self._sums)
            self._by_type = TypeScorer(extractor, plan, types, self._lookup, self._sums, weights.width)
        has_rest = plan.rest or template.edges or not plan.tracks
        self._rest = extractor_for(replace(template, unigrams=plan.rest)) if has_rest else None

    @cached_property
    def _lookup(self) -> FeatureLookup:
        return FeatureLookup.of(self._vocabulary[0])

    def of_corpus(self, corpus: Corpus, guess: Guesser | None) -> Scorer:
        """Return the scorer of a corpus. `guess` gives a range of its tokens further features."""
        weights = self._weights
        if self._extractor.numeric:
            self._extractor.check_numbers(corpus)
        by_type = self._by_type and self._by_type.filler(corpus)
        encode = self._rest and self._rest.encoder(corpus, self._vocabulary)

        def score(first: int, stop: int) -> Lattice:
            starts = corpus.starts[first : stop + 1]
            tokens, rest = int(starts[-1] - starts[0]), encode(first, stop) if encode else None
            scores = aligned(tokens * weights.width + SLACK)
            if by_type:
                by_type(first, stop, scores)
            if rest and by_type:
                self._sums.add(rest.unigrams, scores)
            elif rest:
                self._sums.fill(rest.unigrams, NO_ADDENDS, scores, 0, weights.width, tokens)
            if guess:
                self._sums.add(guess(starts[0], starts[-1]), scores)
            return weights.lattice_of(starts - starts[0], scores[:-SLACK].reshape(tokens, -1), rest and rest.edges)

        return score

    def of_sentences(self) -> SentenceScorer | None:
        """Return a scorer of single sentences for the calling thread, if nothing but their own cells is needed."""
        weights, by_type = self._weights, self._by_type
        starts, scores = np.zeros(2, np.int64), aligned(MOST_TOKENS * weights.width + SLACK)
        fill: Callable[[Any, int], bool]
        if self._extractor.template.dialect == "crfsuite":
            fill = partial(self._fill_from_attributes, SentenceAttributes(self._extractor, self._lookup), scores)
        elif by_type and not (
            self._rest or self._extractor.numeric or any(each.source.derived for each in by_type.plan.tracks)
        ):
            fill = SentenceTypes(by_type, starts, scores).fill
        else:
            return None
        return SentenceScorer(weights.lattice_of(starts, scores[:-SLACK].reshape(MOST_TOKENS, -1), None), fill)

    def _fill_from_attributes(self, finder: SentenceAttributes, scores: Floats, sentence: Any, tokens: int) -> bool:
        features = finder.find(*sentence)
        if features:
            self._sums.fill(features, NO_ADDENDS, scores, 0, self._weights.width, tokens)
        return features is not None
