"""What a format is: how it recognises a file, reads it, and writes a corpus or a prediction."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tagkit import limits
from tagkit.corpus.corpus import Column, Corpus, Schema
from tagkit.corpus.formats.opening import Opening
from tagkit.corpus.layout import Layout, Pieces, too_long
from tagkit.corpus.losses import Losses
from tagkit.corpus.names import GOLD, PREDICTED, free_name
from tagkit.corpus.prediction import Prediction
from tagkit.errors import DataError, UsageError, quote

WORD, LABEL = "word", "label"  # what those two columns are called on their way out
_RESERVED = (WORD, LABEL, "tokens", "tags", "")


class Passage(NamedTuple):
    """Some text as the user wrote it, and where in it each token starts and ends."""

    text: str
    offsets: list[tuple[int, int]]


@dataclass
class Block:
    """Some whole sentences of a file. A format's own subclass adds what it takes to write them back."""

    corpus: Corpus
    skipped: Counter[str] = field(default_factory=Counter, kw_only=True)  # what is in the file but not the corpus
    passages: list[Passage] | None = field(default=None, kw_only=True)  # in formats that hold running text

    def __post_init__(self) -> None:
        starts = self.corpus.starts
        if starts[-1] > limits.SENTENCE_TOKENS:
            lengths = starts[1:] - starts[:-1]
            if lengths.max() > limits.SENTENCE_TOKENS:
                raise too_long(self.corpus.where(int(starts[lengths.argmax()])))


@dataclass
class Export:
    """A corpus on its way into a format."""

    corpus: Corpus
    cells: dict[str, Column]  # the columns to write, by name
    losses: Losses
    sentences_before: int = 0

    def refuse(self, column: Column, unfit: Callable[[str], bool], why: str) -> None:
        if (wrong := np.array(list(map(unfit, column.values)), bool)[column.ids]).any():
            token = int(wrong.argmax())
            remedy = "Use --to jsonl, which holds any text."
            raise DataError(f"{quote(column[token])} {why}", remedy, self.corpus.where(token))


class Format(ABC):
    name: str
    has_separator = False  # whether the user's choice of one is part of the layout
    has_blank_lines = False  # between sentences
    can_be_cut = True  # whether a part of a file can be read alone, from a line's end or a blank line
    has_positions = False  # whether columns without names are in an order of the user's choosing
    has_standard_columns = False  # which are the same in every file, and are not features
    has_own_features = False  # so that it takes no template
    is_writable = False  # from any corpus
    holds_labels = True
    holds_details = False  # n-best lists and probabilities
    written_as = "columns"  # what `tag` writes in its place, if it cannot hold the prediction
    converted_to = "columns"  # by default, if it is not writable and cannot be copied

    def __reduce__(self) -> tuple[Callable[[str], "Format"], tuple[str]]:
        """There is one object for each format, in any process."""
        from tagkit.corpus.formats import format_named

        return format_named, (self.name,)

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        """The layout, if the first line alone shows that the file is in this format."""
        return None

    def recognise(self, opening: Opening) -> Layout | None:
        """The layout, if the head of the file shows that."""
        return None

    @abstractmethod
    def layout(self, opening: Opening) -> Layout:
        """Of a file that is known to be in this format."""

    def chunks(self, pieces: Pieces, layout: Layout, source: str) -> Pieces:
        """The same lines, cut only where a sentence ends."""
        return pieces

    @abstractmethod
    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block: ...

    def relabelled(self, block: Block, labels: Column | None, losses: Losses) -> bytes | None:
        """One of its own blocks as it was, but for any new labels. None if the format cannot do that."""
        return None

    def kept_columns(self, schema: Schema, carried: Sequence[int]) -> list[int]:
        """Which columns it writes, of the word, the label and those `carried` from the input."""
        return [schema.word, *carried, *schema.label]

    def write(self, export: Export) -> bytes:
        raise UsageError(f"the format {self.name} cannot be written from another", "Choose another with --to.")

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes | Corpus:
        """Any format's block with its prediction: as finished output, or as a corpus for `write`."""
        return with_prediction(block, prediction.labels(), losses)


def carried_columns(schema: Schema) -> list[int]:
    """Those beside the word and the label that go along into another format."""
    from tagkit.corpus.formats import format_named

    return [] if format_named(schema.format).has_standard_columns else schema.others


def named_cells(corpus: Corpus, kept: Sequence[int], losses: Losses) -> dict[str, Column]:
    """The `kept` columns by name. The others are counted as lost, unless they are empty or only number the tokens."""
    schema, cells = corpus.schema, dict[str, Column]()
    for column in kept:
        if column in schema.label and set(schema.label) <= set(kept):
            as_read = len(schema.label) == 1 and not schema.label_names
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


def with_prediction(block: Block, predicted: Column, losses: Losses) -> Corpus:
    """The block's word, other and gold columns, and then the prediction as the label."""
    corpus, schema = block.corpus, block.corpus.schema
    if not corpus.tokens:
        return corpus
    losses.items += block.skipped
    cells = named_cells(corpus, [schema.word, *carried_columns(schema), *schema.label], losses)
    if LABEL in cells:
        cells[free_name(GOLD, cells)] = cells.pop(LABEL)
    cells[free_name(PREDICTED, cells)] = predicted
    return replace(
        corpus,
        columns=list(cells.values()),
        schema=Schema(len(cells), 0, (len(cells) - 1,), tuple(cells)),
        attributes=None,
    )
