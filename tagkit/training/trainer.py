"""Defines a trainer: a function that prepares a dataset, and one that fits a model to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from tagkit.corpus.corpus import Corpus
from tagkit.tagging.tagger import Tagger
from tagkit.text.passages import Passage
from tagkit.training.text import Text

BACKSTOP = 1000  # iterations, for optimisers that stop by themselves


@dataclass(frozen=True)
class Data:
    text: Text
    dev: Corpus | None = None
    encoding: str | None = None  # of the files, which an old template may share
    sentences: Sequence[Passage] = ()  # as they were written, if a tokeniser is to be learned

    @classmethod
    def of(cls, corpus: Corpus, dev: Corpus | None = None, encoding: str | None = None) -> "Data":
        return cls(Text.in_memory(corpus), dev, encoding)

    @property
    def corpus(self) -> Corpus:
        """Return all of the text if it is in memory, and otherwise a sample."""
        return self.text.sample.corpus


class Dataset(Protocol):
    """Holds the data as one family of trainers needs it. Fitting never changes it, so it can serve many fits."""

    @property
    def data(self) -> Data: ...

    @property
    def columns(self) -> list[int]:
        """Return the columns that the model will read."""


@dataclass(frozen=True)
class Progress:
    """Reports one finished iteration; or, with a `share` below 1, progress within a long one."""

    iteration: int
    limit: int
    objective: float
    dev: tuple[str, float] | None = None  # the name and value of the held-out score
    learner: Any = field(default=None, repr=False, compare=False)  # not public
    share: float = 1.0

    @property
    def open_ended(self) -> bool:
        """Return whether the limit is only a backstop, which training is not expected to reach."""
        return self.limit >= BACKSTOP


@dataclass(frozen=True)
class Monitor:
    """Holds the callbacks that report on a fit and can interrupt it."""

    report: Callable[[Progress], None] = field(default=lambda progress: None)
    interrupted: Callable[[], bool] = field(default=lambda: False)
    quiet: bool = False  # for one of many runs, which need not describe itself


class Trainer(NamedTuple):
    prepare: Callable[[Data, Any], Dataset]  # from the data and the options
    fit: Callable[[Any, Any, Monitor], Tagger]  # from that dataset and the options
