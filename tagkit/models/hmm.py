"""Defines a hidden Markov model of order 1 to 3, whose emissions may also depend on the previous label.

    P(word | previous, label) = novelty[previous, label] * P(word | label) + (1 - novelty) * its frequency there

The lattice gets log P(word | label) as node scores, log novelty with the transitions, and the rest as edges.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.lattice.lattice import Edges, Lattice, Search, Transitions, nothing_forbidden, width_for
from tagkit.models.container import Fields, Stored, packed
from tagkit.models.guesser import INITIAL, SuffixGuesser, word_class
from tagkit.models.model import Abilities, Listing, Model, Scorer
from tagkit.models.sparse import SparseRows, stored_transitions, transition_fields
from tagkit.models.weights import padded_rows
from tagkit.runtime.arrays import Array, Floats, Int64s
from tagkit.runtime.memo import WordMemo
from tagkit.runtime.records import identity_record

MARGIN = math.log(1000)  # the default search drops states this much less likely than the best
GUESS_RATIO = 50  # an unseen word's candidates are the labels at least this fraction as likely as its best
MOST_GUESSES = 10


@identity_record
class HiddenMarkovModel(Abilities):
    kind: ClassVar[str] = "hmm"
    probabilistic: ClassVar[bool] = True
    generative: ClassVar[bool] = True

    labels: int
    column: int
    transitions: Transitions  # log probabilities; a context's row is its difference from the previous label's
    words: list[str]  # word classes are among them, as `class_entry` spells them
    emissions: SparseRows  # log P(word | label), for each word's candidate labels
    unseen: Floats  # [K] log P(a word not in `words` | label)
    novelty: Floats  # [K + 1, K] in logs; all 0 when emissions ignore the previous label
    edges: SparseRows  # for each word, what log P(word | previous, label) has above those two terms
    guesser: SuffixGuesser | None = None
    prior: Floats | None = None  # [K] P(label), which turns the guesser's answer into an emission
    # The rest is how to tag, and is not saved.
    search: Search = Search(margin=MARGIN)
    most_guesses: int = MOST_GUESSES
    candidates: Mapping[str, Sequence[int]] = field(default_factory=dict)  # the only labels of some unseen words

    @property
    def columns(self) -> list[int]:
        return [self.column]

    def scorer(self, corpus: Corpus) -> Scorer:
        return self._scorer(corpus, self._memo)

    def word_scorer(self, corpus: Corpus) -> Scorer:
        """Return a scorer of the words' probability, in which all unseen words are one event."""
        return self._scorer(corpus, partial(self._emission_rows, guessing=False))

    def listing(self) -> Listing:
        def scores_of(words: Array) -> Floats:
            return self.emissions.take(words).dense(self.labels, np.nan)

        return Listing("emissions", self.words, scores_of, self.words, self.edges)

    def _scorer(self, corpus: Corpus, rows_of: Callable[[list[str]], Array]) -> Scorer:
        words = marking(corpus.columns[self.column].normalised(), corpus.starts[:-1])
        rows = rows_of(words.values)
        table, entries = np.ascontiguousarray(rows[:, :-1], np.float32), rows[:, -1].view(np.int32)
        transitions, forbidden, edge_starts = self._lattice_parts

        def score(first: int, stop: int) -> Lattice:
            starts = corpus.starts[first : stop + 1]
            ids, edges = words.ids[starts[0] : starts[-1]], Edges()
            if len(self.edges.values):
                edges = Edges(np.arange(len(ids) + 1), entries[ids], edge_starts, *self.edges[1:])
            return Lattice(starts - starts[0], table.take(ids, axis=0), self.labels, transitions, forbidden, edges)

        return score

    def entries(self, words: list[str]) -> Array:
        """Return each word's position in `self.words`, or its class's, or one past the last if it has neither."""
        find, missing = self._entry_of.get, len(self.words)
        found = [find(word.removeprefix(INITIAL), missing) for word in words]
        if self.guesser is None:
            found = [
                entry if entry < missing else find(class_entry(word), missing)
                for word, entry in zip(words, found, strict=True)
            ]
        return np.array(found, np.int32)

    def _emission_rows(self, words: list[str], guessing: bool = True) -> Floats:
        """Return a row [W + 1] for each word: its log emissions, then the bits of its entry."""
        entries, width = self.entries(words), width_for(self.labels)
        rows = np.full((len(words), width + 1), -np.inf, np.float32)
        known, unseen = np.flatnonzero(entries < len(self.words)), np.flatnonzero(entries == len(self.words))
        rows[known, :width] = self.emissions.take(entries[known]).dense(width, -np.inf)
        rows[unseen, : self.labels] = self.unseen
        if guessing and self.guesser and self.prior is not None and len(unseen):
            shares = self.guesser.guess([words[word] for word in unseen])
            kept = likeliest(shares, self.most_guesses)
            for row, word in enumerate(unseen.tolist()) if self.candidates else ():
                if listed := self.candidates.get(words[word].removeprefix(INITIAL)):
                    kept[row], kept[row, listed] = 0, shares[row, listed]
            with np.errstate(divide="ignore"):
                rows[unseen, : self.labels] = np.log(kept / self.prior)
        rows[:, -1] = entries.view(np.float32)
        return rows

    @cached_property
    def _memo(self) -> WordMemo:
        return WordMemo(self._emission_rows)

    @cached_property
    def _entry_of(self) -> dict[str, int]:
        return dict(zip(self.words, range(len(self.words)), strict=True))

    @cached_property
    def _lattice_parts(self) -> tuple[Transitions, Floats, Int64s]:
        rows = padded_rows(self.transitions.rows, width_for(self.labels))
        rows[: self.labels + 1, : self.labels] += self.novelty
        edge_starts = np.append(self.edges.starts, self.edges.starts[-1])  # unseen words get an empty row
        return self.transitions._replace(rows=rows), nothing_forbidden(self.labels), edge_starts

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def fields(self) -> Fields:
        fields: Fields = {"words": packed(self.words), "unseen": self.unseen, "novelty": self.novelty}
        if self.guesser:
            fields |= {
                "suffixes": packed(self.guesser.keys),
                "prior": self.prior,
                **self.guesser.counts.fields("guesses"),
            }
        edges = self.edges.rewrapped(width_for(self.labels), self.labels)
        return (
            fields
            | transition_fields(self.transitions, self.labels)
            | self.emissions.fields("emissions")
            | edges.fields("edges")
        )

    @classmethod
    def stored(cls, file: Stored, labels: int, schema: Schema) -> "HiddenMarkovModel":
        words, guesser, prior = file.strings("words"), None, None
        if "suffixes" in file:
            keys = file.strings("suffixes")
            guesser = SuffixGuesser(keys, SparseRows.stored(file, "guesses", len(keys), labels), labels)
            prior = file.weights("prior", labels, lowest=1e-20)
            file.check((guesser.counts.values > 0).all(), "guesses")
        transitions = stored_transitions(file, labels, lowest=-np.inf, joint=True)
        file.check(transitions.order <= 3, "order")
        return cls(
            labels,
            schema.word,
            transitions,
            words,
            SparseRows.stored(file, "emissions", len(words), labels),
            file.weights("unseen", labels),
            file.weights("novelty", labels + 1, labels),
            SparseRows.stored(file, "edges", len(words), (labels + 1) * labels).rewrapped(labels, width_for(labels)),
            guesser,
            prior,
        )


def as_hmm(model: Model) -> HiddenMarkovModel | None:
    """Return the model if it is an HMM, for the jobs that sample from one or start from its probabilities."""
    return model if isinstance(model, HiddenMarkovModel) else None


def class_entry(word: str) -> str:
    return f"<{word_class(word)}>"


def marking(words: Column, initials: Int64s) -> Column:
    """Return the words, with INITIAL before those that open a sentence."""
    firsts = Column.of(map(words.values.__getitem__, words.ids[initials].tolist()))
    ids = words.ids.copy()
    ids[initials] = firsts.ids + len(words.values)
    return Column(ids, words.values + [INITIAL + word for word in firsts.values])


def likeliest(shares: Floats, most: int = MOST_GUESSES) -> Floats:
    """Return rows of probabilities with all but the likeliest labels set to 0."""
    floor = shares.max(axis=1, keepdims=True) / GUESS_RATIO
    if shares.shape[1] > most:
        floor = np.maximum(floor, np.partition(shares, -most, axis=1)[:, -most, None])
    return np.where(shares >= floor, shares, np.float32(0))
