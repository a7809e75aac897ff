"""Provides sklearn-crfsuite's estimator, for import from `tagkit.sklearn` or `tagkit.compat.sklearn_crfsuite`."""

import sys
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from tagkit.compat.crfsuite.items import Sentence, tokens_of
from tagkit.compat.crfsuite.opened import OpenedModel
from tagkit.compat.pycrfsuite import Tagger, Trainer
from tagkit.compat.pycrfsuite._logparser import TrainLogParser
from tagkit.runtime.arrays import Array

DEV_GROUP = 1
_NOT_FOR_THE_TRAINER = ("algorithm", "verbose", "model_filename", "keep_tempfiles", "trainer_cls")
_TRAINERS_NAMES = {
    "min_freq": "feature.minfreq",
    "all_possible_states": "feature.possible_states",
    "all_possible_transitions": "feature.possible_transitions",
    "pa_type": "type",
}
_SHOWN = {
    "time": "time",
    "loss": "loss",
    "active_features": "active",
    "avg_precision": "precision",
    "avg_recall": "recall",
    "avg_f1": "F1",
    "item_accuracy_float": "accuracy",
    "feature_norm": "feature_norm",
}


class LinePerIterationTrainer(Trainer):
    def on_iteration(self, log: str, info: dict[str, Any]) -> None:
        print(f"Iter {info['num']:<3}", *(f"{name}={info[key]:g}" for key, name in _SHOWN.items() if key in info))


class _PlainEstimator:
    """Provides what is needed of scikit-learn's base class, where that is not installed."""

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
    """Fits a linear-chain CRF over feature dictionaries. A parameter of None means CRFsuite's default."""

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
        trainer = (self.trainer_cls or LinePerIterationTrainer)(
            algorithm=self.algorithm, params=self._trainers_parameters(), verbose=self.verbose
        )
        if not _append(trainer, X, y, group=0):
            raise ValueError("there are no tokens to train on")
        if X_dev is not None and y_dev is not None:
            _append(trainer, X_dev, y_dev, DEV_GROUP)
        with tempfile.TemporaryDirectory() as folder:
            path = str(self.model_filename or Path(folder, "model.crfsuite"))
            trainer.train(path, holdout=-1 if X_dev is None else DEV_GROUP)
            self._use(Path(path).read_bytes())
        self._log = getattr(trainer, "logparser", None)
        return self

    def predict(self, X: Iterable[Sentence]) -> Array:
        return np.array(self._fitted().labels_of(X), dtype=object)

    def predict_single(self, xseq: Sentence) -> list[str]:
        return self._open_tagger().tag(xseq)

    def predict_marginals(self, X: Iterable[Sentence]) -> Array:
        return np.array(self._fitted().marginals_of(X), dtype=object)

    def predict_marginals_single(self, xseq: Sentence) -> list[dict[str, float]]:
        tokens = tokens_of(xseq)
        self._open_tagger().set(tokens)
        return self._fitted().marginals_of([tokens])[0]

    def score(self, X: Iterable[Sentence], y: Iterable[Sequence[str]]) -> float:
        """Return the token accuracy, from 0 to 1."""
        sentences = zip(self._fitted().labels_of(X), y, strict=True)
        return float(np.mean([found == gold for pair in sentences for found, gold in zip(*pair, strict=True)]))

    @property
    def tagger_(self) -> Tagger | None:
        if "_tagger" not in vars(self) and self.model_filename and Path(self.model_filename).exists():
            self._use(Path(self.model_filename).read_bytes())
        return vars(self).get("_tagger")

    @property
    def classes_(self) -> list[str] | None:
        return self.tagger_.labels() if self.tagger_ else None

    @property
    def size_(self) -> int | None:
        return len(self._fitted().data) if self.tagger_ else None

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
    def training_log_(self) -> TrainLogParser | None:
        return vars(self).get("_log")

    @property
    def modelfile(self) -> SimpleNamespace:
        """Return an object whose `name` is the model's file. A temporary one goes with the estimator, unless kept."""
        if self.model_filename or not self.tagger_:
            return SimpleNamespace(name=self.model_filename)
        if "_file" not in vars(self):
            self._file = tempfile.NamedTemporaryFile(suffix=".crfsuite", delete=not self.keep_tempfiles)  # noqa: SIM115
            self._file.write(self._fitted().in_crfsuites_format)
            self._file.flush()
        return SimpleNamespace(name=self._file.name)

    def __sklearn_is_fitted__(self) -> bool:
        return self.tagger_ is not None

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the model as its file's bytes, which later versions can read."""
        state = {name: value for name, value in vars(self).items() if name not in ("_tagger", "_file")}
        return state | ({"_model": self._fitted().data} if self.tagger_ else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if model := vars(self).pop("_model", None):
            self._use(model)

    def _use(self, model: bytes) -> None:
        tagger = Tagger()
        tagger.open_inmemory(model)
        self._tagger = tagger
        vars(self).pop("_file", None)
        register_with_eli5()

    def _fitted(self) -> OpenedModel:
        return self._open_tagger().model

    def _open_tagger(self) -> Tagger:
        if self.tagger_ is None:
            missing = f", and there is no model at {self.model_filename}" if self.model_filename else ""
            raise ValueError(f"this CRF is not fitted yet{missing}; call fit(), or give an existing model_filename")
        return self.tagger_

    def _trainers_parameters(self) -> dict[str, Any]:
        names = [field.name for field in fields(CRF) if field.name not in _NOT_FOR_THE_TRAINER]
        given = {name: value for name in names if (value := getattr(self, name)) is not None}
        return {
            _TRAINERS_NAMES.get(name, name.replace("calibration_", "calibration.")): value
            for name, value in given.items()
        }


CRF.__module__ = "tagkit.sklearn"  # the name that pickles keep


def register_with_eli5() -> None:
    """Register the estimator with eli5, if that is imported, since it chooses an explainer by class."""
    eli5 = sys.modules.get("eli5")
    if eli5 and (explainer := getattr(eli5, "explain_weights_sklearn_crfsuite", None)):
        eli5.explain_weights.register(CRF, explainer)


def _append(trainer: Trainer, X: Iterable[Sentence], y: Iterable[Sequence[str]], group: int) -> int:
    """Give the trainer these sentences in one group, and return the number of tokens."""
    sentences, labels = list(X), list(map(list, y))
    if len(sentences) != len(labels):
        raise ValueError(f"X has {len(sentences)} sentences and y has {len(labels)}; each needs a list for each")
    for xseq, yseq in zip(sentences, labels, strict=True):
        trainer.append(xseq, yseq, group)
    return sum(map(len, labels))
