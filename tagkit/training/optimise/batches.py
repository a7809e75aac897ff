"""Holds labelled sentences as the features and gold paths that a linear trainer reads."""

from typing import NamedTuple

from tagkit.features.index import Encoded
from tagkit.runtime.arrays import Ids, split_runs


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
