"""Collapsed Gibbs sampling for an HMM with Dirichlet priors (Goldwater and Griffiths 2007)."""

import numpy as np

from tagkit.corpus.schemes import neighbours
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import Array, Bools, Doubles, Ids, Offsets
from tagkit.runtime.jit import inline, kernel
from tagkit.training.hmm.unsupervised import Induction, fit_with, prepare_induction
from tagkit.training.options import Induced
from tagkit.training.trainer import Monitor, Trainer

SWEEPS = 500
TRANSITION_PRIOR = 0.1
EMISSION_PRIOR = 0.1
MEMORY = 0.9  # the model is a running mean of the samples' counts, which forgets at this rate


def fit_gibbs(dataset: Induction, options: Induced, monitor: Monitor) -> Tagger:
    return fit_with(Gibbs(dataset, options), dataset, options, monitor, SWEEPS)


GIBBS = Trainer(prepare_induction, fit_gibbs)


class Gibbs:
    def __init__(self, dataset: Induction, options: Induced) -> None:
        corpus, allowed = dataset.data.corpus, dataset.allowed
        self._dataset, self._seed = dataset, options.seed
        self._words, self._starts = corpus.words.normalised().ids, corpus.starts
        # Every token of a word starts with the same label, which mixes far sooner than a label for each token.
        path = (np.random.default_rng(options.seed).random(allowed.shape) * allowed).argmax(axis=1)[self._words]
        if options.init:
            supervised = options.init.predict(corpus).ids
            path = np.where(allowed[self._words, supervised], supervised, path)
        self._path: Ids = path.astype(np.int32)
        self._mean = self._count()

    def step(self, iteration: int) -> tuple[float, str | None]:
        dataset, size, counts = self._dataset, self._dataset.size, self._count()
        chances = np.random.default_rng([self._seed, iteration]).random(len(self._path))
        reserves = EMISSION_PRIOR * dataset.allowed.sum(axis=0).clip(1)
        pairs, emitted, totals = counts[: size + 1], counts[size + 1 :], counts[:size].sum(axis=1)
        sweep(
            self._words,
            self._starts,
            dataset.allowed,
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
        dataset, size = self._dataset, self._dataset.size + 1
        path = self._path.astype(np.int64).clip(0, dataset.size - 1)
        self._path[:] = path  # it may come from a checkpoint, and the kernel checks no bounds
        before, _ = neighbours(path, self._starts, dataset.size)
        cells = [
            before * size + path,
            path[self._starts[1:] - 1] * size + dataset.size,
            (size + self._words.astype(np.int64)) * size + path,
        ]
        return (
            np.bincount(np.concatenate(cells), minlength=(size + len(dataset.words)) * size)
            .reshape(-1, size)
            .astype(np.float64)
        )


def _surprise(counts: Doubles, axis: int) -> float:
    """The negative log-likelihood of counts under their own frequencies."""
    shares = counts / counts.sum(axis=axis, keepdims=True).clip(1)
    return float(-(counts * np.log(shares.clip(1e-300))).sum())


@inline
def _add_events(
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
            _add_events(word, before, path[token], after, pairs, emitted, totals, -1)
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
            _add_events(word, before, label, after, pairs, emitted, totals, 1)
