"""Defines the results that a tagger's methods return."""

from typing import NamedTuple


class Labelling(NamedTuple):
    labels: list[str]
    score: float
    probability: float | None  # None if the model's scores are not probabilities


class Span(NamedTuple):
    start: int
    end: int  # one past the last token
    type: str
    probability: float | None


class TextSpan(NamedTuple):
    start: int
    end: int  # one past the last character
    type: str
    text: str


class _Tagged(NamedTuple):
    start: int
    end: int
    tokens: list[str]
    offsets: list[tuple[int, int]]
    labels: list[str]
    spans: list[TextSpan]  # empty for plain tags


class TaggedSentence(_Tagged):
    """Holds a sentence of running text. Its `layers` has the labels of every layer by name, and is not in the tuple."""

    layers: dict[str, list[str]]
