"""Fits a model's probabilities to held-out data, by one temperature (Guo and others 2017).

Dividing every score by the same number leaves the best labels as they are, and the probabilities of labels, spans and
sentences in agreement with one another.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.evaluation.calibration import judge
from tagkit.features.default_templates import is_default
from tagkit.runtime.arrays import Doubles
from tagkit.runtime.threads import Workers
from tagkit.tagging.head import Searched
from tagkit.tagging.options import DEFAULT
from tagkit.tagging.probabilities import answer_probabilities
from tagkit.tagging.tagger import Tagger
from tagkit.training.options import Calibrated, Options

TEMPERATURES = 0.5, 8.0
SPREAD = 0.5  # of the prior on the temperature's logarithm, which keeps a few sentences from moving it far
PRECISION = 0.03  # of that logarithm
MOST_TOKENS = 60_000
MOST_SCORES = 20_000_000  # they are kept between trials
SUREST = 1 - 1e-6


def calibrated(tagger: Tagger, dev: Corpus | None, options: Options) -> Tagger:
    """Return the tagger with a temperature fitted to `dev`, if the options call for that.

    By default, a model with a user's own features keeps the probabilities that its objective defines.
    """
    if dev is None or not isinstance(options, Calibrated):
        return tagger
    template = tagger.model.template
    has_own_features = template is not None and not is_default(template)
    if options.calibrate is False or (options.calibrate is None and has_own_features):
        return tagger
    temperature = _best_temperature(tagger, _sample(dev, tagger.label_set.states), options)
    return tagger.with_head(temperature=temperature).with_record(temperature=temperature)


def _sample(dev: Corpus, states: int) -> Corpus:
    step = math.ceil(dev.tokens / min(MOST_TOKENS, MOST_SCORES / states))
    return dev.select(np.arange(0, len(dev), step)) if step > 1 else dev


def _best_temperature(tagger: Tagger, dev: Corpus, options: Options) -> float:
    """Return the temperature whose probabilities best predict which held-out answers are right."""
    if not dev.tokens:
        return 1.0
    corpus, labels, workers = tagger.aligned(dev), tagger.label_set, Workers(options.threads)
    lattices = tagger.decoder(DEFAULT).lattices(corpus)
    slices = workers.map(lambda span: list(lattices.distributions(*span)), tagger.head.slices(corpus))
    searched = list(chain.from_iterable(slices))
    path = labels.label_of[np.concatenate([found.states for found in searched])]
    judged, right, _ = judge(dev.gold, tagger.head.layer(Column(path, labels.names), dev.starts), labels.scheme)

    def confidence(temperature: float, found: Searched) -> Doubles:
        return answer_probabilities(labels, found.lattice.tempered(temperature), path[found.tokens])

    def loss(log_temperature: float) -> float:
        shares = np.concatenate(workers.map(partial(confidence, math.exp(log_temperature)), searched))
        shares = shares[judged].clip(1 - SUREST, SUREST)
        return float(-np.log(np.where(right, shares, 1 - shares)).sum() + (log_temperature / SPREAD) ** 2 / 2)

    low, high = map(math.log, TEMPERATURES)
    return round(math.exp(_minimum(loss, low, high)), 2) if right.any() else 1.0


def _minimum(function: Callable[[float], float], low: float, high: float) -> float:
    """Find where a function of one variable is least, by golden-section search."""
    ratio = (math.sqrt(5) - 1) / 2
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    at_left, at_right = function(left), function(right)
    while high - low > 2 * PRECISION:
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - ratio * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + ratio * (high - low)
            at_right = function(right)
    return (low + high) / 2
