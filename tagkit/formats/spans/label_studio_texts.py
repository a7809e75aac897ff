"""Turns Label Studio's tasks on dialogues and on HTML into tasks on plain text, with their spans moved to match."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from contextlib import suppress
from html.parser import HTMLParser
from itertools import accumulate, pairwise
from typing import Any

from tagkit.formats.records import Record

PARAGRAPHS, HYPERTEXT = "paragraphlabels", "hypertextlabels"
GAP = "\n\n"
_BLOCKS = ("p", "div", "li", "tr", "td", "th", "h1", "h2", "h3", "h4", "h5", "h6", "blockquote", "pre", "title")
_RESULT_LISTS = ("annotations", "completions", "predictions")
_TASK_KEYS = {"id", "data", "meta", "annotator", "annotation_id", "created_at", "updated_at", *_RESULT_LISTS}
_INNER_KEYS = {
    *("result", "value", "type", "from_name", "to_name", "start", "end", "text", "labels", "taxonomy"),
    *("was_cancelled", "ground_truth", "created_at", "updated_at"),
}
DEEPEST = 6

Placer = Callable[[Record], tuple[int, int] | None]  # finds a span's characters from its value in the export


def in_lower_case(value: Any, depth: int = 0) -> Any:
    """Return a task with Label Studio's own keys in lower case. The project's data keeps its spelling."""
    if depth > DEEPEST or not isinstance(value, list | dict):
        return value
    if isinstance(value, list):
        return [in_lower_case(each, depth + 1) for each in value]
    if depth == 0 and "data" in value:  # as Label Studio wrote it
        return value
    own = _TASK_KEYS if depth == 0 else _INNER_KEYS
    usual = [key.lower().replace(" ", "_") for key in value]
    names = [name if name in own and name not in value else key for name, key in zip(usual, value, strict=True)]
    pairs = zip(names, value.values(), strict=True)
    return {name: each if name in ("data", "meta") else in_lower_case(each, depth + 1) for name, each in pairs}


def flattened(task: Any) -> Any:
    """Return a copy of a task whose text is plain, or the task itself if it is so already."""
    if not isinstance(task, dict) or not isinstance(data := task.get("data"), dict):
        return task
    results = [
        each
        for key in _RESULT_LISTS
        for annotation in _objects(task.get(key))
        for each in _objects(annotation.get("result"))
    ]
    has_html, has_dialogue = any(map(_is_on_html, results)), any(each.get("type") == PARAGRAPHS for each in results)
    is_plain = not (has_html or has_dialogue) and (bool(results) or _is_string(data.get("text")))
    if is_plain:
        return task
    for key, value in sorted(data.items(), key=lambda item: -len(str(item[1]))):
        if _objects(value) == value and value and all(_is_string(each.get("text")) for each in value):
            return _with_text(task, key, *_of_paragraphs([each["text"] for each in value]))
        if has_html and isinstance(value, str):
            return _with_text(task, key, *_of_html(value))
    return task


def _with_text(task: Record, key: str, text: str, place: Placer) -> Record:
    def moved(result: Record) -> Record:
        value, kind = result.get("value"), result.get("type")
        if not (isinstance(value, dict) and "startOffset" in value and kind in (PARAGRAPHS, HYPERTEXT, "labels")):
            return result
        start, end = place(value) or (None, None)
        quoted = value.get("text") if kind != PARAGRAPHS or value.get("start") == value.get("end") else None
        return result | {
            "type": "labels",
            "value": {"start": start, "end": end, "text": quoted, "labels": value.get(kind)},
        }

    def annotation(each: Record) -> Record:
        return each | {"result": list(map(moved, _objects(each.get("result"))))}

    lists = {name: list(map(annotation, _objects(task[name]))) for name in _RESULT_LISTS if name in task}
    return task | lists | {"data": task["data"] | {key: text}}


def _of_paragraphs(paragraphs: list[str]) -> tuple[str, Placer]:
    places = accumulate((len(each + GAP) for each in paragraphs), initial=0)
    firsts = {str(number): first for number, first in enumerate(places)}

    def place(value: Record) -> tuple[int, int] | None:
        try:
            return firsts[str(value["start"])] + value["startOffset"], firsts[str(value["end"])] + value["endOffset"]
        except (KeyError, TypeError):
            return None

    return GAP.join(paragraphs), place


class _TextOfHtml(HTMLParser):
    """Gathers the text that a browser would count, and where in it the blocks begin and end."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self.edges = "", list[int]()

    def handle_starttag(self, tag: str, attrs: Any) -> None:
        self.text += "\n" if tag == "br" else ""
        self.handle_endtag(tag)

    def handle_endtag(self, tag: str) -> None:
        if tag in _BLOCKS and self.text and self.edges[-1:] != [len(self.text)]:
            self.edges.append(len(self.text))

    def handle_data(self, data: str) -> None:
        self.text += data


def _of_html(markup: str) -> tuple[str, Placer]:
    parser = _TextOfHtml()
    with suppress(AssertionError):  # which is how it refuses a malformed declaration
        parser.feed(markup)
        parser.close()
    text, edges = parser.text, [edge for edge in parser.edges if edge < len(parser.text)]

    def place(value: Record) -> tuple[int, int] | None:
        offsets, quoted = value.get("globalOffsets"), value.get("text")
        if isinstance(offsets, dict) and type(offsets.get("start")) is int and type(offsets.get("end")) is int:
            start, end = offsets["start"], offsets["end"]
        elif isinstance(quoted, str) and text.count(quoted) == 1:
            start, end = text.index(quoted), text.index(quoted) + len(quoted)
        else:
            return None
        return start + len(GAP) * bisect_right(edges, start), end + len(GAP) * bisect_left(edges, end)

    return GAP.join(text[start:end] for start, end in pairwise([0, *edges, len(text)])), place


def _is_on_html(result: Record) -> bool:
    value = result.get("value")
    return isinstance(value, dict) and "startOffset" in value and result.get("type") != PARAGRAPHS


def _is_string(value: Any) -> bool:
    return isinstance(value, str)


def _objects(value: Any) -> list[Record]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []
