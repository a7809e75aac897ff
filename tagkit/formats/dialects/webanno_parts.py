"""Cuts a token of WebAnno's where spans on parts of it begin and end."""

import re
from itertools import pairwise

from tagkit.formats.dialects.dialect import Row
from tagkit.formats.notations import Webanno, webanno_unescaped
from tagkit.text.evidence import Evidence
from tagkit.text.units import UTF16, Mark

OFFSETS, WORD = 1, 2  # columns
FIRST_NUMBER = 10**9  # for spans that have none, above any that a file gives
_RANGE = re.compile(r"([0-9]{1,12})-([0-9]{1,12})")
_NOTATION = Webanno()


def cut_token(row: Row, parts: list[Row], column: int, place: int, evidence: Evidence) -> list[Row]:
    """Return a row for each piece of a token, with its spans in `column`. `place` is the token's own number."""
    ranges = [_RANGE.fullmatch(each[OFFSETS]) if len(each) > column else None for each in (row, *parts)]
    if ranges[0] is None:
        return [row]
    word, base = webanno_unescaped(row[WORD]), int(ranges[0][1])
    whole = set(_NOTATION.parts(row[column]))
    spans = [Mark(0, len(word), value, number) for value, number in sorted(whole)]  # `quoted` holds the number
    for part, found in zip(parts, ranges[1:], strict=True):
        for value, number in _NOTATION.parts(part[column]) if found else ():
            if found and (value, number) not in whole:
                spans += UTF16.in_code_points(word, [Mark(int(found[1]) - base, int(found[2]) - base, value, number)])
    edges = sorted({0, len(word), *(edge for span in spans for edge in span[:2] if 0 < edge < len(word))})
    for edge in edges[1:-1]:
        evidence.add_cut(word, edge, any(span.start == edge for span in spans))
    codes = [f"{span.type}[{span.quoted or f'{FIRST_NUMBER + place}{order:03}'}]" for order, span in enumerate(spans)]
    rows = []
    for start, end in pairwise(edges):
        cell = "|".join(code for code, span in zip(codes, spans, strict=True) if span.start <= start < span.end)
        rows.append(list(row))
        rows[-1][WORD], rows[-1][column] = (
            word[start:end].replace("\\", "\\\\").replace("\t", "\\t").replace("\n", "\\n"),
            cell or "_",
        )
    return rows
