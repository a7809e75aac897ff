"""Reads probabilities from a searched lattice, in terms of a head's labels and spans."""

import numpy as np

from tagkit.lattice import decode
from tagkit.lattice.lattice import Lattice, Transitions, blank_scores, nothing_forbidden, width_for
from tagkit.models.labels import LabelSet, penalties
from tagkit.models.weights import padded_rows, times
from tagkit.runtime.arrays import Doubles, Floats, Ids

IMPOSSIBLE = -1e4  # in place of a marginal of 0, so that such a label is chosen last


def label_marginals(labels: LabelSet, lattice: Lattice) -> tuple[Floats, Doubles]:
    """Return each label's probability at each token [T, K], and each sentence's log Z [S]."""
    shares, log_z = decode.marginals(lattice)
    count = len(labels.names)
    if labels.refined:  # add up the states of each label
        shares = times(shares, padded_rows(np.eye(count)[labels.label_of], width_for(count)))
    return shares[:, :count], log_z


def span_probabilities(labels: LabelSet, lattice: Lattice, path: Ids) -> Doubles:
    """Return the probability of each span that some labels [T] mark."""
    kinds = labels.spans.kinds[np.append(labels.label_of, len(labels.names))]
    joins = padded_rows(labels.over_states(labels.spans.joined(*labels.spans.pairs())), lattice.scores.shape[1])
    return decode.span_probabilities(lattice, labels.spans.spans(path, lattice.starts), kinds, joins)


def answer_probabilities(labels: LabelSet, lattice: Lattice, path: Ids) -> Doubles:
    """Return the probability of each span that some labels [T] mark, or of each label if they are plain tags."""
    if labels.scheme:
        return span_probabilities(labels, lattice, path).clip(0, 1)
    marginals, _ = label_marginals(labels, lattice)
    return np.asarray(marginals[np.arange(len(path)), path], np.float64).clip(0, 1)


def likeliest_labels(labels: LabelSet, lattice: Lattice, constrained: bool) -> Ids:
    """Return the well-formed labelling [T] that has the most tokens right, in expectation."""
    marginals, _ = label_marginals(labels, lattice)
    count = len(labels.names)
    scores = blank_scores(len(marginals), count)
    scores[:, :count] = np.where(marginals > 0, marginals, IMPOSSIBLE)
    forbidden = free = nothing_forbidden(count)
    if labels.allowed is not None and (constrained or labels.refined):
        forbidden = penalties(labels.allowed)
    return decode.best_path(Lattice(lattice.starts, scores, count, Transitions(free), forbidden))[0]
