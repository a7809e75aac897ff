"""Reads and writes vertical text, which has a token on each line, among lines that hold one XML tag."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from tagkit.corpus.columns import Column
from tagkit.corpus.names import LABEL_NAMES, PREDICTED, WORD_NAMES, columns_named, free_name
from tagkit.formats.dialects.dialect import Dialect, DialectBlock
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.opening import Opening
from tagkit.formats.scanning import whole_sentences
from tagkit.formats.spans.markup import escaped, unescaped

_TAG_LINE = re.compile(r"<(/?[A-Za-z_][^<\t]*|[?!][^\t]*)>\s*")
_SENTENCE_EDGE = re.compile(r"</?(s|sentence|p|paragraph|doc|text)[\s>]")
_LAST_EDGE = re.compile(rb"(?s:.*)^</(?:s|sentence|p|paragraph|doc|text)>[ \t]*\n", re.MULTILINE)
_DECLARATION = re.compile(r"<!--\s*#vrt\s+positional-attributes:(.*\S)(?=\s*-->)")
_TAG_NAMES = (*LABEL_NAMES, "pos", "upos", "xpos")


class Vertical(Dialect):
    """Reads and tags vertical text (VRT), treating lines that hold an XML tag as comments."""

    name = "vertical"
    has_blank_lines = can_be_cut = has_standard_columns = False
    takes_new_columns = True

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        if not (opening.is_free and _TAG_LINE.fullmatch(text)):
            return None
        lines = [line for _, line in opening.filled_lines()]
        rows = [line for line in lines if not _TAG_LINE.fullmatch(line)]
        if not rows or any("</" in row for row in rows) or not any(map(_SENTENCE_EDGE.match, lines)):
            return None
        tokens = sum("\t" in row.strip() or " " not in row.strip() for row in rows)
        return self.layout(opening) if 10 * tokens >= 9 * len(rows) else None

    def layout(self, opening: Opening) -> Layout:
        rows = [self.cells_of(text) for _, text in opening.filled_lines() if not _TAG_LINE.fullmatch(text)]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 1
        names = _declared_names(opening, width)
        width = len(names) or width
        word = next(iter(columns_named(names, WORD_NAMES)), 0)
        by_cells = _column_of_tags([row for row in rows if len(row) == width], width, word)
        label = next(iter(columns_named(names, _TAG_NAMES)), by_cells)
        layout = self.named_layout(opening, names, word=word, label=label, width=width)
        like = opening.need.like
        if opening.need.wanted == "predictions" and like and width > like.width:
            return replace(layout, prediction=width - 1)
        return layout

    def is_comment(self, text: str, layout: Layout) -> bool:
        return bool(_TAG_LINE.fullmatch(text))

    def ends_sentence(self, text: str) -> bool:
        return not text.strip() or bool(_SENTENCE_EDGE.match(text))

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_sentences(pieces, source, _last_sentence_end)

    def decoded(self, cell: str) -> str:
        return unescaped(cell)

    def encoded(self, label: str) -> str:
        return escaped(label)

    def _with_cells(self, block: DialectBlock, new: dict[int, Column]) -> bytes:
        """Write the new cells, and name any added column in the file's declaration of its columns."""
        if block.layout.width in new:
            name = free_name(PREDICTED, block.layout.names)
            lines = [_DECLARATION.sub(rf"\g<0> {name}", text) for text in block.lines]
            block = replace(block, lines=lines)
        return super()._with_cells(block, new)


def _declared_names(opening: Opening, width: int) -> list[str]:
    """Return the declared column names, or []. A slash after a name only says that its values are sets."""
    declared = next(filter(None, (_DECLARATION.match(text) for _, text in opening.filled_lines())), None)
    if declared is None:
        return []
    names = [name.removesuffix("/") for name in declared[1].split()]
    return [*names, *(f"column{column}" for column in range(len(names), width))]


def _last_sentence_end(data: bytes) -> int:
    edge = _LAST_EDGE.match(data)
    return edge.end() if edge else 0


def _column_of_tags(rows: list[list[str]], width: int, word: int) -> int | None:
    """Guess the label column: the first that is not lemmas, numbers or constant. Lemmas mostly start like the words."""

    def is_unlike_tags(column: int) -> bool:
        alike = sum(row[column][:1].lower() == row[word][:1].lower() or row[column].isdecimal() for row in rows)
        return 2 * alike > len(rows) or len({row[column] for row in rows}) == 1

    return min((column for column in range(width) if column != word), key=is_unlike_tags, default=None)
