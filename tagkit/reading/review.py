"""Lists what looks wrong with labelled corpora. `check` and `train` both ask here."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import Scheme
from tagkit.corpus.spelling import OUTSIDE
from tagkit.reading import lint, misreading
from tagkit.reading.lint import DataWarning
from tagkit.runtime.arrays import owners_of

# Real corpora have a few of these. They call for a warning from this many for each sentence.
USUAL_SHARES = {"shared sentence": 0.1, "conflicting duplicate": 0.02, "label not in training": 0.02, "quoting": 0.01}
MOST_UNSEEN = 0.25  # of the labelled tokens; past this, even one new label calls for a warning


def scheme_of(corpus: Corpus, name: str | None = None) -> Scheme | None:
    """Return the span scheme of the labels that are answers."""
    gold = corpus.gold
    known = gold.labels.mapped(lambda label: label if label and gold.is_answer(label) else OUTSIDE)
    return detect_scheme(known, corpus.starts, name)


def problems_in(corpus: Corpus, scheme: Scheme | None, labelled: bool = True) -> Iterator[DataWarning]:
    """Yield the problems of one corpus, but for its ill-formed spans and its columns of features."""
    yield from misreading.word_problems(corpus)
    yield from _graded(lint.quoting_problems(corpus), corpus)
    if not (labelled and corpus.schema.label):
        return
    yield from misreading.constant_label(corpus)
    yield from misreading.tags_beside_spans(corpus)
    yield from misreading.unknown_marks(corpus)
    yield from lint.label_problems(corpus, corpus.schema.unlabelled)
    if scheme:
        known = corpus.labels.mapped(lambda label: label if corpus.gold.is_answer(label) else OUTSIDE)
        yield from misreading.stray_labels(corpus, known, scheme, most=None)


def ill_formed_spans(corpus: Corpus, scheme: Scheme | None) -> list[DataWarning]:
    """Return an error for each span that breaks the scheme, in the sentences that have no unknown label."""
    if scheme is None:
        return []
    labels, kept = corpus.labels, corpus.gold.answered()
    if corpus.schema.unlabelled in labels.values:
        sentences = owners_of(corpus.starts)
        kept &= ~np.isin(sentences, sentences[labels.ids == labels.values.index(corpus.schema.unlabelled)])
    return lint.ill_formed_spans(corpus.keeping(kept), scheme) if kept.any() else []


def problems_among(corpora: Sequence[Corpus]) -> Iterator[DataWarning]:
    """Yield the problems of corpora that are used together. The first is the training data."""
    training = corpora[0]
    others = [other for other in corpora[1:] if not _is_same_file(training, other)]
    if len(others) < len(corpora) - 1:
        message = "this file is both the training data and held-out data, so scores on it say nothing of new text"
        yield DataWarning("shared sentence", training.name, message)
    for other in others:
        if training.schema.label and other.schema.label:
            unseen = lint.unseen_labels(training, other)
            yield from unseen if unseen and _has_other_labels(training, other) else _graded(unseen, other)
    distinct = [training, *others]
    yield from _graded(lint.repeated_sentences(distinct), distinct[-1])


def _has_other_labels(training: Corpus, other: Corpus) -> bool:
    """Return whether many of the labelled tokens of `other` have a label that the training corpus lacks."""
    known, sizes = set(training.labels.values), zip(other.labels.values, other.labels.counts().tolist(), strict=True)
    answers = {label: size for label, size in sizes if label != OUTSIDE and other.gold.is_answer(label)}
    return sum(size for label, size in answers.items() if label not in known) > MOST_UNSEEN * sum(answers.values())


def _is_same_file(one: Corpus, other: Corpus) -> bool:
    is_alike = one.name == other.name and np.array_equal(one.starts, other.starts)
    return is_alike and one.words.strings() == other.words.strings()


def _graded(problems: list[DataWarning], corpus: Corpus) -> Iterator[DataWarning]:
    kinds = Counter(problem.kind for problem in problems)
    for problem in problems:
        yield replace(problem, is_note=kinds[problem.kind] < USUAL_SHARES[problem.kind] * len(corpus))
