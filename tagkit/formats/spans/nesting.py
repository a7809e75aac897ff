"""Finds the records in JSON that keeps them within other objects or lists, as Rasa's and Snips' does."""

from collections.abc import Iterator
from typing import Any

from tagkit.corpus.names import WORD_NAMES
from tagkit.formats.spans.shapes import bare, holds_spans, marks_under, text_of_pieces

TEXT_KEYS = (
    *("text", "content", "document", "sentence", "utterance", "utt", "body", "rawtext"),
    *("originaltext", "fulltext", "doc", "paragraph", "context", "query", "input", "message"),
)
PIECE_KEYS = ("data", "pieces", "chunks", "segments", "parts")
DEEPEST = 8


def records_within(value: Any, text_key: str, depth: int = 0) -> Iterator[Any]:
    """Yield the outermost values that hold a text or a list of tokens. The user may have named the text's key."""
    if is_record(value, text_key, depth):
        yield value
    elif isinstance(value, list | dict) and depth < DEEPEST:
        for inner in value.values() if isinstance(value, dict) else value:
            yield from records_within(inner, text_key, depth + 1)


def is_record(value: Any, text_key: str, depth: int = 0) -> bool:
    """Return whether a value is one text, with whatever goes with it."""
    if not isinstance(value, dict):
        return False
    strings = {bare(key): text for key, text in value.items() if isinstance(text, str)}
    if holds_tokens(value) or not strings.keys().isdisjoint((bare(text_key), *TEXT_KEYS)):
        return True
    if isinstance(value.get("data"), dict) and not value.keys().isdisjoint(("annotations", "predictions", "id")):
        return True  # a task of Label Studio's
    for key, inner in value.items():
        if bare(key) in PIECE_KEYS and (pieces := text_of_pieces(inner)) and (depth or pieces[1]):
            return True
    longest = max(map(len, strings.values()), default=0)
    return any(
        holds_spans(inner) and max(mark.end for mark in marks_under(inner)) <= longest for inner in value.values()
    )


def holds_tokens(value: Any) -> bool:
    """Return whether the value is a record of lists, with its tokens as strings."""
    named = [value[key] for key in value if key.lower() in WORD_NAMES] if isinstance(value, dict) else []
    return any(isinstance(items, list) and items and not isinstance(items[0], dict) for items in named)
