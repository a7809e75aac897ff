"""Tells which sentences are in one case throughout, and how much a corpus's spans depend on capitals."""

from dataclasses import replace

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.runtime.arrays import Bools

LEANS_ON_CAPITALS = "leans_on_capitals"  # the key in a model's record of training
LEAST_CAPITALS_INSIDE = 0.6  # of the tokens in spans, for capitals to be what marks them
MOST_CAPITALS_OUTSIDE = 0.25


def are_caseless(corpus: Corpus, column: int) -> Bools:
    """Return whether each sentence has small letters but no capitals, or capitals but no small letters."""
    if not corpus.tokens:
        return np.zeros(len(corpus), bool)
    words = corpus.columns[column]
    kinds = np.array([(word != word.lower()) + 2 * (word != word.upper()) for word in words.values], np.uint8)
    found = np.bitwise_or.reduceat(kinds[words.ids], corpus.starts[:-1])
    return np.asarray((found == 1) | (found == 2))


def without_case(corpus: Corpus, column: int) -> Corpus:
    """Put a column's words in lower case, by way of capitals, so that "Straße" and "STRASSE" come out alike."""
    words = corpus.columns[column].mapped(lambda word: word.upper().lower())
    return replace(corpus, columns=[words if place == column else own for place, own in enumerate(corpus.columns)])


def leans_on_capitals(corpus: Corpus, is_inside: Bools) -> bool:
    """Return whether most tokens in spans begin with a capital, and few others do."""
    is_capital = np.array([word[:1].isupper() for word in corpus.words.values], bool)[corpus.words.ids]
    if is_inside.all() or not is_inside.any():
        return False
    inside, outside = is_capital[is_inside].mean(), is_capital[~is_inside].mean()
    return bool(inside >= LEAST_CAPITALS_INSIDE and outside <= MOST_CAPITALS_OUTSIDE)
