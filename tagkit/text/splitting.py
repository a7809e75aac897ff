"""Defines the ways to split running text. A model remembers the one that its training text had."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from tagkit.runtime.arrays import Int64s, owners_of
from tagkit.runtime.lazy import CHARACTER_COST, run_sized
from tagkit.runtime.records import identity_record, record
from tagkit.text import sentences, words
from tagkit.text.adjustments import Adjustments, key
from tagkit.text.texts import CharRange, Texts, pairs_in
from tagkit.text.typography import in_original, visible

TOKEN_RULES = {
    "words": words.WORDS,
    "spaces": words.SPACES,
    "characters": words.CHARACTERS,
    "code points": words.CODE_POINTS,
}
SENTENCE_RULES = {"sentences": sentences.SENTENCES, "lines": sentences.LINES, "none": sentences.WHOLE_TEXTS}
NEARLY_ALL = 0.95
ELIDED_SHARE = 0.001  # of the tokens, for words such as l' to be a feature of the language

_HYPHENATED = re.compile(r"\w-\w")
_ELIDED = re.compile(r"[^\W\d_]{1,7}['’]")
_CLITIC = re.compile(r"(?i)(n['’]t|['’]s)$")


class Split(NamedTuple):
    """Holds one text's tokens and sentence starts, as lists that spans can be placed in."""

    tokens: list[CharRange]
    starts: list[int]  # the tokens that open sentences


@identity_record
class Splits:
    """Holds the tokens and sentences of several texts. Iterating gives each text's own `Split`."""

    texts: Texts
    tokens: Int64s  # [T, 2] into the string of all the texts
    starts: Int64s  # [S + 1] token offsets; no sentence runs from one text into the next

    def __iter__(self) -> Iterator[Split]:
        firsts, starts = self.texts.firsts_among(self.tokens[:, 0]), self.starts[:-1]
        owners = owners_of(firsts)
        tokens = pairs_in(self.tokens - self.texts.bounds[owners, :1])
        openers = (starts - firsts[owners[starts]]).tolist()
        edges = zip(pairwise(firsts.tolist()), pairwise(starts.searchsorted(firsts).tolist()), strict=True)
        return (Split(tokens[first:stop], openers[low:high]) for (first, stop), (low, high) in edges)


class Splitter(Protocol):
    """Splits texts into tokens and sentences, by rules or with a trained model."""

    def split(self, texts: Texts) -> Splits: ...

    def tokens_in(self, texts: Texts) -> Int64s: ...


@record
class Rules:
    """Splits text by one of the TOKEN_RULES and one of the SENTENCE_RULES."""

    tokens: str = "words"
    sentences: str = "sentences"
    hyphens: bool = False  # whether hyphens stay inside words
    clitics: bool = True  # whether 's and n't are tokens
    adjustments: Adjustments = Adjustments()

    @property
    def has_characters(self) -> bool:
        return self.tokens in ("characters", "code points")

    def split(self, texts: Texts) -> Splits:
        """Find the tokens and the sentences."""
        shown, places = visible(texts)
        tokens, starts = self._adjusted(shown, self._tokens_in(shown))
        return Splits(texts, in_original(tokens, places), starts)

    def tokens_in(self, texts: Texts) -> Int64s:
        """Return the tokens [T, 2] of all the texts."""
        shown, places = visible(texts)
        return in_original(self.adjustments.cut(shown, self._tokens_in(shown)), places)

    def sentences_among(self, texts: Texts, tokens: Int64s) -> Splits:
        """Group a file's own tokens [T, 2] into sentences. They must be in order, not empty, and each in one text."""
        return Splits(texts, tokens, self.adjustments.joined(texts, tokens, self._starts_among(texts, tokens)))

    def _adjusted(self, texts: Texts, tokens: Int64s) -> tuple[Int64s, Int64s]:
        starts = self.adjustments.joined(texts, tokens, self._starts_among(texts, tokens))
        cut = self.adjustments.cut(texts, tokens)
        if len(cut) > len(tokens):
            starts = np.append(cut[:, 0].searchsorted(tokens[starts[:-1], 0]), len(cut))
        return cut, starts

    def _tokens_in(self, texts: Texts) -> Int64s:
        size = len(texts.codes)
        tokens, options = np.empty((size, 2), np.int64), (TOKEN_RULES[self.tokens], self.hyphens, self.clitics)
        count = run_sized(words.find_tokens, CHARACTER_COST * size, texts.codes, texts.classes, *options, tokens)
        return tokens[:count].copy()

    def _starts_among(self, texts: Texts, tokens: Int64s) -> Int64s:
        starts, unit = np.empty(len(tokens) + 1, np.int64), SENTENCE_RULES[self.sentences]
        work = CHARACTER_COST * len(texts.codes)
        count = run_sized(
            sentences.find_sentences, work, texts.codes, texts.classes, texts.bounds, tokens, unit, starts
        )
        return starts[: count + 1].copy()


def rules_like(words: Sequence[str], counts: Sequence[int]) -> Rules:
    """Return the rules that come nearest to how a corpus with these words was split."""

    def tokens(chosen: Callable[[str], object]) -> int:
        return sum(count for word, count in zip(words, counts, strict=True) if chosen(word))

    if tokens(is_one_character) >= NEARLY_ALL * sum(counts):
        return Rules("code points" if tokens(lambda word: word and _is_mark(word[0])) else "characters")
    hyphens = tokens(lambda word: "-" in word and _HYPHENATED.search(word)) > tokens("-".__eq__)
    attached = tokens(lambda word: ("'" in word or "’" in word) and (end := _CLITIC.search(word)) and end.start())
    elided = frozenset(key(word) for word in words if word.endswith(("'", "’")) and _ELIDED.fullmatch(word))
    if not elided or tokens(_ELIDED.fullmatch) < ELIDED_SHARE * sum(counts):
        elided = frozenset()
    return Rules(hyphens=hyphens, clitics=attached <= tokens(_CLITIC.match), adjustments=Adjustments(prefixes=elided))


def is_one_character(word: str) -> bool:
    """Return whether the word is one character, with any accents and vowel signs that follow it."""
    return len(word) < 2 or (_is_mark(word[1]) and all(map(_is_mark, word[2:])))


def _is_mark(sign: str) -> bool:
    return unicodedata.category(sign).startswith("M")
