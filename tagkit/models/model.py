"""What the tagger needs of a model."""

from collections.abc import Callable
from typing import ClassVar, Protocol

from tagkit.corpus.corpus import Corpus
from tagkit.lattice.lattice import Lattice, Search, Transitions
from tagkit.models.container import Fields

Scorer = Callable[[int, int], Lattice]  # from a range of sentences


class Model(Protocol):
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
