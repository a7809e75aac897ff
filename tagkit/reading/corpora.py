"""Reads labelled files as one corpus, with the rules for splitting text adjusted to the spans of all of them."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from tagkit.corpus.corpus import Corpus
from tagkit.errors import count
from tagkit.formats.base import Block
from tagkit.formats.layout import Need, ReadOptions
from tagkit.reading import unreached
from tagkit.reading.reader import LABELS, Reader
from tagkit.runtime.text_stream import Source
from tagkit.text.adjustments import Adjustments
from tagkit.text.evidence import Evidence
from tagkit.text.splitting import rules_like

log = logging.getLogger("tagkit")

MOST_INNER_SHARE = 0.5  # of the spans; if more cut a word between two of its letters, their offsets are in doubt


class _Survey:
    """Gathers from blocks what it takes to choose the adjustments."""

    def __init__(self) -> None:
        self._evidence, self._words, self._sentences = Evidence(), set[str](), 0

    def add(self, block: Block) -> None:
        if block.evidence is not None:
            self._evidence.update(block.evidence)
            self._words.update(block.corpus.words.values)
            self._sentences += len(block.corpus)

    def adjustments(self) -> Adjustments:
        return self._evidence.adjustments(self._words, self._sentences) if self._evidence else Adjustments()


def read_files(sources: Sequence[Source], options: ReadOptions, need: Need = LABELS) -> Corpus:
    """Read files as one corpus."""
    return Corpus.concatenate(read_each(Reader(source, options, need) for source in sources))


def read_each(readers: Iterable[Reader]) -> list[Corpus]:
    """Return a corpus for each file."""
    survey, files = _Survey(), list[tuple[Reader, list[Block]]]()
    for reader in readers:
        blocks = []
        for block in reader.blocks():
            survey.add(block)
            blocks.append(block if block.evidence is not None else Block(block.corpus.detached()))
        reader.report()
        files.append((reader.closed(), blocks))
    adjustments = survey.adjustments()
    corpora = [Corpus.concatenate(list(_adjusted(reader, blocks, adjustments))) for reader, blocks in files]
    return [_with_rules(corpus, adjustments) for corpus in corpora]


def read_in_pieces(sources: Sequence[Source], options: ReadOptions, need: Need) -> Iterator[Corpus]:
    """Yield the text of files in bounded memory, without the texts that nobody has reached.

    Files with offsets are read twice, so one that comes through a pipe is held whole instead.
    """
    first = Reader(sources[0], options, need)  # at once, so that a missing file is named before anything is set up
    readers = chain([first], (Reader(source, options, need) for source in sources[1:]))
    if not first.parser.format.has_text:
        return chain.from_iterable(reader.corpora() for reader in readers)
    if not all(map(can_be_read_twice, sources)):
        return iter([unreached.passed_over(Corpus.concatenate(read_each(readers)))])
    survey, summaries = _Survey(), list[unreached.Summary]()
    for reader in readers:
        for block in reader.blocks():
            survey.add(block)
            summaries += unreached.summaries_of(block.corpus)
        reader.report()
    return _read_again(sources, options, need, survey.adjustments(), iter(unreached.reached(summaries)))


def can_be_read_twice(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) and (Path(source).is_file() or Path(source).is_dir())


def _read_again(
    sources: Sequence[Source], options: ReadOptions, need: Need, adjustments: Adjustments, reached: Iterator[bool]
) -> Iterator[Corpus]:
    for source in sources:
        reader = Reader(source, options, need)
        for corpus in _adjusted(reader, reader.blocks(), adjustments):
            yield corpus.keeping(unreached.by_token(corpus, list(islice(reached, len(corpus.documents))))).detached()


def _adjusted(reader: Reader, blocks: Iterable[Block], adjustments: Adjustments) -> Iterator[Corpus]:
    """Yield an empty corpus that has the file's name and columns, then each block's. Warn of spans out of reach."""
    yield Corpus.empty(reader.schema, reader.name)
    hindered = spans = inner = 0
    for block in blocks:
        if block.evidence:
            inner += block.evidence.within_words
        spans += sum(map(len, block.corpus.spans.values()))
        block = block.adjusted(adjustments) if adjustments else block
        hindered += block.evidence.hindered if block.evidence else 0
        yield block.corpus.detached()
    if inner > MOST_INNER_SHARE * spans:
        cause = f"{inner:,} of {count(spans, 'span')} begin or end inside a word"
        log.warning("%s: %s; if they were not meant to, their offsets are wrong", reader.name, cause)
    if hindered:
        cause = "a sentence always ends with its paragraph, or at 2,000 tokens"
        log.warning("%s: tagging cannot find %s, since %s", reader.name, count(hindered, "span"), cause)


def _with_rules(corpus: Corpus, adjustments: Adjustments) -> Corpus:
    """Give the adjustments to a corpus that came in tokens, with the rules that come nearest to those."""
    if not adjustments or corpus.schema.splitting or corpus.attributes or not corpus.tokens:
        return corpus
    rules = rules_like(corpus.words.values, corpus.words.counts().tolist())
    rules = replace(rules, adjustments=rules.adjustments | adjustments)
    return replace(corpus, schema=replace(corpus.schema, splitting=rules))
