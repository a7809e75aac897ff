"""Defines the errors that a user can cause. Each says where, why and what to do."""

from collections.abc import Iterable


class TagkitError(Exception):
    """Reports a job that cannot be done. `str()` gives the place, the cause and the remedy."""

    exit_code = 1

    def __init__(self, cause: str, remedy: str = "", where: str = "") -> None:
        super().__init__(cause, remedy, where)
        self.cause = cause
        self.remedy = remedy
        self.where = where

    def __str__(self) -> str:
        message = f"{self.where}: {self.cause}" if self.where else self.cause
        return f"{message}\n{self.remedy}" if self.remedy else message


class DataError(TagkitError):
    """Reports a corpus, template or word list that cannot be read as it stands."""


class ModelError(TagkitError):
    """Reports a model or checkpoint file that cannot be used."""


class LimitError(TagkitError):
    """Reports a job that passes a stated limit or would not fit in memory."""


class UsageError(TagkitError):
    """Reports options that make no sense, alone or together."""

    exit_code = 2


def quote(text: str, limit: int = 60) -> str:
    """Quote a user's text for a message, shortened and with control characters escaped."""
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def choose_from(wrong: str, choices: Iterable[str]) -> str:
    """Return the remedy for a name that does not exist: the closest match, and the choices."""
    from difflib import get_close_matches

    names = list(choices)
    guess = "".join(f"Did you mean {name}? " for name in get_close_matches(wrong, names, 1))
    more = ", ..." if len(names) > 30 else ""
    return f"{guess}Choose from: {', '.join(names[:30])}{more}."
