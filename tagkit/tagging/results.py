"""Defines the results that a tagger's methods return."""

from typing import NamedTuple

from tagkit.text.passages import Passage
from tagkit.text.units import Mark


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


class TaggedSentence(NamedTuple):
    start: int
    end: int
    tokens: list[str]
    offsets: list[tuple[int, int]]
    labels: list[str]
    spans: list[TextSpan]  # empty for plain tags

    @classmethod
    def of(cls, passage: Passage, labels: list[str], marks: list[Mark]) -> "TaggedSentence":
        base, text = passage.start or 0, passage.text
        tokens = [text[start:end] for start, end in passage.offsets]
        offsets = [(base + start, base + end) for start, end in passage.offsets]
        spans = [TextSpan(base + mark.start, base + mark.end, mark.type, text[mark.start : mark.end]) for mark in marks]
        return cls(base, base + len(text), tokens, offsets, labels, spans)
