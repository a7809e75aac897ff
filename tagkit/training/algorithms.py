"""The table of trainers: each one's function, and the settings that it can use."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from tagkit import limits

_ANY = ("threads", "seed")
_ON_DISK = ("memory", "scratch")
_SHARDED = (*_ON_DISK, "cluster")
_ITERATIVE = ("iterations", "keep", "patience", "checkpoint", "resume")
_LINEAR = (*_ITERATIVE, "template", "min_count", "max_features", "pairs", "bioes", "init", "shrink", *_ON_DISK)
_CHAIN = (*_LINEAR, "order", "boundaries")
_LIKELIHOOD = ("l1", "l2", "optimiser", "tolerance", "recall_cost", "span_bonus", "cluster")
_INDUCED = (*_ITERATIVE, "states", "dictionary", "init")
_NEURAL = (
    *_ITERATIVE,
    "head",
    "freeze",
    "dropout",
    "learning_rate",
    "batch_size",
    "device",
    "bioes",
    "unlabelled",
    "exact",
)
_SCRATCH = (*_NEURAL, "vectors", "spelling", "embedding_size", "hidden", "layers", "word_dropout", "min_count")


@dataclass(frozen=True)
class Algorithm:
    trainer: str  # "module:function", imported when needed; it takes a Job and returns a Tagger
    settings: tuple[str, ...]
    highest_order: int = 2
    labelled: bool = True

    def accepts(self, setting: str) -> bool:
        return setting in self.settings or setting in _ANY

    def load(self) -> Any:
        module, function = self.trainer.split(":")
        return getattr(import_module(f"tagkit.training.{module}"), function)


ALGORITHMS = {
    "crf": Algorithm("log_linear:train_crf", (*_CHAIN, *_LIKELIHOOD, "unlabelled", "exact")),
    "perceptron": Algorithm("margin:train_perceptron", (*_CHAIN, "exact")),
    "ssvm": Algorithm("margin:train_ssvm", (*_CHAIN, "l2", "exact")),
    "memm": Algorithm("log_linear:train_memm", (*_CHAIN, *_LIKELIHOOD), limits.ORDER),
    "maxent": Algorithm("log_linear:train_maxent", (*_LINEAR, *_LIKELIHOOD)),
    "hmm": Algorithm("hmm:train_hmm", ("order", "emission_order", "unseen", "rare", "suffix_length", *_SHARDED), 3),
    "baseline": Algorithm("baseline:train_baseline", _SHARDED),
    "baum-welch": Algorithm("baum_welch:train_baum_welch", (*_INDUCED, "tolerance", *_SHARDED), labelled=False),
    "gibbs": Algorithm("gibbs:train_gibbs", _INDUCED, labelled=False),
    "bilstm": Algorithm("neural:train_from_scratch", _SCRATCH),
    "cnn": Algorithm("neural:train_from_scratch", _SCRATCH),
    "transformer": Algorithm("neural:train_transformer", (*_NEURAL, "encoder")),
}
