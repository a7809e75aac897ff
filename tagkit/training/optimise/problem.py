"""Bundles training data and a loss, ready for an optimiser."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tagkit.lattice.lattice import NO_IDS, Counts, Lattice, Search
from tagkit.models.weights import Weights
from tagkit.runtime.arrays import Floats, Ids, aligned
from tagkit.runtime.shards import Held, Shards
from tagkit.training.losses import Loss
from tagkit.training.optimise.batches import Batch
from tagkit.training.optimise.parameters import Parameters

LONG_SENTENCE = 128  # tokens
PIECE = 32


@dataclass(frozen=True, eq=False)
class Criterion:
    """Holds all that it takes to judge weights on a batch. It is small, as it travels to a cluster's workers."""

    loss: Loss
    forbidden: Floats
    search: Search
    costs: Floats  # [K, W] by gold label: what each label scores extra, so that gold must win by that much

    def lattice(self, weights: Weights, batch: Batch) -> Lattice:
        lattice = weights.lattice(batch.encoded)._replace(forbidden=self.forbidden, search=self.search)
        if len(self.costs):
            scores = lattice.scores
            scores += self.costs.take(batch.gold, axis=0)
        return lattice

    def evaluate(self, weights: Weights, batch: Batch, residuals: Floats, counts: Counts) -> float:
        return float(self.loss(self.lattice(weights, batch), batch.gold, residuals, counts).sum())


@dataclass(frozen=True, eq=False)
class TrainingProblem:
    sample: Batch  # all of the text, when that is in memory
    shards: Shards[Batch]
    tokens: int
    parameters: Parameters
    criterion: Criterion
    l1: float
    l2: float
    first: Floats  # where the weights start; empty for 0
    centre: Floats  # what L2 pulls them to; likewise
    groups: Callable[[], Ids] = NO_IDS.copy  # gives each row's group, within which bundles are looked for

    @property
    def sampled_share(self) -> float:
        return len(self.sample.gold) / self.tokens

    def on_sample(self) -> "TrainingProblem":
        """Return the problem on the sample alone, with the same balance of loss and penalty."""
        return replace(self, shards=Held([self.sample]), tokens=len(self.sample.gold), l2=self.l2 * self.sampled_share)

    def in_short_pieces(self) -> "TrainingProblem":
        """Cut up the sample's long sentences, so that stochastic descent can update within them."""
        encoded, gold = self.sample
        lengths = np.diff(encoded.starts)
        if lengths.max() <= LONG_SENTENCE:
            return self
        long = np.flatnonzero(lengths > LONG_SENTENCE).tolist()
        cuts = [np.arange(encoded.starts[sentence], encoded.starts[sentence + 1], PIECE) for sentence in long]
        sample = Batch(encoded._replace(starts=np.union1d(encoded.starts, np.concatenate(cuts))), gold)
        # A cut may fall inside a span, so any label may now come first or last.
        boundary, forbidden = self.parameters.shape.labels, aligned(*self.criterion.forbidden.shape, fill=0)
        forbidden[:boundary, :boundary] = self.criterion.forbidden[:boundary, :boundary]
        criterion = replace(self.criterion, forbidden=forbidden)
        return replace(self, sample=sample, shards=Held([sample]), criterion=criterion)

    def start(self) -> Floats:
        vector = self.parameters.zeros()
        if len(self.first):
            vector[:] = self.first
        return vector
