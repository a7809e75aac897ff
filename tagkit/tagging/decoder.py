"""Answers what is asked of a head, from the lattices that it searches: labels, n-best lists and probabilities."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schemes import near_any
from tagkit.errors import UsageError
from tagkit.lattice import decode
from tagkit.lattice.lattice import Lattice
from tagkit.models.model import MOST_TOKENS, Scorer
from tagkit.runtime.arrays import Bools, Doubles, Floats, Ids, owners_of
from tagkit.runtime.records import record
from tagkit.runtime.threads import Workers
from tagkit.tagging import probabilities, restrictions
from tagkit.tagging.head import Head, Lattices, Searched
from tagkit.tagging.options import DEFAULT, Decoding
from tagkit.tagging.sentence_search import ThreadSearch

FEW_SENTENCES = 4  # up to this many are quicker one at a time than as a batch
ONE_THREAD = Workers(1)


@dataclass
class Analysis:
    """Holds the answers for some sentences. Those that were not asked for are empty."""

    paths: Ids  # [N, T] labels, best first
    scores: Doubles  # [N, S]; minus infinity where a sentence has fewer than N labellings
    probabilities: Doubles = field(default_factory=lambda: np.empty((0, 0)))  # [N, S]
    log_z: Doubles = field(default_factory=lambda: np.empty(0))  # [S]
    marginals: Floats = field(default_factory=lambda: np.empty((0, 0), np.float32))  # [T, K]
    confidence: list[Doubles] = field(default_factory=list)  # for each path, of its spans in order, or of its tags
    names: list[str] = field(default_factory=list)  # of the labels, which some models make for each corpus

    def labels(self, rank: int = 0) -> Column:
        return Column(self.paths[rank], self.names)

    @classmethod
    def concatenate(cls, parts: Sequence["Analysis"]) -> "Analysis":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.paths for part in parts], axis=1),
            np.concatenate([part.scores for part in parts], axis=1),
            np.concatenate([part.probabilities for part in parts], axis=1),
            np.concatenate([part.log_z for part in parts]),
            np.concatenate([part.marginals for part in parts]),
            [np.concatenate(each) for each in zip(*(part.confidence for part in parts), strict=True)],
        )


@record
class Decoder:
    """A head, the user's choices, and the answers that are wanted. Making one refuses what the head cannot give."""

    head: Head
    options: Decoding = DEFAULT
    nbest: int = 0  # 0 for just the best path
    marginals: bool = False
    confidence: bool = False  # whether to give the probability of each predicted span, or of each plain tag

    def __post_init__(self) -> None:
        options = self.options
        if (self.marginals or self.confidence or self._revises) and not self.head.model.probabilistic:
            raise no_probabilities()
        if options.min_probability and self.head.labels.outside is None:
            raise UsageError("this model has no spans to drop, or no label for outside them", "Drop --min-probability.")
        if self.nbest:
            self.require_ranking("--nbest")
        if not 0 <= self.nbest <= limits.NBEST:
            raise UsageError(f"an n-best list holds from 1 to {limits.NBEST:,} labellings")
        self.head.search_for(options)

    def require_ranking(self, wanted: str) -> None:
        """Refuse to compare labellings by their scores if the labels are not those with the best score."""
        if self.options.min_probability:
            raise UsageError("dropping spans leaves one labelling", f"Drop either {wanted} or --min-probability.")
        if self.options.posterior:
            raise UsageError("posterior decoding gives one labelling", f"Drop either {wanted} or --posterior.")

    def lattices(self, corpus: Corpus, pins: Column | None = None, scorer: Scorer | None = None) -> Lattices:
        """Prepare to search a corpus whose columns are where the model reads them. `scorer` replaces the model's."""
        names, wanted = self.head.labels.names, pins and restrictions.without_free(pins)
        if scorer is None and (own := self.head.model.own_labels(corpus, wanted)):
            return Lattices(
                self.head,
                self.options,
                corpus,
                own.lattice,
                *restrictions.among(own, wanted, self._dictionary, corpus),
                own,
            )
        pinned = None if pins is None else restrictions.pinned(pins, names, corpus)
        listed = None if self._dictionary is None else restrictions.listed(self._dictionary, names, corpus)
        return Lattices(self.head, self.options, corpus, scorer or self.head.model.scorer(corpus), pinned, listed)

    def analyse(
        self, corpus: Corpus, pins: Column | None = None, workers: Workers = ONE_THREAD, scorer: Scorer | None = None
    ) -> Analysis:
        """Find the labels of a corpus, and whatever else is wanted."""
        if not corpus.tokens:
            return replace(self._of_no_tokens(), names=self.head.labels.names)
        is_short = len(corpus) <= FEW_SENTENCES and corpus.tokens <= MOST_TOKENS
        if is_short and pins is None and scorer is None and (short := self._analyse_short(corpus)):
            short.names = self.head.labels.names
            return short
        lattices = self.lattices(corpus, pins, scorer)
        found = workers.map(lambda span: list(self._analyses(lattices, *span)), self.head.slices(corpus))
        analysis = Analysis.concatenate([part for parts in found for part in parts])
        analysis.names = self.head.labels.names
        if own := lattices.candidates:
            analysis.paths, analysis.names = own.labels_in(analysis.paths), own.names
            analysis.marginals = own.spread(analysis.marginals) if self.marginals else analysis.marginals
        return analysis

    def label_sentence(self, sentence: Any, tokens: int) -> list[str] | None:
        """Label one sentence, given as the model's `SentenceScorer` takes it. Return None if it needs `analyse`."""
        search = self._by_thread.search
        states = search and search.best_states(sentence, tokens)
        names = self._state_labels
        return [names[state] for state in states] if states else None

    def log_probabilities(self, corpus: Corpus, labels: Column, pins: Column | None = None) -> Doubles:
        """Return log P(labels | words) for each sentence [S]; minus infinity for a labelling that cannot be given."""
        if not self.head.model.probabilistic:
            raise no_probabilities()
        if not corpus.tokens:
            return np.empty(0)
        head, lattices = self.head, self.lattices(corpus, pins)
        numbers = labels.numbered(head.labels.names)  # as they are, since another tool's labels need not be composed
        numbers = np.where(numbers < 0, labels.normalised().numbered(head.labels.names), numbers)
        numbers = lattices.candidates.slots_of(labels) if lattices.candidates else numbers
        states = np.where(numbers < 0, -1, head.labels.states_of(numbers.clip(0), corpus.starts))
        totals = []
        for span in head.slices(corpus):
            for found in lattices.distributions(*span):
                tempered = found.lattice.tempered(head.temperature)
                totals.append(self._log_probabilities(tempered, states[found.tokens], decode.marginals(tempered)[1]))
        return np.concatenate(totals)

    def _log_probabilities(self, lattice: Lattice, states: Ids, log_z: Doubles) -> Doubles:
        """Weigh a path [T], in which -1 is a label that has no state.

        A path outside the user's beam has no probability. One outside a model's own beam keeps an estimate of it,
        since that beam stands in for a lattice that is too large to sum.
        """
        possible = np.minimum.reduceat(states, lattice.starts[:-1]) >= 0
        states = states.clip(0)
        if self.options.beam:
            possible &= decode.kept_by_search(lattice, states)
        return np.where(possible, np.minimum(decode.path_scores(lattice, states) - log_z, 0), -np.inf)

    @property
    def _revises(self) -> bool:
        """Whether the labels may differ from the best path's."""
        return self.options.posterior or self.options.min_probability > 0

    def _analyse_short(self, corpus: Corpus) -> Analysis | None:
        """Find the best labels of a few sentences one at a time, or return None if they need a batch."""
        columns, search = self.head.model.columns, self._by_thread.search
        if not (search and columns):
            return None
        cells = [corpus.columns[column].strings() if column in columns else [] for column in range(max(columns) + 1)]
        path, totals = list[int](), list[float]()
        for first, stop in pairwise(corpus.starts.tolist()):
            states = search.best_states([own[first:stop] for own in cells], stop - first)
            if states is None:
                return None
            path += states
            totals.append(search.total[0])
        return Analysis(self._labels(np.array([path], np.int32)), np.array([totals]))

    @cached_property
    def _by_thread(self) -> ThreadSearch:
        is_plain = self.options == DEFAULT and not (self.nbest or self.marginals or self.confidence)
        return ThreadSearch(self.head, self.options if is_plain else None)

    @cached_property
    def _state_labels(self) -> list[str]:
        return [self.head.labels.names[label] for label in self.head.labels.label_of.tolist()]

    @cached_property
    def _dictionary(self) -> restrictions.Dictionary | None:
        given = self.options.dictionary
        if given is None:
            return None
        return restrictions.normalised_dictionary(
            given, None if self.head.model.seen_labels() else self.head.labels.names
        )

    def _analyses(self, lattices: Lattices, first: int, stop: int) -> Iterator[Analysis]:
        if self.nbest or self.marginals or self.confidence or self._revises:
            return (self._in_detail(lattices, found) for found in lattices.distributions(first, stop))
        return (
            Analysis(self._labels(found.states)[None], found.totals[None]) for found in lattices.searched(first, stop)
        )

    def _labels(self, states: Ids) -> Ids:
        return self.head.labels.label_of[states] if self.head.labels.refined else states

    def _in_detail(self, lattices: Lattices, found: Searched) -> Analysis:
        labels, lattice = self.head.labels, found.lattice
        tempered = lattice.tempered(self.head.temperature)
        states, scores = _ranked(found, self.nbest) if self.nbest > 1 else (found.states[None], found.totals[None])
        analysis = Analysis(self._labels(states), scores)
        if self._revises:
            analysis.paths = self._revised(analysis.paths[0], lattice, tempered, lattices.allowed(found.tokens))[None]
            states = labels.states_of(analysis.paths[0], lattice.starts)[None]
            analysis.scores = decode.path_scores(lattice, states[0].clip(0))[None]
        if self.marginals or (self.nbest and self.head.model.probabilistic):
            marginals, analysis.log_z = probabilities.label_marginals(labels, tempered)
            analysis.probabilities = self._probabilities(analysis.scores, states, tempered, analysis.log_z)
            if self.marginals:
                analysis.marginals = marginals
        if self.confidence:
            analysis.confidence = [probabilities.answer_probabilities(labels, tempered, own) for own in analysis.paths]
        return analysis

    def _probabilities(self, scores: Doubles, states: Ids, tempered: Lattice, log_z: Doubles) -> Doubles:
        """Return the probabilities [N, S] of paths [N, T], whose scores are those before any calibration."""
        if self._revises:
            return np.exp(self._log_probabilities(tempered, states[0], log_z))[None]
        if self.head.temperature != 1:
            scores = np.where(scores > -np.inf, [decode.path_scores(tempered, path) for path in states], -np.inf)
        return np.exp(np.minimum(scores - log_z, 0))

    def _revised(self, path: Ids, lattice: Lattice, tempered: Lattice, allowed: Bools | None) -> Ids:
        """Apply posterior decoding, then drop the unlikely spans."""
        labels = self.head.labels
        if self.options.posterior:
            path = probabilities.likeliest_labels(labels, lattice, self.options.constrained)
        if not self.options.min_probability:
            return path
        dropped = probabilities.span_probabilities(labels, tempered, path) < self.options.min_probability
        revised = labels.without_spans(path, lattice.starts, dropped)
        if allowed is None:
            return revised
        # A span stays if dropping it would overrule a pin or the dictionary: at its own tokens, or, in the schemes
        # that mark only spans that touch, at a neighbour's.
        spans = labels.spans.spans(path, lattice.starts)
        for reach in (0, 1):
            overruled = (revised != path) & ~allowed[np.arange(len(path)), revised]
            dropped &= ~near_any(spans, overruled, reach)
            revised = labels.without_spans(path, lattice.starts, dropped)
        return revised

    def _of_no_tokens(self) -> Analysis:
        count = max(self.nbest, 1)
        marginals = np.empty((0, len(self.head.labels.names)), np.float32)
        nothing = np.empty((count, 0))
        return Analysis(nothing.astype(np.int32), nothing, nothing, nothing[0], marginals, [np.empty(0)] * count)


def no_probabilities() -> UsageError:
    return UsageError("this model's scores are not probabilities", "Train a crf, memm, maxent or hmm model for that.")


def _ranked(found: Searched, count: int) -> tuple[Ids, Doubles]:
    """List the best paths [N, T] with their scores [N, S]. Of those that tie for first, the search's own leads."""
    paths, totals = decode.best_paths(found.lattice, count)
    starts = found.lattice.starts
    for sentence in np.unique(owners_of(starts)[paths[0] != found.states]).tolist():
        tokens = slice(starts[sentence], starts[sentence + 1])
        is_best = (paths[:, tokens] == found.states[tokens]).all(axis=1) & (totals[:, sentence] > -np.inf)
        rank = int(is_best.argmax()) if is_best.any() else count - 1
        paths[1 : rank + 1, tokens] = paths[:rank, tokens].copy()
        paths[0, tokens] = found.states[tokens]
    return paths, totals
