"""XML in which each record's elements are spans: fields that cover it, as in AnyStyle, or names within its text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from tagkit import limits
from tagkit.corpus.corpus import Schema
from tagkit.corpus.formats.base import Block
from tagkit.corpus.formats.opening import Opening
from tagkit.corpus.formats.spans.documents import Document, DocumentBlock, DocumentFormat, document_block
from tagkit.corpus.formats.spans.markup import escaped, whole_file
from tagkit.corpus.layout import Chunk, Layout, Pieces
from tagkit.corpus.losses import Losses
from tagkit.corpus.prediction import Prediction
from tagkit.corpus.text.splitting import Rules
from tagkit.corpus.text.units import CODE_POINTS, Mark
from tagkit.errors import DataError, LimitError

_OPENS = re.compile(r"\s*(<\?xml\s|<!DOCTYPE\s|<!--|<[A-Za-z_][\w.:-]*(\s[^<>\t]*)?>\s*(<|$))")
_NAME = re.compile(r"[A-Za-z_][\w.-]*")
_DECLARED_ENCODING = re.compile(rb"""\A(\s*<\?xml[^>]*?encoding\s*=\s*["'])[^"']*""")
_START_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*+>""")


@dataclass
class _Element:
    name: str
    type: str | None  # from an attribute
    line: int
    opens: int  # the byte of its start tag
    closes: int = 0  # and of its end tag
    content: "list[str | _Element]" = field(default_factory=list)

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


@dataclass
class XmlBlock(DocumentBlock):
    data: bytes


class InlineXml(DocumentFormat):
    name = "xml"
    is_one_piece = True

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        if not (opening.is_free and _OPENS.match(text)):
            return None
        has_end_tags = any("</" in line for _, line in opening.filled_lines())
        return self.layout(opening) if has_end_tags else None

    def layout(self, opening: Opening) -> Layout:
        data = "".join(text + "\n" for _, text in opening.lines()).encode()
        records = _records(_parsed(data, opening.source))
        has_fields = not any(record.has_text and record.children for record in records)
        sample = [_document(record, opening.source) for record in records[:200]]
        rules = Rules("spaces", "none") if has_fields else Rules()
        return self.layout_for(opening, sample, rules, any(record.children for record in records))

    def chunks(self, pieces: Pieces, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_file(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        documents = [_document(record, source) for record in _records(_parsed(data, source))]
        block = document_block(documents, layout, schema, source)
        return XmlBlock(
            block.corpus, documents, layout, data, skipped=block.skipped, passages=block.passages, notes=block.notes
        )

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        """Each record keeps its text, with the model's elements in place of its own."""
        assert isinstance(block, XmlBlock)
        data, pieces, done = block.data, [], 0
        inner = (
            element
            for document in block.documents
            for child in document.original.children
            for element in child.descendants()
        )
        tags = {element.type or element.name: element.name for element in inner}
        for document, marks in zip(block.documents, block.predicted_marks(prediction), strict=True):
            record: _Element = document.original
            if document.text.strip() and (start_tag := _START_TAG.match(data, record.opens)):
                pieces += [data[done : start_tag.end()], _marked_up(document.text, marks, tags).encode()]
                done = record.closes
            losses.items["old element"] += len({mark[:3] for mark in document.marks} - {mark[:3] for mark in marks})
        return _DECLARED_ENCODING.sub(rb"\1UTF-8", b"".join([*pieces, data[done:]]))


def _parsed(data: bytes, source: str) -> _Element:
    """Entities cannot be declared, so none is fetched or expanded."""
    parser, stack = expat.ParserCreate("UTF-8"), [_Element("", None, 0, 0)]
    lead = len(data) - len(data.lstrip())  # blank lines above the declaration are no fault worth refusing

    def line() -> int:
        return parser.CurrentLineNumber + data.count(b"\n", 0, lead)

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(stack) > limits.XML_DEPTH:
            raise LimitError(f"elements nest more than {limits.XML_DEPTH} deep", "Flatten them.", f"{source}:{line()}")
        element = _Element(
            name, attributes.get("type") or attributes.get("TYPE"), line(), lead + parser.CurrentByteIndex
        )
        stack[-1].content.append(element)
        stack.append(element)

    def end(name: str) -> None:
        stack.pop().closes = lead + parser.CurrentByteIndex

    def refuse_entity(name: str, *_: object) -> None:
        raise DataError(f"the entity {name} is not XML's own", "Write out its text in its place.", f"{source}:{line()}")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: stack[-1].content.append(text)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(data[lead:], True)
    except expat.ExpatError as error:
        cause = f"this is not well-formed XML ({expat.ErrorString(error.code)})"
        raise DataError(cause, "Correct it. Write & as &amp; and < as &lt;.", f"{source}:{line()}") from None
    return stack[0].children[0]


def _records(root: _Element) -> list[_Element]:
    """The outermost elements with both text and elements, and others of their names; or else the root's children."""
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


def _document(record: _Element, source: str) -> Document:
    texts, marks, size = list[str](), list[Mark](), 0

    def read(element: _Element) -> None:
        nonlocal size
        for part in element.content:
            if isinstance(part, str):
                texts.append(part)
                size += len(part)
                continue
            start = size
            read(part)
            if size > start:
                marks.append(Mark(start, size, part.type or part.name))

    read(record)
    text = "".join(texts)
    return Document(
        text, [_tight(text, mark) for mark in marks], source, record.line, unit=CODE_POINTS, original=record
    )


def _tight(text: str, mark: Mark) -> Mark:
    """White space just inside an element is only layout."""
    inside = text[mark.start : mark.end]
    start = mark.end - len(inside.lstrip())
    return mark._replace(start=start, end=start + len(inside.strip()))


def _marked_up(text: str, marks: list[Mark], tags: dict[str, str]) -> str:
    pieces, done = [], 0
    for mark in marks:
        name = tags.get(mark.type) or (mark.type if _NAME.fullmatch(mark.type) else "span")
        attribute = "" if name == mark.type else f' type="{escaped(mark.type, quotes=True)}"'
        pieces += [
            escaped(text[done : mark.start]),
            f"<{name}{attribute}>",
            escaped(text[mark.start : mark.end]),
            f"</{name}>",
        ]
        done = mark.end
    return "".join([*pieces, escaped(text[done:])])
