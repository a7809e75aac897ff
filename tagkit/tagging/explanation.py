"""Why each token got its label.

The runner-up is the token's label in the best labelling that denies it the winning one. The margin between those
two labellings splits exactly into the token's own features and the rest: transitions, and other tokens that change.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.lattice import decode
from tagkit.tagging.decoder import Decoder
from tagkit.tagging.tagger import Tagger


@dataclass
class Reason:
    word: str
    label: str
    gold: str | None
    runner_up: str | None = None  # None if no other label is possible
    margin: float | None = None
    features: dict[str, float] = field(default_factory=dict)  # the largest first
    context: float | None = None


def explain(tagger: Tagger, corpus: Corpus, errors_only: bool = False) -> Iterator[tuple[str, list[Reason]]]:
    """Each sentence's place, and its tokens' reasons."""
    labels, aligned = tagger.label_set, tagger.aligned(corpus)
    scorer, decoder = tagger.model.scorer(aligned), Decoder(tagger.model, labels)
    by_feature = tagger.model.contributions(aligned)
    for sentence, first in enumerate(corpus.starts[:-1].tolist()):
        lattice = scorer(sentence, sentence + 1)._replace(forbidden=labels.forbidden(True))
        lattice = lattice._replace(search=decoder.search_for(lattice)._replace(margin=np.inf))
        (path, [score]), reasons = decode.best_path(lattice), []
        for token, label in enumerate(labels.label_of[path].tolist()):
            gold = corpus.labels[first + token] if corpus.schema.label else None
            if errors_only and gold == labels.names[label]:
                continue
            reasons.append(reason := Reason(corpus.words[first + token], labels.names[label], gold))
            bans = np.zeros_like(lattice.scores)
            bans[token, np.flatnonzero(labels.label_of == label)] = -np.inf
            rival, [rival_score] = decode.best_path(lattice.restricted(bans))
            if rival_score > -np.inf:
                own = float(lattice.scores[token, path[token]] - lattice.scores[token, rival[token]])
                shares = by_feature(sentence, token, path, rival) if by_feature else {"this token": own}
                reason.runner_up, reason.margin = labels.names[labels.label_of[rival[token]]], score - rival_score
                reason.features = dict(sorted(shares.items(), key=lambda share: -abs(share[1])))
                reason.context = score - rival_score - sum(shares.values())
        if reasons:
            yield corpus.where(first), reasons
