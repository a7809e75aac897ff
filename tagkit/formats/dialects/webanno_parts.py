"""Cuts a token of WebAnno's where spans on parts of it begin and end, and says what its spans need of tagging."""

import re
from collections import Counter
from itertools import pairwise

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import END, FIRST
from tagkit.corpus.marking import trimmed
from tagkit.formats.dialects.dialect import Row
from tagkit.formats.notations import Webanno, webanno_unescaped
from tagkit.text.evidence import Evidence
from tagkit.text.texts import CharRange
from tagkit.text.units import UTF16, Mark

OFFSETS, WORD = 1, 2  # columns
FIRST_NUMBER = 10**9  # for spans that have none, above any that a file gives
_RANGE = re.compile(r"([0-9]{1,12})-([0-9]{1,12})")
_NOTATION = Webanno()
_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n"})


def cut_token(row: Row, parts: list[Row], column: int, place: int) -> list[Row]:
    """Return a row for each piece of a token, with its spans in `column`. `place` is the token's own number."""
    if len(row) <= column or not (extent := _RANGE.fullmatch(row[OFFSETS])):
        return [row]
    word = webanno_unescaped(row[WORD])
    spans = _spans_on(word, int(extent[1]), row[column], parts, column)
    edges = sorted({0, len(word), *(edge for span in spans for edge in span[:2] if 0 < edge < len(word))})
    codes = [f"{span.type}[{span.quoted or f'{FIRST_NUMBER + place}{order:03}'}]" for order, span in enumerate(spans)]
    rows = []
    for start, end in pairwise(edges):
        piece = list(row)
        piece[WORD] = word[start:end].translate(_ESCAPES)
        covering = [code for code, span in zip(codes, spans, strict=True) if span.start <= start < span.end]
        piece[column] = "|".join(covering) or "_"
        rows.append(piece)
    return rows


def evidence_in(corpus: Corpus) -> Evidence:
    """Rebuild the text from the offsets of its tokens, with each sentence as a paragraph, and place the spans in it."""
    if not (spans := corpus.gold.spans):
        return Evidence()
    pieces, places, size = list[str](), list[CharRange](), 0
    openers, earlier = set(corpus.starts.tolist()), ""
    for token, (word, extent) in enumerate(zip(corpus.words.strings(), corpus.columns[OFFSETS].strings(), strict=True)):
        touches = extent == earlier or extent.partition("-")[0] == earlier.partition("-")[2]
        gap = "\n\n" if token in openers else "" if touches else " "
        pieces += gap, word
        size += len(gap) + len(word)
        places.append((size - len(word), size))
        earlier = extent
    text = "".join(pieces)
    marks = [Mark(places[first][0], places[end - 1][1], "") for first, end in spans.rows[:, [FIRST, END]].tolist()]
    return Evidence(unsplit=[(text, [mark[:2] for mark in trimmed(text, marks, Counter(), Counter())])])


def _spans_on(word: str, base: int, cell: str, parts: list[Row], column: int) -> list[Mark]:
    """Return the spans on a token and on its parts, placed in its word. Each has its number as `quoted`."""
    whole = set(_NOTATION.parts(cell))
    spans = [Mark(0, len(word), value, number) for value, number in sorted(whole)]
    for part in parts:
        if len(part) > column and (extent := _RANGE.fullmatch(part[OFFSETS])):
            start, end = int(extent[1]) - base, int(extent[2]) - base
            own = [Mark(start, end, *named) for named in _NOTATION.parts(part[column]) if named not in whole]
            spans += UTF16.in_code_points(word, own)
    return spans
