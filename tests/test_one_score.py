"""Every way of scoring the same predictions gives the same figures, over every gold span."""

import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tagkit as api
from tagkit.evaluation.scores import Comparison
from tests.conftest import file, refusal, tagkit, tagkit_json

WORDS = ["Bank", "of", "England", "Mara", "left", "Oslo", "today", "Oslobound"]
TAUGHT = [
    {"text": "Bank of England left Oslo", "label": [[0, 15, "ORG"], [21, 25, "LOC"]]},
    {"text": "Mara left England today", "label": [[0, 4, "PER"], [10, 17, "LOC"]]},
]
NESTED = {"text": "Bank of England left Oslo", "label": [[0, 15, "ORG"], [8, 15, "LOC"], [21, 25, "LOC"]]}


def jsonl(records, name):
    return file("".join(json.dumps(record) + "\n" for record in records), name)


@st.composite
def documents(draw):
    """Texts whose spans may nest, cross, share their words, or end inside one."""
    words = draw(st.lists(st.sampled_from(WORDS), min_size=1, max_size=6))
    starts = [len(" ".join([*words[:count], ""])) for count in range(len(words))]
    spans = set()
    for _ in range(draw(st.integers(1, 4))):
        first = draw(st.integers(0, len(words) - 1))
        last = draw(st.integers(first, min(first + 2, len(words) - 1)))
        end = starts[last] + (4 if words[last] == "Oslobound" else len(words[last]))
        spans.add((starts[first], end, draw(st.sampled_from(["ORG", "LOC", "PER"]))))
    return {"text": " ".join(words), "label": sorted(map(list, spans))}


def counted(gold, predicted):
    """The oracle: sets of character offsets."""
    truth, guess = (
        {(number, *span) for number, record in enumerate(side) for span in record["label"]}
        for side in (gold, predicted)
    )
    return len(truth), len(guess), len(truth & guess)


def counts(report):
    return tuple(report["spans"][name] for name in ("gold", "predicted", "correct"))


@settings(max_examples=25, suppress_health_check=list(HealthCheck))
@given(gold=st.lists(documents(), min_size=1, max_size=4), algorithm=st.sampled_from(["crf", "hmm", "perceptron"]))
def test_every_way_of_scoring_a_model_agrees(gold, algorithm):
    taught, held_out = jsonl(TAUGHT * 3, "train.jsonl"), jsonl(gold, "gold.jsonl")
    exact = [] if algorithm == "hmm" else ["--no-shrink"]
    run = tagkit_json("train", "-m", "model", "-a", algorithm, *exact, "--dev", held_out, taught)
    tagger = api.load("model")
    found = [[list(span[:3]) for each in tagger.tag_text(record["text"]) for span in each.spans] for record in gold]
    predicted = [{"text": record["text"], "label": spans} for record, spans in zip(gold, found, strict=True)]
    expected = counted(gold, predicted)

    report = tagkit_json("eval", "-m", "model", held_out)
    tagged = file(tagkit("tag", "-m", "model", held_out).stdout, "tagged.jsonl")
    assert counts(report) == expected
    assert counts(tagkit_json("eval", tagged)) == expected
    assert counts(tagkit_json("eval", held_out, tagged)) == expected
    assert counts(tagkit_json("eval", held_out, jsonl(predicted, "system.jsonl"))) == expected
    assert run["dev"] == pytest.approx(report["spans"]["f1"])
    if algorithm == "crf":
        tuned = tagkit_json("tune", "-m", "tuned", "--no-search", "--dev", held_out, taught)["best"]
        assert tuned["score"] == pytest.approx(tagkit_json("eval", "-m", "tuned", held_out)["spans"]["f1"])
    if "calibration" in report:
        assert sum(each["count"] * each["right"] for each in report["calibration"]["bins"]) == pytest.approx(
            expected[2]
        )
    if not any("Oslobound" in record["text"] for record in gold):  # `read` would cut that word at the span's edge
        corpus = api.read(held_out)
        assert counts(api.evaluate(corpus, tagger.tag_all(corpus)).to_dict()) == expected


@settings(max_examples=40, suppress_health_check=list(HealthCheck))
@given(gold=st.lists(documents(), min_size=1, max_size=3), data=st.data())
def test_overlapping_predictions_are_scored_as_sets(gold, data):
    subsets = (st.lists(st.sampled_from(record["label"]), min_size=1, unique_by=tuple) for record in gold)
    system = [record | {"label": data.draw(subset)} for record, subset in zip(gold, subsets, strict=True)]
    whole, part = jsonl(gold, "whole.jsonl"), jsonl(system, "part.jsonl")
    assert counts(tagkit_json("eval", whole, part)) == counted(gold, system)
    assert counts(tagkit_json("eval", part, whole)) == counted(system, gold)
    assert api.evaluate(api.read(whole), api.read(whole)).spans.f1 == 100


def test_some_of_a_corpus_keeps_its_spans():
    corpus = api.read(jsonl([TAUGHT[1], NESTED, TAUGHT[0]], "gold.jsonl"))
    spans = corpus.select(np.array([2, 1, 1])).gold.spans
    assert [span[:3] for span in spans][2:5] == [(5, 8, "ORG"), (7, 8, "LOC"), (9, 10, "LOC")] and len(spans) == 8


def test_files_with_and_without_offsets_join_their_spans():
    corpus = api.read(jsonl([NESTED], "gold.jsonl"), file("in\tO\nOslo\tB-LOC\n", "more.txt"))
    assert Comparison(corpus.gold, corpus.gold).report().spans.correct == 4


def test_cross_validation_counts_nested_spans():
    trials = tagkit_json("tune", "--no-search", "--folds", 2, jsonl([NESTED] * 8, "gold.jsonl"))["trials"]
    assert trials[0]["score"] == pytest.approx(80)


def test_gold_labels_that_lack_spans_are_not_written_in_silence():
    tagkit("train", "-m", "model", jsonl(TAUGHT, "train.jsonl"))
    assert "lack 1 span" in tagkit("tag", "-m", "model", "--to", "columns", jsonl([NESTED], "gold.jsonl")).stderr
    assert "lack" not in tagkit("tag", "-m", "model", "--to", "brat", "gold.jsonl").stderr
    assert "lack" not in tagkit("tag", "-m", "model", "--to", "columns", "train.jsonl").stderr


def test_a_joined_label_is_scored_by_any_of_its_parts():
    rows = [("the", "DET", "Def=Yes"), ("boats", "NOUN", "Num=Pl"), ("sail", "VERB", "_"), ("home", "NOUN", "_")]
    lines = (f"{n}\t{word}\t_\t{upos}\t_\t{feats}\t_\t_\t_\t_\n" for n, (word, upos, feats) in enumerate(rows, 1))
    treebank = file(("".join(lines) + "\n") * 4, "data.conllu")
    tagkit("train", "-m", "model", "--label", "upos+feats", treebank)
    for label in ("upos", "feats", "feats+upos", "upos+feats"):
        assert tagkit_json("eval", "-m", "model", "--label", label, treebank)["accuracy"] == 100
    for text in ("the\tDET\nboats\tNOUN\n", "the\tDET+Def=Yes\nboats\tNOUN+Num=Pl\n"):
        assert tagkit_json("eval", "-m", "model", stdin=text)["accuracy"] == 100
    assert "upos+feats" in refusal("eval", "-m", "model", "--label", "upos+form", "--word", "lemma", treebank, status=2)
    for label in ("upos", "feats+upos"):
        assert tagkit("explain", "-m", "model", "--errors", "--label", label, treebank).stdout == ""
    whole = tagkit_json("score", "-m", "model", treebank)
    assert tagkit_json("score", "-m", "model", "--label", "feats+upos", treebank) == whole
    assert "--label upos+feats" in refusal("score", "-m", "model", "--label", "upos", treebank, status=2)


def test_python_says_when_gold_spans_shaped_the_tokens(caplog):
    for text, expected in (("Oslobound today", True), ("Oslo today", False)):
        caplog.clear()
        corpus = api.read(jsonl([{"text": text, "label": [[0, 4, "LOC"]]}], "gold.jsonl"))
        api.evaluate(corpus, api.train(corpus, dev=corpus).tag_all(corpus))
        assert caplog.text.count("too high") == 2 * expected
