"""Peels spans that nest into flat layers, which chain models can learn, and finds the spans that lie within others."""

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.layers import END, FIRST, GAPS, KIND, LEAD, TRAIL, SpanSet, TokenSpan
from tagkit.corpus.marking import bio_labels
from tagkit.runtime.arrays import Bools, Int64s

MOST_DEPTHS = 8


def peeled(spans: SpanSet, starts: Int64s) -> list[list[TokenSpan]]:
    """Return the spans at each depth, the outermost first. Of two on the same words, the commoner type is outside.

    Only spans of whole tokens in one sentence have a depth.
    """
    rows = spans.rows[~spans.rows[:, LEAD:].any(axis=1)]
    rows = rows[starts.searchsorted(rows[:, FIRST], side="right") == starts.searchsorted(rows[:, END])]
    commonness = np.bincount(rows[:, KIND])[rows[:, KIND]]
    rows = rows[np.lexsort((rows[:, KIND], -commonness, rows[:, FIRST], rows[:, FIRST] - rows[:, END]))]
    depths, covering = list[list[TokenSpan]](), np.zeros(int(starts[-1]), np.int64)
    for first, end, kind in rows[:, :LEAD].tolist():
        depth = int(covering[first:end].max())
        covering[first:end] = depth + 1
        if depth == len(depths):
            depths.append([])
        depths[depth].append(TokenSpan(first, end, spans.types[kind]))
    return depths


def labels_by_depth(depths: list[list[TokenSpan]], tokens: int) -> list[Column]:
    """Write each depth's spans as BIO labels."""
    return [Column.of(bio_labels(tokens, spans)) for spans in depths]


def are_inner(rows: Int64s) -> Bools:
    """Return whether each span of a set [N, 6] lies within another, or on the same words. None with gaps does."""
    scale = int(rows[:, (LEAD, TRAIL)].max(initial=0)) + 1
    solid = np.flatnonzero(rows[:, GAPS] == 0)
    lows, highs = rows[solid, FIRST] * scale + rows[solid, LEAD], rows[solid, END] * scale - rows[solid, TRAIL]
    order = np.lexsort((-highs, lows))
    lows, highs = lows[order], highs[order]
    found = np.zeros(len(order), bool)
    found[1:] = np.maximum.accumulate(highs)[:-1] >= highs[1:]
    found[:-1] |= (lows[:-1] == lows[1:]) & (highs[:-1] == highs[1:])
    inner = np.zeros(len(rows), bool)
    inner[solid[order]] = found
    return inner


def crossing(rows: Int64s, others: Int64s, tokens: int) -> Bools:
    """Return whether each span overlaps one of some flat `others` in part, with neither lying within the other."""
    owner = np.full(tokens + 1, -1)  # at each gap between tokens, the other span that runs across it
    for number, (first, end) in enumerate(others[:, :KIND].tolist()):
        owner[first + 1 : end] = number
    at_first, at_end = owner[rows[:, FIRST]], owner[rows[:, END]]
    edges = np.vstack([others[:, :KIND], [0, tokens]])
    return np.asarray((edges[at_first, END] < rows[:, END]) | (edges[at_end, FIRST] > rows[:, FIRST]))
