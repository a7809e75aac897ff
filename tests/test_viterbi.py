"""The pruned search finds the path that enumeration finds, with forbidden transitions, pins and ties."""

import itertools

import numpy as np
import pytest

from tagkit.lattice import decode, viterbi
from tagkit.lattice.lattice import Lattice, Transitions, blank_scores, nothing_forbidden
from tagkit.runtime.arrays import offsets_of


def random_lattice(random, labels, lengths, ties, forbidden_share):
    """Scores are spread widely enough for most labels to be pruned. Small whole numbers make many paths tie."""

    def draw(spread, *shape):
        return random.integers(-spread, spread + 1, shape) if ties else random.normal(0, 2 * spread, shape)

    scores, rows, forbidden = blank_scores(sum(lengths), labels), nothing_forbidden(labels), nothing_forbidden(labels)
    scores[:, :labels] = draw(2, sum(lengths), labels)
    rows[:, : labels + 1] = draw(1, labels + 1, labels + 1)
    forbidden[:, : labels + 1][random.random((labels + 1, labels + 1)) < forbidden_share] = -np.inf
    for token in np.flatnonzero(random.random(sum(lengths)) < 0.15):
        scores[token, np.arange(scores.shape[1]) != random.integers(labels)] = -np.inf
    return Lattice(offsets_of(lengths), scores, labels, Transitions(rows), forbidden)


def enumerated(lattice, first, stop):
    """The best path and its score. Of paths that tie, it has the first last label, and so on backwards."""
    end, links = lattice.labels, (lattice.transitions.rows + lattice.forbidden).astype(np.float64)
    paths = np.array(list(itertools.product(range(end), repeat=stop - first)))[:, ::-1]
    totals = lattice.scores[np.arange(first, stop), paths].sum(axis=1, dtype=np.float64)
    totals += links[end, paths[:, 0]] + links[paths[:, :-1], paths[:, 1:]].sum(axis=1) + links[paths[:, -1], end]
    return paths[totals.argmax()].tolist(), totals.max()


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("forbidden_share", [0, 0.1, 0.5])
@pytest.mark.parametrize(("labels", "longest"), [(1, 4), (2, 9), (4, 6), (15, 3), (16, 3), (33, 2), (50, 2)])
def test_the_pruned_search_is_exact(labels, longest, forbidden_share, ties):
    random = np.random.default_rng(labels)
    lengths = random.integers(1, longest + 1, viterbi.FEWEST_TOKENS).tolist()
    lattice = random_lattice(random, labels, lengths, ties, forbidden_share)
    path, totals = decode.best_path(lattice)
    for sentence, (first, stop) in enumerate(itertools.pairwise(lattice.starts.tolist())):
        best, score = enumerated(lattice, first, stop)
        assert totals[sentence] == pytest.approx(score, abs=1e-3)
        assert path[first:stop].tolist() == best or score == -np.inf


def test_most_tokens_have_one_survivor():
    lattice = random_lattice(np.random.default_rng(0), 17, [500], ties=False, forbidden_share=0)
    lattice.scores[:] *= 10
    tables = viterbi.SearchTables.of(lattice, 500)
    viterbi.viterbi(lattice.starts, lattice.scores, np.inf, tables, np.empty(500, np.int32), np.empty(1))
    assert (tables.only[:499] != viterbi.SEVERAL).mean() > 0.5
