"""Finds signs that a file was not read as its author meant, though it was read without error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.letter_case import are_caseless
from tagkit.corpus.schema import Schema
from tagkit.corpus.scheme_detection import names_mark_spans
from tagkit.corpus.schemes import Scheme, SpanLabels
from tagkit.corpus.spelling import NO_LABEL
from tagkit.errors import count, quote
from tagkit.formats.table import FORMATS
from tagkit.reading.alignment import column_map
from tagkit.reading.binding import GIVEN, counts_tokens
from tagkit.reading.lint import DataWarning

LONG_TEXT = 200  # tokens
MOSTLY_CASELESS = 0.95  # of a text's sentences
COPY_AGREEMENT = 0.9  # with the labels, away from the commonest one; such a column is left out of the features
SHARED_NAMES = 0.8  # of the labels; a column that has so many of them is used, with a warning
TOKENS_PER_VALUE = 20  # with fewer, a column may determine the label by chance
SENTENCE_WORDS = 4  # a token with this many spaces between words is a sentence
MOST_STRAYS = 5
UNKNOWN_MARKS = ("?", "??", "???")
LOOKED_AT = 200  # sentences, for signs that hold for all of them or for none


def tags_beside_spans(corpus: Corpus) -> Iterator[DataWarning]:
    """Warn if one file has a plain tag X and another B-X, as when an annotation tool returns tags as spans."""
    labels, firsts = corpus.labels, [first for _, first in corpus.sources]
    if not any(f"B-{label}" in labels.values for label in labels.values):
        return
    by_file = [set(labels.take(np.arange(*tokens)).values) for tokens in pairwise([*firsts, corpus.tokens])]
    plain = {label for own in by_file if not any(label.startswith("B-") for label in own) for label in own}
    if twin := next((label for label in sorted(plain) if f"B-{label}" in labels.values), None):
        message = (
            f"{quote('B-' + twin)} marks a span here, but another file has the plain tag {quote(twin)}, so the two "
            "will be learned apart; send plain tags out as csv or conllu, not as spans, "
            "and give a list of names to --names"
        )
        yield DataWarning("tags beside spans", corpus.where_first(labels, f"B-{twin}"), message)


def word_problems(corpus: Corpus) -> Iterator[DataWarning]:
    """Warn if the words look like token numbers, whole sentences or comments."""
    if corpus.attributes or not corpus.tokens:
        return
    head = corpus.select(np.arange(min(len(corpus), LOOKED_AT)))
    words, schema = head.words, corpus.schema
    if schema.width > 1 and counts_tokens(words, head.starts.tolist()):
        message = (
            f"the words (column {schema.name_of(schema.word)}) only count the tokens; name their column with --word"
        )
        yield DataWarning("counter as word", corpus.where(0), message)
    long = np.array([word.count(" ") >= SENTENCE_WORDS - 1 for word in words.values], bool)[words.ids]
    if 4 * long.sum() > len(long):
        token = int(long.argmax())
        message = f"{quote(words[token])} is read as one token; for a sentence a line, pass --format raw or text"
        yield DataWarning("sentence as token", corpus.where(token), message)
    openers = [words[token] for token in head.starts[:-1].tolist()]
    if len(openers) > 2 and all(word == "#" or word.startswith("# ") for word in openers):
        message = f"every sentence opens with a token such as {quote(openers[0])}; write a comment as '# key = value'"
        yield DataWarning("comment as token", corpus.where(0), message)


def constant_label(corpus: Corpus) -> Iterator[DataWarning]:
    """Warn if every token has the same label, which suggests the wrong column."""
    if len(corpus.labels.values) == 1 and corpus.tokens > 1 and not corpus.gold.spans:
        column = "+".join(map(corpus.schema.name_of, corpus.schema.label))
        remedy = f"if column {column} is not the labels, pass --label"
        message = f"every token has the same label, {quote(corpus.labels[0])}; {remedy}"
        yield DataWarning("one label", corpus.where(0), message)


def unknown_marks(corpus: Corpus) -> Iterator[DataWarning]:
    """Warn of a question mark among span labels, which is likely to mean that a label is not known."""
    labels = corpus.labels
    for mark in sorted(set(labels.values).intersection(UNKNOWN_MARKS) - {corpus.schema.unlabelled}):
        if names_mark_spans(set(labels.values) - {mark}):
            times = count(int(labels.counts()[labels.values.index(mark)]), "time")
            message = (
                f"the label {quote(mark)} ({times}) is taken as an answer; "
                f"if it means that the label is not known, pass --unlabelled {quote(mark)}"
            )
            yield DataWarning("unknown label", corpus.where_first(labels, mark), message)


def numbers_as_labels(labels: Column) -> str | None:
    """Return a note if all the labels are numbers. It is not a warning, since numbers are fine as plain tags."""
    if len(labels.values) > 1 and all(value.isdecimal() for value in labels.values):
        return "the labels are numbers, and so plain tags; if they stand for spans, give their names with --label-names"
    return None


def stray_labels(
    corpus: Corpus, labels: Column, scheme: Scheme, side: str = "label", most: int | None = MOST_STRAYS
) -> Iterator[DataWarning]:
    """Report labels that do not fit the scheme. `labels` are for the corpus's tokens; `side` is what to call one."""
    counts = dict(zip(labels.values, labels.counts().tolist(), strict=True))
    strays = [label for label in SpanLabels(labels.values, scheme).strays if counts[label]]
    for label in strays[:most]:
        treatment = "marks no span" if label in NO_LABEL else "counts as a span of its own type"
        message = f"the {side} {quote(label)} ({count(counts[label], 'time')}) is not part of {scheme}, and {treatment}"
        if most and len(strays) > most and label == strays[most - 1]:
            message += f"; nor are {len(strays) - most:,} more"
        yield DataWarning("not a span label", corpus.where_first(labels, label), message, is_error=True)


def with_useful_features(corpus: Corpus) -> Corpus:
    """Drop the feature columns that are constant or that copy the labels, unless the user chose them."""
    schema = corpus.schema
    if not corpus.tokens or not schema.label or FORMATS[schema.format].has_standard_columns:
        return corpus
    reasons, kept = list(schema.reasons or [""] * schema.width), []
    for column in schema.features:
        cells = corpus.columns[column]
        if reasons[column] == GIVEN.format("--features"):
            kept.append(column)
        elif len(cells.values) == 1 and corpus.tokens > 1:
            reasons[column] = f"it holds only {quote(cells[0])}"
        elif _agreement(cells, corpus.labels) >= COPY_AGREEMENT or _is_renamed_labels(cells, corpus.labels):
            reasons[column] = "it is a copy of the labels"
        else:
            kept.append(column)
    names = set(corpus.labels.values)
    like_labels = tuple(column for column in schema.others if _share_among(corpus.columns[column], names) > 0.5)
    return replace(
        corpus, schema=replace(schema, features=tuple(kept), like_labels=like_labels, reasons=tuple(reasons))
    )


def answers_among(corpus: Corpus, columns: Sequence[int]) -> Iterator[DataWarning]:
    """Warn of each of the `columns` that a model reads which gives the labels away."""
    schema = corpus.schema
    for column in columns:
        if column == schema.word or schema.reasons[column:][:1] == (GIVEN.format("--features"),):
            continue
        cells = corpus.columns[column]
        if _has_same_names(cells, corpus.labels) or _is_renamed_labels(cells, corpus.labels):
            message = (
                f"column {schema.name_of(column)} is read as a feature, but repeats the labels, at least in part; "
                "if it holds answers or old predictions, leave it out with --features"
            )
            yield DataWarning("answer as feature", corpus.where(0), message)


def tagging_problems(corpus: Corpus, trained: Schema, needed: list[int], labels: set[str]) -> Iterator[DataWarning]:
    """Warn of signs of misreading in the first block of text to tag, for a model that reads the `needed` columns."""
    if not corpus.tokens:
        return
    yield from word_problems(corpus)
    schema = corpus.schema
    for column, source in column_map(schema, trained, needed, corpus.where(0)).items():
        is_last = column != trained.word and source == schema.width - 1 and not (schema.names and trained.names)
        is_suspect = is_last and column not in trained.like_labels
        if is_suspect and _share_among(corpus.columns[source], labels) > COPY_AGREEMENT:
            message = (
                f"column {schema.name_of(source)} holds the model's own labels, but is read as a feature; "
                f"training's column {trained.name_of(column)} seems to be missing"
            )
            yield DataWarning("gold as feature", corpus.where(0), message)
    spaced = FORMATS[schema.format].has_positions and schema.separator == " " and not schema.names
    if spaced and schema.label and len(corpus) == 1 and labels.isdisjoint(corpus.labels.values):
        remedy = "for a sentence a line, pass --format raw or text"
        message = f"read as columns, though {quote(corpus.labels[0])} is not a label; {remedy}"
        yield DataWarning("text as columns", corpus.where(0), message)


def _share_among(cells: Column, names: set[str]) -> float:
    """Return the share of tokens whose cell is one of the names."""
    return float(cells.counts()[[value in names for value in cells.values]].sum() / len(cells))


def _agreement(cells: Column, labels: Column) -> float:
    """Return the share of tokens whose cell equals the label, among those where either is not the commonest label."""
    own, commonest = cells.numbered(labels.values), labels.counts().argmax()
    telling = (own != commonest) | (labels.ids != commonest)
    return float((own == labels.ids)[telling].mean()) if telling.any() else 0.0


def _has_same_names(cells: Column, labels: Column) -> bool:
    """Return whether the column uses the labels' names. Numbers are no evidence, nor is one name, such as O."""
    shared = {value for value in set(cells.values) & set(labels.values) if not value.isdecimal()}
    return len(shared) >= max(SHARED_NAMES * min(len(cells.values), len(labels.values)), 2)


def _is_renamed_labels(cells: Column, labels: Column) -> bool:
    """Return whether the column is the labels under other names, such as their numbers."""
    size = len(labels.values)
    if len(cells.values) != size or size < 3 or len(cells) < TOKENS_PER_VALUE * size:
        return False
    return len(np.unique(cells.ids.astype(np.int64) * size + labels.ids)) == size


def missing_capitals(corpus: Corpus) -> Iterator[DataWarning]:
    """Warn of a long text that is nearly all in one case, for a model whose spans were marked by their capitals."""
    if corpus.tokens >= LONG_TEXT and are_caseless(corpus, corpus.schema.word).mean() >= MOSTLY_CASELESS:
        cause = "this text is in lower case or in capitals throughout, and the model finds names by their capitals"
        yield DataWarning("no capitals", corpus.where(0), f"{cause}; train it with --any-case")
