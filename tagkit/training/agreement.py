"""Makes a later layer of tags agree with the earlier ones, so that more tokens have all of their tags right."""

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.traits import FEW_LABELS
from tagkit.features.default_templates import AGREEMENT
from tagkit.models.linear import as_linear
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import owners_of
from tagkit.tagging.tagger import Tagger
from tagkit.training.linear.bonuses import with_bonuses

BONUS, BONUS_WITH_MANY_LABELS = 4.0, 1.5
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
    common = seen.values >= LEAST_SHARE * tags.counts()[owners]
    features = [AGREEMENT + tags.values[owner] for owner in owners[common].tolist()]
    bonus = BONUS if len(tagger.labels) <= FEW_LABELS else BONUS_WITH_MANY_LABELS
    return tagger.with_head(model=with_bonuses(model, features, seen.columns[common], bonus))
