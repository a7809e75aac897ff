"""Provides the optimisers that update after every few sentences: the averaged perceptron's rule, and AdaGrad."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from tagkit.features.index import Encoded, Features
from tagkit.lattice.lattice import NO_FLOATS, Counts
from tagkit.lattice.rows import row_peak
from tagkit.models.sparse import SparseRows
from tagkit.models.weights import padded_rows, times
from tagkit.runtime.arrays import LANES, SLACK, Array, Floats, aligned, padded
from tagkit.runtime.jit import Repeated, inline, kernel
from tagkit.runtime.shards import Local
from tagkit.runtime.simd import fma, lanes_above, load, maximum, only_first, prefetch, sqrt, store
from tagkit.training.feature_matrix import frequencies
from tagkit.training.optimise.batches import BATCH_TOKENS, shuffled, small_batches
from tagkit.training.optimise.problem import TrainingProblem

NO_FEATURES = Features(np.zeros(1, np.int64), np.empty(0, np.int32))


class Rule(NamedTuple):
    """Holds the state of the update rule, which is the perceptron's if `rate` is 0, and otherwise AdaGrad's:

    w -= g;  memory -= clock * g                              (the average is w - memory / clock)
    g += decay * (w - centre);  memory += g^2;  w -= rate * g / sqrt(1 + memory / calm)
    """

    vector: Floats
    memory: Floats
    centre: Floats
    rate: float
    calm: float
    clock: float
    negligible: float  # tokens with no residual above this are passed over, and so are vectors with far less


class VectorLayout(NamedTuple):
    """Says where each kind of weight is in the vector, and how strongly one use of it is pulled to the centre."""

    labels: int
    columns: int
    offsets: tuple[int, int, int]
    pairs: SparseRows
    edges: SparseRows
    free: Floats
    copies: Floats
    decay: Floats  # [features]
    edge_decay: Floats  # [edge features]
    transition_decay: float


class Stochastic:
    """Updates the weights after each batch. One step is an epoch over the batches, in a new order each time."""

    def __init__(
        self,
        problem: TrainingProblem,
        seed: int,
        rate: float = 0.0,
        calm: float = 1.0,
        average_from: int = 0,
        negligible: float = -1.0,
        arrays: tuple[Floats, Floats] | None = None,
    ) -> None:
        """Set up the perceptron; or, with a `rate`, AdaGrad, whose result averages the epochs from `average_from` on.

        `arrays` are the weights and the memory to work in, if not new ones.
        """
        self._problem, self._seed, self._rate, self._average_from = problem, seed, rate, average_from
        parameters, shards = problem.parameters, problem.shards
        assert isinstance(shards, Local)
        self.vector, self.memory = arrays or (problem.start(), parameters.zeros())
        self._calm, self._negligible = calm, negligible if rate else 0.0
        self._mean = parameters.zeros() if average_from else NO_FLOATS
        self._epochs = np.zeros(1, np.int64)
        self._batches = small_batches(shards, problem.tokens)
        self._updates = sum(map(len, self._batches))
        shape = parameters.shape

        def spread(side: Callable[[Encoded], Features | None], count: int) -> Floats:
            """Return each feature's L2 decay for one use. The penalty falls once an epoch, so its uses share it."""
            uses = np.zeros(count, np.int64)
            for shard in shards if problem.l2 else ():
                uses += frequencies(side(shard.encoded) or NO_FEATURES, count)
            return np.asarray(problem.l2 / uses.clip(1), np.float32)

        decay = spread(attrgetter("unigrams"), shape.features) / parameters.copies
        edge_decay = spread(attrgetter("edges"), len(shape.edges.starts) - 1)
        tables = shape.pairs, shape.edges, parameters.free, parameters.copies, decay, edge_decay
        self._layout = VectorLayout(
            shape.labels, shape.columns, parameters.offsets(), *tables, problem.l2 / self._updates
        )

    def step(self, iteration: int, cooling: bool = False) -> tuple[float, str | None]:
        """Run one epoch. With `cooling`, the rate falls evenly towards 0, which leaves less noise in the weights."""
        problem, layout = self._problem, self._layout
        weights, counts = problem.parameters.view(self.vector), problem.parameters.blank_counts()
        residuals = aligned(0, weights.width)
        to_parts = padded_rows(weights.parts.T, padded(weights.columns)) if len(weights.parts) else None
        edge_cells = weights.labels * (weights.labels + 1) if len(counts.edges) else 0
        row = aligned(1, max(weights.width, edge_cells) + SLACK)
        clock, loss, update = (iteration - 1) * self._updates, 0.0, Repeated(_update)
        for batch in shuffled(self._batches, self._seed, iteration):
            if len(batch.gold) > len(residuals):
                residuals = aligned(len(batch.gold), weights.width)
            used = residuals[: len(batch.gold)]
            loss += problem.criterion.evaluate(weights, batch, used, counts)
            rate = self._rate * (iteration - clock / self._updates) if cooling else self._rate
            rule = Rule(self.vector, self.memory, problem.centre, rate, self._calm, float(clock), self._negligible)
            dense = used if to_parts is None else times(used, to_parts)
            update.call(
                rule, layout, batch.encoded.unigrams, batch.encoded.edges or NO_FEATURES, used, dense, counts, row
            )
            clock += 1
        self._epochs[0] = iteration
        if self._average_from:
            self._mean += (self.vector - self._mean) / np.float32(max(iteration - self._average_from + 1, 1))
        return loss, None

    def parameters(self) -> Floats:
        if self._rate:
            return self._mean if self._average_from else self.vector
        mean = np.multiply(
            self.memory, np.float32(-1 / max(self._epochs[0] * self._updates, 1)), out=aligned(len(self.vector))
        )
        mean += self.vector
        return mean

    def state(self) -> dict[str, Array]:
        return {"vector": self.vector, "memory": self.memory, "mean": self._mean, "epochs": self._epochs}


def safe_rate(problem: TrainingProblem) -> float:
    """Return a rate at which one update moves a token's scores by about 2, and the L2 term cannot overshoot."""
    features, copies = problem.sample.encoded.unigrams, problem.parameters.copies
    sample = slice(0, min(len(features.ids), 100_000))
    squares = copies[features.ids[sample]] * (features.values[sample] ** 2 if len(features.values) else 1)
    per_token = (
        float(squares.sum(dtype=np.float64)) / max(len(squares), 1) * len(features.ids) / len(problem.sample.gold)
    )
    staleness = max(len(problem.sample.gold) / (len(problem.sample.encoded.starts) - 1) / BATCH_TOKENS, 1)
    return 2 / max(per_token, 4 * problem.l2, 8.0) / staleness  # a long sentence makes many updates from one look


@inline
def _nudge(
    rule: Rule, at: int, size: int, gradient: Floats, row: int, value: float, decay: float, copies: float
) -> None:
    """Apply the rule to `size` weights from `at` on, with gradient value * gradient[row]. Later lanes are kept."""
    for lane in range(0, size, LANES):
        residuals = only_first(load(gradient, (row, lane)), size - lane)
        if size > LANES and not lanes_above(maximum(residuals, 0 - residuals), rule.negligible / LANES):
            continue
        weights, memory, slope = load(rule.vector, at + lane), load(rule.memory, at + lane), residuals * value
        if rule.rate:
            distance = weights - load(rule.centre, at + lane) if len(rule.centre) else weights
            slope = fma(only_first(distance, size - lane), decay, slope)
            memory = fma(slope, slope, memory)
            weights -= slope * (rule.rate * copies) / sqrt(fma(memory, 1 / rule.calm, 1))
        else:
            memory -= slope * (rule.clock * copies)
            weights -= slope * copies
        store(rule.vector, at + lane, weights)
        store(rule.memory, at + lane, memory)


@kernel
def _update(
    rule: Rule,
    layout: VectorLayout,
    features: Features,
    edges: Features,
    residuals: Floats,
    dense: Floats,
    counts: Counts,
    row: Floats,
) -> None:
    """Apply one batch's gradient to the weights that it touches, and clear `counts`.

    `dense` [T, columns] is the residuals as the dense rows see them, and `row` is scratch.
    """
    pairs_at, transitions_at, edges_at = layout.offsets
    pairs, width = layout.pairs, residuals.shape[1]
    for token in range(len(residuals)):
        if row_peak(residuals, token) <= rule.negligible:
            continue
        for entry in range(features.starts[token], features.starts[token + 1]):
            feature = features.ids[entry]
            prefetch(layout.decay, feature)
            prefetch(layout.copies, feature)
            first, size = feature * layout.columns, layout.columns
            if not size and len(pairs.columns):
                first, size = pairs_at + pairs.starts[feature], pairs.starts[feature + 1] - pairs.starts[feature]
            for lane in range(0, min(size, 4 * LANES) + LANES, LANES):
                prefetch(rule.memory, first + lane)
        for entry in range(features.starts[token], features.starts[token + 1]):
            feature = features.ids[entry]
            value: Any = features.values[entry] if len(features.values) else np.float32(1)
            decay, copies = layout.decay[feature], layout.copies[feature]
            _nudge(rule, feature * layout.columns, layout.columns, dense, token, value, decay, copies)
            if len(pairs.columns):
                first, size = pairs.starts[feature], pairs.starts[feature + 1] - pairs.starts[feature]
                if size == layout.labels:
                    _nudge(rule, pairs_at + first, size, residuals, token, value, decay, copies)
                    continue
                for pair in range(size):
                    row[0, pair] = residuals[token, pairs.columns[first + pair]]
                _nudge(rule, pairs_at + first, size, row, 0, value, decay, copies)
    for context in range(len(counts.rows)):
        for lane in range(0, width, LANES):
            store(row, (0, lane), load(counts.rows, (context, lane)) * load(layout.free, (context, lane)))
            store(counts.rows, (context, lane), 0)
        _nudge(rule, transitions_at + context * width, width, row, 0, 1.0, layout.transition_decay, 1.0)
    for entry in range(edges.starts[0], edges.starts[len(edges.starts) - 1]):
        feature = edges.ids[entry]
        first, size = (layout.edges.starts[feature], layout.edges.starts[feature + 1] - layout.edges.starts[feature])
        for cell in range(size):
            row[0, cell], counts.edges[first + cell] = counts.edges[first + cell], 0
        _nudge(rule, edges_at + first, size, row, 0, 1.0, layout.edge_decay[feature], 1.0)
