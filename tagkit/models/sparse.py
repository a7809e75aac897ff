"""Builds sparse rows and transition tables, as both kinds of model hold them and as files store them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagkit import limits
from tagkit.lattice.lattice import NO_FLOATS, NO_IDS, Transitions, bits_for, width_for
from tagkit.models.container import LARGEST_WEIGHT, Fields, Stored, narrowed
from tagkit.runtime.arrays import Array, Bools, Floats, Ids, Int64s, aligned, offsets_of, owners_of
from tagkit.runtime.jit import kernel

JOINT_BITS = 24  # the longest history that can index a table


class SparseRows(NamedTuple):
    """Holds a sparse matrix in compressed sparse row (CSR) form."""

    starts: Int64s = np.zeros(1, np.int64)  # [rows + 1]
    columns: Ids = NO_IDS  # ascending within a row
    values: Floats = NO_FLOATS

    @classmethod
    def of(cls, rows: Array, columns: Array, values: Array | None, count: int) -> "SparseRows":
        """Build the matrix from entries sorted by row, then column."""
        held = np.zeros(len(rows), np.float32) if values is None else values.astype(np.float32)
        return cls(offsets_of(np.bincount(rows, minlength=count)), columns.astype(np.int32), held)

    @classmethod
    def counting(cls, rows: Array, columns: Array, count: int, width: int) -> "SparseRows":
        """Build a matrix that counts how often each (row, column) occurs."""
        # There may be an entry for every use of every feature, so they are kept narrow and sorted in place.
        cells: Array = rows.astype(np.int32 if count * width < 1 << 31 else np.int64)
        cells *= width
        cells += columns
        cells.sort()
        is_first = np.ones(len(cells), bool)
        is_first[1:] = cells[1:] != cells[:-1]
        firsts = np.flatnonzero(is_first)
        distinct = cells[firsts]
        return cls.of(distinct // width, distinct % width, np.diff(firsts, append=len(cells)), count)

    @classmethod
    def summing(cls, rows: Array, columns: Array, values: Array, count: int, width: int) -> "SparseRows":
        """Build the matrix from entries in any order, adding up those for one cell."""
        cells, inverse = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
        return cls.of(cells // width, cells % width, np.bincount(inverse, values, len(cells)), count)

    @classmethod
    def from_dense(cls, table: Array, least: float = 0.0) -> "SparseRows":
        """Build the matrix from a table's cells that are not 0, and whose size is at least `least`."""
        room = cls(np.zeros(len(table) + 1, np.int64), np.empty(table.size + 1, np.int32), aligned(table.size + 1))
        count = _list_cells(np.ascontiguousarray(table, np.float32), np.float32(least), room)
        return cls(room.starts, room.columns[:count].copy(), room.values[:count].copy())

    @classmethod
    def stacked(cls, parts: Sequence["SparseRows"]) -> "SparseRows":
        starts = offsets_of(np.concatenate([np.diff(part.starts) for part in parts]))
        columns = np.concatenate([part.columns for part in parts])
        return cls(starts, columns, np.concatenate([part.values for part in parts]))

    @classmethod
    def stored(cls, file: Stored, name: str, count: int, width: int) -> "SparseRows":
        values = file.weights(f"{name}.values", None)
        columns = file.indices(f"{name}.columns", len(values), width)
        rows = cls(file.offsets(f"{name}.lengths", count, len(values)), columns, values)
        ascends = np.ones(len(columns) + 1, bool)  # whether each entry's column is past the one before it in its row
        np.greater(columns[1:], columns[:-1], out=ascends[1:-1])
        ascends[rows.starts] = True
        file.check(ascends.all(), name)
        return rows

    def fields(self, name: str) -> Fields:
        lengths, columns = narrowed(np.diff(self.starts)), narrowed(self.columns)
        return {f"{name}.lengths": lengths, f"{name}.columns": columns, f"{name}.values": self.values}

    def cells(self, width: int) -> Int64s:
        return owners_of(self.starts).astype(np.int64) * width + self.columns

    def take(self, rows: Array) -> "SparseRows":
        starts = offsets_of(self.starts[rows + 1] - self.starts[rows])
        taken = SparseRows(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32))
        _copy_rows(self, self.starts[rows], taken)
        return taken

    def where(self, kept: Array) -> "SparseRows":
        """Keep only the entries where the mask `kept` is true."""
        count = int(np.count_nonzero(kept))
        room = SparseRows(np.zeros_like(self.starts), np.empty(count + 1, np.int32), np.empty(count + 1, np.float32))
        _copy_kept(self, kept, room)
        return SparseRows(room.starts, room.columns[:count], room.values[:count])

    def dense(self, width: int, fill: float = 0.0) -> Floats:
        table = np.full((len(self.starts) - 1, width), fill, np.float32)
        table[owners_of(self.starts), self.columns] = self.values
        return table

    def rewrapped(self, old: int, new: int) -> "SparseRows":
        """Renumber columns that stand for label pairs, from previous * old + label to previous * new + label."""
        return self._replace(columns=self.columns // old * new + self.columns % old)


@kernel
def _list_cells(table: Floats, least: np.float32, out: SparseRows) -> int:
    count = 0
    for row in range(len(table)):
        for column in range(table.shape[1]):
            value = table[row, column]
            out.columns[np.uint64(count)], out.values[np.uint64(count)] = column, value
            count += (value != 0) & (not abs(value) < least)
        out.starts[row + 1] = count
    return count


@kernel
def _copy_rows(matrix: SparseRows, firsts: Int64s, out: SparseRows) -> None:
    for row in range(len(firsts)):
        for entry in range(out.starts[row], out.starts[row + 1]):
            source = np.uint64(firsts[row] + entry - out.starts[row])
            out.columns[np.uint64(entry)], out.values[np.uint64(entry)] = matrix.columns[source], matrix.values[source]


@kernel
def _copy_kept(matrix: SparseRows, kept: Bools, out: SparseRows) -> None:
    count = 0
    for row in range(len(matrix.starts) - 1):
        for entry in range(np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1])):
            out.columns[np.uint64(count)], out.values[np.uint64(count)] = matrix.columns[entry], matrix.values[entry]
            count += kept[entry]
        out.starts[row + 1] = count


def build_transitions(
    labels: int, order: int, contexts: Array, rows: Array | None = None, joint: bool = False
) -> Transitions:
    """Build a transition table with a row for each previous label and for each longer context.

    `contexts` [C, 2] lists the longer contexts, each as (window, labels packed as in a history). Window 0 is the last
    two labels. Window n > 0 is the one label that lies n + 2 tokens back; or, if `joint`, all the last n + 2.
    """
    windows = _windows(bits_for(labels), order, joint)
    bases = offsets_of([mask + 1 for _, mask in windows])
    row_of = np.full(bases[-1], -1, np.int32)
    row_of[bases[contexts[:, 0]] + contexts[:, 1]] = np.arange(len(contexts)) + labels + 1
    table = aligned(labels + 1 + len(contexts), width_for(labels), fill=0)
    if rows is not None:
        table[:, : labels + 1] = rows
    layout = np.array([(*window, base) for window, base in zip(windows, bases, strict=False)], np.int64)
    return Transitions(table, layout.reshape(-1, 3), row_of, order)


def _windows(bits: int, order: int, joint: bool) -> list[tuple[int, int]]:
    """Return the shift and mask that cut each window from a history."""
    return [
        (0, (1 << bits * (age + 1)) - 1) if joint or age == 1 else (bits * age, (1 << bits) - 1)
        for age in range(1, order)
    ]


def contexts_of(transitions: Transitions) -> Int64s:
    """Recover the `contexts` that `build_transitions` was given."""
    keys = np.flatnonzero(transitions.row_of >= 0)
    keys = keys[np.argsort(transitions.row_of[keys])]
    windows = np.searchsorted(transitions.contexts[:, 2], keys, side="right") - 1
    return np.stack([windows, keys - transitions.contexts[windows, 2]], axis=1)


def transition_fields(transitions: Transitions, labels: int) -> Fields:
    return {
        "order": transitions.order,
        "contexts": contexts_of(transitions).astype(np.int32),
        "transitions": transitions.rows[:, : labels + 1],
    }


def stored_transitions(file: Stored, labels: int, lowest: float = -LARGEST_WEIGHT, joint: bool = False) -> Transitions:
    order, contexts, bits = (
        file.number("order", 1, limits.ORDER),
        file.array("contexts", "int32", None, 2),
        bits_for(labels),
    )
    windows, keys = contexts.T.astype(np.int64)
    file.check(order * bits <= (JOINT_BITS if joint else 62), "order")
    file.check(((windows >= 0) & (windows < order - 1) & (keys >= 0)).all(), "contexts")
    file.check(
        (keys <= np.array([mask for _, mask in _windows(bits, order, joint)], np.int64)[windows]).all(), "contexts"
    )
    file.check(np.diff(np.sort(windows << 32 | keys)).all(), "contexts")
    rows = file.weights("transitions", labels + 1 + len(contexts), labels + 1, lowest=lowest)
    return build_transitions(labels, order, contexts, rows, joint)
