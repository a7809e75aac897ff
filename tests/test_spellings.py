"""Spans are learned and scored as people write them."""

import json

import pytest

import tagkit as api
from tests.conftest import file, last_column, refusal, tagkit, tagkit_json
from tests.test_eval import counts, rows, score

# Each has two spans of LOC and one of ORG; the second of a pair misses the end of the first span.
SPELLINGS = {
    "underscore": ("O B_LOC I_LOC O B_ORG / B_LOC O O", "O B_LOC O O B_ORG / B_LOC O O"),
    "role last": ("O LOC-B LOC-I O ORG-B / LOC-B O O", "O LOC-B O O ORG-B / LOC-B O O"),
    "role last, underscore": ("O LOC_B LOC_E O ORG_S / LOC_S O O", "O LOC_S O O ORG_S / LOC_S O O"),
    "lower case": ("o b-LOC i-LOC o b-ORG / b-LOC o o", "o b-LOC o o b-ORG / b-LOC o o"),
    "zero": ("0 B-LOC I-LOC 0 B-ORG / B-LOC 0 0", "0 B-LOC 0 0 B-ORG / B-LOC 0 0"),
    "a word for outside": ("NO B-LOC I-LOC NO B-ORG / B-LOC NO NO", "NO B-LOC NO NO B-ORG / B-LOC NO NO"),
    "ioe": ("O I-LOC E-LOC O E-ORG / E-LOC O O", "O E-LOC O O E-ORG / E-LOC O O"),
    "ioe1": ("O I-LOC E-LOC I-LOC O / I-ORG O O", "O O E-LOC I-LOC O / I-ORG O O"),
    "bare": ("O LOC LOC O ORG / LOC O O", "O LOC O O ORG / LOC O O"),
    "opened": ("O I-LOC LOC O I-ORG / I-LOC O O", "O I-LOC O O I-ORG / I-LOC O O"),
}
each_spelling = pytest.mark.parametrize(("gold", "predicted"), SPELLINGS.values(), ids=SPELLINGS)


@each_spelling
@pytest.mark.parametrize("flags", [[], ["--strict"]])
def test_spans_are_scored(gold, predicted, flags):
    result = tagkit("eval", "--json", *flags, stdin=rows(gold, predicted))
    spans = json.loads(result.stdout)["spans"]
    assert counts(spans) == (3, 3, 2) and sorted(spans["types"]) == ["LOC", "ORG"]
    assert "warning" not in result.stderr


@each_spelling
def test_spans_are_learned_saved_and_converted(gold, predicted):
    labels = gold.split()
    data = file("".join("\n" if label == "/" else f"w{place} {label}\n" for place, label in enumerate(labels)))
    assert "warning" not in tagkit("train", "-m", "model", data).stderr
    assert last_column(tagkit("tag", "-m", "model", data).stdout) == [label for label in labels if label != "/"]
    assert api.load("model").spans(["w0", "w1", "w2", "w3", "w4"])[0][:3] == (1, 3, "LOC")
    usual = file(tagkit("convert", "--scheme", "bio", data).stdout, "usual")
    assert last_column(usual.read_text())[:3] == ["O", "B-LOC", "I-LOC"]
    assert tagkit_json("eval", usual, data)["spans"]["f1"] == tagkit_json("eval", data, usual)["spans"]["f1"] == 100


def test_grobids_fields():
    spans = score("I-<title> <title> I-<date> I-<date>", "I-<title> O I-<date> I-<date>")["spans"]
    assert counts(spans) == (3, 3, 2) and sorted(spans["types"]) == ["<date>", "<title>"]


def test_bare_types_without_much_outside_need_their_flag():
    assert score("AU AU TI O", "AU AU AU O")["spans"] is None
    assert counts(score("AU AU TI YR", "AU AU TI TI", "--scheme", "io")["spans"]) == (3, 2, 1)


@pytest.mark.parametrize("tags", ["N V O D N V", "N-M N-S V-S", "NN_S VB_E DT", "0 1 2 0 0"])
def test_other_tags_are_still_not_spans(tags):
    assert score(tags, tags)["spans"] is None


def test_a_stray_label_is_named_and_is_not_outside():
    result = tagkit("eval", "--json", stdin=rows("B-LOC O ORG O B-LOC", "B-LOC O O O B-LOC"))
    assert (
        counts(json.loads(result.stdout)["spans"]) == (3, 2, 2) and "<stdin>:3: the gold label 'ORG'" in result.stderr
    )
    assert "'ORG'" in tagkit("train", "-q", "-m", "model", file("a B-LOC\nb O\nc ORG\nd O\n")).stderr


def test_numbers_are_spans_once_they_have_names():
    data = file('{"tokens": ["to", "Port", "Ombry"], "ner_tags": [2, 0, 1]}\n' * 2)
    names = ["--label-names", "B-LOC,I-LOC,O"]
    assert "--label-names" in tagkit("eval", data, data).stderr
    assert tagkit_json("eval", *names, data, data)["spans"]["correct"] == 2
    tagkit("train", "-m", "model", "--label-names", file("B-LOC\nI-LOC\nO\n", "names"), data)
    assert tagkit_json("eval", "-m", "model", data)["spans"]["correct"] == 2
    tagged = tagkit("tag", "-m", "model", data).stdout
    assert json.loads(tagged.splitlines()[0])["ner_tags"] == [2, 0, 1]
    assert tagkit_json("eval", *names, stdin=tagged)["spans"]["f1"] == 100
    assert "Port/B-LOC" in tagkit("convert", *names, "--to", "slash", data).stdout
    assert "data:1: the label 2 has no name" in refusal("eval", "--label-names", "A,B", data, data)
