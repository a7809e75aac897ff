"""Makes a linear model's file smaller."""

from dataclasses import replace

import numpy as np

from tagkit.errors import UsageError
from tagkit.lattice.lattice import NO_ROWS
from tagkit.models.linear import LinearModel
from tagkit.models.sparse import SparseRows
from tagkit.models.tagger import Tagger
from tagkit.models.weights import Weights, blank_rows

SPARSE_BELOW = 0.5  # the share of weights left, under which listing them takes less room than whole rows


def shrunk(tagger: Tagger, threshold: float, half: bool) -> Tagger:
    """Without the weights smaller than `threshold`, or the features that then have none; `half` saves float16."""
    model = tagger.model
    if not isinstance(model, LinearModel):
        raise UsageError("only linear models can be shrunk", "Use an HMM or a network as it is.")
    weights = model.weights.for_features(np.arange(model.weights.features))
    weights.rows[np.abs(weights.rows) < threshold] = 0
    weights = replace(weights, pairs=_pruned(weights.pairs, threshold), edges=_pruned(weights.edges, threshold))
    useful = weights.nonzero()
    weights = _compact(weights.for_features(np.flatnonzero(useful)))
    if half and max(np.abs(values).max(initial=0) for values in (weights.rows, weights.pairs.values)) > 6e4:
        raise UsageError("this model has weights too large for half precision", "Pass --no-half.")
    vocabulary = model.vocabulary[0].subset(useful), model.vocabulary[1]
    kept = sum(
        map(np.count_nonzero, (weights.rows, weights.pairs.values, weights.edges.values, weights.transitions.rows))
    )
    training = tagger.training | {
        "features": sum(map(len, vocabulary)),
        "weights": int(kept),
        "pruned_below": threshold,
    }
    return replace(
        tagger, model=replace(model, vocabulary=vocabulary, weights=replace(weights, half=half)), training=training
    )


def _pruned(rows: SparseRows, threshold: float) -> SparseRows:
    return rows.where((np.abs(rows.values) >= threshold) & (rows.values != 0))


def _compact(weights: Weights) -> Weights:
    if (
        len(weights.parts)
        or len(weights.pairs.values)
        or np.count_nonzero(weights.rows) > SPARSE_BELOW * weights.rows.size
    ):
        return weights
    return replace(weights, columns=0, dense=blank_rows(0, 0), parts=NO_ROWS, pairs=SparseRows.from_dense(weights.rows))
