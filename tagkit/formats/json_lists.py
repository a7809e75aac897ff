"""Reads sentences of tokens from JSON that is not one object a line: an array, or indented or nested objects."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from tagkit.corpus.names import WORD_NAMES
from tagkit.errors import DataError, quote
from tagkit.formats.jsonl import JsonLines, list_layout
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.opening import Opening
from tagkit.formats.records import Record
from tagkit.formats.spans.item_samples import ItemSample, first_items
from tagkit.formats.spans.json_items import Item, items_in
from tagkit.formats.spans.nesting import TOKEN_KEYS, are_token_objects, spaced_lists
from tagkit.formats.spans.shapes import MalformedError
from tagkit.formats.token_spans import TOKENISED, TokenSpans, token_spans_in
from tagkit.runtime.text_stream import numbered_lines

SENTENCES_AT_ONCE = 5000


class JsonLists(JsonLines):
    """Reads such JSON as its twin in JSON Lines, which is also what it is written as."""

    name = "json"
    is_writable = holds_labels = can_be_cut = False
    written_as = converted_to = "jsonl"

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        sample = first_items(opening)
        if sample is None or not sample.items:
            return None
        first, container = sample.items[0].value, sample.container
        is_json_lines = not container.is_whole and container.text_key is None and _as_lists(first) is first
        return None if is_json_lines and not _token_spans(sample, opening) else self.layout(opening)

    def recognise(self, opening: Opening) -> None:
        return None

    def layout(self, opening: Opening) -> Layout:
        sample = first_items(opening)
        if sample is None or not sample.items:
            raise DataError("this is not JSON that holds sentences", "Drop --format.", opening.source)
        spans = _token_spans(sample, opening)
        line, record = _record_of(_labelled(sample.items[0], spans, opening.source), opening.source)
        layout = list_layout(self.name, record, opening, f"{opening.source}:{line}")
        return replace(layout, own={"container": sample.container, "spans": spans})

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        items = items_in((line for piece in pieces for line in numbered_lines(*piece)), layout.own["container"], source)
        while batch := list(islice(items, SENTENCES_AT_ONCE)):
            yield batch[0].line, [_labelled(item, layout.own["spans"], source) for item in batch]

    def records_in(self, line: int, data: Any, source: str) -> Iterator[tuple[int, Record, bool]]:
        if isinstance(data, bytes):  # an excerpt
            return super().records_in(line, data, source)
        return ((*_record_of(item, source), True) for item in data)


def _token_spans(sample: ItemSample, opening: Opening) -> TokenSpans | None:
    is_wanted = (sample.container.is_whole or not opening.need.is_text) and opening.options.label is None
    return token_spans_in([item.value for item in sample.items]) if is_wanted else None


def _labelled(item: Item, spans: TokenSpans | None, source: str) -> Item:
    try:
        return Item(item.line, spans.labelled(item.value)) if spans and isinstance(item.value, dict) else item
    except MalformedError as error:
        raise DataError(str(error), "Correct the record.", f"{source}:{item.line}") from None


def _record_of(item: Item, source: str) -> tuple[int, Record]:
    record = _as_lists(item.value)
    if not isinstance(record, dict):
        remedy = 'Write a sentence as {"tokens": ["Hi"], "tags": ["O"]}, or as a list of [word, label] pairs.'
        raise DataError(f"this JSON is not a sentence: {quote(str(item.value))}", remedy, f"{source}:{item.line}")
    return item.line, record


def _as_lists(value: Any) -> Any:
    """Turn a sentence that has a row or an object for each token into a record with a list for each column."""
    if isinstance(value, dict):
        if isinstance(value.get(TOKENISED), list) and "tokens" not in value:
            return {"tokens" if key == TOKENISED else key: inner for key, inner in value.items()}
        if lists := spaced_lists(value):
            return value | lists
        key = next((key for key in value if key.lower() in WORD_NAMES and are_token_objects(value[key])), None)
        return value if key is None else {name: value[name] for name in value if name != key} | _as_lists(value[key])
    if are_token_objects(value):
        lists = {key: [token.get(key, "_") for token in value] for key in value[0]}
        word = next(key for key in lists if key.lower() in TOKEN_KEYS)
        return {"tokens": lists.pop(word)} | lists
    if not isinstance(value, list):
        return value
    if all(isinstance(token, str) for token in value):
        return {"tokens": value, **({} if value else {"tags": []})}
    if not all(isinstance(row, list) and len(row) == len(value[0]) > 1 for row in value):
        return value
    is_pair_of_lists = len(value) == 2 and len(value[0]) > 2
    columns = value if is_pair_of_lists else list(map(list, zip(*value, strict=True)))
    between = {f"column{number:02}": column for number, column in enumerate(columns[1:-1], 1)}
    return {"tokens": columns[0], **between, "tags": columns[-1]}
