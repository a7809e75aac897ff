"""Tells when an optimiser has failed, so that its result is never saved as a model."""

import numpy as np

from tagkit.errors import TagkitError, quote
from tagkit.lattice import decode
from tagkit.models.container import LARGEST_WEIGHT
from tagkit.models.weights import Weights
from tagkit.runtime.arrays import Floats
from tagkit.training.linear.examples import Examples
from tagkit.training.loop import SCALE_REMEDY, diverged

LARGE_VALUE = 100.0  # beside features whose value is 1, one this large can drown the rest
JUDGED_TOKENS = 20_000
LEAST_GAIN = 0.1  # of the tokens that the commonest label gets wrong


def check_weights(vector: Floats) -> None:
    if not max(vector.max(), -vector.min()) <= LARGEST_WEIGHT:  # also if one is not a number
        raise diverged()


def check_learned(weights: Weights, examples: Examples) -> None:
    """Refuse a model that a feature with large values has kept from learning."""
    sample, features = examples.sample, examples.sample.encoded.unigrams
    sizes = np.abs(features.values)
    if sizes.max(initial=0) < LARGE_VALUE:
        return
    encoded, gold = sample.split(len(sample.gold) // JUDGED_TOKENS + 1)[0]
    known = gold >= 0
    wrong = np.count_nonzero(decode.best_path(weights.lattice(encoded))[0][known] != gold[known])
    wrong_by_commonest = np.count_nonzero(known) - np.bincount(gold[known], minlength=1).max()
    if wrong > (1 - LEAST_GAIN) * wrong_by_commonest:
        name = examples.vocabulary[0].subset(examples.sets == features.ids[sizes.argmax()]).names()[0]
        cause = "training failed: the model fits its own data little better than the commonest label does"
        raise TagkitError(f"{cause}, and the feature {quote(name)} has values up to {sizes.max():g}", SCALE_REMEDY)
