"""What a model can do. Everything outside a model's own files asks through this."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.errors import UsageError
from tagkit.lattice.lattice import Lattice, Search, Transitions
from tagkit.models.container import Fields
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, Floats, Ids

if TYPE_CHECKING:
    from tagkit.features.template import Template
    from tagkit.models.sentence_scorer import SentenceScorer

Scorer = Callable[[int, int], Lattice]  # from a range of sentences
Contributions = Callable[[int, int, Ids, Ids], dict[str, float]]  # from a sentence, a token in it, and two paths

CELLS_AT_ONCE = 1 << 22


class Listing(NamedTuple):
    """A model's parameters by name, for a person to read."""

    title: str  # what the names are
    names: list[str]
    scores_of: Callable[[Array], Floats]  # [rows, K] for some of the names; NaN where there is no score
    edge_names: list[str]
    edges: SparseRows  # scores that also depend on the previous label

    def tables(self, states: int) -> Iterator[tuple[list[str], Floats]]:
        """Some names at a time, with their scores."""
        step = CELLS_AT_ONCE // states
        for first in range(0, len(self.names), step):
            names = self.names[first : first + step]
            yield names, self.scores_of(np.arange(first, first + len(names)))


class Abilities(Protocol):
    """What only some models can do. A model inherits these answers, and replaces those that it can better."""

    generative: ClassVar[bool] = False

    def word_scorer(self, corpus: Corpus) -> Scorer:
        """Lattices whose log Z is the log-probability of the words, if the model is `generative`."""
        raise UsageError("only an HMM gives words a probability", "Give labelled text, or train a model with -a hmm.")

    def placed(self, device: str | None, threads: int | None) -> Self:
        if device not in (None, "auto", "cpu"):
            raise UsageError("only a neural model can run on another device", "Drop --device.")
        return self

    def in_int8(self) -> Self | None:
        """Smaller and faster, with nearly the same scores."""
        return None

    @property
    def template(self) -> "Template | None":
        return None

    def listing(self) -> Listing | None:
        return None

    def contributions(self, corpus: Corpus) -> Contributions | None:
        """How much each feature of a token favours one path over another."""
        return None

    def sentence_scorer(self) -> "SentenceScorer | None":
        """Return a scorer of single sentences for the calling thread, if the model has one."""
        return None


class Model(Abilities, Protocol):
    kind: ClassVar[str]

    @property
    def probabilistic(self) -> bool:
        """Whether exp(score) / Z is meant as a probability."""

    @property
    def columns(self) -> list[int]:
        """The input columns that it reads."""

    @property
    def transitions(self) -> Transitions:
        """The scores that link labels whatever the input."""

    @property
    def search(self) -> Search:
        """How to look for the best path, unless the user says otherwise."""

    def scorer(self, corpus: Corpus) -> Scorer:
        """Do the work that is needed once for each distinct word. The scorer may be called from any thread."""

    def fields(self) -> Fields:
        """What its file holds."""
