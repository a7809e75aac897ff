"""Turns a prediction into a table with a row for each span."""

from dataclasses import dataclass
from typing import Any

from tagkit.corpus.schema import Schema
from tagkit.errors import UsageError
from tagkit.formats.base import Block, Format
from tagkit.formats.layout import Layout
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.row_cells import RowCells
from tagkit.formats.table import SPANS
from tagkit.text.passages import Passages, joined

SPAN_NAMES = ("start", "end", "type", "text")
PLACE_NAMES = ("file", "sentence")


@dataclass
class SpanRows(RowCells):
    """Holds the spans of one block."""

    sentences: int | None = None  # how many the block has, if each row's second cell numbers one of them


class SpanTable(Format):
    """Writes spans beside the other cells of their rows. It is only written, and so is not in the table of formats."""

    name = SPANS
    holds_details = holds_layers = True

    def layout(self, opening: Opening) -> Layout:
        raise UsageError("a table of spans cannot be read")

    def parse(self, line: int, data: Any, layout: Layout, schema: Schema, source: str) -> Block:
        raise UsageError("a table of spans cannot be read")

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> SpanRows:
        corpus, given = block.corpus, block.format.source_rows(block) if block.format else None
        passages = Passages.of(given.passages) if given else _passages_of(block)
        first, end, types, shares = prediction.span_columns(corpus.starts)
        owners = passages.firsts.searchsorted(first, side="right") - 1
        lows, highs, shifts = passages.offsets[first, 0], passages.offsets[end - 1, 1], passages.shifts()[owners]
        texts = [passages.texts.string[low:high] for low, high in zip(lows.tolist(), highs.tolist(), strict=True)]
        found = dict(zip(SPAN_NAMES, ((lows + shifts).tolist(), (highs + shifts).tolist(), types, texts), strict=True))
        if prediction.marginals is not None:
            found["probability"] = shares
        if prediction.nested is None:
            losses.columns.update(prediction.further)
        places: dict[str, list[Any]] = {}
        if not (given and given.is_table):
            sentences = corpus.starts.searchsorted(first, side="right").tolist()
            places = dict(zip(PLACE_NAMES, ([corpus.place(at)[0] for at in first.tolist()], sentences), strict=True))
        others = (given.cells if given else RowCells([], [()] * len(passages))).beside([*places, *found])
        heads = zip(*places.values(), strict=True) if places else [()] * len(texts)
        parts = zip(heads, owners.tolist(), zip(*found.values(), strict=True), strict=True)
        rows = [[*head, *others.rows[owner], *span] for head, owner, span in parts]
        return SpanRows([*places, *others.names, *found], rows, others.types, len(corpus) if places else None)


def _passages_of(block: Block) -> Passages:
    """Return a block's own text, or else each sentence's tokens with spaces between them."""
    corpus, rules = block.corpus, block.corpus.schema.splitting
    if passages := block.original_text():
        return Passages.of(passages)
    gap = "" if rules and rules.has_characters else " "
    return Passages.of([joined(words, gap) for words in corpus.by_sentence(corpus.words)] if corpus.tokens else [])
