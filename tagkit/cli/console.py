"""Prints messages on stderr, and results on stdout."""

import json
import logging
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import click

from tagkit.runtime.files import saving

log = logging.getLogger("tagkit")


class Messages(logging.Handler):
    """Sends the library's notes and warnings to stderr, within a `with` block."""

    def __enter__(self) -> None:
        self._before = log.level, log.propagate
        log.addHandler(self)
        log.setLevel(logging.INFO)
        log.propagate = False

    def __exit__(self, *_: object) -> None:
        log.removeHandler(self)
        log.setLevel(self._before[0])
        log.propagate = self._before[1]

    def emit(self, record: logging.LogRecord) -> None:
        prefix = click.style("warning: ", fg="yellow") if record.levelno >= logging.WARNING else ""
        with suppress(OSError):  # a job is not lost because nobody reads its progress
            click.echo(prefix + record.getMessage(), file=sys.stderr)


def report(text: str, end: str = "\n") -> None:
    """Print progress on stdout, for the older tools that print it there."""
    with suppress(OSError):  # a job is not lost because nobody reads its progress
        click.echo(text + end, nl=False)


def write(data: bytes) -> None:
    """Send bytes to stdout at once, since a program may be waiting for them."""
    sys.stdout.flush()
    rest = memoryview(data)
    while rest:  # an unbuffered stdout may take only part
        rest = rest[sys.stdout.buffer.write(rest) or 0 :]
    sys.stdout.buffer.flush()


def write_to(output: str, pieces: Iterable[bytes]) -> None:
    """Write to stdout if `output` is -, and else to a file that appears only once it is whole."""
    if output == "-":
        for piece in pieces:
            write(piece)
        return
    with saving(output) as file:
        file.writelines(pieces)


def print_json(value: Any) -> None:
    text = json.dumps(_finite(value), ensure_ascii=False, indent=2)
    click.echo(text.encode(errors="backslashreplace").decode())  # JSON's own escape for a lone surrogate


def _finite(value: Any) -> Any:
    """Replace infinities and NaNs by None, since JSON has neither."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def printable(text: str) -> str:
    """Escape the control characters in corpus text, so that it cannot drive the terminal."""
    return "".join(repr(sign)[1:-1] if unicodedata.category(sign) in ("Cc", "Cs") else sign for sign in text)


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), left: int = 1) -> str:
    """Lay out rows in aligned columns: the first `left` of them flush left, and the rest flush right."""
    cells = [[_cell(value) for value in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [cell + gap if n < left else gap + cell for n, (cell, gap) in enumerate(zip(row, gaps, strict=True))]
        lines.append("  ".join(padded).rstrip())
    if header:
        lines[0] = click.style(lines[0], bold=True)
    return "\n".join(lines)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2f}"
    return f"{value:,}" if type(value) is int else printable(str(value))


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(sign) else 1 + (unicodedata.east_asian_width(sign) in "WF") for sign in text)
