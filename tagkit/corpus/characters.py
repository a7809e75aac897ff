"""Turns text into a corpus of characters, for a model that learns where words and sentences end.

The columns are described in training/tokeniser.template. A chunk is a run of characters between white space, and
strings are worked out once for each distinct chunk.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, chain

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.runtime.arrays import Int64s, offsets_of, owners_of, pick_runs

WIDTH = 11
REACH = 12  # characters of a chunk on either side; a longer chunk is not a word, and gives none
SHAPE_REACH = 5
_CHUNK = re.compile(r"\S+")


@dataclass(frozen=True)
class Characters:
    """Holds a corpus of characters, and where each character is in its text."""

    corpus: Corpus  # a sentence for each text that has any characters
    places: Int64s  # [T] each one's place in its text
    firsts: Int64s  # [texts + 1] the first character of each text


def characters_of(texts: Sequence[str]) -> Characters:
    """Build a corpus with a token for each character of the texts that is not white space."""
    found = [list(_CHUNK.finditer(text)) for text in texts]
    chunks = Column.of(match[0] for matches in found for match in matches)
    sizes = offsets_of(list(map(len, chunks.values)))
    entries, starts = pick_runs(sizes, chunks.ids)  # for each character, its place among the distinct chunks'
    owners, chunk_firsts = owners_of(starts), offsets_of(list(map(len, found)))
    chunk_places = np.array([match.start() for matches in found for match in matches], np.int64)
    places = chunk_places[owners] + np.arange(len(owners)) - starts[owners]

    def spread(column: Column) -> Column:
        return Column(column.ids[entries], column.values)

    signs = spread(Column.of("".join(chunks.values)))
    sides = [
        spread(Column.of(chain.from_iterable(map(side, chunks.values)))) for side in (_left_contexts, _right_contexts)
    ]
    shapes = [
        spread(Column.of(chain.from_iterable(map(side, chunks.values)))) for side in (_left_shapes, _right_shapes)
    ]
    spaces = np.zeros(len(owners), np.int32)
    spaces[starts[1:] - 1] = 1
    words, looks = chunks.mapped(lambda chunk: chunk[:REACH].lower()), chunks.mapped(_whole_shape)
    around = [_neighbour_chunks(column, step, chunk_firsts, starts) for step in (1, -1) for column in (words, looks)]
    columns = [signs, signs.mapped(_character_class), Column(spaces, ["", "_"]), *sides, *shapes, *around]
    firsts = starts[chunk_firsts]
    return Characters(Corpus(columns, np.unique(firsts), Schema(WIDTH)), places, firsts)


def _neighbour_chunks(chunks: Column, step: int, chunk_firsts: Int64s, starts: Int64s) -> Column:
    """Return a column that has, at each chunk's last character, the next (`step` 1) or previous chunk of its text."""
    nothing, edge = len(chunks.values), len(chunks.values) + 1
    neighbours, filled = np.roll(chunks.ids, -step), np.unique(chunk_firsts)
    neighbours[filled[1:] - 1 if step > 0 else filled[:-1]] = edge
    ids = np.full(starts[-1], nothing, np.int32)
    ids[starts[1:] - 1] = neighbours
    return Column(ids, [*chunks.values, "", " "])


def _left_contexts(chunk: str) -> list[str]:
    """Return, for each character, the chunk up to and including it in lower case, or "" beyond REACH."""
    return [chunk[:end].lower() for end in range(1, min(len(chunk), REACH) + 1)] + [""] * (len(chunk) - REACH)


def _right_contexts(chunk: str) -> list[str]:
    """Return, for each character, the rest of the chunk in lower case, or " " if that is longer than REACH."""
    near = [chunk[start:].lower() for start in range(max(len(chunk) - REACH, 1), len(chunk) + 1)]
    return [" "] * (len(chunk) - len(near)) + near


def _left_shapes(chunk: str) -> list[str]:
    """Return, for each character, the shape of the chunk up to it, with runs of one class collapsed."""
    return list(
        accumulate(
            map(_character_class, chunk),
            lambda shape, kind: shape if shape[-1] == kind else (shape + kind)[-SHAPE_REACH:],
        )
    )


def _right_shapes(chunk: str) -> list[str]:
    return [*_left_shapes(chunk[:0:-1])[::-1], ""]


def _whole_shape(chunk: str) -> str:
    return _left_shapes(chunk[:REACH])[-1]


@cache
def _character_class(sign: str) -> str:
    """Return a character's class, such as A, a or 9. Punctuation stands for itself."""
    category = unicodedata.category(sign)
    return {"Lu": "A", "Ll": "a", "Nd": "9", "So": "☺"}.get(category) or {"L": "x", "M": "m"}.get(category[0], sign)
