"""Has what the JSON exports of annotation tools share."""

import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, ClassVar, NamedTuple

from tagkit.corpus.names import PREDICTED
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import Block, Export, Frame, Tagged
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.records import Record
from tagkit.formats.spans.documents import (
    REPEATED,
    UNREAD_FIELD,
    Document,
    DocumentBlock,
    DocumentFormat,
    document_block,
    exported,
)
from tagkit.formats.spans.json_items import Container, Item, container_of, items_in, written
from tagkit.formats.spans.nesting import holds_tokens, is_record, records_within
from tagkit.formats.spans.shapes import SPAN_KEYS, MalformedError, bare, holds_spans, looks_annotated
from tagkit.formats.spans.sheet_items import shape_of
from tagkit.runtime.arrays import offsets_of
from tagkit.runtime.text_stream import numbered_lines
from tagkit.text.passages import Passage
from tagkit.text.splitting import Rules
from tagkit.text.units import Mark

SAMPLE_ITEMS = 1000
ITEMS_AT_ONCE = 500
SCORE, SOURCE_ID, SOURCE_START = "model_score", "source_id", "source_start"
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")

KeyNames = Mapping[str, Any]  # where one file keeps things; "text" and "spans" name its two columns


class Items(NamedTuple):
    """Holds the items of one chunk."""

    items: list[Item]
    repeated: int = 0  # how many others were further annotations of these


class ItemSample(NamedTuple):
    container: Container
    items: list[Item]


class JsonExport(DocumentFormat):
    """Reads and writes an annotation tool's JSON. A subclass says where its tool keeps the text and the spans."""

    usual_frame = Frame()
    usual_keys: ClassVar[KeyNames] = {}

    @abstractmethod
    def keys_in(self, values: list[Any], opening: Opening, sure: bool) -> KeyNames | None:
        """Find where the first items keep their text and spans. Return None if they are not in this format.

        With `sure`, the user has said that they are.
        """

    @abstractmethod
    def read_item(self, value: Any, keys: KeyNames, document: Document) -> str | None:
        """Fill in the document from an item. Return the kind of item if it has no gold labels to give, else None."""

    @abstractmethod
    def with_marks(
        self, document: Document, passage: Passage, marks: list[Mark], keys: KeyNames, losses: Losses
    ) -> Any:
        """Return the document's item with the predicted marks added."""

    def new_item(self, text: str) -> Any:
        """Return an item without annotations, for a text that came from another format."""
        return {"text": text}

    def usable(self, items: list[Item], keys: KeyNames) -> list[Item]:
        """Return the items, without those that are further annotations of another item's text."""
        return items

    def with_score(self, item: Any, score: float | None) -> Any:
        """Add the model's certainty to an item that has its marks."""
        return item | {SCORE: score} if score is not None and isinstance(item, dict) else item

    def part_of(self, value: Any, keys: KeyNames, text: str, start: int) -> Any:
        """Return an item for the part of an item's text from `start` on, with all that it has but its annotation."""
        kept = {key: inner for key, inner in value.items() if not looks_annotated(key, inner) and key != "relations"}
        return as_part(kept, start) | {keys["text"]: text}

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        return self._layout(opening, sure=False)

    def layout(self, opening: Opening) -> Layout:
        if opening.first is None:
            return Layout("columns")
        if (found := self._layout(opening, sure=True)) is None:
            raise DataError(
                f"this is not the JSON of the format {self.name}", "Drop --format.", opening.where(opening.first)
            )
        return found

    def frame(self, layout: Layout | None) -> Frame:
        container: Container | None = layout.own["container"] if layout else None
        return container.frame if container and not container.sheet else self.usual_frame

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        container, keys = layout.own["container"], layout.own["keys"]
        if not (container.is_whole or container.sheet):
            for piece in pieces:
                items = items_in(numbered_lines(*piece), container, source)
                while batch := list(islice(items, ITEMS_AT_ONCE)):
                    yield piece[0], Items(batch)
            return
        items = items_in((line for piece in pieces for line in numbered_lines(*piece)), container, source)
        repeated = 0
        if keys["wanted"] != "text":
            listed = list(items)
            usable = self.usable(listed, keys)
            items, repeated = iter(usable), len(listed) - len(usable)
        while batch := list(islice(items, ITEMS_AT_ONCE)):
            yield 1, Items(batch, repeated)
            repeated = 0

    def parse(self, line: int, data: Items, layout: Layout, schema: Schema, source: str) -> Block:
        documents, skipped = self._documents(data.items, layout.own["keys"], source)
        block = document_block(documents, layout, schema, source)
        block.skipped += skipped + Counter({REPEATED: data.repeated})
        return block

    def excerpt(self, block: Block, sentence: int) -> Chunk:
        """Return the sentence's item if that is all of it; or else an item for that part of it."""
        assert isinstance(block, DocumentBlock) and block.passages
        first, stop = block.corpus.starts[sentence : sentence + 2].tolist()
        number = int(block.firsts.searchsorted(first, side="right")) - 1
        document, offsets, base = block.documents[number], block.passages[number].offsets, block.firsts[number]
        value = document.original
        if stop - first < len(offsets):
            start, end = offsets[first - base][0], offsets[stop - 1 - base][1]
            value = self.part_of(value, block.layout.own["keys"], document.text[start:end], start)
        return document.line, Items([Item(document.line, value)])

    def write(self, export: Export) -> bytes:
        values, keys, texts = [], {**self.usual_keys, "unit": None}, list(exported(export))
        firsts = offsets_of([len(passage.offsets) for passage, _ in texts])
        prediction = export.prediction
        scores = prediction.least_probabilities(export.corpus.starts, firsts) if prediction else [None] * len(texts)
        for (passage, marks), score in zip(texts, scores, strict=True):
            if passage.offsets:
                document = Document(passage.text, [], "", 0, original=self.new_item(passage.text.rstrip()))
                values.append(self.with_score(self.with_marks(document, passage, marks, keys, export.losses), score))
        return written(values, self.usual_frame)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        if block.corpus.schema.format != self.name:
            return super().tagged(block, prediction, losses)
        assert isinstance(block, DocumentBlock)
        own = block.layout.own
        if own["container"].text_key is not None:
            losses.parts.add("the JSON around the records")
        keys, scores = (
            {**own["keys"], "unit": own["unit"]},
            prediction.least_probabilities(block.corpus.starts, block.firsts),
        )
        found = zip(block.documents, block.passages or (), block.predicted_marks(prediction), strict=True)
        items = (self.with_marks(*each, keys, losses) for each in found)
        return written(map(self.with_score, items, scores), self.frame(block.layout))

    def layout_of(self, sample: ItemSample, opening: Opening, sure: bool = False) -> Layout | None:
        """Return the layout of a file whose first items these are, or None if they are not in this format."""
        container, items = sample
        keys = self.keys_in([item.value for item in items if item.value is not None], opening, sure) if items else None
        if keys is None:
            return None
        keys = {**keys, "wanted": opening.need.wanted}
        documents, _ = self._documents(items, keys, opening.source)
        labelled, own = bool(keys["labelled"]), {"container": container, "keys": keys}
        if not (labelled or opening.need.is_text or opening.need.wanted == "predictions"):
            return opening.text_layout(self.name, Rules(), names=(keys["text"],), own={**own, "unit": None})
        width = 3 if opening.need.wanted == "both" else 2 if labelled or not opening.need.is_text else 1
        names = (keys["text"], keys["spans"], PREDICTED)[:width]
        return self.layout_for(
            opening, documents, Rules(), labelled, has_predictions=keys["has_sides"], own=own, names=names
        )

    def _layout(self, opening: Opening, sure: bool) -> Layout | None:
        sample = first_items(opening) or (sheet_items(opening) if sure else None)
        if sample is None or (sample.items and holds_tokens(sample.items[0].value)):
            return None
        return self.layout_of(sample, opening, sure)

    def _documents(self, items: list[Item], keys: KeyNames, source: str) -> tuple[list[Document], Counter[str]]:
        documents, skipped = [], Counter[str]()
        for line, value in items:
            document = Document("", [], source, line, original=value, id=_id_of(value))
            try:
                unused = self.read_item(value, keys, document)
                if _UNWRITABLE.search(
                    document.text + "".join(mark.type for mark in document.marks + document.predicted)
                ):
                    raise MalformedError("it holds an escape that is no character, such as \\u0000 or a lone surrogate")
            except MalformedError as error:
                remedy = f"Correct the item, so that it is as the format {self.name} has it."
                raise DataError(str(error), remedy, f"{source}:{line}") from None
            if unused and keys["wanted"] != "text":
                skipped[unused] += 1
            else:
                documents.append(document)
        return documents, skipped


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
    if not isinstance(value, dict) or is_record(value, text_key):
        return False
    within = list(islice(records_within(value, text_key), 2))
    return bool(within) and (len(within) > 1 or container.is_whole or holds_tokens(within[0]))


def _sampled(container: Container, items: list[Item], rest: Iterator[Item], opening: Opening) -> ItemSample:
    is_answered_early = opening.need.is_text and not container.is_whole and not opening.stream.path
    most = 1 if is_answered_early or (items and holds_tokens(items[0].value)) else SAMPLE_ITEMS
    with suppress(DataError):
        items.extend(islice(rest, most - len(items)))
    return ItemSample(container, items)


def _id_of(value: Any) -> str | int | None:
    found = value.get("id", value.get(SOURCE_ID)) if isinstance(value, dict) else None
    return found if isinstance(found, str | int) else None


def as_part(record: Record, start: int) -> Record:
    """Return the fields for a part of a record's text. It cannot share the record's id, so it refers to that."""
    kept = {key: value for key, value in record.items() if key != "id"}
    return kept | ({SOURCE_ID: record["id"]} if "id" in record else {}) | {SOURCE_START: start}


def count_unread(record: Record, read: Collection[str], document: Document) -> None:
    """Count the fields of a record that seem to hold annotation, if none of its spans were read."""
    for key, value in record.items() if not document.marks else ():
        is_answer = bare(key) in SPAN_KEYS and key not in read
        if is_answer and isinstance(value, list | dict) and holds_spans(value):
            document.skipped[quote(key) + UNREAD_FIELD] += 1


def field(value: Any, key: str, kind: type, default: Any = None) -> Any:
    """Return an object's field, checking its type. It may be absent or null if there is a default."""
    if not isinstance(value, dict):
        raise MalformedError(f"expected an object, but found {quote(str(value))}")
    found = value.get(key)
    if found is None and default is not None:
        return default
    if not isinstance(found, kind):
        kinds: dict[type, str] = {str: "a string", list: "a list", dict: "an object"}
        raise MalformedError(f'"{key}" should be {kinds[kind]}')
    return found


def objects(values: Sequence[Any]) -> list[dict[str, Any]]:
    """Return the values that are JSON objects."""
    return [value for value in values if isinstance(value, dict)]
