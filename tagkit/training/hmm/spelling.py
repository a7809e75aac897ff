"""Finds the spelling features of each distinct word, through which rare words share evidence in induction."""

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.features.dialects import extractor_for, parse_template
from tagkit.features.index import Features

ENDINGS = ["U1:%lower.suffix[0,0,1]", "U2:%lower.suffix[0,0,2]", "U3:%lower.suffix[0,0,3]"]
SHAPE = ["Ushape:%shape[0,0]"]
WORD = ["Uword:%lower[0,0]"]


def features_of(words: list[str], lines: list[str]) -> tuple[Features, int]:
    """Return a row of features for each word, and the number of features."""
    schema = Schema(1)
    corpus = Corpus([Column(np.arange(len(words), dtype=np.int32), words)], np.arange(len(words) + 1), schema)
    template = parse_template("\n".join(lines), "the features of words", schema)
    encoded, (names, _) = extractor_for(template).learn(corpus)
    return encoded.unigrams, len(names)
