"""Defines layers over runs of items: the tokens of sentences, or the characters of words.

A batch is one flat tensor [items, width] with offsets, as in the rest of tagkit, so a run's result never depends
on what shares its batch.
"""

import numpy as np
import torch
from torch import Tensor, nn

from tagkit.runtime.arrays import Array, Int64s, owners_of


def rows_of(table: Tensor, ids: Array) -> Tensor:
    """Return table[ids], with a much quicker gradient than indexing has."""
    rows = table.index_select(0, torch.from_numpy(ids.reshape(-1)).to(table.device))
    return rows.view(*ids.shape, table.shape[1])


def padded_runs(starts: Int64s) -> Int64s:
    """Return each run's items as [runs, longest], with the last repeated to fill the row."""
    return np.minimum(starts[:-1, None] + np.arange(np.diff(starts).max()), starts[1:, None] - 1)


class Dropout(nn.Module):
    """Acts as nn.Dropout, but draws one random byte an item, which is several times quicker on a CPU."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.p = rate

    def forward(self, items: Tensor) -> Tensor:
        dropped = round(256 * self.p)
        if not self.training or not dropped:
            return items
        words = torch.empty(items.numel() // 8 + 1, dtype=torch.int64, device=items.device).random_(-(1 << 63), None)
        kept = words.view(torch.uint8)[: items.numel()].view(items.shape).to(items.dtype).ge_(dropped)
        return items * kept.mul_(256 / (256 - dropped))


class Lookup(nn.Module):
    """Holds a learned vector for each of some strings, and row 0 for all others."""

    def __init__(self, strings: list[str], width: int) -> None:
        super().__init__()
        self.strings = strings
        self._row_of = {string: row for row, string in enumerate(strings, 1)}
        self.table = nn.Parameter(torch.empty(len(strings) + 1, width).uniform_(-0.3, 0.3))

    def rows(self, strings: list[str]) -> Int64s:
        return np.array([self._row_of.get(string, 0) for string in strings], np.int64)

    def forward(self, rows: Array) -> Tensor:
        return rows_of(self.table, rows)


class BiLstm(nn.Module):
    """Runs two one-way LSTMs, each with its padding last. Packed sequences do the same at a third of the speed."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.ahead, self.behind = nn.LSTM(inputs, outputs // 2), nn.LSTM(inputs, outputs // 2)

    def forward(self, items: Tensor, starts: Int64s) -> Tensor:
        run, grid, item = owners_of(starts), padded_runs(starts).T, np.arange(starts[-1])
        mirrored = starts[run] + starts[run + 1] - 1 - item
        cells = (item - starts[run]) * grid.shape[1] + run
        ahead = self.ahead(rows_of(items, grid))[0].flatten(0, 1)
        behind = self.behind(rows_of(items, mirrored[grid]))[0].flatten(0, 1)
        return torch.cat([rows_of(ahead, cells), rows_of(behind, cells[mirrored])], 1)


class Convolution(nn.Module):
    """Mixes each item with `reach` neighbours on either side, `step` apart. A learned vector pads a run's ends."""

    def __init__(self, inputs: int, outputs: int, reach: int = 1, step: int = 1) -> None:
        super().__init__()
        self._offsets = step * np.arange(-reach, reach + 1)
        self.beyond = nn.Parameter(torch.zeros(1, inputs))
        self.mix = nn.Linear(inputs * len(self._offsets), outputs)

    def forward(self, items: Tensor, starts: Int64s) -> Tensor:
        run, window = owners_of(starts)[:, None], np.arange(starts[-1])[:, None] + self._offsets
        window[(window < starts[run]) | (window >= starts[run + 1])] = starts[-1]
        return nn.functional.gelu(self.mix(rows_of(torch.cat([items, self.beyond]), window).flatten(1)))
