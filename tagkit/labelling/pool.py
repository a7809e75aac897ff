"""Reads a pool of text a block at a time, and gives back the sentences most worth labelling, with a model's labels."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError, TagkitError, UsageError
from tagkit.formats.base import Block, Format
from tagkit.formats.layout import Chunk, ReadOptions
from tagkit.formats.lines import SpacedTokens
from tagkit.formats.losses import Losses
from tagkit.formats.table import FORMATS, TEXT_TABLE
from tagkit.formats.writer import Output
from tagkit.labelling.choice import OVERHEAD, Candidate, Shortlist, plain
from tagkit.reading.corpora import can_be_read_twice
from tagkit.reading.misreading import tagging_problems
from tagkit.reading.reader import Parser
from tagkit.runtime.text_stream import Source
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import Decoder
from tagkit.tagging.options import DEFAULT
from tagkit.tagging.stream import Request, TaggedChunk, tagged, written
from tagkit.tagging.tagger import Tagger
from tagkit.text.passages import Passage, Passages

log = logging.getLogger("tagkit")

SENTENCES_AT_ONCE = 2000


class PoolBlock(NamedTuple):
    """Holds a block of the pool, with the parser of its file."""

    block: Block
    parser: Parser | None = None  # None for sentences from Python


class PoolSentence(NamedTuple):
    """Holds one sentence of the pool, with no reference to the rest of it."""

    number: int  # counted from 1, through all the files
    corpus: Corpus
    passage: Passage | None
    parser: Parser | None
    excerpt: Chunk | None  # as it was written, if its format can give them


class Selected(NamedTuple):
    """Holds a chosen sentence and the model's labels, as `tagkit.select` returns it."""

    sentence: int  # counted from 1, through the whole pool
    tokens: list[str]
    labels: list[str]  # the model's

    @classmethod
    def of(cls, chosen: PoolSentence, tagger: Tagger) -> "Selected":
        return cls(chosen.number, chosen.corpus.words.strings(), tagger.predict(chosen.corpus).labels.strings())


def blocks_given(
    tagger: Tagger, given: Any, read: Callable[[list[Source]], Iterator[PoolBlock]]
) -> Iterator[PoolBlock]:
    """Yield blocks from a corpus, from sentences, or from one or more files, which go to `read`."""
    if isinstance(given, Corpus):
        for first in range(0, len(given), SENTENCES_AT_ONCE):
            numbers = np.arange(first, min(first + SENTENCES_AT_ONCE, len(given)))
            yield PoolBlock(Block(given.select(numbers)))
        return
    items: Iterator[Any] = iter([given] if isinstance(given, str | os.PathLike) else given)
    while some := list(islice(items, SENTENCES_AT_ONCE)):
        if all(isinstance(item, str | os.PathLike) for item in some):
            yield from read(some)
        elif not all(map(len, some)):
            raise DataError("a sentence is empty, so the others would be numbered wrongly", "Leave it out.")
        else:
            yield PoolBlock(Block(tagger.rows.corpus(some)))


def blocks_in(tagger: Tagger, sources: Iterable[Source], reading: ReadOptions) -> Iterator[PoolBlock]:
    block_bytes = Request(tagger, DEFAULT, marginals=True).block_bytes
    for source in sources:
        reader = tagger.open(source, reading)
        reader.parser = reader.parser.with_block_bytes(block_bytes)
        yield from (PoolBlock(block, reader.parser) for block in reader.blocks())


def labelled_blocks(tagger: Tagger, sources: Iterable[Source], reading: ReadOptions) -> Iterator[PoolBlock]:
    """Yield the blocks of files to exclude, read with the pool's options and with none, as either may suit them."""
    for source in sources:
        ways = dict.fromkeys([reading, ReadOptions()] if can_be_read_twice(source) else [reading])
        faults = []
        for way in ways:
            try:
                yield from blocks_in(tagger, [source], way)
            except TagkitError as error:
                faults.append(error)
        if len(faults) == len(ways):
            raise faults[0]


def select(
    tagger: Tagger,
    pool: Iterable[PoolBlock],
    tokens: int,
    labelled: Iterable[PoolBlock],
    workers: Workers,
    progress: Callable[[int], None],
) -> list[PoolSentence]:
    """Return the sentences most worth labelling, best first. `progress` is told how many tokens have been read."""
    if tokens < 1:
        raise UsageError("the budget must be at least 1 token")
    decoder, shortlist = Decoder(tagger.head, marginals=True), Shortlist(tokens)
    known = {text for each in labelled for text in _fingerprints(each.block.corpus)}
    sentences_read = tokens_read = 0
    checked = dict[str, bool]()  # whether each file has labels
    for block, parser in pool:
        corpus = block.corpus
        if not corpus.tokens:
            continue
        if parser and parser.name not in checked:
            has_labels = bool(corpus.schema.label)
            if set(checked.values()) == {not has_labels}:
                remedy = "each file to leave out needs its own --exclude"
                log.warning("%s: some files of the pool have labels and others have none; %s", parser.name, remedy)
            checked[parser.name] = has_labels
            for problem in tagging_problems(corpus, tagger.schema, tagger.model.columns, set(tagger.labels)):
                log.warning("%s", problem)
        doubts = 1 - decoder.analyse(tagger.aligned(corpus), workers=workers).marginals.max(axis=1).clip(0, 1)
        bounds = np.add.reduceat(doubts, corpus.starts[:-1]) / (np.diff(corpus.starts) + OVERHEAD)
        words, texts = _words(corpus), _fingerprints(corpus) if known else []
        passages = block.original_text()
        passages = passages and Passages.of(passages).by_sentence(corpus.starts)
        for at in np.argsort(-bounds, kind="stable").tolist():
            if bounds[at] < shortlist.least_worth:
                break
            if texts and texts[at] in known:
                continue
            own, number = slice(corpus.starts[at], corpus.starts[at + 1]), sentences_read + at + 1
            excerpt = parser.format.excerpt(block, at) if parser else None
            alone = corpus.select(np.array([at])).detached()
            sentence = PoolSentence(number, alone, passages[at] if passages else None, parser, excerpt)
            shortlist.offer(Candidate(number, words[own], doubts[own].tolist(), sentence))
        sentences_read += len(corpus)
        tokens_read += corpus.tokens
        progress(tokens_read)
    return [candidate.item for candidate in shortlist.chosen()]


def prelabelled(tagger: Tagger, sentences: Iterable[PoolSentence], to: str | None) -> Output:
    """Yield the sentences with the model's labels, as `tag` would write them."""
    request = Request(tagger, DEFAULT, to, scored=True)
    return written((_tagged(request, sentence) for sentence in sentences), to)


def _tagged(request: Request, sentence: PoolSentence) -> TaggedChunk:
    parser, losses = sentence.parser, Losses()
    assert parser
    form = request.format_for(parser.format)
    if sentence.excerpt and (form is parser.format or not parser.format.has_text or parser.format.name == TEXT_TABLE):
        frame = form.frame(parser.layout if form is parser.format else None)
        part = tagged(request, parser.parse(sentence.excerpt), form, losses)
    else:
        form = form if form.is_writable or request.to else FORMATS[form.written_as]
        frame = form.frame(None)
        part = tagged(request, _as_plain_text(sentence, form), form, losses, sentence.corpus)
    return TaggedChunk(form, frame, True, [part], losses, [])


def _as_plain_text(sentence: PoolSentence, form: Format) -> Block:
    """Make a block of a sentence apart from its file. If `form` makes it a text of its own, offsets count from it."""
    corpus, passage = sentence.corpus, sentence.passage
    if passage and form.has_text:
        passage = Passage(passage.text, passage.offsets)
    schema = replace(corpus.schema, format=SpacedTokens.name)
    return Block(replace(corpus, schema=schema), passages=[passage] if passage else None)


def _words(corpus: Corpus) -> list[str]:
    """Return each token's `plain` word; or, for ready-made attributes, which have no word, all of their names."""
    if corpus.attributes is None:
        return corpus.words.mapped(plain).strings()
    names = corpus.attributes.names.strings()
    return [" ".join(names[first:stop]) for first, stop in pairwise(corpus.attributes.starts.tolist())]


def _fingerprints(corpus: Corpus) -> list[int]:
    """Return a hash of each sentence's characters, however they were split into tokens."""
    words = _words(corpus) if corpus.attributes else corpus.words.normalised().strings()
    return [hash("".join("".join(words[first:stop]).split())) for first, stop in pairwise(corpus.starts.tolist())]
