"""Finds the gold and predicted labels in one file or two."""

import logging
from dataclasses import replace

import numpy as np

from tagkit.corpus.corpus import Column, Corpus
from tagkit.corpus.layout import Need, ReadOptions
from tagkit.corpus.misreading import constant_label, numbers_as_labels, stray_labels, word_problems
from tagkit.corpus.reader import Reader
from tagkit.corpus.spelling import USUAL
from tagkit.corpus.stream import Source
from tagkit.errors import DataError, count, quote
from tagkit.evaluation.scores import Comparison

log = logging.getLogger("tagkit")


def read_combined(source: Source, options: ReadOptions) -> tuple[Corpus, Column]:
    """A file with both gold and predicted labels."""
    corpus = Reader(source, options, Need("both")).read()
    return corpus, corpus.predicted if corpus.tokens else corpus.words


def read_predictions(source: Source, gold: Corpus, options: ReadOptions) -> Column:
    """The labels of a file with the same tokens as `gold`."""
    need = Need("predictions", gold.schema, frozenset(gold.labels.values))
    predicted = Reader(source, replace(options, word=None, label=None, features=None), need).read()
    has_words = predicted.schema.word not in predicted.schema.label and gold.schema.word not in gold.schema.label
    _check_aligned(gold, predicted, has_words)
    return predicted.labels


def report_problems(gold: Corpus, comparison: Comparison) -> None:
    """Warn of whatever makes the scores mean less than they seem to."""
    labels, predicted = (Column(ids, comparison.names) for ids in (comparison.gold, comparison.predicted))
    problems = [*constant_label(gold)]
    if gold.schema.word not in gold.schema.label:
        problems += word_problems(gold)
    if not np.isin(comparison.predicted, comparison.gold).any():
        log.warning("%s: the gold and predicted columns share no label; name the gold one with --label", gold.name)
    elif comparison.scheme:
        problems += stray_labels(gold, labels, comparison.scheme, "gold label")
        problems += stray_labels(gold, predicted, comparison.scheme, "predicted label")
    for problem in problems:
        log.warning("%s", problem)
    if comparison.scheme and comparison.scheme.spelling != USUAL:
        log.info("Reading the labels as spans in %s.", comparison.scheme)
    if note := numbers_as_labels(gold.labels):
        log.info("%s: %s", gold.name, note)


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
