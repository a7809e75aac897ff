"""Implements what the dialects share: some lines hold a token, and its label is replaced where it stands."""

import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import SpanSet
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, UsageError, count, quote
from tagkit.formats.base import Block, Format, Tagged
from tagkit.formats.fitting import between_spaces, between_tabs
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.notations import Notation
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.rows import Rows
from tagkit.formats.scanning import whole_sentences
from tagkit.runtime.text_stream import numbered_lines

EMPTY = {"_", "-", "*", "O"}

Row = list[str]


@dataclass
class DialectBlock(Block):
    layout: Layout
    first_line: int
    lines: list[str]


class Dialect(Format):
    has_blank_lines = has_standard_columns = holds_layers = True
    has_tabs = True
    may_be_wider = False  # whether some sentences have more columns, which are passed over
    takes_new_columns = False  # for a model's labels, even if its columns have names

    @abstractmethod
    def is_comment(self, text: str, layout: Layout) -> bool:
        """Return whether a line that is not blank is a comment."""

    def ends_sentence(self, text: str) -> bool:
        """Return whether a line that is not a token ends the sentence."""
        return not text.strip()

    def sentences_in(self, rows: list[Row], layout: Layout, schema: Schema) -> list[int]:
        """Return the rows that open sentences, among those between two lines that end one."""
        return [0]

    def notation_of(self, column: int, layout: Layout) -> Notation | None:
        return None

    def decoded(self, cell: str) -> str:
        return cell

    def encoded(self, label: str) -> str:
        return label

    def cells_of(self, text: str) -> Row:
        return text.rstrip("\t ").split("\t") if self.has_tabs else text.split()

    def named_layout(
        self, opening: Opening, names: Sequence[str], word: int, label: int | None, width: int = 0
    ) -> Layout:
        """Build a layout with these columns. For a model, the label is any column that holds labels like its own."""
        layout = Layout(
            self.name, "\t" if self.has_tabs else " ", width or len(names), tuple(names), word=word, features=()
        )
        rows = [self.cells_of(text) for _, text in opening.rows if not self.is_comment(text, layout)]
        values = [{row[column] for row in rows if column < len(row)} - EMPTY for column in range(layout.width)]
        known, like = opening.need.labels, opening.need.like
        twin = like if like and like.format == self.name else None
        has_its_label = twin and twin.names and set(map(twin.name_of, twin.label)) <= set(names)
        if twin and len(twin.label) == 1 and not (names or twin.names):
            label = twin.label[0] if twin.label[0] < layout.width and twin.width <= layout.width else None
        elif known and not has_its_label:
            holding = [n for n, held in enumerate(values) if n != word and 2 * len(held & known) > len(held)]
            if holding and label not in holding:
                label = holding[0]
            elif not holding and label is not None and values[label] and not self.notation_of(label, layout):
                layout = replace(layout, own={"holds_others": opening.options.label is None})
        return replace(layout, label=label)

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_sentences(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        found, skipped = Rows(schema, source), Counter[str]()
        rows, numbers = list[Row](), list[int]()
        lines = list(numbered_lines(line, data))
        for number, text in (*lines, (0, "")):
            if text.strip() and not self.is_comment(text, layout):
                rows.append(self._row(text, layout, f"{source}:{number}", skipped))
                numbers.append(number)
                continue
            skipped["comment"] += bool(text.strip())
            if rows and (not number or self.ends_sentence(text)):
                for first, stop in pairwise([*self.sentences_in(rows, layout, schema), len(rows)]):
                    found.add_sentence(list(map(list, zip(*rows[first:stop], strict=True))), numbers[first:stop])
                rows, numbers = [], []
        corpus = self._interpreted(found.corpus(), layout, skipped)
        return DialectBlock(corpus, layout, line, [text for _, text in lines], skipped=+skipped)

    def relabelled(self, block: Block, labels: Column | None, losses: Losses) -> bytes | None:
        assert isinstance(block, DialectBlock)
        if labels is None:
            return self._with_cells(block, {})
        column = block.corpus.schema.label[0]
        return (
            None
            if self.notation_of(column, block.layout)
            else self._with_cells(block, {column: labels.mapped(self.encoded)})
        )

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        assert isinstance(block, DialectBlock)
        return self._with_cells(block, self.predicted_cells(block, prediction, losses))

    def predicted_cells(self, block: DialectBlock, prediction: Prediction, losses: Losses) -> dict[int, Column]:
        corpus, layout = block.corpus, block.layout
        targets = corpus.schema.label
        if layout.own.get("holds_others") or not targets:
            if layout.names and not self.takes_new_columns:
                remedy = "Name the one to replace with --label, or write another format with --to."
                raise UsageError("no column here holds labels like the model's", remedy, corpus.name)
            targets = (layout.width,)
        parts = prediction.for_columns(list(map(corpus.schema.name_of, corpus.schema.label)) or [""])
        if not (prediction.is_narrowed or (prediction.nested is not None and self.notation_of(targets[0], layout))):
            losses.columns.update(list(prediction.layers)[len(parts) :])
        fit, cells = between_tabs if self.has_tabs else between_spaces, {}
        for column, labels in zip(targets, parts, strict=False):
            notation = self.notation_of(column, layout)
            cells[column] = fit(
                notation.written(prediction, corpus) if notation else labels.mapped(self.encoded), losses
            )
        return cells

    def _row(self, text: str, layout: Layout, where: str, skipped: Counter[str]) -> Row:
        cells = self.cells_of(text)
        if len(cells) < layout.width or (len(cells) > layout.width and not self.may_be_wider):
            least = "at least " if self.may_be_wider else ""
            cause = f"expected {least}{count(layout.width, 'column')} but found {len(cells)}: {quote(text)}"
            raise DataError(cause, f"Correct the row. If the format is not {self.name}, pass --format columns.", where)
        skipped["further cell"] += len(cells) - layout.width
        return cells[: layout.width]

    def _interpreted(self, corpus: Corpus, layout: Layout, skipped: Counter[str]) -> Corpus:
        """Convert a label's notation to BIO, and escapes to what they stand for."""
        columns, spans = list[Column](), dict[int, SpanSet]()
        for number, column in enumerate(corpus.columns):
            if number in corpus.schema.label and (notation := self.notation_of(number, layout)):
                labels, spans[number] = notation.read(column, corpus, skipped)
                columns.append(labels)
            else:
                columns.append(column.mapped(self.decoded))
        return replace(corpus, columns=columns, spans=spans)

    def _with_cells(self, block: DialectBlock, new: dict[int, Column]) -> bytes:
        """Write the block's lines with the cells of some columns replaced. A column past the last is added."""
        lines, places = list(block.lines), (block.corpus.lines - block.first_line).tolist()
        for column, cells in new.items():
            for place, cell in zip(places, cells.strings(), strict=True):
                if self.has_tabs:
                    parts = lines[place].split("\t")
                    parts[column : column + 1] = [cell]
                else:
                    parts = re.findall(r"\s*\S+|\s+$", lines[place])
                    old = parts[column]
                    parts[column] = f"\t{cell}" if old.startswith("\t") else f" {cell}".rjust(len(old))
                lines[place] = ("\t" if self.has_tabs else "").join(parts)
        return "".join(line + "\n" for line in lines).encode()
