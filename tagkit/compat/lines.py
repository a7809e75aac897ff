"""Reads input as the older tools do: bytes in any encoding, with no comments, headers or detection."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.formats.layout import too_long
from tagkit.runtime.arrays import offsets_of
from tagkit.runtime.text_stream import Source, arriving, name_of

BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_CELL = re.compile(rb"[^ \t]+")


@dataclass
class Sentences:
    """Holds some whole sentences. Each blank line ends one, so some may be empty."""

    source: str
    first_line: int
    lines: list[list[bytes]]

    def numbered(self) -> Iterator[tuple[int, bytes]]:
        number = self.first_line
        for sentence in self.lines:
            yield from enumerate(sentence, number)
            number += len(sentence) + 1

    def tokens(self) -> list[bytes]:
        return list(chain.from_iterable(self.lines))

    def corpus(self, columns: Sequence[Column], labelled: bool) -> Corpus:
        lengths = np.array(list(map(len, self.lines)), np.int64)
        lines = self.first_line + np.arange(lengths.sum()) + np.repeat(np.arange(len(lengths)), lengths)
        schema = Schema(len(columns), label=(len(columns) - 1,) if labelled else ())
        return Corpus(columns, offsets_of(lengths[lengths > 0]), schema, lines, [(self.source, 0)])


def _is_blank(line: bytes) -> bool:
    return not line.strip(b" \t\r")


def stream_sentences(source: Source, is_break: Callable[[bytes], bool] = _is_blank) -> Iterator[Sentences]:
    """Yield sentences as soon as their blank line has come, since a client may be waiting for the answer."""
    name, first_line = name_of(source), 1
    pending = b""  # a line whose end has not come
    sentence, size = list[bytes](), 0
    for piece in chain(arriving(source), [None]):
        if piece is None:
            lines = [pending] if pending else []
        else:
            *lines, pending = (pending + piece).split(b"\n")
            size += len(piece)
        done = []
        for line in lines:
            if not is_break(line):
                sentence.append(line.rstrip(b"\r"))
            else:
                done.append(sentence)
                sentence, size = [], 0
        if size > limits.SENTENCE_BYTES or len(sentence) > limits.SENTENCE_TOKENS:
            raise too_long(f"{name}:{first_line}")
        if piece is None and sentence:
            done.append(sentence)
        if done:
            if first_line == 1 and done[0]:
                done[0][0] = done[0][0].removeprefix(BYTE_ORDER_MARK)
            yield Sentences(name, first_line, done)
            first_line += sum(map(len, done)) + len(done)


def read_sentences(source: Source, is_break: Callable[[bytes], bool] = _is_blank) -> Sentences:
    return Sentences(name_of(source), 1, [lines for part in stream_sentences(source, is_break) for lines in part.lines])


def split_cells(sentences: Sentences) -> list[list[bytes]]:
    return list(map(_CELL.findall, sentences.tokens()))


def column_of(cells: Sequence[bytes], encoding: str) -> Column:
    """Decode cells into a column. Bytes that the encoding lacks are kept as surrogate escapes."""
    distinct = Column.of(cells)  # type: ignore[arg-type]
    return distinct.mapped(lambda cell: cell.decode(encoding, "surrogateescape"))  # type: ignore[attr-defined]
