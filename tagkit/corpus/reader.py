"""The one reader behind every command."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from tagkit.corpus import attributes, columns, jsonl, sentences, table
from tagkit.corpus.corpus import Corpus, Schema
from tagkit.corpus.detect import detect
from tagkit.corpus.layout import Block, Expectation, Layout, Pieces, ReadOptions
from tagkit.corpus.stream import Source, TextStream

_PARSERS = {
    "columns": columns.parse,
    "conllu": columns.parse,
    "csv": table.parse,
    "tsv": table.parse,
    "jsonl": jsonl.parse,
    "slash": sentences.parse,
    "text": sentences.parse,
    "raw": sentences.parse,
    "crfsuite": attributes.parse,
}


@dataclass(frozen=True)
class Parser:
    """How one file's text becomes blocks, in any thread or process."""

    layout: Layout
    schema: Schema
    name: str

    @property
    def has_blank_lines(self) -> bool:
        """Between its sentences."""
        return self.layout.format in ("columns", "conllu", "crfsuite")

    def chunks(self, pieces: Pieces) -> Pieces:
        if self.has_blank_lines:
            return columns.whole_sentences(pieces, self.name)
        if self.layout.format in ("csv", "tsv"):
            return table.whole_sentences(pieces, self.layout, self.name)
        return pieces

    def parse(self, chunk: tuple[int, bytes]) -> Block:
        block: Block = _PARSERS[self.layout.format](*chunk, self.layout, self.schema, self.name)
        return block


class Reader:
    """One file or pipe. Making a reader reads just enough to settle the layout; it can then be read once."""

    def __init__(self, source: Source, options: ReadOptions, expected: Expectation | None = None) -> None:
        self.stream = TextStream(source, options.encoding)
        self.name = self.stream.name
        self.skipped = Counter[str]()
        rest = iter(self.stream)
        seen: list[tuple[int, bytes]] = []
        self.layout = detect(_lines(rest, seen), options, expected, self.name)
        self._pieces = chain(seen, rest)
        self.empty = not any(data.strip() for _, data in seen) and options.format in (None, "columns", "csv", "tsv")
        if self.empty:  # there are no columns for --word and --label to miss
            options = replace(options, word=None, label=None)
        self.schema = self.layout.schema(options, self.name)

    @property
    def parser(self) -> Parser:
        return Parser(self.layout, self.schema, self.name)

    def chunks(self) -> Pieces:
        """Runs of whole sentences, each as soon as it has arrived."""
        return self.parser.chunks(self._pieces)

    def parse(self, chunk: tuple[int, bytes]) -> Block:
        return self.parser.parse(chunk)

    def closed(self) -> "Reader":
        """Let go of the file, which others will read."""
        self._pieces = chain()
        return self

    def corpora(self) -> Iterator[Corpus]:
        """A block at a time, after an empty one that has the file's name and columns."""
        yield self.parse((1, b"")).corpus
        yield from (block.corpus.detached() for block in self.blocks())

    def blocks(self) -> Iterator[Block]:
        for block in map(self.parse, self.chunks()):
            self.skipped += block.skipped
            yield block

    def read(self) -> Corpus:
        return Corpus.concatenate(list(self.corpora()))


def read_files(sources: Sequence[Source], options: ReadOptions) -> Corpus:
    return Corpus.concatenate([Reader(source, options).read() for source in sources])


def _lines(pieces: Pieces, seen: list[tuple[int, bytes]]) -> Iterator[tuple[int, str]]:
    """Numbered lines, keeping in `seen` the pieces that they came from."""
    for number, data in pieces:
        seen.append((number, data))
        start = 0
        while start < len(data):
            end = data.index(b"\n", start)
            yield number, data[start:end].decode()
            number, start = number + 1, end + 1
