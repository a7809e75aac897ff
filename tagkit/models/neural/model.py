"""Wraps a network as a model: it supplies the scores, and the decoders do the rest."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import torch

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import ModelError
from tagkit.lattice.lattice import Lattice, Search, Transitions, blank_scores, nothing_forbidden, width_for
from tagkit.models.container import LARGEST_WEIGHT, Fields, Stored
from tagkit.models.model import Abilities, Scorer
from tagkit.models.neural.devices import find_device, running
from tagkit.models.neural.network import Network, batches_of
from tagkit.models.neural.words import WordNetwork
from tagkit.models.weights import padded_rows
from tagkit.runtime.arrays import pick_runs

BATCH_SIZE = 2048
_ONE_AT_A_TIME = threading.Lock()  # a network already uses every core


@dataclass(frozen=True, eq=False)
class NeuralModel(Abilities):
    kind: ClassVar[str] = "neural"
    probabilistic: ClassVar[bool] = True
    search: ClassVar[Search] = Search()

    network: Network
    threads: int | None = None

    @property
    def columns(self) -> list[int]:
        return sorted(self.network.columns)

    @cached_property
    def transitions(self) -> Transitions:
        return Transitions(padded_rows(self.network.links.numpy(force=True), width_for(self.network.labels)))

    def placed(self, device: str | None, threads: int | None) -> "NeuralModel":
        return replace(self, network=self.network.to(find_device(device)), threads=threads)

    def in_int8(self) -> "NeuralModel | None":
        network = self.network.in_int8()
        return None if network is None else replace(self, network=network)

    def scorer(self, corpus: Corpus) -> Scorer:
        labels = self.network.labels
        table = blank_scores(corpus.tokens, labels)
        with _ONE_AT_A_TIME, running(self.threads), torch.no_grad():
            reading = self.network.eval().read(corpus)
            for batch in batches_of(reading.lengths, BATCH_SIZE):
                table[pick_runs(corpus.starts, batch)[0], :labels] = reading.scores(batch).numpy(force=True)
        if not np.abs(table[:, :labels]).max() <= LARGEST_WEIGHT:
            raise ModelError("the network's scores are not numbers", "Train it again, with a lower --learning-rate.")

        def score(first: int, stop: int) -> Lattice:
            starts = corpus.starts[first : stop + 1]
            scores = table[starts[0] : starts[-1]]
            return Lattice(starts - starts[0], scores, labels, self.transitions, nothing_forbidden(labels))

        return score

    def fields(self) -> Fields:
        return self.network.fields()

    @classmethod
    def stored(cls, file: Stored, labels: int, schema: Schema) -> "NeuralModel":
        if file.setting("context", str) != "transformer":
            return cls(WordNetwork.stored(file, labels, schema))
        from tagkit.models.neural.transformer import TransformerNetwork

        return cls(TransformerNetwork.stored(file, labels, schema))
