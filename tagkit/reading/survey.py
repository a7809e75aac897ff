"""Finds the one way of splitting text under which the spans of all the training files can be expressed."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

from tagkit.corpus.corpus import Corpus
from tagkit.errors import count
from tagkit.formats.base import Block
from tagkit.formats.spans.documents import DocumentBlock
from tagkit.reading.reader import Reader
from tagkit.text.adjustments import Adjustments
from tagkit.text.evidence import Evidence
from tagkit.text.sentences import MOST_TOKENS
from tagkit.text.splitting import Rules, rules_like

log = logging.getLogger("tagkit")

MOST_INNER_SHARE = 0.5  # of the spans; if more cut a word between two of its letters, their offsets are in doubt


class Survey:
    """Looks at every block, and then splits each again as tagging will. The first with tokens sets the rules."""

    def __init__(self) -> None:
        self._first: Corpus | None = None
        self._evidence, self._words, self._sentences = Evidence(), set[str](), 0
        self._has_offsets = False

    def add(self, block: Block) -> None:
        """Note what a block's spans need."""
        if self._first is None and block.corpus.tokens:
            self._first = block.corpus
        if not (shapes_splitting(block) and block.corpus.tokens):
            return
        self._has_offsets = True
        self._evidence.update(_split_by(block, self._first_rules)[1])
        self._words.update(block.corpus.words.values)
        self._sentences += len(block.corpus)

    def corpora(self, reader: Reader, blocks: Iterable[Block]) -> Iterator[Corpus]:
        """Yield an empty corpus with the file's name and columns, then each block's. Warn of spans out of reach."""
        yield Corpus.empty(reader.schema, reader.name)
        found, spans = Evidence(), 0
        for block in blocks:
            corpus = block.corpus
            if self._has_offsets and shapes_splitting(block):
                corpus, evidence = _split_by(block, self.rules)
                found.hindered += evidence.hindered
                found.within_words += evidence.within_words
                spans += sum(map(len, corpus.spans.values()))
            if self._has_offsets and not corpus.attributes:
                corpus = replace(corpus, schema=replace(corpus.schema, splitting=self.rules))
            yield corpus.detached()
        _warn_of(found, spans, reader.name)

    @cached_property
    def _first_rules(self) -> Rules:
        assert self._first is not None
        words = self._first.words
        return self._first.schema.splitting or rules_like(words.values, words.counts().tolist())

    @cached_property
    def rules(self) -> Rules:
        """The rules that suit the spans of every block that was added."""
        needed = self._evidence.adjustments(self._words, self._sentences) if self._evidence else Adjustments()
        return replace(self._first_rules, adjustments=self._first_rules.adjustments | needed)


def shapes_splitting(block: Block) -> bool:
    """Return whether a block has a say in how text is split, which held-out text does not."""
    return block.evidence is not None and not (isinstance(block, DocumentBlock) and block.layout.own["bare"])


def _split_by(block: Block, rules: Rules) -> tuple[Corpus, Evidence]:
    """Return a block's corpus as these rules split it, unless it came in tokens, and where they hinder its spans."""
    first = block.evidence
    if isinstance(block, DocumentBlock) and block.layout.rules != rules:
        block = replace(block, layout=replace(block.layout, rules=rules)).adjusted(rules.adjustments)
    assert first is not None and block.evidence is not None
    return block.corpus, replace(block.evidence.under(rules), within_words=first.within_words)


def _warn_of(evidence: Evidence, spans: int, file: str) -> None:
    if evidence.within_words > MOST_INNER_SHARE * spans:
        cause = f"{evidence.within_words:,} of {count(spans, 'span')} begin or end inside a word"
        log.warning("%s: %s; if they were not meant to, their offsets are wrong", file, cause)
    if evidence.hindered:
        cause = f"a sentence always ends with its paragraph, or at {MOST_TOKENS:,} tokens"
        log.warning("%s: tagging cannot find %s, since %s", file, count(evidence.hindered, "span"), cause)
