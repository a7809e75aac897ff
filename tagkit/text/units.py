"""Finds how a file counts its offsets, such as in UTF-16 units (browsers, Java) or from 1, and converts them."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import product, starmap
from typing import NamedTuple

from tagkit.runtime.records import record

_ASTRAL = re.compile("[\U00010000-\U0010ffff]")
_LINE_ENDS = {-1: re.compile("\r\n"), 1: re.compile("(?<!\r)\n")}
# A character takes one more code unit for each pattern that it matches.
_FURTHER_UNITS = {
    "": (),
    "utf-16": (_ASTRAL,),
    "utf-8": (re.compile("[^\0-\x7f]"), re.compile("[^\0-\u07ff]"), _ASTRAL),
}

ON_EDGES = 3  # the `_fit_score` of a mark that holds whole words
DOUBTFUL_SHARE = 0.7  # of the marks on word edges; with no more than this, other units are tried
SURE_SHARE = 0.95  # and one is taken if it puts this many there
MOST_AFFIXES = 2  # of one letter, in a script with capitals
MOST_CASELESS_AFFIXES = 8  # as Hebrew, Arabic and Korean have more


class Mark(NamedTuple):
    """Holds a span of characters, as a file gives it."""

    start: int
    end: int
    type: str
    quoted: str | None = None  # its text, if the file has that too
    has_gaps: bool = False
    score: float | None = None  # a model's probability


@record
class Unit:
    """Describes how a file counts the characters of its texts."""

    name: str
    encoding: str = ""  # whose code units are counted, if not code points: "utf-16" or "utf-8"
    line_ends: int = 0  # -1 if a CRLF counts as one character; 1 if a line feed counts as the CRLF that it was
    first: int = 0  # the offset of a text's first character: 1 if counting starts there, or after a byte-order mark
    inclusive: bool = False  # whether an end is the last character, and not one past it

    @property
    def is_shifted(self) -> bool:
        return bool(self.first or self.inclusive)

    def written(self, text: str, marks: Sequence[Mark]) -> list[Mark]:
        """Convert the marks' offsets from code points to this unit."""
        counted = self._counter(text)
        return [mark._replace(start=counted(mark.start), end=counted(mark.end) - self.inclusive) for mark in marks]

    def in_code_points(self, text: str, marks: Sequence[Mark]) -> list[Mark]:
        """Convert the marks' offsets from this unit to code points. An offset outside the text stays outside it."""
        if self == CODE_POINTS:
            return list(marks)
        counted, places = self._counter(text), range(len(text) + 2)

        def place_of(offset: int) -> int:
            return bisect_left(places, offset, key=counted) if offset >= self.first else -1

        return [mark._replace(start=place_of(mark.start), end=place_of(mark.end + self.inclusive)) for mark in marks]

    def _counter(self, text: str) -> Callable[[int], int]:
        """Return a function that converts a place in the text from code points to this unit."""
        patterns = () if text.isascii() else _FURTHER_UNITS[self.encoding]
        wide = sorted(match.start() for pattern in patterns for match in pattern.finditer(text))
        ends = [match.start() for match in _LINE_ENDS[self.line_ends].finditer(text)] if self.line_ends else []
        return lambda place: place + bisect_left(wide, place) + self.line_ends * bisect_left(ends, place) + self.first


CODE_POINTS = Unit("code points")
UTF16 = Unit("UTF-16 units", "utf-16")
_UTF8 = Unit("UTF-8 bytes", "utf-8")
_CRLF_UNITS = (Unit("CRLF as one character", "", -1), Unit("UTF-16 units, with CRLF as one", "utf-16", -1))
_WIDE_LINE_ENDS = Unit("each line break as two characters", "", 1)
_SHIFTS = {"up to the last character": (0, True), "from 1": (1, False), "from 1, up to the last character": (1, True)}

Sample = Sequence[tuple[str, Sequence[Mark]]]  # texts, each with its marks


def best_unit(documents: Sample, may_guess: bool = False) -> Unit | None:
    """Return the unit under which the marks fit their texts best, or None if the texts cannot tell.

    An unusual unit needs quoted texts to show it; or, with `may_guess`, word edges that leave little doubt.
    """
    documents = [(text, marks) for text, marks in documents if marks]
    units = [CODE_POINTS]
    if any(not text.isascii() and _ASTRAL.search(text) for text, _ in documents):
        units.append(UTF16)
    if any("\r\n" in text for text, _ in documents):
        units += _CRLF_UNITS[: len(units)]
    usual = _best_of(units, documents)
    placed = _placed(usual or CODE_POINTS, documents)
    if _misquotes(placed):
        return _best_of([usual or CODE_POINTS, *units, *_unusual(units)], documents)
    is_quoted = any(mark.quoted is not None for _, mark in placed)
    if not may_guess or is_quoted or (share := _share_on_edges(placed)) == 1:
        return usual
    # Bytes and wide line ends move only some marks, so they may be at fault though most marks fit.
    rivals = _unusual(units) if share <= DOUBTFUL_SHARE else [_UTF8, _WIDE_LINE_ENDS]
    rival = _best_of([usual or CODE_POINTS, *rivals], documents) or CODE_POINTS
    return rival if _fits_surely_better(_placed(rival, documents), placed) else usual


def _misquotes(placed: list[tuple[str, Mark]]) -> bool:
    """Return whether any mark lacks the letters that it quotes, or most differ from their quotations in some way."""
    quoting = [(text, mark) for text, mark in placed if mark.quoted is not None]
    inexact = [(text, mark) for text, mark in quoting if text[mark.start : mark.end] != mark.quoted]
    return 2 * len(inexact) > len(quoting) or not all(starmap(agrees, inexact))


def _fits_surely_better(rival: list[tuple[str, Mark]], usual: list[tuple[str, Mark]]) -> bool:
    """Return whether a rival placing puts nearly all marks on word edges, and those that it moves were in doubt."""
    moved = [own for own, other in zip(usual, rival, strict=True) if own[1] != other[1]]
    if _share_on_edges(rival) < SURE_SHARE or _share_on_edges(moved) > DOUBTFUL_SHARE:
        return False
    return not _look_like_stems(moved)


def _unusual(units: list[Unit]) -> list[Unit]:
    shifts = product([*units, _UTF8], _SHIFTS.items())
    shifted = [Unit(f"{unit.name} {how}", unit.encoding, unit.line_ends, *by) for unit, (how, by) in shifts]
    return [_UTF8, _WIDE_LINE_ENDS, *shifted]


def _placed(unit: Unit, documents: Sample) -> list[tuple[str, Mark]]:
    return [(text, mark) for text, marks in documents for mark in unit.in_code_points(text, marks)]


def _best_of(units: list[Unit], documents: Sample) -> Unit | None:
    """Return the first of the units that fit best, or None if they all fit alike."""
    if len(units) == 1:
        return None
    fits = [sum(starmap(_fit_score, _placed(unit, documents))) for unit in units]
    return None if len(set(fits)) == 1 else units[fits.index(max(fits))]


def _share_on_edges(placed: list[tuple[str, Mark]]) -> float:
    """Return the share of the marks that hold whole words, and no outer space."""
    return sum(_fit_score(text, mark) >= ON_EDGES for text, mark in placed) / len(placed) if placed else 1.0


def _look_like_stems(placed: list[tuple[str, Mark]]) -> bool:
    """Return whether the marks may leave out affixes of one letter on purpose, as in a genitive or a particle.

    Wrong offsets leave out letters of all kinds, or take in spaces, or run off the text.
    """
    outer = set[str]()
    for text, mark in placed:
        found = text[mark.start : mark.end]
        if not agrees(text, mark) or found != found.strip():
            return False
        outer.update(text[place] for place in (mark.start - 1, mark.end) if 0 <= place < len(text))
    letters = set(filter(_is_in_word, outer))
    cased = {sign for sign in letters if sign.isdecimal() or sign.lower() != sign.upper()}
    return len(cased) <= MOST_AFFIXES and len(letters - cased) <= MOST_CASELESS_AFFIXES


def agrees(text: str, mark: Mark) -> bool:
    """Return whether the mark lies within the text, and covers the letters and digits that it quotes."""
    if not 0 <= mark.start <= mark.end <= len(text):
        return False
    found = text[mark.start : mark.end]
    if mark.quoted is None or mark.has_gaps or found == mark.quoted:
        return True
    return _letters(found) == _letters(mark.quoted.replace("\\n", "")) or _letters(found) == _letters(mark.quoted)


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text))


def _fit_score(text: str, mark: Mark) -> int:
    """Score a mark's placing: higher if it is trimmed, on word edges and as quoted; negative if it disagrees."""
    if not agrees(text, mark):
        return -3
    found = text[mark.start : mark.end]
    is_tight = bool(found) and found == found.strip()
    return int(is_tight) + _is_word_edge(text, mark.start) + _is_word_edge(text, mark.end) + int(found == mark.quoted)


def _is_word_edge(text: str, place: int) -> bool:
    return not (0 < place < len(text) and _is_in_word(text[place - 1]) and _is_in_word(text[place]))


def _is_in_word(sign: str) -> bool:
    """Return whether a character is a letter, a digit, an accent or a vowel sign, but not an emoji's selector."""
    return sign.isalnum() or ("\u0300" <= sign < "\ufe00" and unicodedata.category(sign) in ("Mn", "Mc"))
