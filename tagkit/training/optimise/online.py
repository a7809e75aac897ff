"""Provides the optimisers that size each sentence's update by its loss: passive-aggressive, and AROW.

With g the gradient of score(best path) - score(gold), which is m = w . g, and d the number of wrong tokens:

    passive-aggressive (Crammer and others 2006)    loss = m + sqrt(d);  w -= g * loss / |g|^2, within a limit
    AROW (Mejer and Crammer 2010)                   loss = m + d;  w -= s * g * loss / (gamma + sum(s * g^2));
                                                    1 / s += g^2 / gamma

The best paths of a small batch are found together. Each sentence then has its own update, with m from the weights as
the sentence before it left them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice import decode
from tagkit.lattice.arcs import END, count_arcs, label_bits, opening_history, set_only
from tagkit.lattice.lattice import Counts, Lattice
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, Floats, Ids, Int64s, aligned
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.shards import Local
from tagkit.training.optimise.batches import Batch, shuffled, small_batches
from tagkit.training.optimise.problem import TrainingProblem
from tagkit.training.options import Arow, PassiveAggressive


class Rule(NamedTuple):
    """Holds the settings of the update: w -= g * min(loss / (softness + |g|^2), limit), or AROW's."""

    is_arow: bool
    softness: float  # AROW's gamma
    limit: float = np.inf
    error_sensitive: bool = True  # if not, the loss is m + 1


class Layout(NamedTuple):
    """Says where each kind of weight is in the vector."""

    columns: int
    parts: Floats
    pairs: SparseRows
    offsets: tuple[int, int, int]
    free: Floats


class Gradient(NamedTuple):
    """Holds one sentence's gradient, which is summed in a whole vector and then listed."""

    sums: Floats  # like the weights; all 0 between sentences
    counts: Counts  # views of its transitions and edges
    row: Floats  # [1, W] of scratch
    places: Int64s
    values: Floats


class Online:
    """Updates the weights after each sentence. One step is an epoch, in a new order each time."""

    def __init__(self, problem: TrainingProblem, seed: int, rule: Rule, first_memory: float) -> None:
        parameters, shape = problem.parameters, problem.parameters.shape
        assert isinstance(problem.shards, Local)
        self._problem, self._seed, self._rule = problem, seed, rule
        self._batches = small_batches(problem.shards, problem.tokens)
        self.vector = problem.start()
        self.memory = aligned(len(self.vector), fill=first_memory)
        self.visits = np.zeros(1, np.int64)  # to sentences, the right ones too
        self._layout = Layout(shape.columns, shape.parts, shape.pairs, parameters.offsets(), parameters.free)
        sums = parameters.zeros()
        slopes = parameters.view(sums)
        counts = Counts(slopes.transitions.rows, slopes.edges.values)
        self._gradient = Gradient(sums, counts, aligned(1, shape.width), np.empty(0, np.int64), aligned(0))

    def step(self, iteration: int) -> tuple[float, str | None]:
        weights, loss = self._problem.parameters.view(self.vector), 0.0
        state = self.vector, self.memory, self.visits
        for batch in shuffled(self._batches, self._seed, iteration):
            lattice = self._problem.criterion.lattice(weights, batch)
            rival, _ = decode.best_path(lattice)
            self._make_room(batch)
            sentences = lattice, batch.encoded.unigrams, batch.gold, rival
            loss += _learn(self._rule, self._layout, *sentences, self._gradient, *state)
        return loss, None

    def _make_room(self, batch: Batch) -> None:
        """Make the gradient's lists long enough for every token of the batch to be wrong."""
        layout, (_, unigrams, edges) = self._layout, batch.encoded
        size = int(unigrams.starts[-1] - unigrams.starts[0]) * (len(layout.parts) + 2) + layout.free.size
        if edges:
            size += 2 * int(edges.starts[-1] - edges.starts[0])
        if size > len(self._gradient.places):
            self._gradient = self._gradient._replace(places=np.empty(size, np.int64), values=aligned(size))

    def parameters(self) -> Floats:
        return self.vector

    def state(self) -> dict[str, Array]:
        return {"vector": self.vector, "memory": self.memory, "visits": self.visits}


class PassiveAggressiveLearner(Online):
    """Makes passive-aggressive updates. `memory` sums each times the number of its visit, to give the average."""

    def __init__(self, problem: TrainingProblem, options: PassiveAggressive) -> None:
        softness = 0.5 / options.aggressiveness if options.variant == 2 else 0.0
        limit = float(options.aggressiveness) if options.variant == 1 else np.inf
        super().__init__(problem, options.seed, Rule(False, softness, limit, options.error_sensitive), first_memory=0)
        self._averaging = options.averaging

    def parameters(self) -> Floats:
        if not self._averaging:
            return self.vector
        mean = aligned(len(self.vector))
        mean[:] = self.vector - self.memory / np.float32(self.visits.item() + 1)
        return mean


class ArowLearner(Online):
    """Makes AROW's updates. `memory` is each weight's variance."""

    def __init__(self, problem: TrainingProblem, options: Arow) -> None:
        super().__init__(problem, options.seed, Rule(True, float(options.gamma)), first_memory=options.variance)


@inline
def _add(gradient: Gradient, count: int, place: int, amount: float) -> int:
    gradient.sums[place] += amount
    gradient.places[count] = place
    return count + 1


@inline
def _add_token(
    layout: Layout, features: Features, token: int, right: int, wrong: int, gradient: Gradient, count: int
) -> int:
    """Add a wrong token's share of the gradient, and list its places after the first `count`. Return the new count."""
    parts, pairs = layout.parts, layout.pairs
    for entry in range(features.starts[token], features.starts[token + 1]):
        feature = int(features.ids[entry])
        value: Any = features.values[entry] if len(features.values) else np.float32(1)
        row = feature * layout.columns
        for part in range(len(parts)):
            difference = parts[part, wrong] - parts[part, right]
            if difference != 0:
                count = _add(gradient, count, row + part, value * difference)
        if layout.columns and not len(parts):
            count = _add(gradient, count, row + wrong, value)
            count = _add(gradient, count, row + right, -value)
        if len(pairs.columns):
            for pair in range(pairs.starts[feature], pairs.starts[feature + 1]):
                label = pairs.columns[pair]
                if label == wrong or label == right:  # noqa: SIM109
                    count = _add(gradient, count, layout.offsets[0] + pair, value if label == wrong else -value)
    return count


@inline
def _count_path(lattice: Lattice, path: Ids, first: int, stop: int, amount: float, gradient: Gradient) -> None:
    """Add `amount` to each transition and edge that one sentence's path takes."""
    bits = label_bits(lattice)
    newest, kept = (1 << bits) - 1, (1 << bits * lattice.transitions.order) - 1
    history = opening_history(lattice, bits)
    for position in range(first, stop + 1):
        token = position if position < stop else END
        label = lattice.labels if token == END else path[token]
        set_only(gradient.row, label, amount)
        count_arcs(lattice, token, history, history & newest, gradient.row, gradient.counts)
        history = (history << bits | label) & kept


@inline
def _take(gradient: Gradient, count: int, place: int) -> int:
    """Move a sum that is not 0 to the lists, after their first `count`. Return the new count."""
    if not gradient.sums[place]:
        return count
    gradient.places[count], gradient.values[count] = place, gradient.sums[place]
    gradient.sums[place] = 0
    return count + 1


@inline
def _list_gradient(layout: Layout, lattice: Lattice, first: int, stop: int, gradient: Gradient, touched: int) -> int:
    """List each weight's slope once, and clear the sums. The first `touched` places are the features', with repeats."""
    _, transitions_at, edges_at = layout.offsets
    count, edges = 0, lattice.edges
    for i in range(touched):
        count = _take(gradient, count, gradient.places[i])
    rows, width = layout.free.shape
    for row in range(rows):
        for label in range(lattice.labels + 1):
            gradient.counts.rows[row, label] *= layout.free[row, label]
            count = _take(gradient, count, transitions_at + row * width + label)
    if len(edges.token_starts):
        for entry in range(edges.token_starts[first], edges.token_starts[stop]):
            feature = edges.features[entry]
            for cell in range(edges.starts[feature], edges.starts[feature + 1]):
                count = _take(gradient, count, edges_at + cell)
    return count


@inline
def _update(
    rule: Rule, gradient: Gradient, count: int, wrong_tokens: int, vector: Floats, memory: Floats, visit: int
) -> float:
    """Move the weights against the first `count` listed slopes, and return the sentence's loss."""
    loss = float(wrong_tokens) if rule.is_arow else math.sqrt(wrong_tokens) if rule.error_sensitive else 1.0
    square = rule.softness
    for i in range(count):
        place, slope = gradient.places[i], np.float64(gradient.values[i])
        loss += slope * vector[place]
        square += slope * slope * (memory[place] if rule.is_arow else 1)
    size = min(max(loss, 0) / square, rule.limit) if square else 0.0
    for i in range(count):
        place, slope = gradient.places[i], np.float64(gradient.values[i])
        if rule.is_arow:
            vector[place] -= size * memory[place] * slope
            memory[place] = 1 / (1 / memory[place] + slope * slope / rule.softness)
        else:
            vector[place] -= size * slope
            memory[place] -= size * visit * slope
    return max(loss, 0)


@kernel
def _learn(
    rule: Rule,
    layout: Layout,
    lattice: Lattice,
    features: Features,
    gold: Ids,
    rival: Ids,
    gradient: Gradient,
    vector: Floats,
    memory: Floats,
    visits: Int64s,
) -> float:
    """Update the weights for each sentence whose `rival` path [T] is not its `gold` one. Return the summed loss."""
    loss = 0.0
    for sentence in range(len(lattice.starts) - 1):
        first, stop = lattice.starts[sentence], lattice.starts[sentence + 1]
        visits[0] += 1
        wrong_tokens = touched = 0
        for token in range(first, stop):
            if rival[token] != gold[token]:
                wrong_tokens += 1
                touched = _add_token(layout, features, token, gold[token], rival[token], gradient, touched)
        if wrong_tokens:
            _count_path(lattice, rival, first, stop, 1.0, gradient)
            _count_path(lattice, gold, first, stop, -1.0, gradient)
            count = _list_gradient(layout, lattice, first, stop, gradient, touched)
            loss += _update(rule, gradient, count, wrong_tokens, vector, memory, visits[0])
    return loss
