"""Turns spans that stand beside a list of tokens, and count tokens or characters, into a label for each token."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from tagkit.corpus.names import LABEL_NAMES, WORD_NAMES, names_a_prediction
from tagkit.errors import quote
from tagkit.formats.records import Record
from tagkit.formats.spans.shapes import SPAN_KEYS, MalformedError, bare, holds_spans, marks_under
from tagkit.text.units import Mark

TOKENISED = "tokenized_text"  # as GLiNER calls its tokens
TOKEN_LISTS = (*WORD_NAMES, TOKENISED)
TOKENS, LAST_TOKEN, CHARACTERS = "tokens", "tokens up to the last", "characters"  # what offsets count


class TokenSpans(NamedTuple):
    """Says where records keep their tokens and spans, and what the offsets count."""

    tokens: str
    spans: str
    unit: str

    def labelled(self, record: Record) -> Record:
        """Return the record with `tags` in the place of its spans, or raise `MalformedError`."""
        if not isinstance(record.get(self.tokens), list):
            raise MalformedError(f'there is no list called "{self.tokens}"')
        tags = ["O"] * len(record[self.tokens])
        for first, stop, kind in set(self.placed(record)):
            if set(tags[first:stop]) != {"O"}:
                raise MalformedError(f'the spans in "{self.spans}" overlap, which a label for each token cannot show')
            tags[first:stop] = [f"B-{kind}"] + [f"I-{kind}"] * (stop - first - 1)
        others = {key: value for key, value in record.items() if key not in (self.tokens, self.spans)}
        return others | {"tokens": record[self.tokens], "tags": tags}

    def placed(self, record: Record) -> Iterator[tuple[int, int, str]]:
        """Yield each span's first token, one past its last, and its type."""
        words = list(map(str, record[self.tokens]))
        place = _by_characters(words, record) if self.unit == CHARACTERS else self._by_tokens
        for mark in marks_under(record.get(self.spans)):
            first, stop = place(mark)
            is_as_quoted = mark.quoted is None or "".join(mark.quoted.split()) == "".join(words[first:stop])
            if not (0 <= first < stop <= len(words) and is_as_quoted):
                span = quote(f"{mark.start} to {mark.end}")
                raise MalformedError(f'the span {span} in "{self.spans}" does not fit, if it counts {self.unit}')
            yield first, stop, mark.type

    def _by_tokens(self, mark: Mark) -> tuple[int, int]:
        return mark.start, mark.end + (self.unit == LAST_TOKEN)


def token_spans_in(values: list[Any]) -> TokenSpans | None:
    """Return how some records give their spans, if they have no labels and just one way of counting fits them."""
    records = [value for value in values if isinstance(value, dict)]
    lists = {key.lower(): key for key, value in (records[0] if records else {}).items() if isinstance(value, list)}
    tokens = next((lists[name] for name in TOKEN_LISTS if name in lists), None)
    keys = [key for name, key in lists.items() if bare(name) in SPAN_KEYS and not names_a_prediction(name)]
    spans = next((key for key in keys if any(holds_spans(record.get(key)) for record in records)), None)
    if tokens is None or spans is None or has_labels(records[0]):
        return None
    ways = [TokenSpans(tokens, spans, unit) for unit in (TOKENS, LAST_TOKEN, CHARACTERS)]
    readings = {way: found for way in ways if (found := _reading(way, records)) is not None}
    is_sure = bool(readings) and all(found == next(iter(readings.values())) for found in readings.values())
    return next(iter(readings)) if is_sure else None


def has_labels(record: Record) -> bool:
    """Return whether a record has a list of labels."""
    lists = [value for key, value in record.items() if key.lower() in LABEL_NAMES and isinstance(value, list)]
    return any(items and not isinstance(items[0], list | dict) for items in lists)


def _reading(way: TokenSpans, records: list[Record]) -> list[Record] | None:
    """Return the records with their labels, or None if they cannot all be read in this way."""
    with suppress(MalformedError):
        return list(map(way.labelled, records))
    return None


def _by_characters(words: list[str], record: Record) -> Callable[[Mark], tuple[int, int]]:
    """Return a function that finds a span's tokens in the record's text, or else in the tokens with spaces between."""
    text = record["text"] if isinstance(record.get("text"), str) else " ".join(words)
    firsts, stops, done = dict[int, int](), dict[int, int](), 0
    for number, word in enumerate(words):
        if (start := text.find(word, done)) >= 0:
            done = start + len(word)
            firsts[start], stops[done] = number, number + 1
    return lambda mark: (firsts.get(mark.start, -1), stops.get(mark.end, -1))
