"""Provides what the samplers share: a label for each token, and the running mean of the counts, which is the model."""

from abc import ABC, abstractmethod

import numpy as np

from tagkit.corpus.schemes import neighbours
from tagkit.runtime.arrays import Array, Doubles, Ids
from tagkit.training.hmm.unsupervised import Induction
from tagkit.training.options import Gibbs

MEMORY = 0.9  # the mean forgets earlier samples at this rate


class Sampler(ABC):
    def __init__(self, dataset: Induction, options: Gibbs) -> None:
        corpus, allowed = dataset.data.corpus, dataset.allowed
        self.dataset, self._seed = dataset, options.seed
        self.words, self.starts = corpus.words.normalised().ids, corpus.starts
        # Every token of a word starts with the same label, which mixes far sooner than a label for each token.
        path = (np.random.default_rng(options.seed).random(allowed.shape) * allowed).argmax(axis=1)[self.words]
        if options.init:
            earlier = options.init.predict(corpus).labels.ids
            path = np.where(allowed[self.words, earlier], earlier, path)
        self.path: Ids = path.astype(np.int32)
        self._mean = self.count()

    @abstractmethod
    def redraw(self, counts: Doubles, random: np.random.Generator) -> Doubles:
        """Resample the path, given its counts, and return the new path's counts."""

    def step(self, iteration: int) -> tuple[float, str | None]:
        counts = self.redraw(self.count(), np.random.default_rng([self._seed, iteration]))
        self._mean += (1 - MEMORY * (iteration > 1)) * (counts - self._mean)
        pairs, emitted = np.split(counts, [self.dataset.size + 1])
        return _log_loss(pairs, axis=1) + _log_loss(emitted, axis=0), None

    def parameters(self) -> Doubles:
        return self._mean

    def state(self) -> dict[str, Array]:
        return {"path": self.path, "mean": self._mean}

    def count(self) -> Doubles:
        """Count the current path into the table that `Induction` describes."""
        edge, width = self.dataset.size, self.dataset.size + 1
        path = self.path.astype(np.int64).clip(0, edge - 1)
        self.path[:] = path  # it may come from a checkpoint, and the kernels check no bounds
        before, _ = neighbours(path, self.starts, edge)
        transitions = before * width + path
        endings = path[self.starts[1:] - 1] * width + edge
        emissions = (width + self.words.astype(np.int64)) * width + path
        cells = np.bincount(
            np.concatenate([transitions, endings, emissions]), None, (width + len(self.dataset.words)) * width
        )
        return cells.reshape(-1, width).astype(np.float64)


def _log_loss(counts: Doubles, axis: int) -> float:
    """Return the negative log-likelihood of counts under their own frequencies."""
    totals, seen = counts.sum(axis=axis), counts[counts > 0]
    return float((totals * np.log(totals.clip(1))).sum() - (seen * np.log(seen)).sum())
