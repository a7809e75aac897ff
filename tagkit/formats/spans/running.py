"""Reads running text as paragraphs, which are split into sentences and tokens. This format is never detected."""

import logging
import re
from collections.abc import Iterator

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.excerpts import column_of
from tagkit.corpus.schema import Schema
from tagkit.formats.base import Block
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.opening import Opening
from tagkit.formats.spans.documents import DocumentFormat
from tagkit.text.paragraphs import PARAGRAPH_END, paragraphs_of
from tagkit.text.passages import Passages
from tagkit.text.splitting import Rules

log = logging.getLogger("tagkit")

CHUNK_CHARACTERS = 200_000
FIRST_WINDOW = 1000  # characters
_CUTS = (
    PARAGRAPH_END,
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
        texts = paragraphs_of(text)
        splits = (layout.splitter or layout.rules or Rules()).split(texts)
        passages = Passages.of_paragraphs(texts, splits.tokens, layout.own["name"], place)
        first_lines = line + np.flatnonzero(texts.codes == ord("\n")).searchsorted(texts.bounds[:, 0])
        lines = first_lines.repeat(np.diff(passages.firsts))
        corpus = Corpus([column_of(texts.codes, splits.tokens)], splits.starts, schema, lines, [(source, 0)])
        return Block(corpus, passages=passages)


def _next_cut(text: str, start: int, unsearched: int) -> int:
    """Return the best place to cut that is not far from `start`, or `start` to wait for more text."""
    end = start + CHUNK_CHARACTERS
    if end >= len(text):
        return _last_end(PARAGRAPH_END, text, unsearched, len(text)) or start
    for pattern in _CUTS:
        if cut := _last_end(pattern, text, start, end):
            return cut
    return end


def _last_end(pattern: re.Pattern[str], text: str, start: int, end: int) -> int:
    """Return where the last match in a range ends, or 0. It is usually near the end, so the search starts there."""
    window = FIRST_WINDOW
    while True:
        cut = max((match.end() for match in pattern.finditer(text, max(end - window, start), end)), default=0)
        if cut or end - window <= start:
            return cut
        window *= 16
