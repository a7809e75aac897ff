"""Finds the columns that hold the depths of nested spans, and tells gold ones from a system's."""

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.names import names_gold
from tagkit.corpus.spelling import OUTSIDE, USUAL
from tagkit.formats.layout import Need

Places = tuple[int, ...]

MOST_OUTSIDE = 0.1  # of an inner depth's tokens, the share that may lie outside the depth above, as crossing spans do
MOST_REPEATED = 0.5  # and the share that may have the very label of the outermost depth


def depth_sides(sample: Corpus, names: tuple[str, ...], places: range, need: Need) -> tuple[Places, Places]:
    """Return the last columns that all hold spans: the gold ones that `tag` has copied, if any, and the others."""
    first = places.stop
    while first > places.start and all(USUAL.split(cell) for cell in sample.columns[first - 1].values):
        first -= 1
    found = tuple(range(first, places.stop))
    gold = tuple(column for column in found if names and names_gold(names[column]))
    if 0 < len(gold) < len(found):
        return gold, tuple(column for column in found if column not in gold)
    half, is_odd = divmod(len(found), 2)
    sides = found[:half], found[len(found) - half :]
    if need.wanted == "both":
        return sides
    if need.wanted == "predictions" and need.like and need.like.layers:
        return (), found[-len(need.like.label) :]
    is_copied = need.wanted == "predictions" and half and not is_odd
    return sides if is_copied and _begins_again([sample.columns[column] for column in found], half) else ((), found)


def _begins_again(depths: list[Column], place: int) -> bool:
    """Return whether a column holds outermost spans again, rather than those within the column before it."""
    outermost, above, own = (np.array(depths[each].strings()) for each in (0, place - 1, place))
    inside = own != OUTSIDE
    if not inside.any():
        return False
    return bool((above[inside] == OUTSIDE).mean() > MOST_OUTSIDE or (outermost == own)[inside].mean() > MOST_REPEATED)
