"""Computes the template macros' strings. Functions take a whole vocabulary, so each word is seen once."""

import math
import re
import string
from collections.abc import Callable, Mapping
from typing import NamedTuple

from tagkit.features.lexicons import Lexicon
from tagkit.runtime.records import record

ABSENT = "\1"  # in place of a string: the feature does not fire
NGRAM_SLOTS = 12
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)

Edit = Callable[[str], str]  # of many strings at once, joined by zero characters


class Slice(NamedTuple):
    """Selects characters of a string, counted as in Python."""

    start: int = 0
    stop: int = 1 << 62
    shortest: int = 0  # a shorter string has no such slice, so the feature does not fire


WHOLE = Slice()


@record
class View:
    """Describes how a macro turns each word into one string or one number."""

    name: str = "x"
    lower: bool = False
    text: str = ""  # a regular expression or a file name
    size: int = 0
    part: int = 0  # which of a macro's several results
    folded: bool = False  # whether ASCII capitals in the result become lower case, as in Wapiti

    @property
    def lexicon_key(self) -> str:
        return f"{self.name}:{self.text}"

    @property
    def base(self) -> "View":
        """Return the view whose string this one is a `slice` of."""
        return self if self.slice == WHOLE else View("x", self.lower)

    @property
    def slice(self) -> Slice:
        if self.name == "prefix":
            return Slice(stop=self.size)
        if self.name == "suffix":
            return Slice(start=-self.size)
        if self.name == "ngrams":
            return Slice(self.part, self.part + self.size, shortest=self.part + self.size)
        return WHOLE

    @property
    def collapses(self) -> bool:
        """Return whether each run of one character in the view's string is collapsed to one."""
        return self.name == "shape"

    def edits(self, lexicons: Mapping[str, Lexicon]) -> list[Edit]:
        """Return the steps that turn some words into this base view's strings."""
        steps: list[Edit] = [str.lower] if self.lower else []
        if self.name in ("shape", "pattern"):
            return [*steps, _kinds_of]
        if self.name != "x":
            steps.append(lambda text: "\0".join(self.strings(text.split("\0"), lexicons)))
        return [*steps, lambda text: text.translate(_ASCII_LOWER)] if self.folded else steps

    def strings(self, words: list[str], lexicons: Mapping[str, Lexicon]) -> list[str]:
        """Return each word's string, for a view that is computed word by word.

        `words` must be in lower case already if the view asks for that.
        """
        if self.name in ("lookup", "vector"):
            lexicon = lexicons[self.lexicon_key]
            found = lexicon.positions(words, self.lower)
            if self.name == "vector":
                return [ABSENT if entry < 0 else str(self.part) for entry in found]
            return ["" if entry < 0 else lexicon.values[entry][: self.size or None] for entry in found]
        return _STRINGS[self.name](words, self)

    def numbers(self, words: list[str], lexicons: Mapping[str, Lexicon]) -> list[float]:
        if self.name == "vector":
            lexicon = lexicons[self.lexicon_key]
            return lexicon.vectors[lexicon.positions(words, self.lower), self.part].tolist()  # type: ignore[no-any-return]
        return list(map(number_in, words)) if self.name == "value" else [1.0] * len(words)


# What follows the row in each macro's brackets: c a column, n a count, r a pattern, f a file; ? optional.
ARGUMENTS = {
    "x": "c",
    "lower": "c",
    "prefix": "cn",
    "suffix": "cn",
    "shape": "c",
    "pattern": "c",
    "length": "c",
    "test": "cr",
    "match": "cr",
    "ngrams": "cn",
    "value": "c",
    "position": "",
    "place": "n",
    "before": "cr",
    "after": "cr",
    "vector": "cf",
    "lookup": "cf?",
    "list": "cf",
    "labels": "c",
}
NUMERIC = ("value", "position", "vector")
DERIVED = ("position", "place", "before", "after", "list", "labels")  # worked out for each token, not each word
MANY_VALUED = ("ngrams", "vector")


def number_in(cell: str) -> float:
    """Parse a cell as a number. Return 0 for the usual marks of a missing one, and NaN for any other non-number."""
    try:
        value = float(cell)
    except ValueError:
        return 0.0 if cell in ("_", "-", "") else math.nan
    return value if abs(value) < 1e15 else math.nan


class _CharacterKinds(dict[int, str]):
    """Maps characters to their shape classes for str.translate, filling itself in on demand."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        if character.isdigit():
            self[code] = "9"
        elif character.isupper():
            self[code] = "A"
        elif character.islower():
            self[code] = "a"
        else:
            self[code] = _script(character) or character
        return self[code]


def _script(character: str) -> str:
    """Return a mark for the script of a caseless letter or mark, to tell kana from kanji, say; else return ""."""
    import unicodedata

    if unicodedata.category(character)[0] not in "LM":
        return ""
    code = ord(character)
    for last, mark in ((0x303F, "x"), (0x309F, "h"), (0x30FF, "k"), (0xABFF, "c"), (0xD7FF, "g")):
        if code <= last:
            return mark
    return "c" if 0x20000 <= code < 0x40000 else "x"


_KINDS = _CharacterKinds()
_ASCII_KINDS = "".join(map(chr, range(128))).translate(_KINDS).encode() + bytes(range(128, 256))
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")


def _kinds_of(text: str) -> str:
    if text.isascii():
        return text.encode().translate(_ASCII_KINDS).decode()
    # Translating bytes is many times quicker than translating characters, which pays if nearly all are ASCII.
    encoded = text.encode(errors="surrogatepass")
    if len(encoded) - len(text) > len(text) // 20:
        return text.translate(_KINDS)
    partly = encoded.translate(_ASCII_KINDS).decode(errors="surrogatepass")
    return _NOT_ASCII.sub(lambda run: run[0].translate(_KINDS), partly)


def _tests(words: list[str], view: View) -> list[str]:
    return ["true" if found else "false" for found in map(re.compile(view.text).search, words)]


def _matches(words: list[str], view: View) -> list[str]:
    pattern = re.compile(view.text)
    return [found[min(pattern.groups, 1)] or "" if found else "" for found in map(pattern.search, words)]


_STRINGS: dict[str, Callable[[list[str], View], list[str]]] = {
    "length": lambda words, _: [str(len(word)) for word in words],
    "test": _tests,
    "match": _matches,
    "value": lambda words, _: [""] * len(words),
}
