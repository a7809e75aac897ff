"""Finds the gold and predicted labels in one file or two."""

import logging
from dataclasses import replace

import numpy as np

from tagkit.corpus.corpus import Attributes, Column, Corpus
from tagkit.corpus.layout import PREDICTED, ReadOptions
from tagkit.corpus.reader import Reader
from tagkit.corpus.stream import Source
from tagkit.errors import DataError, count, quote

log = logging.getLogger("tagkit")


def read_combined(source: Source, options: ReadOptions) -> tuple[Corpus, Column]:
    """A file whose last column is the prediction, and whose gold label is before it."""
    corpus = Reader(source, options).read()
    schema = corpus.schema
    if not corpus.tokens:
        return corpus, corpus.words
    if corpus.attributes:
        return corpus, _last_attributes(corpus.attributes)
    if schema.width < 2 or schema.format in ("conllu", "slash") or (schema.width == 2 and schema.names):
        remedy = "Give two files, GOLD PREDICTED, or a model: -m MODEL GOLD."
        raise DataError("this file has one set of labels, and scoring needs two", remedy, corpus.name)
    last = schema.width - 1
    gold = schema.label if schema.label != (last,) else (last - 1,)
    corpus, predicted = replace(corpus, schema=replace(schema, label=gold)), corpus.columns[last]
    if options.label is None and not set(corpus.labels.values) & set(predicted.values):
        log.warning("%s: the last two columns share no label; name the gold column with --label", corpus.name)
    return corpus, predicted


def read_predictions(source: Source, gold: Corpus, options: ReadOptions) -> Column:
    """The labels of a file with the same tokens as `gold`."""
    reader = Reader(source, replace(options, word=None, label=None))
    schema, like = reader.schema, gold.schema
    alike = schema.format == like.format and schema.width in (like.width, like.width + 1)
    if alike:
        schema = replace(schema, word=like.word)
    if alike and schema.width == like.width:
        schema = replace(schema, label=like.label)
    elif PREDICTED in schema.names or schema.width == 1:
        schema = replace(schema, label=(schema.width - 1,))
    reader.schema = schema
    predicted = reader.read()
    _check_aligned(gold, predicted, has_words=schema.width > 1)
    if (
        gold.attributes
        and predicted.attributes
        and len(predicted.attributes.names) == len(gold.attributes.names) + gold.tokens
    ):
        return _last_attributes(predicted.attributes)
    return predicted.labels


def _last_attributes(attributes: Attributes) -> Column:
    """Where `tag` puts its label in CRFsuite's format."""
    if not np.diff(attributes.starts).all():
        raise DataError("some lines have one label, and scoring needs two", "Give -m MODEL GOLD.")
    return attributes.names.take(attributes.starts[1:] - 1)


def _check_aligned(gold: Corpus, predicted: Corpus, has_words: bool) -> None:
    shared = min(gold.tokens, predicted.tokens)
    words = Column.concatenate([gold.words.normalised(), predicted.words.normalised()]).ids
    respelled = np.flatnonzero((words[:shared] != words[gold.tokens :][:shared]) & has_words)
    breaks = np.setxor1d(gold.starts, predicted.starts)
    if len(breaks):
        # A word that was dropped or added lies in the sentence where the breaks first disagree.
        sentence = gold.starts[max(np.searchsorted(gold.starts, breaks[0]) - 1, 0)]
        token = int(min([breaks[0], shared, *respelled[respelled >= sentence][:1]]))
        raise DataError(
            f"the files part here: {_describe(gold, token)}, but {_describe(predicted, token)}",
            "Both files need the same tokens and the same sentence breaks.",
        )
    if len(respelled):
        token = int(respelled[0])
        differing = count(len(respelled), "token")
        log.warning(
            "%s spelled differently; first, %s, but %s", differing, _describe(gold, token), _describe(predicted, token)
        )


def _describe(corpus: Corpus, token: int) -> str:
    if token >= corpus.tokens:
        return f"{corpus.where(token - 1)} is the last token" if token else f"{corpus.name} is empty"
    verb = "opens a sentence with" if token in corpus.starts else "has"
    return f"{corpus.where(token)} {verb} {quote(corpus.words[token])}"
