"""Searches the lattice of one short sentence through calls that are prepared once for each length."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tagkit.lattice import chain
from tagkit.models.sentence_scorer import SentenceScorer
from tagkit.runtime.arrays import Doubles
from tagkit.runtime.jit import Step, bound
from tagkit.tagging.head import Head
from tagkit.tagging.options import Decoding


class _Prepared(NamedTuple):
    steps: list[Step]
    states: Callable[[], list[int]]


class SentenceSearch:
    """Serves one thread. It searches the same lattice with the same kernel as `Lattices.searched`."""

    def __init__(self, head: Head, decoding: Decoding, scorer: SentenceScorer) -> None:
        self._head, self._decoding, self._scorer = head, decoding, scorer
        self.total: Doubles = np.empty(1)  # the latest sentence's score
        self._prepared: dict[int, _Prepared] = {}

    def best_states(self, sentence: Any, tokens: int) -> list[int] | None:
        """Return the best path, or None if the sentence does not fit the prepared arrays or has no path."""
        if not self._scorer.load(sentence, tokens):
            return None
        steps, states = self._prepared.get(tokens) or self._prepare(tokens)
        for step in steps:
            step()
        return states() if self.total.item() > -np.inf else None

    def _prepare(self, tokens: int) -> _Prepared:
        steps, scored = self._scorer.prepared(tokens)
        lattice, path = self._head.constrained(scored, self._decoding), np.zeros(tokens, np.int32)
        search = bound(chain.viterbi, lattice, chain.Scratch.sized_for(lattice), path, self.total)
        self._prepared[tokens] = _Prepared([*steps, search], path.data.tolist)
        return self._prepared[tokens]
