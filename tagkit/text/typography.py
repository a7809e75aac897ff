"""Reduces text to plain typography, so that how it was typeset changes neither its tokens nor its labels."""

import re

import numpy as np

from tagkit.runtime.arrays import Int64s
from tagkit.text.classes import APOSTROPHES, CLINGS_TO_SIGN, HYPHENS, INVISIBLE, INVISIBLES, JOINERS, PICTURE, QUOTES
from tagkit.text.texts import Texts, string_of

_PLAIN_SIGNS = str.maketrans(
    {**dict.fromkeys(APOSTROPHES + "‚‹›", "'"), **dict.fromkeys(QUOTES, '"'), **dict.fromkeys(HYPHENS, "-")}
)
_PLAIN = _PLAIN_SIGNS | str.maketrans("\u00a0\u202f", "  ", INVISIBLES + JOINERS)
_TYPESET = re.compile("[" + "".join(chr(code) for code in _PLAIN if code > 127) + "]")
_JOINER = ord("\u200d")


def is_typeset(text: str) -> bool:
    """Return whether a text has any character that `plain` would change."""
    return not text.isascii() and _TYPESET.search(text) is not None


def plain(word: str) -> str:
    """Return a word with straight quotation marks, plain hyphens and nothing invisible, unless that is all it has."""
    return word if word.isascii() else word.translate(_PLAIN) or word


def with_plain_signs(text: str) -> str:
    """Straighten a text's quotation marks and hyphens, which moves no character."""
    return text.translate(_PLAIN_SIGNS) if is_typeset(text) else text


def without_invisibles(text: str) -> str:
    """Return a text as the splitting rules see it."""
    return text if text.isascii() else visible(Texts.of([text]))[0].string[:-1]


def visible(texts: Texts) -> tuple[Texts, Int64s | None]:
    """Return the texts without their invisible characters, and where each of the rest was; or None if none went."""
    if texts.string.isascii() or not (hidden := np.flatnonzero(texts.classes & INVISIBLE)).size:
        return texts, None
    follows_emoji = texts.classes[hidden - 1] & (PICTURE | CLINGS_TO_SIGN) != 0
    precedes_emoji = texts.classes[hidden + 1] & PICTURE != 0
    joins_emoji = (texts.codes[hidden] == _JOINER) & follows_emoji & precedes_emoji
    places = np.delete(np.arange(len(texts.codes)), hidden[~joins_emoji])
    codes = texts.codes[places]
    return Texts(string_of(codes[:-1]), places.searchsorted(texts.bounds), codes, texts.classes[places]), places


def in_original(tokens: Int64s, places: Int64s | None) -> Int64s:
    """Turn tokens [T, 2] of `visible` texts into those of the original."""
    if places is None:
        return tokens
    inclusive = np.array([0, 1])
    return np.asarray(places[tokens - inclusive] + inclusive)
