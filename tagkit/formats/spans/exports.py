"""Has what the JSON exports of annotation tools share."""

import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, ClassVar

from tagkit.corpus.names import PREDICTED, WORD_NAMES
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import Block, Export, Frame, Tagged
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.spans.documents import REPEATED, Document, DocumentBlock, DocumentFormat, document_block, exported
from tagkit.formats.spans.json_items import Item, frame_of, items_in, written
from tagkit.runtime.text_stream import numbered_lines
from tagkit.text.passages import Passage
from tagkit.text.splitting import Rules
from tagkit.text.units import Mark

SAMPLE_ITEMS = 1000
ITEMS_AT_ONCE = 500
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")

KeyNames = Mapping[str, Any]  # where one file keeps things; "text" and "spans" name its two columns


class MalformedError(Exception):
    """Signals that an item lacks the shape of its format. The message says how."""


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
        frame: Frame = layout.own["frame"] if layout else self.usual_frame
        return frame

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        frame, keys = layout.own["frame"], layout.own["keys"]
        if not frame.opening:
            for piece in pieces:
                items = items_in(numbered_lines(*piece), frame, source)
                while batch := list(islice(items, ITEMS_AT_ONCE)):
                    yield piece[0], (batch, 0)
            return
        listed = list(items_in((line for piece in pieces for line in numbered_lines(*piece)), frame, source))
        usable = listed if keys["wanted"] == "text" else self.usable(listed, keys)
        for first in range(0, len(usable), ITEMS_AT_ONCE):
            yield 1, (usable[first : first + ITEMS_AT_ONCE], 0 if first else len(listed) - len(usable))

    def parse(self, line: int, data: tuple[list[Item], int], layout: Layout, schema: Schema, source: str) -> Block:
        items, repeated = data
        documents, skipped = self._documents(items, layout.own["keys"], source)
        block = document_block(documents, layout, schema, source)
        block.skipped += skipped + Counter({REPEATED: repeated})
        return block

    def write(self, export: Export) -> bytes:
        values, keys = [], {**self.usual_keys, "unit": None}
        for passage, marks in exported(export):
            if passage.offsets:
                document = Document(passage.text, [], "", 0, original=self.new_item(passage.text.rstrip()))
                values.append(self.with_marks(document, passage, marks, keys, export.losses))
        return written(values, self.usual_frame)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        if block.corpus.schema.format != self.name:
            return super().tagged(block, prediction, losses)
        assert isinstance(block, DocumentBlock)
        keys = {**block.layout.own["keys"], "unit": block.layout.own["unit"]}
        found = zip(block.documents, block.passages or (), block.predicted_marks(prediction), strict=True)
        return written((self.with_marks(*each, keys, losses) for each in found), self.frame(block.layout))

    def _layout(self, opening: Opening, sure: bool) -> Layout | None:
        frame = frame_of(opening, opening.first[1]) if opening.first else None
        if frame is None:
            return None
        items = _first_items(opening, frame)
        keys = self.keys_in([item.value for item in items if item.value is not None], opening, sure) if items else None
        if keys is None:
            return None
        keys = {**keys, "wanted": opening.need.wanted}
        sample, _ = self._documents(items, keys, opening.source)
        names = (keys["text"], keys["spans"], PREDICTED)[: 3 if opening.need.wanted == "both" else 2]
        labelled = bool(keys["labelled"])
        if not (labelled or opening.need.is_text or opening.need.wanted == "predictions"):
            return opening.text_layout(self.name, Rules(), own={"frame": frame, "keys": keys, "unit": None})
        others = {"names": names} if labelled or not opening.need.is_text else {}
        own = {"frame": frame, "keys": keys}
        return self.layout_for(opening, sample, Rules(), labelled, has_predictions=keys["has_sides"], own=own, **others)

    def _documents(self, items: list[Item], keys: KeyNames, source: str) -> tuple[list[Document], Counter[str]]:
        documents, skipped = [], Counter[str]()
        for line, value in items:
            document = Document("", [], source, line, original=value)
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


def _first_items(opening: Opening, frame: Frame) -> list[Item]:
    """Return the first items, parsed once for all formats, or [] if they are records of token lists.

    A fault after the first item is left to be reported when that item is read.
    """
    if opening.items is None:
        most = 1 if opening.need.is_text and not frame.opening and not opening.stream.path else SAMPLE_ITEMS
        items = items_in(opening.lines(), frame, opening.source)
        opening.items = list(islice(items, 1))
        if opening.items and not holds_tokens(opening.items[0].value):
            with suppress(DataError):
                opening.items.extend(islice(items, most - 1))
    return [] if opening.items and holds_tokens(opening.items[0].value) else opening.items


def holds_tokens(value: Any) -> bool:
    """Return whether the value is a record of lists, with its tokens as strings."""
    named = [value[key] for key in value if key.lower() in WORD_NAMES] if isinstance(value, dict) else []
    return any(isinstance(items, list) and items and not isinstance(items[0], dict) for items in named)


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


def mark_of(span: Any) -> Mark:
    """Parse a span from [start, end, type], or from an object with those under any of their usual keys."""
    quoted = None
    if isinstance(span, dict):
        start, end = (span.get(edge, span.get(f"{edge}_offset")) for edge in ("start", "end"))
        kind, quoted = next((span[key] for key in ("label", "labels", "type") if key in span), None), span.get("text")
    elif isinstance(span, list) and len(span) >= 3:
        start, end, kind = span[:3]
    else:
        raise MalformedError(
            f"{quote(str(span))} is not a span with a start, an end and a type; is this a class of the whole text?"
        )
    kind = kind[0] if isinstance(kind, list) and kind else kind
    if type(start) is not int or type(end) is not int or not isinstance(kind, str | int) or kind == "":
        raise MalformedError(f"the span {quote(str(span))} needs a start and an end as whole numbers, and a type")
    return Mark(start, end, str(kind), quoted if isinstance(quoted, str) else None)


def is_span(value: Any) -> bool:
    try:
        mark_of(value)
    except MalformedError:
        return False
    return True


def objects(values: Sequence[Any]) -> list[dict[str, Any]]:
    """Return the values that are JSON objects."""
    return [value for value in values if isinstance(value, dict)]
