"""What a user can ask of training, and what reports come back while it runs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from tagkit import limits
from tagkit.corpus.corpus import Corpus
from tagkit.errors import UsageError, choose_from
from tagkit.features.template import Template
from tagkit.models.tagger import Tagger
from tagkit.runtime.files import FileName
from tagkit.runtime.memory import parse_size, readable
from tagkit.training.text import Text

BACKSTOP = 1000  # iterations, for optimisers that stop by themselves
LEAST_MEMORY = 400_000_000  # Python, numba and one shard
CHOICES = {
    "optimiser": ("lbfgs", "sgd"),
    "pairs": ("all", "seen"),
    "keep": ("best", "last"),
    "unseen": ("suffix", "classes"),
    "head": ("crf", "softmax"),
    "spelling": ("cnn", "bilstm", "none"),
}
_RANGES: dict[str, tuple[float, float]] = {
    "l1": (0, 1e12),
    "l2": (0, 1e12),
    "tolerance": (0, 1),
    "recall_cost": (0, 50),
    "span_bonus": (-50, 50),
    "iterations": (1, math.inf),
    "min_count": (1, math.inf),
    "max_features": (1, math.inf),
    "patience": (1, math.inf),
    "threads": (1, math.inf),
    "seed": (0, math.inf),
    "emission_order": (1, 2),
    "rare": (0, math.inf),
    "suffix_length": (0, 100),
    "states": (1, limits.LABELS),
    "embedding_size": (1, 1 << 16),
    "hidden": (2, 1 << 16),
    "layers": (1, 100),
    "dropout": (0, 0.95),
    "word_dropout": (0, 0.95),
    "learning_rate": (0, 10),
    "batch_size": (1, math.inf),
}


@dataclass(frozen=True)
class Settings:
    """None leaves a choice to the trainer. Each field is the option of `tagkit train` with the same name."""

    algorithm: str = "crf"
    template: FileName | Template | None = None
    l1: float | None = None
    l2: float | None = None
    iterations: int | None = None
    tolerance: float | None = None
    order: int | None = None
    min_count: int | None = None
    max_features: int | None = None
    boundaries: bool | None = None
    optimiser: str | None = None
    pairs: str | None = None
    bioes: bool | None = None
    recall_cost: float | None = None
    span_bonus: float | None = None
    shrink: bool | None = None
    exact: bool | None = None
    unlabelled: str | None = None
    init: Tagger | None = None
    unseen: str | None = None
    emission_order: int | None = None
    rare: int | None = None
    suffix_length: int | None = None
    states: int | None = None
    dictionary: Mapping[str, Sequence[str]] | None = None
    encoder: FileName | None = None
    vectors: FileName | None = None
    freeze: bool | None = None
    head: str | None = None
    spelling: str | None = None
    embedding_size: int | None = None
    hidden: int | None = None
    layers: int | None = None
    dropout: float | None = None
    word_dropout: float | None = None
    learning_rate: float | None = None
    batch_size: int | None = None
    device: str | None = None
    keep: str | None = None
    patience: int | None = None
    checkpoint: FileName | None = None
    resume: bool | None = None
    memory: str | int | None = None
    scratch: FileName | None = None
    cluster: str | None = None
    seed: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            if name in CHOICES and value not in CHOICES[name]:
                raise UsageError(f"{flag(name)} cannot be {value!r}", choose_from(str(value), CHOICES[name]))
            if name in _RANGES and not isinstance(value, Integral if "int" in str(_TYPES[name]) else Real):
                raise UsageError(f"{flag(name)} cannot be {value!r}", "Give a number, whole where it counts something.")
            if name in _RANGES and not _RANGES[name][0] <= value <= _RANGES[name][1]:
                low, high = _RANGES[name]
                bounds = f"at least {low}" if high > 1e9 else f"from {low} to {high:,}"
                raise UsageError(f"{flag(name)} must be a number {bounds}, not {value}")
        if self.resume and not self.checkpoint:
            raise UsageError("--resume needs the file to resume from", "Give --checkpoint FILE too.")
        if self.memory is not None and (size := parse_size(self.memory)) < LEAST_MEMORY:
            raise UsageError(f"{readable(size)} of --memory is too little to run in", "Give at least 400M, as in 2G.")
        if self.scratch is not None and (self.memory is None or self.cluster):
            raise UsageError("--scratch is for the shards that --memory keeps on this machine", "Drop --scratch.")

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None and name != "algorithm"}


_TYPES = Settings.__annotations__


def flag(name: str) -> str:
    return {"boundaries": "--no-boundaries"}.get(name, "--" + name.replace("_", "-"))


@dataclass(frozen=True)
class Progress:
    """One finished iteration; or, with a `share` below 1, news from within a long one."""

    iteration: int
    limit: int
    objective: float
    dev: tuple[str, float] | None = None  # the name and value of the held-out score
    parameters: Callable[[], Any] | None = field(default=None, repr=False, compare=False)  # not public
    share: float = 1.0

    @property
    def open_ended(self) -> bool:
        """Whether the limit is only a backstop, which training is not expected to reach."""
        return self.limit >= BACKSTOP


@dataclass(frozen=True)
class Job:
    """All that a trainer is given."""

    corpus: Corpus  # only a sample, if there is a `larger` text
    settings: Settings
    dev: Corpus | None = None
    report: Callable[[Progress], None] = field(default=lambda progress: None)
    interrupted: Callable[[], bool] = field(default=lambda: False)
    encoding: str | None = None  # of the data, which an old template may share
    quiet: bool = False  # one of many runs, which need not describe itself
    prepared: list[Any] | None = None  # shared by runs that differ only in a penalty, so that each starts warm
    least_pair: float = 0  # with pairs="seen": what a feature's values with a label must sum to, as in CRFsuite
    least_transition: float = 0  # how often a transition must occur to have a weight
    larger: Text | None = None  # with --memory or --cluster

    @property
    def text(self) -> Text:
        return self.larger or Text.in_memory(self.corpus)
