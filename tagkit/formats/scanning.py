"""Reads files with a token on each line and a blank line after each sentence, with no Python work for each token."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column, LazyColumns
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.excerpts import column_of_bytes
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError
from tagkit.formats import kernels
from tagkit.formats.base import Block
from tagkit.formats.details import LOWER_RANK, without_lower_ranks
from tagkit.formats.layout import LineRuns, too_long
from tagkit.formats.splicing import spliced
from tagkit.runtime.arrays import Ids, as_bytes
from tagkit.runtime.lazy import run_sized
from tagkit.runtime.records import record

_BLANK_LINE = re.compile(rb"(?:\A|\n)[ \t]*\n")
_MARK = as_bytes(kernels.DOCUMENT_MARK.encode())
_SKIPPED = {
    "comment": kernels.COMMENTS,
    "document mark": kernels.DOCUMENTS,
    "range or empty-node row": kernels.SUBTOKENS,
}


@dataclass
class ScannedBlock(Block):
    """Holds parsed sentences with their bytes and the place of each cell, so that they can be edited in place."""

    first_line: int
    data: bytes
    fields: Ids  # [tokens, columns + 1, 2]; see `kernels.scan`

    def excerpt(self, sentence: int) -> tuple[int, bytes]:
        """Return a sentence's first line number and its lines between blank lines, without any document mark."""
        first, stop = self.corpus.starts[sentence : sentence + 2].tolist()
        top = self.data.rfind(b"\n", 0, self.fields[first, 0, 0]) + 1
        line = int(self.corpus.lines[first])
        while top and _belongs_to_sentence(self.data[(above := self.data.rfind(b"\n", 0, top - 1) + 1) : top]):
            top, line = above, line - 1
        end = self.data.index(b"\n", self.fields[stop - 1, -1, 0]) + 1
        while _belongs_to_sentence(self.data[end : (below := self.data.find(b"\n", end) + 1)]):
            end = below
        return line, self.data[top:end] + b"\n"

    def spliced(self, edits: dict[int, Column]) -> bytes:
        """Return the bytes with some columns replaced. The index after the last column is the end of the line."""
        if not self.corpus.tokens or not edits:
            return self.data
        targets = sorted(edits)
        return spliced(self.data, self.fields.take(targets, axis=1), [edits[target] for target in targets])


@record
class Scanner:
    """Parses column data into a `ScannedBlock` with the `scan` kernel."""

    width: int
    tabs: bool
    has_ids: bool  # as in CoNLL-U, where ranges and empty nodes are not tokens
    misfit: Callable[[str, int, str], DataError]  # makes the error from a bad line, its cell count and its place
    comments: bytes = b""  # a pattern for whole lines between sentences that could pass for tokens
    spare: int = kernels.REFUSED

    def scan(self, line: int, data: bytes, schema: Schema, source: str) -> ScannedBlock:
        best, lower_ranks = without_lower_ranks(data)
        comments = 0
        if self.comments:
            best, comments = re.subn(b"(?m)^(?:%s)$" % self.comments, lambda line: b" " * len(line[0]), best)
        raw = as_bytes(best)
        # A token's line has at least two bytes for each column, which bounds the room that blank lines can claim.
        room = min(int(np.count_nonzero(raw == kernels.NEWLINE)), len(data) // (2 * self.width)) + 1
        fields, lines = np.empty((room, self.width + 1, 2), np.int32), np.empty(room, np.int32)
        starts, tally = np.empty(room + 1, np.int64), np.zeros(kernels.TALLY_SLOTS, np.int64)
        run_sized(
            kernels.scan, len(data), raw, self.tabs, self.has_ids, self.spare, _MARK, fields, lines, starts, tally
        )
        counts = tally.tolist()
        if bad := counts[kernels.BAD_LINE]:
            text = data.split(b"\n", bad)[bad - 1].decode()
            raise self.misfit(text, counts[kernels.BAD_COUNT], f"{source}:{line + bad - 1}")

        tokens, sentences = counts[kernels.TOKENS], counts[kernels.SENTENCES]
        fields = fields[:tokens]
        columns = LazyColumns(self.width, lambda column: column_of_bytes(data, fields[:, column]))
        corpus = Corpus(columns, starts[: sentences + 1].copy(), schema, lines[:tokens] + np.int64(line), [(source, 0)])
        skipped = {kind: counts[slot] for kind, slot in _SKIPPED.items()} | {LOWER_RANK: lower_ranks}
        skipped["comment"] += comments
        return ScannedBlock(
            corpus, line, data, fields, skipped=Counter({kind: times for kind, times in skipped.items() if times})
        )


def whole_sentences(pieces: LineRuns, source: str, last_end: Callable[[bytes], int] | None = None) -> LineRuns:
    """Yield pieces cut after their last blank line, or where `last_end` says, carrying the rest over."""
    held: list[bytes] = []
    held_line = size = 0
    for line, data in pieces:
        cut = (last_end or _after_last_blank)(data)
        if cut:
            yield (held_line if held else line), b"".join([*held, memoryview(data)[:cut]])
            held, size = [], 0
        if cut < len(data):
            if not held:
                held_line = line + _lines_before(data, cut)
            held.append(data[cut:])
            size += len(data) - cut
            if size > limits.SENTENCE_BYTES:
                raise too_long(f"{source}:{held_line}")
    if held:
        yield held_line, b"".join(held)


def _belongs_to_sentence(line: bytes) -> bool:
    return bool(line.strip(b" \t\n")) and not line.lstrip().startswith(kernels.DOCUMENT_MARK.encode())


def _after_last_blank(data: bytes) -> int:
    end = len(data)
    for _ in range(1000):  # the last blank line is nearly always close to the end
        start = data.rfind(b"\n", 0, end - 1) + 1
        if not data[start:end].strip(b" \t\n"):
            return end
        if not (end := start):
            return 0
    return max((blank.end() for blank in _BLANK_LINE.finditer(data, 0, end)), default=0)


def _lines_before(data: bytes, cut: int) -> int:
    return int(np.count_nonzero(as_bytes(data)[:cut] == kernels.NEWLINE))
