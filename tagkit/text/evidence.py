"""Gathers the cuts and joins that some spans need, and finds the most general adjustments that they bear out."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from tagkit.text.adjustments import ANY_ENDING, Adjustments, can_be_joined, ending_at, key, pairs_in
from tagkit.text.splitting import Rules, Split
from tagkit.text.texts import CharRange, Texts
from tagkit.text.typography import visible, without_invisibles

LEAST_SHARE = 0.05  # of the different words that a rule would cut, which must have needed it
FEWEST_STEMS = 2  # that an affix must be seen on
FEWEST_WORD_ENDINGS = 3  # with so many ordinary words ending sentences inside spans, and
JOINED_SHARE = 0.1  # this share of the sentences ending inside spans, a whole paragraph is taken as a sentence
_ORDINARY_ENDING = re.compile(r"[^\W\d]{4,}\W+")

Rule = tuple[str, str]  # a field of `Adjustments`, and a member of it


@dataclass
class Evidence:
    """Holds what the spans of some texts show about splitting them."""

    cuts: set[tuple[str, int, bool]] = field(default_factory=set)  # a word, a place, and whether a span starts there
    endings: Counter[str] = field(default_factory=Counter)  # of the sentences that end inside spans
    hindered: int = 0  # the spans that the split could not express
    within_words: int = 0  # those of them that begin or end between two letters of an alphabet
    unsplit: list[tuple[str, list[CharRange]]] = field(default_factory=list)  # texts with spans, awaiting their rules

    def __bool__(self) -> bool:
        return bool(self.cuts or self.hindered)

    def under(self, rules: Rules) -> "Evidence":
        """Return the evidence, with that of any unsplit texts once these rules have split them."""
        if not self.unsplit:
            return self
        evidence = Evidence()
        splits = rules.split(Texts.of([text for text, _ in self.unsplit]))
        for (text, spans), split in zip(self.unsplit, splits, strict=True):
            evidence.add(text, split, spans)
        return evidence

    def update(self, other: "Evidence") -> None:
        """Add the cuts, endings and counts of other texts."""
        self.cuts |= other.cuts
        self.endings += other.endings
        self.hindered += other.hindered
        self.within_words += other.within_words

    def add(self, text: str, split: Split, spans: Iterable[CharRange]) -> None:
        """Note where the rules' split of a text stands in the way of its spans."""
        firsts = [start for start, _ in split.tokens]
        for start, end in spans:
            first, stop = bisect_right(firsts, start) - 1, bisect_left(firsts, end)
            openers = split.starts[bisect_right(split.starts, max(first, 0)) : bisect_left(split.starts, stop)]
            self.hindered += bool(openers or firsts[first] != start or split.tokens[stop - 1][1] != end)
            self.within_words += _is_between_letters(text, start) or _is_between_letters(text, end)
            for token, edge in ((first, start), (stop - 1, end)):
                low, high = split.tokens[max(token, 0)]
                if low < edge < high:
                    self._add_cut(text[low:high], edge - low, edge == start)
            for opener in openers:
                gap = split.tokens[opener - 1][1]
                if can_be_joined(text[gap : firsts[opener]]):
                    before = without_invisibles(text[max(gap - 100, 0) : gap])
                    self.endings[ending_at(before, 0, len(before))] += 1

    def _add_cut(self, word: str, place: int, opens_span: bool) -> None:
        """Note a cut in a word, as the splitting rules see the word."""
        if not word.isascii():
            shown, places = visible(Texts.of([word]))
            word, place = shown.string[:-1], place if places is None else int(places.searchsorted(place))
        self.cuts.add((word, place, opens_span))

    def adjustments(self, vocabulary: Collection[str], sentences: int) -> Adjustments:
        """Choose the adjustments for a corpus with these different words and this many sentences."""
        choices = [(word, place, _rules_for(word, place, opens)) for word, place, opens in self.cuts]
        needed = defaultdict[Rule, set[str]](set)
        for word, _, rules in choices:
            for rule in rules:
                needed[rule].add(key(word))
        applicable = _uses(needed.keys(), {*vocabulary, *(word for word, _, _ in self.cuts)})

        def is_borne_out(rule: Rule) -> bool:
            fewest = 1 if rule[0] == "pairs" else FEWEST_STEMS
            return len(needed[rule]) >= max(LEAST_SHARE * applicable[rule], fewest)

        chosen = defaultdict[str, set[str]](set)
        for word, place, rules in choices:
            kind, member = next(filter(is_borne_out, rules), ("words", f"{key(word)[:place]} {key(word)[place:]}"))
            chosen[kind].add(member)
        chosen["endings"] = self._endings(sentences)
        return Adjustments(**{kind: frozenset(members) for kind, members in chosen.items()})

    def _endings(self, sentences: int) -> set[str]:
        ordinary = [times for ending, times in self.endings.items() if _ORDINARY_ENDING.fullmatch(ending)]
        spans_hold_sentences = len(ordinary) >= FEWEST_WORD_ENDINGS and sum(ordinary) >= JOINED_SHARE * sentences
        return {ANY_ENDING} if spans_hold_sentences else set(self.endings)


def _is_between_letters(text: str, place: int) -> bool:
    return 0 < place < len(text) and text[place - 1].lower() != text[place - 1].upper() and text[place].islower()


def _rules_for(word: str, place: int, opens_span: bool) -> list[Rule]:
    """List the rules that would make a cut, the most general first. An affix is the part outside the span."""
    pairs = [("pairs", pair) for at, pair in pairs_in(word) if at == place]
    return [*pairs, ("prefixes", key(word)[:place]) if opens_span else ("suffixes", key(word)[place:])]


def _uses(rules: Collection[Rule], words: Collection[str]) -> Counter[Rule]:
    """Count the words that each of some rules would cut."""
    sizes = {kind: {len(member) for own, member in rules if own == kind} for kind in ("pairs", "prefixes", "suffixes")}
    spellings, uses = list(map(key, words)), Counter[Rule]()
    for size in sizes["prefixes"]:
        found = Counter([spelling[:size] for spelling in spellings if size < len(spelling)])
        uses.update({rule: found[rule[1]] for rule in rules if rule[0] == "prefixes"})
    for size in sizes["suffixes"]:
        found = Counter([spelling[-size:] for spelling in spellings if size < len(spelling)])
        uses.update({rule: found[rule[1]] for rule in rules if rule[0] == "suffixes"})
    for word in words if sizes["pairs"] else ():
        if pairs := {("pairs", pair) for _, pair in pairs_in(word)}:
            uses.update(pairs)
    return uses
