"""tagkit's CRF as a PyTorch layer. It takes the arguments of pytorch-crf's, and loads that layer's weights."""

from itertools import pairwise

import numpy as np

from tagkit.models import neural  # noqa: F401 (first, as it says how to install PyTorch)

# isort: split
import torch
from torch import Tensor, nn

from tagkit import limits
from tagkit.lattice import decode
from tagkit.runtime.arrays import Int64s, offsets_of
from tagkit.training.neural.autograd import lattice_of, sequence_loss

__all__ = ["CRF"]


class CRF(nn.Module):
    """Emissions are [length, batch, tags], or [batch, length, tags] with `batch_first`.

    A mask may leave out any tokens, or a whole sentence. The lattice is worked out on the CPU in float32,
    wherever the tensors are. Minus infinity forbids a tag or a transition.
    """

    def __init__(self, num_tags: int, batch_first: bool = False) -> None:
        if not 1 <= num_tags <= limits.LABELS:
            raise ValueError(f"num_tags must be from 1 to {limits.LABELS:,}, not {num_tags}")
        super().__init__()
        self.num_tags, self.batch_first = num_tags, batch_first
        self.start_transitions = nn.Parameter(torch.empty(num_tags))
        self.end_transitions = nn.Parameter(torch.empty(num_tags))
        self.transitions = nn.Parameter(torch.empty(num_tags, num_tags))
        self.reset_parameters()

    def reset_parameters(self) -> None:
        for weights in self.parameters():
            nn.init.uniform_(weights, -0.1, 0.1)

    def extra_repr(self) -> str:
        return f"num_tags={self.num_tags}"

    def forward(self, emissions: Tensor, tags: Tensor, mask: Tensor | None = None, reduction: str = "sum") -> Tensor:
        """The log-likelihood of the tags. A tag of -1 is unknown, and is summed over.

        `reduction` is "none", "sum", "mean" over the sentences, or "token_mean".
        """
        if reduction not in ("none", "sum", "mean", "token_mean"):
            raise ValueError(f"reduction must be none, sum, mean or token_mean, not {reduction!r}")
        scores, places, lengths = self._flattened(emissions, mask)
        if tags.shape != emissions.shape[:2] or tags.is_floating_point():
            raise ValueError(f"tags must be whole numbers of shape {list(emissions.shape[:2])}")
        gold = tags.numpy(force=True).reshape(-1)[places]
        if ((gold < -1) | (gold >= self.num_tags)).any():
            raise ValueError(f"tags must be from 0 to {self.num_tags - 1}, or -1 if unknown; mask out any others")
        each = -sequence_loss(scores, self._links(), _starts(lengths), gold.astype(np.int32))
        if reduction == "none":
            return each.new_zeros(len(lengths)).masked_scatter(torch.from_numpy(lengths > 0).to(each.device), each)
        return each.sum() / max({"sum": 1, "mean": len(lengths), "token_mean": len(gold)}[reduction], 1)

    @torch.no_grad()
    def decode(self, emissions: Tensor, mask: Tensor | None = None) -> list[list[int]]:
        """Each sentence's best tags."""
        scores, _, lengths = self._flattened(emissions, mask)
        path, totals = decode.best_path(lattice_of(scores, self._links(), _starts(lengths)))
        if np.isneginf(totals).any():
            raise ValueError("every path through a sentence is forbidden")
        return [path[first:stop].tolist() for first, stop in pairwise(offsets_of(lengths))]

    @torch.no_grad()
    def marginals(self, emissions: Tensor, mask: Tensor | None = None) -> Tensor:
        """Each tag's probability, shaped like the emissions, with 0 where masked. It has no gradient."""
        scores, places, lengths = self._flattened(emissions, mask)
        shares = np.zeros(emissions.shape, np.float32)
        found = decode.marginals(lattice_of(scores, self._links(), _starts(lengths)))[0]
        shares.reshape(-1, self.num_tags)[places] = found[:, : self.num_tags]
        return torch.from_numpy(shares).to(emissions)

    def _links(self) -> Tensor:
        from_start = nn.functional.pad(self.start_transitions, (0, 1))[None]
        return torch.cat([torch.cat([self.transitions, self.end_transitions[:, None]], 1), from_start])

    def _flattened(self, emissions: Tensor, mask: Tensor | None) -> tuple[Tensor, Int64s, Int64s]:
        """The unmasked tokens' scores, sentence by sentence; where they were; and each sentence's length."""
        if emissions.dim() != 3 or emissions.shape[2] != self.num_tags:
            raise ValueError(
                f"emissions must have three dimensions, the last of {self.num_tags}, not {list(emissions.shape)}"
            )
        if mask is not None and mask.shape != emissions.shape[:2]:
            raise ValueError(f"the mask must be {list(emissions.shape[:2])}, not {list(mask.shape)}")
        kept = np.ones(emissions.shape[:2], bool) if mask is None else mask.bool().numpy(force=True)
        places = np.arange(kept.size).reshape(kept.shape)
        if not self.batch_first:
            kept, places = kept.T, places.T
        scores = emissions.flatten(0, 1).index_select(0, torch.from_numpy(places[kept]).to(emissions.device))
        return scores, places[kept], kept.sum(axis=1)


def _starts(lengths: Int64s) -> Int64s:
    return offsets_of(lengths[lengths > 0])
