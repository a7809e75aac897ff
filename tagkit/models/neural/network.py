"""Provides what every network has: extra columns, label scores, transitions, and batches grouped by length."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.models.container import Fields, Stored, packed
from tagkit.models.neural.layers import Lookup
from tagkit.runtime.arrays import Array, Int64s

COLUMN_WIDTH = 32
Extras = dict[int, list[str]]  # the strings that each extra column had in training


class Reading(NamedTuple):
    """Holds a corpus prepared for a network to score."""

    lengths: Int64s  # [S] how much work each sentence is
    scores: Callable[[Array], Tensor]  # from sentence numbers to their tokens' scores [T, K]


class Network(nn.Module, ABC):
    def __init__(self, labels: int, word: int, extras: Extras, width: int) -> None:
        super().__init__()
        self.labels, self.columns = labels, [word, *extras]
        self.extras = nn.ModuleList(Lookup(strings, COLUMN_WIDTH) for strings in extras.values())
        self.output = nn.Linear(width, labels)
        self.links = nn.Parameter(torch.zeros(labels + 1, labels + 1))  # transitions, with the boundary last

    @abstractmethod
    def read(self, corpus: Corpus) -> Reading: ...

    @abstractmethod
    def training_bytes(self, length: int) -> int:
        """Estimate the memory that one sentence's activations take."""

    def in_int8(self) -> "Network | None":
        """Return a copy that multiplies in int8 and shares the other weights, or None if the network cannot."""
        return None

    def read_extras(self, corpus: Corpus) -> Callable[[Array], list[Tensor]]:
        """Return a function from tokens to each extra column's vectors."""
        columns = [corpus.columns[column].normalised() for column in self.columns[1:]]
        lookups = [lookup for lookup in self.extras if isinstance(lookup, Lookup)]
        rows = [lookup.rows(column.values)[column.ids] for lookup, column in zip(lookups, columns, strict=True)]
        return lambda tokens: [lookup(own[tokens]) for lookup, own in zip(lookups, rows, strict=True)]

    def fields(self) -> Fields:
        fields: Fields = {"extra_columns": self.columns[1:]}
        for column, lookup in zip(self.columns[1:], self.extras, strict=True):
            assert isinstance(lookup, Lookup)
            fields[f"column{column}"] = packed(lookup.strings)
        return fields | {f"weights.{name}": value.cpu().numpy() for name, value in self.state_dict().items()}

    def fill(self, file: Stored) -> None:
        """Take from a file the weights that are still on the meta device, where they have a shape and no memory."""
        missing = {name: value.shape for name, value in self.state_dict().items() if value.is_meta}
        found = {name: torch.from_numpy(file.weights(f"weights.{name}", *shape)) for name, shape in missing.items()}
        self.load_state_dict(found, strict=False, assign=True)


def stored_extras(file: Stored, schema: Schema) -> Extras:
    columns = file.listing("extra_columns", int)
    file.check(all(0 <= column < schema.width for column in columns), "extra_columns")
    return {column: file.strings(f"column{column}") for column in columns}


def batches_of(lengths: Array, size: int, random: np.random.Generator | None = None) -> list[Int64s]:
    """Group items of like length, so that a batch holds about `size` with its padding.

    With `random`, lengths are blurred so that the groups differ each time, and the batches are shuffled.
    """
    order = np.argsort(lengths * random.uniform(0.93, 1.07, len(lengths)) if random else lengths, kind="stable")
    cuts, longest = [0], 0
    for position, length in enumerate(lengths[order].tolist()):
        longest = max(longest, length)
        if longest * (position + 1 - cuts[-1]) > size and position > cuts[-1]:
            cuts.append(position)
            longest = length
    batches = np.split(order, cuts[1:])
    return [batches[number] for number in random.permutation(len(batches))] if random else batches
