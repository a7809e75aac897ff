"""Holds labelled sentences as the features and gold paths that a linear trainer reads."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tagkit.features.index import Encoded
from tagkit.runtime.arrays import Ids, split_runs
from tagkit.runtime.shards import Local

BATCHES = 1000  # aimed at in each epoch: in a small corpus, each sentence is a batch
BATCH_TOKENS = 256  # and in a large one this many tokens are, which makes Python's share of the time small


class Batch(NamedTuple):
    encoded: Encoded
    gold: Ids

    def sentences(self, first: int, stop: int) -> "Batch":
        starts = self.encoded.starts
        return Batch(self.encoded.sentences(first, stop), self.gold[starts[first] : starts[stop]])

    def copy(self) -> "Batch":
        starts, unigrams, edges = self.encoded
        return Batch(Encoded(starts, unigrams.copy(), edges and edges.copy()), self.gold)

    def split(self, parts: int) -> list["Batch"]:
        return [self.sentences(*span) for span in split_runs(self.encoded.starts, parts)]


def small_batches(shards: Local[Batch], tokens: int) -> Local[list[Batch]]:
    """Cut each shard into the batches that a stochastic or online trainer decodes at once."""
    count = max(BATCHES, tokens // BATCH_TOKENS)
    return shards.map(lambda shard: shard.split(count * len(shard.gold) // tokens))


def shuffled(shards: Local[list[Batch]], seed: int, epoch: int) -> Iterator[Batch]:
    """Yield every batch, a shard at a time, in an order of this epoch's own."""
    random = np.random.default_rng([seed, epoch])
    for shard in random.permutation(len(shards)).tolist():
        batches = shards[shard]
        yield from map(batches.__getitem__, random.permutation(len(batches)).tolist())
