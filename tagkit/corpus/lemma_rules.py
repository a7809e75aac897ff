"""Encodes a lemma as a rule to apply to its word: a change of case, then a cut and an addition at each end."""

from collections.abc import Callable
from difflib import SequenceMatcher
from typing import NamedTuple

CASES: dict[str, Callable[[str], str]] = {
    "lower": str.lower,
    "same": str,
    "capital": str.capitalize,
}  # in order of preference
LONGEST_WORD = 60  # characters; of a longer one, only what it shares with its lemma at the start is kept
FIELD_SIGN = "¦"


class Rule(NamedTuple):
    case: str
    cut_before: str
    put_before: str
    cut_after: str
    put_after: str

    @classmethod
    def between(cls, word: str, lemma: str) -> "Rule":
        """Return the rule that keeps the most of a word in making its lemma."""
        rules = []
        for case, change in CASES.items():
            cased = change(word)
            start, place, size = _shared_part(cased, lemma)
            rules.append((size, cls(case, cased[:start], lemma[:place], cased[start + size :], lemma[place + size :])))
            if size == len(lemma):
                break
        return max(rules, key=lambda each: each[0])[1]

    @classmethod
    def named(cls, name: str) -> "Rule | None":
        """Read a rule from its name, or return None if that is no rule's."""
        fields = name.split(FIELD_SIGN)
        return cls(*fields) if len(fields) == len(cls._fields) and fields[0] in CASES else None

    @property
    def name(self) -> str:
        return FIELD_SIGN.join(self)

    def applied(self, word: str) -> str | None:
        """Return the lemma that the rule makes of a word, or None if the word lacks what it cuts."""
        case, cut_before, put_before, cut_after, put_after = self
        word = CASES[case](word)
        end = len(word) - len(cut_after)
        if end > len(cut_before) and word.endswith(cut_after) and word.startswith(cut_before):
            return put_before + word[len(cut_before) : end] + put_after
        return None


def _shared_part(word: str, lemma: str) -> tuple[int, int, int]:
    """Return where the longest shared run of characters starts in each, and its length."""
    size = next((place for place, (left, right) in enumerate(zip(word, lemma, strict=False)) if left != right), None)
    size = min(len(word), len(lemma)) if size is None else size
    if 2 * size >= min(len(word), len(lemma)) or max(len(word), len(lemma)) > LONGEST_WORD:
        return 0, 0, size
    return SequenceMatcher(None, word, lemma, autojunk=False).find_longest_match()
