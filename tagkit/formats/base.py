"""Defines what a format does: recognise a file, read it, and write a corpus or a prediction."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.marking import OVERLAPPING, SECOND_LABEL
from tagkit.corpus.names import GOLD, PREDICTED, free_name
from tagkit.corpus.nesting import labels_by_depth, peeled
from tagkit.corpus.schema import Schema
from tagkit.corpus.schemes import Scheme
from tagkit.errors import DataError, UsageError, quote
from tagkit.formats.layout import Chunk, Layout, LineRuns, too_long
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.row_cells import RowCells
from tagkit.text.adjustments import Adjustments
from tagkit.text.passages import Passage

if TYPE_CHECKING:
    from tagkit.text.evidence import Evidence

WORD, LABEL = "word", "label"  # what those two columns are called on their way out
_RESERVED = (WORD, LABEL, "tokens", "tags", "")


class FilePart(NamedTuple):
    """Holds one file of output, for a format that keeps each document in a pair of files."""

    stem: str  # empty if the input gave the document no name
    suffix: str
    data: bytes
    is_companion: bool = False  # the text, which is the input again


class Frame(NamedTuple):
    """Holds what goes before, between and after an output's parts, such as a JSON array's brackets and commas."""

    opening: bytes = b""
    between: bytes = b""
    closing: bytes = b""


@dataclass
class Block:
    """Holds some whole sentences of a file. A format's own subclass adds what it takes to write them back."""

    corpus: Corpus
    skipped: Counter[str] = field(default_factory=Counter, kw_only=True)  # what is in the file but not the corpus
    passages: Sequence[Passage] | None = field(default=None, kw_only=True)  # in formats that hold running text
    notes: Counter[str] = field(default_factory=Counter, kw_only=True)  # what reading had to adjust, in words
    format: "Format | None" = field(default=None, kw_only=True)  # the one that parsed it, if it came from a file
    filled: list[bool] | None = field(default=None, kw_only=True)  # with a sentence a line, which lines have one
    evidence: "Evidence | None" = field(default=None, kw_only=True)  # of where the rules split spans wrongly

    def __post_init__(self) -> None:
        starts = self.corpus.starts
        if starts[-1] > limits.SENTENCE_TOKENS:
            lengths = starts[1:] - starts[:-1]
            if lengths.max() > limits.SENTENCE_TOKENS:
                raise too_long(self.corpus.where(int(starts[lengths.argmax()])))

    def adjusted(self, adjustments: Adjustments) -> "Block":
        """Return the block as read with these adjustments to the splitting rules, if it was split by rules."""
        return self

    def original_text(self) -> Sequence[Passage] | None:
        """Return the text as it was written, if the file has that."""
        return self.format.passages(self) if self.format else self.passages


class Draft(NamedTuple):
    """Holds a corpus to be written, with what is known of it beyond its columns."""

    corpus: Corpus
    passages: Sequence[Passage] | None = None
    scheme: Scheme | None = None
    filled: list[bool] | None = None  # as in `Block`
    prediction: Prediction | None = None  # that its labels came from
    beside: RowCells | None = None  # the other cells of each passage's row, if they came from a table


class SourceRows(NamedTuple):
    """Holds the texts of a block, and the other cells or fields that each came with."""

    cells: RowCells
    passages: Sequence[Passage]
    is_table: bool = True  # if not, the cells may not be enough to find a text by


Tagged = bytes | list[FilePart] | Draft | RowCells  # finished output, or what a writer is still to finish


@dataclass
class Export:
    """Holds a corpus that a format is about to write, and records what the format loses."""

    corpus: Corpus
    cells: dict[str, Column]  # the columns to write, by name
    losses: Losses
    passages: Sequence[Passage] | None = None
    scheme: Scheme | None = None
    written: Counter[str] = field(default_factory=Counter)  # how much of each kind the output already has
    files: list[FilePart] = field(default_factory=list)  # for a format to add to
    prediction: Prediction | None = None  # that the labels came from
    beside: RowCells | None = None  # as in `Draft`

    def refuse(self, column: Column, unfit: Callable[[str], bool], why: str) -> None:
        """Raise a DataError at the first token whose cell is `unfit` for the format."""
        if (wrong := np.array(list(map(unfit, column.values)), bool)[column.ids]).any():
            token = int(wrong.argmax())
            remedy = "Use --to jsonl, which holds any text."
            raise DataError(f"{quote(column[token])} {why}", remedy, self.corpus.where(token))


class Format(ABC):
    """Recognises, parses and writes one file format."""

    name: str
    has_separator = False  # whether the user's choice of one is part of the layout
    has_blank_lines = False  # between sentences
    has_sentence_lines = False  # whether it writes a line for each sentence
    is_lines = True  # whether its chunks come from the lines of the one file alone
    can_be_cut = True  # whether a part of a file can be read alone, from a line's end or a blank line
    has_positions = False  # whether columns without names are in an order of the user's choosing
    has_standard_columns = False  # which are the same in every file, and are not features
    has_own_features = False  # so that it takes no template
    has_text = False  # the user's own characters, which tagkit splits
    is_one_piece = False  # so that two cannot be joined
    labels_mark_words = False  # as in segmented text
    needs_words = False  # for its tokens, so that the characters of segmented text must be joined
    writes_text = False  # so that `write` wants passages
    is_writable = False  # from any corpus
    holds_labels = True
    holds_details = False  # n-best lists and probabilities
    holds_layers = False  # whether it has a place for each of several, in a file of its own kind
    holds_scores = False  # one for each text and span, which it is given unasked
    written_as = "columns"  # what `tag` writes in its place, if it cannot hold the prediction
    converted_to = "columns"  # by default, if it is not writable and cannot be copied

    def recognise_source(self, opening: Opening) -> Layout | None:
        """Return the layout if a file's name or binary content shows that it is in this format, or else None."""
        return None

    def related_files(self, path: Path) -> list[Path]:
        """Return the other files that reading this file or folder would read, if it were in this format."""
        return []

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        """Return the layout if the first line alone shows that the file is in this format, or else None."""
        return None

    def recognise(self, opening: Opening) -> Layout | None:
        """Return the layout if the head of the file shows that it is in this format, or else None."""
        return None

    @abstractmethod
    def layout(self, opening: Opening) -> Layout:
        """Work out the layout of a file that is known to be in this format."""

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        """Yield the file in chunks, cut only where a sentence ends."""
        return pieces

    @abstractmethod
    def parse(self, line: int, data: Any, layout: Layout, schema: Schema, source: str) -> Block:
        """Parse one of the file's `chunks` into a block."""

    def passages(self, block: Block) -> Sequence[Passage] | None:
        """Return the original text of a block that this format parsed, or None if the file has none."""
        return block.passages

    def source_rows(self, block: Block) -> SourceRows | None:
        """Return what came with each text of a block that this format parsed, or None if it has no such rows."""
        return None

    def rows_in(self, chunk: Chunk) -> int:
        """Return how many rows of a table of texts are in one of the file's `chunks`, to show progress by."""
        return 0

    def frame(self, layout: Layout | None) -> Frame:
        """Return what goes around the parts of the output. `layout` is the input's, if that is in this format."""
        return Frame()

    def relabelled(self, block: Block, labels: Column | None, losses: Losses) -> bytes | None:
        """Write back a block that this format parsed, changing only the labels. Return None if the format cannot."""
        return None

    def excerpt(self, block: Block, sentence: int) -> Chunk | None:
        """Return one sentence of a parsed block as it was written, or None if that cannot be parsed alone."""
        return None

    def carried_columns(self, schema: Schema) -> list[int]:
        """Return the columns, beside the word and the label, that go along from this format into another."""
        return [] if self.has_standard_columns else schema.others

    def kept_columns(self, schema: Schema, carried: Sequence[int]) -> list[int]:
        """Return the columns that this format writes, of the word, the label and those `carried` from the input."""
        return [schema.word, *carried, *schema.label]

    def finished(self, part: bytes, written: Counter[str]) -> bytes:
        """Fill in whatever in a part of the output depends on how much was `written` before it."""
        return part

    def write(self, export: Export) -> bytes:
        raise UsageError(f"the format {self.name} cannot be written from another", "Choose another with --to.")

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        """Combine a block from any format with its prediction, for output in this format."""
        corpus = with_prediction(block, prediction, self, losses)
        return Draft(
            corpus, block.original_text() if self.writes_text else None, prediction.scheme, block.filled, prediction
        )


def with_empty_lines(lines: bytes, filled: list[bool] | None) -> bytes:
    """Put empty lines among those of some sentences, wherever the input had them."""
    if filled is None or all(filled):
        return lines
    sentences = iter(lines.split(b"\n"))
    return b"".join(next(sentences) + b"\n" if has_sentence else b"\n" for has_sentence in filled)


def named_cells(corpus: Corpus, kept: Sequence[int], losses: Losses) -> dict[str, Column]:
    """Return the `kept` columns by name. Count the others as lost, unless they are empty or only number the tokens."""
    schema, cells = corpus.schema, dict[str, Column]()
    for column in kept:
        if column in (first := schema.label_groups[0]) and set(first) <= set(kept):
            as_read = len(first) == 1 and not schema.label_names
            cells[LABEL] = corpus.columns[column] if as_read else corpus.labels
        elif column == schema.word:
            cells[WORD] = corpus.words
        else:
            name = schema.names[column] if schema.names else f"column{column:02}"
            cells[f"{name}{column}" if name in cells or name in _RESERVED else name] = corpus.columns[column]
    for column in set(range(schema.width)) - set(kept):
        if corpus.columns[column].values not in (["_"], []) and schema.name_of(column) != "id":
            losses.columns.add(schema.name_of(column))
    if corpus.attributes:
        losses.columns.add("of attributes")
    return cells


def with_prediction(block: Block, prediction: Prediction, form: Format, losses: Losses) -> Corpus:
    """Return a corpus of the block's word, other and gold columns, and then the predicted layers as its labels."""
    corpus, schema = block.corpus, block.corpus.schema
    if not corpus.tokens:
        return corpus
    in_depths = (OVERLAPPING, SECOND_LABEL) if prediction.nested is not None else ()
    losses.items.update({kind: times for kind, times in block.skipped.items() if kind not in in_depths})
    carried = block.format.carried_columns(schema) if block.format else schema.others
    cells = named_cells(corpus, [schema.word, *carried, *schema.label], losses)
    cells = {free_name(GOLD, cells) if name == LABEL else name: own for name, own in cells.items()}
    further, lacking = prediction.further, corpus.gold.spans_not_in_labels() if corpus.spans and schema.label else 0
    if prediction.nested is not None and len(schema.label) == 1 and (spans := corpus.spans.get(schema.label[0])):
        # Gold spans get as many columns as the predicted ones, so that the output can be scored.
        depths = [*peeled(spans, corpus.starts), *[[]] * len(further)][: len(further) + 1]
        names = [list(cells)[-1], *(f"{GOLD}_{name}" for name in further)]
        cells |= zip(names, labels_by_depth(depths, corpus.tokens), strict=False)
        lacking = len(spans) - sum(map(len, depths))
    gold = len(cells) - 1
    cells = {free_name(f"{GOLD}_{name}", cells) if name in further else name: own for name, own in cells.items()}
    cells[free_name(PREDICTED, cells)] = prediction.labels()
    cells |= further
    layers = (1,) * (len(further) + 1) if further else ()
    written = Schema(len(cells), 0, tuple(range(gold + 1, len(cells))), tuple(cells), layers=layers)
    if lacking and gold in form.kept_columns(written, written.others):
        losses.gold_spans += lacking
    return replace(corpus, columns=list(cells.values()), schema=written, attributes=None, spans={})
