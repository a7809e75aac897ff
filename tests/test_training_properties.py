"""On random small corpora and settings: gradients are right, objectives fall, and pruning changes little."""

import numpy as np
import pytest

import tagkit as api
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schemes import Scheme, convert_scheme
from tagkit.lattice.lattice import Search
from tagkit.runtime.threads import Workers
from tagkit.training import losses
from tagkit.training.optimise.objective import Objective
from tests.conftest import file
from tests.problems import crf_problem, learned_weights
from tests.test_lattice import Case

TEMPLATE = "Ubias\nU0:%x[0,0]\nU1:%x[-1,0]\nU2:%x[1,0]\nB\n"
SEEDS = range(16)


def random_corpus(random, types, scheme):
    """Only a span's last word tells its type, which is what misleads a search that prunes by the past alone."""
    sentences = []
    for number in range(2 * types + 10):
        rows = []
        for kind in (number % types, *random.integers(types, size=random.integers(3))):
            rows += [(f"o{word}", "O") for word in random.integers(9, size=random.integers(3))]
            words = [*(f"w{word}" for word in random.integers(9, size=random.integers(4))), f"end{kind}"]
            rows += [(word, f"{'I' if place else 'B'}-T{kind}") for place, word in enumerate(words)]
        sentences.append(rows)
    corpus = Corpus.of(sentences)
    if scheme is None:
        return corpus.with_labels(corpus.labels.mapped(lambda label: "tag" + label.replace("-", "|")))
    return corpus.with_labels(convert_scheme(corpus.labels, corpus.starts, Scheme("bio"), Scheme(scheme)))


def random_run(seed):
    """Always with enough states, or a high enough order, to be pruned."""
    random = np.random.default_rng(seed)
    order = 2 if seed % 4 == 3 else 1
    scheme = ["bio", "iob1", "bio", "io", "bioes", "bio", None][seed % 7]
    corpus = random_corpus(random, 4 if order == 2 else 40 if scheme is None else 22, scheme)
    settings = {"order": order, "l2": float(random.choice([0.03, 0.3, 1])), "seed": seed}
    if random.random() < 0.5:
        settings |= {"template": file(TEMPLATE, "template"), "bioes": scheme in ("bio", "iob1", "io")}
        settings |= {"pairs": str(random.choice(["all", "seen"]))}
    if random.random() < 0.3:
        settings["l1"] = 0.05
    if scheme and random.random() < 0.3:
        settings["recall_cost"] = 1.5
    return corpus, settings


@pytest.mark.parametrize("seed", SEEDS)
def test_the_pruned_gradient_is_that_of_the_exact_objective(seed):
    corpus, settings = random_run(seed)
    pruned, exact = (crf_problem(corpus, **settings, exact=exact) for exact in (False, True))
    assert pruned.criterion.search.margin < np.inf == exact.criterion.search.margin
    random, used = np.random.default_rng(seed), learned_weights(pruned)
    point, gradient, wanted, scratch = (pruned.parameters.zeros() for _ in range(4))
    point[:] = used * random.normal(0, 0.8, len(used))
    function = Objective(pruned, Workers(2))
    assert function(point, gradient) == pytest.approx(Objective(exact, Workers(1))(point, wanted), rel=1e-4)
    assert np.linalg.norm(gradient - wanted) < 1e-3 * np.linalg.norm(wanted)
    for direction in (gradient, gradient * (random.random(len(used)) < 0.5)):
        step = (0.02 * direction / np.linalg.norm(direction)).astype(np.float32)
        change = function(point + step, scratch) - function(point - step, scratch)
        assert change == pytest.approx(2 * float(gradient @ step), rel=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_objective_falls_to_near_that_of_exact_training(seed):
    corpus, settings = random_run(seed)
    sharded = {"memory": "4G"} if seed % 3 == 0 else {}
    pruned = api.train(corpus, **settings, **sharded, tolerance=1e-5).training
    exact = api.train(corpus, **settings, exact=True, tolerance=1e-5).training
    curve = np.array(pruned["curve"])[:, 0]
    assert pruned["stopped"] == "converged" and (np.diff(curve) <= 0).all() and 0 < curve[-1] < curve[0]
    assert pruned["objective"] == pytest.approx(exact["objective"], rel=0.01)


@pytest.mark.parametrize("order", [1, 2])
def test_a_gold_path_that_pruning_loses_is_found_again(order):
    case = Case(labels=2, lengths=(2,), order=order, scale=0.1)
    case.node[0, 1] -= 13
    case.pair[1, 1] += 20
    found = []
    for search in (Search(margin=12.0), Search()):
        lattice, gold = case.lattice()._replace(search=search), np.array([1, 1], np.int32)
        counts = losses.Counts(np.zeros_like(lattice.transitions.rows))
        residuals = np.zeros_like(lattice.scores)
        found.append([losses.sequence_log_loss(lattice, gold, residuals, counts), residuals, counts.rows])
    for pruned, exact in zip(*found, strict=True):
        np.testing.assert_allclose(pruned, exact, atol=1e-4)
