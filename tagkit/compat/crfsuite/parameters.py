"""Lists CRFsuite's algorithms and their parameters, and translates them for tagkit's trainers."""

import logging
from typing import Any, NamedTuple

from tagkit.compat.training import AS_PEERS_TRAIN
from tagkit.errors import UsageError
from tagkit.training.algorithms import options_for
from tagkit.training.linear.likelihood import SGD_EPOCHS
from tagkit.training.options import Linear

log = logging.getLogger("tagkit")

UNLIMITED = 2**31 - 1


class Parameter(NamedTuple):
    default: Any  # whose type is the parameter's
    help: str
    has_effect: bool = True


def _unused(default: Any, about: str) -> Parameter:
    return Parameter(default, f"{about} It has no effect in tagkit.", has_effect=False)


def _iterations(default: int) -> Parameter:
    return Parameter(default, "The most passes over the data.")


FEATURES = {
    "feature.minfreq": Parameter(0.0, "Keep a feature only if its values sum to this much."),
    "feature.possible_states": Parameter(False, "Give weights to attributes and labels that never occur together."),
    "feature.possible_transitions": Parameter(False, "Give weights to transitions that never occur."),
}
_C2 = Parameter(1.0, "The coefficient of L2 regularization.")
_PERIOD = Parameter(10, "How many iterations `delta` looks back over.")
_DELTA = "Stop once the objective falls by less than this share in `period` iterations."
_EPSILON = Parameter(0.0, "Stop once a sentence's mean loss falls below this.")
PARAMETERS = {
    "lbfgs": {
        "c1": Parameter(0.0, "The coefficient of L1 regularization."),
        "c2": _C2,
        "max_iterations": _iterations(UNLIMITED),
        "num_memories": _unused(6, "How many steps L-BFGS remembers."),
        "epsilon": _unused(1e-5, "The size of gradient at which to stop."),
        "period": _PERIOD,
        "delta": Parameter(1e-5, _DELTA),
        "linesearch": _unused("MoreThuente", "The kind of line search."),
        "max_linesearch": _unused(20, "The most trials in a line search."),
    },
    "l2sgd": {
        "c2": _C2,
        "max_iterations": _iterations(1000),
        "period": _PERIOD,
        "delta": Parameter(1e-6, _DELTA),
        "calibration.eta": _unused(0.1, "The first learning rate to try."),
        "calibration.rate": _unused(2.0, "The factor between the rates that are tried."),
        "calibration.samples": _unused(1000.0, "How many sentences the rates are tried on."),
        "calibration.candidates": _unused(10, "How many rates to compare."),
        "calibration.max_trials": _unused(20, "The most rates to try."),
    },
    "ap": {"max_iterations": _iterations(100), "epsilon": _unused(0.0, "The share of errors at which to stop.")},
    "pa": {
        "type": Parameter(1, "How a step is limited: 0 for not at all, 1 for PA-I and 2 for PA-II."),
        "c": Parameter(1.0, "The aggressiveness, which limits a step."),
        "error_sensitive": Parameter(True, "Widen the margin with the number of wrong tokens."),
        "averaging": Parameter(True, "Save the mean of the weights over all updates."),
        "max_iterations": _iterations(100),
        "epsilon": _EPSILON,
    },
    "arow": {
        "variance": Parameter(1.0, "Each weight's first variance."),
        "gamma": Parameter(1.0, "Larger means smaller steps."),
        "max_iterations": _iterations(100),
        "epsilon": _EPSILON,
    },
}
TITLES = {
    "lbfgs": "L-BFGS optimization",
    "l2sgd": "Stochastic Gradient Descent (SGD)",
    "ap": "Averaged perceptron",
    "pa": "Passive Aggressive",
    "arow": "Adaptive Regularization of Weights (AROW)",
}
ALIASES = {"averaged-perceptron": "ap", "passive-aggressive": "pa"}


class Settings:
    """Holds an algorithm and the values of its parameters. A mistake raises ValueError."""

    def __init__(self, algorithm: str = "lbfgs") -> None:
        self.algorithm = ALIASES.get(algorithm.lower(), algorithm.lower())
        if self.algorithm not in PARAMETERS:
            raise ValueError(f"there is no algorithm called {algorithm!r}; choose from {', '.join(PARAMETERS)}")
        self.declared = FEATURES | PARAMETERS[self.algorithm]
        self.values = {name: parameter.default for name, parameter in self.declared.items()}

    def parameter(self, name: str) -> Parameter:
        if name not in self.declared:
            raise ValueError(f"Parameter not found: the algorithm {self.algorithm!r} cannot use {name}")
        return self.declared[name]

    def set(self, name: str, value: Any) -> None:
        kind = type(self.parameter(name).default)
        try:
            self.values[name] = str(value) if kind is str else kind(float(value))
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"{name} must be a number, not {value!r}") from None

    def is_changed(self, name: str) -> bool:
        return bool(self.values[name] != self.declared[name].default)

    def report_unused(self) -> None:
        for name, parameter in self.declared.items():
            if not parameter.has_effect and self.is_changed(name):
                log.warning("CRFsuite's parameter %s has no effect in tagkit", name)

    def options(self) -> Linear:
        least = self.values["feature.minfreq"]
        pairs = "all" if self.values["feature.possible_states"] and least <= 0 else "seen"
        least_transition = least if least > 0 else int(not self.values["feature.possible_transitions"])
        algorithm, own = self._trainer()
        try:
            values = {**AS_PEERS_TRAIN, "pairs": pairs, "iterations": self._iterations(), **own}
            options: Linear = options_for(algorithm, values)
        except UsageError as error:
            raise ValueError(f"a parameter is out of range: in tagkit's terms, {error.cause}") from None
        return options.changed(least_pair=least, least_transition=least_transition, **self._variant())

    def _trainer(self) -> tuple[str, dict[str, Any]]:
        """Return tagkit's algorithm and options for these settings.

        CRFsuite's L2 penalty has no half, so it is doubled.
        """
        values = self.values
        if self.algorithm == "lbfgs":
            has_own_stop = self.is_changed("delta") or self.is_changed("period")
            tolerance = min(values["delta"] / max(values["period"], 1), 1) if has_own_stop else None
            return "crf", {"l1": values["c1"], "l2": 2 * values["c2"], "tolerance": tolerance}
        if self.algorithm == "l2sgd":
            return "crf", {"l2": 2 * values["c2"], "optimiser": "sgd"}
        if self.algorithm == "pa":
            return "pa", {"aggressiveness": values["c"]}
        if self.algorithm == "arow":
            return "arow", {"variance": values["variance"], "gamma": values["gamma"]}
        return "perceptron", {}

    def _iterations(self) -> int | None:
        """Return the limit on iterations, or None for no limit, which 0 means, as in CRFsuite's L-BFGS."""
        if self.algorithm == "l2sgd" and not self.is_changed("max_iterations"):
            return SGD_EPOCHS
        limit: int = self.values["max_iterations"]
        return None if limit in (0, UNLIMITED) else limit

    def _variant(self) -> dict[str, Any]:
        if self.algorithm != "pa":
            return {}
        if self.values["type"] not in range(3):
            raise ValueError(f"type must be 0, 1 or 2, not {self.values['type']}")
        return {
            "variant": self.values["type"],
            **{name: self.values[name] for name in ("error_sensitive", "averaging")},
        }

    def has_settled(self, losses: list[float], sentences: int) -> bool:
        """Return whether CRFsuite's rules would stop an online trainer now. L-BFGS has its own."""
        if not losses or self.algorithm in ("lbfgs", "ap"):
            return False
        if self.algorithm == "l2sgd":
            earlier = losses[: -max(self.values["period"], 1)]
            return bool(earlier and earlier[-1] - losses[-1] < self.values["delta"] * losses[-1])
        mean, epsilon = losses[-1] / sentences, self.values["epsilon"]
        return bool(mean <= epsilon if self.algorithm == "arow" else mean < epsilon)
