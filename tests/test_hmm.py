"""Hidden Markov models: counted, sampled from, and learned without labels."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import gammaln

import tagkit as api
from tagkit.models.guesser import INITIAL, word_class
from tagkit.training.hmm import gibbs
from tests.conftest import TEST, TRAIN, file, last_column, refusal, tagkit, tagkit_json

KINDS = [(), ("--order", "1"), ("--order", "3"), ("--emission-order", "1"), ("--unseen", "classes")]


@pytest.mark.parametrize("options", KINDS, ids=str)
def test_an_unseen_word_takes_its_label_from_its_place(options):
    tagkit("train", "-m", "model", "-a", "hmm", *options, file("the D\ncat N\nnaps V\n\na D\ndog N\nbarks V\n"))
    assert last_column(tagkit("tag", "-m", "model", stdin="the\nyak\nnaps\n").stdout) == ["D", "N", "V"]


def test_the_guesser_knows_endings_case_and_numbers(models):
    tagger = api.load(models("--label", "1", "-a", "hmm"))
    assert tagger.tag(["They", "glimped", "Ørvik", "and", "9,876", "frobs", "."]) == [
        "PRON",
        "VERB",
        "PROPN",
        "CCONJ",
        "NUM",
        "NOUN",
        "PUNCT",
    ]
    assert tagger.tag(["THE", "TRAIN"])[0] == "DET"


@pytest.mark.parametrize(
    ("word", "expected"),
    {
        "90": "two digits",
        "1990": "four digits",
        "A8956-67": "digits and letters",
        "09-96": "digits and dash",
        "11/9/89": "digits and slash",
        "23,000.00": "digits and comma",
        "1.00": "digits and full stop",
        "456789": "other number",
        INITIAL + "NATO": "capitals",
        "M.": "capital and full stop",
        INITIAL + "Åse": "first word",
        "Åse": "capitalised",
        "can": "lower case",
        ",": "other",
    }.items(),
)
def test_word_classes(word, expected):
    assert word_class(word) == expected


@pytest.mark.parametrize("options", KINDS[:4], ids=str)
def test_the_hmm_is_a_distribution_and_samples_follow_it(options):
    lines = ["a X\nb Y\n", "b X\n", "a Y\n", "a X\nc X\n", "b Y\n", "a X\n", "c Y\nb Y\n"] * 20 + ["d X\n", "e Y\n"]
    tagkit("train", "-m", "model", "-a", "hmm", *options, file("\n".join(lines)))
    texts = [" ".join(words) for n in (1, 2, 3, 4) for words in itertools.product([*"abcde", "<unseen>"], repeat=n)]
    scored = tagkit_json("score", "-m", "model", "--format", "text", stdin="\n".join(texts))["words"]
    shares = np.exp(scored["by_sentence"])
    assert 0.97 < shares.sum() <= 1  # what is missing is longer
    drawn = tagkit("sample", "-m", "model", "-n", "20000", "--to", "text").stdout.splitlines()
    np.testing.assert_allclose([drawn.count(text) / len(drawn) for text in texts[:42]], shares[:42], atol=0.012)
    tokens = sum(len(text.split()) + 1 for text in texts)
    assert scored["perplexity"] == pytest.approx(math.exp(-sum(scored["by_sentence"]) / tokens))


def test_perplexity_prefers_real_sentences(models):
    def perplexity(text):
        return tagkit_json("score", "-m", models("--label", "1", "-a", "hmm"), "--format", "text", stdin=text)["words"][
            "perplexity"
        ]

    assert perplexity("The train is late .") < perplexity("late The . is train") / 2


def test_samples_are_seeded_and_well_formed(models):
    first, again, other = (
        tagkit("sample", "-m", models("-a", "hmm"), "-n", "200", "--seed", seed).stdout for seed in "112"
    )
    assert first == again != other
    report = tagkit_json("check", "-", stdin=first)
    assert report["files"][0]["sentences"] == 200 and report["errors"] == 0


def test_only_an_hmm_generates(pos_model):
    assert "only an HMM" in refusal("sample", "-m", pos_model, status=2)
    assert "only an HMM" in refusal("score", "-m", pos_model, stdin="word\n", status=2)


TRANSITIONS = np.array([[0.7, 0.25, 0.05], [0.35, 0.6, 0.05]])  # to 0, 1, end
EMISSIONS = np.array([[0.6, 0.3, 0.08, 0.02], [0.02, 0.08, 0.3, 0.6]])


@pytest.fixture(scope="module")
def known_hmm_text():
    random, sentences = np.random.default_rng(0), []
    for _ in range(1500):
        state, sentence = 0, []
        while state < 2:
            sentence.append(("abcd"[random.choice(4, p=EMISSIONS[state])], str(state)))
            state = random.choice(3, p=TRANSITIONS[state])
        sentences.append(sentence)
    return sentences


@pytest.mark.parametrize("algorithm", ["baum-welch", "gibbs"])
def test_a_known_hmm_is_recovered(algorithm, known_hmm_text):
    to_the_end = {"tolerance": 0} if algorithm == "baum-welch" else {}
    model = api.train(known_hmm_text, algorithm, states=2, iterations=400, **to_the_end).model
    emissions = np.exp(model.emissions.dense(2, -np.inf))[np.argsort(model.words)].T
    order = np.argsort(-emissions[:, 0])
    np.testing.assert_allclose(emissions[order], EMISSIONS, atol=0.03)
    np.testing.assert_allclose(np.exp(model.transitions.rows[np.ix_(order, [*order, 2])]), TRANSITIONS, atol=0.03)


def dictionary():
    return file(
        "".join("\t".join(row[:2]) + "\n" for sentence in api.read(TRAIN, TEST) for row in sentence), "dictionary"
    )


@pytest.mark.parametrize("start", ["random", "dictionary", "supervised"])
def test_baum_welchs_likelihood_never_falls(start, models):
    options = {
        "random": ["--states", "12"],
        "dictionary": ["--dictionary", dictionary()],
        "supervised": ["--init", models("--label", "1", "-a", "hmm")],
    }
    words = file(tagkit("convert", "--to", "text", TEST).stdout)
    tagkit("train", "-m", "model", "-a", "baum-welch", *options[start], "--format", "text", words)
    curve = np.array(api.load("model").training["curve"])[:, 0]
    assert (np.diff(curve) <= 1e-6 * curve[1:]).all() and curve[-1] < curve[0] - 10
    report = tagkit_json("eval", "-m", "model", "--label", "1", TEST)
    assert report["induced"]["many_to_one"] > 25 if start == "random" else report["accuracy"] > 75


def test_gibbs_with_a_dictionary_reports_on_dev():
    options = ["-a", "gibbs", "--dictionary", dictionary(), "--label", "1", "--dev", TEST, "--iterations", "20"]
    assert "dev accuracy" in tagkit("train", "-m", "model", *options, TRAIN).stderr
    assert tagkit_json("eval", "-m", "model", TRAIN)["accuracy"] > 90


def test_the_gibbs_sweep_samples_the_exact_posterior():
    words, starts, reserves = (
        np.array([0, 0, 1, 0], np.int32),
        np.array([0, 3, 4]),
        np.full(2, 2 * gibbs.EMISSION_PRIOR),
    )

    def tables(path):
        pairs, emitted = np.zeros((3, 3)), np.zeros((2, 3))
        sequence = [2, *path[:3], 2, path[3], 2]
        np.add.at(pairs, (sequence[:-1], sequence[1:]), 1)
        np.add.at(emitted, (words, list(path)), 1)
        return pairs, emitted

    def evidence(counts, prior):
        return (gammaln(counts + prior).sum(axis=1) - gammaln((counts + prior).sum(axis=1))).sum()

    paths = list(itertools.product(range(2), repeat=4))
    exact = np.exp(
        [evidence(p, gibbs.TRANSITION_PRIOR) + evidence(e.T[:2], gibbs.EMISSION_PRIOR) for p, e in map(tables, paths)]
    )
    path, seen = np.zeros(4, np.int32), dict.fromkeys(paths, 0)
    pairs, emitted = tables(path)
    totals, allowed = pairs[:2].sum(axis=1), np.ones((2, 2), bool)
    for chances in np.random.default_rng(0).random((200_000, 4)):
        gibbs.sweep(words, starts, allowed, reserves, chances, path, pairs, emitted, totals, np.empty(2))
        seen[tuple(path.tolist())] += 1
    np.testing.assert_allclose(np.array(list(seen.values())) / 200_000, exact / exact.sum(), atol=0.015)
