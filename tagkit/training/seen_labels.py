"""The %labels macro: which labels a word had in training."""

import numpy as np

from tagkit.corpus.corpus import Column, Corpus
from tagkit.features.extractor import labels_key
from tagkit.features.lexicons import Lexicon
from tagkit.features.template import Source, Template
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, owners_of

FOLDS = 10
LEAST_SHARE = 0.05  # of a word's occurrences, for a label to be listed
MOST_LISTED = 4


def learn_seen_labels(template: Template, corpus: Corpus, labels: Column | None) -> dict[Source, Column]:
    """Store each word's labels in the template, and return what training should see in their place.

    A training token sees only the labels from other folds of the data. Otherwise its own label would always
    be listed, and the model would trust the list far more than it deserves on new text. Folds are runs of tokens,
    so that a name that recurs in just one document is as new in training as it would be later.
    """
    replaced = {}
    fold_of = folds_of(corpus)
    labels = labels or Column(np.full(corpus.tokens, -1, np.int32), [""])
    for source in dict.fromkeys(macro.source for macro in template.macros):
        if not source.derived or source.derived.name != "labels":
            continue
        words = corpus.columns[source.column].normalised()
        words = words.mapped(str.lower) if source.derived.lower else words
        earlier = template.lexicons.get(labels_key(source))  # from a model that is being continued
        before = dict(zip(earlier.keys, earlier.values, strict=True)) if earlier else {}
        lists = [
            _label_lists(words, labels, (fold_of != fold) & (labels.ids >= 0), before) for fold in (*range(FOLDS), -1)
        ]
        merged = Column.concatenate(lists[:-1])
        replaced[source] = Column(merged.ids[fold_of * len(words.values) + words.ids], merged.values)
        entries = before | dict(zip(words.values, lists[-1].strings(), strict=True))
        template.lexicons[labels_key(source)] = Lexicon(list(entries), list(entries.values()))
    return replaced


def folds_of(corpus: Corpus) -> Array:
    """[T]"""
    return np.arange(corpus.tokens) * FOLDS // corpus.tokens


def new_word_share(corpus: Corpus, chosen: Array) -> float:
    """Of the chosen tokens, the share whose word is chosen in no other fold."""
    words = corpus.words.mapped(str.lower)
    ids = words.ids[chosen]
    folds = np.diff(SparseRows.counting(ids, folds_of(corpus)[chosen], len(words.values), FOLDS).starts)
    return float((folds[ids] == 1).mean()) if len(ids) else 0.0


def _label_lists(words: Column, labels: Column, counted: Array, before: dict[str, str]) -> Column:
    """For each distinct word, its usual labels among the counted tokens, as a string."""
    counts = SparseRows.counting(words.ids[counted], labels.ids[counted], len(words.values), len(labels.values))
    word = owners_of(counts.starts)
    order = np.lexsort((-counts.values, word))
    rank = np.arange(len(order)) - counts.starts[word]
    kept = (rank < MOST_LISTED) & (counts.values[order] >= LEAST_SHARE * np.bincount(word, counts.values)[word])
    table = np.full((len(words.values), MOST_LISTED), -1, np.int16)
    table[word[kept], rank[kept]] = counts.columns[order][kept]
    table.sort(axis=1)
    codes, ids = np.unique(table.view(np.int64).ravel(), return_inverse=True)
    rows = codes.view(np.int16).reshape(-1, MOST_LISTED).tolist()
    lists = Column(
        ids.astype(np.int32), [" ".join(labels.values[label] for label in row if label >= 0) for row in rows]
    )
    return (
        Column.of(before.get(word) or own for word, own in zip(words.values, lists.strings(), strict=True))
        if before
        else lists
    )
