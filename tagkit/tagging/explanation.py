"""Explains why each token got its label.

The runner-up is the token's label in the best labelling that denies it the winning one. The margin between those
two labellings splits exactly into the token's own features and the rest: transitions, and other tokens that change.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.lattice import decode
from tagkit.models.labels import LabelSet
from tagkit.models.model import Contributions
from tagkit.tagging.decoder import Decoder
from tagkit.tagging.head import Searched
from tagkit.tagging.joined_labels import labels_as_gold
from tagkit.tagging.tagger import Tagger


@dataclass
class Reason:
    """Says by how much, and through which features, one token's label beat the runner-up."""

    word: str
    label: str
    gold: str | None
    runner_up: str | None = None  # None if no other label is possible
    margin: float | None = None
    features: dict[str, float] = field(default_factory=dict)  # the largest first
    context: float | None = None


def explain(
    tagger: Tagger, decoder: Decoder, corpus: Corpus, errors_only: bool = False, pin: bool = False
) -> Iterator[tuple[str, list[Reason]]]:
    """Yield each sentence's place, and its tokens' reasons. With `pin`, the corpus's labels are pins and not gold."""
    labels, aligned = tagger.label_set, tagger.aligned(corpus)
    lattices = decoder.lattices(aligned, corpus.labels if pin else None)
    by_feature = tagger.model.contributions(aligned)
    as_gold = labels_as_gold(corpus, tagger) if corpus.schema.label and not pin else None
    for sentence, first in enumerate(corpus.starts[:-1].tolist()):
        [found] = lattices.distributions(sentence, sentence + 1)
        reasons = []
        for token, label in enumerate(labels.label_of[found.states].tolist()):
            gold = corpus.labels[first + token] if as_gold else None
            if as_gold and gold == as_gold[label]:  # it may be only a part of a joined label
                gold = labels.names[label]
            if not (errors_only and gold == labels.names[label]):
                reasons.append(Reason(corpus.words[first + token], labels.names[label], gold))
                _add_runner_up(reasons[-1], found, token, labels, by_feature)
        if reasons:
            yield corpus.where(first), reasons


def _add_runner_up(
    reason: Reason, found: Searched, token: int, labels: LabelSet, by_feature: Contributions | None
) -> None:
    lattice, path = found.lattice, found.states
    bans = np.zeros_like(lattice.scores)
    bans[token, np.flatnonzero(labels.label_of == labels.label_of[path[token]])] = -np.inf
    rival, [rival_score] = decode.best_path(lattice.restricted(bans))
    if rival_score == -np.inf:
        return
    own = float(lattice.scores[token, path[token]] - lattice.scores[token, rival[token]])
    shares = by_feature(found.first, token, path, rival) if by_feature else {"this token": own}
    reason.runner_up = labels.names[labels.label_of[rival[token]]]
    reason.margin = float(found.totals[0] - rival_score)
    reason.features = dict(sorted(shares.items(), key=lambda share: -abs(share[1])))
    reason.context = reason.margin - sum(shares.values())
