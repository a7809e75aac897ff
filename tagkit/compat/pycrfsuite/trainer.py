"""Stands in for python-crfsuite's trainers."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tagkit.compat.crfsuite import training
from tagkit.compat.crfsuite.items import Collector, Sentence
from tagkit.compat.crfsuite.model import FEATURE, Contents
from tagkit.compat.crfsuite.parameters import Settings
from tagkit.compat.pycrfsuite._logparser import TrainLogParser
from tagkit.runtime.files import FileName, check_writable, saving

log = logging.getLogger("tagkit")


class BaseTrainer:
    """Gathers sentences, and trains a model in CRFsuite's format on them."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        """Set the defaults here so that, as in python-crfsuite, a subclass need not call `__init__`."""
        trainer = super().__new__(cls)
        trainer.verbose = False
        BaseTrainer.select(trainer, "lbfgs")
        BaseTrainer.clear(trainer)
        return trainer

    def __init__(
        self, algorithm: str | None = None, params: Mapping[str, Any] | None = None, verbose: bool = True
    ) -> None:
        if algorithm is not None:
            self.select(algorithm)
        if params is not None:
            self.set_params(params)
        self.verbose = verbose

    def append(self, xseq: Sentence, yseq: Iterable[str], group: int = 0) -> None:
        self._collected.add(xseq, yseq)
        if self._collected.lengths[-1]:
            self._groups.append(group)

    def clear(self) -> None:
        """Forget the sentences."""
        self._collected = Collector()
        self._groups: list[int] = []

    def select(self, algorithm: str, type: str = "crf1d") -> None:
        """Choose lbfgs, l2sgd, ap, pa or arow, with its parameters at their defaults."""
        if type != "crf1d":
            raise ValueError(f"the only type of model is 'crf1d', not {type!r}")
        self._settings = Settings(algorithm)

    def params(self) -> list[str]:
        return list(self._settings.values)

    def get(self, name: str) -> Any:
        self._settings.parameter(name)
        return self._settings.values[name]

    def get_params(self) -> dict[str, Any]:
        return dict(self._settings.values)

    def set(self, name: str, value: Any) -> None:
        self._settings.set(name, value)

    def set_params(self, params: Mapping[str, Any]) -> None:
        for name, value in params.items():
            self.set(name, value)

    def help(self, name: str) -> str:
        return self._settings.parameter(name).help

    def train(self, model: FileName, holdout: int = training.NO_HOLDOUT) -> None:
        """Write the model to a file, or nowhere if the name is empty. The group `holdout` is scored, not learned."""
        if model:
            check_writable(model)
        if self._groups:
            groups, holdout = np.array(self._groups), max(holdout, training.NO_HOLDOUT)
            contents = training.train(self._collected.corpus(), groups, holdout, self._settings, self.message)
        else:
            log.warning("no sentences were appended, so the model is empty and can tag nothing")
            self.message("There are no sentences to train on\n")
            contents = Contents([], [], np.empty(0, FEATURE))
        if model:
            data = training.stored(contents, self.message)
            with saving(model) as file:
                file.write(data)

    def message(self, message: str) -> None:
        """Receive the next piece of the log, and print it if `verbose`."""
        if self.verbose:
            print(message, end="")


class Trainer(BaseTrainer):
    """Trains, and parses the log. When `verbose`, it calls a hook at each event, which prints unless overridden."""

    logparser: TrainLogParser | None = None

    def train(self, model: FileName, holdout: int = training.NO_HOLDOUT) -> None:
        self.logparser = TrainLogParser()
        super().train(model, holdout)

    def message(self, message: str) -> None:
        parser = self.logparser = self.logparser or TrainLogParser()
        event = parser.feed(message)
        if event and self.verbose:
            details: dict[str, list[Any]] = {
                "featgen_progress": [parser.featgen_percent],
                "iteration": [parser.last_iteration],
            }
            getattr(self, f"on_{event}")(parser.last_log, *details.get(event, ()))

    def on_start(self, log: str) -> None:
        print(log, end="")

    def on_featgen_progress(self, log: str, percent: int) -> None:
        print(log, end="")

    def on_featgen_end(self, log: str) -> None:
        print(log, end="")

    def on_prepared(self, log: str) -> None:
        print(log, end="")

    def on_prepare_error(self, log: str) -> None:
        print(log, end="")

    def on_iteration(self, log: str, info: dict[str, Any]) -> None:
        print(log, end="")

    def on_optimization_end(self, log: str) -> None:
        print(log, end="")

    def on_end(self, log: str) -> None:
        print(log, end="")
