"""Why each token got its label.

The runner-up is the token's label in the best labelling that denies it the winning one. The margin between those
two labellings splits exactly into the token's own features and the rest: transitions, and other tokens that change.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.lattice import decode
from tagkit.models.decoder import Decoder
from tagkit.models.linear import LinearModel
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import Ids

Contributions = Callable[[int, int, Ids, Ids], dict[str, float]]  # from a sentence, a token in it, and two paths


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
    by_feature = _by_feature(tagger.model, aligned) if isinstance(tagger.model, LinearModel) else None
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


def _by_feature(model: LinearModel, corpus: Corpus) -> Contributions:
    (names, edge_names), weights = model.feature_names(), model.weights
    encoded = model.extractor.encoder(corpus, model.vocabulary)(0, len(corpus))

    def contributions(sentence: int, token: int, path: Ids, rival: Ids) -> dict[str, float]:
        at, shares = int(corpus.starts[sentence]) + token, Counter[str]()
        ids, values = encoded.unigrams.of_token(at)
        table = weights.by_label(ids)
        for feature, share in zip(ids, (table[:, path[token]] - table[:, rival[token]]) * values, strict=True):
            shares[names[feature]] += share.item()
        if encoded.edges and token:
            ids, _ = encoded.edges.of_token(at)
            table = weights.edges.take(ids).dense((weights.labels + 1) * weights.width)
            won, lost = (table[:, labels[token - 1] * weights.width + labels[token]] for labels in (path, rival))
            for feature, share in zip(ids, won - lost, strict=True):
                shares[edge_names[feature]] += share.item()
        return {name: share for name, share in shares.items() if share}

    return contributions
