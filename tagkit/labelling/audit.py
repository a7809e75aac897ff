"""Finds the labels most likely to be wrong, as judged by models that did not train on them.

Where a model disagrees with the given labels, the odds that the model is right are its own odds for the two
labellings, times the chance that someone who meant the one would write the other. A span can be missed in just one
way, but can be given any other type, and can be invented almost anywhere. So the same disagreement is strong evidence
for a missed span and weak evidence for a spurious one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import Scheme, convert_scheme, near_any
from tagkit.corpus.spelling import OUTSIDE
from tagkit.errors import UsageError, count
from tagkit.evaluation.scores import Comparison, matched
from tagkit.runtime.arrays import Doubles, Int64s, pick_runs
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import Decoder
from tagkit.tagging.tagger import Tagger
from tagkit.training.checks import check
from tagkit.training.data import wants_plain_words
from tagkit.training.options import Options, Storage
from tagkit.training.targets import unknown_tokens
from tagkit.training.train import train
from tagkit.training.trainer import Data, Monitor

FOLDS = 4
CONTEXT = 6  # tokens on each side
TEMPERATURE = 1.5  # an uncalibrated model's odds are about this much too strong, in logarithms
ERROR_RATE = 0.05  # supposed, of each kind
WRONG_EDGES = 4  # the likely ways to misplace a span's edge
LEAST_SHARE = 1e-12
MARGINALS_AT_ONCE = 1 << 22


class Suspect(NamedTuple):
    sentence: int  # counted from 1, through all the files
    file: str | None
    line: int | None
    start: int  # its tokens in the sentence, counted from 0
    end: int
    kind: str  # type, boundary, missed or spurious; or tag, for plain tags
    text: str
    context: str
    given: list[str]
    suggested: list[str]
    score: float  # from 0 to 1


@dataclass(frozen=True)
class Findings:
    corpus: Corpus
    scheme: Scheme | None
    suspects: list[Suspect]  # worst first

    def id_of(self, suspect: Suspect) -> str | int | None:
        """Return what the annotation tool calls the task or document that a suspect is in, if anything."""
        document = self.corpus.document_at(int(self.corpus.starts[suspect.sentence - 1]))
        return document.id if document else None


def audit(data: Data, options: Options, folds: int | None, progress: Callable[[int, int], None]) -> Findings:
    """Find suspect labels by cross-validation. `progress` is told how many of how many models are done."""
    if options.storage() != Storage():
        raise UsageError("an audit holds its text in memory", "Drop memory and cluster.")
    data.corpus.schema.require_one_layer("`audit`")
    check(data, options)
    corpus = data.corpus
    folds = min(FOLDS, max(len(corpus), 2)) if folds is None else folds
    if not 2 <= folds <= len(corpus):
        raise UsageError(
            f"{count(len(corpus), 'sentence')} cannot make {count(folds, 'fold')}", "Give more text, or check --folds."
        )
    unknown = unknown_tokens(corpus, options.unknown_label())
    given = corpus.labels.mapped(lambda label: OUTSIDE if label == options.unknown_label() else label)
    scheme, training = detect_scheme(given, corpus.starts), corpus
    if scheme and not unknown.any():  # how a span is spelled is for `check` to judge
        given = convert_scheme(given, corpus.starts, scheme, scheme)
        training = corpus.with_labels(given)
    training = training.with_plain_words() if wants_plain_words(options) else training
    suggested, odds = _held_out(Data.of(training, encoding=data.encoding), options, folds, progress)
    comparison = Comparison(Layer(given, corpus.starts), Layer(suggested, corpus.starts), scheme=scheme)
    disputes = list(_span_disputes(comparison) if scheme else _tag_disputes(comparison))
    extents = np.array([dispute[:2] for dispute in disputes], np.int64).reshape(-1, 2)
    is_open = near_any(extents, unknown) if scheme else unknown[extents[:, 0]]
    suspects = [_suspect(corpus, comparison, dispute, odds) for dispute in compress(disputes, ~is_open)]
    return Findings(corpus, scheme, sorted(suspects, key=lambda suspect: -suspect.score))


def _held_out(data: Data, options: Options, folds: int, progress: Callable[[int, int], None]) -> tuple[Column, Doubles]:
    """Return each token's label from a model that did not train on it, and its log odds against the given one.

    Folds are dealt out like cards, so that a model has seen how the rest of a document labels the same words.
    """
    corpus, sentences = data.corpus, np.arange(len(data.corpus))
    order, labels, odds = list[Int64s](), list[Column](), list[Doubles]()
    for fold in range(folds):
        progress(fold, folds)
        rest = corpus.select(sentences[sentences % folds != fold])
        tagger = train(Data.of(rest, encoding=data.encoding), options, Monitor(quiet=True))
        own = sentences[fold::folds]
        for part in np.array_split(own, corpus.tokens // folds * len(tagger.labels) // MARGINALS_AT_ONCE + 1):
            if len(part):
                path, own_odds = _judged(tagger, corpus.select(part), Workers(options.threads))
                order.append(pick_runs(corpus.starts, part)[0])
                labels.append(path)
                odds.append(own_odds)
    progress(folds, folds)
    places = np.argsort(np.concatenate(order))
    return Column.concatenate(labels).take(places), np.concatenate(odds)[places]


def _judged(tagger: Tagger, text: Corpus, workers: Workers) -> tuple[Column, Doubles]:
    found = Decoder(tagger.head, marginals=True).analyse(tagger.aligned(text), workers=workers)
    tokens, path, given = np.arange(text.tokens), found.paths[0], text.labels.numbered(tagger.labels)
    for_path = found.marginals[tokens, path].astype(np.float64)
    # A label that the model has never seen gets all of the probability that the suggestion leaves.
    for_given = np.where(given < 0, 1 - for_path, found.marginals[tokens, given])
    return Column(path, tagger.labels), np.log(for_path.clip(LEAST_SHARE) / for_given.clip(LEAST_SHARE))


class _Dispute(NamedTuple):
    first: int
    end: int
    kind: str
    ways: float  # how many mistakes of this kind could have been made, of which this is one


def _tag_disputes(comparison: Comparison) -> Iterator[_Dispute]:
    for token in np.flatnonzero(~comparison.right).tolist():
        yield _Dispute(token, token + 1, "tag", min(len(comparison.names) - 1, WRONG_EDGES))


def _span_disputes(comparison: Comparison) -> Iterator[_Dispute]:
    """Yield a dispute for each group of overlapping spans that only one side has."""
    given, suggested = comparison.gold_spans, comparison.predicted_spans
    sides = given[~matched(given, suggested)], suggested[~matched(suggested, given)]
    spans = sorted((first, end, side) for side, own in enumerate(sides) for first, end, *_ in own.tolist())
    types = len(comparison.types)
    places = len(comparison.gold) / max(len(given), 1)  # where a spurious span could be, for each true one
    ways = {"missed": 1, "type": max(types - 1, 1), "boundary": WRONG_EDGES, "spurious": places * types}
    for group in _overlapping(spans):
        extents = {(first, end) for first, end, _ in group}
        if len(group) == 1:
            kind = "missed" if group[0][2] else "spurious"
        else:
            kind = "type" if len(extents) == 1 else "boundary"
        yield _Dispute(group[0][0], max(end for _, end in extents), kind, ways[kind])


def _overlapping(spans: list[tuple[int, int, int]]) -> Iterator[list[tuple[int, int, int]]]:
    group, reach = list[tuple[int, int, int]](), 0
    for span in spans:
        if group and span[0] >= reach:
            yield group
            group = []
        group.append(span)
        reach = max(reach, span[1])
    if group:
        yield group


def _suspect(corpus: Corpus, comparison: Comparison, dispute: _Dispute, odds: Doubles) -> Suspect:
    first, end, kind, ways = dispute
    sentence = int(np.searchsorted(corpus.starts, first, side="right"))
    opening, closing = corpus.starts[sentence - 1 : sentence + 1].tolist()
    rules = corpus.schema.splitting
    gap = "" if rules and rules.has_characters else " "
    before, text, after = (
        gap.join(map(corpus.words.__getitem__, range(*tokens)))
        for tokens in ((max(first - CONTEXT, opening), first), (first, end), (end, min(end + CONTEXT, closing)))
    )
    context = gap.join(filter(None, [before, f"[{text}]", after]))
    given = list(map(corpus.labels.__getitem__, range(first, end)))
    suggested = [comparison.names[label] for label in comparison.predicted[first:end].tolist()]
    evidence = odds[first:end].max() / TEMPERATURE + math.log(ERROR_RATE / ways)
    score = 1 / (1 + math.exp(-evidence))
    file, line = corpus.place(first)
    return Suspect(sentence, file, line, first - opening, end - opening, kind, text, context, given, suggested, score)
