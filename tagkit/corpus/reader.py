"""The one reader behind every command."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from tagkit.corpus import attributes, columns, jsonl, sentences, table
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.detect import detect
from tagkit.corpus.layout import Block, Expectation, Pieces, ReadOptions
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

    def chunks(self) -> Pieces:
        """Runs of whole sentences, each as soon as it has arrived. They may be parsed in any thread."""
        if self.layout.format in ("columns", "conllu", "crfsuite"):
            return columns.whole_sentences(self._pieces, self.name)
        if self.layout.format in ("csv", "tsv"):
            return table.whole_sentences(self._pieces, self.layout, self.name)
        return self._pieces

    def parse(self, chunk: tuple[int, bytes]) -> Block:
        block: Block = _PARSERS[self.layout.format](*chunk, self.layout, self.schema, self.name)
        return block

    def blocks(self) -> Iterator[Block]:
        for block in map(self.parse, self.chunks()):
            self.skipped += block.skipped
            yield block

    def read(self) -> Corpus:
        parts = [replace(block.corpus, columns=list(block.corpus.columns)) for block in self.blocks()]
        return Corpus.concatenate(parts or [self.parse((1, b"")).corpus])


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
