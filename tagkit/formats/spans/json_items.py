"""Reads and writes the items of an export: JSON on each line, in an array or nested, or the rows of a sheet."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, starmap
from typing import Any, NamedTuple

from tagkit import limits
from tagkit.errors import DataError, LimitError
from tagkit.formats.base import Frame
from tagkit.formats.opening import NumberedLine, Opening
from tagkit.formats.spans.nesting import records_within
from tagkit.formats.spans.sheet_items import SheetShape, records_in
from tagkit.formats.spans.span_rows import gathered

ARRAY = Frame(b"[\n", b",\n", b"\n]\n")
_ARRAY_OPENS = re.compile(r'\s*\[\s*(\{\s*"|\[\s*(\[\s*)?(\{\s*)?")')
_WRAPPED_OPENS = re.compile(r'\s*\{\s*"classes"\s*:\s*\[[^\]]*\]\s*,\s*"annotations"\s*:\s*(?=\[)')
_LINE_OPENS = re.compile(r'\s*(\{\s*"[^"]+"\s*:|\[\s*".*",\s*(\{.*\}|\[.*\])\s*\]\s*$)')
_BLANKS = re.compile(r"\s*")


class Item(NamedTuple):
    """Holds a parsed JSON value and the line on which it starts."""

    line: int
    value: Any


class Container(NamedTuple):
    """Says how a file holds its items."""

    frame: Frame = Frame()  # what goes around them when they are written back
    is_whole: bool = False  # whether the file must be read whole
    sheet: SheetShape | None = None  # if they are its rows
    text_key: str | None = None  # if they lie within other values, what the user calls their text: perhaps nothing
    shared_key: str | None = None  # if each is one span, the key of the text that they repeat


def container_of(opening: Opening) -> Container | None:
    """Return how the file holds its items, or None if it is not JSON. Only a lone bracket makes it look further."""
    first = opening.first[1].strip() if opening.first else ""
    is_indented = bool(first) and not first.strip("[{ ")
    if is_indented:
        first = "\n".join(text for _, text in opening.filled_lines(200 if first == "{" else 5))
    if wrapper := _WRAPPED_OPENS.match(first):
        return Container(Frame(wrapper[0].encode() + ARRAY.opening, ARRAY.between, b"\n]}\n"), True)
    if _ARRAY_OPENS.match(first):
        return Container(ARRAY, True)
    if not _LINE_OPENS.match(first) or (not is_indented and "\t" in first):
        return None
    is_unclosed = first.endswith(("{", "[")) or (first.endswith(",") and first.count("{") > first.count("}"))
    return Container(is_whole=is_indented or is_unclosed)


def items_in(lines: Iterable[NumberedLine], container: Container, source: str) -> Iterator[Item]:
    """Parse the items lazily."""
    if container.shared_key is not None:
        rows = items_in(lines, container._replace(shared_key=None), source)
        return starmap(Item, gathered(rows, container.shared_key))
    if container.sheet:
        return starmap(Item, records_in(lines, container.sheet, source))
    if container.frame.opening:
        items = _in_array(_whole_text(lines, source), source)
    elif container.is_whole:
        items = _one_after_another(_whole_text(lines, source), source)
    else:
        items = (Item(line, _decoded(text, 0, line, source, whole=True)[0]) for line, text in lines if text.strip())
    if (key := container.text_key) is None:
        return items
    return (Item(line, record) for line, value in items for record in records_within(value, key))


def written(values: Iterable[Any], frame: Frame) -> bytes:
    """Encode the values as the frame's items, without its opening and closing."""
    texts = [json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace") for value in values]
    return frame.between.join(texts) if frame.opening else b"".join(text + b"\n" for text in texts)


def _whole_text(lines: Iterable[NumberedLine], source: str) -> str:
    text = "\n".join(text for _, text in lines)
    if len(text) > limits.WHOLE_FILE_CHARACTERS:
        raise LimitError("this JSON is too large to be read whole", "Write one item a line instead.", source)
    return text


def _one_after_another(text: str, source: str) -> Iterator[Item]:
    at, line, counted = _past_blanks(text, 0), 1, 0
    while at < len(text):
        line, counted = line + text.count("\n", counted, at), at
        value, at = _decoded(text, at, 1, source)
        yield Item(line, value)
        at = _past_blanks(text, at)


def _in_array(text: str, source: str) -> Iterator[Item]:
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
        value, end = (json.loads(text), len(text)) if whole else json.JSONDecoder().raw_decode(text, at)
    except json.JSONDecodeError as error:
        raise _invalid(f"{error.msg} at character {error.colno}", source, line + error.lineno - 1) from None
    except (ValueError, RecursionError):
        raise _invalid("too large", source, line + text.count("\n", 0, at)) from None
    if text.count("[", at, end) + text.count("{", at, end) > limits.JSON_DEPTH and _is_too_deep(value):
        where = "{}:{}".format(source, line + text.count("\n", 0, at))
        raise LimitError(f"lists and objects nest more than {limits.JSON_DEPTH} deep", "Flatten them.", where)
    return value, end


def _is_too_deep(value: Any) -> bool:
    level = [value]
    for _ in range(limits.JSON_DEPTH + 1):
        contents = [each.values() if type(each) is dict else each for each in level if type(each) in (dict, list)]
        if not contents:
            return False
        level = list(chain.from_iterable(contents))
    return True


def _invalid(detail: str, source: str, line: int) -> DataError:
    return DataError(f"this is not valid JSON ({detail})", "Correct it, or export the file again.", f"{source}:{line}")
