"""Has the helpers that XML, SGML and vertical text share."""

import html
import re
from collections.abc import Iterator

from tagkit import limits
from tagkit.errors import LimitError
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


def whole_file(pieces: LineRuns, source: str) -> Iterator[Chunk]:
    """Yield the whole file as one chunk, or raise `LimitError` if it is too large."""
    data = bytearray()
    for _, lines in pieces:
        data += lines
        if len(data) > limits.WHOLE_FILE_CHARACTERS:
            raise LimitError("the file is too large for a format that is read whole", "Divide it.", source)
    yield 1, bytes(data)
