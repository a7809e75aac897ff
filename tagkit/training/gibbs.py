"""Collapsed Gibbs sampling for an HMM with Dirichlet priors (Goldwater and Griffiths 2007)."""

import numpy as np

from tagkit.corpus.schemes import neighbours
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import Array, Bools, Doubles, Ids, Offsets
from tagkit.runtime.jit import inline, kernel
from tagkit.training.settings import Job
from tagkit.training.unsupervised import Induction

SWEEPS = 500
TRANSITION_PRIOR = 0.1
EMISSION_PRIOR = 0.1
MEMORY = 0.9  # the model is a running mean of the samples' counts, which forgets at this rate


def train_gibbs(job: Job) -> Tagger:
    task = Induction(job)
    return task.finish(Gibbs(task), SWEEPS)


class Gibbs:
    def __init__(self, task: Induction) -> None:
        self._task, corpus = task, task.job.corpus
        self._words, self._starts = corpus.words.normalised().ids, corpus.starts
        start = task.supervised_start()
        # Every token of a word starts with the same label, which mixes far sooner than a label for each token.
        random = (task.random.random(task.allowed.shape) * task.allowed).argmax(axis=1)[self._words]
        fits = start is not None and task.allowed[self._words, start]
        self._path: Ids = np.where(fits, random if start is None else start, random).astype(np.int32)
        self._mean = self._count()

    def step(self, iteration: int) -> tuple[float, str | None]:
        task, size, counts = self._task, self._task.size, self._count()
        chances = np.random.default_rng([task.job.settings.seed or 0, iteration]).random(len(self._path))
        reserves = EMISSION_PRIOR * task.allowed.sum(axis=0).clip(1)
        pairs, emitted, totals = counts[: size + 1], counts[size + 1 :], counts[:size].sum(axis=1)
        sweep(
            self._words,
            self._starts,
            task.allowed,
            reserves,
            chances,
            self._path,
            pairs,
            emitted,
            totals,
            np.empty(size),
        )
        self._mean += (1 - MEMORY * (iteration > 1)) * (counts - self._mean)
        return _surprise(pairs, axis=1) + _surprise(emitted, axis=0), None

    def parameters(self) -> Doubles:
        return self._mean

    def state(self) -> dict[str, Array]:
        return {"path": self._path, "mean": self._mean}

    def _count(self) -> Doubles:
        task, size = self._task, self._task.size + 1
        path = self._path.astype(np.int64).clip(0, task.size - 1)
        self._path[:] = path  # it may come from a checkpoint, and the kernel checks no bounds
        before, _ = neighbours(path, self._starts, task.size)
        cells = [
            before * size + path,
            path[self._starts[1:] - 1] * size + task.size,
            (size + self._words.astype(np.int64)) * size + path,
        ]
        return (
            np.bincount(np.concatenate(cells), minlength=(size + len(task.words)) * size)
            .reshape(-1, size)
            .astype(np.float64)
        )


def _surprise(counts: Doubles, axis: int) -> float:
    """The negative log-likelihood of counts under their own frequencies."""
    shares = counts / counts.sum(axis=axis, keepdims=True).clip(1)
    return float(-(counts * np.log(shares.clip(1e-300))).sum())


@inline
def _tally(
    word: int, before: int, label: int, after: int, pairs: Doubles, emitted: Doubles, totals: Doubles, amount: int
) -> None:
    pairs[before, label] += amount
    pairs[label, after] += amount
    emitted[word, label] += amount
    totals[label] += amount


@kernel
def sweep(
    words: Ids,
    starts: Offsets,
    allowed: Bools,
    reserves: Doubles,
    chances: Doubles,
    path: Ids,
    pairs: Doubles,
    emitted: Doubles,
    totals: Doubles,
    odds: Doubles,
) -> None:
    """Redraw each label c given all others, with the token's own three events left out of the counts n:

        (n[word, c] + b) / (n[c] + reserves[c])  *  (n[before, c] + a)  *  (n[c, after] + a) / (n[c] + (K + 1) a)

    The last factor also counts the transition from `before`, where that is from c or is the same transition.
    """
    end = len(totals)
    for sentence in range(len(starts) - 1):
        for token in range(starts[sentence], starts[sentence + 1]):
            word = words[token]
            before = path[token - 1] if token > starts[sentence] else end
            after = path[token + 1] if token + 1 < starts[sentence + 1] else end
            _tally(word, before, path[token], after, pairs, emitted, totals, -1)
            whole = 0.0
            for c in range(end):
                if allowed[word, c]:
                    # totals[c] counts tokens, so it still includes the one before, whose transition is left out.
                    leaving = pairs[c, after] + TRANSITION_PRIOR + (before == c and c == after)
                    ways = (emitted[word, c] + EMISSION_PRIOR) * (pairs[before, c] + TRANSITION_PRIOR) * leaving
                    whole += ways / ((totals[c] + reserves[c]) * (totals[c] + (end + 1) * TRANSITION_PRIOR))
                odds[c] = whole
            label = 0
            while label < end - 1 and odds[label] <= chances[token] * whole:
                label += 1
            path[token] = label
            _tally(word, before, label, after, pairs, emitted, totals, 1)
