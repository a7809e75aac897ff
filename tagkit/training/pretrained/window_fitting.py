"""Fits a window network to labelled tokens, by Adam with dropout on its inputs."""

from typing import NamedTuple

import numpy as np

from tagkit.models.dense_matmul import product
from tagkit.models.window import Layers
from tagkit.runtime.arrays import LANES, Array, Floats, Ids, Int64s, aligned, padded
from tagkit.runtime.jit import kernel
from tagkit.runtime.simd import fma, load, sqrt, store

HIDDEN = 128
EPOCHS = 6
BATCH = 256
FEWEST_STEPS, MOST_STEPS = 100, 2500
RATE = 3e-3  # at first; it falls evenly to 0
DROPOUT = 0.3
MASKS = 8 * BATCH  # rows of dropout that are drawn once; each step takes a run of them
COMMON = 10  # a word that has one label n times more often than this counts only sqrt(n) times as much
MEAN_DECAY, SQUARE_DECAY = 0.9, 0.999


class Tokens(NamedTuple):
    vectors: Floats  # [words + 1, width]
    widths: Int64s  # how much of the vector at each place is read
    windows: Ids  # [T, places]
    gold: Ids  # [T]
    labels: int


def fit_layers(tokens: Tokens, chosen: Array, seed: int) -> Layers:
    """Learn from the `chosen` tokens, of which there may be none."""
    random, width = np.random.default_rng(seed), int(tokens.widths.sum())
    shapes = (width, HIDDEN), (HIDDEN, padded(tokens.labels)), (1, padded(tokens.labels))
    weights, slopes, means, squares = (Layers(*(aligned(*shape, fill=0) for shape in shapes)) for _ in range(4))
    if not len(chosen):
        return weights
    for matrix in (weights.inputs, weights.output[:, : tokens.labels]):
        matrix[:] = random.uniform(-1, 1, matrix.shape) / np.sqrt(len(matrix))
    kept = random.random((MASKS + BATCH, width), np.float32) > DROPOUT
    masks = kept.astype(np.float32) / np.float32(1 - DROPOUT)
    batches, inputs = _batches(tokens, chosen, random), aligned(BATCH, width)
    for step, batch in enumerate(batches):
        _gather(tokens.vectors, tokens.widths, tokens.windows[batch], masks[random.integers(MASKS) :], inputs)
        fill_slopes(weights, inputs, tokens.gold[batch], tokens.labels, slopes)
        correction = np.sqrt(1 - SQUARE_DECAY ** (step + 1)) / (1 - MEAN_DECAY ** (step + 1))
        rate = float(RATE * (1 - step / len(batches)) * correction)
        for arrays in zip(weights, slopes, means, squares, strict=True):
            _adam(rate, *(array.reshape(-1) for array in arrays))
    return weights


def fill_slopes(weights: Layers, inputs: Floats, gold: Ids, labels: int, slopes: Layers) -> None:
    """Write into `slopes` the gradient of the sum of -log P(gold)."""
    hidden = np.maximum(product(inputs, weights.inputs), 0)
    residuals = product(hidden, weights.output) + weights.bias
    residuals[:, labels:] = -np.inf
    residuals = np.exp(residuals - residuals.max(axis=1, keepdims=True))
    residuals /= residuals.sum(axis=1, keepdims=True)
    residuals[np.arange(len(gold)), gold] -= 1
    residuals[np.abs(residuals) < 1e-10] = 0  # products of smaller numbers are slow
    slopes.bias[:] = residuals.sum(axis=0)
    product(hidden.T, residuals, slopes.output)
    backwards = product(residuals, np.ascontiguousarray(weights.output.T))
    backwards *= hidden > 0
    product(inputs.T, backwards, slopes.inputs)


def _batches(tokens: Tokens, chosen: Array, random: np.random.Generator) -> Array:
    """Draw tokens [steps, BATCH]. The commonest words teach little about new ones, so they are drawn less often."""
    events = tokens.windows[chosen, 0].astype(np.int64) * tokens.labels + tokens.gold[chosen]
    _, event_of, counts = np.unique(events, return_inverse=True, return_counts=True)
    chances = np.sqrt(COMMON / counts[event_of]).clip(max=1)
    steps = int(np.clip(EPOCHS * chances.sum() / BATCH, FEWEST_STEPS, MOST_STEPS))
    epochs, drawn = [], 0
    while drawn < steps * BATCH:
        epochs.append(random.permutation(chosen[random.random(len(chosen)) < chances]))
        drawn += len(epochs[-1])
    return np.concatenate(epochs)[: steps * BATCH].reshape(steps, BATCH)


@kernel
def _gather(vectors: Floats, widths: Int64s, windows: Ids, masks: Floats, inputs: Floats) -> None:
    for token in range(len(windows)):
        first = 0
        for place in range(len(widths)):
            for lane in range(0, widths[place], LANES):
                kept = load(vectors, (windows[token, place], lane)) * load(masks, (token, first + lane))
                store(inputs, (token, first + lane), kept)
            first += widths[place]


@kernel
def _adam(rate: float, weights: Floats, slopes: Floats, means: Floats, squares: Floats) -> None:
    for at in range(0, len(weights), LANES):
        slope = load(slopes, at) + 1e-12  # so that the averages never decay into slow, subnormal numbers
        mean = fma(load(means, at), MEAN_DECAY, slope * (1 - MEAN_DECAY))
        square = fma(load(squares, at), SQUARE_DECAY, slope * slope * (1 - SQUARE_DECAY))
        store(means, at, mean)
        store(squares, at, square)
        store(weights, at, load(weights, at) - mean * rate / (sqrt(square) + 1e-6))
