"""CSV and TSV as spreadsheets save them: quotes, a title, a header, padded rows, sentence numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tagkit import limits
from tagkit.corpus.corpus import LABEL_JOINER, Column, Schema
from tagkit.corpus.kernels import DOCUMENT_MARK
from tagkit.corpus.layout import PREDICTED, Block, Layout, Pieces, numbered_lines, too_long
from tagkit.corpus.rows import Rows
from tagkit.errors import DataError, count, quote

# A spreadsheet runs a cell that opens with one of these signs, unless it is a lone sign or a plain number.
_FORMULA = re.compile(r"'*(?![-+]\d*[.,]?\d+$)[-+=@\t\r].", re.DOTALL)
_QUOTED = re.compile(r'"(?:[^"]|"")*"')


def as_text(cell: str) -> str:
    """Mark a cell that looks like a formula as text, with the apostrophe that spreadsheets use for that."""
    return "'" + cell if _FORMULA.match(cell) else cell


def split_row(line: str, layout: Layout) -> list[str] | None:
    """A line's cells, or None if its quotes do not pair up."""
    if '"' not in line or not layout.quoted:
        cells = line.split(layout.separator)
    elif layout.separator == "\t":  # tab-separated files often hold a bare quotation mark as a token
        cells = [cell[1:-1].replace('""', '"') if _QUOTED.fullmatch(cell) else cell for cell in line.split("\t")]
    else:
        try:
            cells = next(csv.reader([line.rstrip(" ")], delimiter=layout.separator, skipinitialspace=True, strict=True))
        except csv.Error:
            return None
    cells = [cell.strip(" \t") for cell in cells]
    if "'" in line:
        return [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in cells]
    return cells


def write_rows(rows: Iterable[Sequence[str]], separator: str) -> bytes:
    def written(cell: str) -> str:
        cell = as_text(cell)
        # Either separator is quoted, since a spreadsheet splits on whichever its language prefers.
        return '"' + cell.replace('"', '""') + '"' if any(sign in cell for sign in '",;\t\n\r') else cell

    return "".join(separator.join(map(written, row)) + "\n" for row in rows).encode()


@dataclass
class TableBlock(Block):
    layout: Layout
    rows: list[tuple[str, list[str]]]  # every line, as its kind ("token", "header" or "") and its cells

    def tagged(self, labels: Sequence[Column]) -> bytes:
        predicted = iter(Column.joined(labels, LABEL_JOINER).strings())
        tails = {"header": PREDICTED, "": ""}
        rows = ([*cells, next(predicted) if kind == "token" else tails[kind]] for kind, cells in self.rows)
        return write_rows(rows, self.layout.separator)


def whole_sentences(pieces: Pieces, layout: Layout, source: str) -> Pieces:
    """Cut pieces where their last sentence begins or a blank row ends it, carrying the rest over."""
    held: list[str] = []
    first = size = 0
    sentences = _Sentences(layout)
    for line, data in pieces:
        first, cut = first or line, 0
        for number, text in numbered_lines(line, data):
            cells = split_row(text, layout) or ["?"]
            held.append(text + "\n")
            if number <= layout.preamble or not any(cells):
                cut = len(held)
            elif sentences.opens(cells):
                cut = len(held) - 1
        size = 0 if cut else size + len(data)
        if size > limits.SENTENCE_BYTES or len(held) - cut > limits.SENTENCE_TOKENS:
            raise too_long(f"{source}:{first + cut}")
        if cut:
            yield first, "".join(held[:cut]).encode()
            first, held = first + cut, held[cut:]
    if held:
        yield first, "".join(held).encode()


def parse(line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> TableBlock:
    found, sentences, skipped = Rows(schema, source), _Sentences(layout), Counter[str]()
    size = layout.width + (layout.sentence is not None)
    rows: list[tuple[str, list[str]]] = []
    tokens: list[list[str]] = []
    lines: list[int] = []

    def close() -> None:
        if tokens:
            found.add_sentence([list(column) for column in zip(*tokens, strict=True)], lines)
            del tokens[:], lines[:]

    for number, text in numbered_lines(line, data):
        where, cells = f"{source}:{number}", split_row(text, layout)
        if cells is None and number > layout.preamble:
            remedy = 'A quotation mark as a token is written """" in CSV, and a cell cannot span lines.'
            raise DataError(f"the quotes do not pair up: {quote(text)}", remedy, where)
        cells = cells or [text]
        while len(cells) > size and not cells[-1]:
            cells.pop()
        values = [cell for column, cell in enumerate(cells) if column != layout.sentence]
        kind = ""
        if layout.names and tuple(values) == layout.names:  # also where files were joined
            kind = "header"
        elif number <= layout.preamble:
            skipped["title"] += any(cells)
        elif values[:1] == [DOCUMENT_MARK]:
            skipped["document mark"] += 1
        elif any(values):
            kind = "token"
            _check_row(values, text, schema, where)
        if sentences.opens(cells) or kind != "token":
            close()
        if kind == "token":
            tokens.append(values)
            lines.append(number)
        rows.append((kind, cells + [""] * (size - len(cells))))
    close()
    return TableBlock(found.corpus(), layout, rows, skipped=+skipped)


def _check_row(values: list[str], text: str, schema: Schema, where: str) -> None:
    if len(values) != schema.width:
        cause = f"expected {count(schema.width, 'column')} but found {len(values)}: {quote(text)}"
        raise DataError(cause, "Give every row the same columns, and quote a cell that holds the separator.", where)
    if not values[schema.word]:
        raise DataError(f"the word is empty: {quote(text)}", "Fill it in, or clear the whole row.", where)


class _Sentences:
    """Follows a sentence-number column, filled on every row or only on each sentence's first."""

    def __init__(self, layout: Layout) -> None:
        self._column = layout.sentence
        self._current = ""

    def opens(self, cells: list[str]) -> bool:
        if self._column is None or self._column >= len(cells) or cells[self._column] in ("", self._current):
            return False
        self._current = cells[self._column]
        return True
