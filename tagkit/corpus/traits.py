"""Works out what kind of data a corpus is, for the choice of default features."""

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import SpanLabels, neighbours
from tagkit.runtime.records import record
from tagkit.text.splitting import NEARLY_ALL, is_one_character

ALPHABET = 100  # characters; these cover nearly all of a text in an alphabet, and half of one in Chinese
FEWEST_FIELD_TYPES = 4
SHORTEST_MEAN_FIELD = 2  # tokens
SMALL_TOKENS = 50_000
FEW_LABELS = 64  # with more, even a small corpus is slow to train on


@record
class Traits:
    """Holds the properties of a corpus that decide its default features."""

    characters: bool  # the tokens are single characters
    alphabet: bool  # and there are few different ones
    spans: bool  # the labels mark spans, and some tokens are outside them
    fields: bool  # long runs of several types cover every token, as in a citation or a page
    small: bool  # so that many words are new, and their pieces matter more
    nested: bool = False  # the spans are one depth of nested ones


def traits_of(corpus: Corpus) -> Traits:
    """Measure a corpus's traits. Without labels, it has neither spans nor fields."""
    words = corpus.words.normalised()
    counts = words.counts()
    single = np.array(list(map(is_one_character, words.values)), bool)
    characters = counts[single].sum() >= NEARLY_ALL * corpus.tokens
    alphabet = characters and np.sort(counts)[-ALPHABET:].sum() >= NEARLY_ALL * corpus.tokens
    small = corpus.tokens < SMALL_TOKENS
    if not corpus.schema.label:
        return Traits(bool(characters), bool(alphabet), spans=False, fields=False, small=small)

    labels = corpus.labels
    scheme = detect_scheme(labels, corpus.starts)
    runs = (
        SpanLabels(labels.values, scheme).spans(labels.ids, corpus.starts) if scheme else _runs(labels, corpus.starts)
    )
    lengths, types = runs[:, 1] - runs[:, 0], runs[:, 2]
    covered = lengths.sum() >= NEARLY_ALL * corpus.tokens
    fields = covered and not characters and _are_fields(lengths, types)
    spans = scheme is not None and not (characters and covered)
    small = small and not fields and len(labels.values) <= FEW_LABELS
    return Traits(bool(characters), bool(alphabet), spans, bool(fields), small, corpus.schema.is_depth)


def _runs(labels: Column, starts: np.ndarray) -> np.ndarray:
    """Return [N, 3] the first token, end token and label of each run of one label."""
    before, after = neighbours(labels.ids, starts, -1)
    firsts, lasts = np.flatnonzero(before != labels.ids), np.flatnonzero(after != labels.ids)
    return np.stack([firsts, lasts + 1, labels.ids[firsts]], axis=1)


def _are_fields(lengths: np.ndarray, types: np.ndarray) -> bool:
    """Return whether there are several types with long runs, ignoring the largest, which may be a background."""
    tokens = np.bincount(types, lengths)
    if np.count_nonzero(tokens) < FEWEST_FIELD_TYPES:
        return False
    return bool(lengths[types != tokens.argmax()].mean() >= SHORTEST_MEAN_FIELD)
