"""Decoding options on trained models, and the public decoders on the worked examples."""

import itertools
import json
import math
import pickle

import conllu
import numpy as np
import pytest

import tagkit as api
from tagkit import decoding
from tests.conftest import TEST, TRAIN, file, last_column, refusal, tagkit, tagkit_json
from tests.test_reading import CONLLU

WORDS = {"they": (-2, -10), "can": (-3, -1), "fish": (-3, -3)}
CHAIN = [[-3, -1], [-1, -3]], [-1, -2], [-1, -1]


@pytest.mark.parametrize(
    ("sentence", "ranked", "log_z", "nouns"),
    [
        ("they can fish", {"NVN": -10, "NVV": -12, "NNV": -14, "NNN": -16}, -9.854889, [0.999967, 0.018002, 0.867087]),
        ("they can can fish", {"NVVN": -14, "NVNV": -14}, -13.113214, [0.999926, 0.064519, 0.468901, 0.523685]),
        ("fish can", {"NV": -7, "VN": -10, "VV": -10, "NN": -11}, -6.888557, [0.910927, 0.060921]),
    ],
)
def test_worked_examples(sentence, ranked, log_z, nouns):
    arguments = [WORDS[word] for word in sentence.split()], *CHAIN
    for beam in (None, 2):
        path, score = decoding.viterbi(*arguments, beam=beam)
        assert ("".join("NV"[label] for label in path), score) == next(iter(ranked.items()))
    assert {
        "".join("NV"[label] for label in path): score for path, score in decoding.nbest(*arguments, n=len(ranked))
    } == ranked
    assert decoding.log_partition(*arguments) == pytest.approx(log_z, abs=1e-6)
    np.testing.assert_allclose(decoding.marginals(*arguments)[:, 0], nouns, atol=1e-6)
    np.testing.assert_allclose((decoding.sample(*arguments, n=20_000, seed=0) == 0).mean(axis=0), nouns, atol=0.015)


def test_the_worked_hmm():
    tables = [[0.02, 0.02], [0.08, 0.07]], [[0.0001, 0.77], [0.65, 0.0001]], [0.8, 0.1], [0.5, 0.5]
    ranked = decoding.nbest(*map(np.log, tables), n=2)
    assert [(path, math.exp(score)) for path, score in ranked] == [
        ([0, 1], pytest.approx(0.0004312, rel=1e-5)),
        ([1, 0], pytest.approx(0.000052, rel=1e-5)),
    ]


def test_second_order_arrays():
    scores, links = np.random.default_rng(0).normal(size=(4, 3)), np.random.default_rng(1).normal(size=(3, 3, 3))
    totals = {p: scores[range(4), p].sum() + links[p[:3]] + links[p[1:]] for p in itertools.product(range(3), repeat=4)}
    assert tuple(decoding.viterbi(scores, links)[0]) == max(totals, key=totals.get)
    assert decoding.log_partition(scores, links) == pytest.approx(np.logaddexp.reduce(list(totals.values())), abs=1e-5)


@pytest.mark.parametrize("arguments", [([], []), ([[0, 0]], [[0]]), ([[np.nan]], [[0]]), ([[-np.inf]], [[0]])], ids=str)
def test_bad_arrays_are_refused(arguments):
    with pytest.raises(api.TagkitError):
        decoding.viterbi(*arguments)


PROBABILISTIC = [("crf",), ("crf", "--order", "2"), ("maxent",), ("memm",), ("memm", "--order", "2"), ("hmm",)]
SENTENCE = [("Visit", "VERB"), ("Zorbix", "PROPN"), ("Hall", "PROPN")]


@pytest.mark.parametrize("options", PROBABILISTIC, ids=" ".join)
@pytest.mark.parametrize("limit", ["none", "pins", "dictionary", "unconstrained"])
def test_probabilities_agree_with_each_other_under_every_limit(options, limit, models):
    tagger = api.load(models("-a", *options))
    allowed = ["O", "B-LOC", "I-LOC", "I-ORG"]
    how = api.Decoding(limit != "unconstrained", dictionary={"Hall": allowed} if limit == "dictionary" else None)
    pins = [None, "B-ORG", None] if limit == "pins" else None
    ranked = tagger.nbest(SENTENCE, 1000, how, pins=pins)
    assert len({tuple(entry.labels) for entry in ranked}) == len(ranked)
    assert sum(entry.probability for entry in ranked) == pytest.approx(1, abs=1e-4)
    assert ranked[0].labels == tagger.tag(SENTENCE, how, pins=pins)
    marginals = tagger.marginals(SENTENCE, how, pins=pins)
    for token, shares in enumerate(marginals):
        for label, share in shares.items():
            assert share == pytest.approx(sum(e.probability for e in ranked if e.labels[token] == label), abs=1e-4)
    if limit == "pins":
        assert marginals[1]["B-ORG"] == pytest.approx(1)
    elif limit == "dictionary":
        assert {entry.labels[2] for entry in ranked} <= set(allowed)
    else:
        for entry in ranked[:5]:
            assert tagger.score(SENTENCE, entry.labels, how) == pytest.approx(math.log(entry.probability), abs=1e-3)
    if limit != "unconstrained":
        assert not any(entry.labels[0].startswith("I") for entry in ranked)
        for start, end, kind, probability in tagger.spans(SENTENCE, how, pins=pins):
            exact = [f"B-{kind}"] + [f"I-{kind}"] * (end - start - 1)
            there = [e for e in ranked if e.labels[start:end] == exact and e.labels[end : end + 1] != [f"I-{kind}"]]
            assert probability == pytest.approx(sum(entry.probability for entry in there), abs=1e-4)


def test_constraints_can_be_switched_off():
    tagkit("train", "-m", "model", "-a", "maxent", "--no-bioes", file("New B-LOC\nYork I-LOC\n\nwe O\n\n" * 5))
    assert last_column(tagkit("tag", "-m", "model", stdin="York\n").stdout) != ["I-LOC"]
    assert last_column(tagkit("tag", "-m", "model", "--no-constraints", stdin="York\n").stdout) == ["I-LOC"]


@pytest.mark.parametrize("algorithm", ["crf", "hmm", "memm", "perceptron", "baseline"])
@pytest.mark.parametrize("search", [[], ["--beam", "1"]], ids=str)
def test_pins_overrule_the_model(algorithm, search, models):
    pinned = "The DET O\n\nof ADP _\nthe DET I-PER\nday NOUN ?\n"
    labels = last_column(tagkit("tag", "-m", models("-a", algorithm), "--pin", *search, stdin=pinned).stdout)
    assert labels[:3] == ["O", "B-PER", "I-PER"]


def test_impossible_pins_are_explained(ner_model):
    assert "<stdin>:3: no well-formed" in refusal("tag", "-m", ner_model, "--pin", stdin="a X O\n\nb X O\nc X I-PER\n")
    assert "<stdin>:1: the model has no label 'B-PRE'" in refusal("tag", "-m", ner_model, "--pin", stdin="a X B-PRE\n")
    assert "needs a column of labels" in refusal("tag", "-m", ner_model, "--pin", stdin="a\n")


def test_a_dictionary_file_limits_labels(pos_model):
    tagged = tagkit("tag", "-m", pos_model, "--dictionary", file("The\tNOUN VERB\n"), stdin="The\nend\n").stdout
    assert last_column(tagged)[0] in ("NOUN", "VERB")


@pytest.mark.parametrize("options", [*PROBABILISTIC, ("ssvm", "--order", "2")], ids=" ".join)
def test_a_wide_beam_is_viterbi_and_a_narrow_one_is_still_well_formed(options, models):
    model = models("-a", *options)
    assert (
        tagkit("tag", "-m", model, "--beam", "1000", TEST).stdout == tagkit("tag", "-m", model, "--exact", TEST).stdout
    )
    assert tagkit_json("eval", "-m", model, "--beam", "1", TEST)["spans"]["ill_formed"]["predicted"] == 0


def test_posterior_decoding_takes_each_tokens_likeliest_label(pos_model, ner_model):
    tagger = api.load(pos_model)
    for sentence in api.read(TEST):
        expected = [max(shares, key=shares.get) for shares in tagger.marginals(sentence)]
        assert tagger.tag(sentence, api.Decoding(posterior=True)) == expected
    assert tagkit_json("eval", "-m", ner_model, "--posterior", TEST)["spans"]["ill_formed"]["predicted"] == 0


@pytest.mark.parametrize("algorithm", ["perceptron", "ssvm", "baseline"])
def test_scores_that_are_not_probabilities_say_so(algorithm, models):
    model = models("-a", algorithm)
    for arguments in (["tag", "--marginals"], ["tag", "--posterior"], ["score"]):
        assert "not probabilities" in refusal(*arguments, "-m", model, TEST, status=2)
    ranked = tagkit("tag", "-m", model, "--nbest", "2", TEST).stdout
    assert ranked.count("# rank = 2") == 80 and "probability" not in ranked


def test_detailed_output_in_columns_and_json_agrees(ner_model):
    text, flags = "-DOCSTART-\n\nin\nNairobi\n\nYes\n", ["tag", "-m", ner_model, "--nbest", "2", "--marginals"]
    blocks = tagkit(*flags, stdin=text).stdout.split("\n\n")
    record = json.loads(tagkit(*flags, "--to", "jsonl", stdin=text).stdout.splitlines()[0])
    assert blocks[0] == "-DOCSTART-" and len(blocks) == 6
    rank, score, probability, _, row = blocks[1].split("\n")
    best, span = record["nbest"][0], record["spans"][0]
    assert (rank, score, probability) == (
        "# rank = 1",
        f"# score = {best['score']:.6f}",
        f"# probability = {best['probability']:.6g}",
    )
    word, label, own, whole, _ = row.split("\t")
    assert (word, label) == (span["text"], "B-" + span["type"]) == ("Nairobi", "B-LOC")
    assert (float(own), float(whole)) == pytest.approx((record["marginals"][1][label], span["probability"]), abs=1e-6)


def test_detailed_conllu_is_still_conllu(pos_model):
    sentences = conllu.parse(tagkit("tag", "-m", pos_model, "--nbest", "3", "--marginals", stdin=CONLLU * 2).stdout)
    assert [sentence.metadata["rank"] for sentence in sentences] == list("123123")
    assert all(len(sentence) == 5 for sentence in sentences)
    assert [sentence.metadata["sent_id"] for sentence in sentences] == ["1", "1-rank2", "1-rank3"] * 2
    assert {"SpaceAfter", "Probability"} <= set(sentences[0][-1]["misc"])


def test_score_gives_each_labellings_log_probability(ner_model):
    lines = tagkit(
        "score", "-m", ner_model, stdin="to X O\nLisbon X B-LOC\n\nto X I-LOC\n\nto X B-NEW\n"
    ).stdout.split()
    assert float(lines[0]) == pytest.approx(api.load(ner_model).score(["to", "Lisbon"], ["O", "B-LOC"]), abs=1e-5)
    assert lines[1:] == ["-inf", "-inf"]


@pytest.mark.parametrize("algorithm", ["crf", "hmm"])
def test_the_python_api(algorithm):
    train, test = api.read(TRAIN, label=1), api.read(TEST, label=1)
    tagger = api.train(train, algorithm)
    tagger.save("model")
    sentences = [[row[0] for row in sentence] for sentence in test]
    predicted = api.load("model").tag_all(test)
    assert predicted == tagger.tag_all(sentences) == [tagger.tag(sentence) for sentence in sentences]
    assert api.evaluate(test, predicted).accuracy == tagkit_json("eval", "-m", "model", TEST)["accuracy"]
    assert tagger.tag_all([[], sentences[0]]) == [[], predicted[0]] and tagger.tag([]) == tagger.marginals([]) == []
    assert pickle.loads(pickle.dumps(tagger)).tag(sentences[0]) == predicted[0]


def test_the_python_api_explains_mistakes(models):
    tagger = api.load(models("-a", "crf"))
    for call, expected in [
        (lambda: tagger.tag("one string"), "not one string"),
        (lambda: tagger.tag(["only", "words"]), "reads column 1"),
        (lambda: tagger.tag([("a", "B"), ("c",)]), "equally many"),
        (lambda: api.train([[("a", 1)]]), "must be a string"),
        (lambda: api.train(TRAIN, l3=1), "no setting called"),
        (lambda: api.evaluate([["O"]], [["O", "O"]]), "sentence 1"),
    ]:
        with pytest.raises(api.TagkitError, match=expected):
            call()
