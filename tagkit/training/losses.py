"""What the linear trainers minimise. They differ here and in their optimiser, and nowhere else.

A loss fills `residuals` [T, W] with its gradient with respect to the node scores, adds the gradient of the
transitions and edges to `counts`, and returns its value summed over the sentences.
"""

from collections.abc import Callable

import numpy as np

from tagkit.lattice import decode
from tagkit.lattice.lattice import Counts, Lattice
from tagkit.runtime.arrays import Floats, Ids

Loss = Callable[[Lattice, Ids, Floats, Counts], float]


def sequence_log_loss(lattice: Lattice, gold: Ids, residuals: Floats, counts: Counts) -> float:
    """log Z - score(gold): the CRF."""
    _, log_z = decode.marginals(lattice, residuals, counts)
    return float((log_z - decode.path_scores(lattice, gold, residuals, counts, -1.0)).sum())


def partial_log_loss(lattice: Lattice, gold: Ids, residuals: Floats, counts: Counts) -> float:
    """log Z - log of the sum over all paths that agree with the known labels; -1 marks an unknown one."""
    _, log_z = decode.marginals(lattice, residuals, counts)
    bans = np.zeros_like(lattice.scores)
    bans[gold >= 0] = -np.inf
    bans[np.arange(len(gold)), gold] = 0
    agreeing, log_sum = decode.marginals(lattice.restricted(bans), None, counts, -1.0)
    residuals -= agreeing
    return float((log_z - log_sum).sum())


def local_log_loss(lattice: Lattice, gold: Ids, residuals: Floats, counts: Counts) -> float:
    """-log P(label | true history) at each token: the MEMM and maxent."""
    residuals.fill(0)
    return -float(decode.path_scores(lattice, gold, residuals, counts, -1.0).sum())


def margin_loss(lattice: Lattice, gold: Ids, residuals: Floats, counts: Counts) -> float:
    """score(best path) - score(gold): the perceptron, or the SSVM's hinge if wrong labels score extra."""
    rival, _ = decode.best_path(lattice)
    residuals.fill(0)
    ahead = decode.path_scores(lattice, rival, residuals, counts, 1.0)
    return float((ahead - decode.path_scores(lattice, gold, residuals, counts, -1.0)).sum())
