"""Handles features that come ready-made with the data, as in CRFsuite, in place of a template's."""

import struct
from collections.abc import Callable, Mapping

import numpy as np

from tagkit.corpus.columns import Attributes, Column
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError
from tagkit.features.extractor import Extractor, Vocabulary
from tagkit.features.index import Encoded, FeatureIndex, Features
from tagkit.features.sentence import MOST_TOKENS
from tagkit.features.template import MacroInput
from tagkit.runtime.arrays import Floats, Ids, offsets_of
from tagkit.runtime.jit import Step, bound, kernel

MOST_ATTRIBUTES = 1 << 15  # in a sentence that `SentenceAttributes` can load
ENTRY = np.dtype([("id", np.int32), ("value", np.float32)])


class AttributeExtractor(Extractor):
    def encoder(self, corpus: Corpus, vocabulary: Vocabulary) -> Callable[[int, int], Encoded]:
        attributes = _attributes(corpus)
        features = _known_features(attributes, vocabulary[0].find(self._index(attributes.names.values)))
        return Encoded(corpus.starts, features).sentences

    def learn(
        self, corpus: Corpus, known: Vocabulary | None = None, replaced: Mapping[MacroInput, Column] | None = None
    ) -> tuple[Encoded, Vocabulary]:
        attributes, index = _attributes(corpus), known[0] if known else FeatureIndex()
        names = self._index(attributes.names.values)
        index = index.extended(names) if known else names
        ids = index.find(names) if known else np.arange(len(names), dtype=np.int32)
        return Encoded(corpus.starts, _known_features(attributes, ids)), (index, FeatureIndex())

    def _index(self, names: list[str]) -> FeatureIndex:
        if "\0" in "".join(names):
            names = [name.replace("\0", "\ufffd") for name in names]
        return FeatureIndex(self.template.encoded("\0".join([*names, ""])))


class SentenceAttributes:
    """Holds the features of one short sentence, from attributes already looked up and `packed`. Serves one thread."""

    def __init__(self) -> None:
        self._entries = np.empty(MOST_ATTRIBUTES, ENTRY)
        self._written = self._entries.view(np.uint8).data
        starts, ids = np.zeros(MOST_TOKENS + 1, np.int64), np.empty(MOST_ATTRIBUTES, np.int32)
        self.features = Features(starts, ids, np.empty(MOST_ATTRIBUTES, np.float32))

    def load(self, sentence: tuple[bytes, list[int]]) -> bool:
        """Take the packed attributes of all tokens, and where each token's end. Return False if they do not fit."""
        entries, ends = sentence
        if len(entries) != ends[-1] * ENTRY.itemsize or ends[-1] > MOST_ATTRIBUTES:
            return False
        self._written[: len(entries)] = entries
        self.features.starts[1 : len(ends) + 1] = ends
        return True

    def steps(self, tokens: int) -> list[Step]:
        ids, values = self._entries["id"], self._entries["value"]
        return [bound(_unpack, ids, values, self.features.rows(0, tokens))]


@kernel
def _unpack(ids: Ids, values: Floats, features: Features) -> None:
    for entry in range(features.starts[len(features.starts) - 1]):
        features.ids[entry], features.values[entry] = ids[entry], values[entry]


def packed(feature: int | None, value: float) -> bytes:
    """Pack a feature and its value as one ENTRY. An unknown feature gets the value 0."""
    return struct.pack("if", feature or 0, 0 if feature is None else value)


def _attributes(corpus: Corpus) -> Attributes:
    if corpus.attributes is None:
        remedy = "Give it CRFsuite's data format, with --format crfsuite, or use tagkit.sklearn.CRF."
        raise DataError("this model reads ready-made attributes, not words", remedy, corpus.name)
    return corpus.attributes


def _known_features(attributes: Attributes, id_of: Ids) -> Features:
    """Return the attributes as features, leaving out those whose id is -1."""
    ids, values = id_of[attributes.names.ids], attributes.values
    known = ids >= 0
    return Features(offsets_of(known)[attributes.starts], ids[known], values[known] if len(values) else values)
