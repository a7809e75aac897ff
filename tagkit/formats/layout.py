"""Describes how a file is to be read: what the user asked for, what the command needs, and what was found."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field
from pathlib import Path
from typing import Any, Literal

from tagkit import limits
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, LimitError, UsageError, choose_from, count
from tagkit.runtime.records import record
from tagkit.runtime.text_stream import BLOCK_BYTES
from tagkit.text.splitting import Rules, Splitter

SEPARATORS = {"tab": "\t", "space": " ", "comma": ",", "semicolon": ";"}

LineRuns = Iterator[tuple[int, bytes]]  # whole lines, and the number of the first
Chunk = tuple[int, Any]  # whole sentences as a format holds them before parsing, usually as lines; and the first line


@record
class ReadOptions:
    """Holds the user's overrides for what is otherwise detected about a file."""

    format: str | None = None
    encoding: str | None = None
    word: str | int | None = None
    label: Any = None  # a column, or several with commas between them or in a list
    separator: str | None = None
    header: bool | None = None
    sentence: str | int | None = None  # a spreadsheet's sentence-number column
    characters: bool = False  # split raw text into characters, not words
    features: Sequence[str | int] | None = None  # the columns that default features read beside the word
    label_names: Sequence[str] = ()  # what the labels 0, 1, 2 and so on stand for
    keep_empty: bool = False  # take every text without spans as an answer, even in a long run of them
    nested: bool = False  # keep spans within spans, and take several columns of spans as their depths
    sheet: str | None = None  # the name of one in a workbook

    def __post_init__(self) -> None:
        for name, sign in SEPARATORS.items():
            if self.separator == sign:
                object.__setattr__(self, "separator", name)
        if self.separator is not None and self.separator not in SEPARATORS:
            raise UsageError(f"no separator is called {self.separator!r}", choose_from(self.separator, SEPARATORS))
        if isinstance(self.label, list | tuple):
            object.__setattr__(self, "label", ",".join(map(str, self.label)))
        if self.features is not None:
            listed = _listed(self.features)
            object.__setattr__(self, "features", () if listed == ("none",) else listed)
        object.__setattr__(self, "label_names", tuple(map(str, _listed(self.label_names or ()))))

    @property
    def column_names(self) -> list[str]:
        """Return every column that the options ask for, as the user wrote it."""
        specs = [self.word, *re.split("[+,]", str(self.label)), *(self.features or ())]
        return [str(spec).strip() for spec in specs if spec is not None]


def _listed(value: Any) -> tuple[Any, ...]:
    if isinstance(value, str):
        return tuple(item.strip() for item in value.split(",") if item.strip())
    return (value,) if isinstance(value, int) else tuple(value)


@record
class Need:
    """Says what a command wants from a file.

    That is its "labels"; "text" to tag, whose labels may be absent; a system's "predictions"; or "both" gold labels
    and predictions.
    """

    wanted: Literal["labels", "text", "predictions", "both"] = "labels"
    like: Schema | None = None  # the columns that a model was trained on, or those of a gold file
    labels: frozenset[str] = frozenset()  # the labels of that model or file
    words_suffice: bool = True
    splitter: Splitter | None = None  # a model's splitter; text is then split as if it had no gold spans
    reads_text: bool = False  # whether that model learned from running text, and so knows how to split it
    gold_file: Path | None = None  # for predictions that hold no text of their own
    any_blank: bool = False  # whether columns are to be read as Wapiti reads them; see `Schema`

    @property
    def is_text(self) -> bool:
        return self.wanted == "text"


@record
class Layout:
    """Describes the table that a format found in a file. `binding.bind` settles the role of each column."""

    format: str
    separator: str = "\t"  # a space stands for any run of spaces and tabs
    width: int = 1  # without any sentence-number column
    names: tuple[str, ...] = ()
    preamble: int = 0  # lines before the data: a title, a header
    sentence: int | None = None
    quoted: bool = True  # whether a table's cells may be in quotes
    rules: Rules | None = None  # how to split, in a format that holds running text
    splitter: Splitter | None = None  # a model's splitter, used in place of the rules
    probabilities: int = 0  # how many last columns hold what `tag --marginals` adds
    any_blank: bool = False
    block_bytes: int = BLOCK_BYTES  # how much input to take at once
    # The roles that the format itself gives to columns.
    word: int | None = None
    label: int | None = None
    depths: tuple[int, ...] = ()  # the columns of nested spans, the outermost first
    prediction: int | None = None
    features: tuple[int, ...] | None = None
    own: Mapping[str, Any] = field(default_factory=dict)  # whatever else the format must remember of the file

    def column(self, spec: str | int, flag: str, source: str) -> int:
        """Return the index of a column given by name or number. The user's numbers count any sentence-number column."""
        text, names = str(spec).strip().lower(), [name.lower() for name in self.names]
        if text in names:
            return names.index(text)
        if not (text.removeprefix("-").isdecimal() and len(text) < 10):
            remedy = choose_from(text, self.names) if names else "Count columns from 0, or pass --header."
            raise DataError(f"{flag} {spec}: no column has that name", remedy, source)
        width = self.width + (self.sentence is not None)
        if not -width <= int(text) < width:
            cause = f"{flag} {spec}: the file has only {count(width, 'column')}"
            raise DataError(cause, "Columns count from 0.", source)
        if (number := int(text) % width) == self.sentence:
            raise DataError(f"{flag} {spec}: that column numbers the sentences", "Columns count from 0.", source)
        return number - (self.sentence is not None and number > self.sentence)

    def name_of(self, column: int) -> str:
        """Return the column's name or number, as a user would write it."""
        if self.names:
            return self.names[column]
        return str(column + 1 if self.sentence is not None and column >= self.sentence else column)


def too_long(where: str) -> LimitError:
    """Return the error for a sentence that passes the size limits."""
    return LimitError(
        f"this sentence passes the limit of {limits.SENTENCE_TOKENS:,} tokens or {limits.SENTENCE_BYTES >> 20} MB",
        "Put a blank line between sentences; for text with one sentence a line, pass --format text.",
        where,
    )


def smaller(pieces: Iterable[tuple[int, bytes]], size: int) -> LineRuns:
    """Cut runs of lines after the first line that takes each past `size` bytes."""
    for line, data in pieces:
        start = 0
        while start < len(data):
            end = data.index(b"\n", min(start + size, len(data) - 1)) + 1
            yield line, data[start:end]
            line, start = line + data.count(b"\n", start, end), end
