"""Decides which weights a linear model has, and lays them out as one flat vector for the optimisers."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tagkit.corpus.schemes import neighbours
from tagkit.features.index import Features
from tagkit.lattice.lattice import NO_ROWS, Counts, bits_for, width_for
from tagkit.models.labels import LabelSet
from tagkit.models.sparse import SparseRows, build_transitions
from tagkit.models.weights import Weights, padded_rows
from tagkit.runtime.arrays import SLACK, Array, Floats, Int64s, aligned, offsets_of, owners_of, padded
from tagkit.runtime.shards import Shards
from tagkit.training.optimise.batches import Batch

MOST_PARTS = 255
FULL_ROW_USES = 0.5  # for each label; so a model has at most two weights for each use of a feature


@dataclass(frozen=True, eq=False)
class Parameters:
    """Lays out the vector as dense rows, sparse pairs, transitions and edges, each starting on a whole SIMD vector."""

    shape: Weights  # only its structure counts
    copies: Floats  # [features] how many identical features each row stands for
    free: Floats  # like the transitions: 1 where a weight may be learned, and 0 where it stays 0

    @cached_property
    def _bounds(self) -> list[int]:
        shape = self.shape
        sizes = [shape.features * shape.columns + SLACK, len(shape.pairs.columns) + SLACK]
        sizes += [shape.transitions.rows.size, len(shape.edges.columns) + SLACK]
        return offsets_of(list(map(padded, sizes))).tolist()  # type: ignore[no-any-return]

    @property
    def size(self) -> int:
        return self._bounds[-1]

    def zeros(self) -> Floats:
        return aligned(self.size, fill=0)

    def view(self, vector: Floats) -> Weights:
        """Return weights whose arrays are views of `vector`."""
        shape, (_, pairs, rows, edges, _) = self.shape, self._bounds
        return replace(
            shape,
            dense=vector[: shape.features * shape.columns + SLACK],
            pairs=shape.pairs._replace(values=vector[pairs : pairs + len(shape.pairs.columns)]),
            transitions=shape.transitions._replace(rows=vector[rows:edges].reshape(-1, shape.width)),
            edges=shape.edges._replace(values=vector[edges : edges + len(shape.edges.columns)]),
        )

    def offsets(self) -> tuple[int, int, int]:
        """Return where the pairs, the transitions and the edges begin."""
        return self._bounds[1], self._bounds[2], self._bounds[3]

    def blank_counts(self) -> Counts:
        return Counts(aligned(*self.free.shape, fill=0), np.zeros(len(self.shape.edges.columns), np.float32))

    def l2_weights(self, l2: float) -> Floats:
        """Return each weight's L2 coefficient. A row that is the sum of n equal rows costs 1 / n of its square."""
        vector = aligned(self.size, fill=l2)
        weights, shares = self.view(vector), np.float32(l2) / self.copies
        weights.rows[:] = shares[:, None]
        if len(weights.pairs.values):
            weights.pairs.values[:] = shares[owners_of(weights.pairs.starts)]
        return vector


def free_transitions(shape: Weights, neighbours_count: bool, boundaries: bool) -> Floats:
    free, end = aligned(*shape.transitions.rows.shape, fill=0), shape.labels
    free[:, :end] = neighbours_count
    free[:, end] = boundaries and not shape.local
    free[end, :end] = boundaries
    return free


def seen_contexts(shards: Shards[Batch], labels: int, order: int) -> Int64s:
    """Return the contexts that the training labels show, as `build_transitions` takes them. Others score 0."""
    if order < 2:
        return np.empty((0, 2), np.int64)

    def pairs_in(batch: Batch) -> Int64s:
        known = np.where(batch.gold < 0, -(1 << 30), batch.gold).astype(np.int64)
        before, _ = neighbours(known, batch.encoded.starts, labels)
        return np.unique(np.append(before << bits_for(labels) | known, labels << bits_for(labels) | labels))

    pairs = shards.reduce(pairs_in, np.union1d)
    pairs = pairs[pairs >= 0]
    singles = [(window, label) for window in range(1, order - 1) for label in range(labels + 1)]
    return np.vstack([np.stack([np.zeros_like(pairs), pairs], axis=1), np.array(singles, np.int64).reshape(-1, 2)])


def seen_pairs(shards: Shards[Batch], count: int, labels: int, least: float) -> SparseRows:
    """Return the labels that each feature has in training, keeping those where its values sum to at least `least`."""
    sums: SparseRows = shards.reduce(
        lambda batch: _outcomes(batch.encoded.unigrams, count, batch.gold, labels, bool(least)), partial(_added, labels)
    )
    return sums.where(sums.values >= least) if least else sums


def with_full_rows(seen: SparseRows, labels: int) -> SparseRows:
    """Extend seen pairs, whose values are counts, to every label for the features common enough to learn that.

    A common feature also tells which labels a token does not have, and vectors multiply a full row faster.
    """
    features = owners_of(seen.starts)
    common = np.bincount(features, seen.values, len(seen.starts) - 1) >= FULL_ROW_USES * labels
    starts = offsets_of(np.where(common, labels, np.diff(seen.starts)))
    owners = owners_of(starts)
    columns = (np.arange(starts[-1]) - starts[owners]).astype(np.int32)
    columns[~common[owners]] = seen.columns[~common[features]]
    return SparseRows(starts, columns, np.zeros(len(columns), np.float32))


def transition_counts(batch: Batch, labels: int) -> Floats:
    """Count how often the column's label follows the row's, as [K, K]."""
    before, _ = neighbours(batch.gold, batch.encoded.starts, labels)
    return SparseRows.counting(before, batch.gold, labels + 1, labels).dense(labels)[:labels]


def edge_cells(shards: Shards[Batch], count: int, labels: int, seen_only: bool) -> SparseRows:
    width = width_for(labels)

    def seen_in(batch: Batch) -> SparseRows:
        (starts, _, edges), path = batch
        assert edges
        before, _ = neighbours(path, starts, labels)
        return _outcomes(edges, count, np.where((path < 0) | (before < 0), -1, before * width + path), labels * width)

    if seen_only:
        return shards.reduce(seen_in, lambda *tables: _added(labels * width, *tables))
    cells = (np.arange(labels, dtype=np.int32)[:, None] * width + np.arange(labels, dtype=np.int32)).ravel()
    return SparseRows(np.arange(count + 1) * len(cells), np.tile(cells, count))


def _outcomes(features: Features, count: int, outcomes: Array, width: int, weighed: bool = False) -> SparseRows:
    """Count how often each feature has each outcome, or sum its values there. A negative outcome is unknown."""
    outcome = outcomes.repeat(np.diff(features.starts))
    known = outcome >= 0 if (outcomes < 0).any() else slice(None)
    if weighed and len(features.values):
        return SparseRows.summing(features.ids[known], outcome[known], features.values[known], count, width)
    return SparseRows.counting(features.ids[known], outcome[known], count, width)


def _added(width: int, *tables: SparseRows) -> SparseRows:
    parts = [(owners_of(table.starts), table.columns, table.values) for table in tables]
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return SparseRows.summing(rows, columns, values, len(tables[0].starts) - 1, width)


def label_parts(labels: LabelSet) -> Floats:
    """Return a table [parts, W] of which plain tags have each shared part, such as NOUN and Case=Acc."""
    parts: list[set[str]] = []
    for name in labels.names:
        if len(pieces := _split(name)) > 1 or not 4 < len(name) == len(labels.names[0]) == len(labels.names[-1]):
            parts.append(set(pieces))
        else:  # a positional tag, where each character is one category
            parts.append({f"{place} {character}" for place, character in enumerate(name) if character != "-"})
    uses = Counter(part for own in parts for part in sorted(own))
    shared = [part for part, used in uses.most_common(MOST_PARTS) if 1 < used < len(parts)]
    if not shared:
        return NO_ROWS
    return padded_rows(np.array([[part in own for own in parts] for part in shared]), width_for(labels.states))


def _split(label: str) -> list[str]:
    return [piece for piece in re.split(r"[+|.:,;_-]", label) if piece]


def bare_shape(labels: int, features: int, order: int, contexts: Int64s, local: bool) -> Weights:
    transitions = build_transitions(labels, max(order, 1), contexts)
    return Weights(labels, features, labels, np.empty(0, np.float32), transitions, local=local)
