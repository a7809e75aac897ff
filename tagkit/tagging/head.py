"""A head predicts one sequence of labels. It alone decides which lattice is searched for a sentence.

The lattice is the model's scores, under the encoding's constraints, the dictionary and the pins, pruned as the
`Decoding` or the model says. Every answer is read from it: labels, n-best lists, probabilities and explanations.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer
from tagkit.errors import DataError, UsageError
from tagkit.lattice import decode
from tagkit.lattice.lattice import Lattice, Search, width_for
from tagkit.models.labels import LabelSet
from tagkit.models.model import Model, Scorer
from tagkit.models.weights import padded_rows
from tagkit.runtime.arrays import Bools, Doubles, Floats, Ids, Int64s, owners_of, split_runs
from tagkit.runtime.records import identity_record, record
from tagkit.tagging.options import Decoding
from tagkit.tagging.restrictions import Restriction

if TYPE_CHECKING:
    from tagkit.models.candidates import Candidates

SLICE_SCORES = 1 << 18  # scores searched at a time, few enough to stay in cache
LAST_RESORT = -50.0  # the score of a label ruled out by the model or a dictionary, once nothing else is left
EXACT_ARCS = 2_000_000  # up to this many arcs a token, sums and n-best lists need no pruning
WIDEST_BEAM = 1 << 22
RESCUE_BEAM = 4096  # for the orders that have no exact search
TIE = 1e-4  # scores that differ by less are equal, but for rounding


@identity_record
class Head:
    """A chain model, with the labels that its states stand for and the encoding that makes a layer of them."""

    model: Model
    labels: LabelSet
    temperature: float = 1.0  # what scores are divided by to give probabilities; it never changes the best labels

    def search_for(self, decoding: Decoding) -> Search:
        """Return how much of a lattice is explored to find the best labels."""
        if decoding.beam:
            return _fixed(Search(beam=min(decoding.beam, WIDEST_BEAM)))
        if decoding.exact and self.model.transitions.order > 2:
            raise UsageError(
                f"a model of order {self.model.transitions.order} has no exact search", "Use a wide --beam."
            )
        return Search() if decoding.exact else self._own_search

    @cached_property
    def _own_search(self) -> Search:
        return _fixed(self.model.search)

    def constrained(self, lattice: Lattice, decoding: Decoding) -> Lattice:
        """Put a model's lattice under the encoding's constraints and the decoding's search."""
        return lattice._replace(forbidden=self.labels.forbidden(decoding.constrained), search=self.search_for(decoding))

    def layer(self, labels: Column, starts: Int64s) -> Layer:
        """Return the layer that some labels stand for."""
        return self.labels.encoding.decode(labels, starts)

    def word_log_probabilities(self, corpus: Corpus) -> Doubles:
        """Return log P(words) for each sentence [S], summed over all labellings, if the model is generative."""
        scorer = self.model.word_scorer(corpus)
        return np.concatenate([decode.marginals(scorer(*span))[1] for span in self.slices(corpus)])

    def slices(self, corpus: Corpus) -> list[tuple[int, int]]:
        """Cut a corpus into the ranges of sentences that are searched at a time."""
        parts = corpus.tokens * width_for(self.labels.states) // SLICE_SCORES + 1
        runs = split_runs(corpus.starts, parts) if parts > 1 else [(0, len(corpus))]
        if (breaks := self.model.breaks(corpus)) is None:
            return runs
        return list(pairwise(np.union1d(np.ravel(runs), breaks).tolist()))


class Searched(NamedTuple):
    """The final lattice of some sentences, with its best path."""

    first: int  # the first of the sentences, in their corpus
    tokens: slice  # their tokens there
    lattice: Lattice
    states: Ids  # [T]
    totals: Doubles  # [S]


@record
class Lattices:
    """Builds the lattices that a head searches for one corpus. It may be asked from any thread."""

    head: Head
    decoding: Decoding
    corpus: Corpus
    scorer: Scorer
    pins: Restriction | None = None
    listed: Restriction | None = None
    candidates: "Candidates | None" = None  # what its states stand for, if they are slots

    def searched(self, first: int, stop: int) -> Iterator[Searched]:
        """Search a range of sentences. One that has no path is set apart, so that only its own lattice is relaxed."""
        lattice = self._build(first, stop, relaxed=False)
        if found := self._search(first, stop, lattice):
            yield found
        elif stop - first > 1:
            yield from self.searched(first, (first + stop) // 2)
            yield from self.searched((first + stop) // 2, stop)
        else:
            yield self._rescue(first, lattice)

    def distributions(self, first: int, stop: int) -> Iterator[Searched]:
        """Search a range of sentences, and give lattices whose other paths can be ranked and summed too.

        A model's own pruning only saves time, so it is lifted where that is affordable. In the rare sentence where
        it passed over a better path, that path's labels are banned, so that the best path is the same either way.
        """
        for found in self.searched(first, stop):
            if found.lattice.search.prunes and not self.decoding.beam and self._is_affordable(found.lattice):
                found = _unpruned(found)
            yield found

    def allowed(self, tokens: slice) -> Bools | None:
        """Return the labels [T, K] that the pins and the dictionary leave to some tokens, or None if all are left."""
        tables = [limit.of_tokens(tokens) for limit in (self.pins, self.listed) if limit]
        return np.logical_and.reduce(tables) if tables else None

    def _build(self, first: int, stop: int, relaxed: bool) -> Lattice:
        """Score some sentences and restrict them. If `relaxed`, only the pins and the encoding rule anything out."""
        lattice = self.scorer(first, stop)
        if relaxed:
            lattice = _with_every_label_possible(lattice)
        for limit, penalty in ((self.listed, 2 * LAST_RESORT if relaxed else -np.inf), (self.pins, -np.inf)):
            if limit:
                lattice = lattice.restricted(self._bans(limit.of_tokens(self._tokens(first, stop)), penalty))
        return self.head.constrained(lattice, self.decoding)

    def _bans(self, allowed: Bools, penalty: float) -> Floats:
        labels = self.head.labels
        return padded_rows(np.where(allowed[:, labels.label_of], 0, penalty), width_for(labels.states))

    def _search(self, first: int, stop: int, lattice: Lattice) -> Searched | None:
        """Find the best path, or return None if some sentence has no valid labelling."""
        states, totals = decode.best_path(lattice)
        return (
            Searched(first, self._tokens(first, stop), lattice, states, totals)
            if np.minimum.reduce(totals) > -np.inf
            else None
        )

    def _rescue(self, sentence: int, lattice: Lattice) -> Searched:
        """Retry a sentence that has no path: first with a wider beam, then with banned labels at a low score."""
        searches = [Search(beam=8 * lattice.search.beam)] if lattice.search.beam else []
        searches.append(Search(beam=RESCUE_BEAM) if lattice.transitions.order > 2 else Search())
        for attempt in (lattice, self._build(sentence, sentence + 1, relaxed=True)):
            for search in searches:
                if found := self._search(sentence, sentence + 1, attempt._replace(search=_fixed(search))):
                    return found
        remedy = "Correct the pinned labels, or pass --no-constraints."
        where = self.corpus.where(int(self.corpus.starts[sentence]))
        raise DataError("no well-formed labelling of this sentence fits its pinned labels", remedy, where)

    def _is_affordable(self, lattice: Lattice) -> bool:
        """Return whether the whole lattice can be searched. An HMM's can, since each word has few labels."""
        order = lattice.transitions.order
        return order <= 2 and (lattice.labels ** (order + 1) <= EXACT_ARCS or not self.head.model.search.beam)

    def _tokens(self, first: int, stop: int) -> slice:
        return slice(self.corpus.starts.item(first), self.corpus.starts.item(stop))


def _fixed(search: Search) -> Search:
    return search._replace(fixed=True) if search.prunes else search


def _with_every_label_possible(lattice: Lattice) -> Lattice:
    scores = padded_rows(lattice.scores, lattice.scores.shape[1])
    of_labels = scores[:, : lattice.labels]
    of_labels[np.isneginf(of_labels)] = LAST_RESORT
    rows = lattice.transitions.rows
    rows = np.where(np.isneginf(rows), np.float32(LAST_RESORT), rows)
    return lattice._replace(scores=scores, transitions=lattice.transitions._replace(rows=rows))


def _unpruned(found: Searched) -> Searched:
    """Lift the pruning of a lattice, and ban labels until no path beats the one that the pruned search found."""
    lattice = found.lattice._replace(search=Search())
    totals, sentence_of = decode.path_scores(lattice, found.states), owners_of(lattice.starts)
    while True:
        rival, _ = decode.best_path(lattice)
        is_beaten = decode.path_scores(lattice, rival) > totals + TIE
        tokens = np.flatnonzero(is_beaten[sentence_of] & (rival != found.states))
        if not len(tokens):
            return found._replace(lattice=lattice, totals=totals)
        bans = np.zeros_like(lattice.scores)
        bans[tokens, rival[tokens]] = -np.inf
        lattice = lattice.restricted(bans)
