"""Guesses an HMM's labels for words that it never saw: by their endings, or by their class."""

import re
from functools import cached_property

import numpy as np

from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Doubles, Floats, Int64s
from tagkit.runtime.jit import kernel
from tagkit.runtime.records import identity_record

INITIAL = "\2"  # put before a word to say that it opens its sentence
SHORTER_WEIGHT = 4.0  # how many words' worth of evidence the next shorter suffix counts as
TWIN_WEIGHT = {"i": 0.85, "u": 0.6, "c": 0.35, "l": 0.6, "n": 0.6, "p": 0.6}  # by `_kind`
_DIGIT = re.compile(r"\d")

_CLASSES = [
    (name, re.compile(pattern).fullmatch)
    for name, pattern in (
        ("two digits", r"\d\d"),
        ("four digits", r"\d{4}"),
        ("digits and letters", r"(?=.*\d).*[^\W\d_].*"),
        ("digits and dash", r"(?=.*\d).*-.*"),
        ("digits and slash", r"(?=.*\d).*/.*"),
        ("digits and comma", r"(?=.*\d).*,.*"),
        ("digits and full stop", r"(?=.*\d).*\..*"),
        ("other number", r"(?=.*\d).*"),
    )
]


def word_class(word: str) -> str:
    """Return the first of the word classes of Bikel and others (1999) that fits."""
    bare = word.removeprefix(INITIAL)
    if _DIGIT.search(bare):
        return next((name for name, fits in _CLASSES if fits(bare)), "other number")
    if bare.isalpha() and bare.isupper():
        return "capitals"
    if len(bare) == 2 and bare[0].isupper() and bare[1] == ".":
        return "capital and full stop"
    if bare != word:
        return "first word"
    if bare[:1].isupper():
        return "capitalised"
    return "lower case" if bare[:1].islower() else "other"


def _kind(word: str) -> str:
    """Classify a word as number, upper case, initial capital, capital elsewhere, lower case or punctuation."""
    bare = word.removeprefix(INITIAL)
    if _DIGIT.search(bare):
        return "n"
    if bare.islower():
        return "l"
    if bare.isupper() and len(bare) > 1:
        return "u"
    if bare[:1].isupper():
        return "c" if bare == word else "i"
    return "l" if bare.lower() != bare.upper() or bare.isalpha() else "p"


def suffix_keys(word: str, longest: int) -> list[str]:
    """Return a word's keys from least to most specific: any word, its kind, then its kind with ever longer endings."""
    kind, ending = _kind(word), word.removeprefix(INITIAL).lower()
    ending = ending[max(len(ending) - longest, 0) :]
    if kind == "n":
        ending = _DIGIT.sub("0", ending)
    return ["", *(kind + ending[len(ending) - size :] for size in range(len(ending) + 1))]


def twin_key(word: str) -> str:
    """Return the key that a word's spellings in every case share."""
    return "=" + word.removeprefix(INITIAL).lower()


@identity_record
class SuffixGuesser:
    """Estimates P(label | word) by successive abstraction: each ending is smoothed with the next shorter one."""

    keys: list[str]
    counts: SparseRows  # for each key, how many words have each label
    labels: int

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return dict(zip(self.keys, range(len(self.keys)), strict=True))

    @cached_property
    def _longest(self) -> int:
        return min(max([0, *(len(key) - 1 for key in self.keys if not key.startswith("="))]), 100)

    def guess(self, words: list[str]) -> Floats:
        """Return the label probabilities [words, K], each row summing to 1."""
        find, rows = self._row_of.get, []
        for word in words:
            endings = [find(key, -1) for key in suffix_keys(word, self._longest)]
            rows.append([*endings, *[-1] * (self._longest + 2 - len(endings)), find(twin_key(word), -1)])
        chains = np.array(rows, np.int64).reshape(len(words), self._longest + 3)
        twin_weights = np.array([TWIN_WEIGHT[_kind(word)] for word in words])
        shares = np.full((len(words), self.labels), 1 / self.labels, np.float32)
        _smooth(chains, twin_weights, self.counts, shares)
        return shares


@kernel
def _smooth(chains: Int64s, twin_weights: Doubles, counts: SparseRows, shares: Floats) -> None:
    """Set shares = (1 - trust) * shares + trust * counts / total, for each row of counts in a word's chain.

    `chains` [words, levels] has -1 for a key that training never saw, and the word's twin last.
    """
    words, levels = chains.shape
    for word in range(words):
        for level in range(levels):
            row = chains[word, level]
            if row < 0:
                continue
            entry, stop = counts.starts[row], counts.starts[row + 1]
            total = 0.0
            for counted in range(entry, stop):
                total += counts.values[counted]
            total = max(total, 1e-9)
            trust = total / (total + (SHORTER_WEIGHT if level else 1e-3))
            if level == levels - 1:
                trust = twin_weights[word]
            for label in range(shares.shape[1]):
                share = shares[word, label] * (1 - trust)
                if entry < stop and counts.columns[entry] == label:
                    share += counts.values[entry] * (trust / total)
                    entry += 1
                shares[word, label] = share
