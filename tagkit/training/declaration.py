"""Defines how an option of training is declared. Its flag, its Python keyword and its checks all come from that."""

import itertools
import math
from dataclasses import field, fields
from numbers import Integral, Real
from os import PathLike
from typing import Any, Literal

from tagkit.errors import UsageError, choose_from
from tagkit.runtime.records import record

# What an option takes. A "switch" is off unless given, an "off switch" is on unless --no-NAME is given, and for
# "either" there are both flags and the trainer chooses by default.
Kind = Literal["whole", "number", "text", "file", "files", "folder", "switch", "off switch", "either"]
_METAVARS = {"whole": "N", "number": "X", "file": "FILE", "files": "FILE", "folder": "FOLDER"}


@record
class Option:
    """Declares one option of training: its help, its default, and the values that it may take."""

    section: str  # of the help page
    kind: Kind
    help: str
    default: Any = None  # None leaves the choice to the trainer
    low: float = 0
    high: float = math.inf
    choices: tuple[str, ...] = ()
    metavar: str | None = None
    aliases: tuple[str, ...] = ()  # other flags, which are keywords too
    place: int = field(default_factory=itertools.count().__next__)  # options are listed as they are declared

    def field(self) -> Any:
        """Return a dataclass field for a class of options. The option takes the field's name."""
        return field(default=self.default, metadata={"option": self})

    def flag(self, name: str) -> str:
        return ("--no-" if self.kind == "off switch" else "--") + name.replace("_", "-")

    @property
    def placeholder(self) -> str | None:
        return self.metavar or _METAVARS.get(self.kind)

    def from_flag(self, value: Any) -> Any:
        """Convert a value from the command line to the option's value, or to None if the flag was not given."""
        if self.kind == "switch":
            return True if value else None
        if self.kind == "off switch":
            return False if value else None
        return (value or None) if self.kind == "files" else value

    def checked(self, name: str, value: Any) -> Any:
        """Validate a value, and return it as one of Python's own types, which a model's record can hold."""
        flag = self.flag(name)
        if self.choices and value not in self.choices:
            raise UsageError(f"{flag} cannot be {value!r}", choose_from(str(value), self.choices))
        if self.kind in ("switch", "off switch", "either"):
            return bool(value)
        if self.kind == "files":
            return (value,) if isinstance(value, str | PathLike) else tuple(value)
        if self.kind not in ("whole", "number"):
            return value
        expected: Any = Integral if self.kind == "whole" else Real
        if not isinstance(value, expected):
            raise UsageError(f"{flag} cannot be {value!r}", "Give a number, whole where it counts something.")
        number = int(value) if self.kind == "whole" else float(value)
        if not self.low <= number <= self.high:
            bounds = f"at least {self.low}" if self.high > 1e9 else f"from {self.low} to {self.high:,}"
            raise UsageError(f"{flag} must be a number {bounds}, not {value}")
        return number


def declared_in(options: type) -> dict[str, Option]:
    return {each.name: each.metadata["option"] for each in fields(options) if "option" in each.metadata}
