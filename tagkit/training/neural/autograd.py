"""Provides the CRF's loss as a PyTorch function. Its value and its gradient both come from the lattice kernels."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from tagkit.errors import DataError
from tagkit.lattice.lattice import NO_FLOATS, Counts, Lattice, Transitions, blank_scores, nothing_forbidden
from tagkit.models.container import LARGEST_WEIGHT
from tagkit.models.weights import padded_rows
from tagkit.runtime.arrays import Doubles, Floats, Ids, Int64s, aligned
from tagkit.training import losses


def lattice_of(scores: Tensor, links: Tensor, starts: Int64s) -> Lattice:
    """Build a lattice from scores [T, K], and transitions [K + 1, K + 1] with the boundary last."""
    nodes, rows = (tensor.float().numpy(force=True) for tensor in (scores, links))
    if not (nodes.max(initial=0) <= LARGEST_WEIGHT and rows.max() <= LARGEST_WEIGHT):
        raise DataError("some scores are not numbers, or are too large", "Lower the learning rate.")
    tokens, labels = nodes.shape
    table = blank_scores(tokens, labels)
    table[:, :labels] = nodes
    return Lattice(starts, table, labels, Transitions(padded_rows(rows, table.shape[1])), nothing_forbidden(labels))


def sequence_loss(scores: Tensor, links: Tensor, starts: Int64s, gold: Ids, forbidden: Floats | None = None) -> Tensor:
    """Return -log P(gold) for each sentence [S]. A gold label of -1 is unknown, and is summed over."""
    return _SequenceLoss.apply(scores, links, starts, gold, forbidden)  # type: ignore[no-any-return, no-untyped-call]


class _SequenceLoss(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, scores: Tensor, links: Tensor, starts: Int64s, gold: Ids, forbidden: Floats | None
    ) -> Tensor:
        lattice = lattice_of(scores, links, starts)
        context.lattice, context.gold = lattice if forbidden is None else lattice._replace(forbidden=forbidden), gold
        loss, context.residuals, context.pairs = _differentiate(context.lattice, gold)
        return torch.from_numpy(loss).to(links)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, weights: Tensor) -> tuple[Tensor | None, ...]:
        lattice, each = context.lattice, weights.float().numpy(force=True)
        starts, labels = lattice.starts, lattice.labels
        pairs = context.pairs * each.max(initial=-np.inf) if len(each) else context.pairs
        if (each != each[:1]).any():  # the kernel summed the transitions of sentences that now weigh differently
            pairs = np.zeros_like(pairs)
            for weight, first, stop in zip(each, starts, starts[1:], strict=False):
                alone = lattice._replace(starts=np.array([0, stop - first]), scores=lattice.scores[first:stop])
                pairs += weight * _differentiate(alone, context.gold[first:stop])[2]
        residuals = context.residuals[:, :labels] * np.repeat(each, np.diff(starts))[:, None]
        return *(torch.from_numpy(array).to(weights) for array in (residuals, pairs[:, : labels + 1])), None, None, None


def _differentiate(lattice: Lattice, gold: Ids) -> tuple[Doubles, Floats, Floats]:
    """Return each sentence's loss, and the gradient of their sum for the scores and for the transitions."""
    residuals, counts = aligned(*lattice.scores.shape), Counts(aligned(*lattice.forbidden.shape, fill=0), NO_FLOATS)
    loss = losses.partial_log_loss if (gold < 0).any() else losses.sequence_log_loss
    return loss(lattice, gold, residuals, counts), residuals, counts.rows
