"""The short cuts in a pass over the data, against the plain sums that they stand for."""

from dataclasses import replace

import numpy as np
import pytest

import tagkit as api
from tagkit.features.index import FeatureIndex, Features
from tagkit.lattice import decode
from tagkit.models.sparse import SparseRows
from tagkit.models.sparse_matmul import Room, add_pairs
from tagkit.runtime.arrays import SLACK, aligned, offsets_of, owners_of, padded
from tagkit.runtime.threads import Workers
from tagkit.training import losses
from tagkit.training.algorithms import options_for
from tagkit.training.linear.dataset import Needs
from tagkit.training.linear.line_groups import groups_of
from tagkit.training.optimise import bundles, layout
from tagkit.training.optimise.objective import Objective
from tagkit.training.optimise.online import PassiveAggressiveLearner
from tagkit.training.optimise.residuals import gather, thin
from tests.conftest import TRAIN, file
from tests.problems import crf_problem, dataset_for, learned_weights
from tests.test_gradients import make_problem


def as_table(features, count):
    table, entries = np.zeros((len(features.starts) - 1, count)), slice(features.starts[-1])
    values = features.values[entries] if len(features.values) else 1
    np.add.at(table, (owners_of(features.starts), features.ids[entries]), values)
    return table


def random_features(random, rows, count, longest, weighed=False):
    starts = offsets_of(random.integers(longest, size=rows))
    features = Features(starts, random.integers(count, size=starts[-1]).astype(np.int32))
    return features._replace(values=random.normal(size=starts[-1]).astype(np.float32)) if weighed else features


@pytest.mark.parametrize("labels", [3, 16, 17, 49, 100])
@pytest.mark.parametrize("weighed", [False, True])
def test_products_with_full_and_partial_rows(labels, weighed):
    random, width = np.random.default_rng(labels), padded(labels + 1)
    table = random.normal(size=(30, labels)).astype(np.float32)
    table[10:20] *= random.random((10, labels)) < 0.3
    pairs, features = SparseRows.from_dense(table), random_features(random, 30, 30, 300, weighed)
    scores = aligned(30 * width + SLACK, fill=0)
    add_pairs(features, pairs, labels, scores, width, Room.empty())
    rows = scores[:-SLACK].reshape(30, width)
    np.testing.assert_allclose(rows[:, :labels], as_table(features, 30) @ table, atol=1e-3)
    assert not rows[:, labels:].any()

    kept, slopes = random.random(30) < 0.5, pairs._replace(values=np.zeros_like(pairs.values))
    gather(features, np.arange(30, dtype=np.int32), scores, width, kept, slopes, labels, Room.empty())
    wanted = (as_table(features, 30) * kept) @ rows[:, :labels] * (table != 0)
    np.testing.assert_allclose(slopes.dense(labels), wanted, rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("candidates", [5, 1000])
def test_bundles_multiply_out_to_the_features(candidates, monkeypatch):
    monkeypatch.setattr(bundles, "MOST_CANDIDATES", candidates)
    random = np.random.default_rng(0)
    features = random_features(random, 3000, 12, 9)
    rest, uses, members = bundles.bundled(features, np.arange(12, dtype=np.int32) % 3, 20)
    count = len(members.starts) - 1
    assert 0 < count <= min(candidates, 20)
    assert np.array_equal(as_table(rest, 12) + as_table(uses, count) @ as_table(members, 12), as_table(features, 12))


def test_lines_that_read_the_same_cells_share_a_group():
    lines = "Ua:%x[0,0]\nUb:%lower[0,0]\nUc:%x[1,0]\nUd:%x[-1,0]\nUd:%x[-2,0]\nUe:%x[2,0]\nUee:%x[2,0]%x[3,0]\nB"
    dataset = dataset_for(api.read(TRAIN), "crf", Needs(), template=file(lines))
    names = FeatureIndex.of(["Ua:x", "Ub:y", "Uc:x", "Ud:x", "Ue:x", "Uee:xy", "other"])
    assert groups_of(dataset.design.extractor.template, names).tolist() == [1, 1, 0, 0, 2, 2, 0]


@pytest.mark.parametrize("kind", ["rows", "pairs", "parts"])
def test_bundles_and_threads_leave_the_gradient_alone(kind, monkeypatch):
    monkeypatch.setattr(layout, "PIECE_SCORES", 40_000)
    monkeypatch.setattr(layout, "STEP_SCORES", 5_000)
    corpus = api.read(TRAIN, label=1)
    if kind != "rows":
        monkeypatch.setattr("tagkit.training.linear.dataset.ALL_PAIRS_STATES", 1)
    if kind == "parts":
        monkeypatch.setattr("tagkit.training.linear.dataset.DENSE_LABELS", 1)
        corpus = corpus.with_labels(corpus.labels.mapped(lambda label: f"{label}|{len(label)}"))
    problem = crf_problem(corpus)
    point, plain, first, second = (problem.parameters.zeros() for _ in range(4))
    point[:] = learned_weights(problem) * np.random.default_rng(0).normal(0, 0.3, len(point))
    function = Objective(problem, Workers(1))
    assert len(function.layouts()[0].members.ids) and bool(len(problem.parameters.shape.parts)) == (kind == "parts")
    unbundled = Objective(replace(problem, groups=lambda: np.empty(0, np.int32)), Workers(1))
    assert function(point, first) == pytest.approx(unbundled(point, plain), rel=1e-6)
    np.testing.assert_allclose(first, plain, rtol=1e-4, atol=1e-3)
    assert Objective(problem, Workers(1), 0.5)(point, first) == Objective(problem, Workers(3), 0.5)(point, second)
    assert np.array_equal(first, second)


def test_thinning_keeps_large_residuals_and_the_sum_of_small_ones():
    residuals = aligned(20_000, 16, fill=0)
    residuals[:, 0] = 10 ** np.random.default_rng(0).uniform(-7, 0, len(residuals))
    residuals[:, 1] = -residuals[:, 0]
    before, kept = residuals.copy(), np.empty(len(residuals), bool)
    thin(residuals, 0.01, kept)
    small = before[:, 0] <= 0.01
    assert kept[~small].all() and np.array_equal(residuals[~small], before[~small])
    assert kept[small].mean() < 0.15
    np.testing.assert_allclose(residuals[small & kept].sum(axis=0), before[small].sum(axis=0), atol=0.01)


@pytest.mark.parametrize("name", ["margin", "margin, order 2", "crf, seen pairs", "crf, parts", "crf, full rows"])
def test_passive_aggressive_steps_along_the_margins_gradient(name, monkeypatch):
    whole, used = make_problem(name, monkeypatch)
    sentence = whole.sample.sentences(0, 1)
    criterion = replace(whole.criterion, loss=losses.margin_loss)
    problem = replace(whole, sample=sentence, criterion=criterion, l2=0).on_sample()
    learner = PassiveAggressiveLearner(problem, replace(options_for("pa", {}), variant=0, averaging=False))
    learner.vector[:] = used * np.random.default_rng(1).normal(0, 1, len(used))
    before, gradient = learner.vector.copy(), problem.parameters.zeros()
    rival, _ = decode.best_path(criterion.lattice(problem.parameters.view(before), sentence))
    loss = Objective(problem, Workers(1))(before, gradient) + np.sqrt((rival != sentence.gold).sum())
    assert gradient.any() and learner.step(1)[0] == pytest.approx(loss, rel=1e-4)
    np.testing.assert_allclose(learner.vector, before - gradient * loss / (gradient @ gradient), atol=1e-4)
