"""Handles XML in which each record's elements are spans: fields that cover it, as in AnyStyle, or names within it."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import NamedTuple

from tagkit import limits
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, LimitError, count
from tagkit.formats.base import Block
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.spans.documents import UNREAD_ELEMENT, Document, DocumentBlock, DocumentFormat, document_block
from tagkit.formats.spans.markup import escaped, in_tree_order, parse_xml, tight, whole_file, xml_parser
from tagkit.formats.spans.shapes import ENDS, STARTS, bare
from tagkit.text.splitting import Rules
from tagkit.text.units import CODE_POINTS, Mark

log = logging.getLogger("tagkit")

_OPENS = re.compile(r"\s*(<\?xml\s|<!DOCTYPE\s|<!--|<[A-Za-z_][\w.:-]*(\s[^<>\t]*)?>\s*(<|$))")
_NAME = re.compile(r"[A-Za-z_][\w.-]*")
_DECLARED_ENCODING = re.compile(rb"""\A(\s*<\?xml[^>]*?encoding\s*=\s*["'])[^"']*""")
_START_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*+>""")


class _Aside(NamedTuple):
    """Holds a comment or a processing instruction, as it was written."""

    written: str


@dataclass(eq=False)
class _Element:
    name: str
    type: str | None  # from an attribute
    line: int
    opens: int  # the byte of its start tag
    other_attributes: int = 0  # how many it has beside its type
    closes: int = 0  # the byte of its end tag
    has_offsets: bool = False  # among its attributes
    content: "list[str | _Element | _Aside]" = field(default_factory=list)

    @property
    def children(self) -> "list[_Element]":
        return [part for part in self.content if isinstance(part, _Element)]

    @property
    def has_text(self) -> bool:
        return any(isinstance(part, str) and part.strip() for part in self.content)

    def descendants(self) -> "Iterator[_Element]":
        yield self
        for child in self.children:
            yield from child.descendants()


class _Markup(NamedTuple):
    place: int  # in its record's text
    part: _Element | _Aside
    closes: bool = False


@dataclass
class _Record:
    """Holds all that is needed to write a record back."""

    element: _Element
    markup: list[_Markup] = field(default_factory=list)  # in the file's order
    marks: dict[_Element, Mark] = field(default_factory=dict)
    gaps: list[int] = field(default_factory=list)  # spaces in the text that stand for the edges of fields


@dataclass
class XmlBlock(DocumentBlock):
    data: bytes


class InlineXml(DocumentFormat):
    """Reads and tags XML whose inline elements are spans. The file is read whole."""

    name = "xml"
    is_one_piece = True

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        if not (opening.is_free and _OPENS.match(text)):
            return None
        is_declared = text.lstrip().startswith("<?xml")
        has_end_tags = is_declared or any("</" in line or line.endswith('"/>') for _, line in opening.filled_lines())
        return self.layout(opening) if has_end_tags else None

    def layout(self, opening: Opening) -> Layout:
        data = "".join(text + "\n" for _, text in opening.lines()).encode()
        root = _parse_tree(data, opening.source)
        records = _records(root)
        _check_is_inline(root, opening)
        if opening.need.is_text and (unread := _unread(root, records)):
            listed = ", ".join(count(number, kind) for kind, number in unread.items())
            log.info("%s: passing over %s", opening.source, listed)
        has_fields = not any(record.has_text and record.children for record in records)
        sample = [_document(record, opening.source, separate_fields=True) for record in records[:200]]
        rules = Rules("spaces", "none") if has_fields else Rules()
        return self.layout_for(opening, sample, rules, any(record.children for record in records))

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_file(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        root = _parse_tree(data, source)
        records = _records(root)
        separate_fields = not (layout.rules and layout.rules.has_characters)
        documents = [_document(record, source, separate_fields) for record in records]
        block = document_block(documents, layout, schema, source)
        block.skipped += _unread(root, records)
        return XmlBlock(**vars(block), data=data)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        """Rewrite each record with its text unchanged, and the model's elements in place of its own."""
        assert isinstance(block, XmlBlock)
        data, pieces, done = block.data, [], 0
        inner = (
            element
            for document in block.documents
            for child in document.original.element.children
            for element in child.descendants()
        )
        tags = {element.type or element.name: element.name for element in inner}
        for document, marks in zip(block.documents, block.predicted_marks(prediction), strict=True):
            record: _Element = document.original.element
            if document.text.strip():
                content = _marked_up(document, marks, tags, data, losses)
                pieces += [data[done : record.opens], _start_tag(record, data).encode(), content.encode()]
                done = record.closes
        return _DECLARED_ENCODING.sub(rb"\1UTF-8", b"".join([*pieces, data[done:]]))


def _parse_tree(data: bytes, source: str) -> _Element:
    """Parse the XML and return its root."""
    parser, stack = xml_parser(source), [_Element("", None, 0, 0)]
    lead = len(data) - len(data.lstrip())

    def line() -> int:
        return int(parser.CurrentLineNumber) + data.count(b"\n", 0, lead)

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(stack) > limits.XML_DEPTH:
            raise LimitError(f"elements nest more than {limits.XML_DEPTH} deep", "Flatten them.", f"{source}:{line()}")
        kind = attributes.get("type") or attributes.get("TYPE")
        element = _Element(name, kind, line(), lead + parser.CurrentByteIndex, len(attributes) - bool(kind))
        keys = set(map(bare, attributes))
        element.has_offsets = not keys.isdisjoint(STARTS) and not keys.isdisjoint((*ENDS, "length"))
        stack[-1].content.append(element)
        stack.append(element)

    def end(name: str) -> None:
        stack.pop().closes = lead + parser.CurrentByteIndex

    def aside(written: str) -> None:
        stack[-1].content.append(_Aside(written))

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: stack[-1].content.append(text)
    parser.CommentHandler = lambda text: aside(f"<!--{text}-->")
    parser.ProcessingInstructionHandler = lambda target, text: aside(f"<?{target} {text}?>")
    parse_xml(parser, data, source)
    return stack[0].children[0]


def _check_is_inline(root: _Element, opening: Opening) -> None:
    """Refuse XML that keeps its text or its spans in attributes, of which nothing would be read."""
    remedy = "Mark spans as elements within the text, as in <PER>Ada</PER>, or export them as JSON or as UIMA's XMI."
    apart = next((element for element in root.descendants() if element.has_offsets and not element.content), None)
    if apart and not opening.need.is_text:
        cause = f"this XML gives spans by offsets, in <{apart.name}>, and those are not read"
        raise DataError(cause, remedy, f"{opening.source}:{apart.line}")
    if root.children and not any(element.has_text for element in root.descendants()):
        raise DataError("this XML has no text between its tags", remedy, opening.source)


def _records(root: _Element) -> list[_Element]:
    """Return the outermost elements named like one with both text and children; or else the root's children."""
    mixed = [element for element in root.descendants() if element.has_text and element.children]
    if not mixed:
        return root.children or [root]
    names = {element.name for element in mixed}

    def outermost(element: _Element) -> Iterator[_Element]:
        if element.name in names:
            yield element
        else:
            for child in element.children:
                yield from outermost(child)

    return list(outermost(root))


def _unread(root: _Element, records: list[_Element]) -> Counter[str]:
    """Count, by name, the elements whose text is in no record."""
    read = {element for record in records for element in record.descendants()}
    others = (element for element in root.descendants() if element not in read and element.has_text)
    return Counter(f"<{element.name}{UNREAD_ELEMENT}" for element in others)


def _document(root: _Element, source: str, separate_fields: bool) -> Document:
    """Turn a record into a document. With `separate_fields`, a record of only fields gets a space where two touch."""
    record, texts, size, at_edge = _Record(root), list[str](), 0, False
    separate_fields = separate_fields and not root.has_text

    def add_text(text: str) -> None:
        nonlocal size, at_edge
        if at_edge and texts and texts[-1][-1].strip() and text[0].strip():
            record.gaps.append(size)
            text = " " + text
        texts.append(text)
        size, at_edge = size + len(text), False

    def read(element: _Element) -> None:
        nonlocal at_edge
        has_fields = separate_fields and not element.has_text
        for part in filter(None, element.content):
            if isinstance(part, str):
                add_text(part)
                continue
            start = size
            record.markup.append(_Markup(start, part))
            if isinstance(part, _Element):
                at_edge = at_edge or has_fields
                read(part)
                record.markup.append(_Markup(size, part, closes=True))
                record.marks[part] = Mark(start, size, part.type or part.name)

    read(root)
    text = "".join(texts)
    record.marks = {element: tight(text, mark) for element, mark in record.marks.items() if mark.start < mark.end}
    return Document(text, list(record.marks.values()), source, root.line, unit=CODE_POINTS, original=record)


def _marked_up(document: Document, marks: list[Mark], tags: dict[str, str], data: bytes, losses: Losses) -> str:
    """Return a record's new content. Spans that are found again keep their tags, and markup without text stays."""
    record: _Record = document.original
    new, nests = in_tree_order(marks)
    losses.items["crossing span"] += len(marks) - len(new)
    kept = set() if nests else {mark[:3] for mark in record.marks.values()}.intersection(new)  # else tags might cross
    dropped = {element for element, mark in record.marks.items() if mark.start < mark.end and mark[:3] not in kept}
    losses.items["old element"] += len(dropped)
    losses.items["attribute"] += sum(element.other_attributes for element in dropped)

    # Each is a place, an order and a text. At one place, a new span ends before the old markup and starts after it.
    inserts = [(each.place, 0, _markup_text(each, data)) for each in record.markup if each.part not in dropped]
    for order, (start, end, kind) in enumerate(filterfalse(kept.__contains__, new), 1):
        name = tags.get(kind) or (kind if _NAME.fullmatch(kind) else "span")
        attribute = "" if name == kind else f' type="{escaped(kind, quotes=True)}"'
        inserts += [(start, order, f"<{name}{attribute}>"), (end, -order, f"</{name}>")]

    characters = list(document.text)
    edges = {edge for mark in marks for edge in (mark.start - 1, mark.end)}
    for gap in edges.intersection(record.gaps):  # a tag still separates the words there
        characters[gap] = ""
    pieces, done = [], 0
    for place, _, written in sorted(inserts, key=lambda insert: insert[:2]):
        pieces += [escaped("".join(characters[done:place])), written]
        done = place
    return "".join([*pieces, escaped("".join(characters[done:]))])


def _markup_text(markup: _Markup, data: bytes) -> str:
    if isinstance(markup.part, _Aside):
        return markup.part.written
    start_tag = _start_tag(markup.part, data)
    if not markup.closes:
        return start_tag
    return "" if start_tag.endswith("/>") else f"</{markup.part.name}>"


def _start_tag(element: _Element, data: bytes) -> str:
    tag = _START_TAG.match(data, element.opens)
    assert tag is not None  # the parser found one there
    return tag[0].decode()
