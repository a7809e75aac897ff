"""Reads and writes the items of a JSON export, which may be one on each line or all in an array."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from tagkit import limits
from tagkit.errors import DataError, LimitError
from tagkit.formats.base import Frame
from tagkit.formats.opening import NumberedLine, Opening

ARRAY = Frame(b"[\n", b",\n", b"\n]\n")
_ARRAY_OPENS = re.compile(r'\s*\[\s*(\{\s*"|\[\s*")')
_WRAPPED_OPENS = re.compile(r'\s*\{\s*"classes"\s*:\s*\[[^\]]*\]\s*,\s*"annotations"\s*:\s*(?=\[)')
_LINE_OPENS = re.compile(r'\s*(\{\s*"[^"]+"\s*:|\[\s*".*",\s*\{.*\}\s*\]\s*$)')
_BLANKS = re.compile(r"\s*")


class Item(NamedTuple):
    """Holds a parsed JSON value and the line on which it starts."""

    line: int
    value: Any


def frame_of(opening: Opening, first: str) -> Frame | None:
    """Return what surrounds the file's items (an array, a wrapped array or nothing), or None if it is not such JSON."""
    if first.strip() in ("[", "[[", "[{", "{"):
        first = "\n".join(text for _, text in opening.filled_lines(200 if first.strip() == "{" else 3))
    if wrapper := _WRAPPED_OPENS.match(first):
        return Frame(wrapper[0].encode() + ARRAY.opening, ARRAY.between, b"\n]}\n")
    if _ARRAY_OPENS.match(first):
        return ARRAY
    return Frame() if _LINE_OPENS.match(first) and "\n" not in first and "\t" not in first.strip() else None


def items_in(lines: Iterable[NumberedLine], frame: Frame, source: str) -> Iterator[Item]:
    """Parse the items lazily, from an array or from a line each, as the frame says."""
    if frame.opening:
        return _in_array(lines, source)
    return (Item(number, _decoded(text, 0, number, source, whole=True)[0]) for number, text in lines if text.strip())


def written(values: Iterable[Any], frame: Frame) -> bytes:
    """Encode the values as the frame's items, without its opening and closing."""
    texts = [json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace") for value in values]
    return frame.between.join(texts) if frame.opening else b"".join(text + b"\n" for text in texts)


def _in_array(lines: Iterable[NumberedLine], source: str) -> Iterator[Item]:
    text = "\n".join(text for _, text in lines)
    if len(text) > limits.WHOLE_FILE_CHARACTERS:
        raise LimitError("this array is too large to be read whole", "Write one item a line instead.", source)
    wrapper = _WRAPPED_OPENS.match(text)
    at, line, counted = _past_blanks(text, text.index("[", wrapper.end() if wrapper else 0) + 1), 1, 0
    while text[at : at + 1] != "]":
        line, counted = line + text.count("\n", counted, at), at
        value, at = _decoded(text, at, 1, source)
        yield Item(line, value)
        at = _past_blanks(text, at)
        if text[at : at + 1] not in (",", "]"):
            raise _invalid("a comma or ] is missing", source, 1 + text.count("\n", 0, at))
        at = _past_blanks(text, at + 1) if text[at] == "," else at
    if text[at + 1 :].strip() != ("}" if wrapper else ""):
        raise _invalid("there is more after the array", source, 1 + text.count("\n", 0, at))


def _past_blanks(text: str, at: int) -> int:
    return _BLANKS.match(text, at).end()  # type: ignore[union-attr]


def _decoded(text: str, at: int, line: int, source: str, whole: bool = False) -> tuple[Any, int]:
    try:
        return (json.loads(text), len(text)) if whole else json.JSONDecoder().raw_decode(text, at)
    except json.JSONDecodeError as error:
        raise _invalid(f"{error.msg} at character {error.colno}", source, line + error.lineno - 1) from None
    except (ValueError, RecursionError):
        raise _invalid("too large", source, line + text.count("\n", 0, at)) from None


def _invalid(detail: str, source: str, line: int) -> DataError:
    return DataError(f"this is not valid JSON ({detail})", "Correct it, or export the file again.", f"{source}:{line}")
