"""Explains why each token got its label.

The runner-up is the token's label in the best labelling that denies it the winning one. The margin between those
two labellings splits exactly into the token's own features and the rest: transitions, and other tokens that change.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import SpanSet
from tagkit.corpus.nesting import labels_by_depth, peeled
from tagkit.lattice import decode
from tagkit.models.labels import LabelSet
from tagkit.models.model import Contributions
from tagkit.reading.alignment import as_trained
from tagkit.tagging.decoder import ONE_THREAD, Decoder
from tagkit.tagging.head import Searched
from tagkit.tagging.joined_labels import gold_for, labels_as_gold
from tagkit.tagging.layers import at_depth, context_in, input_table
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
    own, has_gold = lattices.candidates, bool(corpus.schema.label and not pin)
    as_gold = labels_as_gold(corpus, tagger) if has_gold and not own and tagger.label_set.encoding.cells else None
    for sentence, first in enumerate(corpus.starts[:-1].tolist()):
        [found] = lattices.distributions(sentence, sentence + 1)
        reasons = []
        for token, label in enumerate(labels.label_of[found.states].tolist()):
            gold = corpus.labels[first + token] if has_gold else None
            names = own.names_at(first + token) if own else labels.names
            if as_gold and gold == as_gold[label]:  # it may be only a part of a joined label
                gold = names[label]
            if not (errors_only and gold == names[label]):
                reasons.append(Reason(corpus.words[first + token], names[label], gold))
                _add_runner_up(reasons[-1], found, token, labels, names, by_feature)
        if reasons:
            yield corpus.where(first), reasons


def for_each_layer(tagger: Tagger, corpus: Corpus, decoder: Decoder) -> Iterator[tuple[str, Tagger, Corpus]]:
    """Yield each head as a tagger of its own, with the corpus as it sees it and any gold labels of its layer."""
    schema, found = tagger.schema, tagger.annotation(corpus, decoder, ONE_THREAD)
    table = input_table(tagger.stages, as_trained(corpus, schema, tagger.columns))
    depths = list(found.layers.values())
    if schema.nested and corpus.schema.label:
        spans = peeled(corpus.gold.span_set() or SpanSet.of(()), corpus.starts)
        gold: list[Column | None] = [*labels_by_depth([*spans, *[[]] * len(depths)], corpus.tokens)]
    else:
        gold = [gold_for(corpus, tagger, number) for number in range(len(depths))]
    filled = {place: found.cells.get(schema.name_of(place)) for place in schema.label if not schema.nested}
    table = replace(table, columns=[filled.get(place) or column for place, column in enumerate(table.columns)])
    first = replace(tagger, later=(), schema=replace(schema.of_layer(0), nested=False))
    for number, (name, head) in enumerate(zip(found.layers, (first, *tagger.later), strict=False)):
        own, tokens = at_depth(table, depths[:number]) if schema.nested and number else (table, np.arange(table.tokens))
        labels = gold[number]
        if labels and head.usual:
            labels = head.usual.encode(*context_in(own.columns, head.schema), labels)
        yield name, head, own.with_labels(labels.take(tokens)) if labels else own


def _add_runner_up(
    reason: Reason, found: Searched, token: int, labels: LabelSet, names: list[str], by_feature: Contributions | None
) -> None:
    lattice, path = found.lattice, found.states
    bans = np.zeros_like(lattice.scores)
    bans[token, np.flatnonzero(labels.label_of == labels.label_of[path[token]])] = -np.inf
    rival, [rival_score] = decode.best_path(lattice.restricted(bans))
    if rival_score == -np.inf:
        return
    own = float(lattice.scores[token, path[token]] - lattice.scores[token, rival[token]])
    shares = by_feature(found.first, token, path, rival) if by_feature else {"this token": own}
    reason.runner_up = names[labels.label_of[rival[token]]]
    reason.margin = float(found.totals[0] - rival_score)
    reason.features = dict(sorted(shares.items(), key=lambda share: -abs(share[1])))
    reason.context = reason.margin - sum(shares.values())
