"""Handles features that come ready-made with the data, as in CRFsuite, in place of a template's."""

from collections.abc import Callable, Mapping

import numpy as np

from tagkit.corpus.columns import Attributes, Column
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError
from tagkit.features.extractor import Extractor, Vocabulary
from tagkit.features.hashing import BASE, MIXER, ZERO
from tagkit.features.index import Encoded, FeatureIndex, Features
from tagkit.features.lookup import FeatureLookup, find_keys, room_for_keys
from tagkit.features.template import MacroInput
from tagkit.runtime.arrays import Bytes, Ids, Int64s, Keys, offsets_of
from tagkit.runtime.jit import Repeated, kernel

MOST_ATTRIBUTES = 1 << 15  # in a sentence that is scored alone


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
    """Finds the features of one short sentence at a time for one thread, in arrays that are made once."""

    def __init__(self, extractor: Extractor, lookup: FeatureLookup) -> None:
        self._encoded, self._lookup = extractor.template.encoded, lookup
        self._keys = room_for_keys(MOST_ATTRIBUTES)
        self._starts, self._ids = np.zeros(MOST_ATTRIBUTES + 1, np.int64), np.empty(MOST_ATTRIBUTES, np.int32)
        self._kernel = Repeated(_find_names)

    def find(self, names: list[str], values: list[float], ends: list[int]) -> Features | None:
        """Look up the attributes of all tokens, given where each token's end. `values` is empty if all are 1.

        Return None if they are too many, or if a name holds a zero character.
        """
        if len(names) > MOST_ATTRIBUTES:
            return None
        text = np.frombuffer(self._encoded("\0".join(names) + "\0"), np.uint8)
        features = Features(self._starts, self._ids, np.array(values, np.float32))
        return (
            features if self._kernel.call(text, self._lookup, self._keys, np.array(ends, np.int64), features) else None
        )


@kernel
def _find_names(text: Bytes, lookup: FeatureLookup, keys: Keys, ends: Int64s, features: Features) -> bool:
    """Turn names that each end in a zero byte into features, dropping the unknown ones with their values.

    `features` comes with its values. Returns False unless the names are as many as `ends` says.
    """
    names, code = 0, ZERO
    for byte in text:
        if byte:
            code = code * BASE + np.uint64(byte)
            continue
        if names == ends[len(ends) - 1]:
            return False
        keys[np.uint64(names)] = code * MIXER
        names, code = names + 1, ZERO
    find_keys(lookup, keys, ends, len(ends), features, 0)
    return True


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
