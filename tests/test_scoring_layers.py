"""Checking and scoring files of several layers gives the right answer, or says what to do."""

from tests.conftest import file, tagkit, tagkit_json

DEPTHS = "Bank B-ORG O\nof I-ORG O\nOslo I-ORG B-LOC\nfell O O\n\nAnn B-PER O\nleft O O\n\n"


def test_eval_names_the_flag_when_the_last_two_columns_are_both_predictions():
    tagkit("train", "-m", "model", "--nested", file(DEPTHS * 5))
    tagged = tagkit("tag", "-m", "model", "data").stdout
    assert "give --label 1,2, or --nested" in tagkit("eval", stdin=tagged).stderr
    assert not tagkit("eval", "--nested", stdin=tagged).stderr
    assert not tagkit("eval", "--label", "1,2", stdin=tagged).stderr


def test_columns_of_features_are_not_taken_for_layers():
    assert not tagkit("eval", stdin="Ann NNP B-NP B-PER B-PER\nleft VBD O O O\nus PRP B-NP O B-PER\n").stderr


def test_columns_of_depths_are_scored_against_offsets():
    records = '{"text": "Bank of Oslo fell", "label": [[0, 12, "ORG"], [8, 12, "LOC"]]}\n'
    records += '{"text": "Ann left", "label": [[0, 3, "LOC"]]}\n'
    spans = tagkit_json("eval", "--nested", file(DEPTHS), file(records, "predicted"))["spans"]
    assert (spans["gold"], spans["predicted"], spans["correct"], spans["inner"]["recall"]) == (3, 3, 2, 100)


def test_lemmas_that_look_alike_are_not_called_typos():
    rows = [f"1\t{word}\t{word}\tNOUN\t_\t_\t_\t_\t_\t_\n\n" for word in ["world"] * 60 + ["war"] * 60 + ["World"]]
    data = file("".join(rows), "data.conllu")
    assert "probably meant" not in tagkit("train", "-m", "model", "--label", "lemma", data).stderr
