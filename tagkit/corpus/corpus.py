"""Holds a corpus in memory: columns of integer ids, and where each sentence starts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import chain, pairwise
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from tagkit.corpus.columns import Attributes, Column, LazyColumns
from tagkit.corpus.layers import Layer, SpanSet
from tagkit.corpus.names import LABEL_NAMES
from tagkit.corpus.schema import Schema
from tagkit.corpus.spelling import PADDING
from tagkit.errors import DataError
from tagkit.runtime.arrays import Array, Bools, Int64s, offsets_of, pick_runs
from tagkit.runtime.memory import collector_paused

LABEL_JOINER = "+"
MOST_NAMES = 3  # of files, in a message
SENTENCES_AT_ONCE = 256  # whose strings are listed together, few enough to stay in the cache


class DocumentStart(NamedTuple):
    """Says where a document or an annotation tool's task begins. It lasts until the next, or to the end of its file."""

    token: int
    id: str | int | None = None  # what its tool calls it
    may_be_unreached: bool = False  # whether it would look the same with no spans as before anyone had read it


@dataclass(frozen=True, eq=False)
class Corpus:
    """Holds sentences of tokens. Iterating gives each sentence as a list of rows, one tuple of strings a token."""

    columns: Sequence[Column]
    starts: Int64s  # [sentences + 1] token offsets; no sentence is empty
    schema: Schema
    lines: Array = field(default_factory=lambda: np.empty(0, np.int64))  # each token's line, if read from a file
    sources: Sequence[tuple[str, int]] = ()  # each file's name and first token
    attributes: Attributes | None = None
    spans: Mapping[int, SpanSet] = field(default_factory=dict)  # by column, where its labels were derived from spans
    documents: Sequence[DocumentStart] = ()  # in order; none where the files mark none

    @classmethod
    def of(cls, sentences: Iterable[Sequence[str] | Sequence[Sequence[str]]], labelled: bool = True) -> "Corpus":
        """Build a corpus from sentences whose tokens are strings, or rows with the word first and any label last."""
        listed = check_sentences(sentences)
        starts = offsets_of(list(filter(None, map(len, listed))))
        try:
            columns = _columns_of(listed)
        except (TypeError, ValueError):
            raise not_rows() from None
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
            _with_all_adjustments(first.schema, parts),
            np.concatenate([part.lines for part in parts]),
            [(name, offset + token) for part, offset in placed for name, token in part.sources],
            Attributes.concatenate([part.attributes for part in parts if part.attributes])
            if first.attributes
            else None,
            {column: _all_spans(parts, column) for column in {column for part in parts for column in part.spans}},
            [each._replace(token=each.token + offset) for part, offset in placed for each in part.documents],
        )

    def fitted_to(self, first: "Corpus") -> "Corpus":
        """Return the corpus with the columns of `first`, blank where it lacks them, if only words will be read."""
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
        places = dict(zip(schema.label, other.label, strict=True))
        spans = {places[column]: own for column, own in self.spans.items() if column in places}
        return replace(self, columns=columns, schema=other, spans=spans)

    def _arranged_as(self, first: "Corpus") -> "Corpus":
        """Return the corpus with its columns in the order of `first`. Those with names are matched by name."""
        if self.schema is first.schema:
            return self
        by_name = bool(self.schema.names and first.schema.names)
        own, wanted = (_keys_of(schema, by_name) for schema in (self.schema, first.schema))
        if (
            sorted(own) != sorted(wanted)
            or (own != wanted and not by_name)
            or _name_other_tasks(self.schema, first.schema)
        ):
            if bool(self.schema.label) != bool(first.schema.label):
                bare, labelled = (first, self) if self.schema.label else (self, first)
                remedy = "Leave it out until it is labelled. Predictions count once someone has accepted them."
                raise DataError(f"this file has no labels, and {labelled.name} has", remedy, bare.name)
            shown = [", ".join(schema.names) if by_name else schema.width for schema in (self.schema, first.schema)]
            raise DataError(
                f"its columns ({shown[0]}) are not those of {first.name} ({shown[1]}), or have other roles",
                "Files read together need the same columns; `tagkit convert --columns` can pick them.",
                self.where(0),
            )
        if own == wanted:
            return self
        columns = [self.columns[own.index(key)] for key in wanted]
        spans = {wanted.index(own[column]): found for column, found in self.spans.items()}
        return replace(self, columns=columns, spans=spans)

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
        names = list(dict.fromkeys(name for name, _ in self.sources))
        if len(names) > MOST_NAMES:
            return f"{names[0]} and {len(names) - 1:,} more"
        return ", ".join(names) or "the sentences given"

    @property
    def words(self) -> Column:
        return self.columns[self.schema.word]

    @cached_property
    def labels(self) -> Column:
        if not self.schema.label and self.tokens:
            remedy = "Each token needs a word and a label. `tagkit check` shows how a file is read."
            raise DataError("there is no label column", remedy, self.where(0))
        parts = [self.columns[column] for column in self.schema.label_groups[0]] or [self.words]
        return self._named(Column.joined(parts, LABEL_JOINER).normalised())

    @property
    def gold(self) -> Layer:
        """Return the right answer for these sentences, which every score is measured against."""
        label = self.schema.label_groups[0]
        if self.schema.nested and self.schema.layers:
            depths = [self.layer(number).gold.span_set() for number in range(len(self.schema.layers))]
            return Layer(
                self.labels, self.starts, SpanSet.union([each for each in depths if each]), self.schema.unlabelled
            )
        return Layer(
            self.labels, self.starts, self.spans.get(label[0]) if len(label) == 1 else None, self.schema.unlabelled
        )

    def layer(self, number: int) -> "Corpus":
        """Return the corpus with just one of its layers as its labels."""
        return replace(self, schema=self.schema.of_layer(number)) if self.schema.layers else self

    def layer_labels(self) -> list[Column]:
        """Return the labels of each layer, or nothing unless there are several that are not depths of spans."""
        return [self.layer(number).labels for number in range(0 if self.schema.nested else len(self.schema.layers))]

    @property
    def predicted(self) -> Layer:
        """Return a system's answer, from a file that holds one beside the gold."""
        column = self.schema.prediction
        assert column is not None
        if self.schema.layers:
            return self.as_predicted().gold
        return Layer(self._named(self.columns[column]), self.starts, self.spans.get(column))

    def as_predicted(self) -> "Corpus":
        """Return the corpus with a system's layers as its labels, from a file that holds several beside the gold."""
        return replace(self, schema=replace(self.schema, label=self.schema.layer_predictions, prediction=None))

    def _named(self, labels: Column) -> Column:
        """Replace each label that is a number by its name, if names were given."""
        names = {str(number): name for number, name in enumerate(self.schema.label_names)}
        if not names:
            return labels
        for value in sorted(set(labels.values) - {*PADDING, self.schema.unlabelled}):
            if value.removeprefix("-").isdecimal() and value not in names and value not in names.values():
                remedy = f"--label-names names the labels from 0 to {len(names) - 1}."
                raise DataError(f"the label {value} has no name", remedy, self.where_first(labels, value))
        return labels.mapped(lambda value: names.get(value, value))

    def by_sentence(self, column: Column) -> list[list[str]]:
        values, sentences = np.array(column.values, object), list[list[str]]()
        with collector_paused():
            for low in range(0, len(self), SENTENCES_AT_ONCE):
                starts = self.starts[low : low + SENTENCES_AT_ONCE + 1]
                strings = values.take(column.ids[starts[0] : starts[-1]]).tolist()
                sentences += [strings[first:stop] for first, stop in pairwise((starts - starts[0]).tolist())]
        return sentences

    def place(self, token: int) -> tuple[str, int] | tuple[None, None]:
        """Return a token's file and line, or two Nones if it came from no file."""
        if len(self.lines) != self.tokens or not self.sources or not self.tokens:
            return None, None
        return [name for name, first in self.sources if first <= token][-1], int(self.lines[token])

    def where(self, token: int) -> str:
        """Describe a token's place, for a message."""
        name, line = self.place(token)
        if name is not None:
            return f"{name}:{line}"
        sentence = int(np.searchsorted(self.starts, token, side="right"))
        return f"sentence {sentence}, token {token - self.starts[sentence - 1] + 1}"

    def where_first(self, column: Column, value: str) -> str:
        return self.where(int(np.argmax(column.ids == column.values.index(value))))

    def select(self, sentences: Array) -> "Corpus":
        """Return a corpus of some of the sentences, in the order given."""
        tokens, starts = pick_runs(self.starts, sentences)
        spans = {column: own.in_sentences(self.starts, sentences) for column, own in self.spans.items()}
        return self._of_tokens(tokens, starts, spans)

    def keeping(self, kept: Bools) -> "Corpus":
        """Return a corpus of the tokens where `kept` [T] is true, without the sentences that have none."""
        if kept.all():
            return self
        spans = {column: own.keeping(kept) for column, own in self.spans.items()}
        return self._of_tokens(np.flatnonzero(kept), np.unique(offsets_of(kept)[self.starts]), spans)

    def _of_tokens(self, tokens: Array, starts: Int64s, spans: Mapping[int, SpanSet]) -> "Corpus":
        columns = LazyColumns(len(self.columns), lambda column: self.columns[column].take(tokens))
        attributes = self.attributes and self.attributes.take(tokens)
        if len(self.lines) != self.tokens or not self.sources:
            return Corpus(columns, starts, self.schema, attributes=attributes, spans=spans)
        files = _runs_among([first for _, first in self.sources], tokens, starts)
        sources = [(self.sources[file][0], token) for file, token in files]
        marked = _runs_among(self._document_tokens, tokens, starts) if self.documents else []
        documents = [self.documents[number]._replace(token=token) for number, token in marked if number >= 0]
        return Corpus(columns, starts, self.schema, self.lines[tokens], sources, attributes, spans, documents)

    @cached_property
    def _document_tokens(self) -> Int64s:
        return np.array([document.token for document in self.documents], np.int64)

    def document_at(self, token: int) -> DocumentStart | None:
        """Return the document that a token is in, if its file marks any."""
        number = int(self._document_tokens.searchsorted(token, side="right")) - 1
        opening = max((first for _, first in self.sources if first <= token), default=0)
        return self.documents[number] if number >= 0 and self.documents[number].token >= opening else None

    def document_offsets(self) -> Int64s:
        """Return the sentence that opens each document, and then the number of sentences.

        In a file that marks no documents, or only its own start, each sentence is one.
        """
        opens = np.zeros(len(self) + 1, bool)
        opens[self.starts.searchsorted(self._document_tokens)] = True
        files = self.starts.searchsorted([0, *(first for _, first in self.sources), self.tokens]).tolist()
        for first, stop in pairwise(files):
            opening = self.document_at(int(self.starts[first]))
            if not (opens[first + 1 : stop].any() or (opening and opening.id is not None)):
                opens[first:stop] = True
        opens[files] = True
        return np.flatnonzero(opens)

    def with_unlabelled(self, label: str | None) -> "Corpus":
        """Return the corpus with this label, if any, taken to mean that a token's label is not known."""
        return self if label is None else replace(self, schema=replace(self.schema, unlabelled=label))

    def with_plain_words(self) -> "Corpus":
        """Return the corpus with its words in plain typography."""
        word, words = self.schema.word, self.words.in_plain_typography()
        columns = self.columns
        if words is not self.words and word not in self.schema.label:
            columns = LazyColumns(len(columns), lambda column: words if column == word else self.columns[column])
        return replace(self, columns=columns, schema=self.schema.as_plain)

    def detached(self) -> "Corpus":
        """Return the corpus with every column built, so that what they were built from can be freed."""
        return replace(self, columns=list(self.columns))

    def with_labels(self, labels: Column) -> "Corpus":
        """Return the corpus with other labels: in place of a single label column, or else in a new last column."""
        schema, columns = self.schema, list(self.columns)
        if len(schema.label) == 1:
            columns[schema.label[0]] = labels
            spans = {column: own for column, own in self.spans.items() if column not in schema.label}
            return replace(self, columns=columns, schema=replace(schema, label_names=()), spans=spans)
        names = (*schema.names, "label") if schema.names else ()
        schema = replace(schema, width=schema.width + 1, label=(schema.width,), names=names, label_names=(), layers=())
        return replace(self, columns=[*columns, labels], schema=schema)


def check_sentences(sentences: Iterable[Any]) -> list[Any]:
    """List some sentences from Python, refusing one that has not been split into tokens."""
    listed = list(sentences)
    if any(issubclass(kind, str) for kind in set(map(type, listed))):
        raise DataError("a sentence is a list of tokens, not one string", "Split it first, as in text.split().")
    return listed


def not_rows() -> DataError:
    return DataError("every token must be a string, or a row of equally many strings")


def _runs_among(firsts: Sequence[int] | Int64s, tokens: Array, starts: Int64s) -> list[tuple[int, int]]:
    """Find which run of the old corpus each new sentence is from. List each change of run, with its new token."""
    runs = np.searchsorted(firsts, tokens[starts[:-1]], side="right") - 1
    changes = np.flatnonzero(np.diff(runs, prepend=-2))
    return list(zip(runs[changes].tolist(), starts[changes].tolist(), strict=True))


def _with_all_adjustments(schema: Schema, parts: Sequence[Corpus]) -> Schema:
    """Return a schema whose rules for splitting text make the cuts that any of the parts needed."""
    every = {part.schema.splitting.adjustments for part in parts if part.schema.splitting}
    if not schema.splitting or len(every) < 2:
        return schema
    return replace(schema, splitting=replace(schema.splitting, adjustments=reduce(or_, every)))


def _all_spans(parts: Sequence[Corpus], column: int) -> SpanSet:
    """Join the spans of one column of several corpora, of which some may have only labels there."""
    layers = [Layer(part.columns[column], part.starts, part.spans.get(column)) for part in parts]
    spans = Layer.concatenate(layers).spans
    assert spans is not None
    return spans


def _columns_of(sentences: list[Any]) -> list[Column]:
    """Split tokens into columns. Raise TypeError or ValueError unless they are strings, or rows of equally many."""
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
    """Return whether the label columns' names mean different tasks, as upos and xpos do. "label" fits any task."""
    if not (first.names and second.names):
        return False
    labels = [[schema.name_of(column).lower() for column in schema.label] for schema in (first, second)]
    return labels[0] != labels[1] and set(LABEL_NAMES).isdisjoint(chain(*labels))


def _keys_of(schema: Schema, by_name: bool) -> list[str]:
    """Return, for each column, a key that the matching column of another file must share."""
    keys = [schema.name_of(column).lower() if by_name else "" for column in range(schema.width)]
    keys = [f"{key} {keys[:column].count(key)}" for column, key in enumerate(keys)]
    keys[schema.word] = "word"
    for part, column in enumerate(schema.label):
        keys[column] = f"label, part {part}"
    return keys
