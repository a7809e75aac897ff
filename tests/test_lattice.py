"""Every kernel against an enumeration of all paths, computed here in float64 from plain tables."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import logsumexp

from tagkit.lattice import decode
from tagkit.lattice.lattice import (
    Counts,
    Edges,
    Lattice,
    Search,
    Transitions,
    bits_for,
    blank_scores,
    nothing_forbidden,
    width_for,
)
from tagkit.runtime.arrays import offsets_of

CLOSE = {"rtol": 1e-5, "atol": 1e-5}


@dataclass
class Case:
    labels: int = 3
    lengths: tuple = (1, 4, 2, 5)
    order: int = 1
    edges: bool = False
    local: bool = False
    forbid: bool = False
    scale: float = 1.5
    seed: int = 0

    def __post_init__(self):
        rng, k, tokens = np.random.default_rng(self.seed), self.labels, sum(self.lengths)

        def draw(*shape):
            return (self.scale * rng.normal(size=shape)).astype(np.float32).astype(float)

        self.node, self.pair = draw(tokens, k), draw(k + 1, k + 1)
        self.longer = draw(*[k + 1] * (self.order + 1)) * (self.order > 1)
        self.edge = draw(tokens, k + 1, k) * (rng.random((tokens, k + 1, k)) < 0.6) * self.edges
        self.barred, self.banned = np.zeros((k + 1, k + 1)), np.zeros((tokens, k))
        if self.forbid:
            self.barred[0, 1] = self.barred[k, 1] = self.barred[2, k] = -np.inf
            self.banned[2, 2] = -np.inf
        self.starts = offsets_of(list(self.lengths))

    def lattice(self, **search):
        k, width, bits = self.labels, width_for(self.labels), bits_for(self.labels)
        scores, forbidden = blank_scores(len(self.node), k), nothing_forbidden(k)
        bans = np.zeros_like(scores)
        scores[:, :k], forbidden[:, : k + 1], bans[:, :k] = self.node, self.barred, self.banned
        table = np.vstack([self.pair, self.longer.reshape(-1, k + 1)])
        transitions = Transitions(np.pad(table, ((0, 0), (0, width - k - 1))).astype(np.float32))
        if self.order > 1:
            row_of = np.full(1 << bits * self.order, -1, np.int32)
            for row, history in enumerate(itertools.product(range(k + 1), repeat=self.order)):
                row_of[sum(label << bits * age for age, label in enumerate(history[::-1]))] = k + 1 + row
            contexts = np.array([[0, len(row_of) - 1, 0]])
            transitions = Transitions(transitions.rows, contexts, row_of, self.order)
        edges = Edges()
        if self.edges:
            token, previous, label = np.nonzero(self.edge)
            edges = Edges(
                np.arange(len(scores) + 1),
                np.arange(len(scores), dtype=np.int32),
                offsets_of(np.bincount(token, minlength=len(scores))),
                (previous * width + label).astype(np.int32),
                self.edge[self.edge != 0].astype(np.float32),
            )
        lattice = Lattice(self.starts, scores, k, transitions, forbidden, edges, self.local, search=Search(**search))
        return lattice.restricted(bans)

    def score(self, first, path):
        k, total = self.labels, 0.0
        history = (k,) * self.order
        for token, label in enumerate(path, first):
            row = self.node[token] + self.pair[history[-1], :k] + self.longer[history][:k]
            row = row + self.edge[token, history[-1]]
            total += row[label] - (logsumexp(row) if self.local else 0)
            total += self.barred[history[-1], label] + self.banned[token, label]
            history = (*history[1:], label)
        closing = 0 if self.local else self.pair[history[-1], k] + self.longer[history][k]
        return total + closing + self.barred[history[-1], k]

    def sentences(self):
        """For each sentence: its number, its tokens, all possible paths from best to worst, and their scores."""
        for number, (first, stop) in enumerate(itertools.pairwise(self.starts)):
            paths = np.array(list(itertools.product(range(self.labels), repeat=stop - first)))
            scores = np.array([self.score(first, path) for path in paths])
            order = np.argsort(-scores)[: np.isfinite(scores).sum()]
            yield number, slice(first, stop), paths[order], scores[order]


CASES = {
    "chain": Case(),
    "one label": Case(labels=1),
    "forbidden": Case(forbid=True),
    "a full vector": Case(labels=15, lengths=(1, 3)),
    "two vectors": Case(labels=16, lengths=(3, 1)),
    "three vectors": Case(labels=37, lengths=(2, 1, 2), forbid=True),
    "edges": Case(edges=True, forbid=True),
    "order 2": Case(order=2),
    "order 2, everything": Case(order=2, edges=True, forbid=True),
    "order 2, two vectors": Case(order=2, labels=17, lengths=(3,)),
    "order 3": Case(order=3, forbid=True),
    "local": Case(local=True),
    "local, everything": Case(local=True, order=2, edges=True, forbid=True),
}
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@every_case
@pytest.mark.parametrize("search", [{}, {"beam": 10_000}, {"margin": 60.0}], ids=str)
def test_best_path(case, search):
    path, totals = decode.best_path(case.lattice(**search))
    for number, tokens, paths, scores in case.sentences():
        assert path[tokens].tolist() == paths[0].tolist()
        np.testing.assert_allclose(totals[number], scores[0], **CLOSE)
    np.testing.assert_allclose(decode.path_scores(case.lattice(), path), totals, **CLOSE)


def check_marginals(case, lattice, **tolerance):
    found, log_z = decode.marginals(lattice)
    for number, tokens, paths, scores in case.sentences():
        np.testing.assert_allclose(log_z[number], logsumexp(scores), **tolerance)
        expected = np.tensordot(np.exp(scores - logsumexp(scores)), np.eye(case.labels)[paths], 1)
        np.testing.assert_allclose(found[tokens, : case.labels], expected, **tolerance)
    assert not found[:, case.labels :].any()


@every_case
@pytest.mark.parametrize("search", [{}, {"beam": 10_000}, {"margin": 30.0}], ids=str)
def test_marginals(case, search):
    check_marginals(case, case.lattice(**search), **CLOSE)


@pytest.mark.parametrize("scale", [10, 40, 300])
@pytest.mark.parametrize("seed", range(8))
def test_extreme_scores_stay_right(scale, seed):
    case = Case(scale=scale, seed=seed, forbid=True)
    check_marginals(case, case.lattice(), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["chain", "forbidden", "edges", "order 2, everything"])
def test_expected_counts_are_the_mean_of_each_paths_counts(name):
    case = CASES[name]
    lattice = case.lattice()
    counts = Counts(np.zeros_like(lattice.transitions.rows), np.zeros_like(lattice.edges.weights))
    decode.marginals(lattice, counts=counts, amount=2.0)
    k = case.labels
    pair, longer, edge = np.zeros_like(case.pair), np.zeros_like(case.longer), np.zeros_like(case.edge)
    for _, tokens, paths, scores in case.sentences():
        for path, share in zip(paths, 2 * np.exp(scores - logsumexp(scores)), strict=True):
            full = [k] * case.order + path.tolist() + [k]
            for t in range(len(path) + 1):
                window = tuple(full[t : t + case.order + 1])
                pair[window[-2:]] += share
                longer[window] += share * (case.order > 1)
                if t < len(path):
                    edge[(tokens.start + t, *window[-2:])] += share
    np.testing.assert_allclose(counts.rows[:, : k + 1], np.vstack([pair, longer.reshape(-1, k + 1)]), **CLOSE)
    np.testing.assert_allclose(counts.edges, edge[case.edge != 0], **CLOSE)


@every_case
def test_nbest_is_exact_and_has_no_duplicates(case):
    found, totals = decode.best_paths(case.lattice(), 40)
    for number, tokens, paths, scores in case.sentences():
        count = min(40, len(paths))
        np.testing.assert_allclose(totals[:count, number], scores[:count], **CLOSE)
        assert found[:count, tokens].tolist() == paths[:count].tolist()
        assert np.isneginf(totals[count:, number]).all()


def test_nbest_lists_tied_paths_once_each():
    found, totals = decode.best_paths(Case(scale=0, lengths=(4,)).lattice(), 100)
    assert np.isfinite(totals).sum() == len({tuple(path) for path in found[:81]}) == 81


@pytest.mark.parametrize("name", ["forbidden", "order 2, everything", "local, everything"])
def test_samples_follow_the_distribution(name):
    case = CASES[name]
    drawn, _ = decode.sampled_paths(case.lattice(), 20_000, np.random.default_rng(0))
    for _, tokens, paths, scores in case.sentences():
        shares = [(drawn[:, tokens] == path).all(axis=1).mean() for path in paths]
        assert sum(shares) == pytest.approx(1)
        np.testing.assert_allclose(shares, np.exp(scores - logsumexp(scores)), atol=0.015)


@pytest.mark.parametrize("name", ["chain", "forbidden", "order 2, everything", "local, everything"])
def test_span_probabilities(name):
    case = CASES[name]  # read its labels as O, B and I
    joins = nothing_forbidden(3)
    joins[1, 2] = joins[2, 2] = 1
    spans, expected = [], []
    for _, tokens, paths, scores in case.sentences():
        texts = ["O" + "".join("OBI"[label] for label in path) + "O" for path in paths]
        for first, stop in itertools.combinations(range(paths.shape[1] + 1), 2):
            there = [
                (text[first + 1] == "B" or text[first : first + 2] == "OI")
                and set(text[first + 2 : stop + 1]) <= {"I"}
                and text[stop + 1] != "I"
                for text in texts
            ]
            spans.append((tokens.start + first, tokens.start + stop, 0))
            expected.append(np.exp(scores - logsumexp(scores))[there].sum())
    order = np.argsort([span[1] for span in spans], kind="stable")
    kinds = np.array([-1, 0, 0, -1], np.int32)
    found = decode.span_probabilities(case.lattice(), np.array(spans)[order], kinds, joins)
    np.testing.assert_allclose(found, np.array(expected)[order], **CLOSE)


@pytest.mark.parametrize("scale", [1.5, 60])
def test_span_probabilities_of_a_long_chain_are_those_of_the_trellis(scale):
    """The larger scores are too extreme for the chain's own kernel."""
    case, joins = Case(lengths=(3000, 1, 40), scale=scale), nothing_forbidden(3)
    joins[1, 2] = joins[2, 2] = 1
    path, _ = decode.best_path(case.lattice())
    stops = [stop for stop in range(1, 3000) if path[stop - 1] == 1 and path[stop] != 2]
    spans = np.array([(stop - 1, stop, 0) for stop in stops] + [(3000, 3001, 0), (3001, 3004, 0)])
    kinds = np.array([-1, 0, 0, -1], np.int32)
    found, expected = (
        decode.span_probabilities(lattice, spans, kinds, joins) for lattice in (case.lattice(), case.lattice(beam=4))
    )
    assert expected.sum() > 100
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_beam_of_one_is_greedy():
    case = Case(lengths=(30,))
    greedy = [3]
    for row in case.node:
        greedy.append(int(np.argmax(row + case.pair[greedy[-1], :3])))
    assert decode.best_path(case.lattice(beam=1))[0].tolist() == greedy[1:]
    assert decode.best_path(case.lattice())[0].tolist() != greedy[1:]


@pytest.mark.parametrize("order", [1, 2])
def test_a_sentence_with_no_path_does_not_spoil_the_others(order):
    case = Case(order=order)
    before = decode.marginals(case.lattice())[1]
    case.banned[2] = -np.inf
    assert np.isneginf(decode.best_path(case.lattice())[1]).tolist() == [False, True, False, False]
    np.testing.assert_allclose(decode.marginals(case.lattice())[1], [before[0], -np.inf, *before[2:]], **CLOSE)


def test_both_kernels_agree_on_a_very_long_sentence():
    case = Case(lengths=(200_000,))
    fast, general = case.lattice(), case.lattice(beam=100)
    assert (decode.best_path(fast)[0] != decode.best_path(general)[0]).mean() < 1e-4
    for one, other in zip(decode.marginals(fast), decode.marginals(general), strict=True):
        np.testing.assert_allclose(one, other, **CLOSE)


def spans_with_late_evidence(order, late):
    """Labels first, inner, last and outside. A span's first token scores far below outside, and its last far above."""
    case = Case(labels=4, lengths=(4, 3), order=order, scale=0.5)
    case.barred[:] = -np.inf
    case.barred[np.ix_([0, 1], [1, 2])] = case.barred[np.ix_([2, 3, 4], [0, 3, 4])] = 0
    case.node[[1, 4], :3] -= 20
    case.node[[2, 5], 2] += late
    return case


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("late", [0, 20, 26, 60])
def test_pruning_keeps_a_state_that_is_the_only_way_to_a_likely_one(order, late):
    case = spans_with_late_evidence(order, late)
    check_marginals(case, case.lattice(margin=12.0), rtol=1e-3, atol=1e-3)
