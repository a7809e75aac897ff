"""Training data and a loss, ready for an optimiser."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tagkit.features.index import Encoded
from tagkit.lattice.lattice import NO_FLOATS, NO_ROWS, Counts, Search
from tagkit.models.weights import Weights
from tagkit.runtime.arrays import Floats, Ids, split_runs
from tagkit.training.losses import Loss
from tagkit.training.parameters import Parameters


class Batch(NamedTuple):
    encoded: Encoded
    gold: Ids

    def sentences(self, first: int, stop: int) -> "Batch":
        starts = self.encoded.starts
        return Batch(self.encoded.sentences(first, stop), self.gold[starts[first] : starts[stop]])

    def split(self, parts: int) -> list["Batch"]:
        return [self.sentences(*span) for span in split_runs(self.encoded.starts, parts)]


@dataclass(frozen=True, eq=False)
class Problem:
    data: Batch
    parameters: Parameters
    loss: Loss
    forbidden: Floats
    search: Search = Search()
    # [K, W] by gold label: what each label scores extra, so that gold must win by that much
    costs: Floats = field(default_factory=lambda: NO_ROWS)
    l1: float = 0.0
    l2: float = 0.0
    centre: Floats = field(default_factory=lambda: NO_FLOATS)  # what L2 pulls the weights to; empty for 0
    begin: Floats = field(default_factory=lambda: NO_FLOATS)  # where they start; empty for 0

    def start(self) -> Floats:
        vector = self.parameters.zeros()
        if len(self.begin):
            vector[:] = self.begin
        return vector

    def evaluate(self, weights: Weights, batch: Batch, residuals: Floats, counts: Counts) -> float:
        lattice = weights.lattice(batch.encoded)._replace(forbidden=self.forbidden, search=self.search)
        if len(self.costs):
            scores = lattice.scores
            scores += self.costs.take(batch.gold, axis=0)
        return float(self.loss(lattice, batch.gold, residuals, counts).sum())
