"""Defines the losses that the linear trainers minimise. They differ only here and in their optimiser.

A loss fills `residuals` [T, W] with its gradient with respect to the node scores, adds the gradient of the
transitions and edges to `counts`, and returns its value [S] for each sentence.
"""

from collections.abc import Callable

import numpy as np

from tagkit.lattice import decode
from tagkit.lattice.lattice import Counts, Lattice, Search
from tagkit.runtime.arrays import Doubles, Floats, Ids

Loss = Callable[[Lattice, Ids, Floats, Counts], Doubles]

ROUNDING = 1e-3  # how far below 0 each token may take a loss
WIDEST_MARGIN = 40


def sequence_log_loss(lattice: Lattice, gold: Ids, residuals: Floats, counts: Counts) -> Doubles:
    """Compute the CRF's loss: log Z - score(gold)."""
    _, log_z = decode.marginals(lattice, residuals, counts)
    losses = log_z - decode.path_scores(lattice, gold, residuals, counts, -1.0)
    margin = lattice.search.margin
    if margin == np.inf or (losses >= -ROUNDING * np.diff(lattice.starts)).all():
        return losses
    # Pruning lost a gold path. An optimiser would exploit that without end, so take the batch back and prune it less.
    decode.path_scores(lattice, gold, residuals, counts, 1.0)
    decode.marginals(lattice, residuals, counts, -1.0)
    wider = Search(margin=2 * margin) if margin < WIDEST_MARGIN else Search()
    return sequence_log_loss(lattice._replace(search=wider), gold, residuals, counts)


def partial_log_loss(lattice: Lattice, gold: Ids, residuals: Floats, counts: Counts) -> Doubles:
    """Compute log Z - log of the sum over all paths that agree with the known labels; -1 marks an unknown one."""
    _, log_z = decode.marginals(lattice, residuals, counts)
    bans = np.zeros_like(lattice.scores)
    bans[gold >= 0] = -np.inf
    bans[np.arange(len(gold)), gold] = 0
    agreeing, log_sum = decode.marginals(lattice.restricted(bans), None, counts, -1.0)
    residuals -= agreeing
    return log_z - log_sum


def local_log_loss(lattice: Lattice, gold: Ids, residuals: Floats, counts: Counts) -> Doubles:
    """Compute the loss of the MEMM and maxent: -log P(label | true history) at each token."""
    residuals.fill(0)
    return -decode.path_scores(lattice, gold, residuals, counts, -1.0)


def margin_loss(lattice: Lattice, gold: Ids, residuals: Floats, counts: Counts) -> Doubles:
    """Compute score(best path) - score(gold): the perceptron's loss, or the SSVM's if wrong labels score extra."""
    rival, _ = decode.best_path(lattice)
    residuals.fill(0)
    ahead = decode.path_scores(lattice, rival, residuals, counts, 1.0)
    return ahead - decode.path_scores(lattice, gold, residuals, counts, -1.0)
