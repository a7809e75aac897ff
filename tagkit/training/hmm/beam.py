"""Trains by beam sampling an HMM that chooses how many of its states to use (Van Gael and others 2008 and 2009).

The prior is a hierarchical Dirichlet process, cut off at K states:

    popularity ~ Dirichlet(NOVELTY / K)    transitions[k] ~ Dirichlet(CONCENTRATION * popularity, and END_PRIOR)

Each sweep draws the probabilities given the labels, and then each sentence's labels at once. A slice variable under
each transition of the old path leaves only the likelier transitions to be summed over.
"""

import numpy as np

from tagkit.runtime.arrays import Array, Doubles, Ids, Int64s
from tagkit.runtime.jit import kernel
from tagkit.tagging.tagger import Tagger
from tagkit.training.hmm.sampler import Sampler
from tagkit.training.hmm.unsupervised import Induction, run, tagger_of, with_states
from tagkit.training.options import Gibbs
from tagkit.training.trainer import Monitor

SWEEPS = 500
NOVELTY = 2.0  # larger means more states
CONCENTRATION = 2.0  # larger keeps each state's transitions nearer to the states' popularity
END_PRIOR = 0.2
EMISSION_PRIOR = 0.1
LEAST_SHARE = 1e-100
USED_FROM = 0.002  # of the tokens that an even share would give a state


def fit_beam(dataset: Induction, options: Gibbs, monitor: Monitor) -> Tagger:
    outcome = run(BeamSampler(dataset, options), dataset, options, monitor, SWEEPS)
    counts = outcome.parameters
    if options.states and not options.init:
        tokens = counts[dataset.size + 1 :, : dataset.size].sum(axis=0)
        dataset, counts = with_states(dataset, counts, tokens >= USED_FROM * tokens.mean())
    return tagger_of(dataset, options, counts, {"sampler": "beam", **outcome.summary})


class BeamSampler(Sampler):
    def __init__(self, dataset: Induction, options: Gibbs) -> None:
        super().__init__(dataset, options)
        self._popularity = np.full(dataset.size, 1 / dataset.size)
        self._forward = np.empty((int(np.diff(self.starts).max()), dataset.size))

    def redraw(self, counts: Doubles, random: np.random.Generator) -> Doubles:
        size = self.dataset.size
        pairs, emitted = counts[: size + 1], counts[size + 1 :, :size]
        self._popularity[:] = _dirichlet(random, NOVELTY / size + self._tables(pairs[:, :size], random), axis=0)
        transitions = _dirichlet(random, pairs + np.append(CONCENTRATION * self._popularity, END_PRIOR), axis=1)
        emissions = _dirichlet(random, (emitted + EMISSION_PRIOR) * self.dataset.allowed, axis=0)
        chances = random.random((2, len(self.path)))
        successors = np.argsort(-transitions[:, :size], axis=1, kind="stable")
        sweep(self.words, self.starts, transitions, successors, emissions, chances, self.path, self._forward)
        return self.count()

    def _tables(self, pairs: Doubles, random: np.random.Generator) -> Doubles:
        """Draw how many of the transitions to each state [K] came afresh from the popularity.

        In the Chinese restaurant process, the nth use of a transition is, with the chance a / (a + n - 1).
        """
        uses = pairs.astype(np.int64).ravel()
        cells = np.repeat(np.arange(len(uses)), uses)
        earlier_uses = np.arange(len(cells)) - (np.cumsum(uses) - uses)[cells]
        states = cells % self.dataset.size
        priors = CONCENTRATION * self._popularity[states]
        is_fresh = random.random(len(cells)) * (priors + earlier_uses) < priors
        return np.bincount(states, is_fresh, self.dataset.size).astype(np.float64)

    def state(self) -> dict[str, Array]:
        return super().state() | {"popularity": self._popularity}


def _dirichlet(random: np.random.Generator, shapes: Doubles, axis: int) -> Doubles:
    """Draw from a Dirichlet distribution. A share is 0 only if its shape is 0, however small the shape is."""
    draws = np.where(shapes > 0, random.standard_gamma(shapes).clip(LEAST_SHARE), 0)
    return np.asarray(draws / draws.sum(axis=axis, keepdims=True).clip(LEAST_SHARE))


@kernel
def sweep(
    words: Ids,
    starts: Int64s,
    transitions: Doubles,
    successors: Int64s,
    emissions: Doubles,
    chances: Doubles,
    path: Ids,
    forward: Doubles,
) -> None:
    """Redraw each sentence's path. `successors` [K + 1, K] lists the states after each, likeliest first.

        slice[t] = chances[0, t] * transitions[old path at t - 1, old path at t]
        forward[t, k] = emissions[word, k] * sum of forward[t - 1, j] over the j with transitions[j, k] > slice[t]

    The slices replace chances[0]. The path is then drawn backwards, with chances[1].
    """
    edge, slices = len(transitions) - 1, chances[0]
    for sentence in range(len(starts) - 1):
        first, stop = starts[sentence], starts[sentence + 1]
        for token in range(first, stop):
            slices[token] *= transitions[path[token - 1] if token > first else edge, path[token]]
            row = forward[token - first]
            row[:] = 0
            for before in range(edge) if token > first else range(edge, edge + 1):
                mass = forward[token - first - 1, before] if token > first else 1.0
                for rank in range(edge if mass > 0 else 0):
                    if transitions[before, successors[before, rank]] <= slices[token]:
                        break
                    row[successors[before, rank]] += mass
            whole = 0.0
            for state in range(edge):
                row[state] *= emissions[words[token], state]
                whole += row[state]
            for state in range(edge):
                row[state] /= max(whole, 1e-300)
        for token in range(stop - 1, first - 1, -1):
            row, whole = forward[token - first], 0.0
            for state in range(edge):
                if token == stop - 1:
                    whole += row[state] * transitions[state, edge]
                elif transitions[state, path[token + 1]] > slices[token + 1]:
                    whole += row[state]
                row[state] = whole
            for state in range(edge):  # if rounding has left no mass at all, the old label stays
                if row[state] > chances[1, token] * whole:
                    path[token] = state
                    break
