"""Scores one short sentence by the usual kernels, in arrays that are made once."""

from typing import Any

import numpy as np

from tagkit.features.sentence import MOST_TOKENS, FeatureFinder
from tagkit.lattice.lattice import Lattice, blank_scores, nothing_forbidden
from tagkit.models.weights import Weights
from tagkit.runtime.jit import Step


class SentenceScorer:
    """Serves one thread, and weights that give a first-order chain."""

    def __init__(self, finder: FeatureFinder, weights: Weights) -> None:
        self._finder, self._weights = finder, weights
        self._blank = blank_scores(MOST_TOKENS, weights.labels)
        self._scores = blank_scores(MOST_TOKENS + 2, weights.labels)  # kernels read a little past the last row

    def load(self, sentence: Any, tokens: int) -> bool:
        """Take a sentence in, or return False if it does not fit."""
        return 0 < tokens <= MOST_TOKENS and self._finder.load(sentence)

    def prepared(self, tokens: int) -> tuple[list[Step], Lattice]:
        """Return the calls that score a loaded sentence of this length, and the lattice that they fill."""
        weights = self._weights
        scores, blank = self._scores[:tokens].reshape(-1).data, self._blank[:tokens].reshape(-1).data

        def clear() -> None:
            scores[:] = blank

        adding = weights.adding(self._finder.features.rows(0, tokens), self._scores.reshape(-1))
        starts, free = np.array([0, tokens], np.int64), nothing_forbidden(weights.labels)
        lattice = Lattice(starts, self._scores[:tokens], weights.labels, weights.transitions, free)
        return [*self._finder.steps(tokens), clear, *adding], lattice
