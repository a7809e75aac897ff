"""Column files and CoNLL-U: one token a line, and a blank line after each sentence."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tagkit import limits
from tagkit.corpus import kernels
from tagkit.corpus.corpus import LABEL_JOINER, Column, Corpus, LazyColumns, Schema
from tagkit.corpus.layout import Block, Layout, Pieces, too_long
from tagkit.corpus.write import spliced
from tagkit.errors import DataError, count, quote
from tagkit.runtime.arrays import Ids, as_bytes
from tagkit.runtime.lazy import run_sized

_BLANK_LINE = re.compile(rb"(?:\A|\n)[ \t]*\n")
_MARK = as_bytes(kernels.DOCUMENT_MARK.encode())
_MISC = 9


@dataclass
class ColumnBlock(Block):
    first_line: int
    data: bytes
    fields: Ids  # [tokens, columns + 1, 2]; see `kernels.scan`

    def tagged(self, labels: Sequence[Column], extras: Sequence[Column] = ()) -> bytes:
        """`extras` follow the label, or in CoNLL-U join the last column."""
        schema = self.corpus.schema
        if schema.format == "conllu":
            parts = labels if len(labels) == len(schema.label) else [Column.joined(labels, LABEL_JOINER)]
            edits = dict(zip(schema.label, parts, strict=False))
            if extras:
                merged = Column.joined([edits.get(_MISC, self.corpus.columns[_MISC]), *extras], "|")
                edits[_MISC] = merged.mapped(lambda misc: misc.removeprefix("_|"))
            return self._spliced(edits)
        cells = Column.joined([Column.joined(labels, LABEL_JOINER), *extras], schema.separator)
        return self._spliced({schema.width: Column(cells.ids, [schema.separator + cell for cell in cells.values])})

    def relabelled(self, labels: Column) -> bytes:
        return self._spliced({self.corpus.schema.label[0]: labels})

    def _spliced(self, edits: dict[int, Column]) -> bytes:
        if not self.corpus.tokens:
            return self.data
        targets = sorted(edits)
        return spliced(self.data, self.fields.take(targets, axis=1), [edits[target] for target in targets])


def whole_sentences(pieces: Pieces, source: str) -> Pieces:
    """Cut pieces after their last blank line, carrying the rest over."""
    held: list[bytes] = []
    held_line = size = 0
    for line, data in pieces:
        cut = _after_last_blank(data)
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


def parse(line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> ColumnBlock:
    raw = as_bytes(data)
    # A token's line has at least two bytes for each column, which bounds the room that blank lines can claim.
    room = min(int(np.count_nonzero(raw == kernels.NEWLINE)), len(data) // (2 * layout.width)) + 1
    fields, lines = np.empty((room, layout.width + 1, 2), np.int32), np.empty(room, np.int32)
    starts, tally = np.empty(room + 1, np.int64), np.zeros(kernels.TALLY_SLOTS, np.int64)
    tabs, conllu = layout.separator == "\t", layout.format == "conllu"
    run_sized(kernels.scan, len(data), raw, tabs, conllu, _MARK, fields, lines, starts, tally)
    if bad := int(tally[kernels.BAD_LINE]):
        text = data.split(b"\n", bad)[bad - 1].decode()
        raise _misfit(text, int(tally[kernels.BAD_COUNT]), layout, f"{source}:{line + bad - 1}")
    tokens, sentences = tally[kernels.TOKENS], tally[kernels.SENTENCES]
    fields = fields[:tokens]
    columns = LazyColumns(layout.width, lambda column: _intern(data, fields, column))
    corpus = Corpus(columns, starts[: sentences + 1].copy(), schema, lines[:tokens] + np.int64(line), [(source, 0)])
    kinds = {
        "comment": kernels.COMMENTS,
        "document mark": kernels.DOCUMENTS,
        "range or empty-node row": kernels.SUBTOKENS,
    }
    return ColumnBlock(
        corpus, line, data, fields, skipped=+Counter({kind: int(tally[slot]) for kind, slot in kinds.items()})
    )


def _intern(data: bytes, fields: Ids, column: int) -> Column:
    tokens = len(fields)
    table = np.zeros(1 << (tokens + tokens // 4).bit_length(), np.int32)
    firsts, ids, text = (np.empty(tokens + 1, np.int32), np.empty(tokens, np.int32), np.empty(len(data), np.uint8))
    size = run_sized(kernels.intern, len(data), as_bytes(data), fields, column, table, firsts, ids, text)
    return Column(ids, text[:size].tobytes().decode().split("\n")[:-1])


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


def _misfit(text: str, found: int, layout: Layout, where: str) -> DataError:
    if found == kernels.BAD_ID:
        remedy = "CoNLL-U rows open with an id such as 1, 1-2 or 2.1. For other files, pass --format columns."
        return DataError(f"this row has no token id: {quote(text)}", remedy, where)
    cause = f"expected {count(layout.width, 'column')} but found {found}: {quote(text)}"
    if layout.format == "conllu":
        remedy = "CoNLL-U has ten columns with tabs between them, and _ for an empty one."
    elif layout.separator == "\t" and len(text.split()) == layout.width:
        remedy = "The file separates columns with tabs. If spaces do too, pass --separator space."
    elif found < layout.width:
        remedy = "Every token needs every column: fill an empty one with _, and end sentences with a blank line."
    elif layout.separator == " ":
        remedy = (
            "If a token holds a space, put tabs between columns (and pass --separator tab). "
            "For text with one sentence a line, pass --format text, raw or slash."
        )
    else:
        remedy = "Remove the stray tab, or give every token the same columns."
    return DataError(cause, remedy, where)
