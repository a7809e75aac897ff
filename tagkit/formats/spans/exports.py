"""Has what the JSON exports of annotation tools share."""

import json
import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, ClassVar, NamedTuple

from tagkit.corpus.marking import MISPLACED
from tagkit.corpus.names import PREDICTED
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError
from tagkit.formats.base import Block, Draft, Export, Frame, SourceRows, Tagged
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.row_cells import OTHER_CELL, RowCells, json_object
from tagkit.formats.spans.documents import REPEATED, Document, DocumentBlock, DocumentFormat, document_block, exported
from tagkit.formats.spans.item_fields import SCORE, as_part, id_of, objects
from tagkit.formats.spans.item_samples import ItemSample, first_items, sheet_items
from tagkit.formats.spans.json_items import Container, Item, items_in, written
from tagkit.formats.spans.nesting import holds_tokens
from tagkit.formats.spans.shapes import MalformedError, holds_spans, is_annotation
from tagkit.formats.table import TEXT_TABLE
from tagkit.runtime.arrays import offsets_of
from tagkit.runtime.text_stream import numbered_lines
from tagkit.text.passages import Passage
from tagkit.text.splitting import Rules
from tagkit.text.units import Mark

ITEMS_AT_ONCE = 500
LEAST_EVIDENCE = 4  # spans
_OWN_KEYS = {"text", "data", "label", "labels", "entities", "annotations", "spans", "tokens", "answer", SCORE}
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")

KeyNames = Mapping[str, Any]  # where one file keeps things; "text" and "spans" name its two columns


class Items(NamedTuple):
    """Holds the items of one chunk."""

    items: list[Item]
    repeated: int = 0  # how many others were further annotations of these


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

    def respelled(self, item: Item) -> Item:
        """Return an item with its keys spelled as the tool spells them."""
        return item

    def new_item(self, fields: dict[str, Any]) -> Any:
        """Return an item without annotations, for a text and its other fields that came from another format."""
        return fields

    def usable(self, items: list[Item], keys: KeyNames) -> list[Item]:
        """Return the items, without those that are further annotations of another item's text."""
        return items

    def with_score(self, item: Any, score: float | None) -> Any:
        """Add the model's certainty to an item that has its marks."""
        return item | {SCORE: score} if score is not None and isinstance(item, dict) else item

    def part_of(self, value: Any, keys: KeyNames, text: str, start: int) -> Any:
        """Return an item for the part of an item's text from `start` on, with all that it has but its annotation."""
        kept = {key: inner for key, inner in value.items() if not is_annotation(key, inner) and key != "relations"}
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
        items: Iterator[Item]
        if not (container.is_whole or container.sheet):
            for piece in pieces:
                items = map(self.respelled, items_in(numbered_lines(*piece), container, source))
                while batch := list(islice(items, ITEMS_AT_ONCE)):
                    yield piece[0], Items(batch)
            return
        lines = (line for piece in pieces for line in numbered_lines(*piece))
        items = map(self.respelled, items_in(lines, container, source))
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

    def source_rows(self, block: Block) -> SourceRows:
        assert isinstance(block, DocumentBlock)
        read = [block.layout.own["keys"][key] for key in ("text", "spans")]
        records = [each.original if isinstance(each.original, dict) else {} for each in block.documents]
        plain = [
            {key: value for key, value in record.items() if key not in read and not isinstance(value, list | dict)}
            for record in records
        ]
        return SourceRows(RowCells.of(plain), block.passages or (), is_table=False)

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
        cells = export.beside.beside(_OWN_KEYS) if export.beside else RowCells([], [()] * len(texts))
        for (passage, marks), score, row in zip(texts, scores, cells.rows, strict=True):
            if passage.offsets:
                fields = json.loads(json_object(cells.names, row)) if row else {}
                item = self.new_item(fields | {"text": passage.text.rstrip()})
                document = Document(passage.text, [], "", 0, original=item)
                values.append(self.with_score(self.with_marks(document, passage, marks, keys, export.losses), score))
        return written(values, self.usual_frame)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        if block.corpus.schema.format != self.name:
            return _with_other_cells(super().tagged(block, prediction, losses), block, losses)
        assert isinstance(block, DocumentBlock)
        own = block.layout.own
        if own["container"].text_key is not None:
            losses.parts.add("the JSON around the records")
        keys = {**own["keys"], "unit": own["unit"]}
        scores = prediction.least_probabilities(block.corpus.starts, block.firsts)
        found = zip(block.documents, block.passages or (), block.predicted_marks(prediction), strict=True)
        items = (self.with_marks(*each, keys, losses) for each in found)
        return written(map(self.with_score, items, scores), self.frame(block.layout))

    def layout_of(self, sample: ItemSample, opening: Opening, sure: bool = False) -> Layout | None:
        """Return the layout of a file whose first items these are, or None if they are not in this format."""
        container, items = sample.container, list(map(self.respelled, sample.items))
        keys = self.keys_in([item.value for item in items if item.value is not None], opening, sure) if items else None
        if keys is None:
            return None
        if not (sure or keys["has_sides"]) and opening.need.wanted in ("both", "predictions") and _are_tagged(items):
            return None
        keys = {**keys, "wanted": opening.need.wanted}
        documents, _ = self._documents(items, keys, opening.source)
        if not opening.need.is_text and _count_words(documents):
            cause = f'the offsets in "{keys["spans"]}" seem to count words, not characters'
            raise DataError(cause, "Count characters, or give a list of tokens and a tag for each.", opening.source)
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
            document = Document("", [], source, line, original=value, id=id_of(value))
            try:
                unused = self.read_item(value, keys, document)
                types = "".join(mark.type for mark in document.marks + document.predicted)
                if _UNWRITABLE.search(document.text + types):
                    raise MalformedError("it holds an escape that is no character, such as \\u0000 or a lone surrogate")
            except MalformedError as error:
                remedy = f"Correct the item, so that it is as the format {self.name} has it."
                raise DataError(str(error), remedy, f"{source}:{line}") from None
            if not document.text.strip():
                document.skipped[MISPLACED] += len(document.marks)
            if unused and keys["wanted"] != "text":
                skipped[unused] += 1
            else:
                documents.append(document)
        return documents, skipped


def _are_tagged(items: list[Item]) -> bool:
    """Return whether items were tagged as records of any shape, whatever tool's they now resemble."""
    found = [record[PREDICTED] for record in objects([item.value for item in items]) if PREDICTED in record]
    return bool(found) and all(spans == [] or holds_spans(spans) for spans in found)


def _count_words(documents: list[Document]) -> bool:
    """Return whether every span would fit if it counted words, and most would cut a word if they counted characters."""
    spans = [(each.text, mark) for each in documents if each.unit is None for mark in each.marks]
    if len(spans) < LEAST_EVIDENCE or any(mark.end > len(text.split()) for text, mark in spans):
        return False

    def is_in_word(text: str, place: int) -> bool:
        return 0 < place < len(text) and text[place - 1 : place + 1].isalpha()

    def cuts(beyond: int) -> int:
        return sum(is_in_word(text, mark.start) or is_in_word(text, mark.end + beyond) for text, mark in spans)

    return 2 * cuts(0) >= len(spans) and cuts(1) > 0  # else the ends are inclusive


def _with_other_cells(draft: Tagged, block: Block, losses: Losses) -> Tagged:
    """Let the rest of a table's row go along with its text."""
    if not (isinstance(draft, Draft) and block.format and block.format.name == TEXT_TABLE and block.corpus.tokens):
        return draft
    given = block.format.source_rows(block)
    losses.items[OTHER_CELL] -= block.skipped[OTHER_CELL]
    return draft._replace(beside=given and given.cells)
