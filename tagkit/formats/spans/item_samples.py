"""Takes the first items of a JSON file or a sheet, from which the formats tell whose they are."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from tagkit.errors import DataError
from tagkit.formats.opening import Opening
from tagkit.formats.spans.json_items import Container, Item, container_of, items_in
from tagkit.formats.spans.nesting import holds_tokens, is_record, pair_as_record, records_within, rows_of
from tagkit.formats.spans.sheet_items import shape_of
from tagkit.formats.spans.span_rows import text_key_of_rows
from tagkit.formats.token_spans import has_labels

SAMPLE_ITEMS = 1000


class ItemSample(NamedTuple):
    """Holds the first items of a file, and how the file holds them."""

    container: Container
    items: list[Item]


def first_items(opening: Opening) -> ItemSample | None:
    """Return the first items of a JSON file, parsed once for all formats, or None if it is not JSON.

    A fault after the first item is left to be reported when that item is read.
    """
    if opening.items is None and (container := container_of(opening)):
        first = list(islice(items := items_in(opening.lines(), container, opening.source), 1))
        key = "" if opening.options.word is None else str(opening.options.word)
        if first and _holds_records(first[0].value, key, container):
            container = container._replace(text_key=key)
            items, first = items_in(opening.lines(), container, opening.source), []
        opening.items = _sampled(container, first, items, opening)
    sample: ItemSample | None = opening.items
    return sample


def sheet_items(opening: Opening) -> ItemSample | None:
    """Return the first rows of a sheet as records, or None if the file is not a sheet with a header."""
    if (shape := shape_of(opening)) is None:
        return None
    container = Container(sheet=shape)
    return _sampled(container, [], items_in(opening.lines(), container, opening.source), opening)


def _holds_records(value: Any, text_key: str, container: Container) -> bool:
    """Return whether a file's first value is not a record itself, but has the records within it."""
    if pair_as_record(value) or rows_of(value):
        return True
    if not isinstance(value, dict) or is_record(value, text_key):
        return False
    if container.frame.opening and isinstance(value.get("data"), dict):
        return False  # a task to import into Label Studio
    within = list(islice(records_within(value, text_key), 2))
    return bool(within) and (len(within) > 1 or container.is_whole or holds_tokens(within[0]))


def _sampled(container: Container, items: list[Item], rest: Iterator[Item], opening: Opening) -> ItemSample:
    is_answered_early = opening.need.is_text and not container.is_whole and not opening.stream.path
    first: Any = items[0].value if items else None
    says_enough = holds_tokens(first) and (has_labels(first) or (opening.need.is_text and not container.is_whole))
    most = 1 if is_answered_early or says_enough else SAMPLE_ITEMS
    with suppress(DataError):
        items.extend(islice(rest, most - len(items)))
    if not opening.need.is_text and (key := text_key_of_rows([item.value for item in items])):
        container = container._replace(is_whole=True, shared_key=key)
        items = list(islice(items_in(opening.lines(), container, opening.source), most))
    return ItemSample(container, items)
