"""Converts a file's offsets, which count code points or UTF-16 units (browsers, Java), with CRLF as two or as one."""

import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tagkit.runtime.records import record

_ASTRAL = re.compile("[\U00010000-\U0010ffff]")
_CRLF = re.compile("\r\n")


class Mark(NamedTuple):
    """Holds a span of characters, as a file gives it."""

    start: int
    end: int
    type: str
    quoted: str | None = None  # its text, if the file has that too
    has_gaps: bool = False


@record
class Unit:
    """Describes what a file's character offsets count."""

    name: str
    utf16: bool = False
    crlf_is_one: bool = False
    counts_bom: bool = False

    def counter(self, text: str) -> Callable[[int], int]:
        """Return a function that converts an offset in the text from code points to this unit."""
        wide = [match.start() for match in _ASTRAL.finditer(text)] if self.utf16 and not text.isascii() else []
        pairs = [match.start() for match in _CRLF.finditer(text)] if self.crlf_is_one else []
        return lambda place: place + bisect_left(wide, place) - bisect_left(pairs, place) + self.counts_bom

    def in_code_points(self, text: str, marks: Sequence[Mark]) -> list[Mark]:
        """Convert the marks' offsets from this unit to code points. An offset past the text stays past it."""
        if self == CODE_POINTS:
            return list(marks)
        counted, places = self.counter(text), range(len(text) + 2)

        def place_of(offset: int) -> int:
            return bisect_left(places, offset, key=counted) if offset >= 0 else offset

        return [mark._replace(start=place_of(mark.start), end=place_of(mark.end)) for mark in marks]


CODE_POINTS = Unit("code points")
UTF16 = Unit("UTF-16 units", utf16=True)
_CRLF_UNITS = (Unit("CRLF as one character", crlf_is_one=True), Unit("UTF-16 units, with CRLF as one", True, True))
_AFTER_BOM = Unit("a byte-order mark", counts_bom=True)


def best_unit(documents: Sequence[tuple[str, Sequence[Mark]]]) -> Unit | None:
    """Return the unit under which the marks fit their texts best, or None if the texts cannot tell."""
    documents = [(text, marks) for text, marks in documents if marks]
    units = [CODE_POINTS]
    if any(not text.isascii() and _ASTRAL.search(text) for text, _ in documents):
        units.append(UTF16)
    if any("\r\n" in text for text, _ in documents):
        units += _CRLF_UNITS[: len(units)]
    if any(marks[0].quoted is not None and not agrees(text, marks[0]) for text, marks in documents):
        units.append(_AFTER_BOM)
    if len(units) == 1:
        return None
    fits = [
        sum(_fit_score(text, mark) for text, marks in documents for mark in unit.in_code_points(text, marks))
        for unit in units
    ]
    return None if len(set(fits)) == 1 else units[fits.index(max(fits))]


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
    return not (0 < place < len(text) and text[place - 1].isalnum() and text[place].isalnum())
