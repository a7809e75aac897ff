"""Chooses the sentences that would teach a model most for their length, from any number of them.

A sentence is worth the model's doubt about its words, for each token that it costs to label. A word counts once in a
sentence, and for less each time that a chosen sentence has it, so the choice is greedy over diminishing returns.
"""

import heapq
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

from tagkit.corpus.columns import normalise

OVERHEAD = 5  # tokens' worth of effort in turning to a sentence, which keeps fragments from winning
REPEAT_WORTH = 0.35  # of a word's doubt, each time that it is chosen again
ALIKE = 0.5  # sentences that share this much of their pairs of words are near-duplicates
NOTABLE_DOUBT = 0.02  # a chosen word counts as taught only if the model doubted it
SHORTLIST_BUDGETS = 3
SMALLEST_SHORTLIST = 20_000  # tokens
_DIGITS = re.compile(r"\d+")


def plain(word: str) -> str:
    """Fold a word's case and digits, since words that differ only in those teach the same."""
    return _DIGITS.sub("0", normalise(word).casefold())


@dataclass(frozen=True)
class Candidate:
    number: int  # in the pool
    words: Sequence[str]  # each `plain`
    doubts: Sequence[float]  # for each token, the chance that its label is wrong
    item: Any  # whatever the caller needs to give the sentence back

    @cached_property
    def doubt_by_word(self) -> dict[str, float]:
        return dict(sorted(zip(self.words, self.doubts, strict=True), key=lambda pair: pair[1]))

    @cached_property
    def pairs(self) -> set[tuple[str, str]]:
        return set(pairwise(["", *self.words, ""]))


class Shortlist:
    """Holds a few budgets' worth of candidates, however many it is offered."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._room = max(SHORTLIST_BUDGETS * budget, SMALLEST_SHORTLIST)
        self._candidates: list[Candidate] = []
        self._tokens = 0
        self.least_worth = 0.0  # a sentence whose doubt for each token of its cost is below this need not be offered

    def offer(self, candidate: Candidate) -> None:
        if len(candidate.words) > self._budget:
            return
        self._candidates.append(candidate)
        self._tokens += len(candidate.words)
        if self._tokens > 2 * self._room:
            choice = _Choice(self._candidates, self._room)
            self._candidates, self._tokens = choice.chosen, choice.tokens
            self.least_worth = max(self.least_worth, choice.best_left_out)

    def chosen(self) -> list[Candidate]:
        """Return the candidates that are chosen within the budget, best first."""
        return _Choice(self._candidates, self._budget).chosen


class _Choice:
    def __init__(self, candidates: Iterable[Candidate], budget: int) -> None:
        self.chosen: list[Candidate] = []
        self.tokens = 0
        self.best_left_out = 0.0  # the worth of the best one for which there was no room
        self._taught = Counter[str]()
        self._having = defaultdict[tuple[str, str], list[int]](list)  # the chosen sentences with each pair of words

        # Worth only falls as others are chosen, so an old figure is a bound, and only the top one need be renewed.
        heap = [(-self._worth(candidate), candidate.number, candidate) for candidate in candidates]
        heapq.heapify(heap)
        while heap:
            bound, number, candidate = heapq.heappop(heap)
            worth = self._worth(candidate)
            if worth < -bound:
                heapq.heappush(heap, (-worth, number, candidate))
            elif self.tokens + len(candidate.words) > budget:
                self.best_left_out = max(self.best_left_out, worth)
            elif not self._is_near_duplicate(candidate):
                self._take(candidate)

    def _worth(self, candidate: Candidate) -> float:
        doubts = (doubt * REPEAT_WORTH ** self._taught[word] for word, doubt in candidate.doubt_by_word.items())
        return float(sum(doubts)) / (len(candidate.words) + OVERHEAD)

    def _is_near_duplicate(self, candidate: Candidate) -> bool:
        pairs = candidate.pairs
        shared = Counter(chain.from_iterable(self._having.get(pair, ()) for pair in pairs))
        # To share this part of both sentences' pairs, another must have at least that part of this one's.
        close = ((other, count) for other, count in shared.items() if count >= ALIKE * len(pairs))
        return any(count >= ALIKE * (len(pairs) + len(self.chosen[other].pairs) - count) for other, count in close)

    def _take(self, candidate: Candidate) -> None:
        for pair in candidate.pairs:
            self._having[pair].append(len(self.chosen))
        self._taught.update(word for word, doubt in candidate.doubt_by_word.items() if doubt >= NOTABLE_DOUBT)
        self.chosen.append(candidate)
        self.tokens += len(candidate.words)
