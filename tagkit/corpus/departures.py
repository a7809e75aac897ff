"""Encodes a cell of features, such as Case=Nom|Number=Sing, as how it departs from the usual one for its token.

Earlier tags often settle most of such a cell, so a few departures stand for hundreds of different cells.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.runtime.records import identity_record

EMPTY = "_"
NO_DEPARTURE = "(usual)"
FEWEST_USES = 5  # of a word with its tags, for it to have a usual cell of its own
KEY_SIGN = "\t"


@identity_record
class UsualCells:
    """Holds the commonest cell for each combination of earlier tags, and for common words with their tags."""

    cells: Mapping[str, str]

    @classmethod
    def of(cls, words: Column, tags: Column, gold: Column) -> "UsualCells":
        by_tags, by_word = _commonest(tags, gold, 1), _commonest(_keys(words, tags), gold, FEWEST_USES)
        return cls(
            by_tags | {key: cell for key, cell in by_word.items() if cell != by_tags[key.rpartition(KEY_SIGN)[2]]}
        )

    def encode(self, words: Column, tags: Column, gold: Column) -> Column:
        """Return each token's departure."""
        return Column.joined([self._usual(words, tags), gold], KEY_SIGN).mapped(_departure)

    def decode(self, words: Column, tags: Column, departures: Column) -> Column:
        """Return each token's cell."""
        return Column.joined([self._usual(words, tags), departures], KEY_SIGN).mapped(_cell)

    def _usual(self, words: Column, tags: Column) -> Column:
        own = {key.rpartition(KEY_SIGN)[0] for key in self.cells}
        known = words.mapped(lambda word: lowered if (lowered := word.lower()) in own else "")
        cells = self.cells
        return _keys(known, tags).mapped(lambda key: cells.get(key) or cells.get(key.rpartition(KEY_SIGN)[2], EMPTY))


def are_features(cells: list[str]) -> bool:
    """Return whether cells are lists of NAME=VALUE in CoNLL-U's order, so that a departure gives each back exactly."""
    return all(cell == _written(_features_in(cell)) and KEY_SIGN not in cell for cell in cells)


def _keys(words: Column, tags: Column) -> Column:
    return Column.joined([words.mapped(str.lower), tags], KEY_SIGN)


def _commonest(keys: Column, cells: Column, fewest: int) -> dict[str, str]:
    size = len(cells.values)
    pairs, times = np.unique(keys.ids.astype(np.int64) * size + cells.ids, return_counts=True)
    ascending = pairs[np.argsort(times, kind="stable")]
    common = ascending[keys.counts()[ascending // size] >= fewest]
    return {keys.values[pair // size]: cells.values[pair % size] for pair in common.tolist()}


def _departure(both: str) -> str:
    usual, cell = map(_features_in, both.split(KEY_SIGN))
    changes = {name: cell.get(name, "") for name in {*usual, *cell} if usual.get(name) != cell.get(name)}
    return "|".join(f"{name}={changes[name]}" for name in sorted(changes)) or NO_DEPARTURE


def _cell(both: str) -> str:
    usual, _, departure = both.partition(KEY_SIGN)
    return _written(_features_in(usual) | _features_in(departure))


@lru_cache(4096)
def _features_in(cell: str) -> dict[str, str]:
    return {name: value for name, sign, value in (pair.partition("=") for pair in cell.split("|")) if sign}


def _written(features: dict[str, str]) -> str:
    return "|".join(f"{name}={features[name]}" for name in sorted(features, key=str.lower) if features[name]) or EMPTY
