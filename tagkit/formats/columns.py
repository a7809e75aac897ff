"""Reads and writes column files, which have one token a line and a blank line after each sentence."""

import re
from collections import Counter
from functools import partial

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, count, quote
from tagkit.formats import details
from tagkit.formats.base import Block, Export, Format, Tagged, with_prediction
from tagkit.formats.fitting import between_spaces, between_tabs
from tagkit.formats.kernels import AT_END, BEFORE_LAST, DOCUMENT_MARK, REFUSED
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import FIELD, Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.scanning import ScannedBlock, Scanner, whole_sentences
from tagkit.formats.sheet_layout import sheet_layout
from tagkit.formats.splicing import column_text
from tagkit.runtime.arrays import owners_of


class Columns(Format):
    """Reads and writes CoNLL-style columns separated by tabs or spaces."""

    name = "columns"
    has_separator = has_blank_lines = has_positions = is_writable = holds_details = holds_layers = True

    def recognise(self, opening: Opening) -> Layout:
        """Work out the separator and width. This always succeeds, since columns are the fallback format."""
        rows = [text for _, text in opening.plain]
        if not rows:
            return Layout(self.name)
        by_tabs = [
            sum(bool(cell.strip(" ")) for cell in text.split("\t")) + _first_cell_is_spaces(text) for text in rows
        ]
        by_blanks = [len(FIELD.findall(text)) for text in rows]
        like = opening.need.like
        any_blank = opening.need.any_blank or (like and like.any_blank)
        if any_blank and not opening.options.separator and max(by_blanks) > 1:
            return Layout(self.name, " " if max(by_tabs) == 1 else "\t", min(by_blanks), any_blank=True)
        if opening.options.separator:
            tabs = opening.options.separator == "tab"
        elif max(by_blanks) == 1 == max(by_tabs):  # one column: answer with the separator of the training data
            return Layout(self.name, " " if like and like.separator == " " else "\t")
        else:
            # Some tools append a tab and a label to rows split by spaces; then every row has the same extra fields.
            mixed = len(rows) > 2 and len(set(by_blanks)) == 1 and by_blanks[0] > max(by_tabs)
            tabs = sum(width > 1 for width in by_tabs) * 2 >= len(rows) and not mixed
        widths = Counter(by_tabs if tabs else by_blanks)
        width = max(widths, key=lambda width: (widths[width], width > 1, -width))
        is_one_list = rows[0].startswith("[") and rows[0].endswith("]") and ", " in rows[0] and "\t" not in rows[0]
        if opening.is_free and (len(widths) > 1 or is_one_list):
            from tagkit.formats.other_kinds import refuse_other_kinds

            refuse_other_kinds(opening)
        probabilities = details.count_probability_cells(rows[0].split("\t") if tabs else rows[0].split())
        own = {} if tabs else {"comments": _first_line_comment_pattern(opening)}
        return Layout(self.name, "\t" if tabs else " ", width, probabilities=min(probabilities, width - 1), own=own)

    def layout(self, opening: Opening) -> Layout:
        separators = "\t " if opening.options.header else ""
        return (sheet_layout(opening, separators) if opening.plain else None) or self.recognise(opening)

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> LineRuns:
        return whole_sentences(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        tabs, spare = layout.separator == "\t", REFUSED
        if layout.any_blank:
            tabs, spare = False, BEFORE_LAST if layout.width - 1 in schema.label else AT_END
        scanner = Scanner(
            layout.width, tabs, False, partial(_wrong_width_error, layout), layout.own.get("comments", b""), spare
        )
        return scanner.scan(line, data, schema, source)

    def excerpt(self, block: Block, sentence: int) -> Chunk:
        assert isinstance(block, ScannedBlock)
        return block.excerpt(sentence)

    def relabelled(self, block: Block, labels: Column | None, losses: Losses) -> bytes:
        assert isinstance(block, ScannedBlock)
        return block.spliced({} if labels is None else {block.corpus.schema.label[0]: labels})

    def write(self, export: Export) -> bytes:
        columns = [between_tabs(column, export.losses) for column in export.cells.values()]
        export.refuse(columns[0], lambda cell: cell == DOCUMENT_MARK, "would not be a token")
        return column_text(columns, export.corpus.starts, "\t")

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        corpus = block.corpus
        if corpus.schema.format == self.name:
            assert isinstance(block, ScannedBlock)
            versions = [
                _append_columns(block, cells, losses) for cells in details.added_columns(prediction, corpus.starts)
            ]
            return details.ranked(versions, prediction, corpus.starts, corpus.lines - block.first_line)
        if not prediction.is_detailed or not corpus.tokens:
            return super().tagged(block, prediction, losses)

        whole = with_prediction(block, prediction, self, losses)
        given = {str(number): column for number, column in enumerate(whole.columns[: whole.schema.label[0]])}
        versions = [
            self.write(Export(whole, given | cells, losses))
            for cells in details.added_columns(prediction, corpus.starts)
        ]
        return details.ranked(versions, prediction, corpus.starts, np.arange(corpus.tokens) + owners_of(corpus.starts))


def _append_columns(block: ScannedBlock, added: dict[str, Column], losses: Losses) -> bytes:
    """Return the block's bytes with the added columns at the end of each token's line."""
    schema = block.corpus.schema
    fit = between_spaces if schema.separator == " " else between_tabs
    cells = Column.joined([fit(column, losses) for column in added.values()], schema.separator)
    return block.spliced({schema.width: Column(cells.ids, [schema.separator + cell for cell in cells.values])})


def _first_line_comment_pattern(opening: Opening) -> bytes:
    """Return a pattern for the first line if it is a comment such as "# word tag", or else b"".

    Such a line may be as wide as the rows, so it is recognised by its words being in none of them.
    """
    text = opening.rows[0][1]
    sign, *words = text.split() or [""]
    cells = {cell for _, row in opening.plain for cell in row.split()[1:]}
    is_comment = sign == "#" and len(words) > 1 and all(word.isalpha() and word.islower() for word in words)
    return re.escape(text.encode()) if is_comment and cells.isdisjoint(words) else b""


def _first_cell_is_spaces(text: str) -> bool:
    first, tab, _ = text.partition("\t")
    return bool(first and tab and not first.strip(" "))


def _wrong_width_error(layout: Layout, text: str, found: int, where: str) -> DataError:
    cause = f"expected {count(layout.width, 'column')} but found {found}: {quote(text)}"
    if layout.separator == "\t" and len(text.split()) == layout.width:
        remedy = "The file separates columns with tabs. If spaces do too, pass --separator space."
    elif found < layout.width:
        remedy = "Every token needs every column: fill an empty one with _, and end sentences with a blank line."
    elif layout.separator == " ":
        remedy = "If a token holds a space, put tabs between columns (and pass --separator tab)."
    else:
        remedy = "Remove the stray tab, or give every token the same columns."
    if layout.separator == " ":
        remedy += (
            "\nFor running text, pass --format document. For one sentence a line, pass --format text, raw or slash."
        )
    return DataError(cause, remedy, where)
