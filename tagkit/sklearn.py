"""`CRF` takes the place of `sklearn_crfsuite.CRF`. The differences are listed in docs/migration.md."""

import io
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from tagkit.api import load
from tagkit.compat.assembly import as_peers_tag
from tagkit.compat.dictionary_tagger import DictionaryTagger, Sentence
from tagkit.compat.feature_dicts import corpus_of
from tagkit.models import container
from tagkit.models.loading import stored_tagger
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import Array
from tagkit.training.algorithms import options_for
from tagkit.training.linear.likelihood import SGD_EPOCHS
from tagkit.training.options import Linear
from tagkit.training.train import train
from tagkit.training.trainer import Data, Monitor, Progress

__all__ = ["CRF"]

_COMMON = ("min_freq", "all_possible_states", "all_possible_transitions", "max_iterations")
_CALIBRATION = tuple(f"calibration_{name}" for name in ("eta", "rate", "samples", "candidates", "max_trials"))
_PARAMETERS = {
    "lbfgs": (*_COMMON, "c1", "c2", "num_memories", "epsilon", "period", "delta", "linesearch", "max_linesearch"),
    "l2sgd": (*_COMMON, "c2", "period", "delta", *_CALIBRATION),
    "ap": (*_COMMON, "epsilon"),
}
_ALIASES = {"averaged-perceptron": "ap", "passive-aggressive": "pa"}
_NEAREST = {"pa": "ap", "arow": "ap"}
PERCEPTRON_EPOCHS = 100


class _PlainEstimator:
    """What is needed of scikit-learn's base class, where that is not installed."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(CRF)}

    def set_params(self, **params: Any) -> Self:
        for name, value in params.items():
            if name not in self.get_params():
                raise ValueError(f"CRF has no parameter called {name!r}")
            setattr(self, name, value)
        return self


_Estimator = _PlainEstimator
if not TYPE_CHECKING:
    with suppress(ImportError):
        from sklearn.base import BaseEstimator as _Estimator


@dataclass(eq=False, repr=False)
class CRF(_Estimator):
    """A linear-chain CRF over feature dictionaries. None means CRFsuite's default."""

    algorithm: str | None = None
    min_freq: float | None = None
    all_possible_states: bool | None = None
    all_possible_transitions: bool | None = None
    c1: float | None = None
    c2: float | None = None
    max_iterations: int | None = None
    num_memories: int | None = None
    epsilon: float | None = None
    period: int | None = None
    delta: float | None = None
    linesearch: str | None = None
    max_linesearch: int | None = None
    calibration_eta: float | None = None
    calibration_rate: float | None = None
    calibration_samples: int | None = None
    calibration_candidates: int | None = None
    calibration_max_trials: int | None = None
    pa_type: int | None = None
    c: float | None = None
    error_sensitive: bool | None = None
    averaging: bool | None = None
    variance: float | None = None
    gamma: float | None = None
    verbose: bool = False
    model_filename: str | None = None
    keep_tempfiles: bool = False
    trainer_cls: Any = None

    def fit(
        self,
        X: Iterable[Sentence],
        y: Iterable[Sequence[str]],
        X_dev: Iterable[Sentence] | None = None,
        y_dev: Iterable[Sequence[str]] | None = None,
    ) -> Self:
        if (X_dev is None) != (y_dev is None):
            raise ValueError("give both X_dev and y_dev, or neither")
        options, corpus = self._options(), corpus_of(list(X), list(y))
        dev = None if X_dev is None or y_dev is None else corpus_of(list(X_dev), list(y_dev))
        log = _TrainingLog(self.verbose)
        tagger = as_peers_tag(train(Data.of(corpus, dev), options, Monitor(log.add, quiet=True)))
        self._tagger: Tagger = replace(tagger, training=tagger.training | {"classes": corpus.labels.values})
        self._log = log
        if self.model_filename:
            self._tagger.save(self.model_filename)
        return self

    def predict(self, X: Iterable[Sentence]) -> Array:
        return np.array(self._fitted().labels_of(list(X)), dtype=object)

    def predict_single(self, xseq: Sentence) -> list[str]:
        return self._fitted().labels_of([xseq])[0]

    def predict_marginals(self, X: Iterable[Sentence]) -> Array:
        return np.array(self._fitted().marginals_of(list(X)), dtype=object)

    def predict_marginals_single(self, xseq: Sentence) -> list[dict[str, float]]:
        return self._fitted().marginals_of([xseq])[0]

    def score(self, X: Iterable[Sentence], y: Iterable[Sequence[str]]) -> float:
        """Token accuracy, from 0 to 1."""
        sentences = zip(self._fitted().labels_of(list(X)), y, strict=True)
        return float(np.mean([found == gold for pair in sentences for found, gold in zip(*pair, strict=True)]))

    @property
    def tagger_(self) -> DictionaryTagger | None:
        if "_tagger" not in vars(self) and self.model_filename and Path(self.model_filename).exists():
            self._tagger = load(self.model_filename)
        if "_tagger" in vars(self) and getattr(vars(self).get("_wrapper"), "tagger", None) is not self._tagger:
            self._wrapper = DictionaryTagger(self._tagger)
        return vars(self).get("_wrapper")

    @property
    def classes_(self) -> list[str] | None:
        return self.tagger_.labels() if self.tagger_ else None

    @property
    def size_(self) -> int | None:
        return len(self._model_bytes()) if self.tagger_ else None

    @property
    def attributes_(self) -> list[str] | None:
        return list(self.tagger_.info().attributes) if self.tagger_ else None

    @property
    def num_attributes_(self) -> int | None:
        return len(self.tagger_.info().attributes) if self.tagger_ else None

    @property
    def state_features_(self) -> dict[tuple[str, str], float] | None:
        return self.tagger_.info().state_features if self.tagger_ else None

    @property
    def transition_features_(self) -> dict[tuple[str, str], float] | None:
        return self.tagger_.info().transitions if self.tagger_ else None

    @property
    def training_log_(self) -> "_TrainingLog | None":
        return vars(self).get("_log")

    def __sklearn_is_fitted__(self) -> bool:
        return self.tagger_ is not None

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the model file's bytes, which later versions can read."""
        state = {name: value for name, value in vars(self).items() if name not in ("_tagger", "_wrapper")}
        return state | ({"_model": self._model_bytes()} if self.tagger_ else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if model := vars(self).pop("_model", None):
            self._tagger = stored_tagger(container.read_from(io.BytesIO(model), "the pickled model"))

    def _fitted(self) -> DictionaryTagger:
        if self.tagger_ is None:
            raise ValueError("this CRF is not fitted yet; call fit(), or give an existing model_filename")
        return self.tagger_

    def _model_bytes(self) -> bytes:
        return b"".join(container.serialised(self._tagger.fields(), "the model"))

    def _options(self) -> Linear:
        name = _ALIASES.get(given := (self.algorithm or "lbfgs").lower(), given)
        if name not in _PARAMETERS:
            nearest = _NEAREST.get(name, "lbfgs")
            raise ValueError(f"tagkit has no algorithm {self.algorithm!r}; the nearest is {nearest!r}")
        for parameter, value in self.get_params().items():
            general = parameter in ("algorithm", "verbose", "model_filename", "keep_tempfiles")
            if value is not None and not general and parameter not in _PARAMETERS[name]:
                raise ValueError(f"the algorithm {name!r} cannot use {parameter}")
        pairs = "all" if self.all_possible_states and not self.min_freq else "seen"
        values = {"boundaries": False, "exact": True, "pairs": pairs, **self._optimiser_values(name)}
        options: Linear = options_for("perceptron" if name == "ap" else "crf", values)
        least = float(self.min_freq or 0)
        least_transition = least or (0 if self.all_possible_transitions else 1)
        return replace(options, keep="last", least_pair=least, least_transition=least_transition)

    def _optimiser_values(self, algorithm: str) -> dict[str, Any]:
        if algorithm == "ap":
            return {"iterations": self.max_iterations or PERCEPTRON_EPOCHS}
        l2 = 2 * (1.0 if self.c2 is None else self.c2)  # CRFsuite's penalty has no half
        if algorithm == "l2sgd":
            return {"l2": l2, "optimiser": "sgd", "iterations": min(self.max_iterations or SGD_EPOCHS, SGD_EPOCHS)}
        tolerance = None if self.delta is None else self.delta / (self.period or 10)
        return {"l2": l2, "l1": self.c1, "tolerance": tolerance, "iterations": self.max_iterations}


class _TrainingLog:
    def __init__(self, verbose: bool) -> None:
        self.iterations: list[dict[str, float]] = []
        self.last_iteration: dict[str, float] | None = None
        self._verbose, self._since = verbose, time.monotonic()

    def add(self, progress: Progress) -> None:
        entry = {"num": progress.iteration, "loss": progress.objective, "time": time.monotonic() - self._since}
        self.last_iteration, self._since = entry | dict([progress.dev] if progress.dev else []), time.monotonic()
        self.iterations.append(self.last_iteration)
        if self._verbose:
            print(
                "Iter",
                " ".join(f"{name}={value:g}" for name, value in self.last_iteration.items()).removeprefix("num="),
            )
