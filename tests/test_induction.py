"""Spectral learning, emissions from features, and the beam sampler."""

import itertools
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gammaln
from scipy.stats import beta

import tagkit as api
from tagkit.runtime.arrays import aligned
from tagkit.training.algorithms import options_for
from tagkit.training.hmm import beam
from tagkit.training.hmm.expectation import Expectation
from tagkit.training.hmm.feature_emissions import FeatureEmissions
from tagkit.training.hmm.unsupervised import prepare_induction
from tagkit.training.trainer import Data
from tests.conftest import TEST, TRAIN, file, refusal, tagkit, tagkit_json
from tests.test_hmm import dictionary

SPECTRAL = "-a", "spectral"
FEATURES = "-a", "baum-welch", "--emissions", "features"
BEAM = "-a", "gibbs", "--sampler", "beam", "--iterations", "60"

TRANSITIONS = np.array([[0.1, 0.7, 0.1, 0.1], [0.2, 0.1, 0.6, 0.1], [0.6, 0.1, 0.2, 0.1]])  # to 0, 1, 2, end
EMISSIONS = np.array(  # the first three words are the anchors
    [[0.4, 0, 0, 0.3, 0.2, 0.1], [0, 0.5, 0, 0.1, 0.1, 0.3], [0, 0, 0.3, 0.2, 0.4, 0.1]]
)


def samples(emissions, sentences):
    random, drawn = np.random.default_rng(0), []
    for _ in range(sentences):
        state, sentence = random.integers(3), []
        while state < 3:
            sentence.append(("abcdef"[random.choice(6, p=emissions[state])], str(state)))
            state = random.choice(4, p=TRANSITIONS[state])
        drawn.append(sentence)
    return drawn


def dataset_of(sentences, options):
    return prepare_induction(Data.of(api.Corpus.of(sentences, labelled=False)), options)


def test_spectral_recovers_a_known_hmm():
    model = api.train(samples(EMISSIONS, 4000), "spectral", states=3).model
    emissions = np.exp(model.emissions.dense(3, -np.inf))[np.argsort(model.words)].T
    order = emissions[:, :3].argmax(axis=0)
    np.testing.assert_allclose(emissions[order], EMISSIONS, atol=0.03)
    np.testing.assert_allclose(np.exp(model.transitions.rows[np.ix_(order, [*order, 3])]), TRANSITIONS, atol=0.03)


@pytest.mark.slow
def test_spectral_gives_one_result_however_it_is_run():
    for name, flags in {"plain": [], "seeded": ["--seed", 5], "on-disk": ["--memory", "2G"]}.items():
        tagkit("train", "-m", name, *SPECTRAL, "--states", 8, *flags, TRAIN)
    assert len({tagkit("tag", "-m", name, TEST).stdout for name in ("plain", "seeded", "on-disk")}) == 1
    assert "Give --states" in refusal("train", "-m", "model", *SPECTRAL, TRAIN, status=2)
    assert "cannot anchor 3" in refusal("train", "-m", "model", *SPECTRAL, "--states", 3, file("a\nb\n"))


@pytest.mark.parametrize("method", [SPECTRAL, FEATURES, BEAM], ids=" ".join)
def test_each_gives_an_ordinary_hmm(method):
    words = file(tagkit("convert", "--to", "text", TRAIN).stdout)
    tagkit("train", "-m", "model", *method, "--states", 12, "--format", "text", words)
    assert tagkit_json("eval", "-m", "model", "--label", 1, TEST)["induced"]["many_to_one"] > 35
    sampled = tagkit("sample", "-m", "model", "-n", 5).stdout
    assert tagkit_json("score", "-m", "model", stdin=sampled)["words"]["perplexity"] > 1
    commonest = tagkit_json("inspect", "model")["commonest"]
    assert "the" in [listed[0] for listed in commonest.values()]
    assert " ".join(commonest["C01"]) in tagkit("inspect", "model").stdout
    for other in (FEATURES, BEAM):
        flags = "--init", "model", "--states", len(commonest), "--format", "text"
        assert tagkit_json("train", "-m", "next", *other, *flags, words)["induced"]
    assert "Drop --states" in refusal(
        "train", "-m", "next", *FEATURES, "--init", "model", "--states", 2, TRAIN, status=2
    )


@pytest.mark.parametrize("method", [FEATURES, BEAM], ids=" ".join)
def test_a_dictionary_is_kept_to(method):
    listed = dictionary()
    listed.write_text(listed.read_text() + "zzz\tUNUSED\n")
    tagkit("train", "-m", "model", *method, "--dictionary", listed, TRAIN)
    assert tagkit_json("eval", "-m", "model", "--label", 1, TRAIN)["accuracy"] > 90


@pytest.mark.parametrize("method", [FEATURES, BEAM[:4]], ids=" ".join)
@pytest.mark.slow
def test_a_resumed_run_ends_as_an_unbroken_one(method):
    flags = *method, "--states", 6, TRAIN
    tagkit("train", "-m", "whole", "--iterations", 6, *flags)
    for limit in (3, 6):
        tagkit("train", "-m", "resumed", "--iterations", limit, "--checkpoint", "state", "--resume", *flags)
    assert Path("whole").read_bytes() == Path("resumed").read_bytes()


def test_rare_words_share_evidence_through_their_endings():
    """Their neighbours say nothing, since every sentence is one word."""
    stems = ["".join(letters) for letters in itertools.product("bdfg", "aeiou", "lmnp")]
    known = {stem + ending: [tag] for stem in stems[:70] for ending, tag in (("ing", "V"), ("ous", "A"))}
    unknown = [[stem + ending] for stem in stems[70:] for ending in ("ing", "ous")]
    tagger = api.train([[word] for word in known] + unknown, "baum-welch", emissions="features", dictionary=known)
    assert tagger.tag_all(unknown) == [["V"], ["A"]] * 10


def test_the_gradient_of_the_feature_model():
    options = options_for("baum-welch", {"emissions": "features", "dictionary": {"a": ["X"], "bb": ["Y", "Z"]}})
    dataset = dataset_of([["a", "bb", "C"], ["bb", "a"], ["C"]], options)
    learner, counting = FeatureEmissions(dataset, options), Expectation(dataset, 1).under
    size, random = len(learner.state()["point"]), np.random.default_rng(0)
    point, gradient, scratch = aligned(size), aligned(size), aligned(size)
    point[:] = random.normal(0, 0.3, size)
    learner._loss(counting, point, gradient)
    for step in np.eye(size, dtype=np.float32) * 0.01:
        change = learner._loss(counting, point + step, scratch) - learner._loss(counting, point - step, scratch)
        assert change / 2 == pytest.approx(gradient @ step, abs=2e-5)


@pytest.mark.slow
def test_the_beam_sampler_samples_the_exact_posterior(monkeypatch):
    """With two states, the popularity is one number, which a sum over a grid integrates out."""
    monkeypatch.setattr(beam, "EMISSION_PRIOR", 0.5)
    options = options_for("gibbs", {"sampler": "beam", "states": 2})
    sampler = beam.BeamSampler(dataset_of([["a", "a", "b"], ["a"]], options), options)

    def evidence(counts, priors):
        whole = gammaln(priors.sum(axis=-1)) - gammaln((counts + priors).sum(axis=-1))
        return (whole + (gammaln(counts + priors) - gammaln(priors)).sum(axis=-1)).sum(axis=-1)

    first = beta.ppf((np.arange(2000) + 0.5) / 2000, beam.NOVELTY / 2, beam.NOVELTY / 2)
    priors = np.stack([beam.CONCENTRATION * first, beam.CONCENTRATION * (1 - first), 0 * first + beam.END_PRIOR], 1)
    exact = {}
    for path in itertools.product(range(2), repeat=4):
        pairs, emitted, sequence = np.zeros((3, 3)), np.zeros((2, 2)), [2, *path[:3], 2, path[3], 2]
        np.add.at(pairs, (sequence[:-1], sequence[1:]), 1)
        np.add.at(emitted, (list(path), [0, 0, 1, 0]), 1)
        exact[path] = np.exp(evidence(pairs, priors[:, None]) + evidence(emitted, np.full(2, 0.5))).mean()

    random, counts, seen = np.random.default_rng(0), sampler.count(), Counter()
    for _ in range(40_000):
        counts = sampler.redraw(counts, random)
        path = tuple(sampler.path.tolist())
        seen.update([path, tuple(1 - state for state in path)])  # the states' names can be swapped
    for path, weight in exact.items():
        assert seen[path] / seen.total() == pytest.approx(weight / sum(exact.values()), abs=0.008)


def test_the_beam_sampler_leaves_out_states_that_it_does_not_need():
    text = samples(np.kron(np.eye(3), [0.5, 0.5]), 300)
    tagger = api.train(text, "gibbs", sampler="beam", states=12)
    assert 3 <= len(tagger.labels) <= 6
    found = Counter(
        zip(
            itertools.chain(*tagger.tag_all([[word for word, _ in rows] for rows in text])),
            (state for rows in text for _, state in rows),
            strict=True,
        )
    )
    right = sum(max(count for (own, _), count in found.items() if own == label) for label in {own for own, _ in found})
    assert right / found.total() > 0.95


def test_induced_labels_are_scored_against_a_treebanks_own():
    treebank = file(tagkit("convert", "--label", 1, "--to", "conllu", TEST).stdout, "treebank")
    tagkit("train", "-m", "model", *SPECTRAL, "--states", 8, TRAIN)
    expected = tagkit_json("eval", "-m", "model", "--label", 1, TEST)["induced"]
    assert tagkit_json("eval", "-m", "model", treebank)["induced"] == expected
    tagged = file(tagkit("tag", "-m", "model", treebank).stdout)
    assert tagkit_json("eval", "--induced", treebank, tagged)["induced"] == expected
    assert tagkit_json("eval", "--induced", tagged)["induced"] == expected
