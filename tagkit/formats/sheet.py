"""Reads and writes CSV and TSV with a token in each row, and any title, header, padding or sentence numbers."""

from collections import Counter
from dataclasses import dataclass
from itertools import chain

from tagkit import limits
from tagkit.corpus.names import PREDICTED, free_name
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, count, quote
from tagkit.formats.base import WORD, Block, Export, Format, Tagged
from tagkit.formats.fitting import between_tabs
from tagkit.formats.kernels import DOCUMENT_MARK
from tagkit.formats.layout import Layout, LineRuns, too_long
from tagkit.formats.list_sheet import list_layout
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.rows import Rows
from tagkit.formats.sheet_cells import rows_of, unpaired, write_rows
from tagkit.formats.sheet_layout import FILLED_GAPS, NUMBERS, is_filled_gap, sheet_layout
from tagkit.runtime.arrays import owners_of


@dataclass
class SheetBlock(Block):
    layout: Layout
    rows: list[tuple[str, list[str]]]  # every line, as its kind ("token", "header" or "") and its cells


class Sheet(Format):
    """Reads and writes a spreadsheet's export with a token in each row."""

    has_separator = has_positions = is_writable = holds_layers = True
    can_be_cut = False  # a quoted cell may hold a line break

    def __init__(self, name: str, separators: str) -> None:
        """Accept any of the `separators` when reading, and write the first."""
        self.name, self._separators = name, separators

    def recognise(self, opening: Opening) -> Layout | None:
        """Recognise a sheet with any separator, not only this format's, since the best fit among them must win."""
        return sheet_layout(opening, "\t,; ")

    def layout(self, opening: Opening) -> Layout:
        if not opening.plain:
            return Layout("columns")
        found = list_layout(opening, self._separators) or sheet_layout(opening, self._separators, forced=True)
        assert found is not None
        return found

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> LineRuns:
        return _whole_sentences(pieces, layout, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        return _parse(line, data, layout, schema, source)

    def write(self, export: Export) -> bytes:
        cells, losses = dict(export.cells), export.losses
        if WORD in cells:
            cells[WORD] = between_tabs(cells[WORD].mapped(lambda cell: cell.strip(" ")), losses)
        numbers = map(str, (owners_of(export.corpus.starts) + export.written["sentence"] + 1).tolist())
        columns = [between_tabs(column, losses, keep_empty=True).strings() for column in cells.values()]
        header = [] if export.written["sentence"] else [["sentence", *cells]]
        return write_rows([*header, *zip(numbers, *columns, strict=True)], self._separators[0])

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        if block.corpus.schema.format != self.name:
            return super().tagged(block, prediction, losses)
        assert isinstance(block, SheetBlock)
        further = prediction.further
        predicted = zip(*(labels.strings() for labels in (prediction.labels(), *further.values())), strict=True)
        names = [
            free_name(name, block.layout.names) for name in (PREDICTED, *(f"{PREDICTED}_{own}" for own in further))
        ]
        tails = {"header": names, "": [""] * len(names)}
        rows = ([*cells, *(next(predicted) if kind == "token" else tails[kind])] for kind, cells in block.rows)
        return write_rows(rows, block.layout.separator)


def _whole_sentences(pieces: LineRuns, layout: Layout, source: str) -> LineRuns:
    """Yield pieces cut where their last sentence begins or a blank row ends it, carrying the rest over."""
    held: list[tuple[int, str]] = []
    size, sentences = 0, _SentenceTracker(layout)

    def text_of(rows: list[tuple[int, str]]) -> tuple[int, bytes]:
        return rows[0][0], "".join(text + "\n" for _, text in rows).encode()

    for rows in rows_of(pieces, layout):
        cut = 0
        for number, text, cells in rows:
            held.append((number, text))
            size += len(text)
            if number <= layout.preamble or _ends_sentence(cells or ["?"], layout):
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


def _parse(line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> SheetBlock:
    found, sentences, skipped = Rows(schema, source), _SentenceTracker(layout), Counter[str]()
    size = layout.width + (layout.sentence is not None)
    rows: list[tuple[str, list[str]]] = []
    tokens: list[list[str]] = []
    lines: list[int] = []

    def close() -> None:
        if tokens:
            found.add_sentence([list(column) for column in zip(*tokens, strict=True)], lines)
            del tokens[:], lines[:]

    for number, text, cells in chain.from_iterable(rows_of(iter([(line, data)]), layout)):
        where = f"{source}:{number}"
        if cells is None and number > layout.preamble:
            raise unpaired(text, where)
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
        elif any(values) and not _ends_sentence(cells, layout):
            kind = "token"
            _check_row(values, text, schema, where)
        is_stray_blank = not any(cells) and not _ends_sentence(cells, layout)
        if sentences.opens(cells) or (kind != "token" and not is_stray_blank):
            close()
        if kind == "token":
            tokens.append(values)
            lines.append(number)
        rows.append((kind, cells + [""] * (size - len(cells))))
    close()
    return SheetBlock(found.corpus(), layout, rows, skipped=+skipped)


def _ends_sentence(cells: list[str], layout: Layout) -> bool:
    ends = layout.own.get("ends")
    return (ends != NUMBERS and not any(cells)) or (ends == FILLED_GAPS and is_filled_gap(cells))


def _check_row(values: list[str], text: str, schema: Schema, where: str) -> None:
    if len(values) != schema.width:
        cause = f"expected {count(schema.width, 'column')} but found {len(values)}: {quote(text)}"
        raise DataError(cause, "Give every row the same columns, and quote a cell that holds the separator.", where)
    if "\n" in text and any("\n" in values[column] for column in (schema.word, *schema.label)):
        raise unpaired(text, where)
    if not values[schema.word]:
        raise DataError(f"the word is empty: {quote(text)}", "Fill it in, or clear the whole row.", where)


class _SentenceTracker:
    """Follows a sentence-number column, filled on every row or only on each sentence's first."""

    def __init__(self, layout: Layout) -> None:
        self._column = layout.sentence
        self._current = ""

    def opens(self, cells: list[str]) -> bool:
        if self._column is None or self._column >= len(cells) or cells[self._column] in ("", self._current):
            return False
        self._current = cells[self._column]
        return True
