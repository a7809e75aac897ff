"""Gives each word a lemma: one that it had in training with the same tags, or else one that a rule makes of it.

A linear model weighs the rules from the word's ends and its tags, and a rule counts for more if its result is a known
lemma, as in Lemming (Müller and others 2015). The work is done once for each distinct word and tags.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar, NamedTuple

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.lemma_rules import Rule
from tagkit.corpus.schema import Schema
from tagkit.features.template import Template
from tagkit.lattice.lattice import Search, Transitions
from tagkit.models.candidates import NO_TRANSITIONS, SLOTS, Candidates
from tagkit.models.container import Fields, Stored, packed, prefixed
from tagkit.models.linear import LinearModel
from tagkit.models.model import Abilities, Scorer
from tagkit.runtime.arrays import Array, Ids
from tagkit.runtime.records import identity_record
from tagkit.text.typography import plain

KNOWN_LEMMA = 6.0  # added to a rule's score if its result is a lemma in training, with the same first tag
OTHER_LEMMA = 2.5  # or this much, with another
OWN_LEMMA = 2.0  # and further if it is this word's, under other tags
NO_RULE = -9.0  # the score of such a lemma that no likely rule makes, beside 0 for the best rule
RULES_TRIED = 16
CASES_AT_ONCE = 2048
CASE_SCHEMA = Schema(4)  # of what the linear model reads: the fields of `Case`


class Case(NamedTuple):
    """Holds all that a token's lemma depends on."""

    word: str
    tag: str  # its first layer, or nothing if the model reads none
    tags: str  # all of them
    place: str  # "first" at the start of a sentence


class Entry(NamedTuple):
    """Says how often a word had a lemma in training, with these tags."""

    tag: str
    tags: str
    lemma: str
    times: int


def cases_in(corpus: Corpus, word: int, tags: Sequence[int]) -> tuple[Ids, list[Case]]:
    """Return each token's case [T], and the distinct cases."""
    words, blank = corpus.columns[word].normalised(), Column.constant("", corpus.tokens)
    tag = corpus.columns[tags[0]] if tags else blank
    every = Column.joined([corpus.columns[column] for column in tags], " ") if tags else blank
    is_first = np.zeros(corpus.tokens, np.int64)
    is_first[corpus.starts[:-1]] = 1
    keys = (words.ids.astype(np.int64) * len(every.values) + every.ids) * 2 + is_first
    distinct, ids = np.unique(keys, return_inverse=True)
    examples = np.empty(len(distinct), np.int64)
    examples[ids] = np.arange(corpus.tokens)
    fields = (Column(each.ids[examples], each.values).strings() for each in (words, tag, every))
    places = Column(is_first[examples].astype(np.int32), ["", "first"]).strings()
    return ids.astype(np.int32), list(map(Case, *fields, places))


def corpus_of(cases: Sequence[Case]) -> Corpus:
    """Make a sentence of each case, for the model that weighs the rules."""
    columns = list(map(Column.of, zip(*cases, strict=True)))
    columns[0] = columns[0].in_plain_typography()
    return Corpus(columns, np.arange(len(cases) + 1), CASE_SCHEMA)


@identity_record
class Lemmatiser(Abilities):
    kind: ClassVar[str] = "lemmatiser"

    word: int
    tags: list[int]  # the columns that it reads beside the word
    lexicon: dict[str, list[Entry]]
    rules: list[Rule]
    weigher: LinearModel  # whose labels are the rules

    @property
    def columns(self) -> list[int]:
        return sorted({self.word, *self.tags})

    @property
    def probabilistic(self) -> bool:
        return True

    @property
    def transitions(self) -> Transitions:
        return NO_TRANSITIONS

    @property
    def search(self) -> Search:
        return Search()

    @property
    def template(self) -> Template:
        return self.weigher.template

    @cached_property
    def lemmas(self) -> dict[str, set[str]]:
        """The lemmas of training, each with the first tags that it had."""
        tags: dict[str, set[str]] = {}
        for entry in chain.from_iterable(self.lexicon.values()):
            tags.setdefault(entry.lemma, set()).add(entry.tag)
        return tags

    def seen_labels(self) -> list[str]:
        return sorted(self.lemmas)

    def scorer(self, corpus: Corpus) -> Scorer:
        return self.own_labels(corpus, None).lattice

    def own_labels(self, corpus: Corpus, wanted: Column | None) -> Candidates:
        kinds, cases = cases_in(corpus, self.word, self.tags)
        rows = list(map(self._from_lexicon, cases))
        new = [number for number, row in enumerate(rows) if not row]
        for first in range(0, len(new), CASES_AT_ONCE):
            numbers = new[first : first + CASES_AT_ONCE]
            for number, row in zip(numbers, self._from_rules([cases[each] for each in numbers]), strict=True):
                rows[number] = row
        for token, lemma in enumerate(wanted.strings() if wanted else ()):
            if lemma and lemma not in rows[kinds[token]]:
                rows.append(_best(rows[kinds[token]], SLOTS - 1) | {lemma: NO_RULE})
                kinds[token] = len(rows) - 1
        return Candidates.of(corpus.starts, kinds, rows)

    def _from_lexicon(self, case: Case) -> dict[str, float]:
        """Score the lemmas that the word had with the most of its tags, in this spelling or else in a plainer one."""
        word, tag, tags, place = case
        entries = self.lexicon.get(word)
        if entries and len(entries) == 1 and entries[0].tag == tag:
            return {entries[0].lemma: 0.0}
        for spelling in (word, plain(word), word.lower()) if place else (word, plain(word)):
            if alike := [entry for entry in self.lexicon.get(spelling, ()) if entry.tag == tag]:
                counts: dict[str, float] = {}
                for entry in alike:
                    counts[entry.lemma] = counts.get(entry.lemma, 0) + entry.times * (1 if entry.tags == tags else 0.01)
                return _best({lemma: math.log(times) for lemma, times in counts.items()}, SLOTS)
        return {}

    def _from_rules(self, cases: list[Case]) -> Iterator[dict[str, float]]:
        scores = self.weigher.scorer(corpus_of(cases))(0, len(cases)).scores[:, : len(self.rules)]
        tried = min(RULES_TRIED, len(self.rules))
        numbers = np.argpartition(scores, -tried, axis=1)[:, -tried:]
        order = np.argsort(-np.take_along_axis(scores, numbers, axis=1), axis=1, kind="stable")
        numbers = np.take_along_axis(numbers, order, axis=1)
        ranked = zip(cases, numbers.tolist(), np.take_along_axis(scores, numbers, axis=1).tolist(), strict=True)
        return (self._made_by(case, *each) for case, *each in ranked)

    def _made_by(self, case: Case, rules: list[int], scores: list[float]) -> dict[str, float]:
        """Score the lemmas that the likeliest rules make of a word. Rules too unlikely to win are not tried."""
        word, tag, *_ = case
        own = [entry.lemma for entry in self.lexicon.get(word, ())]
        own += [entry.lemma for entry in self.lexicon.get(word.lower(), ()) if entry.tag == tag and not own]
        found, best, reach = dict[str, float](), None, KNOWN_LEMMA + (OWN_LEMMA if own else 0)
        for rule, score in zip(rules, scores, strict=True):
            if best is not None and score < best - reach:
                break
            if (lemma := self.rules[rule].applied(word)) and lemma not in found:
                best = score if best is None else best
                tags = self.lemmas.get(lemma)
                known = 0 if tags is None else KNOWN_LEMMA if tag in tags else OTHER_LEMMA
                found[lemma] = score - best + known + OWN_LEMMA * (lemma in own)
        for lemma in own:
            found.setdefault(lemma, NO_RULE + KNOWN_LEMMA + OWN_LEMMA)
        return _best(found, SLOTS) or {word: 0.0}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "lemmas"}

    def fields(self) -> Fields:
        words = [word for word, entries in self.lexicon.items() for _ in entries]
        *strings, times = zip(*(entry for entries in self.lexicon.values() for entry in entries), strict=True)
        fields: Fields = {
            f"lexicon.{name}": packed(list(own)) for name, own in zip(_STRINGS, [words, *strings], strict=True)
        }
        fields |= {"lexicon.times": np.array(times, np.int32), "reads": self.tags}
        return fields | {"rules": [rule.name for rule in self.rules]} | prefixed("rules.", self.weigher.fields())

    @classmethod
    def stored(cls, file: Stored, states: int, schema: Schema) -> "Lemmatiser":
        tags, rules = file.listing("reads", int), list(map(Rule.named, file.listing("rules", str)))
        file.check(states == SLOTS and rules and all(rules), "rules")
        file.check(all(0 <= column < schema.width for column in tags), "reads")
        words, *strings = (file.strings(f"lexicon.{name}") for name in _STRINGS)
        times: Array = file.array("lexicon.times", "int32", len(words))
        file.check(words and all(len(each) == len(words) for each in strings) and (times > 0).all(), "lexicon")
        lexicon: dict[str, list[Entry]] = {}
        for word, entry in zip(words, map(Entry, *strings, times.tolist()), strict=True):
            lexicon.setdefault(word, []).append(entry)
        weigher = LinearModel.stored(file.within("rules."), len(rules), CASE_SCHEMA)
        return cls(schema.word, tags, lexicon, list(filter(None, rules)), weigher)


_STRINGS = ("words", "tag", "tags", "lemma")  # the lexicon's lists in a file


def _best(scores: dict[str, float], most: int) -> dict[str, float]:
    return scores if len(scores) <= most else dict(sorted(scores.items(), key=lambda item: -item[1])[:most])
