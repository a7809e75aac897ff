"""Has the helpers that XML, SGML and vertical text share."""

import html
import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.parsers import expat

from tagkit import limits
from tagkit.errors import DataError, LimitError
from tagkit.formats.layout import Chunk, LineRuns
from tagkit.text.units import Mark

ENTITY = re.compile(r"&(?:amp|lt|gt|quot|apos|AMP|LT|GT|#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6});")


def escaped(text: str, quotes: bool = False) -> str:
    """Replace &, < and > by entities, and with `quotes` also the double quotation mark."""
    plain = html.escape(text, quote=False)
    return plain.replace('"', "&quot;") if quotes else plain


def unescaped(text: str) -> str:
    """Replace XML's entities and character references by their characters. A bare & stays as it is."""
    return ENTITY.sub(lambda entity: html.unescape(entity[0]) or "\ufffd", text) if "&" in text else text


def tight(text: str, mark: Mark) -> Mark:
    """Trim the white space at a mark's edges, since just inside an element it is only layout."""
    inside = text[mark.start : mark.end]
    start = mark.end - len(inside.lstrip())
    return mark._replace(start=start, end=start + len(inside.strip()))


def in_tree_order(marks: Sequence[Mark]) -> tuple[list[tuple[int, int, str]], bool]:
    """List spans so that each comes before those within it, without any that cross. Say whether some lie within."""
    listed, open_ends, nests = list[tuple[int, int, str]](), list[int](), False
    for mark in sorted(marks, key=lambda mark: (mark.start, -mark.end)):
        while open_ends and open_ends[-1] <= mark.start:
            open_ends.pop()
        if not open_ends or mark.end <= open_ends[-1]:
            nests |= bool(open_ends)
            listed.append(mark[:3])
            open_ends.append(mark.end)
    return listed, nests


def xml_parser(source: str) -> Any:
    """Make a parser that refuses entity declarations, so that none is fetched or expanded."""
    parser = expat.ParserCreate("UTF-8")

    def refuse_entity(name: str, *_: object) -> None:
        where = f"{source}:{parser.CurrentLineNumber}"
        raise DataError(f"the entity {name} is not XML's own", "Write out its text in its place.", where)

    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    return parser


def parse_xml(parser: Any, data: bytes, source: str) -> None:
    """Run a parser over a whole file. Blank lines above the declaration are no fault worth refusing."""
    try:
        parser.Parse(data.lstrip(), True)
    except expat.ExpatError as error:
        line = parser.CurrentLineNumber + data.count(b"\n", 0, len(data) - len(data.lstrip()))
        cause = f"this is not well-formed XML ({expat.ErrorString(error.code)})"
        raise DataError(cause, "Correct it. Write & as &amp; and < as &lt;.", f"{source}:{line}") from None


def whole_file(pieces: LineRuns, source: str) -> Iterator[Chunk]:
    """Yield the whole file as one chunk, or raise `LimitError` if it is too large."""
    data = bytearray()
    for _, lines in pieces:
        data += lines
        if len(data) > limits.WHOLE_FILE_CHARACTERS:
            raise LimitError("the file is too large for a format that is read whole", "Divide it.", source)
    yield 1, bytes(data)
