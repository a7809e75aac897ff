"""Reads running text as paragraphs, which are split into sentences and tokens. This format is never detected."""

import logging
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.excerpts import column_of
from tagkit.corpus.schema import Schema
from tagkit.formats.base import Block
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.opening import Opening
from tagkit.formats.spans.documents import DocumentFormat
from tagkit.runtime.arrays import offsets_of
from tagkit.text.paragraphs import PARAGRAPH_END, paragraphs_in
from tagkit.text.passages import Passages
from tagkit.text.splitting import Rules
from tagkit.text.texts import Texts

log = logging.getLogger("tagkit")

CHUNK_CHARACTERS = 200_000  # the longest section; a sentence always ends with its section
BYTES_PER_CHARACTER = 3  # of a block's size, since running text takes more memory than columns
TAIL_CHARACTERS = 4_000
_SURE_SENTENCE_END = re.compile(r"[.!?。！？](?:(?<=[。！？])|(?<=[a-z]{4}.)\s++(?=[A-Z]))")
_CUTS = (PARAGRAPH_END, _SURE_SENTENCE_END, re.compile(r"\n"), re.compile(r"\s"))  # best first


class RunningText(DocumentFormat):
    name = "document"
    is_lines = holds_labels = False
    written_as = "columns"

    def layout(self, opening: Opening) -> Layout:
        opening.stream.verbatim = True
        path = opening.stream.path
        if path and path.suffix.lower() in (".json", ".jsonl"):
            log.warning("%s: --format document reads this as running text, though its name says JSON", path)
        has_bom = opening.first is not None and opening.stream.has_bom
        return opening.text_layout(self.name, Rules(), own={"name": path.stem if path else "", "has_bom": has_bom})

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        """Yield each chunk's place in the document, and its sections. A paragraph is cut only if it is very long.

        A chunk has several sections if they have arrived, since much of the work is done once for each distinct word.
        """
        held, place, line = "", 0, 1
        together = max(layout.block_bytes // (BYTES_PER_CHARACTER * CHUNK_CHARACTERS), 1)
        for _, data in pieces:
            text = held + data.decode()
            cuts = _cuts(text, max(len(held) - 100, 0))
            for first in range(0, len(cuts) - 1, together):
                edges = cuts[first : first + together + 1]
                yield line, (place, [text[start:end] for start, end in pairwise(edges)])
                place, line = place + edges[-1] - edges[0], line + text.count("\n", edges[0], edges[-1])
            held = text[cuts[-1] :]
        if held:
            yield line, (place, [held])

    def parse(self, line: int, data: tuple[int, list[str]], layout: Layout, schema: Schema, source: str) -> Block:
        place, sections = data
        paragraphs = [section[start:end] for section in sections for start, end in paragraphs_in(section)]
        texts = Texts.of(paragraphs)
        splits = (layout.splitter or layout.rules or Rules()).split(texts)
        starts = place + offsets_of(list(map(len, paragraphs)))[:-1]
        passages = Passages.of_paragraphs(texts, splits.tokens, layout.own["name"], starts, layout.own["has_bom"])
        first_lines = line + offsets_of([paragraph.count("\n") for paragraph in paragraphs])[:-1]
        lines = first_lines.repeat(np.diff(passages.firsts))
        corpus = Corpus([column_of(texts.codes, splits.tokens)], splits.starts, schema, lines, [(source, 0)])
        return Block(corpus, passages=passages)


def _cuts(text: str, unsearched: int) -> list[int]:
    """Return 0, and where each section ends. Any text after the last must wait for more."""
    cuts = [0]
    while (cut := _next_cut(text, cuts[-1], max(unsearched, cuts[-1]))) > cuts[-1]:
        cuts.append(cut)
    return cuts


def _next_cut(text: str, start: int, unsearched: int) -> int:
    """Return the best place to cut that is not far from `start`, or `start` to wait for more text."""
    if start + CHUNK_CHARACTERS >= len(text):
        return _last_end(PARAGRAPH_END, text, unsearched) or start
    chunk = text[start : start + CHUNK_CHARACTERS]
    for pattern in _CUTS:
        if cut := _last_end(pattern, chunk, 0):
            return start + cut
    return start + len(chunk)


def _last_end(pattern: re.Pattern[str], text: str, start: int) -> int:
    """Return where the last match after `start` ends, or 0. It is usually near the end, which is searched first."""
    for place in (max(len(text) - TAIL_CHARACTERS, start), start):
        if cut := max((match.end() for match in pattern.finditer(text, place)), default=0):
            return cut
    return 0
