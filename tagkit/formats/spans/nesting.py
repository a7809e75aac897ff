"""Finds the records in JSON that keeps them within other objects or lists, as Rasa's and Snips' does."""

import re
from collections.abc import Iterator
from typing import Any

from tagkit.corpus.names import LABEL_NAMES, WORD_NAMES
from tagkit.formats.records import Record
from tagkit.formats.spans.shapes import SPAN_KEYS, bare, holds_spans, marks_under, text_of_pieces

TEXT_KEYS = (
    *("text", "content", "document", "sentence", "utterance", "utt", "body", "rawtext"),
    *("originaltext", "fulltext", "doc", "paragraph", "context", "query", "input", "message"),
    *("textcontent", "sourcetext", "inputtext"),
)
PIECE_KEYS = ("data", "pieces", "chunks", "segments", "parts")
TOKEN_KEYS = (*WORD_NAMES, "orth")
DEEPEST = 8
_SPAN_LABEL = re.compile(r"O|[BIESLUM][-_].+")


def records_within(value: Any, text_key: str, depth: int = 0) -> Iterator[Any]:
    """Yield the outermost values that hold a text or a list of tokens. The user may have named the text's key."""
    if rows := rows_of(value):
        yield from rows
    elif depth == 0 and (record := pair_as_record(value, sure=True)):
        yield record
    elif is_record(value, text_key, depth):
        yield value
    elif isinstance(value, list | dict) and depth < DEEPEST:
        among_records = isinstance(value, list) and any(is_record(each, text_key, depth + 1) for each in value[:3])
        for inner in value.values() if isinstance(value, dict) else value:
            found = list(records_within(inner, text_key, depth + 1))
            has_lost_its_text = among_records and not found and _has_spans(inner)
            yield from [inner] if has_lost_its_text else found  # so that it is refused, and not passed over


def is_record(value: Any, text_key: str, depth: int = 0) -> bool:
    """Return whether a value is one text, with whatever goes with it."""
    if not isinstance(value, dict):
        return False
    strings = {bare(key): text for key, text in value.items() if isinstance(text, str)}
    if holds_tokens(value) or any(key.lower() in WORD_NAMES and are_token_objects(value[key]) for key in value):
        return True
    if not strings.keys().isdisjoint((bare(text_key), *TEXT_KEYS)):
        return _has_spans(value) or not any(map(_lists_annotated_texts, value.values()))
    fields = {key.lower(): inner for key, inner in value.items()}
    if isinstance(fields.get("data"), dict) and not fields.keys().isdisjoint(("annotations", "predictions", "id")):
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
    has_list = any(isinstance(items, list) and items and not isinstance(items[0], dict) for items in named)
    return has_list or (isinstance(value, dict) and bool(spaced_lists(value)))


def are_token_objects(value: Any) -> bool:
    """Return whether a value is a list with an object for each token."""
    is_list = isinstance(value, list) and bool(value) and all(isinstance(token, dict) for token in value)
    return is_list and any(key.lower() in TOKEN_KEYS for key in value[0])


def spaced_lists(record: Record) -> Record:
    """Return the tokens and labels of a record that has a string and a label for each of its words, or else {}."""
    texts = [record[key] for key in record if key.lower() in (*WORD_NAMES, *TEXT_KEYS)]
    if not texts or not all(isinstance(text, str) for text in texts):
        return {}
    for key in (key for key in record if key.lower() in LABEL_NAMES):
        labels = record[key].split() if isinstance(record[key], str) else record[key]
        if not (isinstance(labels, list) and labels and all(_SPAN_LABEL.fullmatch(str(each)) for each in labels)):
            continue
        words = list(texts[0]) if len(texts[0]) == len(labels) else texts[0].split()
        if len(words) == len(labels) or ("O" in labels and len(labels) > 1):
            return {"tokens": words, key: labels}
    return {}


def pair_as_record(value: Any, sure: bool = False) -> Record | None:
    """Return a record for a pair of a text and its spans. Unless `sure`, spaCy's pairs are left to their own format."""
    if not (isinstance(value, list) and len(value) == 2 and isinstance(value[0], str)):
        return None
    text, spans = value
    if isinstance(spans, dict) and not {*map(bare, spans)}.isdisjoint(SPAN_KEYS):
        return {"text": text} | spans if sure or "entities" not in spans else None
    is_annotation = spans == [] or holds_spans(spans) or (sure and isinstance(spans, list | dict))
    return {"text": text, "label": spans} if is_annotation else None


def rows_of(value: Any) -> list[Record]:
    """Return the rows of a table that is kept by columns, as pandas writes it; or [] for anything else."""
    if not (isinstance(value, dict) and value and all(isinstance(each, list | dict) for each in value.values())):
        return []
    places = [list(each) if isinstance(each, dict) else list(range(len(each))) for each in value.values()]
    if any(each != places[0] for each in places):
        return []
    rows = [{key: column[place] for key, column in value.items()} for place in places[0]]
    has_texts = all(is_record(row, "") for row in rows)
    is_annotated = any(_has_spans(row) and not _is_one_word(row) for row in rows) or all(map(holds_tokens, rows))
    has_lists = any(isinstance(cell, list | dict) for row in rows for cell in row.values())
    return rows if has_texts and has_lists and is_annotated else []


def _is_one_word(row: Record) -> bool:
    """Return whether a row is a token, in a sentence that has as many spans as tokens."""
    return any(key.lower() in WORD_NAMES and key.lower() != "text" for key in row)


def _has_spans(value: Any) -> bool:
    return isinstance(value, dict) and any(map(holds_spans, value.values()))


def _lists_annotated_texts(value: Any) -> bool:
    """Return whether a value is a list of texts with spans of their own, such as a document's sentences."""
    texts = [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []
    return any(_has_spans(each) and not {*map(bare, each)}.isdisjoint(TEXT_KEYS) for each in texts)
