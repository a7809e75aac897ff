"""Features that come ready-made with the data, as in CRFsuite, in place of a template's."""

from collections.abc import Callable, Mapping

import numpy as np

from tagkit.corpus.corpus import Attributes, Column, Corpus
from tagkit.errors import DataError
from tagkit.features.extractor import Extractor, Vocabulary
from tagkit.features.index import Encoded, FeatureIndex, Features
from tagkit.features.template import Source
from tagkit.runtime.arrays import Ids, offsets_of


class AttributeExtractor(Extractor):
    def encoder(self, corpus: Corpus, vocabulary: Vocabulary) -> Callable[[int, int], Encoded]:
        attributes = _attributes(corpus)
        features = _known(attributes, vocabulary[0].find(self._index(attributes.names.values)))
        return Encoded(corpus.starts, features).sentences

    def learn(
        self, corpus: Corpus, known: Vocabulary | None = None, replaced: Mapping[Source, Column] | None = None
    ) -> tuple[Encoded, Vocabulary]:
        attributes, index = _attributes(corpus), known[0] if known else FeatureIndex()
        names = self._index(attributes.names.values)
        index = index.extended(names) if known else names
        ids = index.find(names) if known else np.arange(len(names), dtype=np.int32)
        return Encoded(corpus.starts, _known(attributes, ids)), (index, FeatureIndex())

    def _index(self, names: list[str]) -> FeatureIndex:
        if "\0" in "".join(names):
            names = [name.replace("\0", "\ufffd") for name in names]
        return FeatureIndex(self.template.encoded("\0".join([*names, ""])))


def _attributes(corpus: Corpus) -> Attributes:
    if corpus.attributes is None:
        remedy = "Give it CRFsuite's data format, with --format crfsuite, or use tagkit.sklearn.CRF."
        raise DataError("this model reads ready-made attributes, not words", remedy, corpus.name)
    return corpus.attributes


def _known(attributes: Attributes, id_of: Ids) -> Features:
    """Without the attributes whose id is -1."""
    ids, values = id_of[attributes.names.ids], attributes.values
    known = ids >= 0
    return Features(offsets_of(known)[attributes.starts], ids[known], values[known] if len(values) else values)
