"""CSV and TSV as spreadsheets save them: quotes, a title, a header, padded rows, sentence numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from tagkit import limits
from tagkit.corpus.corpus import LABEL_JOINER, Column, Schema
from tagkit.corpus.kernels import DOCUMENT_MARK
from tagkit.corpus.layout import PREDICTED, Block, Layout, Pieces, numbered_lines, too_long
from tagkit.corpus.rows import Rows
from tagkit.errors import DataError, count, quote

# A spreadsheet runs a cell that opens with one of these signs, unless it is a lone sign or a plain number.
_FORMULA = re.compile(r"'*(?![-+]\d*[.,]?\d+$)[-+=@\t\r].", re.DOTALL)
CELL_LINES = 50
Row = tuple[int, str, list[str] | None]  # its first line, its text, and its cells if its quotes pair up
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
    held: list[tuple[int, str]] = []
    size, sentences = 0, _Sentences(layout)

    def text_of(rows: list[tuple[int, str]]) -> tuple[int, bytes]:
        return rows[0][0], "".join(text + "\n" for _, text in rows).encode()

    for rows in _rows_of(pieces, layout):
        cut = 0
        for number, text, cells in rows:
            held.append((number, text))
            size += len(text)
            if number <= layout.preamble or not any(cells or "?"):
                cut, size = len(held), 0
            elif sentences.opens(cells or ["?"]):
                cut, size = len(held) - 1, 0
        if size > limits.SENTENCE_BYTES or len(held) - cut > limits.SENTENCE_TOKENS:
            raise too_long(f"{source}:{held[cut][0]}")
        if cut:
            yield text_of(held[:cut])
            held = held[cut:]
    if held:
        yield text_of(held)


def _rows_of(pieces: Pieces, layout: Layout) -> Iterator[list[Row]]:
    """The rows that each piece completes. A quoted cell, such as a note, may run over several lines."""
    unclosed: list[tuple[int, str]] = []
    for piece in pieces:
        rows: list[Row] = []
        for number, text in numbered_lines(*piece):
            unclosed.append((number, text))
            whole = "\n".join(line for _, line in unclosed) if len(unclosed) > 1 else text
            if (
                (cells := split_row(whole, layout)) is not None
                or number <= layout.preamble
                or len(unclosed) > CELL_LINES
            ):
                rows.append((unclosed[0][0], whole, cells))
                unclosed = []
        yield rows
    if unclosed:
        yield [(unclosed[0][0], "\n".join(line for _, line in unclosed), None)]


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

    for number, text, cells in chain.from_iterable(_rows_of(iter([(line, data)]), layout)):
        where = f"{source}:{number}"
        if cells is None and number > layout.preamble:
            raise _unpaired(text, where)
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


def _unpaired(text: str, where: str) -> DataError:
    remedy = 'A quotation mark as a token is written """" in CSV, and a word or label cannot span lines.'
    return DataError(f"the quotes do not pair up on this line: {quote(text)}", remedy, where)


def _check_row(values: list[str], text: str, schema: Schema, where: str) -> None:
    if len(values) != schema.width:
        cause = f"expected {count(schema.width, 'column')} but found {len(values)}: {quote(text)}"
        raise DataError(cause, "Give every row the same columns, and quote a cell that holds the separator.", where)
    if "\n" in text and any("\n" in values[column] for column in (schema.word, *schema.label)):
        raise _unpaired(text, where)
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
