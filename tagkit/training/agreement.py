"""Makes a later layer of tags agree with the earlier ones, so that more tokens have all of their tags right."""

from dataclasses import replace

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.features.default_templates import AGREEMENT
from tagkit.features.index import FeatureIndex
from tagkit.models.linear import as_linear
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import owners_of
from tagkit.tagging.tagger import Tagger

BONUS = 4.0
LEAST_SHARE = 0.001  # of the tokens with some earlier tags, for a label to go with them


def with_agreement(tagger: Tagger, gold: Corpus) -> Tagger:
    """Add a bonus for each label that goes with a token's earlier tags in the gold data, if the model reads those."""
    model = as_linear(tagger.model)
    if model is None or AGREEMENT not in model.template.text:
        return tagger
    tags = Column.joined([gold.columns[column].normalised() for column in tagger.schema.stacked], " ")
    labels = gold.labels.numbered(tagger.labels)
    seen = SparseRows.counting(tags.ids[labels >= 0], labels[labels >= 0], len(tags.values), len(tagger.labels))
    owners = owners_of(seen.starts)
    names = "".join(f"{AGREEMENT}{value}\0" for value in tags.values)
    features = model.vocabulary[0].find(FeatureIndex(model.template.encoded(names)))[owners]
    added = (features >= 0) & (seen.values >= LEAST_SHARE * tags.counts()[owners])
    weights, old = model.weights, model.weights.pairs
    values = np.append(old.values, np.full(added.sum(), BONUS))
    rows, columns = np.append(owners_of(old.starts), features[added]), np.append(old.columns, seen.columns[added])
    pairs = SparseRows.summing(rows, columns, values, weights.features, weights.labels)
    if weights.half:
        pairs = pairs._replace(values=pairs.values.astype(np.float16).astype(np.float32))
    return tagger.with_head(model=replace(model, weights=replace(weights, pairs=pairs)))
