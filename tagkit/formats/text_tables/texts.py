"""Reads one column of a table as running text. This format is never detected; `--text` asks for it."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.excerpts import column_of
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, UsageError
from tagkit.formats.base import Block, SourceRows
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.opening import Opening
from tagkit.formats.row_cells import OTHER_CELL, RowCells
from tagkit.formats.spans.documents import DocumentFormat
from tagkit.formats.spans.item_fields import as_part
from tagkit.formats.spans.json_items import container_of
from tagkit.formats.spans.running import BYTES_PER_CHARACTER
from tagkit.formats.text_tables import sources
from tagkit.runtime.text_stream import TABLE_MAGIC
from tagkit.runtime.workbook import workbook_rows
from tagkit.text.paragraphs import in_paragraphs
from tagkit.text.passages import Passages
from tagkit.text.splitting import Rules
from tagkit.text.texts import Texts

log = logging.getLogger("tagkit")

_UNWRITABLE = re.compile("[\0\ud800-\udfff]")


@dataclass
class TextsBlock(Block):
    """Holds a passage for each row, and the row's other cells."""

    others: RowCells


class TextTable(DocumentFormat):
    """Splits each row's text as a document of its own, and all those of a block at once."""

    name = "table"
    is_lines = holds_labels = False

    def layout(self, opening: Opening) -> Layout:
        options, stream = opening.options, opening.stream
        if options.word is None or not opening.need.is_text:
            remedy = "Drop --format, and name the column with `tagkit tag --text COL`."
            raise UsageError("the format table is only for a column of texts to tag", remedy, opening.source)
        stream.verbatim = stream.leaves_packed = True
        own: dict[str, object] = {"container": container_of(opening), "options": options, "packed": stream.packed}
        own["is_arrow"] = (stream.table or b"").startswith(TABLE_MAGIC)
        return opening.text_layout(self.name, Rules(), names=(str(options.word).strip(),), own=own)

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        options, packed, container = (layout.own[key] for key in ("options", "packed", "container"))
        size = layout.block_bytes // BYTES_PER_CHARACTER
        if layout.own["is_arrow"]:
            batches = sources.arrow_batches(packed, options, source)
        elif packed:
            rows = workbook_rows(packed, options.sheet, str(options.word), source)
            batches = sources.sheet_batches(rows, options, size, source, is_ragged=True)
        elif container:
            batches = sources.json_batches(pieces, container, options, source)
        else:
            batches = sources.delimited_batches(pieces, options, size, source)
        has_rows = has_text = False
        for batch in batches:
            has_rows, has_text = has_rows or bool(batch.texts), has_text or any(batch.texts)
            yield from ((1, part) for part in _no_longer_than(size, batch))
        if has_rows and not has_text:
            log.warning("%s: the column %s is empty in every row", source, options.word)

    def rows_in(self, chunk: Chunk) -> int:
        return len(chunk[1].texts)

    def parse(self, line: int, data: sources.Batch, layout: Layout, schema: Schema, source: str) -> Block:
        texts = Texts.of(data.texts)
        if ((texts.codes == 0) | (texts.codes >> 11 == 0xD800 >> 11)).any():
            wrong = next(line for line, text in zip(data.lines, data.texts, strict=True) if _UNWRITABLE.search(text))
            remedy = "Remove \\u0000 and lone surrogates."
            raise DataError("this text holds an escape that is no character", remedy, f"{source}:{wrong}")
        splits = (layout.splitter or layout.rules or Rules()).split(in_paragraphs(texts, data.texts))
        passages = replace(Passages.of_lines(texts, splits.tokens), opens_paragraph=np.ones(len(texts), bool))
        lines = np.array(data.lines, np.int64).repeat(np.diff(passages.firsts))
        corpus = Corpus([column_of(texts.codes, splits.tokens)], splits.starts, schema, lines, [(source, 0)])
        others = data.others if data.others.names else RowCells(["line"], [[line] for line in data.lines])
        skipped = Counter({OTHER_CELL: len(data.texts) * len(data.others.names)})
        return TextsBlock(corpus, others, passages=passages, skipped=+skipped)

    def source_rows(self, block: Block) -> SourceRows:
        assert isinstance(block, TextsBlock) and block.passages is not None
        return SourceRows(block.others, block.passages)

    def excerpt(self, block: Block, sentence: int) -> Chunk:
        """Return a row with the sentence for its text, and with where in the whole text that starts."""
        assert isinstance(block, TextsBlock) and isinstance(block.passages, Passages)
        passages, (first, stop) = block.passages, block.corpus.starts[sentence : sentence + 2].tolist()
        row = int(passages.firsts.searchsorted(first, side="right")) - 1
        low, high = passages.offsets.item(first, 0), passages.offsets.item(stop - 1, 1)
        cells = dict(zip(block.others.names, block.others.rows[row], strict=True))
        others = RowCells.of([as_part(cells, low - passages.texts.bounds.item(row, 0))])
        return 1, sources.Batch([passages.texts.string[low:high]], [block.corpus.lines.item(first)], others)


def _no_longer_than(size: int, batch: sources.Batch) -> Iterator[sources.Batch]:
    """Halve a batch until the texts of each part are about `size` characters at most."""
    if len(batch.texts) < 2 or sum(map(len, batch.texts)) < 2 * size:
        yield batch
        return
    middle = len(batch.texts) // 2
    for half in (slice(middle), slice(middle, None)):
        others = replace(batch.others, rows=batch.others.rows[half])
        yield from _no_longer_than(size, sources.Batch(batch.texts[half], batch.lines[half], others))
