"""Defines what a model can do. Everything outside a model's own files asks through this."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.errors import UsageError
from tagkit.lattice.lattice import Lattice, Search, Transitions
from tagkit.models.container import Fields
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, Floats, Ids, Int64s

if TYPE_CHECKING:
    from tagkit.features.template import Template
    from tagkit.models.candidates import Candidates

Scorer = Callable[[int, int], Lattice]  # from a range of sentences
Contributions = Callable[[int, int, Ids, Ids], dict[str, float]]  # from a sentence, a token in it, and two paths

CELLS_AT_ONCE = 1 << 22
MOST_TOKENS = 256  # in a sentence that a `SentenceScorer` takes


class SentenceScorer(NamedTuple):
    """Scores one short sentence at a time for one thread, always into the same lattice."""

    lattice: Lattice  # the caller sets its `starts` to the sentence's length before each call
    fill: Callable[[Any, int], bool]  # from a sentence and its length; False if it must be scored as a corpus


class Listing(NamedTuple):
    """Lists a model's parameters by name, for a person to read."""

    title: str  # what the names are
    names: list[str]
    scores_of: Callable[[Array], Floats]  # [rows, K] for some of the names; NaN where there is no score
    edge_names: list[str]
    edges: SparseRows  # scores that also depend on the previous label

    def tables(self, states: int) -> Iterator[tuple[list[str], Floats]]:
        """Yield the names in batches, with their scores."""
        step = CELLS_AT_ONCE // states
        for first in range(0, len(self.names), step):
            names = self.names[first : first + step]
            yield names, self.scores_of(np.arange(first, first + len(names)))


class Abilities(Protocol):
    """Gives defaults for what only some models can do. A model overrides those that it supports."""

    generative: ClassVar[bool] = False

    def word_scorer(self, corpus: Corpus) -> Scorer:
        """Return a scorer whose log Z is the log-probability of the words. The model must be `generative`."""
        raise UsageError("only an HMM gives words a probability", "Give labelled text, or train a model with -a hmm.")

    def placed(self, device: str | None, threads: int | None) -> Self:
        """Return the model set to run on this device, with this many threads."""
        if device not in (None, "auto", "cpu"):
            raise UsageError("only a neural model can run on another device", "Drop --device.")
        return self

    def in_int8(self) -> Self | None:
        """Return a smaller, faster int8 copy with nearly the same scores, or None if the model has no such form."""
        return None

    @property
    def template(self) -> "Template | None":
        return None

    def listing(self) -> Listing | None:
        return None

    def contributions(self, corpus: Corpus) -> Contributions | None:
        """Return a function that says how much each feature of a token favours one path over another, or None."""
        return None

    def own_labels(self, corpus: Corpus, wanted: Column | None) -> "Candidates | None":
        """Return each token's own labels, with any that are `wanted` among them, if the model has no fixed set."""
        return None

    def seen_labels(self) -> list[str] | None:
        """Return the labels that training had, if the model has no fixed set."""
        return None

    def breaks(self, corpus: Corpus) -> Int64s | None:
        """Return the sentences that cannot share a lattice with the one before them, if there may be any."""
        return None

    def sentence_scorer(self) -> SentenceScorer | None:
        """Return a scorer of single sentences for the calling thread, if the model has one."""
        return None


class Model(Abilities, Protocol):
    """Turns a corpus into lattices of label scores."""

    kind: ClassVar[str]

    @property
    def probabilistic(self) -> bool:
        """Return whether exp(score) / Z is meant as a probability."""

    @property
    def columns(self) -> list[int]:
        """Return the input columns that the model reads."""

    @property
    def transitions(self) -> Transitions:
        """Return the scores that link labels whatever the input."""

    @property
    def search(self) -> Search:
        """Return how to search for the best path, unless the user says otherwise."""

    def scorer(self, corpus: Corpus) -> Scorer:
        """Do the work needed once for each distinct word, and return a scorer that any thread may call."""

    def fields(self) -> Fields:
        """Return what the model's file holds."""
