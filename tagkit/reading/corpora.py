"""Reads labelled files as one corpus, with the rules for splitting text adjusted to the spans of all of them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from tagkit.corpus.corpus import Corpus
from tagkit.formats.base import Block
from tagkit.formats.layout import Need, ReadOptions
from tagkit.reading import unreached
from tagkit.reading.reader import LABELS, Reader
from tagkit.reading.survey import Survey, shapes_splitting
from tagkit.runtime.text_stream import Source

MOST_OPEN = 8  # files that are kept open once their layouts are known


def read_files(sources: Sequence[Source], options: ReadOptions, need: Need = LABELS) -> Corpus:
    """Read files as one corpus."""
    return Corpus.concatenate(read_each(Reader(source, options, need) for source in sources))


def read_each(readers: Iterable[Reader]) -> list[Corpus]:
    """Return a corpus for each file."""
    survey, files = Survey(), list[tuple[Reader, list[Block]]]()
    for reader in readers:
        blocks = []
        for block in reader.blocks():
            survey.add(block)
            blocks.append(block if shapes_splitting(block) else Block(block.corpus.detached()))
        reader.report()
        files.append((reader.closed(), blocks))
    return [Corpus.concatenate(list(survey.corpora(reader, blocks))) for reader, blocks in files]


def read_in_pieces(sources: Sequence[Source], options: ReadOptions, need: Need) -> Iterator[Corpus]:
    """Yield the text of files in bounded memory, without the texts that nobody has reached.

    If any file has offsets, all are read twice; or they are held whole, if one comes through a pipe.
    """
    ahead = [Reader(source, options, need) for source in sources[:MOST_OPEN]]
    opened = chain(ahead, (Reader(source, options, need) for source in sources[MOST_OPEN:]))
    unopened = (Reader(source, options, need) for source in sources[MOST_OPEN:] if can_be_read_twice(source))
    if not any(map(_has_offsets, chain(ahead, unopened))):
        return chain.from_iterable(reader.corpora() for reader in opened)
    if not all(map(can_be_read_twice, sources)):
        return iter([unreached.passed_over(Corpus.concatenate(read_each(opened)))])
    survey, summaries = Survey(), list[unreached.Summary]()
    for reader in opened:
        for block in reader.blocks():
            survey.add(block)
            summaries += unreached.summaries_of(block.corpus)
        reader.report()
    return _read_again(sources, options, need, survey, iter(unreached.reached(summaries)))


def can_be_read_twice(source: Source) -> bool:
    """Return whether a source is a file or a folder, and not a pipe or an open stream."""
    return isinstance(source, str | os.PathLike) and (Path(source).is_file() or Path(source).is_dir())


def _has_offsets(reader: Reader) -> bool:
    return reader.parser.format.has_text or bool(reader.layout.own.get("cuts"))


def _read_again(
    sources: Sequence[Source], options: ReadOptions, need: Need, survey: Survey, reached: Iterator[bool]
) -> Iterator[Corpus]:
    for source in sources:
        reader = Reader(source, options, need)
        for corpus in survey.corpora(reader, reader.blocks()):
            yield unreached.keeping_next(corpus, reached).detached()
