"""Computes the macros whose value at a token depends on its whole sentence, not on one cell."""

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.features.macros import View
from tagkit.runtime.arrays import Doubles, Int64s, owners_of

POSITIONS = [f"{step / 100:.2f}" for step in range(101)]


def positions(starts: Int64s) -> Column:
    """Compute %position: each token's place in its sentence, as a number from 0 to 1."""
    return Column(np.rint(_shares(starts) * 100).astype(np.int32), POSITIONS)


def places(starts: Int64s, parts: int) -> Column:
    """Compute %place: which of its sentence's equal parts each token is in, from 0."""
    found, ids = np.unique(np.minimum(_shares(starts) * parts, parts - 1).astype(np.int64), return_inverse=True)
    return Column(ids.astype(np.int32), list(map(str, found.tolist())))


def _shares(starts: Int64s) -> Doubles:
    sentence = owners_of(starts)
    steps = np.maximum(np.diff(starts) - 1, 1)[sentence]
    return np.asarray((np.arange(len(sentence)) - starts[sentence]) / steps)


def nearest_matches(column: Column, starts: Int64s, view: View) -> Column:
    """Compute %before or %after: what a pattern matches in the nearest token on that side that has a match."""
    words = [word.lower() for word in column.values] if view.lower else column.values
    matches = Column.of(["", *View("match", text=view.text).strings(words, {})])
    ids = matches.ids[1:][column.ids]  # 0 for no match
    tokens, sentence = np.arange(len(ids)), owners_of(starts)
    hits = np.concatenate([[-1], np.flatnonzero(ids), [len(ids)]])
    if view.name == "before":
        nearest = hits[np.searchsorted(hits, tokens) - 1]
    else:
        nearest = hits[np.searchsorted(hits, tokens, side="right")]
    within = (starts[sentence] <= nearest) & (nearest < starts[sentence + 1])
    return Column(np.where(within, ids.take(nearest, mode="clip"), 0).astype(np.int32), matches.values)


def wapiti_padding(offset: int) -> str:
    if abs(offset) < 5:
        return f"_x{offset:+}"
    return "_x-#" if offset < 0 else "_x+#"


def at_position(column: Column, starts: Int64s, position: int) -> Column:
    """Return, for each token, its sentence's word at a position counted from 1, or from -1 at the end."""
    lengths = np.diff(starts)
    places = lengths + position if position < 0 else np.full_like(lengths, position - 1)
    beyond = np.where(places < 0, places, np.maximum(places - lengths + 1, 0)).clip(-5, 5)
    ids = np.where(beyond, len(column.values) + 5 + beyond, column.ids[starts[:-1] + places.clip(0, lengths - 1)])
    return Column(np.repeat(ids, lengths).astype(np.int32), [*column.values, *map(wapiti_padding, range(-5, 6))])
