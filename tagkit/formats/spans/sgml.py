"""Reads and writes MUC's SGML: running text in which elements such as <ENAMEX TYPE="PERSON"> are spans."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser
from itertools import filterfalse
from typing import NamedTuple

from tagkit import limits
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, LimitError
from tagkit.formats.base import Block
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.spans.documents import Document, DocumentBlock, DocumentFormat, document_block
from tagkit.formats.spans.markup import ENTITY, escaped, in_tree_order, tight, unescaped, whole_file
from tagkit.text.splitting import Rules
from tagkit.text.units import CODE_POINTS, Mark

SPAN_ELEMENTS = ("enamex", "timex", "numex")
_USUAL_ELEMENTS = {"DATE": "TIMEX", "TIME": "TIMEX", "MONEY": "NUMEX", "PERCENT": "NUMEX"}
_NOT_TEXT = ("docno", "docid", "doctype", "storyid", "coder", "nwords")
_SPAN_TAG = re.compile(r"<(ENAMEX|TIMEX|NUMEX)\s", re.IGNORECASE)
_STRUCTURE = re.compile(r"<(DOC|TEXT|TXT)[\s>]", re.IGNORECASE)
_MARKUP = re.compile(r"<[^<>]*>")


class _Tag(NamedTuple):
    start: int
    end: int
    name: str  # in lower case; empty for a comment or a declaration
    closes: bool
    type: str | None
    line: int
    other_attributes: int  # how many it has beside its type


@dataclass
class _Places:
    """Records where in the file each run of a document's text is, and each of its spans."""

    in_text: list[int] = field(default_factory=list)
    in_file: list[tuple[int, int]] = field(default_factory=list)
    tags: list[tuple[_Tag, _Tag]] = field(default_factory=list)  # each mark's start tag and end tag

    def start_of(self, place: int) -> int:
        """Convert a span's start from an offset in the text to one in the file."""
        run = bisect_right(self.in_text, place) - 1
        return self.in_file[run][0] + place - self.in_text[run]

    def end_of(self, place: int) -> int:
        """Convert a span's end to an offset in the file. An entity is a run of its own, which is longer there."""
        run = bisect_right(self.in_text, place - 1) - 1
        is_whole = run + 1 < len(self.in_text) and self.in_text[run + 1] == place
        return self.in_file[run][1] if is_whole else self.start_of(place - 1) + 1


@dataclass
class SgmlBlock(DocumentBlock):
    file: str
    span_tags: list[_Tag]


class Sgml(DocumentFormat):
    """Reads and tags text with ENAMEX, TIMEX and NUMEX elements."""

    name = "sgml"

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        if not opening.is_free:
            return None
        if _SPAN_TAG.search(text) or text.strip() == "<DOC>":
            return self.layout(opening)
        return self.recognise(opening) if text.lstrip().startswith("<") and text.rstrip().endswith(">") else None

    def recognise(self, opening: Opening) -> Layout | None:
        lines = opening.filled_lines() if opening.stream.path or not opening.need.is_text else opening.rows
        return self.layout(opening) if opening.is_free and any(_SPAN_TAG.search(text) for _, text in lines) else None

    def layout(self, opening: Opening) -> Layout:
        head = "\n".join(text for _, text in opening.filled_lines())
        rules = Rules() if _STRUCTURE.search(head) else Rules(sentences="lines")
        return self.layout_for(opening, [], rules, bool(_SPAN_TAG.search(head)))

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_file(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        file = data.decode()
        tags = _TagFinder(file).tags
        documents = _DocumentBuilder(file, source).documents(tags)
        block = document_block(documents, layout, schema, source)
        spans = [tag for tag in tags if tag.name in SPAN_ELEMENTS]
        return SgmlBlock(**vars(block), file=file, span_tags=spans)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        """Replace the file's span tags by the model's. A span found again keeps its tags, and nothing else changes."""
        assert isinstance(block, SgmlBlock)
        elements = _USUAL_ELEMENTS | {tag.type: tag.name.upper() for tag in block.span_tags if tag.type}
        edits = list[tuple[int, int, int, str]]()  # a place, an order, an end, a new text
        for document, marks in zip(block.documents, block.predicted_marks(prediction), strict=True):
            places: _Places = document.original
            old, (new, nests) = [tight(document.text, mark)[:3] for mark in document.marks], in_tree_order(marks)
            losses.items["crossing span"] += len(marks) - len(new)
            kept = set() if nests else set(old).intersection(new)  # else tags might cross
            for span, tags in zip(old, places.tags, strict=True):
                if span not in kept:
                    edits += [(tag.start, len(new) + 1, tag.end, "") for tag in tags]
                    losses.items.update({"old span": 1, "attribute": tags[0].other_attributes})
            for order, (first, stop, kind) in enumerate(filterfalse(kept.__contains__, new), 1):
                name = elements.get(kind, "ENAMEX")
                start, end = places.start_of(first), places.end_of(stop)
                edits += [
                    (start, order, start, f'<{name} TYPE="{escaped(kind, quotes=True)}">'),
                    (end, -order, end, f"</{name}>"),
                ]
        pieces, done = [], 0
        for start, _, end, text in sorted(edits):
            pieces += [block.file[done:start], text]
            done = end
        return "".join([*pieces, block.file[done:]]).encode()


class _TagFinder(HTMLParser):
    """Lists the tags with HTML's parser, which copes with several roots, unclosed elements and a bare &.

    It fetches nothing.
    """

    CDATA_CONTENT_ELEMENTS = RCDATA_CONTENT_ELEMENTS = ()  # type: ignore[misc]  # no element hides the tags in it

    def __init__(self, file: str) -> None:
        super().__init__()
        self.tags: list[_Tag] = []
        self._lines = [0, *(match.end() for match in re.finditer("\n", file))]
        self._file = file
        # A < that opens no tag is text, but the parser would read on from it to the next >.
        shown = re.sub(r"<(?![A-Za-z/!?][^<>]*+>)|<(?=!\[)", " ", file)
        self.feed(shown)
        self.close()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._add(tag, False, dict(attrs).get("type"), sum(name != "type" for name, _ in attrs))

    def handle_startendtag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._add("")

    def handle_endtag(self, tag: str) -> None:
        self._add(tag, True)

    def handle_comment(self, data: str) -> None:
        self._add("")

    def handle_decl(self, decl: str) -> None:
        self._add("")

    def handle_pi(self, data: str) -> None:
        self._add("")

    def _add(self, name: str, closes: bool = False, kind: str | None = None, others: int = 0) -> None:
        line, column = self.getpos()
        start = self._lines[line - 1] + column
        if markup := _MARKUP.match(self._file, start):
            self.tags.append(_Tag(start, markup.end(), name, closes, kind, line, others))


class _DocumentBuilder:
    """Builds documents from a file and its tags."""

    def __init__(self, file: str, source: str) -> None:
        self._file, self._source = file, source
        self._documents = list[Document]()
        self._open = list[tuple[_Tag, int]]()  # each span that is open, and where its text starts
        self._texts, self._size = list[str](), 0

    def documents(self, tags: list[_Tag]) -> list[Document]:
        self._begin(1)
        done, hidden = 0, False
        for tag in tags:
            if not hidden:
                self._add_text(done, tag.start)
            done = tag.end
            if tag.name in SPAN_ELEMENTS:
                self._add_edge(tag)
            elif tag.name == "doc" and not tag.closes:
                self._begin(tag.line)
            elif tag.name and not self._open:
                self._documents[-1].breaks.append(self._size)
                self._add_run(" ", tag.start, tag.start)
                hidden = tag.name in _NOT_TEXT and not tag.closes
        self._add_text(done, len(self._file))
        self._begin(0)
        return self._documents[:-1]

    def _begin(self, line: int) -> None:
        if self._open:
            tag = self._open[0][0]
            raise DataError("this span is never closed", f"Add </{tag.name.upper()}>.", f"{self._source}:{tag.line}")
        if self._documents:
            self._documents[-1].text = "".join(self._texts)
        self._texts, self._size = [], 0
        self._documents.append(Document("", [], self._source, line, unit=CODE_POINTS, original=_Places()))

    def _add_edge(self, tag: _Tag) -> None:
        where = f"{self._source}:{tag.line}"
        if not tag.closes:
            if len(self._open) >= limits.XML_DEPTH:
                raise LimitError(f"spans nest more than {limits.XML_DEPTH} deep", "Close each of them.", where)
            self._open.append((tag, self._size))
            return
        if not self._open or self._open[-1][0].name != tag.name:
            raise DataError(f"this </{tag.name.upper()}> closes no span", "Remove it, or add its start tag.", where)
        opener, start = self._open.pop()
        self._documents[-1].marks.append(Mark(start, self._size, opener.type or opener.name.upper()))
        self._documents[-1].original.tags.append((opener, tag))

    def _add_text(self, start: int, end: int) -> None:
        for entity in ENTITY.finditer(self._file, start, end):
            self._add_run(self._file[start : entity.start()], start, entity.start())
            self._add_run(unescaped(entity[0]), *entity.span())
            start = entity.end()
        self._add_run(self._file[start:end], start, end)

    def _add_run(self, text: str, start: int, end: int) -> None:
        if text:
            places: _Places = self._documents[-1].original
            places.in_text.append(self._size)
            places.in_file.append((start, end))
            self._texts.append(text)
            self._size += len(text)
