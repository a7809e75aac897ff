"""Recognises spans in JSON values, under the names and in the nestings that people and tools give them."""

import ast
import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from tagkit.errors import quote
from tagkit.text.units import Mark

# Keys as `bare` gives them, in order of preference.
STARTS = (
    *("start", "startoffset", "begin", "beginoffset", "startchar", "charstart"),
    *("startidx", "startindex", "startpos", "startposition", "from", "offset"),
)
ENDS = ("end", "endoffset", "stop", "endchar", "charend", "endidx", "endindex", "endpos", "endposition", "to")
TYPES = (
    *("label", "labels", "type", "entitylabel", "entitytype", "slotname", "entity"),
    *("entitygroup", "tag", "category", "class", "slot", "ner", "kind"),
    *("displayname", "labelname", "tagname", "obj", "alias"),
)
QUOTES = ("text", "surface", "mention", "quote", "word", "token")  # not "value", which may be a synonym
SPAN_KEYS = (
    *("label", "labels", "entities", "annotations", "annotation", "spans", "marks", "mentions"),
    *("slots", "tags", "ner", "ents", "entity", "entitylist", "entitymentions", "namedentities"),
)
DEEPEST = 5
_OF_SPLITTING = ("offsets", "offsetmapping", "sents", "sentences", "tokens", "words", "paragraphs", "segments")

Path = tuple[str, ...]  # the keys above a value that may be its type and then its text


class MalformedError(Exception):
    """Signals that an item lacks the shape of its format. The message says how."""


@lru_cache(4096)
def bare(key: str) -> str:
    """Return a key in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", key.lower())


def decoded(cell: str) -> Any:
    """Return the list or object that a string holds, in JSON or as Python writes it; or else the string."""
    if not cell.lstrip().startswith(("[", "{")):
        return cell
    with suppress(ValueError, RecursionError):
        return json.loads(cell)
    with (
        suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError),
        warnings.catch_warnings(action="ignore"),
    ):
        return json.loads(json.dumps(ast.literal_eval(cell.strip())))
    return cell


def marks_of(span: Any) -> list[Mark]:
    """Parse one span, which gives a mark for each of its types, or raise `MalformedError`."""
    try:
        if marks := list(marks_under(span)):
            return marks
    except MalformedError:
        if isinstance(span, dict) or (isinstance(span, list) and len(span) > 2):
            raise
    raise MalformedError(
        f"{quote(str(span))} is not a span with a start, an end and a type; is this a class of the whole text?"
    )


def marks_under(value: Any, path: Path = (), depth: int = 0) -> Iterator[Mark]:
    """Yield every span in a value, and raise `MalformedError` if it holds anything else."""
    if depth == 0 and isinstance(value, str):
        value = decoded(value)
    if value in (None, "", [], {}):
        return
    if depth > DEEPEST or not isinstance(value, list | dict):
        raise _not_a_span(value)
    if isinstance(value, dict):
        yield from _in_object(value, path, depth)
    elif any(type(item) is int for item in value):
        yield _in_tuple(value, path)
    else:
        for item in value:
            yield from marks_under(item, path, depth + 1)


def holds_spans(value: Any) -> bool:
    """Return whether a value holds spans, and nothing else."""
    try:
        return isinstance(value, list | dict | str) and bool(list(marks_under(value)))
    except MalformedError:
        return False


def is_annotation(key: str, value: Any) -> bool:
    """Return whether a field holds spans, so that a part of its text cannot keep it."""
    return holds_spans(value) or (isinstance(value, dict) and any(map(holds_spans, value.values())))


def looks_annotated(key: str, value: Any) -> bool:
    """Return whether a field seems to hold annotation, by its name or because something in it is a span."""
    if not isinstance(value, list | dict) or not value:
        return False
    inner = list(value.values()) if isinstance(value, dict) else value[:3]
    if bare(key) in SPAN_KEYS or any(map(holds_spans, inner)):
        return True
    return isinstance(value, list) and bare(key) not in _OF_SPLITTING and any(map(_is_like_a_span, inner))


def text_of_pieces(value: Any, sure: bool = False) -> tuple[str, list[Mark]] | None:
    """Join pieces of text, of which those with a type are spans, as Snips has them. Return None for anything else."""
    if not (isinstance(value, list) and value and all(isinstance(piece, dict) for piece in value)):
        return None
    text, marks = "", []
    for piece in map(_by_bare_key, value):
        is_flat = not any(isinstance(inner, list | dict) for inner in piece.values())
        if not (is_flat and isinstance(piece.get("text"), str)) or _first(piece, STARTS) is not None:
            return None
        marks += [Mark(len(text), len(text) + len(piece["text"]), kind) for kind in _types_in(piece)]
        text += piece["text"]
    is_a_list = len(marks) >= len(value) > 1 and all(text[mark.start : mark.end].strip() for mark in marks)
    return None if is_a_list and not sure else (text, marks)  # of names, tokens or texts with classes


def _in_object(value: dict[str, Any], path: Path, depth: int) -> Iterator[Mark]:
    fields = _by_bare_key(value)
    start, end, kinds = _whole(_first(fields, STARTS)), _whole(_first(fields, ENDS)), _types_in(fields)
    if end is None and type(start) is int and type(length := _whole(fields.get("length"))) is int:
        end = start + length
    quoted = next((fields[key] for key in QUOTES if isinstance(fields.get(key), str)), None)
    if not isinstance(start, list | dict | None) or not isinstance(end, list | dict | None):
        if type(start) is not int or type(end) is not int or not (kinds or path):
            raise _not_a_span(value)
        yield from (Mark(start, end, kind, quoted) for kind in kinds or path[:1])
    elif isinstance(start, list) and isinstance(end, list):  # a list for each field, as Arrow's tables have it
        lists = {key: inner for key, inner in value.items() if isinstance(inner, list)}
        if any(len(inner) != len(start) for inner in lists.values()):
            raise _not_a_span(value)
        for cells in zip(*lists.values(), strict=True):
            yield from marks_under(value | dict(zip(lists, cells, strict=True)), path, depth + 1)
    elif kinds:  # its places are further in
        places = [inner for key, inner in fields.items() if key not in TYPES and isinstance(inner, list | dict)]
        below = [(kind,) if quoted is None else (kind, quoted) for kind in kinds]
        if not (marks := [mark for own in below for mark in _in_any(places, own, depth + 1)]):
            raise _not_a_span(value)
        yield from marks
    else:
        for key, inner in value.items():
            yield from marks_under(inner, path if bare(key) in SPAN_KEYS else (*path, key), depth + 1)


def _in_any(values: list[Any], path: Path, depth: int) -> list[Mark]:
    """Return the spans in the first of some values that has any."""
    for value in values:
        with suppress(MalformedError):
            if marks := list(marks_under(value, path, depth)):
                return marks
    return []


def _in_tuple(value: list[Any], path: Path) -> Mark:
    """Parse [start, end, type], or the same in another order or with the text. The type may be a key above it."""
    numbers = [item for item in value if type(item) is int]
    names = [item[0] if isinstance(item, list) and item else item for item in value if type(item) is not int]
    names = [name for name in names if isinstance(name, str) and name] or list(map(str, numbers[2:3]))
    if len(numbers) < 2 or not (names or path):
        raise _not_a_span(value)
    if not names:
        return Mark(numbers[0], numbers[1], path[0], path[1] if len(path) > 1 else None)
    is_text_first = len(names) > 1 and len(names[0]) == numbers[1] - numbers[0] != len(names[1])
    return Mark(numbers[0], numbers[1], names[is_text_first])


def _is_like_a_span(value: Any) -> bool:
    """Return whether a value has the edges of a span, or else its type and its text."""
    if isinstance(value, list):
        return len(value) == 2 and all(type(edge) is int for edge in value) and value[0] <= value[1]
    if not isinstance(value, dict):
        return False
    fields = _by_bare_key(value)
    has_edges = type(_first(fields, STARTS)) is int and type(_first(fields, ENDS)) is int
    return has_edges or (bool(_types_in(fields)) and _first(fields, (*QUOTES, "value", "name")) is not None)


def _whole(value: Any) -> Any:
    """Return a whole number that is written as "8" or 8.0 as an int, and anything else as it is."""
    is_written = isinstance(value, str | float) and re.fullmatch(r"[0-9]{1,12}(\.0)?", str(value))
    return int(float(value)) if is_written else value


def _types_in(fields: Mapping[str, Any]) -> list[str]:
    found = _first(fields, TYPES)
    listed = found if isinstance(found, list) else [found]
    return [str(kind) for kind in listed if type(kind) in (str, int) and kind != ""]


def _by_bare_key(value: dict[str, Any]) -> dict[str, Any]:
    return dict(zip(map(bare, value), value.values(), strict=True))


def _first(fields: Mapping[str, Any], keys: Sequence[str]) -> Any:
    return next((fields[key] for key in keys if fields.get(key) is not None), None)


def _not_a_span(value: Any) -> MalformedError:
    return MalformedError(f"the span {quote(str(value))} needs a start and an end as whole numbers, and a type")
