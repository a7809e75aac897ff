"""Follows CRFsuite's training log, piece by piece. The module has python-crfsuite's name for it."""

import re
from fractions import Fraction
from typing import Any, NamedTuple

_NUMBERS = {
    "Loss": ("loss", float),
    "Feature norm": ("feature_norm", float),
    "Feature L2-norm": ("feature_norm", float),
    "Error norm": ("error_norm", float),
    "Active features": ("active_features", int),
    "Line search trials": ("linesearch_trials", int),
    "Line search step": ("linesearch_step", float),
    "Seconds required for this iteration": ("time", float),
}
_HEADING = re.compile(r"\*{5} (?:Iteration|Epoch) #(\d+) \*{5}")
_LABEL = re.compile(r"    (.*): \((\d+), (\d+), (\d+)\) \(([\d.*]+), ([\d.*]+), ([\d.*]+)\)", re.DOTALL)
_ACCURACY = re.compile(r"(Item|Instance) accuracy: (\d+) / (\d+)")


class LabelScore(NamedTuple):
    match: int
    model: int
    ref: int
    precision: float | None  # None if no token truly has the label
    recall: float | None
    f1: float | None


class TrainLogParser:
    def __init__(self) -> None:
        self.state: str | None = None
        self.featgen_percent = -2  # each piece of the progress bar adds 2, and the first stands for 0
        self.featgen_num_features: int | None = None
        self.featgen_seconds: float | None = None
        self.training_seconds: float | None = None
        self.storing_seconds: float | None = None
        self.iterations: list[dict[str, Any]] = []
        self.last_iteration: dict[str, Any] | None = None
        self.log: list[str] = []
        self.events: list[tuple[str, int, int]] = []  # each with the range of the log that led up to it

    @property
    def last_log(self) -> str:
        """Return the text of the latest event."""
        _, first, stop = self.events[-1]
        return "".join(self.log[first:stop])

    def feed(self, line: str) -> str | None:
        """Take the next piece of the log, and name the event that it completes, if any."""
        self.log.append(line)
        event = self._event_at(line.removesuffix("\n"))
        if event:
            first, stop = self.events[-1][2] if self.events else 0, len(self.log)
            if event in ("prepared", "optimization_end"):  # this piece belongs to what follows
                stop -= 1
            self.events.append((event, first, stop))
        return event

    def _event_at(self, text: str) -> str | None:
        if self.state is None:
            self.state = "FEATGEN" if text == "Feature generation" else "STARTING"
            return "start"
        if text == "Feature generation":
            self.state = "FEATGEN"
        elif self.state == "FEATGEN":
            return self._in_feature_generation(text)
        elif self.state == "ITERATION":
            return self._in_iteration(text)
        elif self.state == "STORING":
            return self._in_storing(text)
        elif self.state != "STARTING":
            return self._between_iterations(text)
        return None

    def _in_feature_generation(self, text: str) -> str | None:
        name, _, value = text.partition(": ")
        if text == "." or text.isdecimal():
            self.featgen_percent += 2
            return "featgen_progress"
        if name == "Number of features":
            self.featgen_num_features = int(value)
        if name == "Seconds required":
            self.featgen_seconds, self.state = float(value), "AFTER_FEATGEN"
            return "featgen_end"
        return None

    def _between_iterations(self, text: str) -> str | None:
        name, _, value = text.partition(": ")
        if heading := _HEADING.match(text):
            event = "prepared" if self.state == "AFTER_FEATGEN" else None
            self.state, self.last_iteration = "ITERATION", {"num": int(heading[1]), "scores": {}}
            self.iterations.append(self.last_iteration)
            return event
        if name == "Total seconds required for training":
            self.training_seconds = float(value)
        if text == "Storing the model":
            self.state = "STORING"
            return "optimization_end"
        if "terminated with error" in text and self.state == "AFTER_FEATGEN":
            self.state = "AFTER_ITERATION"
            return "prepare_error"
        return None

    def _in_iteration(self, text: str) -> str | None:
        entry, (name, _, value) = self.iterations[-1], text.partition(": ")
        if not text:
            self.state = "AFTER_ITERATION"
            return "iteration"
        if name in _NUMBERS:
            key, kind = _NUMBERS[name]
            entry[key] = kind(value)
        elif label := _LABEL.fullmatch(text):
            match, model, ref = map(int, label.group(2, 3, 4))
            precision, recall, f1 = (None if "*" in share else float(share) for share in label.group(5, 6, 7))
            entry["scores"][label[1]] = LabelScore(match, model, ref, precision, recall, f1)
        elif name.startswith("Macro-average"):
            entry["avg_precision"], entry["avg_recall"], entry["avg_f1"] = map(float, value.strip("()").split(","))
        elif accuracy := _ACCURACY.match(text):
            key, share = f"{accuracy[1].lower()}_accuracy", Fraction(int(accuracy[2]), int(accuracy[3]) or 1)
            entry[key], entry[f"{key}_float"] = share, float(share)
        return None

    def _in_storing(self, text: str) -> str | None:
        name, _, value = text.partition(": ")
        if name == "Seconds required":
            self.storing_seconds = float(value)
        return None if text else "end"
