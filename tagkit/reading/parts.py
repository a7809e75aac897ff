"""Cuts a file into parts that other machines can read for themselves."""

import io
import os
import re
from collections.abc import Iterator
from pathlib import Path

from tagkit import limits
from tagkit.errors import DataError
from tagkit.formats.layout import Chunk
from tagkit.reading.reader import Parser, Reader
from tagkit.runtime.records import record
from tagkit.runtime.text_stream import TextStream, extends_ascii, unix_lines

_UP_TO_A_BLANK_LINE = re.compile(rb"(?:.*\n)?[ \t]*\r*\n", re.DOTALL)


@record
class Part:
    """Describes a part of a file, with all that a worker needs to read it."""

    parser: Parser
    path: Path
    size: int  # of the whole file
    encoding: str
    span: tuple[int, int] | None = None  # a range of bytes; None for the whole file
    line: int = 1

    @property
    def bytes(self) -> int:
        return self.span[1] - self.span[0] if self.span else self.size

    def chunks(self) -> Iterator[Chunk]:
        """Yield the part's chunks, after checking that the file here has the expected size."""
        try:
            with self.path.open("rb") as file:
                if os.fstat(file.fileno()).st_size != self.size:
                    raise OSError(0, "it has another size there")
                file.seek(self.span[0] if self.span else 0)
                source = io.BytesIO(file.read(self.bytes)) if self.span else file
                yield from self.parser.chunks(iter(TextStream(source, self.encoding, self.parser.name, self.line)))
        except OSError as error:
            remedy = "Every worker must see the same file at this path, as on a shared file system."
            raise DataError(f"a worker cannot read the file: {error.strerror}", remedy, str(self.path)) from None


def can_be_cut(reader: Reader) -> bool:
    """Return whether the file can be cut by bytes: a line feed always ends a line, and never lies in a quoted cell."""
    stream = reader.stream
    plain = not stream.compression and extends_ascii(stream.encoding.removesuffix("-sig"))
    return plain and reader.parser.format.can_be_cut and stream.path is not None


def parts_of(reader: Reader, size: int) -> Iterator[Part]:
    """Yield parts of whole sentences, of about `size` bytes; or the whole file, if it cannot be cut."""
    path, encoding = reader.stream.path, reader.stream.encoding.removesuffix("-sig")
    if not reader.parser.format.is_lines:
        remedy = "Write it as columns with `tagkit convert`, and give them that."
        raise DataError(f"workers cannot read the format {reader.layout.format} for themselves", remedy, reader.name)
    if path is None:
        raise DataError("workers cannot read a pipe", "Save it to a file that they can all see.", reader.name)
    about = reader.parser, path.resolve(), path.stat().st_size, encoding
    if not can_be_cut(reader):
        yield Part(*about)
        return
    first, line, lines = 0, 1, 0
    with path.open("rb") as file:
        while block := file.read(size) + file.readline(limits.LINE_BYTES):
            cut = _last_cut(block, reader.parser.format.has_blank_lines)
            if not (ended := file.tell() == about[2]) and cut:
                block, _ = block[:cut], file.seek(cut - len(block), os.SEEK_CUR)
            lines += unix_lines(block).count(b"\n")
            if ended or cut:
                yield Part(*about, (first, file.tell()), line)
                first, line, lines = file.tell(), line + lines, 0


def _last_cut(block: bytes, at_blank_line: bool) -> int:
    if not at_blank_line:
        return block.rfind(b"\n") + 1
    sentences = _UP_TO_A_BLANK_LINE.match(block)
    return sentences.end() if sentences else 0
