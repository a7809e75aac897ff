"""Learns the values of the %labels macro: which labels a word had in training."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.features.extractor import labels_key
from tagkit.features.lexicons import Lexicon
from tagkit.features.template import MacroInput, Template
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, owners_of
from tagkit.training.text import Shard, Text
from tagkit.training.word_counts import WordLabelCounts

FOLDS = 10
LEAST_SHARE = 0.05  # of a word's occurrences, for a label to be listed
MOST_LISTED = 4
LabelsOf = Callable[[Corpus], Array]  # [T] each token's label, or -1
Aligner = Callable[[Corpus], Corpus]  # puts its columns where the template expects them


@dataclass(frozen=True)
class SeenLabels:
    """Gives each training token only the labels that its word had in other folds of the text.

    Otherwise its own label would always be listed, and the model would trust the list far more than it deserves on new
    text. Folds are runs of tokens, so that a name that recurs in just one document is as new in training as it would
    be later.
    """

    tokens: int
    tables: dict[MacroInput, tuple[Lexicon, Column]]  # the words, and their lists [FOLDS * words]

    def of(self, shard: Shard) -> dict[MacroInput, Column]:
        replaced, folds = {}, _folds_of(shard, self.tokens) if self.tables else 0
        for source, (known, lists) in self.tables.items():
            words = _words(shard.corpus, source)
            entries = np.array(known.positions(words.values, lower=False))[words.ids]
            replaced[source] = lists.take(folds * len(known.keys) + entries)
        return replaced


def learn_seen_labels(
    template: Template, text: Text, names: list[str], labels_of: LabelsOf, aligned: Aligner
) -> SeenLabels:
    """Store each word's labels in the template, and return what training should see in their place."""
    tables = {}
    for source in dict.fromkeys(macro.source for macro in template.macros):
        if not source.derived or source.derived.name != "labels":
            continue
        word_counts = text.word_counts(partial(_events, source, labels_of, aligned, text.tokens))
        earlier = template.lexicons.get(labels_key(source))  # from a model that is being continued
        before = dict(zip(earlier.keys, earlier.values, strict=True)) if earlier else {}
        lists = [_label_lists(word_counts, names, fold, before) for fold in (*range(FOLDS), -1)]
        tables[source] = Lexicon(word_counts.words.values, []), Column.concatenate(lists[:-1])
        entries = before | dict(zip(word_counts.words.values, lists[-1].strings(), strict=True))
        template.lexicons[labels_key(source)] = Lexicon(list(entries), list(entries.values()))
    return SeenLabels(text.tokens, tables)


class SpanRarity(NamedTuple):
    outside_share: float  # of all tokens
    new_word_share: float  # of the tokens in spans, those whose word is in a span in no other fold


def span_rarity(text: Text, inside: Callable[[Corpus], Array]) -> SpanRarity:
    tokens = text.tokens

    def folds_inside(shard: Shard) -> tuple[Column, Array]:
        """Return the words in lower case, each with 0 if it is outside spans, and otherwise its fold from 1."""
        return shard.corpus.words.mapped(str.lower), np.where(inside(shard.corpus), 1 + _folds_of(shard, tokens), 0)

    found = text.word_counts(folds_inside)
    words, counts = found.words.ids[found.events > 0], found.counts[found.events > 0]
    in_spans = int(counts.sum())
    in_one_fold_only = int(counts[np.bincount(words)[words] == 1].sum())
    return SpanRarity(outside_share=1 - in_spans / tokens, new_word_share=in_one_fold_only / max(in_spans, 1))


def _words(corpus: Corpus, source: MacroInput) -> Column:
    words = corpus.columns[source.column].normalised()
    return words.mapped(str.lower) if source.derived and source.derived.lower else words


def _folds_of(shard: Shard, tokens: int) -> Array:
    return np.asarray(shard.numbers() * FOLDS // tokens)


def _events(
    source: MacroInput, labels_of: LabelsOf, aligned: Aligner, tokens: int, shard: Shard
) -> tuple[Column, Array]:
    labels = labels_of(shard.corpus).astype(np.int64) + 1
    return _words(aligned(shard.corpus), source), labels * FOLDS + _folds_of(shard, tokens)


def _label_lists(word_counts: WordLabelCounts, names: list[str], left_out: int, before: dict[str, str]) -> Column:
    """Return, for each distinct word, its usual labels outside one fold, as a string."""
    words, label = word_counts.words, word_counts.events // FOLDS - 1
    counted = (word_counts.events % FOLDS != left_out) & (label >= 0)
    counts = SparseRows.summing(
        words.ids[counted], label[counted], word_counts.counts[counted], len(words.values), len(names)
    )
    word = owners_of(counts.starts)
    order = np.lexsort((-counts.values, word))
    rank = np.arange(len(order)) - counts.starts[word]
    kept = (rank < MOST_LISTED) & (counts.values[order] >= LEAST_SHARE * np.bincount(word, counts.values)[word])
    table = np.full((len(words.values), MOST_LISTED), -1, np.int16)
    table[word[kept], rank[kept]] = counts.columns[order][kept]
    table.sort(axis=1)
    codes, ids = np.unique(table.view(np.int64).ravel(), return_inverse=True)
    rows = codes.view(np.int16).reshape(-1, MOST_LISTED).tolist()
    lists = Column(ids.astype(np.int32), [" ".join(names[label] for label in row if label >= 0) for row in rows])
    if not before:
        return lists
    merge = cache(partial(_merged, names))
    return Column.of(merge(own, before.get(word, "")) for word, own in zip(words.values, lists.strings(), strict=True))


def _merged(names: list[str], new: str, old: str) -> str:
    """List a word's labels in the new data together with as many as fit of those that an earlier model listed."""
    if not (new and old):
        return new or old
    listed = [name for text in (new, old) for name in names if f" {name} " in f" {text} "]
    kept = list(dict.fromkeys(listed))[:MOST_LISTED]
    return " ".join(name for name in names if name in kept)
