"""Reads sheets with a sentence a row, whose cells hold lists: as pandas writes them, or with spaces between items."""

import ast
import json
import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

from tagkit.corpus.names import PREDICTED, WORD_NAMES, columns_named, distinct_names, free_name
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, count, quote
from tagkit.formats.base import Block, Format, SourceRows
from tagkit.formats.layout import SEPARATORS, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.row_cells import OTHER_CELL, RowCells
from tagkit.formats.rows import Rows
from tagkit.formats.sheet_cells import rows_of, unpaired, write_rows
from tagkit.text.passages import Passage, joined

log = logging.getLogger("tagkit")

NAME = "sentence-rows"
_STRING = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ITEM = re.compile(rf"{_STRING}|-?[0-9]+")
_LIST = re.compile(rf"\[\s*+(?:(?:{_STRING}|-?[0-9]++)[\s,]*+)*+\]")  # numpy leaves out the commas
_GLUED_PUNCTUATION = re.compile(r"[^\W\d_]{2}([,;!?](\s|$)|\.$)")
_TEXT_NAMES = (*WORD_NAMES, "sentence", "sentences", "utterance")


@dataclass
class ListSheetBlock(Block):
    layout: Layout
    rows: list[tuple[str, list[str]]]  # every row, as its kind ("sentence", "header" or "") and its cells


class ListSheet(Format):
    """Reads CSV or TSV with a sentence in each row, and tags it by adding a cell to the row."""

    name = NAME
    has_separator = True
    can_be_cut = False  # a quoted cell may hold a line break

    def recognise(self, opening: Opening) -> Layout | None:
        return list_layout(opening, "\t,;")

    def layout(self, opening: Opening) -> Layout:
        if (found := self.recognise(opening)) is None:
            remedy = "Put a sentence's tokens in one cell and its labels in another, as lists or with spaces between."
            raise DataError("no cells hold lists of equal length", remedy, opening.source)
        return found

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> LineRuns:
        for rows in rows_of(pieces, layout):
            if rows:
                yield rows[0][0], "".join(text + "\n" for _, text, _ in rows).encode()

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        found, rows, skipped = Rows(schema, source), [], Counter[str]()
        places, size = layout.own["places"], layout.own["size"]
        for number, text, cells in chain.from_iterable(rows_of(iter([(line, data)]), layout)):
            where = f"{source}:{number}"
            if cells is None:
                raise unpaired(text, where)
            if cells == layout.own["header"] or not any(cells):
                rows.append(("header" if any(cells) else "", cells))
                continue
            if len(cells) != size:
                cause = f"expected {count(size, 'cell')} but found {len(cells)}: {quote(text)}"
                raise DataError(cause, "Give every row the same cells, and quote one that holds the separator.", where)
            lists = [_parse_list(cells[place], layout.own["bracketed"], where) for place in places]
            if len(lengths := list(dict.fromkeys(map(len, lists)))) > 1:
                cause = f"one cell of this row has {count(lengths[0], 'item')} but another has {lengths[1]}"
                raise DataError(cause, "Give each token one item in every list.", where)
            found.add_sentence(lists, number)
            rows.append(("sentence" if lists[0] else "", cells))
            skipped[OTHER_CELL] += size - len(places)
        return ListSheetBlock(found.corpus(), layout, rows, skipped=+skipped)

    def source_rows(self, block: Block) -> SourceRows | None:
        assert isinstance(block, ListSheetBlock)
        own = block.layout.own
        if not (others := [place for place in range(own["size"]) if place not in own["places"]]):
            return None
        names = distinct_names((own["header"] and own["header"][place]) or f"column{place}" for place in others)
        rows = [cells for kind, cells in block.rows if kind == "sentence"]
        passages = [_passage_of(cells[own["places"][0]]) for cells in rows]
        return SourceRows(RowCells(names, [[cells[place] for place in others] for cells in rows]), passages)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        assert isinstance(block, ListSheetBlock)
        own, sentences, rows = block.layout.own, iter(block.corpus.by_sentence(prediction.labels())), []
        bracketed = own["bracketed"] or any(" " in name for name in prediction.names)
        for kind, cells in block.rows:
            if kind == "sentence":
                rows.append([*cells, repr(next(sentences)) if bracketed else " ".join(next(sentences))])
            else:
                rows.append([*cells, free_name(PREDICTED, cells) if kind == "header" else ""])
        return write_rows(rows, block.layout.separator)


def list_layout(opening: Opening, separators: str) -> Layout | None:
    """Return the layout for the first separator under which the cells hold lists, or None if there is none."""
    text = "".join(text + "\n" for _, text in opening.head).encode()
    given = opening.options.separator
    for separator in SEPARATORS[given].strip(" ") if given else separators:
        layout = Layout(NAME, separator)
        rows = [cells for found in rows_of(iter([(1, text)]), layout) for _, _, cells in found if cells and any(cells)]
        if rows and (found := _layout_of(rows, layout, opening)):
            return found
    return None


def _layout_of(rows: list[list[str]], layout: Layout, opening: Opening) -> Layout | None:
    """Find the header and the cells that hold a list item per token. Return None if the rows are not such a sheet."""
    options, size = opening.options, len(rows[0])
    asked = [str(options.word).lower()] if options.word is not None else []
    named = columns_named(rows[0], [*asked, *_TEXT_NAMES])
    has_header = options.header
    if not has_header and _is_comment(rows[0]):
        named = []
    if has_header is None:
        has_header = bool(named) or (len(rows) > 1 and all(len(cell.split()) < 2 for cell in rows[0]))
    header = rows[0] if has_header else None
    body = [row for row in rows[1 if has_header else 0 :] if len(row) == size]
    if not body or 10 * len(body) < 8 * (len(rows) - 1):
        return None

    places = [place for place in range(size) if all(_LIST.fullmatch(row[place]) for row in body)]
    bracketed = bool(places) and any(len(row[places[0]]) > 2 for row in body)
    if bracketed and not has_header and len(places) < 2:
        return None
    lengths = [[len(_items(row[place])) for row in body] for place in range(size)]
    long = [
        place for place in (places if bracketed else range(size)) if bracketed or _mostly(n > 1 for n in lengths[place])
    ]
    if not long:
        return None
    word = next((place for place in named if place in long), long[0]) if has_header else long[0]
    equal = [place for place in range(size) if _mostly(map(int.__eq__, lengths[place], lengths[word]))]
    places = [word, *(place for place in equal if place != word)]
    to_tag = opening.need.is_text and word in named and has_header and _mostly(n > 2 for n in lengths[word])
    if not bracketed and not (
        to_tag or (len(places) > 1 and _look_like_labels([row[places[-1]] for row in body], body, word))
    ):
        return None
    if to_tag and not bracketed and len(places) == 1 and _are_prose([row[word] for row in body]):
        remedy = f"`tag --text {quote(rows[0][word])}` splits them as running text"
        log.warning(
            "%s: the texts are split on spaces alone, so punctuation sticks to words; %s", opening.source, remedy
        )
    names = tuple(header[place] for place in places) if header else ()
    own = {"places": places, "size": size, "header": header, "bracketed": bracketed}
    return replace(layout, width=len(places), names=names, word=0, own=own)


def _are_prose(cells: list[str]) -> bool:
    """Return whether many cells have punctuation that nobody has split from its word."""
    return 4 * sum(_GLUED_PUNCTUATION.search(cell) is not None for cell in cells) >= len(cells)


def _passage_of(cell: str) -> Passage:
    """Return the text of a cell with its tokens' offsets. The items of a list are joined by spaces."""
    if _LIST.fullmatch(cell):
        return joined(_parse_list(cell, True, ""))
    return Passage(cell, [match.span() for match in re.finditer(r"\S+", cell)])


def _is_comment(row: list[str]) -> bool:
    """Return whether the row is a comment such as "# text = Hi". A header may open with #, but only lists names."""
    return row[0].startswith("#") and (len(row) == 1 or "=" in row[0] or ":" in row[0])


def _mostly(holds: Iterable[bool]) -> bool:
    listed = list(holds)
    return 10 * sum(listed) >= 6 * len(listed)


def _look_like_labels(cells: list[str], body: list[list[str]], word: int) -> bool:
    """Return whether the cells' items repeat at least as much as the words and, unlike lemmas, differ from them."""
    labels, words = set(" ".join(cells).split()), set(" ".join(row[word] for row in body).split())
    return len(labels) <= len(words) and 2 * len(labels & words) < len(labels)


def _items(cell: str) -> list[str]:
    return _ITEM.findall(cell) if _LIST.fullmatch(cell) else cell.split()


def _parse_list(cell: str, bracketed: bool, where: str) -> list[str]:
    if not _LIST.fullmatch(cell):
        if bracketed and cell.startswith("["):
            remedy = "Write the whole list, as in ['a', 'b']. numpy cuts long arrays short when it prints them."
            raise DataError(f"this cell is not a list of strings or numbers: {quote(cell)}", remedy, where)
        return cell.split()
    try:
        items = [_unquoted(item) for item in _ITEM.findall(cell)]
        "".join(items).encode()
    except (ValueError, SyntaxError):
        raise DataError(f"an escape in this cell is no character: {quote(cell)}", "Correct it.", where) from None
    return [item.replace("\0", "\ufffd") for item in items]


def _unquoted(item: str) -> str:
    if "\\" not in item:
        return item[1:-1] if item[0] in "'\"" else item
    if item[0] == '"':
        with suppress(ValueError):
            return str(json.loads(item))
    with warnings.catch_warnings(action="ignore"):  # of an unknown escape, which is kept as it is
        return str(ast.literal_eval(item))
