"""The best labels of one short sentence, by the usual kernels, with arrays and calls that are prepared once."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tagkit.features.sentence import MOST_TOKENS, FeatureFinder
from tagkit.lattice import chain
from tagkit.lattice.lattice import Lattice, blank_scores
from tagkit.models.weights import Weights
from tagkit.runtime.arrays import Doubles, Floats, Ids
from tagkit.runtime.jit import Step, bound

NO_PATH = -np.inf


class _Prepared(NamedTuple):
    steps: list[Step]
    path: Callable[[], list[int]]


class SentenceDecoder:
    """For one thread, and for weights that give a first-order chain."""

    def __init__(self, finder: FeatureFinder, weights: Weights, forbidden: Floats, names: Sequence[str]) -> None:
        self._finder, self._weights, self._names = finder, weights, names
        self._blank = blank_scores(MOST_TOKENS, weights.labels)
        scores = blank_scores(MOST_TOKENS + 2, weights.labels)  # kernels read a little past the last row
        self._lattice = Lattice(np.array([0, MOST_TOKENS]), scores, weights.labels, weights.transitions, forbidden)
        self._scratch = chain.Scratch.sized_for(self._lattice)
        self._path = np.zeros(MOST_TOKENS, np.int32)
        self._total: Doubles = np.empty(1)
        self._prepared: dict[int, _Prepared] = {}

    def labels(self, sentence: Any, tokens: int) -> list[str] | None:
        """None if the sentence needs the general way."""
        if not 0 < tokens <= MOST_TOKENS or not self._finder.load(sentence):
            return None
        steps, path = self._prepared.get(tokens) or self._prepare(tokens)
        for step in steps:
            step()
        names = self._names
        return [names[state] for state in path()] if self._total.item() > NO_PATH else None

    def latest(self, tokens: int) -> tuple[Ids, Doubles]:
        """The states [T] and the score [1] behind the labels just given. The next sentence overwrites them."""
        return self._path[:tokens], self._total

    def _prepare(self, tokens: int) -> _Prepared:
        room = self._lattice.scores
        lattice = self._lattice._replace(starts=np.array([0, tokens], np.int64), scores=room[:tokens])
        scores, blank = lattice.scores.reshape(-1).data, self._blank[:tokens].reshape(-1).data

        def clear() -> None:
            scores[:] = blank

        steps = [
            *self._finder.steps(tokens),
            clear,
            *self._weights.adding(self._finder.features.rows(0, tokens), room.reshape(-1)),
            bound(chain.viterbi, lattice, self._scratch, self._path, self._total),
        ]
        self._prepared[tokens] = _Prepared(steps, self._path[:tokens].data.tolist)
        return self._prepared[tokens]
