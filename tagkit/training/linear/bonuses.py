"""Adds to a trained model's weights what is known beforehand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tagkit.features.index import FeatureIndex
from tagkit.models.linear import LinearModel
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, owners_of


def with_bonuses(model: LinearModel, features: Sequence[str], states: Array, bonus: float) -> LinearModel:
    """Add a bonus to the weight of each named feature for its state. A feature that the model lacks is passed over."""
    if not features:
        return model
    distinct = {name: number for number, name in enumerate(dict.fromkeys(features))}
    index = FeatureIndex(model.template.encoded("".join(f"{name}\0" for name in distinct)))
    found = model.vocabulary[0].find(index)[[distinct[name] for name in features]]
    weights, old, known = model.weights, model.weights.pairs, found >= 0
    values = np.append(old.values, np.full(known.sum(), bonus))
    rows, columns = np.append(owners_of(old.starts), found[known]), np.append(old.columns, states[known])
    pairs = SparseRows.summing(rows, columns, values, weights.features, weights.labels)
    if weights.half:
        pairs = pairs._replace(values=pairs.values.astype(np.float16).astype(np.float32))
    return replace(model, weights=replace(weights, pairs=pairs))
