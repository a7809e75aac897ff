"""Turns a written token that is several words, such as German "im", into those words."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.formats.base import Block
from tagkit.models.container import Fields, Stored
from tagkit.runtime.arrays import Bools, Int64s, offsets_of, owners_of, pick_runs
from tagkit.runtime.records import identity_record
from tagkit.text.passages import Passages
from tagkit.text.typography import plain

Words = tuple[str, ...]


@identity_record
class Multiwords:
    """Holds what training showed of such tokens. All its strings are as `spelling_of` gives them."""

    tokens: Mapping[str, Words]  # whole tokens; one word if the token is no more, though it has one of the endings
    endings: Mapping[str, Words]  # of other tokens; the first word is added to what comes before the ending
    clitics: frozenset[str]  # words that the tokeniser cuts off by itself, and which make one token with those before

    def expanded(self, tokens: Column, offsets: Int64s, starts: Int64s) -> tuple[Column, Int64s, Bools]:
        """Return the words of some tokens, each token's first word [T + 1], and which words go on with a token."""
        by_token = list(map(self.words_in, tokens.values))
        every = Column.of(word for words in by_token for word in words)
        entries, firsts = pick_runs(offsets_of(list(map(len, by_token))), tokens.ids)
        is_clitic = np.array([spelling_of(token) in self.clitics for token in tokens.values], bool)[tokens.ids]
        is_wordlike = np.array([token[-1].isalnum() for token in tokens.values], bool)[tokens.ids]
        is_clitic[1:] &= (offsets[:-1, 1] == offsets[1:, 0]) & (is_wordlike[:-1] | is_clitic[:-1])
        is_clitic[starts[:-1]] = False
        goes_on = np.ones(len(entries), bool)
        goes_on[firsts[:-1]] = is_clitic
        return Column(every.ids[entries], every.values), firsts, goes_on

    def in_block(self, block: Block) -> Block:
        """Return a block of running text with its tokens turned into words, which share their token's offsets."""
        corpus = block.corpus
        if not (corpus.tokens and block.passages):
            return block
        passages = Passages.of(block.passages)
        words, firsts, goes_on = self.expanded(corpus.words, passages.offsets, corpus.starts)
        tokens = owners_of(firsts)
        corpus = replace(corpus, columns=[words], starts=firsts[corpus.starts], lines=corpus.lines[tokens])
        passages = replace(passages, offsets=passages.offsets[tokens], firsts=firsts[passages.firsts], goes_on=goes_on)
        return replace(block, corpus=corpus, passages=passages)

    def words_in(self, token: str) -> Words:
        """Return the words of one token, in its own case."""
        spelling = spelling_of(token)
        words = self.tokens.get(spelling)
        if words is None and len(spelling) == len(token):
            size = next((size for size in self._sizes if size < len(token) and spelling[-size:] in self.endings), 0)
            if size:
                first, *rest = self.endings[spelling[-size:]]
                return token[:-size] + first, *rest
        if words is None or len(words) < 2:
            return (token,)
        if len(token) > 1 and token.isupper():
            return tuple(map(str.upper, words))
        return (words[0].capitalize(), *words[1:]) if token[0].isupper() else words

    @cached_property
    def _sizes(self) -> list[int]:
        return sorted(set(map(len, self.endings)), reverse=True)

    def fields(self) -> Fields:
        tables = {"tokens": self.tokens, "endings": self.endings}
        fields = {
            f"multiwords.{name}": ["\t".join([key, *own[key]]) for key in sorted(own)] for name, own in tables.items()
        }
        return fields | {"multiwords.clitics": sorted(self.clitics)}

    @classmethod
    def stored(cls, file: Stored) -> "Multiwords":
        tokens, endings = (
            [row.split("\t") for row in file.listing(f"multiwords.{name}", str)] for name in ("tokens", "endings")
        )
        file.check(all(len(row) > 1 and all(row) for row in tokens), "multiwords.tokens")
        file.check(all(len(row) > 2 and row[0] and all(row[2:]) for row in endings), "multiwords.endings")
        tables = ({row[0]: tuple(row[1:]) for row in rows} for rows in (tokens, endings))
        return cls(next(tables), next(tables), frozenset(file.listing("multiwords.clitics", str)))


def spelling_of(token: str) -> str:
    """Return a token in lower case and plain typography."""
    return plain(token).lower()
