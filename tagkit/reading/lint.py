"""Finds likely mistakes in corpora that read without error."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import Scheme, SpanLabels
from tagkit.corpus.spelling import OUTSIDE, USUAL
from tagkit.errors import count, quote
from tagkit.formats.table import FORMATS
from tagkit.runtime.arrays import Bools
from tagkit.runtime.records import record

LONG_SENTENCE = 300
MOST_LABELS_COMPARED = 1000


@record
class DataWarning:
    """Describes a likely mistake in the data, and where it is."""

    kind: str
    where: str
    message: str
    is_error: bool = False
    is_note: bool = False  # for what is true of most real corpora, as long as it is rare

    def __str__(self) -> str:
        return f"{self.where}: {self.message}"


def label_problems(corpus: Corpus, unlabelled: str | None = None) -> list[DataWarning]:
    """Find labels that look like typos or are missing, and signs that a spreadsheet was read as plain columns."""
    labels = corpus.labels
    if len(labels.values) > MOST_LABELS_COMPARED:
        return []
    counts = {label: n for label, n in zip(labels.values, labels.counts().tolist(), strict=True) if label != unlabelled}
    scheme = detect_scheme(labels, corpus.starts)
    spans = scheme is not None and scheme.spelling == USUAL and OUTSIDE in counts
    problems = []
    typos = () if corpus.schema.labels_are_lemmas else _likely_typos(counts, spans)  # many words differ by a letter
    for label, likely in typos:
        used = count(counts[label], "time")
        message = f"the label {quote(label)} ({used}) is probably meant to be {quote(likely)}"
        problems.append(DataWarning("label typo", corpus.where_first(labels, label), message))
    if "" in counts:
        message = f"{count(counts[''], 'token')} with no label. {blank_label_remedy(labels.values)}"
        problems.append(DataWarning("no label", corpus.where_first(labels, ""), message, is_error=True))
    if len(corpus) == 1 and corpus.tokens > LONG_SENTENCE:
        message = f"all {corpus.tokens:,} tokens are one sentence; end each with a blank line, or pass --sentence COL"
        problems.append(DataWarning("one sentence", corpus.where(0), message))
    first = labels[0] if corpus.tokens else ""
    if counts.get(first) == 1 and not corpus.schema.names and corpus.tokens > 50 * len(counts):
        message = f"no other token has the label {quote(first)}; if this line is a header, pass --header"
        problems.append(DataWarning("header", corpus.where(0), message))
    return problems


def quoting_problems(corpus: Corpus) -> list[DataWarning]:
    """Find a spreadsheet's escaped quotation mark as a token."""
    words = corpus.words
    if not FORMATS[corpus.schema.format].has_blank_lines or '""""' not in words.values or '"' in words.values:
        return []
    message = 'the token """" looks like a spreadsheet\'s way to write "; if so, pass --format tsv'
    return [DataWarning("quoting", corpus.where_first(words, '""""'), message)]


def blank_label_remedy(labels: list[str]) -> str:
    """Return advice on what to do about tokens that have no label."""
    if OUTSIDE not in labels and any(len(label) > 1 and USUAL.split(label) for label in labels):
        return "Write O for a token that is outside every span."
    return "Fill it in, choose another column with --label, or pass --unlabelled '' to learn around it."


def _likely_typos(counts: dict[str, int], spans: bool) -> Iterator[tuple[str, str]]:
    """Yield each label that looks like a typo, with the label that was probably meant."""

    def loose(label: str) -> str:
        plain = label.strip("\u00a0\u200b\ufeff ").upper().replace("\u2013", "-").replace("\u2212", "-")
        return plain.replace("_", "-").replace(" ", "-") if plain != "0" or not spans else OUTSIDE

    def standing(label: str) -> tuple[bool, int]:
        return spans and USUAL.split(label) is not None, counts[label]

    best: dict[str, str] = {}
    for label in sorted(counts, key=standing, reverse=True):
        likely = best.setdefault(loose(label), label)
        if likely != label and (spans or counts[likely] >= 3 * counts[label]):
            yield label, likely
    if not spans:
        return
    kinds = {label: parts[1] for label in best.values() if (parts := USUAL.split(label))}
    uses = {kind: sum(counts[label] for label in kinds if kinds[label] == kind) for kind in set(kinds.values())}
    for label in best.values():
        if label not in kinds:
            mended = loose(label)[:2] + label[2:]
            same = [kind for kind in sorted(uses) if kind.upper() == mended[2:].upper()]
            if same and USUAL.split(mended):
                yield label, mended[:2] + same[0]
        elif kinds[label]:
            near = [
                kind
                for kind in sorted(uses)
                if uses[kind] >= 20 * uses[kinds[label]] and _differ_by_one_typo(kind, kinds[label])
            ]
            if near:
                yield label, label[:2] + near[0]


def _differ_by_one_typo(right: str, typed: str) -> bool:
    """Return whether two names differ by case or, if not short, by one letter added, dropped or transposed."""
    if right.upper() == typed.upper():
        return True
    shorter, longer = sorted((right, typed), key=len)
    if len(shorter) < 3:
        return False
    swaps = {right[:i] + right[i + 1] + right[i] + right[i + 2 :] for i in range(len(right) - 1)}
    return typed in swaps or any(longer[:i] + longer[i + 1 :] == shorter for i in range(len(longer)))


def ill_formed_spans(corpus: Corpus, scheme: Scheme) -> list[DataWarning]:
    """Return an error for each span that breaks the scheme's rules."""
    labels = corpus.labels
    reading = SpanLabels(labels.values, scheme)
    spans = reading.spans(labels.ids, corpus.starts)
    problems = []
    for first, end, _ in spans[~reading.well_formed(labels.ids, corpus.starts, spans)].tolist():
        written = quote(" ".join(labels[token] for token in range(first, min(end, first + 9))))
        message = f"the span {written} at {quote(corpus.words[first])} is not well formed in {scheme}"
        problems.append(DataWarning("ill-formed span", corpus.where(first), message, is_error=True))
    return problems


def unseen_labels(training: Corpus, other: Corpus) -> list[DataWarning]:
    """Return a warning for each label of `other` that is not in the training corpus."""
    missing = sorted(filter(other.gold.is_answer, set(other.labels.values) - set(training.labels.values)))
    return [
        DataWarning(
            "label not in training",
            other.where_first(other.labels, label),
            f"the label {quote(label)} is not in {training.name}",
        )
        for label in missing
    ]


def repeated_sentences(corpora: Sequence[Corpus]) -> list[DataWarning]:
    """Find sentences that are in more than one file, or that are repeated with other labels."""
    words = Column.concatenate([corpus.words.normalised() for corpus in corpora]).ids
    labels = Column.concatenate([corpus.labels if corpus.schema.label else corpus.words for corpus in corpora]).ids
    known = np.concatenate([_answered(corpus) for corpus in corpora])
    seen: dict[bytes, tuple[Corpus, int, int]] = {}
    problems, offset = [], 0
    for corpus in corpora:
        for first, end in pairwise((corpus.starts + offset).tolist()):
            earlier, earlier_offset, at = seen.setdefault(words[first:end].tobytes(), (corpus, offset, first))
            if at == first:
                continue
            if earlier is not corpus:
                message = f"this sentence is also at {earlier.where(at - earlier_offset)}"
                problems.append(DataWarning("shared sentence", corpus.where(first - offset), message))
            own, other = slice(first, end), slice(at, at + end - first)
            differs = np.flatnonzero((labels[own] != labels[other]) & known[own] & known[other])
            if len(differs):
                here, there = first - offset + int(differs[0]), at - earlier_offset + int(differs[0])
                message = (
                    f"{quote(corpus.words[here])} is {quote(corpus.labels[here])}, but {quote(earlier.labels[there])} "
                    f"in the same sentence at {earlier.where(there)}"
                )
                problems.append(DataWarning("conflicting duplicate", corpus.where(here), message))
        offset += corpus.tokens
    return problems


def _answered(corpus: Corpus) -> Bools:
    return corpus.gold.answered() if corpus.schema.label else np.zeros(corpus.tokens, bool)
