"""Vertical text: a token on each line, among lines that hold one XML tag."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from tagkit.corpus.formats.dialects.dialect import Dialect
from tagkit.corpus.formats.opening import Opening
from tagkit.corpus.formats.scanning import whole_sentences
from tagkit.corpus.formats.spans.markup import escaped, unescaped
from tagkit.corpus.layout import Chunk, Layout, Pieces

_TAG_LINE = re.compile(r"<(/?[A-Za-z_][^<\t]*|[?!][^\t]*)>\s*")
_SENTENCE_EDGE = re.compile(r"</?(s|sentence|p|paragraph|doc|text)[\s>]")
_LAST_EDGE = re.compile(rb"(?s:.*)^</(?:s|sentence|p|doc|text)>[ \t]*\n", re.MULTILINE)


class Vertical(Dialect):
    name = "vertical"
    has_blank_lines = can_be_cut = has_standard_columns = False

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
        label = _column_of_tags([row for row in rows if len(row) == width], width)
        layout = self.named_layout(opening, (), word=0, label=label, width=width)
        if opening.need.wanted == "predictions" and opening.need.like and width > opening.need.like.width:
            return replace(layout, prediction=width - 1)
        return layout

    def is_comment(self, text: str, layout: Layout) -> bool:
        return bool(_TAG_LINE.fullmatch(text))

    def ends_sentence(self, text: str) -> bool:
        return not text.strip() or bool(_SENTENCE_EDGE.match(text))

    def chunks(self, pieces: Pieces, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_sentences(pieces, source, _after_last_edge)

    def decoded(self, cell: str) -> str:
        return unescaped(cell)

    def encoded(self, label: str) -> str:
        return escaped(label)


def _after_last_edge(data: bytes) -> int:
    edge = _LAST_EDGE.match(data)
    return edge.end() if edge else 0


def _column_of_tags(rows: list[list[str]], width: int) -> int | None:
    """The first that is not the lemmas, which mostly open as their words do, nor numbers, nor the same throughout."""

    def is_unlike_tags(column: int) -> bool:
        alike = sum(row[column][:1].lower() == row[0][:1].lower() or row[column].isdecimal() for row in rows)
        return 2 * alike > len(rows) or len({row[column] for row in rows}) == 1

    return min(range(1, width), key=is_unlike_tags, default=None)
