"""A corpus in memory: columns of integer ids, and where each sentence starts."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, count, filterfalse, pairwise, repeat
from typing import Any, NamedTuple, overload

import numpy as np

from tagkit.corpus.names import LABEL_NAMES
from tagkit.corpus.text.splitting import Rules
from tagkit.errors import DataError
from tagkit.runtime.arrays import Array, Floats, Ids, Offsets, offsets_of, pick_runs

LABEL_JOINER = "+"


@dataclass(frozen=True, eq=False)
class Column:
    """One string for each token, stored as an index into `values`."""

    ids: Ids
    values: list[str]

    @classmethod
    def of(cls, strings: Iterable[str]) -> "Column":
        seen = defaultdict[str, int](count().__next__)
        return cls(np.fromiter(map(seen.__getitem__, strings), np.int32), list(seen))

    @classmethod
    def constant(cls, value: str, tokens: int) -> "Column":
        return cls(np.zeros(tokens, np.int32), [value])

    @classmethod
    def concatenate(cls, columns: Sequence["Column"]) -> "Column":
        merged = cls.of(chain.from_iterable(column.values for column in columns))
        firsts = offsets_of([len(column.values) for column in columns])
        ids = [merged.ids[first:][column.ids] for first, column in zip(firsts, columns, strict=False)]
        return cls(np.concatenate(ids), merged.values)

    @classmethod
    def joined(cls, columns: Sequence["Column"], joiner: str) -> "Column":
        """Each token's strings in several columns, as one string."""
        result = columns[0]
        for column in columns[1:]:
            size = len(column.values)
            pairs, ids = np.unique(result.ids.astype(np.int64) * size + column.ids, return_inverse=True)
            values = [result.values[pair // size] + joiner + column.values[pair % size] for pair in pairs.tolist()]
            result = cls(ids.astype(np.int32), values).mapped(str)
        return result

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, token: int) -> str:
        return self.values[int(self.ids[token])]

    def strings(self) -> list[str]:
        if len(self.ids) < len(self.values):
            return list(map(self.values.__getitem__, self.ids.tolist()))
        strings: list[str] = np.array(self.values, object).take(self.ids).tolist()
        return strings

    def counts(self) -> Offsets:
        return np.bincount(self.ids, minlength=len(self.values))

    def mapped(self, function: Callable[[str], str]) -> "Column":
        """Apply a function once to each distinct string, merging those that become equal."""
        changed = Column.of(map(function, self.values))
        return Column(changed.ids[self.ids], changed.values)

    def normalised(self) -> "Column":
        """With accents composed (NFC), so that one word has one spelling."""
        return self._composed or self

    @cached_property
    def _composed(self) -> "Column | None":
        others = filterfalse(str.isascii, self.values)
        return None if unicodedata.is_normalized("NFC", "\n".join(others)) else self.mapped(normalise)

    def take(self, tokens: Array) -> "Column":
        """Some of the tokens, without the strings that none of them has."""
        ids, used = self.ids[tokens], np.zeros(len(self.values), bool)
        used[ids] = True
        values = [self.values[value] for value in np.flatnonzero(used).tolist()]
        return Column((np.cumsum(used, dtype=np.int32) - 1)[ids], values)

    def numbered(self, names: Sequence[str]) -> Ids:
        """Each token's position in `names`, or -1."""
        position = {name: number for number, name in enumerate(names)}
        return np.array([position.get(value, -1) for value in self.values], np.int32)[self.ids]


normalise: Callable[[str], str] = partial(unicodedata.normalize, "NFC")


class LazyColumns(Sequence[Column]):
    """Columns that are built when first asked for, since tagging seldom reads them all."""

    def __init__(self, count: int, build: Callable[[int], Column]) -> None:
        self._built: list[Column | None] = [None] * count
        self._build = build

    def __len__(self) -> int:
        return len(self._built)

    @overload
    def __getitem__(self, index: int) -> Column: ...
    @overload
    def __getitem__(self, index: slice) -> list[Column]: ...
    def __getitem__(self, index: int | slice) -> Column | list[Column]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        column = self._built[index]
        if column is None:
            column = self._built[index] = self._build(index % len(self))
        return column

    def __reduce__(self) -> tuple[type[list[Column]], tuple[list[Column]]]:
        return list, (list(self),)


@dataclass(frozen=True, eq=False)
class Attributes:
    """Ready-made features: any number of names for each token, each with a value."""

    starts: Offsets  # [tokens + 1] into `names` and `values`
    names: Column
    values: Floats  # empty when every value is 1

    @classmethod
    def of(cls, starts: Offsets, names: Column, values: Floats) -> "Attributes":
        return cls(starts, names, values[:0] if (values == 1).all() else values)

    @classmethod
    def concatenate(cls, parts: Sequence["Attributes"]) -> "Attributes":
        values = [part.values if len(part.values) else np.ones(len(part.names), np.float32) for part in parts]
        starts = offsets_of(np.concatenate([np.diff(part.starts) for part in parts]))
        return cls.of(starts, Column.concatenate([part.names for part in parts]), np.concatenate(values))

    def take(self, tokens: Array) -> "Attributes":
        entries, starts = pick_runs(self.starts, tokens)
        return Attributes(starts, self.names.take(entries), self.values[entries] if len(self.values) else self.values)


class TokenSpan(NamedTuple):
    first: int
    end: int
    type: str
    exact: bool = True  # False if it only touches these tokens, so that no labelling of them can match it

    def moved(self, tokens: int) -> "TokenSpan":
        return self._replace(first=self.first + tokens, end=self.end + tokens)


@dataclass(frozen=True)
class Schema:
    """What a corpus's columns are."""

    width: int
    word: int = 0
    label: tuple[int, ...] = ()  # several columns make one label; none, if the text has no labels
    names: tuple[str, ...] = ()  # empty unless the format or a header gives them
    format: str = "columns"
    separator: str = "\t"
    features: tuple[int, ...] = ()  # those that default features read beside the word
    prediction: int | None = None  # a system's labels, beside the gold ones
    label_names: tuple[str, ...] = ()  # what labels that are numbers stand for
    numbered: bool | None = None  # whether the first column counts the tokens; None if that is not known
    like_labels: tuple[int, ...] = ()  # other columns whose values are mostly labels too
    splitting: Rules | None = None  # how its text was split, or seems to have been
    any_blank: bool = False  # whether spaces and tabs alike split columns, and a row may have cells to spare
    reasons: tuple[str, ...] = field(default=(), compare=False)  # for each column's role

    def name_of(self, column: int) -> str:
        return self.names[column] if self.names else str(column)

    def role_of(self, column: int) -> str:
        if column == self.word:
            return "word"
        if column in self.label:
            return "label"
        if column == self.prediction:
            return "prediction"
        return "feature" if column in self.features else "ignored"

    @cached_property
    def without_label(self) -> "Schema":
        return replace(self, label=())

    @property
    def others(self) -> list[int]:
        return [column for column in range(self.width) if column != self.word and column not in self.label]


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences of tokens. Iterating gives each sentence as a list of rows, one tuple of strings a token."""

    columns: Sequence[Column]
    starts: Offsets  # [sentences + 1] token offsets; no sentence is empty
    schema: Schema
    lines: Array = field(default_factory=lambda: np.empty(0, np.int64))  # each token's line, if read from a file
    sources: Sequence[tuple[str, int]] = ()  # each file's name and first token
    attributes: Attributes | None = None
    lost_spans: Sequence[TokenSpan] = ()  # gold spans that the labels cannot hold, which count in scoring

    @classmethod
    def of(cls, sentences: Iterable[Sequence[str] | Sequence[Sequence[str]]], labelled: bool = True) -> "Corpus":
        """From sentences whose tokens are strings, or rows of strings with the word first and any label last."""
        listed = list(sentences)
        if any(map(isinstance, listed, repeat(str))):
            raise DataError("a sentence is a list of tokens, not one string", "Split it first, as in text.split().")
        starts = offsets_of(list(filter(None, map(len, listed))))
        try:
            columns = _columns_of(listed)
        except (TypeError, ValueError):
            raise DataError("every token must be a string, or a row of equally many strings") from None
        label = (len(columns) - 1,) if labelled and len(columns) > 1 else ()
        return cls(columns, starts, Schema(len(columns), label=label, features=tuple(range(1, len(columns) - 1))))

    @classmethod
    def empty(cls, schema: Schema, source: str) -> "Corpus":
        return cls([Column.of(())] * schema.width, offsets_of([]), schema, sources=[(source, 0)])

    @classmethod
    def concatenate(cls, parts: Sequence["Corpus"]) -> "Corpus":
        parts = [part for part in parts if part.tokens] or parts[:1]
        first = parts[0]
        if len(parts) == 1:
            return first
        parts = [part._arranged_as(first) for part in parts]
        offsets = offsets_of([part.tokens for part in parts]).tolist()
        placed = list(zip(parts, offsets, strict=False))
        return cls(
            [Column.concatenate([part.columns[i] for part in parts]) for i in range(first.schema.width)],
            np.concatenate([*(part.starts[:-1] + offset for part, offset in placed), offsets[-1:]]),
            first.schema,
            np.concatenate([part.lines for part in parts]),
            [(name, offset + token) for part, offset in placed for name, token in part.sources],
            Attributes.concatenate([part.attributes for part in parts if part.attributes])
            if first.attributes
            else None,
            [span.moved(offset) for part, offset in placed for span in part.lost_spans],
        )

    def fitted_to(self, first: "Corpus") -> "Corpus":
        """With another file's columns, for a model that reads only the words. What it lacks of them is left blank."""
        schema, other = self.schema, first.schema
        only_words = not (schema.features or other.features or self.attributes or first.attributes)
        if not (only_words and self.tokens and schema.width != other.width and len(schema.label) == len(other.label)):
            return self
        if _name_other_tasks(schema, other):
            return self
        columns = [Column.constant("_", self.tokens)] * other.width
        for own, place in zip((schema.word, *schema.label), (other.word, *other.label), strict=True):
            columns[place] = self.columns[own]
        if len(other.label) == 1:
            columns[other.label[0]] = self.labels
        return replace(self, columns=columns, schema=other)

    def _arranged_as(self, first: "Corpus") -> "Corpus":
        """With its columns in the order of another file's. Those with names are matched by name."""
        if self.schema is first.schema:
            return self
        by_name = bool(self.schema.names and first.schema.names)
        own, wanted = (_keys_of(schema, by_name) for schema in (self.schema, first.schema))
        if (
            sorted(own) != sorted(wanted)
            or (own != wanted and not by_name)
            or _name_other_tasks(self.schema, first.schema)
        ):
            shown = [", ".join(schema.names) if by_name else schema.width for schema in (self.schema, first.schema)]
            raise DataError(
                f"its columns ({shown[0]}) are not those of {first.name} ({shown[1]}), or have other roles",
                "Files read together need the same columns; `tagkit convert --columns` can pick them.",
                self.where(0),
            )
        return self if own == wanted else replace(self, columns=[self.columns[own.index(key)] for key in wanted])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[list[tuple[str, ...]]]:
        rows = list(zip(*(column.strings() for column in self.columns), strict=True))
        return (rows[first:stop] for first, stop in pairwise(self.starts.tolist()))

    def __repr__(self) -> str:
        return f"<Corpus of {len(self):,} sentences and {self.tokens:,} tokens from {self.name}>"

    @property
    def tokens(self) -> int:
        return int(self.starts[-1])

    @property
    def name(self) -> str:
        return ", ".join(dict.fromkeys(name for name, _ in self.sources)) or "the sentences given"

    @property
    def words(self) -> Column:
        return self.columns[self.schema.word]

    @cached_property
    def labels(self) -> Column:
        if not self.schema.label and self.tokens:
            remedy = "Each token needs a word and a label. `tagkit check` shows how a file is read."
            raise DataError("there is no label column", remedy, self.where(0))
        parts = [self.columns[column] for column in self.schema.label] or [self.words]
        return self._named(Column.joined(parts, LABEL_JOINER).normalised())

    @property
    def predicted(self) -> Column:
        assert self.schema.prediction is not None
        return self._named(self.columns[self.schema.prediction])

    def _named(self, labels: Column) -> Column:
        """With each number replaced by its name, if names were given."""
        names = {str(number): name for number, name in enumerate(self.schema.label_names)}
        if not names:
            return labels
        for value in labels.values:
            if value.removeprefix("-").isdecimal() and value not in names and value not in names.values():
                remedy = f"--label-names names the labels from 0 to {len(names) - 1}."
                raise DataError(f"the label {value} has no name", remedy, self.where_first(labels, value))
        return labels.mapped(lambda value: names.get(value, value))

    def by_sentence(self, column: Column) -> list[list[str]]:
        strings = column.strings()
        return [strings[first:stop] for first, stop in pairwise(self.starts.tolist())]

    def place(self, token: int) -> tuple[str, int] | tuple[None, None]:
        """A token's file and line, if it came from one."""
        if len(self.lines) != self.tokens or not self.sources or not self.tokens:
            return None, None
        return [name for name, first in self.sources if first <= token][-1], int(self.lines[token])

    def where(self, token: int) -> str:
        """A token's place, for a message."""
        name, line = self.place(token)
        if name is not None:
            return f"{name}:{line}"
        sentence = int(np.searchsorted(self.starts, token, side="right"))
        return f"sentence {sentence}, token {token - self.starts[sentence - 1] + 1}"

    def where_first(self, column: Column, value: str) -> str:
        return self.where(int(np.argmax(column.ids == column.values.index(value))))

    def select(self, sentences: Array) -> "Corpus":
        """Some of the sentences, in the order given."""
        tokens, starts = pick_runs(self.starts, sentences)
        columns = LazyColumns(len(self.columns), lambda column: self.columns[column].take(tokens))
        attributes = self.attributes and self.attributes.take(tokens)
        if len(self.lines) != self.tokens or not self.sources:
            return Corpus(columns, starts, self.schema, attributes=attributes)
        files = np.searchsorted([first for _, first in self.sources], tokens[starts[:-1]], side="right") - 1
        changes = np.flatnonzero(np.diff(files, prepend=-1))
        sources = [(self.sources[files[sentence]][0], int(starts[sentence])) for sentence in changes]
        return Corpus(columns, starts, self.schema, self.lines[tokens], sources, attributes)

    def detached(self) -> "Corpus":
        """With every column built, so that what they were built from can be freed."""
        return replace(self, columns=list(self.columns))

    def with_labels(self, labels: Column) -> "Corpus":
        """With other labels: in place of a single label column, or else in a new last column."""
        schema, columns = self.schema, list(self.columns)
        if len(schema.label) == 1:
            columns[schema.label[0]] = labels
            return replace(self, columns=columns, schema=replace(schema, label_names=()))
        names = (*schema.names, "label") if schema.names else ()
        schema = replace(schema, width=schema.width + 1, label=(schema.width,), names=names, label_names=())
        return replace(self, columns=[*columns, labels], schema=schema)


def _columns_of(sentences: list[Any]) -> list[Column]:
    """Raises TypeError or ValueError unless tokens are strings, or rows of equally many."""
    if isinstance(next(chain.from_iterable(sentences), ""), str):
        with suppress(TypeError):  # a row among the strings
            words = Column.of(chain.from_iterable(sentences))
            "".join(words.values)
            return [words]
    rows = [(token,) if isinstance(token, str) else token for token in chain.from_iterable(sentences)]
    columns = [Column.of(cells) for cells in zip(*rows, strict=True)] or [Column.of(())]
    for column in columns:
        "".join(column.values)
    return columns


def _name_other_tasks(first: Schema, second: Schema) -> bool:
    """As upos and xpos do. A name such as "label" fits any task."""
    if not (first.names and second.names):
        return False
    labels = [[schema.name_of(column).lower() for column in schema.label] for schema in (first, second)]
    return labels[0] != labels[1] and set(LABEL_NAMES).isdisjoint(chain(*labels))


def _keys_of(schema: Schema, by_name: bool) -> list[str]:
    """For each column, what it must share with its twin in another file."""
    keys = [schema.name_of(column).lower() if by_name else "" for column in range(schema.width)]
    keys = [f"{key} {keys[:column].count(key)}" for column, key in enumerate(keys)]
    keys[schema.word] = "word"
    for part, column in enumerate(schema.label):
        keys[column] = f"label, part {part}"
    return keys
