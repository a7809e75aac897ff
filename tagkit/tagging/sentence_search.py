"""Searches the lattice of one short sentence at a time, in arrays that are made once."""

import threading
from typing import Any

import numpy as np

from tagkit.lattice import viterbi
from tagkit.lattice.lattice import Lattice
from tagkit.models.model import MOST_TOKENS, SentenceScorer
from tagkit.runtime.jit import bound
from tagkit.tagging.head import Head
from tagkit.tagging.options import Decoding

NO_PATH = -np.inf


class SentenceSearch:
    """Serves one thread. It searches the same lattice with the same kernel as `Lattices.searched`."""

    def __init__(self, scorer: SentenceScorer, lattice: Lattice) -> None:
        path, tables = np.zeros(MOST_TOKENS, np.int32), viterbi.SearchTables.of(lattice, MOST_TOKENS)
        total = np.empty(1)
        self._search = bound(
            viterbi.viterbi, lattice.starts, lattice.scores, lattice.search.margin, tables, path, total
        )
        self._fill = scorer.fill
        # Memory views take and give Python's own numbers, which is quicker than indexing an array.
        self._starts, self._path = lattice.starts.data, path.data
        self.total: Any = total.data  # its one item is the latest sentence's score

    @classmethod
    def of(cls, head: Head, decoding: Decoding) -> "SentenceSearch | None":
        """Return a search for the calling thread, or None if the model's lattices are not plain chains."""
        scorer = head.model.sentence_scorer()
        lattice = scorer and head.constrained(scorer.lattice, decoding)
        return cls(scorer, lattice) if scorer and lattice and lattice.is_chain else None

    def best_states(self, sentence: Any, tokens: int) -> list[int] | None:
        """Return the best path, or None if the sentence does not fit the arrays or has no path."""
        self._starts[1] = tokens
        if not (0 < tokens <= MOST_TOKENS and self._fill(sentence, tokens)):
            return None
        self._search()
        return self._path[:tokens].tolist() if self.total[0] > NO_PATH else None


class ThreadSearch(threading.local):
    """Gives each thread a `SentenceSearch` of its own, or none if there is no `decoding`. A copy starts afresh."""

    def __init__(self, head: Head, decoding: Decoding | None) -> None:
        self._arguments = head, decoding
        self.search = SentenceSearch.of(head, decoding) if decoding else None

    def __reduce__(self) -> tuple[type["ThreadSearch"], tuple[Head, Decoding | None]]:
        return ThreadSearch, self._arguments
