"""Adjusts the splitting rules to one corpus, with the cuts and joins that its spans were seen to need.

Cutting a word too often loses no span, since a span may have any number of tokens. Nor does joining too many sentences.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import accumulate, chain, pairwise

import numpy as np

from tagkit.runtime.arrays import Bools, Int64s, offsets_of, owners_of
from tagkit.runtime.records import record
from tagkit.text.classes import APOSTROPHE, LETTER, LOWER, Codes
from tagkit.text.paragraphs import PARAGRAPH_END
from tagkit.text.sentences import MOST_TOKENS
from tagkit.text.texts import Texts, ranges_of
from tagkit.text.typography import with_plain_signs

ANY_ENDING = "*"
ANY_LETTER, NUMBER = "a", "9"  # the kinds of character that are not signs, which stand for themselves
CAMEL = "aA"  # the pair of a small letter and a capital
ENDING_CHARACTERS = 24
FEW_WORDS = 300  # are looked up sooner than they are sifted
REMEMBERED_WORDS = 1 << 16
_ENDING = re.compile(r"\w{0,8}[^\w\r\n]*\Z")  # within a line, so that it is the same however paragraphs arrive
_DAY_OR_RANK = re.compile(r"^\d{1,2}\b")


@record
class Adjustments:
    """Lists where words are cut beyond the rules, and the endings after which a sentence goes on, each as its `key`."""

    pairs: frozenset[str] = frozenset()  # of kinds of character, between which any word is cut
    prefixes: frozenset[str] = frozenset()
    suffixes: frozenset[str] = frozenset()
    words: frozenset[str] = frozenset()  # each with a space at its cuts
    endings: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return self.cuts_words or bool(self.endings)

    def __or__(self, other: "Adjustments") -> "Adjustments":
        return Adjustments(*(mine | theirs for mine, theirs in zip(self.parts(), other.parts(), strict=True)))

    def __reduce__(self) -> tuple[type["Adjustments"], tuple[frozenset[str], ...]]:
        return Adjustments, self.parts()

    def parts(self) -> tuple[frozenset[str], ...]:
        return self.pairs, self.prefixes, self.suffixes, self.words, self.endings

    @property
    def cuts_words(self) -> bool:
        return bool(self.pairs or self.prefixes or self.suffixes or self.words)

    def cut(self, texts: Texts, tokens: Int64s) -> Int64s:
        """Return the tokens [T, 2] with every word cut where it should be."""
        if not self.cuts_words:
            return tokens
        string, long = texts.string, np.flatnonzero(tokens[:, 1] - tokens[:, 0] > 1)
        if len(long) > FEW_WORDS:
            long = long[self._may_be_cut(texts, tokens[long])]
        words = map(string.__getitem__, map(slice, tokens[long, 0].tolist(), tokens[long, 1].tolist()))
        by_word = list(map(self._remembered_cuts, words))
        if not any(by_word):
            return tokens
        firsts = offsets_of(list(map(len, by_word)))
        cuts = tokens[long[owners_of(firsts)], 0] + np.fromiter(chain.from_iterable(by_word), np.int64)
        return ranges_of(np.sort(np.append(tokens[:, 0], cuts)), np.sort(np.append(tokens[:, 1], cuts)))

    def joined(self, texts: Texts, tokens: Int64s, starts: Int64s) -> Int64s:
        """Return the sentence offsets [S + 1] without those that follow one of the endings within a paragraph."""
        if not self.endings or len(starts) < 3:
            return starts
        inner = starts[1:-1]
        openings = texts.bounds[texts.bounds[:, 0].searchsorted(tokens[inner, 0], side="right") - 1, 0]
        facts = inner, starts[2:], openings, tokens[inner - 1, 1], tokens[inner, 0]
        kept = [0]
        for first, stop, opening, gap, start in zip(*(each.tolist() for each in facts), strict=True):
            may_go_on = gap > opening and stop - kept[-1] <= MOST_TOKENS and can_be_joined(texts.string[gap:start])
            if not (may_go_on and self._goes_on_after(ending_at(texts.string, opening, gap))):
                kept.append(first)
        return np.array([*kept, len(tokens)], np.int64)

    def cuts_in(self, word: str) -> tuple[int, ...]:
        """Return the places inside a word at which it is cut."""
        spelling = key(word)
        cuts = set(self._cuts_of_words.get(spelling, ()))
        cuts.update(size for size in self._prefix_sizes if spelling[:size] in self.prefixes)
        cuts.update(len(word) - size for size in self._suffix_sizes if spelling[-size:] in self.suffixes)
        if self.pairs:
            cuts.update(place for place, pair in pairs_in(word) if pair in self.pairs)
        return tuple(place for place in cuts if 0 < place < len(word))

    def _may_be_cut(self, texts: Texts, tokens: Int64s) -> Bools:
        """Sift tokens [T, 2] by their outer characters and their classes, so that most need no look-up."""
        firsts, lasts = tokens[:, 0], tokens[:, 1] - 1
        initials = {member[:1] for member in (*self.prefixes, *self._cuts_of_words)}
        finals = {member[-1:] for member in self.suffixes}
        may = _is_among(texts.codes[firsts], initials) | _is_among(texts.codes[lasts], finals)
        if self.pairs:
            odd = np.flatnonzero(texts.classes & (LOWER | LETTER | APOSTROPHE) != LOWER | LETTER)
            may |= odd[odd.searchsorted(firsts + 1)] <= lasts  # the codes end in a line feed, which is odd
            may |= texts.classes[firsts] & (LETTER | APOSTROPHE) != LETTER
        return may

    def _goes_on_after(self, ending: str) -> bool:
        return ending in self.endings or ANY_ENDING in self.endings

    @cached_property
    def _remembered_cuts(self) -> Callable[[str], tuple[int, ...]]:
        return lru_cache(REMEMBERED_WORDS)(self.cuts_in)

    @cached_property
    def _cuts_of_words(self) -> dict[str, list[int]]:
        cuts: dict[str, list[int]] = {}
        for pieces in map(str.split, self.words):
            cuts.setdefault("".join(pieces), []).extend(accumulate(map(len, pieces)))
        return cuts

    @cached_property
    def _prefix_sizes(self) -> set[int]:
        return set(map(len, self.prefixes))

    @cached_property
    def _suffix_sizes(self) -> set[int]:
        return set(map(len, self.suffixes))


def key(word: str) -> str:
    """Return a word with plain signs and in lower case, as far as that moves no character."""
    word = with_plain_signs(word)
    lowered = word.lower()
    return lowered if len(lowered) == len(word) else "".join(sign.lower()[0] for sign in word)


def pairs_in(word: str) -> Iterator[tuple[int, str]]:
    """Yield each place in a word where the kind of character changes, with the kinds on its two sides."""
    word = with_plain_signs(word)
    if word.isalpha() and word[1:].islower():
        return
    for place, (left, right) in enumerate(pairwise(word), 1):
        if left.islower() and right.isupper():
            yield place, CAMEL
        elif _kind(left) != _kind(right):
            yield place, _kind(left) + _kind(right)


def ending_at(text: str, opening: int, end: int) -> str:
    """Return the last word and the signs before `end`, in a text that starts at `opening`. All numbers are alike."""
    found = _ENDING.search(key(text[max(opening, end - ENDING_CHARACTERS) : end]))
    ending = "".join(found[0].split()) if found else ""
    return re.sub(r"\d", NUMBER, _DAY_OR_RANK.sub(NUMBER, ending))


def can_be_joined(gap: str) -> bool:
    """Return whether a sentence may run over this white space, which it may not if that ends a paragraph."""
    return gap == " " or not (PARAGRAPH_END.search(gap) or "\f" in gap or "\u2029" in gap)


def _is_among(codes: Codes, keys: set[str]) -> Bools:
    """Return whether the `key` of each character is one of some."""
    table = np.bincount(codes).astype(bool)
    for code in np.flatnonzero(table).tolist():
        table[code] = key(chr(code)) in keys
    return table[codes]


def _kind(sign: str) -> str:
    if sign.isdecimal():
        return NUMBER
    return ANY_LETTER if sign.isalpha() or unicodedata.category(sign).startswith("M") else sign
