"""Groups a template's lines by the cells that they read, and finds the group of each feature."""

from collections import Counter
from collections.abc import Hashable

import numpy as np

from tagkit.features.hashing import BASE, ZERO, probe
from tagkit.features.index import FeatureIndex
from tagkit.features.template import Line, Template
from tagkit.runtime.arrays import Bytes, Ids, Keys, as_bytes
from tagkit.runtime.jit import kernel

MOST_GROUPS = 15

Cells = frozenset[tuple[Hashable, int]]  # each a column, or something worked out from several tokens, and a row


def groups_of(template: Template, names: FeatureIndex) -> Ids:
    """Return each feature's group, from 1, or 0 if it has none. A group's features recur together at many tokens.

    A feature's line is told from how its name opens. A mistake in that costs only time.
    """
    by_opening = _by_opening(template.unigrams)
    openings = FeatureIndex(template.encoded("".join(opening + "\0" for opening in by_opening)))
    found = np.zeros(len(names), np.int32)
    if any(by_opening.values()):
        longest = max(map(len, openings.text.split(b"\0")))
        _find_openings(as_bytes(names.text), openings.table, longest, found)
    return np.array([0, *by_opening.values()], np.int32)[found]


def _by_opening(lines: list[Line]) -> dict[str, int]:
    """Return the group of the lines that open with each text."""
    read: dict[str, set[Cells]] = {}
    for line in lines:
        read.setdefault(str(line.parts[0]), set()).add(_cells_of(line))
    own = [(str(line.parts[0]), _cells_of(line)) for line in lines if len(read[str(line.parts[0])]) == 1]
    sizes = Counter(cells for _, cells in own)
    homes = {cells: _home_of(cells, sizes) for cells in sizes}
    largest = Counter(homes[cells] for _, cells in own).most_common(MOST_GROUPS)
    numbers = {cells: number for number, (cells, size) in enumerate(largest, 1) if size > 1}
    return dict.fromkeys(read, 0) | {opening: numbers.get(homes[cells], 0) for opening, cells in own}


def _cells_of(line: Line) -> Cells:
    def is_local(derived: object) -> bool:
        return getattr(derived, "name", "labels") == "labels"

    return frozenset(
        (macro.source.column if is_local(macro.source.derived) else macro.source, macro.row) for macro in line.macros
    )


def _home_of(cells: Cells, sizes: Counter[Cells]) -> Cells:
    """Return the cells of a line's group. A line by itself joins the widest that reads more of the same columns."""
    if not cells:
        return sizes.most_common(1)[0][0]
    if sizes[cells] > 1:
        return cells
    columns = {column for column, _ in cells}
    return max((other for other in sizes if cells <= other and columns == {column for column, _ in other}), key=len)


@kernel
def _find_openings(text: Bytes, table: Keys, longest: int, found: Ids) -> None:
    """Set `found` to the number, from 1, of the longest string in `table` that each name opens with."""
    at = 0
    for name in range(len(found)):
        code, stop = ZERO, at + longest
        while text[np.uint64(at)]:
            if at < stop:
                code = code * BASE + np.uint64(text[np.uint64(at)])
                opening = np.int32(table[probe(table, code), 1])
                found[name] = opening if opening else found[name]
            at += 1
        at += 1
