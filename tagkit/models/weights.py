"""Holds the weights of a linear model, and builds the lattice that they give a batch of features."""

from dataclasses import field, replace
from functools import cached_property, partial

import numpy as np

from tagkit.features.index import Encoded, Features
from tagkit.lattice.lattice import NO_IDS, NO_ROWS, Edges, Lattice, Transitions, nothing_forbidden, width_for
from tagkit.models import sparse_matmul
from tagkit.models.container import Fields, Stored
from tagkit.models.sparse import SparseRows, stored_transitions, transition_fields
from tagkit.runtime import memory
from tagkit.runtime.arrays import SLACK, Array, Floats, Int64s, aligned, owners_of, padded
from tagkit.runtime.jit import Step, bound
from tagkit.runtime.records import identity_record

NO_EDGES = Edges()
DENSE_LABELS = 64  # up to this many labels, a full row for each feature is the fastest layout


@identity_record
class Weights:
    """Holds each feature's weights for the labels, as a dense row, sparse pairs, or both.

    A dense row has a column for each label; or, if there are `parts`, a column for each part, such as
    Case=Acc, which counts towards every label that has that part.
    """

    labels: int
    features: int
    columns: int  # the length of a dense row; may be 0
    dense: Floats  # [features * columns + SLACK], flat
    transitions: Transitions
    parts: Floats = field(default_factory=lambda: NO_ROWS)  # [columns, W]
    pairs: SparseRows = SparseRows()  # a row for each feature, or no rows at all
    edges: SparseRows = SparseRows()  # a row for each edge feature; see `Edges`
    local: bool = False
    half: bool = False  # whether a file keeps the features' weights as float16

    @property
    def width(self) -> int:
        return width_for(self.labels)

    @property
    def rows(self) -> Floats:
        return self.dense[: self.features * self.columns].reshape(self.features, self.columns)

    @cached_property
    def _unconstrained(self) -> Floats:
        return nothing_forbidden(self.labels)

    def lattice(self, batch: Encoded) -> Lattice:
        scores = self.scores(batch.unigrams)
        scores[:, self.labels :] = -np.inf
        return self.lattice_of(batch.starts, scores, batch.edges)

    def lattice_of(self, starts: Int64s, scores: Floats, edge_features: Features | None) -> Lattice:
        """Return the lattice of sentences whose tokens have these scores [T, W] and these features of B lines."""
        edges = Edges(edge_features.starts, edge_features.ids, *self.edges) if edge_features else NO_EDGES
        return Lattice(starts, scores, self.labels, self.transitions, self._unconstrained, edges, self.local)

    def scores(self, features: Features) -> Floats:
        """Return the label scores [rows, W] for each row of features."""
        tokens = len(features.starts) - 1
        flat = aligned(tokens * self.width + SLACK, fill=0)
        for step in self.adding(features, flat):
            step()
        return flat[: tokens * self.width].reshape(tokens, self.width)

    def adding(self, features: Features, scores: Floats) -> list[Step]:
        """Return the calls that add the features' weights to `scores`, which is flat with rows W apart."""
        steps: list[Step] = []
        if len(self.parts):
            steps.append(partial(self._score_parts, features, scores))
        elif self.columns:
            rows = self.dense, self.columns, self.columns
            steps.append(bound(sparse_matmul.add_rows, features, *rows, NO_IDS, scores, self.width))
        if len(self.pairs.values):
            room = sparse_matmul.Room.empty()
            steps.append(bound(sparse_matmul.add_pairs, features, self.pairs, self.labels, scores, self.width, room))
        return steps

    def _score_parts(self, features: Features, scores: Floats) -> None:
        tokens, stride = len(features.starts) - 1, padded(self.columns)
        sums = aligned(tokens * stride + SLACK, fill=0)
        sparse_matmul.add_rows(features, self.dense, self.columns, self.columns, NO_IDS, sums, stride)
        out = scores[: tokens * self.width].reshape(tokens, self.width)
        out += times(sums[: tokens * stride].reshape(tokens, stride), self.parts)

    def by_label(self, features: Array) -> Floats:
        """Return what each of these features adds to each label's score, as [features, K]."""
        table = self.rows[features] if self.columns else np.zeros((len(features), self.labels), np.float32)
        if len(self.parts):
            table = table @ self.parts[:, : self.labels]
        return table + self.pairs.take(features).dense(self.labels) if len(self.pairs.values) else table

    def for_features(self, features: Array, scale: Floats | None = None) -> "Weights":
        """Return the weights of just these features, in this order, each times its `scale`."""
        dense = blank_rows(len(features), self.columns)
        rows = dense[:-SLACK].reshape(len(features), self.columns)
        self.rows.take(features, axis=0, out=rows, mode="clip")
        pairs = self.pairs.take(features) if len(self.pairs.starts) > 1 else self.pairs
        if scale is not None:
            rows *= scale[:, None]
            if len(pairs.values):
                pairs = pairs._replace(values=pairs.values * scale[owners_of(pairs.starts)])
        return replace(self, features=len(features), dense=dense, pairs=pairs)

    def scaled(self, factor: float) -> "Weights":
        return replace(
            self,
            half=False,
            dense=np.append(self.rows * np.float32(factor), np.zeros(SLACK, np.float32)),
            pairs=self.pairs._replace(values=self.pairs.values * np.float32(factor)),
            edges=self.edges._replace(values=self.edges.values * np.float32(factor)),
            transitions=self.transitions._replace(rows=padded_rows(self.transitions.rows * factor, self.width)),
        )

    def nonzero(self) -> Array:
        """Return a mask [features] of the features that have any weight that is not 0."""
        useful = np.asarray(self.rows.any(axis=1))
        useful[owners_of(self.pairs.starts)[self.pairs.values != 0]] = True
        return useful

    def detached(self) -> "Weights":
        """Return the weights with copied transitions and edges, so as not to keep a trainer's whole vector alive."""
        transitions = self.transitions._replace(rows=padded_rows(self.transitions.rows, self.width))
        return replace(self, transitions=transitions, edges=self.edges._replace(values=self.edges.values.copy()))

    def densified(self) -> "Weights":
        """Return the same weights as one full row for each feature, if labels are few enough for that to be faster."""
        if self.labels > DENSE_LABELS or not (len(self.parts) or len(self.pairs.values)):
            return self
        dense = blank_rows(self.features, self.labels)
        if self.columns:
            rows = self.rows
            if len(self.parts):
                rows = times(rows, self.parts)[:, : self.labels]
            dense[:-SLACK].reshape(self.features, self.labels)[:] = rows
        if len(self.pairs.values):
            dense[self.pairs.cells(self.labels)] += self.pairs.values
        return replace(self, columns=self.labels, dense=dense, parts=NO_ROWS, pairs=SparseRows())

    def fields(self) -> Fields:
        fields: Fields = {"local": self.local, "dense": self.rows, **transition_fields(self.transitions, self.labels)}
        if len(self.parts):
            fields["parts"] = self.parts[:, : self.labels].astype(np.uint8)
        if len(self.pairs.values):
            fields |= self.pairs.fields("pairs")
        if self.half:
            fields |= {name: fields[name].astype(np.float16) for name in ("dense", "pairs.values") if name in fields}
        return fields | self.edges.rewrapped(self.width, self.labels).fields("edges")

    @classmethod
    def stored(cls, file: Stored, labels: int, features: int, edge_features: int) -> "Weights":
        dense = file.array("dense", "float16 float32", features, None)
        columns, parts = dense.shape[1], NO_ROWS
        if "parts" in file:
            parts = padded_rows(file.array("parts", "uint8", columns, labels), width_for(labels))
        file.check(len(parts) or columns in (0, labels), "dense")
        return cls(
            labels,
            features,
            columns,
            file.weights("dense", features, columns, slack=SLACK),
            stored_transitions(file, labels),
            parts,
            SparseRows.stored(file, "pairs", features, labels) if "pairs.values" in file else SparseRows(),
            SparseRows.stored(file, "edges", edge_features, (labels + 1) * labels).rewrapped(labels, width_for(labels)),
            file.setting("local", bool),
            dense.dtype == np.float16,
        )


def blank_rows(features: int, columns: int) -> Floats:
    memory.require(4 * features * columns, "holding the weights", "Train with --min-count 2 or --pairs seen.")
    return np.zeros(features * columns + SLACK, np.float32)


def padded_rows(table: Array, width: int) -> Floats:
    rows = aligned(len(table), width, fill=0)
    rows[:, : table.shape[1]] = table
    return rows


def times(rows: Floats, matrix: Floats, out: Floats | None = None) -> Floats:
    """Return rows @ matrix, with the same rounding whatever BLAS is installed and however many threads it has."""
    out = aligned(len(rows), matrix.shape[1]) if out is None else out
    sparse_matmul.project(rows, matrix, np.empty(len(matrix) + 1, np.int32), out)
    return out
