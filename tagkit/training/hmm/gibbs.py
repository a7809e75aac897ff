"""Trains an HMM with Dirichlet priors by collapsed Gibbs sampling (Goldwater and Griffiths 2007)."""

import numpy as np

from tagkit.runtime.arrays import Bools, Doubles, Ids, Int64s
from tagkit.runtime.jit import inline, kernel
from tagkit.tagging.tagger import Tagger
from tagkit.training.hmm.beam import fit_beam
from tagkit.training.hmm.sampler import Sampler
from tagkit.training.hmm.unsupervised import Induction, fit_with, prepare_induction
from tagkit.training.options import Gibbs
from tagkit.training.trainer import Monitor, Trainer

SWEEPS = 500
TRANSITION_PRIOR = 0.1
EMISSION_PRIOR = 0.1


def fit_gibbs(dataset: Induction, options: Gibbs, monitor: Monitor) -> Tagger:
    if options.sampler == "beam":
        return fit_beam(dataset, options, monitor)
    return fit_with(TokenSampler(dataset, options), dataset, options, monitor, SWEEPS)


GIBBS = Trainer(prepare_induction, fit_gibbs)


class TokenSampler(Sampler):
    def redraw(self, counts: Doubles, random: np.random.Generator) -> Doubles:
        size, allowed = self.dataset.size, self.dataset.allowed
        reserves = EMISSION_PRIOR * allowed.sum(axis=0).clip(1)
        tables = counts[: size + 1], counts[size + 1 :], counts[:size].sum(axis=1)
        chances = random.random(len(self.path))
        sweep(self.words, self.starts, allowed, reserves, chances, self.path, *tables, np.empty(size))
        return counts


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
    starts: Int64s,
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
