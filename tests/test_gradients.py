"""Objectives against enumeration, gradients against finite differences, and the optimisers against SciPy."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

from tagkit.corpus.corpus import Corpus
from tagkit.lattice import decode
from tagkit.runtime.threads import Workers
from tagkit.training import losses
from tagkit.training.linear.dataset import Needs
from tagkit.training.linear.fitting import problem_of
from tagkit.training.optimise import layout, objective
from tagkit.training.optimise.lbfgs import Lbfgs
from tagkit.training.optimise.objective import Objective
from tagkit.training.optimise.stochastic import Stochastic
from tests.conftest import GOLDEN, file, tagkit_json
from tests.problems import dataset_for, learned_weights

TEXT = ["a/.5/B-X b/2/I-X c/1/O a/0/B-Y", "b/-1/B-Y", "c/1/O a/3/B-X d/1/B-X", "a/1/B-X b/1/I-X"]
PLAIN, RICH = "Ubias\nU0:%x[0,0]\nU1:%x[-1,0]\nU2:%x[0,0]/%x[1,0]\nB", "\nUv:%value[0,1]\nB1:%x[0,0]"

CASES = {
    "crf": (losses.sequence_log_loss, {}, {}),
    "crf, values and edges": (losses.sequence_log_loss, {}, {"rich": True}),
    "crf, order 2": (losses.sequence_log_loss, {"order": 2}, {"rich": True, "exact": True}),
    "crf, seen pairs": (losses.sequence_log_loss, {}, {"rich": True, "pairs": "seen"}),
    "crf, bioes": (losses.sequence_log_loss, {}, {"bioes": True}),
    "crf, parts": (losses.sequence_log_loss, {}, {"parts": True}),
    "crf, full rows": (losses.sequence_log_loss, {}, {"full rows": True}),
    "crf, no boundaries": (losses.sequence_log_loss, {}, {"boundaries": False}),
    "partial": (losses.partial_log_loss, {}, {"unlabelled": "B-Y"}),
    "partial, order 2": (losses.partial_log_loss, {"order": 2}, {"unlabelled": "B-Y", "rich": True}),
    "maxent": (losses.local_log_loss, {"order": 0, "local": True}, {}),
    "memm": (losses.local_log_loss, {"local": True}, {"rich": True}),
    "memm, order 2": (losses.local_log_loss, {"order": 2, "local": True}, {}),
    "memm, order 3": (losses.local_log_loss, {"order": 3, "local": True}, {}),
    "margin": (losses.margin_loss, {"probabilistic": False}, {"rich": True}),
    "margin, order 2": (losses.margin_loss, {"order": 2, "probabilistic": False}, {}),
}


def make_problem(name, monkeypatch):
    loss, needs, settings = CASES[name]
    settings = dict(settings)
    template = file(PLAIN + RICH * settings.pop("rich", False))
    corpus = Corpus.of([[token.split("/") for token in sentence.split()] for sentence in TEXT])
    if settings.pop("parts", False):
        monkeypatch.setattr("tagkit.training.linear.dataset.DENSE_LABELS", 1)
        monkeypatch.setattr("tagkit.training.linear.dataset.ALL_PAIRS_STATES", 1)
        template, corpus = None, corpus.with_labels(corpus.labels.mapped("tag{}".format))
    if settings.pop("full rows", False):
        monkeypatch.setattr("tagkit.training.linear.dataset.ALL_PAIRS_STATES", 1)
        monkeypatch.setattr(objective, "SPREAD_CELLS", 0)
        template = None
    needs = dict(needs)
    order = needs.pop("order", 1)
    algorithm = "maxent" if order == 0 else "memm" if needs.get("local") else "crf"
    dataset = dataset_for(corpus, algorithm, Needs(**needs), template=template, order=order or None, **settings)
    problem = problem_of(dataset, loss, l2=0.7)
    return problem, learned_weights(problem)


def enumerated_loss(problem, vector):
    total, weights = 0.0, problem.parameters.view(vector)
    for sentence in range(len(TEXT)):
        encoded, gold = problem.sample.sentences(sentence, sentence + 1)
        lattice = weights.lattice(encoded)._replace(forbidden=problem.criterion.forbidden)
        paths = np.array(list(itertools.product(range(weights.labels), repeat=len(gold))), np.int32)
        scores = np.array([decode.path_scores(lattice, path)[0] for path in paths])
        agreeing = scores[((paths == gold) | (gold < 0)).all(axis=1)]
        total += (scores.max() if problem.criterion.loss is losses.margin_loss else logsumexp(scores)) - logsumexp(
            agreeing
        )
    return total


@pytest.mark.parametrize("name", CASES)
def test_gradient_matches_finite_differences(name, monkeypatch):
    monkeypatch.setattr(layout, "PIECE_SCORES", 100)  # several shards, even for this little data
    problem, used = make_problem(name, monkeypatch)
    function, random = Objective(problem, Workers(2)), np.random.default_rng(3)
    vector, gradient, scratch = (problem.parameters.zeros() for _ in range(3))
    vector[:] = used * random.normal(0, 0.2 if name in ("crf, parts", "crf, full rows") else 0.7, len(used))
    value = function(vector, gradient)
    penalty = float(function.l2 @ vector.astype(float) ** 2) / 2
    assert value == pytest.approx(enumerated_loss(problem, vector) + penalty, rel=1e-5)
    assert not gradient[used == 0].any()
    for index in random.permutation(np.flatnonzero(used))[:150]:
        step = np.zeros_like(vector)
        step[index] = 0.004
        slope = (function(vector + step, scratch) - function(vector - step, scratch)) / 0.008
        assert gradient[index] == pytest.approx(slope, abs=5e-3)


@pytest.mark.parametrize("name", ["crf, values and edges", "crf, seen pairs", "crf, parts", "crf, order 2", "memm"])
def test_stochastic_descent_approaches_the_same_minimum(name, monkeypatch):
    problem, _ = make_problem(name, monkeypatch)
    function, scratch = Objective(problem, Workers(1)), problem.parameters.zeros()
    exact = Lbfgs(function, problem.start(), np.ones_like(scratch), 0, 1e-8, Workers(1))
    lowest = min(exact.step(iteration)[0] for iteration in range(1, 80))
    rough = Stochastic(problem, seed=0, rate=0.05, average_from=200)
    for epoch in range(1, 400):
        rough.step(epoch)
    assert function(rough.parameters(), scratch) == pytest.approx(lowest, rel=0.01)


@pytest.mark.parametrize("l1", [0, 0.3])
def test_lbfgs_finds_scipys_minimum(l1, monkeypatch):
    problem, used = make_problem("crf, values and edges", monkeypatch)
    function, size = Objective(problem, Workers(1)), len(used)

    def split(parts):  # w = plus - minus makes the L1 term smooth, under bounds
        gradient = problem.parameters.zeros()
        value = function((parts[:size] - parts[size:]).astype(np.float32), gradient)
        return value + l1 * parts.sum(), np.concatenate([l1 + gradient, l1 - gradient]).astype(float)

    reference = minimize(split, np.zeros(2 * size), jac=True, bounds=[(0, None)] * (2 * size), tol=1e-10)
    ours = Lbfgs(function, problem.start(), np.ones(size, np.float32), l1, 1e-8, Workers(1))
    assert min(ours.step(iteration)[0] for iteration in range(1, 100)) == pytest.approx(reference.fun, rel=1e-5)
    if l1:
        expected = np.abs(reference.x[:size] - reference.x[size:]) > 1e-3
        assert np.array_equal(np.abs(ours.parameters()) > 1e-3, expected)
        assert np.count_nonzero(ours.parameters()) < used.sum() / 3


def test_the_objective_is_crfpps():
    options = ["-t", GOLDEN / "small.template", "--l2", "1", "--no-boundaries"]
    run = tagkit_json("train", "-m", "model", *options, GOLDEN / "train.txt")
    assert (run["weights"], run["stopped"]) == (1644, "converged")
    assert run["objective"] == pytest.approx(25.30721, abs=2e-5)


def test_the_perceptron_update():
    corpus = Corpus.of([[("they", "N"), ("can", "V"), ("fish", "V")]])
    task = dataset_for(corpus, "perceptron", Needs(probabilistic=False, merge=False), template=file("U%x[0,0]\nB"))
    learner = Stochastic(problem_of(task, losses.margin_loss), seed=0)
    weights = task.parameters.view(learner.vector)
    weights.rows[:] = [[-2, -10], [-3, -1], [-3, -3]]
    weights.transitions.rows[:, :3] = [[-3, -1, -1], [-1, -3, -1], [-1, -2, 0]]  # to N, V, end; from N, V, start
    before = learner.vector.copy()
    assert learner.step(1) == (2, None)
    change = task.parameters.view(learner.vector - before)
    assert change.rows.tolist() == [[0, 0], [0, 0], [-1, 1]]
    assert change.transitions.rows[:, :3].tolist() == [[0, 0, -1], [-1, 1, 1], [0, 0, 0]]


def test_the_perceptron_averages_its_weights():
    corpus = Corpus.of([[("a", "X"), ("a", "Y"), ("b", "X"), ("a", "X"), ("b", "Y")]])
    task = dataset_for(corpus, "perceptron", Needs(probabilistic=False, merge=False), template=file("U%x[0,0]\nB"))
    learner, seen = Stochastic(problem_of(task, losses.margin_loss), seed=0), []
    for epoch in range(1, 8):
        learner.step(epoch)
        seen.append(learner.vector.copy())
    assert not np.array_equal(seen[0], seen[-1])
    np.testing.assert_allclose(learner.parameters(), np.mean(seen, axis=0), atol=1e-6)
