"""Finds the gold and predicted labels in one file or two."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.spelling import USUAL
from tagkit.errors import DataError, count, quote
from tagkit.evaluation.alignment import Alignment, Tokenisation, align
from tagkit.evaluation.scores import Comparison
from tagkit.formats.layout import Need, ReadOptions
from tagkit.formats.table import FORMATS
from tagkit.reading.layers import with_filled_layers
from tagkit.reading.misreading import constant_label, numbers_as_labels, stray_labels, unknown_marks, word_problems
from tagkit.reading.reader import Reader
from tagkit.reading.unreached import reached_tokens
from tagkit.runtime.arrays import Array, Bools
from tagkit.runtime.text_stream import Source

log = logging.getLogger("tagkit")

LEAST_AGREEMENT = 0.5  # the share of tokens on which a column of predictions is taken to match its gold one
LEAST_KNOWN = 0.02  # the share of predicted labels that the gold column must have, for the two to be of one kind
FEWEST_TO_BE_COPIED = 200  # tokens; a good model may get fewer all right


class LabelledFile:
    """Reads a file whole, and can give its original text if that turns out to be needed."""

    def __init__(self, reader: Reader, unlabelled: str | None = None, is_predicted: bool = False) -> None:
        self._reader, self._blocks = reader, list(reader.blocks())
        reader.report()
        self.location = reader.stream.location
        self.corpus = Corpus.concatenate(
            [Corpus.empty(reader.schema, reader.name), *(each.corpus for each in self._blocks)]
        ).with_unlabelled(unlabelled)
        if not is_predicted:  # a system that leaves a layer empty is scored for that
            self.corpus = with_filled_layers(self.corpus)

    @cached_property
    def reached(self) -> Bools:
        """Whether each token [T] is in a text that someone has annotated."""
        return reached_tokens(self.corpus)

    def tokenisation(self) -> Tokenisation:
        texts = list(map(self._reader.parser.format.passages, self._blocks))
        passages = None if None in texts else [passage for listed in texts for passage in listed or ()]
        return Tokenisation.of(self.corpus, passages)


def read_predictions(source: Source, gold: LabelledFile, options: ReadOptions) -> Alignment:
    """Read and align the labels of a file with the same tokens as `gold`, or at least with the same characters."""
    truth = gold.corpus
    need = Need("predictions", truth.schema, frozenset(truth.labels.values), gold_file=gold.location)
    options = replace(
        options, word=None, label=options.label if FORMATS[truth.schema.format].has_text else None, features=None
    )
    system = LabelledFile(Reader(source, options, need), is_predicted=True)
    predicted = system.corpus
    has_words = predicted.schema.word not in predicted.schema.label and truth.schema.word not in truth.schema.label
    alike = np.array_equal(truth.starts, predicted.starts) and not len(_respelled(truth, predicted))
    if has_words and not alike and truth.tokens and predicted.tokens:
        sides = gold.tokenisation(), system.tokenisation()
        if sides[0].text == sides[1].text:
            alignment = align(*sides)
            _warn_if_unrelated(truth, predicted)
            # Such a file's tokens are tagkit's own, cut at the edges of its spans, so they are not worth scoring.
            return replace(alignment, scores={}) if FORMATS[truth.schema.format].has_text else alignment
    _check_aligned(truth, predicted, has_words)
    _note_copied_columns(truth, predicted)
    return Alignment(truth, predicted.gold, {}, layers=predicted.layer_labels())


def _label_pairs(gold: Corpus, predicted: Corpus) -> Iterator[tuple[str, Column, Column]]:
    """Yield each layer's name, and its labels in the two files."""
    if gold.schema.label and predicted.schema.label and not gold.schema.nested:
        sides = (side.layer_labels() or [side.labels] for side in (gold, predicted))
        yield from zip(gold.schema.layer_names, *sides, strict=False)


def _warn_if_unrelated(gold: Corpus, predicted: Corpus) -> None:
    """Warn if a file of other tokens has labels, and hardly any is a gold one. A tokeniser alone gives none."""
    if FORMATS[gold.schema.format].has_text:
        return
    for _, right, given in _label_pairs(gold, predicted):
        if len(given.values) > 2 and np.mean(given.numbered(right.values) >= 0) < LEAST_KNOWN:
            warn_of_no_shared_label(predicted.name)
            return


def _note_copied_columns(gold: Corpus, predicted: Corpus) -> None:
    """Say which columns of a file that is filled in place are still the gold ones, and so score 100."""
    if not FORMATS[predicted.schema.format].has_standard_columns or gold.tokens < FEWEST_TO_BE_COPIED:
        return
    pairs = _label_pairs(gold, predicted)
    if same := [name for name, right, given in pairs if np.array_equal(given.numbered(right.values), right.ids)]:
        remedy = "if the model does not fill that, name its own columns with --label"
        log.info("Note: the two files have the same %s throughout; %s.", ", ".join(same), remedy)


def report_problems(gold: Corpus, comparison: Comparison) -> None:
    """Warn of whatever makes the scores mean less than they seem to."""
    labels, predicted = (Column(ids, comparison.names) for ids in (comparison.gold, comparison.predicted))
    problems = [*constant_label(gold), *unknown_marks(gold)]
    if gold.schema.word not in gold.schema.label:
        problems += word_problems(gold)
    if not np.isin(comparison.predicted, comparison.gold).any():
        warn_of_no_shared_label(gold.name)
    elif comparison.scheme:
        problems += stray_labels(gold, labels, comparison.scheme, "gold label")
        problems += stray_labels(gold, predicted, comparison.scheme, "predicted label")
    for problem in problems:
        log.warning("%s", problem)
    if comparison.scheme and comparison.scheme.spelling != USUAL:
        log.info("Reading the labels as spans in %s.", comparison.scheme)
    if note := numbers_as_labels(gold.labels):
        log.info("%s: %s", gold.name, note)


def warn_of_no_shared_label(where: str) -> None:
    remedy = "name the gold one with --label, or several for a model of layers; an untagged file needs -m MODEL"
    log.warning("%s: the gold and predicted columns share no label; %s", where, remedy)


def warn_of_layers(corpus: Corpus) -> None:
    """Warn if the two columns being compared are both predictions, as the last two from a model of layers are."""
    schema = corpus.schema
    if schema.names or schema.label != (schema.width - 2,) or not corpus.tokens:
        return
    for layers in range(2, (schema.width + 1) // 2):
        gold = range(schema.width - 2 * layers, schema.width - layers)
        least = max(LEAST_AGREEMENT, _agreement(corpus, schema.width - 2, schema.width - 1))
        if all(_agreement(corpus, column, column + layers) > least for column in gold):
            cause = f"the last {layers} columns all look like predictions, so these scores compare one with another"
            remedy = f"give --label {','.join(map(str, gold))}, or --nested if they are depths of spans"
            log.warning("%s: %s; %s", corpus.name, cause, remedy)
            return


def warn_if_tagged_twice(corpus: Corpus) -> None:
    """Warn if the two columns being compared are the same throughout, and the one before them is only like them."""
    schema = corpus.schema
    if schema.names or schema.width < 4 or schema.label != (schema.width - 2,):
        return
    earlier, gold, predicted = (schema.width - back for back in (3, 2, 1))
    if _agreement(corpus, gold, predicted) == 1 and LEAST_AGREEMENT < _agreement(corpus, earlier, gold) < 1:
        cause = "the last two columns are the same, as if the file had been tagged twice"
        log.warning("%s: %s; if column %d has the gold labels, tag the original file", corpus.name, cause, earlier)


def _agreement(corpus: Corpus, first: int, second: int) -> float:
    """Return the share of tokens that have the same cell in two columns."""
    one, other = corpus.columns[first], corpus.columns[second]
    return float(np.mean(one.numbered(other.values) == other.ids)) if corpus.tokens else 0


def warn_if_shaped(gold: Corpus) -> None:
    """Warn of held-out text that was split with the help of its own spans, which a tagger would not have."""
    if any(spans.shaped_tokens for spans in gold.spans.values()):
        cause = "the text was split at its gold spans, so scores on it are a little too high"
        log.warning("%s: %s; score the file with tagkit eval -m, or give its name as dev", gold.name, cause)


def _respelled(gold: Corpus, predicted: Corpus) -> Array:
    shared = min(gold.tokens, predicted.tokens)
    words = Column.concatenate([gold.words.normalised(), predicted.words.normalised()]).ids
    return np.flatnonzero(words[:shared] != words[gold.tokens :][:shared])


def _check_aligned(gold: Corpus, predicted: Corpus, has_words: bool) -> None:
    shared = min(gold.tokens, predicted.tokens)
    respelled = _respelled(gold, predicted) if has_words else np.empty(0, np.int64)
    breaks = np.setxor1d(gold.starts, predicted.starts)
    if len(breaks):
        # A word that was dropped or added lies in the sentence where the breaks first disagree.
        sentence = gold.starts[max(np.searchsorted(gold.starts, breaks[0]) - 1, 0)]
        token = int(min([breaks[0], shared, *respelled[respelled >= sentence][:1]]))
        remedy = "Both files need the same text, though they may split it differently."
        if token == shared:
            remedy = f"{(gold if gold.tokens == shared else predicted).name} seems to have been cut short. {remedy}"
        raise DataError(f"the files part here: {_describe(gold, token)}, but {_describe(predicted, token)}", remedy)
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
