"""Makes a model's file smaller."""

from dataclasses import replace

import numpy as np

from tagkit.errors import UsageError
from tagkit.models.linear import LinearModel, as_linear
from tagkit.models.sparse import SparseRows
from tagkit.models.weights import Weights, blank_rows
from tagkit.runtime.arrays import Floats
from tagkit.tagging.tagger import Tagger

SPARSE_BELOW = 0.5  # the share of weights left, under which listing them takes less room than whole rows
THRESHOLD = 0.005
LARGEST_HALF = 6e4
SMALLEST_HALF_SCALE = 0.01
SMALLEST_USUAL = 2.0  # a model whose largest weight is less than this is on a smaller scale, and so is its threshold


def shrunk(tagger: Tagger, threshold: float | None = None, half: bool | None = None) -> Tagger:
    """Drop the weights smaller than `threshold`, and the features that then have none; `half` saves float16.

    By default both suit the scale of the weights, which a strong penalty makes small. A transformer gets int8 weights
    instead.
    """
    if tagger.later:
        later = tuple(shrunk(each, threshold, half) for each in tagger.later)
        return replace(shrunk(replace(tagger, later=()), threshold, half), later=later)
    if tagger.model.seen_labels():  # a lemmatiser, which training has shrunk
        return tagger
    if narrow := in_int8(tagger):
        return narrow
    model = _linear(tagger)
    largest = _largest(model.weights)
    scale = min(largest / SMALLEST_USUAL, 1)
    threshold = THRESHOLD * scale if threshold is None else threshold
    half = (scale > SMALLEST_HALF_SCALE and largest <= LARGEST_HALF) if half is None else half
    if half and largest > LARGEST_HALF:
        raise UsageError("this model has weights too large for half precision", "Pass --no-half.")
    weights = _without_small(model.weights, threshold)
    useful = weights.nonzero()
    weights = weights.for_features(np.flatnonzero(useful))
    if half:  # rounded now, so that the model tags alike before and after it is saved
        pairs = weights.pairs._replace(values=_halved(weights.pairs.values))
        weights = replace(weights, dense=_halved(weights.dense), pairs=pairs)
    vocabulary = model.vocabulary[0].subset(useful), model.vocabulary[1]
    tables = weights.rows, weights.pairs.values, weights.edges.values, weights.transitions.rows
    sizes = {"features": sum(map(len, vocabulary)), "weights": int(sum(map(np.count_nonzero, tables)))}
    model = replace(model, vocabulary=vocabulary, weights=replace(weights, half=half))
    return tagger.with_head(model=model).with_record(**sizes, pruned_below=threshold)


def in_int8(tagger: Tagger) -> Tagger | None:
    model = tagger.model.in_int8()
    return tagger.with_head(model=model).with_record(int8=True) if model else None


def _linear(tagger: Tagger) -> LinearModel:
    model = as_linear(tagger.model)
    if tagger.training.get("any_case"):
        raise UsageError("a model trained with --any-case cannot be shrunk afterwards", "Train it with --shrink.")
    if model is None:
        raise UsageError("only linear models and most transformers can be shrunk", "Use this model as it is.")
    return model


def _largest(weights: Weights) -> float:
    tables = weights.rows, weights.pairs.values
    return float(max(max(table.max(initial=0), -table.min(initial=0)) for table in tables))


def _halved(values: Floats) -> Floats:
    return values.astype(np.float16).astype(np.float32)


def _without_small(weights: Weights, threshold: float) -> Weights:
    """Drop the small weights, and list the rest as pairs if that takes less room than whole rows."""
    pairs, edges = _pruned(weights.pairs, threshold), _pruned(weights.edges, threshold)
    if not (len(weights.parts) or len(pairs.values)) and weights.columns:
        listed = SparseRows.from_dense(weights.rows, threshold)
        if len(listed.values) <= SPARSE_BELOW * weights.columns * np.count_nonzero(np.diff(listed.starts)):
            return replace(weights, columns=0, dense=blank_rows(0, 0), pairs=listed, edges=edges)
    return replace(weights, dense=weights.dense * (np.abs(weights.dense) >= threshold), pairs=pairs, edges=edges)


def _pruned(rows: SparseRows, threshold: float) -> SparseRows:
    return rows.where((np.abs(rows.values) >= threshold) & (rows.values != 0))
