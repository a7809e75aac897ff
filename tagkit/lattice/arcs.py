"""Scores the arcs that leave one state, for any lattice, and counts the weights that those arcs use.

`token` is the token that the arcs lead to, or END for the step out of the sentence.
"""

import math

import numpy as np

from tagkit.lattice.lattice import Counts, Lattice
from tagkit.lattice.rows import row_peak
from tagkit.runtime.arrays import LANES, Doubles, Floats, Ids
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import exp, load, splat, store, total

END = -1


@inline
def label_bits(lattice: Lattice) -> int:
    bits = 1
    while lattice.labels >> bits:
        bits += 1
    return bits


@inline
def opening_history(lattice: Lattice, bits: int) -> int:
    history = 0
    for _ in range(lattice.transitions.order):
        history = history << bits | lattice.labels
    return history


@inline
def _context_row(lattice: Lattice, context: int, history: int) -> int:
    table = lattice.transitions.contexts
    return int(lattice.transitions.row_of[(history >> table[context, 0] & table[context, 1]) + table[context, 2]])


@inline
def first_cell(cells: Ids, low: int, high: int, wanted: int) -> int:
    """Return the first position in [low, high) whose cell is at least `wanted`, by a branchless binary search."""
    size = high - low
    while size > 1:
        half = size >> 1
        low += half * (cells[np.uint64(low + half - 1)] < wanted)
        size -= half
    return low + (size > 0 and cells[np.uint64(low)] < wanted)


@inline
def add_edges(lattice: Lattice, token: int, previous: int, rows: Floats, row: int) -> None:
    """rows[row, label] += edges(token, previous, label)"""
    edges, width = lattice.edges, rows.shape[1]
    if len(edges.token_starts):
        for i in range(edges.token_starts[np.uint64(token)], edges.token_starts[np.uint64(token + 1)]):
            feature, base = np.uint32(edges.features[np.uint64(i)]), previous * width
            stop = edges.starts[feature + 1]
            at = first_cell(edges.cells, edges.starts[feature], stop, base)
            while at < stop and edges.cells[np.uint64(at)] < base + width:
                rows[row, np.uint64(edges.cells[np.uint64(at)] - base)] += edges.weights[np.uint64(at)]
                at += 1


@inline
def fill_arcs(lattice: Lattice, token: int, history: int, previous: int, row: Floats) -> None:
    """Write into row [1, W] the score of going from `history`, whose newest label is `previous`, to each label."""
    fill_scaled_arcs(lattice, token, history, previous, 1.0, row)


@inline
def fill_scaled_arcs(lattice: Lattice, token: int, history: int, previous: int, scale: float, row: Floats) -> None:
    """Write the arcs that `fill_arcs` would if every score of the lattice were multiplied by `scale`."""
    rows, width = lattice.transitions.rows, row.shape[1]
    for lane in range(0, width, LANES):
        arcs = load(rows, (previous, lane))
        if token != END:
            arcs += load(lattice.scores, (token, lane))
        store(row, (0, lane), arcs if lattice.local else arcs + load(lattice.forbidden, (previous, lane)))
    for context in range(len(lattice.transitions.contexts)):
        extra = _context_row(lattice, context, history)
        if extra >= 0:
            for lane in range(0, width, LANES):
                store(row, (0, lane), load(row, (0, lane)) + load(rows, (extra, lane)))
    if token != END:
        add_edges(lattice, token, previous, row, 0)
    if scale != 1:
        for lane in range(0, width, LANES):
            store(row, (0, lane), load(row, (0, lane)) * scale)
    if lattice.local:
        _normalise(lattice, token, previous, row)


@inline
def _normalise(lattice: Lattice, token: int, previous: int, row: Floats) -> None:
    peak, mass = row_peak(row, 0), splat(0)
    for lane in range(0, row.shape[1], LANES):
        mass += exp(load(row, (0, lane)) - peak)
    log_mass = math.log(total(mass))
    for lane in range(0, row.shape[1], LANES):
        arcs = load(lattice.forbidden, (previous, lane))
        if token != END:  # the sentence's length is given, so ending costs nothing
            arcs += load(row, (0, lane)) - peak - log_mass
            if len(lattice.bans):
                arcs += load(lattice.bans, (token, lane))
        store(row, (0, lane), arcs)


@inline
def count_arcs(lattice: Lattice, token: int, history: int, previous: int, row: Floats, counts: Counts) -> None:
    """Add row [1, W], an amount for each arc, to the count of every weight that `fill_arcs` would read."""
    edges, width = lattice.edges, row.shape[1]
    for context in range(-1, len(lattice.transitions.contexts)):
        used = previous if context < 0 else _context_row(lattice, context, history)
        if used >= 0:
            for lane in range(0, width, LANES):
                store(counts.rows, (used, lane), load(counts.rows, (used, lane)) + load(row, (0, lane)))
    if token != END and len(edges.token_starts):
        for i in range(edges.token_starts[token], edges.token_starts[token + 1]):
            feature, base = edges.features[i], previous * width
            stop = edges.starts[feature + 1]
            at = first_cell(edges.cells, edges.starts[feature], stop, base)
            while at < stop and edges.cells[at] < base + width:
                counts.edges[at] += row[0, np.uint64(edges.cells[at] - base)]
                at += 1


@inline
def set_only(row: Floats, label: int, amount: float) -> None:
    for lane in range(0, row.shape[1], LANES):
        store(row, (0, lane), 0)
    row[0, label] = amount


@kernel
def follow(
    lattice: Lattice, path: Ids, row: Floats, totals: Doubles, usage: Floats, counts: Counts, amount: float
) -> None:
    """Score one given path [T] into totals [S].

    Unless `counts` is empty, also add `amount` times the score's gradient to `usage` [T, W] and `counts`.
    That gradient is 1 for each arc taken, less each arc's probability if the lattice is normalised locally.
    """
    bits = label_bits(lattice)
    newest, kept = (1 << bits) - 1, (1 << bits * lattice.transitions.order) - 1
    counting = len(counts.rows) > 0
    for sentence in range(len(totals)):
        history, score, stop = opening_history(lattice, bits), 0.0, lattice.starts[sentence + 1]
        for position in range(lattice.starts[sentence], stop + 1):
            token = position if position < stop else END
            previous, label = history & newest, lattice.labels if token == END else path[token]
            fill_arcs(lattice, token, history, previous, row)
            score += row[0, label]
            if counting and not lattice.local:
                set_only(row, label, amount)
                count_arcs(lattice, token, history, previous, row, counts)
            elif counting and token != END:
                for lane in range(0, row.shape[1], LANES):
                    expected = exp(load(row, (0, lane))) * -amount
                    store(row, (0, lane), expected)
                    store(usage, (token, lane), load(usage, (token, lane)) + expected)
                row[0, label] += amount
                count_arcs(lattice, token, history, previous, row, counts)
            if counting and token != END:
                usage[token, label] += amount
            history = (history << bits | label) & kept
        totals[sentence] = score
