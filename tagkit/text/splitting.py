"""Defines the ways to split running text. A model remembers the one that its training text had."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from tagkit.text.sentences import line_starts, sentence_starts
from tagkit.text.words import CharRange, token_spans

TOKEN_RULES = ("words", "spaces", "characters", "code points")
SENTENCE_RULES = ("sentences", "lines", "none")
NEARLY_ALL = 0.95

_RUNS = {"spaces": re.compile(r"\S+"), "code points": re.compile(r"\S")}
_HYPHENATED = re.compile(r"\w-\w")
_CLITIC = re.compile(r"(?i)(n['’]t|['’]s)$")


class Split(NamedTuple):
    """Holds one text's tokens and sentence starts."""

    tokens: list[CharRange]
    starts: list[int]  # the tokens that open sentences


class Splitter(Protocol):
    """Splits texts into tokens and sentences, by rules or with a trained model."""

    def split(self, texts: Sequence[str]) -> list[Split]: ...


@dataclass(frozen=True)
class Rules:
    """Splits text by one of the TOKEN_RULES and one of the SENTENCE_RULES."""

    tokens: str = "words"
    sentences: str = "sentences"
    hyphens: bool = False  # whether hyphens stay inside words
    clitics: bool = True  # whether 's and n't are tokens

    @property
    def has_characters(self) -> bool:
        return self.tokens in ("characters", "code points")

    def split(self, texts: Sequence[str]) -> list[Split]:
        found = map(self.tokens_in, texts)
        return [Split(tokens, self.starts_among(text, tokens)) for text, tokens in zip(texts, found, strict=True)]

    def tokens_in(self, text: str) -> list[CharRange]:
        if self.tokens in _RUNS:
            return [match.span() for match in _RUNS[self.tokens].finditer(text)]
        return token_spans(text, self.tokens == "characters", self.hyphens, self.clitics)

    def starts_among(self, text: str, tokens: Sequence[CharRange]) -> list[int]:
        """Return the indices of the tokens that open sentences."""
        if self.sentences == "none":
            return [0] if tokens else []
        return (line_starts if self.sentences == "lines" else sentence_starts)(text, tokens)


def rules_like(words: Sequence[str], counts: Sequence[int]) -> Rules:
    """Return the rules that come nearest to how a corpus with these words was split."""

    def tokens(chosen: Callable[[str], object]) -> int:
        return sum(count for word, count in zip(words, counts, strict=True) if chosen(word))

    if tokens(is_one_character) >= NEARLY_ALL * sum(counts):
        return Rules("code points" if tokens(lambda word: word and _is_mark(word[0])) else "characters")
    hyphens = tokens(lambda word: "-" in word and _HYPHENATED.search(word)) > tokens("-".__eq__)
    attached = tokens(lambda word: ("'" in word or "’" in word) and (end := _CLITIC.search(word)) and end.start())
    return Rules(hyphens=hyphens, clitics=attached <= tokens(_CLITIC.match))


def is_one_character(word: str) -> bool:
    """Return whether the word is one character, with any accents and vowel signs that follow it."""
    return len(word) < 2 or (_is_mark(word[1]) and all(map(_is_mark, word[2:])))


def _is_mark(sign: str) -> bool:
    return unicodedata.category(sign).startswith("M")
