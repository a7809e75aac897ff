"""Reads running text as paragraphs, which are split into sentences and tokens. This format is never detected."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from tagkit.corpus.schema import Schema
from tagkit.formats.base import Block
from tagkit.formats.layout import Chunk, Layout, LineRuns, Need
from tagkit.formats.opening import Opening
from tagkit.formats.spans.documents import Document, DocumentFormat, document_block
from tagkit.text.splitting import Rules

log = logging.getLogger("tagkit")

CHUNK_CHARACTERS = 200_000
_PARAGRAPH_END = re.compile(r"(?:\r\n|\r(?!\n)|\n)(?:[^\S\r\n]*+(?:\r\n|\r(?!\n)|\n))++")
_CUTS = (
    _PARAGRAPH_END,
    re.compile(r"[a-z]{4}[.!?]\s+(?=[A-Z])|[。！？]"),
    re.compile(r"\n"),
    re.compile(r"\s"),
)  # best first


class RunningText(DocumentFormat):
    name = "document"
    is_lines = holds_labels = False
    written_as = "columns"

    def layout(self, opening: Opening) -> Layout:
        opening.stream.verbatim = True
        path = opening.stream.path
        if path and path.suffix.lower() in (".json", ".jsonl"):
            log.warning("%s: --format document reads this as running text, though its name says JSON", path)
        return opening.text_layout(self.name, Rules(), own={"name": path.stem if path else ""})

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        """Yield each chunk's place in the document, and its text. A paragraph is cut only if it is very long."""
        held, place, line = "", 0, 1
        for _, data in pieces:
            text, done = held + data.decode(), 0
            while (cut := _next_cut(text, done, max(len(held) - 100, done))) > done:
                yield line, (place, text[done:cut])
                place, line, done = place + cut - done, line + text.count("\n", done, cut), cut
            held = text[done:]
        if held:
            yield line, (place, held)

    def parse(self, line: int, data: tuple[int, str], layout: Layout, schema: Schema, source: str) -> Block:
        place, text = data
        cuts = [0, *(end.end() for end in _PARAGRAPH_END.finditer(text) if end.end() < len(text)), len(text)]
        documents = []
        for start, end in pairwise(cuts):
            documents.append(Document(text[start:end], [], source, line, layout.own["name"]))
            line += text.count("\n", start, end)
        block = document_block(documents, layout, schema, source)
        passages = [replace(each, start=place + start) for each, start in zip(block.passages or (), cuts, strict=False)]
        return Block(block.corpus, passages=passages)


def read_running_text(text: str, need: Need) -> Block:
    form = RunningText()
    layout = Layout(form.name, word=0, splitter=need.splitter, own={"name": ""})
    return form.parse(1, (0, text), layout, Schema(1, format=form.name), "<text>")


def _next_cut(text: str, start: int, unsearched: int) -> int:
    """Return the best place to cut that is not far from `start`, or `start` to wait for more text."""
    end = start + CHUNK_CHARACTERS
    if end >= len(text):
        return max((match.end() for match in _PARAGRAPH_END.finditer(text, unsearched)), default=start)
    for pattern in _CUTS:
        if cut := max((match.end() for match in pattern.finditer(text, start, end)), default=0):
            return cut
    return end
