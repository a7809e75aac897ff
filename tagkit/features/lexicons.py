"""The files that a template can consult: word lists, lookup tables and word vectors."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from tagkit.corpus.corpus import Column, normalise
from tagkit.corpus.layout import numbered_lines
from tagkit.corpus.stream import TextStream
from tagkit.errors import DataError, quote
from tagkit.runtime.arrays import Floats, Offsets

NO_VECTORS: Floats = np.empty((0, 0), np.float32)
_BLANKS = re.compile(r"[ \t]+")


@dataclass(frozen=True, eq=False)
class Lexicon:
    """Words or phrases, each with a string or a vector."""

    keys: list[str]
    values: list[str]
    vectors: Floats = field(default_factory=lambda: NO_VECTORS)

    @cached_property
    def _exact(self) -> dict[str, int]:
        return dict(zip(self.keys[::-1], range(len(self.keys) - 1, -1, -1), strict=True))  # the first entry wins

    @cached_property
    def _lowered(self) -> dict[str, int]:
        return {key.lower(): number for number, key in reversed(list(enumerate(self.keys)))}

    def positions(self, words: list[str], lower: bool) -> list[int]:
        """Each word's entry, or -1. With `lower`, the words are in lower case and match keys in any case."""
        find = (self._lowered if lower else self._exact).get
        return [find(word, -1) for word in words]

    @cached_property
    def _openings(self) -> dict[bool, set[str]]:
        return {}

    def mark_phrases(self, words: Column, starts: Offsets, lower: bool) -> Column:
        """Mark the longest entry at each place, from the left, as B I E or S with its value; O elsewhere."""
        entries = self._lowered if lower else self._exact
        if lower not in self._openings:
            self._openings[lower] = {key[: gap.start()] for key in entries for gap in re.finditer(" ", key)}
        openings = self._openings[lower]
        words = words.mapped(str.lower) if lower else words
        opens = np.array([word in entries or word in openings for word in words.values], bool)
        firsts = np.flatnonzero(opens[words.ids])  # Python looks only at tokens where an entry may begin
        limits = starts[np.searchsorted(starts, firsts, side="right")]
        marks, ids, free = {"O": 0}, np.zeros(len(words), np.int32), 0
        for first, limit in zip(firsts.tolist(), limits.tolist(), strict=True):
            phrase, end, found = words[first], first + 1, None
            while first >= free:
                if phrase in entries:
                    found = end, self.values[entries[phrase]]
                if end == limit or phrase not in openings:
                    break
                phrase, end = f"{phrase} {words[end]}", end + 1
            if found:
                free, value = found
                roles = "S" if free == first + 1 else "B" + "I" * (free - first - 2) + "E"
                ids[first:free] = [marks.setdefault(f"{role}-{value}" if value else role, len(marks)) for role in roles]
        return Column(ids, list(marks))


def read_lexicon(kind: str, path: Path) -> Lexicon:
    lexicon = {"list": _read_list, "lookup": _read_lookup, "vector": read_vectors}[kind](path)
    if not lexicon.keys:
        raise DataError("the file has no entries", "Give it one entry a line.", str(path))
    return lexicon


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    for piece in TextStream(path):
        for number, text in numbered_lines(*piece):
            if text := text.strip(" \t"):
                yield f"{path}:{number}", normalise(text)


def _read_list(path: Path) -> Lexicon:
    entries = [text.partition("\t") for _, text in _lines(path)]
    return Lexicon([_BLANKS.sub(" ", entry[0].strip()) for entry in entries], [entry[2].strip() for entry in entries])


def _read_lookup(path: Path) -> Lexicon:
    keys, values = [], []
    for where, text in _lines(path):
        cells = text.split("\t") if "\t" in text else _BLANKS.split(text)
        if len(cells) == 3 and not cells[0].strip("01") and cells[2].isdecimal():  # Brown clusters: path, word, count
            cells = [cells[1], cells[0]]
        if len(cells) != 2:
            raise DataError(f"expected a word and its value: {quote(text)}", "Put one tab between them.", where)
        keys.append(cells[0].strip())
        values.append(cells[1].strip())
    return Lexicon(keys, values)


def read_vectors(path: Path) -> Lexicon:
    """word2vec's or GloVe's text format."""
    keys: list[str] = []
    rows: list[Floats] = []
    lines = _lines(path)
    opening = [line for _, line in zip(range(2), lines, strict=False)]
    for (_, first), (_, second) in pairwise(opening):
        sizes = first.split()
        if len(sizes) == 2 and all(map(str.isdecimal, sizes)) and sizes[1] == str(len(_BLANKS.split(second)) - 1):
            opening = opening[1:]  # word2vec's line of sizes
    for source in (opening, lines):
        for where, text in source:
            word, *numbers = _BLANKS.split(text)
            try:
                with np.errstate(over="ignore"):
                    row = np.array(numbers, np.float32)
            except ValueError:
                row = np.empty(0, np.float32)
            if not len(row) or not np.isfinite(row).all() or (rows and len(row) != len(rows[0])):
                size = f"{len(rows[0])} " if rows else ""
                remedy = "Vectors must be in word2vec's or GloVe's text format, with no spaces in words."
                raise DataError(f"expected a word and {size}numbers: {quote(text)}", remedy, where)
            keys.append(word)
            rows.append(row)
    return Lexicon(keys, [], np.stack(rows) if rows else NO_VECTORS)
