"""Turns text into a corpus of characters, for a model that learns where words and sentences end.

The columns are described in training/tokeniser.template. A chunk is a run of characters between white space, and
strings are worked out once for each distinct chunk.
"""

import unicodedata
from functools import cache

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.excerpts import column_of
from tagkit.corpus.schema import Schema
from tagkit.runtime.arrays import Int64s, offsets_of, owners_of, pick_runs
from tagkit.runtime.records import identity_record
from tagkit.text.splitting import Rules
from tagkit.text.texts import Texts, codes_of, ranges_of, string_of

WIDTH = 11
REACH = 12  # characters of a chunk on either side; a longer chunk is not a word, and gives none
SHAPE_REACH = 5
_CHUNKS = Rules("spaces")
_LOWERED_IN_CONTEXT = frozenset("Σİ")  # the first has two small forms, and the second becomes two characters


@identity_record
class Characters:
    """Holds a corpus of characters, and where each character is in its text."""

    corpus: Corpus  # a sentence for each text that has any characters
    places: Int64s  # [T] each one's place in the string of all the texts
    firsts: Int64s  # [texts + 1] the first character of each text


def characters_of(texts: Texts) -> Characters:
    """Build a corpus with a token for each character of the texts that is not white space."""
    ranges = _CHUNKS.tokens_in(texts)
    chunks, chunk_firsts = column_of(texts.codes, ranges), texts.firsts_among(ranges[:, 0])
    distinct = _DistinctChunks(chunks.values)
    entries, starts = pick_runs(distinct.firsts, chunks.ids)  # for each character, its place in the distinct chunks
    places = np.arange(len(entries)) + (ranges[:, 0] - starts[:-1]).repeat(np.diff(starts))

    signs = distinct.signs()
    kinds = signs.mapped(_character_class)
    left, right = distinct.contexts(signs)
    left_shapes, right_shapes = distinct.shapes(kinds)
    spaces = Column((distinct.after == 0).astype(np.int32), ["", "_"])
    own = [signs, kinds, spaces, left, right, left_shapes, right_shapes]
    columns = [Column(column.ids.take(entries), column.values) for column in own]

    # A chunk stands for its first REACH characters, which are the left context of the last of them.
    reached = np.minimum(distinct.firsts[1:], distinct.firsts[:-1] + REACH)[chunks.ids] - 1
    wholes = left.take(reached), left_shapes.take(reached)
    columns += [_neighbour_chunks(column, step, chunk_firsts, starts) for step in (1, -1) for column in wholes]
    firsts = starts[chunk_firsts]
    return Characters(Corpus(columns, _without_repeats(firsts), Schema(WIDTH)), places, firsts)


class _DistinctChunks:
    """Lays some chunks end to end, and gives columns with a string for each of their characters."""

    def __init__(self, chunks: list[str]) -> None:
        self.firsts = offsets_of(list(map(len, chunks)))
        self._codes = codes_of("".join(chunks))
        self._places, self._owners = np.arange(self.firsts[-1]), owners_of(self.firsts)
        self.before = self._places - self.firsts[self._owners]  # the characters before each in its chunk
        self.after = self.firsts[self._owners + 1] - self._places - 1

    def signs(self) -> Column:
        """Return the characters themselves."""
        return column_of(self._codes, ranges_of(self._places, self._places + 1))

    def contexts(self, signs: Column) -> tuple[Column, Column]:
        """Return, in lower case, the chunk up to and including each character, and the rest of it.

        Where they are longer than REACH, the first is "" and the second is " ".
        """
        ends, blank = self._places + 1, len(self._places)
        left = ranges_of(np.where(self.before < REACH, self._places - self.before, ends), ends)
        right = ranges_of(ends, ends + self.after)
        right[self.after > REACH] = blank, blank + 1
        lowered = "".join(sign if sign in _LOWERED_IN_CONTEXT else sign.lower() for sign in signs.values)
        codes = codes_of(string_of(codes_of(lowered)[signs.ids]) + " ")
        sides = column_of(codes, left), column_of(codes, right)
        if _LOWERED_IN_CONTEXT.isdisjoint(signs.values):
            return sides
        return sides[0].mapped(str.lower), sides[1].mapped(str.lower)

    def shapes(self, kinds: Column) -> tuple[Column, Column]:
        """Return the shape of the chunk up to and including each character, and that of the rest of it, backwards.

        A shape has a class for each run of characters of that class, and only the SHAPE_REACH nearest runs.
        """
        opens_run = (self.before == 0) | (kinds.ids != np.roll(kinds.ids, 1))
        shape = string_of(codes_of("".join(kinds.values))[kinds.ids[opens_run]])
        run = np.cumsum(opens_run) - 1
        first, stop = run[self._places - self.before], run[self._places + self.after] + 1  # the runs of each chunk
        left = ranges_of(np.maximum(first, run + 1 - SHAPE_REACH), run + 1)
        following = np.where(self.after > 0, np.roll(run, -1), stop)
        right = len(shape) - ranges_of(np.minimum(stop, following + SHAPE_REACH), following)
        return column_of(codes_of(shape), left), column_of(codes_of(shape[::-1]), right)


def _neighbour_chunks(chunks: Column, step: int, chunk_firsts: Int64s, starts: Int64s) -> Column:
    """Return a column that has, at each chunk's last character, the next (`step` 1) or previous chunk of its text."""
    nothing, edge = len(chunks.values), len(chunks.values) + 1
    neighbours, filled = np.roll(chunks.ids, -step), _without_repeats(chunk_firsts)
    neighbours[filled[1:] - 1 if step > 0 else filled[:-1]] = edge
    ids = np.full(starts[-1], nothing, np.int32)
    ids[starts[1:] - 1] = neighbours
    return Column(ids, [*chunks.values, "", " "])


def _without_repeats(ascending: Int64s) -> Int64s:
    """Return each number once."""
    return ascending.compress(np.append(True, ascending[1:] != ascending[:-1]))


@cache
def _character_class(sign: str) -> str:
    """Return a character's class, such as A, a or 9. Punctuation stands for itself."""
    category = unicodedata.category(sign)
    return {"Lu": "A", "Ll": "a", "Nd": "9", "So": "☺"}.get(category) or {"L": "x", "M": "m"}.get(category[0], sign)
