"""Declares the options of each family of trainers. A trainer takes exactly the options in its class."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from tagkit import limits
from tagkit.errors import UsageError
from tagkit.runtime.files import FileName
from tagkit.runtime.memory import parse_size, readable
from tagkit.training.declaration import Option, declared_in
from tagkit.training.shared_options import (
    BASIC,
    BIOES,
    CLUSTER,
    DEVICE,
    DICTIONARY,
    ENCODER,
    EXACT,
    HMM,
    INIT,
    ITERATIONS,
    L1,
    L2,
    LEARNING,
    LINEAR,
    LONG_RUNS,
    MIN_COUNT,
    NEURAL,
    ORDER,
    SHRINK,
    TEMPLATE,
    THREADS,
    TOLERANCE,
    UNLABELLED,
    VECTORS,
)

if TYPE_CHECKING:  # these load numba, which listing the options does without
    from tagkit.features.template import Template
    from tagkit.tagging.tagger import Tagger

LEAST_MEMORY = 400_000_000  # Python, numba and one shard


@dataclass(frozen=True)
class Storage:
    """Says where the training text is kept. The default is in memory."""

    memory: int | None = None  # bytes
    scratch: FileName | None = None
    cluster: str | None = None


@dataclass(frozen=True, kw_only=True)
class Options:
    """Holds the options that every trainer takes. `algorithms.options_for` makes these."""

    algorithm: str
    given: frozenset[str] = frozenset()  # the options that the user set
    threads: int | None = THREADS.field()
    tokeniser: bool = Option(
        BASIC,
        "switch",
        "Also learn to split running text, from CoNLL-U or segmented text.",
        False,
        aliases=("--tokenizer",),
    ).field()
    seed: int = Option(LEARNING, "whole", "For the order of sentences, and random starts.", 0).field()

    def __post_init__(self) -> None:
        """Refuse options that clash. Subclasses add their own checks."""

    def changed(self, **values: Any) -> Self:
        return replace(self, given=self.given | values.keys(), **values)

    def flag(self, name: str) -> str:
        return declared_in(type(self))[name].flag(name)

    def without_effect(self) -> Iterator[tuple[str, str]]:
        """Yield each option that has no effect given the others, with the reason."""
        return iter(())

    def storage(self) -> Storage:
        return Storage()

    def starting_model(self) -> "Tagger | None":
        return None

    def unknown_label(self) -> str | None:
        return None


@dataclass(frozen=True, kw_only=True)
class Iterative(Options):
    iterations: int | None = ITERATIONS.field()
    keep: str = Option(
        LONG_RUNS, "text", "Which iteration to save with --dev.", "best", choices=("best", "last")
    ).field()
    patience: int | None = Option(LONG_RUNS, "whole", "Stop after N iterations with no gain on --dev.", low=1).field()
    checkpoint: FileName | None = Option(LONG_RUNS, "file", "Save the run's state there every minute.").field()
    resume: bool = Option(LONG_RUNS, "switch", "Continue from the checkpoint.", False).field()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resume and not self.checkpoint:
            raise UsageError("--resume needs the file to resume from", "Give --checkpoint FILE too.")


@dataclass(frozen=True, kw_only=True)
class OnDisk(Options):
    memory: str | int | None = Option(
        LONG_RUNS, "text", "Stay within this much, from 400M up, by keeping the data on disk.", metavar="SIZE"
    ).field()
    scratch: FileName | None = Option(LONG_RUNS, "folder", "Where on disk. Default: $TMPDIR.").field()

    def __post_init__(self) -> None:
        super().__post_init__()
        storage = self.storage()
        if storage.memory is not None and storage.memory < LEAST_MEMORY:
            cause = f"{readable(storage.memory)} of --memory is too little to run in"
            raise UsageError(cause, "Give at least 400M, as in 2G.")
        if storage.scratch is not None and (storage.memory is None or storage.cluster):
            raise UsageError("--scratch is for the shards that --memory keeps on this machine", "Drop --scratch.")

    def storage(self) -> Storage:
        return Storage(None if self.memory is None else parse_size(self.memory), self.scratch)


@dataclass(frozen=True, kw_only=True)
class OnCluster(OnDisk):
    cluster: str | None = CLUSTER.field()

    def storage(self) -> Storage:
        return replace(super().storage(), cluster=self.cluster)


@dataclass(frozen=True, kw_only=True)
class Continued(Options):
    init: "Tagger | None" = INIT.field()

    def starting_model(self) -> "Tagger | None":
        return self.init


@dataclass(frozen=True, kw_only=True)
class PartlyLabelled(Options):
    unlabelled: str | None = UNLABELLED.field()

    def unknown_label(self) -> str | None:
        return self.unlabelled


@dataclass(frozen=True, kw_only=True)
class Calibrated(Options):
    calibrate: bool | None = Option(
        LEARNING, "either", "Fit the probabilities to --dev. Default: yes, unless -t is given."
    ).field()


@dataclass(frozen=True, kw_only=True)
class Ordered(Options):
    highest_order: ClassVar[int] = 2
    order: int | None = ORDER.field()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order is not None and not 1 <= self.order <= self.highest_order:
            raise UsageError(f"-a {self.algorithm} takes an --order from 1 to {self.highest_order}, not {self.order}")


@dataclass(frozen=True, kw_only=True)
class Linear(Iterative, OnDisk, Continued):
    template: "FileName | Template | None" = TEMPLATE.field()
    names: Sequence[FileName] | None = Option(
        BASIC, "files", "Use this list of names, each with an optional tab and type. May be repeated."
    ).field()
    any_case: bool = Option(BASIC, "switch", "Also work on text in all lower case or all capitals.", False).field()
    encoder: FileName | None = ENCODER.field()
    vectors: FileName | None = VECTORS.field()
    min_count: int | None = MIN_COUNT.field()
    bioes: bool | None = BIOES.field()
    max_features: int | None = Option(LINEAR, "whole", "Keep only the N commonest features.", low=1).field()
    pairs: str | None = Option(
        LINEAR, "text", "Weigh a feature with all labels, or those seen with it.", choices=("all", "seen")
    ).field()
    shrink: bool | None = SHRINK.field()
    # These serve the stand-ins for CRFsuite and Wapiti, and have no flags.
    pull_to_init: bool = True  # whether L2 pulls the weights to those of `init`, and not to 0
    least_pair: float = 0  # with pairs="seen": what a feature's values with a label must sum to
    least_transition: float = 0  # how often a transition must occur to have a weight

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.encoder and self.vectors:
            raise UsageError("a model has one table of words", "Give either --encoder or --vectors.")
        for name in ("init", "memory", "cluster", "checkpoint"):
            if self.any_case and name in self.given:
                raise UsageError(f"--any-case trains two models, and cannot use {self.flag(name)}", "Drop one of them.")
        if "" in (self.encoder, self.vectors):
            raise UsageError("--encoder or --vectors has an empty name", "Give a name, or drop the flag.")

    def wanted_order(self) -> int | None:
        """Return the order asked for: 0 if labels do not see one another, or None for the default."""
        return 0

    def scores_boundaries(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class Chain(Linear, Ordered):
    boundaries: bool = Option(LINEAR, "off switch", "No scores for starting and ending, as in CRF++.", True).field()

    def wanted_order(self) -> int | None:
        return self.order

    def scores_boundaries(self) -> bool:
        return self.boundaries


@dataclass(frozen=True, kw_only=True)
class Likelihood(Linear, OnCluster, Calibrated):
    l1: float | None = L1.field()
    l2: float | None = L2.field()
    tolerance: float | None = TOLERANCE.field()
    optimiser: str = Option(
        LINEAR, "text", "For crf, memm and maxent.", "lbfgs", choices=("lbfgs", "sgd"), aliases=("--optimizer",)
    ).field()
    span_bonus: float | None = Option(
        LINEAR, "number", "Add this to each span's score after training.", low=-50, high=50
    ).field()
    recall_cost: float | None = Option(
        LINEAR, "number", "Favour finding spans over precision by this margin.", high=50
    ).field()

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("l1", "tolerance", "cluster"):
            if self.optimiser == "sgd" and name in self.given:
                raise UsageError(f"--optimiser sgd cannot use {self.flag(name)}", "Use the default optimiser, lbfgs.")


@dataclass(frozen=True, kw_only=True)
class Crf(Likelihood, Chain, PartlyLabelled):
    exact: bool = EXACT.field()


@dataclass(frozen=True, kw_only=True)
class Memm(Likelihood, Chain):
    highest_order = limits.ORDER


@dataclass(frozen=True, kw_only=True)
class Perceptron(Chain):
    exact: bool = EXACT.field()


@dataclass(frozen=True, kw_only=True)
class Ssvm(Perceptron):
    l2: float | None = L2.field()


@dataclass(frozen=True, kw_only=True)
class PassiveAggressive(Perceptron):
    aggressiveness: float = Option(LINEAR, "number", "For pa: the largest step.", 1.0, low=1e-12, high=1e12).field()
    # These are CRFsuite's, and have no flags.
    variant: int = 1  # 0 has no limit to a step, 1 a hard one and 2 a soft one
    error_sensitive: bool = True  # whether the margin grows with the number of wrong tokens
    averaging: bool = True


@dataclass(frozen=True, kw_only=True)
class Arow(Perceptron):
    variance: float = Option(
        LINEAR, "number", "For arow: each weight's first variance.", 1.0, low=1e-12, high=1e12
    ).field()
    gamma: float = Option(LINEAR, "number", "For arow: larger means smaller steps.", 1.0, low=1e-12, high=1e12).field()


@dataclass(frozen=True, kw_only=True)
class Counting(OnCluster):
    def without_effect(self) -> Iterator[tuple[str, str]]:
        yield "seed", f"-a {self.algorithm} only counts, and leaves nothing to chance"


@dataclass(frozen=True, kw_only=True)
class Hmm(Counting, Ordered, Calibrated):
    highest_order = 3
    emission_order: int = Option(HMM, "whole", "2 if a word also sees the previous label.", 2, low=1, high=2).field()
    unseen: str = Option(HMM, "text", "How to treat unseen words.", "suffix", choices=("suffix", "classes")).field()
    rare: int = Option(HMM, "whole", "Words seen up to N times teach the guesser.", 10).field()
    suffix_length: int = Option(HMM, "whole", "The longest ending that the guesser reads.", 7, high=100).field()

    def without_effect(self) -> Iterator[tuple[str, str]]:
        yield from super().without_effect()
        if self.unseen == "classes":
            for name in ("rare", "suffix_length"):
                yield name, "it is for the guesser, which --unseen classes replaces"


@dataclass(frozen=True, kw_only=True)
class Unsupervised(Options):
    states: int | None = Option(HMM, "whole", "Induce N labels from text with none.", low=1, high=limits.LABELS).field()

    def tag_dictionary(self) -> Mapping[str, Sequence[str]] | None:
        return None


@dataclass(frozen=True, kw_only=True)
class Spectral(Unsupervised, OnCluster):
    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.states:
            raise UsageError("-a spectral needs to know how many labels to induce", "Give --states N.")

    def without_effect(self) -> Iterator[tuple[str, str]]:
        yield "seed", "-a spectral leaves nothing to chance"


@dataclass(frozen=True, kw_only=True)
class Induced(Unsupervised, Iterative, Continued):
    dictionary: Mapping[str, Sequence[str]] | None = DICTIONARY.field()

    def tag_dictionary(self) -> Mapping[str, Sequence[str]] | None:
        return self.dictionary


@dataclass(frozen=True, kw_only=True)
class BaumWelch(Induced, OnCluster):
    tolerance: float | None = TOLERANCE.field()
    emissions: str = Option(
        HMM, "text", "For baum-welch: by each word alone, or by its features.", "words", choices=("words", "features")
    ).field()

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if self.init or not self.states:
            yield "seed", "only --states alone starts at random"
        elif self.emissions == "features":
            yield "seed", "--emissions features starts from the spectral model"


@dataclass(frozen=True, kw_only=True)
class Gibbs(Induced):
    sampler: str = Option(
        HMM,
        "text",
        "For gibbs: beam draws whole sentences, and may use fewer --states.",
        "token",
        choices=("token", "beam"),
    ).field()


@dataclass(frozen=True, kw_only=True)
class Neural(Iterative, PartlyLabelled, Calibrated):
    bioes: bool | None = BIOES.field()
    exact: bool = EXACT.field()
    device: str | None = DEVICE.field()
    freeze: bool = Option(NEURAL, "switch", "Keep the encoder or the vectors as they are.", False).field()
    head: str = Option(NEURAL, "text", "What is on top.", "crf", choices=("crf", "softmax")).field()
    dropout: float | None = Option(NEURAL, "number", "The share of units hidden in training.", high=0.95).field()
    learning_rate: float | None = Option(NEURAL, "number", "The learning rate at its peak.", high=10).field()
    batch_size: int | None = Option(NEURAL, "whole", "Tokens in each update.", low=1).field()


@dataclass(frozen=True, kw_only=True)
class WordNetwork(Neural):
    min_count: int | None = MIN_COUNT.field()
    vectors: FileName | None = VECTORS.field()
    spelling: str = Option(
        NEURAL, "text", "What reads a word's characters.", "cnn", choices=("cnn", "bilstm", "none")
    ).field()
    embedding_size: int | None = Option(NEURAL, "whole", "The length of a word's vector.", low=1, high=1 << 16).field()
    hidden: int = Option(NEURAL, "whole", "The width of each layer.", 256, low=2, high=1 << 16).field()
    layers: int | None = Option(NEURAL, "whole", "How many layers.", low=1, high=100).field()
    word_dropout: float = Option(
        NEURAL, "number", "The share of rare words hidden in training.", 0.5, high=0.95
    ).field()


@dataclass(frozen=True, kw_only=True)
class Transformer(Neural):
    encoder: FileName | None = ENCODER.field()
    shrink: bool | None = SHRINK.field()


def learns_lemma_rules(options: Options) -> bool:
    """Return whether lemmas alone are learned as rules. Other options ask for a chain whose labels are the lemmas."""
    usual = {"threads", "seed", "tokeniser", "l2", "iterations", "shrink", "keep", "patience", "calibrate"}
    return options.algorithm == "crf" and options.given <= usual
