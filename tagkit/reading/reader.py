"""Reads files for every command."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice, pairwise

from tagkit.corpus.corpus import Corpus, DocumentStart
from tagkit.corpus.marking import LOST_SPANS, OVERLAPPING, SECOND_LABEL
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, count
from tagkit.formats.base import Block, Format
from tagkit.formats.details import LOWER_RANK
from tagkit.formats.layout import Chunk, Layout, LineRuns, Need, ReadOptions, smaller
from tagkit.formats.opening import NumberedLine, Opening
from tagkit.formats.spans.documents import PASSED_OVER, SEEM_TO_COUNT, UNREAD_CONTROL, UNREAD_FIELD
from tagkit.formats.table import FORMATS, find_layout
from tagkit.reading.binding import COUNTS_TOKENS, IS_EMPTY, bind
from tagkit.runtime.records import record
from tagkit.runtime.text_stream import BLOCK_BYTES, Source, TextStream

log = logging.getLogger("tagkit")

CONFIRMING_LINES = 100_000  # are read before a column is passed over for what it holds
LABELS = Need()
NESTED_SPANS = OVERLAPPING, SECOND_LABEL
DOCUMENT_MARKS = (
    b"-DOCSTART-",
    b"# newdoc",
    b"#begin document",
    b"# hipe2022:document_id",
    b"# document_id",
    b"<doc",
    b"<text",
)


@record
class Parser:
    """Turns one file's text into blocks, in any thread or process."""

    layout: Layout
    schema: Schema
    name: str

    @property
    def format(self) -> Format:
        return FORMATS[self.layout.format]

    def with_block_bytes(self, size: int) -> "Parser":
        """Return a parser that takes about this much input at once."""
        return replace(self, layout=replace(self.layout, block_bytes=size))

    def chunks(self, pieces: LineRuns) -> Iterator[Chunk]:
        if self.layout.block_bytes < BLOCK_BYTES:
            pieces = smaller(pieces, self.layout.block_bytes)
        return self.format.chunks(pieces, self.layout, self.name)

    def parse(self, chunk: Chunk) -> Block:
        block = self.format.parse(*chunk, self.layout, self.schema, self.name)
        block.format = self.format
        return block


class Reader:
    """Reads one file or pipe, once. Making a reader reads just enough to settle the layout."""

    def __init__(self, source: Source, options: ReadOptions, need: Need = LABELS) -> None:
        self.stream = TextStream(source, options.encoding)
        self.name = self.stream.name
        self.skipped = Counter[str]()
        self.notes = Counter[str]()
        self.stream.takes_tables = True
        self.stream.sheet = options.sheet
        self.stream.column = None if options.word is None else str(options.word)
        opening = Opening(self.stream, options, need)
        self.layout = find_layout(opening)
        self.empty = self.layout.word is None and opening.first is None
        if self.empty:  # there are no columns for options to miss
            options, need = replace(options, word=None, label=None, features=None), LABELS
        self.parser = Parser(self.layout, self._bind_columns(opening, options, need), self.name)
        self._pieces = opening.pieces()

    @property
    def schema(self) -> Schema:
        return self.parser.schema

    def chunks(self) -> Iterator[Chunk]:
        """Yield runs of whole sentences, each as soon as it has arrived."""
        return self.parser.chunks(self._pieces)

    def parse(self, chunk: Chunk) -> Block:
        return self.parser.parse(chunk)

    def closed(self) -> "Reader":
        """Let go of the file, which others will read."""
        self._pieces = iter(())
        return self

    def corpora(self) -> Iterator[Corpus]:
        """Yield a corpus for each block, after an empty one that has the file's name and columns."""
        yield Corpus.empty(self.schema, self.name)
        yield from (block.corpus.detached() for block in self.blocks())
        self.report()

    def report(self) -> None:
        """Log, once the file is read, what of its annotation is not in the corpus, and what had to be adjusted."""
        if self.skipped[LOWER_RANK]:
            log.info("%s: this is an n-best list, so only each sentence's first rank is read", self.name)
        if unused := self._counted(PASSED_OVER):
            log.info("%s: passing over %s", self.name, unused)
        lost = [kind for kind in LOST_SPANS if not (self.schema.nested and kind in NESTED_SPANS)]
        if spans := self._counted((*lost, UNREAD_CONTROL, UNREAD_FIELD)):
            advice = (
                "; `train --nested` learns those that overlap"
                if not self.schema.nested and self._counted(NESTED_SPANS)
                else ""
            )
            log.warning("%s: the labels leave out %s%s", self.name, spans, advice)
        self.report_notes()

    def _counted(self, endings: Sequence[str]) -> str:
        kinds = [kind for ending in endings for kind in self.skipped if kind.endswith(ending)]
        return ", ".join(count(self.skipped[kind], kind) for kind in kinds)

    def report_notes(self) -> None:
        for note, times in self.notes.items():
            log.log(
                logging.WARNING if SEEM_TO_COUNT in note else logging.INFO,
                "%s: %s",
                self.name,
                note.format(f"{times:,}"),
            )

    def blocks(self) -> Iterator[Block]:
        """Yield the parsed chunks, with their documents marked, and count what they leave out."""
        waiting = list[int]()  # marks that no token has followed yet
        for line, data in self.chunks():
            block = self.parse((line, data))
            if isinstance(data, bytes) and self.schema.label and not self.parser.format.has_text:
                marked, corpus = [*waiting, *_marked_lines(line, data)], block.corpus
                tokens = corpus.lines.searchsorted(marked).tolist()
                waiting = [0] if corpus.tokens in tokens else []
                if documents := list(map(DocumentStart, sorted(set(tokens) - {corpus.tokens}))):
                    block.corpus = replace(corpus, documents=documents)
            self.skipped += block.skipped
            self.notes += block.notes
            yield block

    def read(self) -> Corpus:
        return Corpus.concatenate(list(self.corpora()))

    def _bind_columns(self, opening: Opening, options: ReadOptions, need: Need) -> Schema:
        """Give the columns their roles. Names and options decide what they can, and the first lines the rest."""
        layout = self.layout
        is_nested = options.nested or (need.like is not None and need.like.nested)
        may_have_depths = is_nested and FORMATS[layout.format].holds_layers and not need.is_text
        if (layout.word is not None and not may_have_depths) or layout.width < 2:
            return bind(layout, None, options, need, self.name)
        schema = bind(layout, self._sample(opening.head), options, need, self.name)
        if not need.is_text and self._passed_over(schema):
            schema = bind(
                layout, self._sample(list(islice(opening.lines(), CONFIRMING_LINES))), options, need, self.name
            )
        is_news = need.like is None or schema.numbered != need.like.numbered
        for column in self._passed_over(schema) if is_news and None in (options.word, options.label) else ():
            roles = [f"the word is column {layout.name_of(schema.word)}"]
            roles += [f"the label is column {layout.name_of(label)}" for label in schema.label]
            name, reason = layout.name_of(column), schema.reasons[column]
            log.info("%s: passing over column %s, since %s; %s", self.name, name, reason, " and ".join(roles))
        return schema

    def _passed_over(self, schema: Schema) -> list[int]:
        """Return the first and last columns, if what they hold kept them from being the word and the label."""
        ends = {0: COUNTS_TOKENS, schema.width - 1: IS_EMPTY}
        return [column for column, reason in ends.items() if schema.reasons[column] == reason and not schema.names]

    def _sample(self, lines: list[NumberedLine]) -> Corpus | None:
        """Parse lines as a sample, or return None if they are faulty; reading reports the fault when it gets there."""
        data = "".join(text + "\n" for _, text in lines).encode()
        roleless = bind(self.layout, None, ReadOptions(), LABELS, self.name)
        try:
            return Parser(self.layout, roleless, self.name).parse((lines[0][0], data)).corpus
        except DataError:
            return None


def _marked_lines(line: int, data: bytes) -> list[int]:
    """Return the numbers of the lines that open a document, among those from `line` on."""
    places, data = [], b"\n" + data
    for mark in DOCUMENT_MARKS:
        place = -1
        while (place := data.find(b"\n" + mark, place + 1)) >= 0:
            places.append(place)
    counts = (data.count(b"\n", low, high) for low, high in pairwise([0, *sorted(places)]))
    return list(accumulate(counts, initial=line))[1:]
