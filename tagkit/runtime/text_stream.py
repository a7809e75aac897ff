"""Turns a file or pipe into whole lines of UTF-8 that end in a line feed, whatever it held.

Everything is decided by the bytes alone, never by a file's name or by how a pipe happened to cut them.
"""

import codecs
import io
import logging
import os
import re
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from tagkit import limits
from tagkit.errors import DataError, LimitError, UsageError, quote
from tagkit.runtime.arrays import as_bytes
from tagkit.runtime.files import MODEL_MAGIC, FileName, note_input

Source = FileName | IO[Any]

log = logging.getLogger("tagkit")

BLOCK_BYTES = 2 << 20
PAUSE_SECONDS = 0.001  # a pipe silent for this long has paused, and what came so far is passed on
SMALL_BYTES = 4096  # programs buffer at least this much, so whoever wrote less is probably waiting for an answer

TABLE_MAGIC = (b"PAR1\x15", b"ARROW1\0\0", b"\xff\xff\xff\xff")
ZIP_MAGIC = b"PK\x03\x04"
_A_MODEL = "a model"
_MAGIC = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\x00": "xz",
    **{b"BZh%d%s" % (size, mark): "bzip2" for size in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P\x90")},
    ZIP_MAGIC: "a zip archive or a spreadsheet workbook",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    MODEL_MAGIC: _A_MODEL,
    **dict.fromkeys(TABLE_MAGIC, "a Parquet or Arrow file"),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_STATEFUL = ("iso2022", "hz", "raw-unicode")
_LINE_END = re.compile(rb"\r+\n")  # also the \r\r\n of a file converted twice
_JOINED_MARK = re.compile(rb"^\xef\xbb\xbf(?![ \t])", re.MULTILINE)  # left where `cat` joined two files


class TextStream:
    """Reads a file or pipe as UTF-8, yielding (number of the first line, lines) for each piece as it arrives."""

    def __init__(self, source: Source, encoding: str | None = None, name: str = "", line: int = 1) -> None:
        """Prepare to read the source. `name` and `line` are for a source that is part of a file."""
        self._source = source
        self.name = name or name_of(source)
        self.encoding = "utf-8" if encoding is None else _known_encoding(encoding)
        self.compression = ""
        self._encoding_given = encoding is not None
        self._line = line
        self.verbatim = False  # whether to leave line ends as they are, for offsets that count them
        self.takes_tables = False  # whether to accept a Parquet or Arrow file, or a workbook, which reads as CSV
        self.table: bytes | None = None  # all of such a file, which gives no lines
        self.sheet: str | None = None  # of a workbook
        self.column: str | None = None  # that the sheet must have, if the workbook has several and none is named
        self.leaves_packed = False  # whether a table or a workbook is left unread, with only its opening in `table`
        self.packed: Path | bytes | None = None  # where that is, or all of it if it came through a pipe
        self.ends_unbroken = False  # whether the last line feed was added

    @property
    def location(self) -> Path | None:
        """Return the source's path, which may be a folder or a pipe, or None if it has no name."""
        return Path(self._source) if isinstance(self._source, str | os.PathLike) and self._source != "-" else None

    @property
    def has_bom(self) -> bool:
        """Return whether the text, once reading has begun, opened with UTF-8's byte-order mark."""
        return self.encoding == "utf-8-sig"

    @property
    def path(self) -> Path | None:
        """Return the source's path if it is a regular file that can be read again, or else None."""
        return self.location if self.location and os.path.isfile(self.location) else None  # noqa: PTH113 (no error for a bad name)

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        pending: list[bytes] = []
        size = 0
        for piece in self._utf8() if self.verbatim else self._unix_text():
            cut = piece.rfind(b"\n") + 1
            if size + (piece.find(b"\n") if cut else len(piece)) > limits.LINE_BYTES:
                cause = f"this line is longer than the limit of {limits.LINE_BYTES >> 20} MB"
                raise LimitError(cause, "Check that the file is text with line breaks.", self._where())
            if cut:
                yield self._check_and_number(b"".join([*pending, memoryview(piece)[:cut]]))
                pending, size = [], 0
            pending.append(piece[cut:])
            size += len(piece) - cut
        if size:
            self.ends_unbroken = True
            yield self._check_and_number(b"".join([*pending, b"\n"]))

    def _check_and_number(self, lines: bytes) -> tuple[int, bytes]:
        """Check that the lines are UTF-8 text, and return the first one's number with them, without stray BOMs."""
        if (zero := lines.find(b"\0")) >= 0:
            remedy = "If it is UTF-16 text, pass --encoding utf-16-le or utf-16-be."
            raise DataError("there is a zero byte, so this is not plain text", remedy, self._where(lines[:zero]))
        if not lines.isascii():
            try:
                lines.decode()
            except UnicodeDecodeError as error:
                raise self._undecodable(error, lines[: error.start]) from None
            if codecs.BOM_UTF8 in lines and not self.verbatim:
                lines = _JOINED_MARK.sub(b"", lines)
        first, self._line = self._line, self._line + int(np.count_nonzero(as_bytes(lines) == ord("\n")))
        return first, lines

    def _unix_text(self) -> Iterator[bytes]:
        """Yield the UTF-8 pieces with every line end turned into a line feed."""
        held = b""  # carriage returns at the end of a piece, whose line feed may be in the next
        for piece in self._utf8():
            if held or b"\r" in piece:
                whole = held + piece
                piece = whole.rstrip(b"\r")
                held = whole[len(piece) :][:100]
                piece = unix_lines(piece)
            yield piece
        yield unix_lines(held)

    def _utf8(self) -> Iterator[bytes]:
        """Yield the input transcoded to UTF-8. A byte-order mark overrides the given encoding."""
        with ExitStack() as stack:
            read = self._open(stack)
            head = _read_past(read, [*_MARKS, b"\0\0"])
            mark = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
            if mark:
                self.encoding = mark
            elif not self._encoding_given and len(head) > 1 and (head[0] == 0) != (head[1] == 0):
                self.encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
            if self.encoding == "utf-8":
                yield head
                yield from iter(read, b"")
                return
            if not mark and self._line == 1 and _is_plainly_utf8(head):
                log.warning("%s looks like UTF-8, but --encoding reads every file as %s", self.name, self.encoding)
            decoder = codecs.getincrementaldecoder(self.encoding)()
            while True:
                state = decoder.getstate()
                try:
                    yield decoder.decode(head, final=not head).encode(errors="surrogatepass")
                except UnicodeError as error:
                    decoder.setstate(state)
                    decoder.errors = "ignore"
                    after = len(error.object) - error.start if isinstance(error, UnicodeDecodeError) else len(head)
                    before = decoder.decode(head[: max(len(head) - after, 0)]).encode(errors="replace")
                    raise self._undecodable(error, unix_lines(before)) from None
                if not head:
                    return
                head = read()

    def _open(self, stack: ExitStack) -> Callable[[], bytes]:
        """Open the source, and return a function that reads its next uncompressed bytes."""
        raw = _Prefixed(_opened(self._source, stack))
        raw.head = _read_past(raw.available, list(_MAGIC))
        kind = next((name for magic, name in _MAGIC.items() if raw.head.startswith(magic)), None)
        if kind is None:
            return raw.available
        if self.leaves_packed and raw.head.startswith((*TABLE_MAGIC, ZIP_MAGIC)):
            self.table = raw.head[:8]
            self.packed = self.path or b"".join(iter(raw.available, b""))
            return lambda: b""
        if self.takes_tables and raw.head.startswith(ZIP_MAGIC):
            return self._exporter(self.path or b"".join(iter(raw.available, b"")))
        if self.takes_tables and raw.head.startswith(TABLE_MAGIC):
            self.table = b"".join(iter(raw.available, b""))
            return raw.available
        if kind == _A_MODEL:
            raise DataError("this is a model, not text", "A model goes after -m.", self.name)
        if kind not in ("gzip", "bzip2", "xz"):
            raise DataError(f"this is {kind}, not text", "Unpack it, or save the sheet as CSV UTF-8.", self.name)
        self.compression = kind
        return self._unpacker(stack, raw)

    def _exporter(self, packed: Path | bytes) -> Callable[[], bytes]:
        """Return a function that reads the next rows of a workbook, as CSV."""
        from tagkit.runtime.workbook import as_csv, workbook_rows

        self.compression, self.encoding = "xlsx", "utf-8"
        pieces = as_csv(workbook_rows(packed, self.sheet, self.column, self.name))
        return lambda: next(pieces, b"")

    def _unpacker(self, stack: ExitStack, raw: Any) -> Callable[[], bytes]:
        import bz2
        import gzip
        import lzma
        import zlib

        opener: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}[self.compression]
        file = stack.enter_context(opener(raw))

        def read() -> bytes:
            try:
                data = bytearray(file.read1(BLOCK_BYTES))
                while len(data) < BLOCK_BYTES and raw.ready() and (more := file.read1(BLOCK_BYTES)):
                    data += more
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                cause = f"the {self.compression} data is damaged or cut short ({error})"
                raise DataError(cause, "Copy or download the file again.", self.name) from None
            return bytes(data)

        return read

    def _where(self, before: bytes = b"") -> str:
        return "{}:{}".format(self.name, self._line + before.count(b"\n"))

    def _undecodable(self, error: UnicodeError, before: bytes) -> DataError:
        byte = f"byte 0x{error.object[error.start]:02x}" if isinstance(error, UnicodeDecodeError) else "the text"
        from tagkit.runtime.charsets import advice_for

        is_raw = isinstance(error, UnicodeDecodeError) and self.encoding == "utf-8"
        remedy = advice_for(error.object[before.rfind(b"\n") + 1 :] if is_raw else b"")  # type: ignore[attr-defined]
        return DataError(
            f"{byte} is not valid {self.encoding.removesuffix('-sig').upper()}", remedy, self._where(before)
        )


class _Prefixed(io.RawIOBase):
    """Wraps a stream so that its first bytes can be put back."""

    def __init__(self, file: IO[Any]) -> None:
        self.file = file
        self.head = b""
        self._ended = False  # a terminal would wait for a second Ctrl-D

    def ready(self, patience: float = PAUSE_SECONDS) -> bool:
        """Return whether more bytes can be read within `patience` seconds."""
        if self.head or not isinstance(self.file, io.FileIO):
            return bool(self.head) or isinstance(self.file, io.BytesIO | io.StringIO)
        try:
            return bool(select.select([self.file], [], [], patience)[0])
        except (OSError, ValueError):  # Windows can only ask this of sockets
            return self.file.seekable()

    def available(self) -> bytes:
        """Wait for some bytes, then take as many more as come without a pause."""
        pieces = [self.read(BLOCK_BYTES)]
        size = len(pieces[0])
        while pieces[-1] and size < BLOCK_BYTES and self.ready(0 if size < SMALL_BYTES else PAUSE_SECONDS):
            pieces.append(self.read(BLOCK_BYTES - size))
            size += len(pieces[-1])
        return b"".join(pieces)

    def read(self, size: int = -1) -> bytes:
        if self.head:
            data, self.head = self.head[:size], self.head[size:]
            return data
        if self._ended:
            return b""
        while (more := self.file.read(size)) is None:  # a descriptor that was left non-blocking
            select.select([self.file], [], [])
        self._ended = not more
        return more.encode(errors="surrogatepass") if isinstance(more, str) else bytes(more)


def numbered_lines(first: int, data: bytes) -> Iterator[tuple[int, str]]:
    """Decode whole lines, and number them from `first`."""
    return enumerate(data.decode().split("\n")[:-1], first)


def read_text(source: Source, encoding: str | None = None) -> str:
    """Read all of a small file, such as a template."""
    return b"".join(lines for _, lines in TextStream(source, encoding)).decode()


def read_verbatim(source: Source, encoding: str | None = None) -> tuple[str, bool]:
    """Read all of a file, with its line ends as they are. Also return whether it had UTF-8's byte-order mark."""
    stream = TextStream(source, encoding)
    stream.verbatim = True
    text = b"".join(lines for _, lines in stream).decode()
    return text[:-1] if stream.ends_unbroken else text, stream.has_bom


def arriving(source: Source) -> Iterator[bytes]:
    """Yield the source's raw bytes as soon as they come."""
    with ExitStack() as stack:
        yield from iter(_Prefixed(_opened(source, stack)).available, b"")


def _is_plainly_utf8(head: bytes) -> bool:
    """Return whether the bytes are clearly UTF-8. Other encodings seldom pass for more than a character or two."""
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return "\0" not in text and len(text) - len(text.encode("ascii", "ignore")) > 3


def extends_ascii(encoding: str) -> bool:
    """Return whether strings in this encoding can be joined, and cut at zero bytes, after they are encoded."""
    probe = "".join(map(chr, range(92)))
    try:
        return probe.encode(encoding, "surrogateescape") == probe.encode() and not codecs.lookup(
            encoding
        ).name.startswith(_STATEFUL)
    except (LookupError, ValueError):
        return False


def _opened(source: Any, stack: ExitStack) -> Any:
    if source == "-":
        stdin = getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO()
        return getattr(stdin, "raw", stdin)  # a buffer would hide whether more is waiting
    if not isinstance(source, str | os.PathLike):
        return source
    note_input(source)
    try:
        return stack.enter_context(open(source, "rb", buffering=0))  # noqa: PTH123
    except OSError as error:
        raise DataError(f"cannot read the file: {error.strerror}", "Check its name.", name_of(source)) from None
    except ValueError:
        raise DataError("no file can have this name", "Check its name.", quote(name_of(source))) from None


def name_of(source: Source) -> str:
    """Return what messages call the source."""
    if source == "-":
        return "<stdin>"
    return os.fspath(source) if isinstance(source, str | os.PathLike) else str(getattr(source, "name", "<text>"))


def unix_lines(text: bytes) -> bytes:
    """Turn every kind of line end into a line feed."""
    if b"\r\r\n" in text:
        text = _LINE_END.sub(b"\n", text)
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _read_past(read: Callable[[], bytes], signatures: list[bytes]) -> bytes:
    """Read just enough to tell whether the input opens with one of the signatures."""
    head = b""
    while len(head) < 2 or any(len(head) < len(mark) and mark.startswith(head) for mark in signatures):
        more = read()
        head += more
        if not more:
            break
    return head


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
        b"\n\n\n\n".decode(name, "ignore")
    except (LookupError, ValueError):
        raise UsageError(f"there is no text encoding called {name!r}", "Try utf-8, latin-1 or cp1252.") from None
    return codecs.lookup(name).name
