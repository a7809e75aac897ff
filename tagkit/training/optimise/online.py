"""Provides the optimisers that size each sentence's update by its loss: passive-aggressive, and AROW.

With g the gradient of score(best path) - score(gold), which is m, and d the number of wrong tokens:

    passive-aggressive (Crammer and others 2006)    loss = m + sqrt(d);  w -= g * loss / |g|^2, within a limit
    AROW (Mejer and Crammer 2010)                   loss = m + d;  w -= s * g * loss / (gamma + sum(s * g^2));
                                                    1 / s += g^2 / gamma
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from tagkit.features.index import Features
from tagkit.models.weights import padded_rows, times
from tagkit.runtime.arrays import Array, Doubles, Floats, Ids, Int64s, aligned, padded, pick_runs
from tagkit.runtime.jit import kernel
from tagkit.runtime.shards import Local
from tagkit.training.optimise.batches import Batch
from tagkit.training.optimise.problem import TrainingProblem
from tagkit.training.options import Arow, PassiveAggressive


class Online(ABC):
    """Updates the weights after each sentence. One step is an epoch, in a new order each time."""

    def __init__(self, problem: TrainingProblem, seed: int, first_memory: float) -> None:
        self._problem, self._seed = problem, seed
        self.vector = problem.start()
        self.memory = aligned(len(self.vector), fill=first_memory)
        self.visits = np.zeros(1, np.int64)  # to sentences, the right ones too
        self._gradient = problem.parameters.zeros()
        self._weights = problem.parameters.view(self.vector)
        self._counts = problem.parameters.blank_counts()
        parts = self._weights.parts
        self._to_parts = padded_rows(parts.T, padded(len(parts))) if len(parts) else None

    @abstractmethod
    def update(self, places: Int64s, gradient: Doubles, margin: float, wrong_tokens: int) -> float:
        """Move the weights at these places, and return the sentence's loss."""

    def step(self, iteration: int) -> tuple[float, str | None]:
        shards, random = self._problem.shards, np.random.default_rng([self._seed, iteration])
        assert isinstance(shards, Local)
        loss = 0.0
        for shard in map(shards.__getitem__, random.permutation(len(shards)).tolist()):
            for sentence in random.permutation(len(shard.encoded.starts) - 1).tolist():
                loss += self._visit(shard.sentences(sentence, sentence + 1))
        return loss, None

    def _visit(self, sentence: Batch) -> float:
        self.visits += 1
        residuals = aligned(len(sentence.gold), self._weights.width)
        margin = self._problem.criterion.evaluate(self._weights, sentence, residuals, self._counts)
        wrong = np.flatnonzero(residuals.any(axis=1))
        if not len(wrong):
            return 0.0
        places, gradient = self._sparse_gradient(sentence, residuals, wrong)
        return self.update(places, gradient, margin, len(wrong))

    def _sparse_gradient(self, sentence: Batch, residuals: Floats, wrong: Int64s) -> tuple[Int64s, Doubles]:
        """Return where the gradient is not 0, and its values there, and clear the counts."""
        parameters, weights, counts = self._problem.parameters, self._weights, self._counts
        pairs_at, transitions_at, edges_at = parameters.offsets()
        features = sentence.encoded.unigrams
        dense = residuals if self._to_parts is None else times(residuals, self._to_parts)
        uses = int((features.starts[wrong + 1] - features.starts[wrong]).sum())
        touched = np.empty(uses * (weights.columns + 2), np.int64)
        layout = weights.columns, pairs_at, weights.pairs.starts, weights.pairs.columns
        count = _add_gradient(features, wrong, residuals, dense, *layout, self._gradient, touched)
        of_features = np.unique(touched[:count])
        of_transitions = np.flatnonzero(counts.rows * parameters.free)
        of_edges = self._edge_cells(sentence)
        places = np.concatenate([of_features, transitions_at + of_transitions, edges_at + of_edges])
        values = [self._gradient[of_features], counts.rows.ravel()[of_transitions], counts.edges[of_edges]]
        self._gradient[of_features] = counts.rows[:] = counts.edges[of_edges] = 0
        return places, np.concatenate(values, dtype=np.float64)

    def _edge_cells(self, sentence: Batch) -> Int64s:
        edges = sentence.encoded.edges
        if edges is None:
            return np.empty(0, np.int64)
        cells, _ = pick_runs(self._weights.edges.starts, np.unique(edges.ids[edges.starts[0] : edges.starts[-1]]))
        return np.asarray(cells[self._counts.edges[cells] != 0])

    def parameters(self) -> Floats:
        return self.vector

    def state(self) -> dict[str, Array]:
        return {"vector": self.vector, "memory": self.memory, "visits": self.visits}


class PassiveAggressiveLearner(Online):
    """Makes passive-aggressive updates. `memory` sums each times the number of its visit, to give the average."""

    def __init__(self, problem: TrainingProblem, options: PassiveAggressive) -> None:
        super().__init__(problem, options.seed, first_memory=0)
        self._options = options

    def update(self, places: Int64s, gradient: Doubles, margin: float, wrong_tokens: int) -> float:
        options = self._options
        loss = margin + (math.sqrt(wrong_tokens) if options.error_sensitive else 1)
        square = float(np.square(gradient).sum())
        if options.variant == 2:
            square += 0.5 / options.aggressiveness
        size = max(loss, 0) / square if square else 0.0
        if options.variant == 1:
            size = min(size, options.aggressiveness)
        self.vector[places] -= size * gradient
        self.memory[places] -= size * self.visits.item() * gradient
        return loss

    def parameters(self) -> Floats:
        if not self._options.averaging:
            return self.vector
        mean = aligned(len(self.vector))
        mean[:] = self.vector - self.memory / np.float32(self.visits.item() + 1)
        return mean


class ArowLearner(Online):
    """Makes AROW's updates. `memory` is each weight's variance."""

    def __init__(self, problem: TrainingProblem, options: Arow) -> None:
        super().__init__(problem, options.seed, first_memory=options.variance)
        self._gamma = options.gamma

    def update(self, places: Int64s, gradient: Doubles, margin: float, wrong_tokens: int) -> float:
        loss, variances, squares = margin + wrong_tokens, self.memory[places], np.square(gradient)
        size = max(loss, 0) / (self._gamma + float((variances * squares).sum()))
        self.vector[places] -= size * variances * gradient
        self.memory[places] = 1 / (1 / variances + squares / self._gamma)
        return loss


@kernel
def _add_gradient(
    features: Features,
    wrong: Int64s,
    residuals: Floats,
    dense: Floats,
    columns: int,
    pairs_at: int,
    pair_starts: Int64s,
    pair_labels: Ids,
    gradient: Floats,
    touched: Int64s,
) -> int:
    """Add the wrong tokens' share to `gradient`. List the places that change, with repeats, and return how many.

    `dense` [T, columns] is the residuals as the dense rows see them. A token has two residuals that are not 0.
    """
    count = 0
    for token in wrong:
        for entry in range(features.starts[token], features.starts[token + 1]):
            feature = np.int64(features.ids[entry])
            value = features.values[entry] if len(features.values) else np.float32(1)
            for column in range(columns):
                if dense[token, column]:
                    touched[count] = feature * columns + column
                    gradient[touched[count]] += value * dense[token, column]
                    count += 1
            if len(pair_labels):
                for pair in range(pair_starts[feature], pair_starts[feature + 1]):
                    if residuals[token, pair_labels[pair]]:
                        touched[count] = pairs_at + pair
                        gradient[touched[count]] += value * residuals[token, pair_labels[pair]]
                        count += 1
    return count
