"""Holds the labels of a model that makes a few of its own for each token, as a lemmatiser does.

The states of its lattice are slots, and each token has its own label in each slot.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.lattice.lattice import Edges, Lattice, nothing_forbidden, width_for
from tagkit.models.sparse import build_transitions
from tagkit.runtime.arrays import Bools, Floats, Ids, Int64s, aligned
from tagkit.runtime.records import identity_record

SLOTS = 8
NO_TRANSITIONS = build_transitions(SLOTS, 1, np.empty((0, 2), np.int32))
_ALL_ALLOWED = nothing_forbidden(SLOTS)


@identity_record
class Candidates:
    starts: Int64s  # [S + 1] token offsets
    kinds: Ids  # [T] each token's row below
    labels: Ids  # [rows, SLOTS] into `names`, or -1
    scores: Floats  # [rows, W]
    names: list[str]

    @classmethod
    def of(cls, starts: Int64s, kinds: Ids, rows: Sequence[dict[str, float]]) -> "Candidates":
        """Gather each row's labels with their scores. No row may have more than fit the slots."""
        sizes = np.fromiter(map(len, rows), np.int64, len(rows))
        filled = np.arange(SLOTS) < sizes[:, None]
        names = Column.of(name for row in rows for name in row)
        labels, scores = np.full(filled.shape, -1, np.int32), aligned(len(rows), width_for(SLOTS), fill=-np.inf)
        labels[filled] = names.ids
        scores[:, :SLOTS][filled] = [score for row in rows for score in row.values()]
        return cls(starts, kinds, labels, scores, names.values)

    def lattice(self, first: int, stop: int) -> Lattice:
        """Return the lattice of a range of sentences."""
        starts = self.starts[first : stop + 1]
        scores = aligned(int(starts[-1] - starts[0]), self.scores.shape[1])
        self.scores.take(self.kinds[starts[0] : starts[-1]], axis=0, out=scores, mode="clip")
        return Lattice(starts - starts[0], scores, SLOTS, NO_TRANSITIONS, _ALL_ALLOWED, Edges(), False)

    def labels_in(self, slots: Ids) -> Ids:
        """Return the labels in some slots [..., T], as places in `names`."""
        return np.asarray(self.labels[self.kinds, slots].clip(0))

    def names_at(self, token: int) -> list[str]:
        """Return the label in each of a token's slots."""
        return [self.names[label] for label in self.labels[self.kinds[token]].tolist() if label >= 0]

    def slots_of(self, labels: Column) -> Ids:
        """Return the slot that holds each token's label, or -1."""
        wanted = labels.normalised().numbered(self.names)[:, None]
        matches = (self.labels[self.kinds] == wanted) & (wanted >= 0)
        return np.where(matches.any(axis=1), matches.argmax(axis=1), -1).astype(np.int32)

    def allowed(self, allows: Callable[[int, str], bool]) -> Bools:
        """Return the slots [T, SLOTS] whose labels a test allows at each token; or all, where it allows none."""
        rows = enumerate(self.labels[self.kinds].tolist())
        table = np.array([[label >= 0 and allows(token, self.names[label]) for label in row] for token, row in rows])
        return np.asarray(table | ~table.any(axis=1, keepdims=True))

    def spread(self, marginals: Floats) -> Floats:
        """Turn the probabilities of slots [T, SLOTS] into those of `names`."""
        table = np.zeros((len(self.kinds), len(self.names) + 1), np.float32)
        np.put_along_axis(table, self.labels[self.kinds], marginals, axis=1)
        return table[:, :-1]
