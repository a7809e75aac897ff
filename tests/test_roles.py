"""What each column is taken for, and what is said when the data looks wrong."""

import json
from pathlib import Path

import pytest

import tagkit as api
from tagkit.features.lexicons import read_vectors
from tests.conftest import TEST, TRAIN, file, last_column, refusal, tagkit, tagkit_json

SENTENCES = [
    [
        ("We", "PRP", "O"),
        ("sailed", "VBD", "O"),
        ("to", "TO", "O"),
        ("Port", "NNP", "B-LOC"),
        ("Ombry", "NNP", "I-LOC"),
    ],
    [("Tarnwick", "NNP", "B-LOC"), ("was", "VBD", "O"), ("quiet", "JJ", "O")],
    [("Gulls", "NNS", "O"), ("left", "VBD", "O"), ("Quellmere", "NNP", "B-LOC"), ("early", "RB", "O")],
]
PAIRS = [[(word, label) for word, _, label in sentence] for sentence in SENTENCES]
LABELS = [label for sentence in PAIRS for _, label in sentence]


def text(row, above=""):
    """`row` is a pattern, such as "{n} {word} {label}"."""
    return "".join(
        above
        + "".join(row.format(n=n, word=w, pos=p, label=t) + "\n" for n, (w, p, t) in enumerate(sentence, 1))
        + "\n"
        for sentence in SENTENCES
    )


def sheet(header, cell):
    rows = [[cell([row[side] for row in sentence]) for side in (0, 1)] for sentence in PAIRS]
    return header + "".join(f'"{words}","{labels}"\n' for words, labels in rows)


def pairs_in(content, **options):
    corpus = api.read(file(content), **options)
    sides = corpus.by_sentence(corpus.words), corpus.by_sentence(corpus.labels)
    return [list(zip(*sentence, strict=True)) for sentence in zip(*sides, strict=True)]


def reads(model="model"):
    return tagkit_json("inspect", model)["reads"]


LAYOUTS = {
    "a comment like a header": "# one word and one tag per line\n" + text("{word} {label}"),
    "a short comment like a header": "# word tag\n" + text("{word} {label}"),
    "comments with tabs": text("{word}\t{label}", above="# id 1\tdomain=news\n"),
    "comments with tabs over spaces": text("{word} _ _ {label}", above="# id 1\tdomain=news\n"),
    "a counter": text("{n}\t{word}\t{label}"),
    "a counter and a tag": text("{n} {word} {pos} {label}"),
    "an empty last column": text("{word}\t{label}\t_"),
    "a counter and empty columns": text("{n}\t{word}\t{label}\t-\t-"),
    "lists in cells": sheet("tokens,ner_tags\n", repr),
    "numpy's lists in cells": sheet("tokens,ner_tags\n", lambda items: repr(items).replace(",", "\n")),
    "sentences in cells": sheet("text,labels\n", " ".join),
    "sentences in cells, no header": sheet("", " ".join),
    "sentences between tabs": sheet("", " ".join).replace('","', "\t").replace('"', ""),
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_the_plain_reading_is_taken_by_every_command(content):
    assert pairs_in(content) == PAIRS
    assert "warning" not in tagkit("train", "-m", "model", "data").stderr
    assert tagkit_json("eval", "-m", "model", "data")["spans"]["correct"] == 3
    tagged = file(tagkit("tag", "-m", "model", "data").stdout, "tagged")
    for files in ([tagged], ["data", tagged]):
        assert tagkit_json("eval", *files)["spans"]["f1"] == 100


def test_check_gives_each_columns_role_and_reason():
    roles = tagkit_json("check", file(text("{n} {word} {pos} _ {label} {label} -")))["files"][0]["roles"]
    assert [role["role"] for role in roles] == ["ignored", "word", "feature", "ignored", "ignored", "label", "ignored"]
    assert "counts" in roles[0]["reason"] and "copy" in roles[4]["reason"]
    assert "column 2: it is between the word and the label" in tagkit("check", "data").stdout


def test_a_last_column_is_not_empty_for_starting_so():
    assert pairs_in("a DT _\nb NN _\n\n" * 300 + "c NN B-X\n")[-1] == [("c", "B-X")]


@pytest.mark.parametrize("trained", ["{n} {word} {pos} {label}", "{word} {pos} {label}"])
@pytest.mark.parametrize(
    "given", ["{n} {word} {pos} {label}", "{n} {word} {pos}", "{word} {pos} {label}", "{word} {pos}"]
)
def test_a_counter_may_come_or_go_between_training_and_tagging(trained, given):
    tagkit("train", "-m", "model", file(text(trained)))
    result = tagkit("tag", "-m", "model", file(text(given)))
    assert last_column(result.stdout) == LABELS and "warning" not in result.stderr


@pytest.mark.parametrize("row", ["{word} _ _ {label}", "{word} {label} {label}", "{word} x {label} {label}"])
def test_fillers_and_copies_are_not_features(row):
    assert "is not used" in tagkit("train", "-m", "model", file(text(row))).stderr
    assert last_column(tagkit("tag", "-m", "model", stdin=text("{word}")).stdout) == LABELS


def test_the_labels_under_other_names_are_not_a_feature():
    numbered = text("{word} ={label} {label}").replace("=O", "0").replace("=B-LOC", "1").replace("=I-LOC", "2")
    assert "copy" in tagkit("train", "-m", "model", file(numbered * 6)).stderr and reads() == ["0"]


def test_features_can_be_chosen():
    file(text("{word} {label} {label} {pos}"))
    result = tagkit("train", "-m", "model", "--label", 2, "--features", "1,3", "data")
    assert reads() == ["0", "1", "3"] and "warning" not in result.stderr
    tagkit("train", "-m", "model", "--features", "none", TRAIN)
    assert reads() == ["0"]
    assert "--features" in refusal("train", "-m", "model", "--features", "0", TRAIN, status=2)


def test_a_template_that_reads_a_copy_is_warned_of():
    template = file("U0:%x[0,1]\nB\n", "template")
    assert (
        "repeats the labels"
        in tagkit("train", "-m", "model", "-t", template, file(text("{word} {label} {label}"))).stderr
    )


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("word,predicted,label\nAda,O,B-PER\nsails,B-PER,O\n", []),
        ("word,gold,label\nAda,O,B-PER\nsails,B-PER,O\n", []),
        ('{"tokens": ["Ada", "sails"], "gold": ["O", "X"], "tags": ["B-PER", "O"]}', []),
        ('{"tokens": ["Ada", "sails"], "y_pred": ["O", "X"], "tags": ["B-PER", "O"]}', []),
        ('{"tokens": ["Ada", "sails"], "chunk_tags": ["A", "B"], "pos_tags": ["B-PER", "O"]}', ["--label", "pos_tags"]),
    ],
)
def test_other_answers_are_not_features(content, flags):
    assert "is not used" in tagkit("train", "-m", "model", *flags, file(content)).stderr
    assert last_column(tagkit("tag", "-m", "model", stdin="Ada\nsails\n").stdout) == ["B-PER", "O"]


@pytest.mark.parametrize("storage", [[], ["--memory", "4G"]])
def test_files_are_joined_by_their_headers(storage):
    first = file("word pos n label\n" + text("{word} {pos} {n} {label}"), "first")
    swapped = file("word n pos label\n" + text("{word} {n} {pos} {label}"), "swapped")
    tagkit("train", "-m", "ordered", *storage, first, first)
    tagkit("train", "-m", "mixed", *storage, first, swapped)
    assert Path("ordered").read_bytes() == Path("mixed").read_bytes()
    other = file("word case n label\n" + text("{word} {pos} {n} {label}"))
    assert "word, case, n, label" in refusal("train", "-m", "model", first, other)


def test_held_out_data_is_read_as_the_training_data_is():
    report = tagkit_json(
        "train", "-m", "model", "--dev", file("Tarnwick B-LOC _\n", "dev"), file(text("{word} {label} _"))
    )
    assert report["dev"] == 100


def test_gold_labels_are_found_by_what_they_hold():
    tagkit("train", "-m", "model", file(text("{word} {label}")))
    assert tagkit_json("eval", "-m", "model", file(text("{word} {pos} {label}")))["accuracy"] == 100


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (text("{word} X"), "the same label"),
        (text("{n} {label}"), "--word"),
        ("We sailed to the port\tglad\nThe port was very quiet\tsad\n", "one token"),
        (text("{word}\t{label}", above="# id\tnews\n"), "comment"),
    ],
)
def test_data_that_looks_wrong_is_named_by_train_eval_and_check(content, expected):
    assert expected in tagkit("train", "-q", "-m", "model", file(content)).stderr
    assert expected in tagkit("eval", "-m", "model", "data").stderr
    assert expected in tagkit("check", "data", status=int(expected == "comment")).stdout


def test_gold_labels_where_a_feature_should_be_are_named():
    tagkit("train", "-m", "model", file(text("{word}\t{pos}\t{label}")))
    assert "own labels" in tagkit("tag", "-m", "model", stdin=text("{word}\t{label}")).stderr
    assert not tagkit("tag", "-m", "model", stdin=text("{word}\t{pos}")).stderr
    tagkit("train", "-m", "model", "--features", 1, file(text("{word}\t{label}\t{label}")))
    assert not tagkit("tag", "-m", "model", stdin=text("{word}\t{label}")).stderr


def test_running_text_under_a_title_is_not_a_column_of_words():
    tagkit("train", "-m", "model", file(text("{word}\t{label}")))
    story = "Logbook\n\nThe ferry left Port Ombry at noon today.\nWe reached Tarnwick before the rain began.\n"
    assert len(last_column(tagkit("tag", "-m", "model", file(story)).stdout)) == 16
    assert "--format" in tagkit("tag", "-m", "model", stdin=story).stderr


def test_the_sample_raises_no_warning(models):
    for command in (
        ["train", "-m", "model", "-a", "hmm", TRAIN],
        ["tag", "-m", models(), TEST],
        ["eval", "-m", models(), TEST],
    ):
        assert "warning" not in tagkit(*command).stderr


def test_against_scores_the_rivals_prediction():
    ours, rival = file("a X X\nb Y Y\nc X X\nd Y X\n", "ours"), file("a X X\nb Y X\nc X Y\nd Y Y\n", "rival")
    against = tagkit_json("eval", ours, "--against", rival)["against"]
    assert (against["other"], against["difference"]) == (50, 25)


TREEBANK = "1\tOslo\t_\tPROPN\t_\tCase=Nom|Number=Sing\t0\troot\t_\t{}\n2\twon\t_\tVERB\t_\t_\t1\tdep\t_\t{}\n\n"


@pytest.mark.parametrize("outside", ["NE=O|SpaceAfter=No", "SpaceAfter=No"])
def test_a_key_of_misc_is_learned_filled_and_scored_alone(outside):
    gold = file(TREEBANK.format("Gloss=city|NE=B-LOC", outside) * 2)
    tagkit("train", "-m", "model", "--label", "misc.NE", gold)
    tagged = tagkit("tag", "-m", "model", stdin=TREEBANK.format("Gloss=city", "NE=B-X|SpaceAfter=No") * 2).stdout
    assert tagged == gold.read_text()
    assert tagkit_json("eval", "-m", "model", gold)["spans"]["types"]["LOC"]["correct"] == 2
    assert tagkit_json("eval", "--label", "misc.NE", gold, file(tagged, "tagged"))["spans"]["f1"] == 100
    assert "holds no labels" in refusal("train", "-m", "model", "--label", "misc.Other", gold)


def test_a_key_of_feats_goes_back_in_order():
    gold = TREEBANK.format("_", "_")
    tagkit("train", "-m", "model", "--label", "upos+feats.Case", file(gold * 2))
    assert tagkit("tag", "-m", "model", stdin=gold.replace("Case=Nom|", "").replace("PROPN", "_")).stdout == gold


@pytest.mark.parametrize("to", [[], ["--to", "conllu"]])
def test_spans_from_another_format_go_to_misc(to):
    tagkit("train", "-m", "model", file("Oslo B-LOC\nwon O\n"))
    tagged = tagkit("tag", "-m", "model", *to, stdin=TREEBANK.format("_", "SpaceAfter=No")).stdout
    assert tagged == TREEBANK.format("Label=B-LOC", "SpaceAfter=No|Label=O")


def test_convert_keeps_upos_and_misc_for_what_belongs_there():
    converted = tagkit("convert", "--to", "conllu", stdin="word\tupos\tmisc\tner\nOslo\tPROPN\tA=1\tB-LOC\n").stdout
    assert converted == "1\tOslo\t_\tPROPN\t_\t_\t_\t_\t_\tA=1|Label=B-LOC\n\n"
    assert tagkit("convert", "--to", "conllu", stdin="Oslo NNP\n").stdout.split("\t")[3:5] == ["_", "NNP"]


@pytest.mark.parametrize(
    "own",
    [
        {"gold": ["B-ORG", "O"]},
        {"tags": ["B-ORG", "O"], "gold": "checked twice"},
        {"tags": ["O", "O"], "gold": ["B-ORG", "O"], "predicted": ["O", "B-X"]},
        {"spans": [1], "gold_spans": [2], "probability": 0.5, "nbest": 7, "marginals": "none", "tags": "news"},
    ],
)
def test_tag_overwrites_no_json_field(own):
    tagkit("train", "-m", "model", file("Ada B-PER\nsails O\n"))
    given = {"tokens": ["Ada", "sails"], **own}
    written = json.loads(tagkit("tag", "-m", "model", "--marginals", "--nbest", 2, stdin=json.dumps(given)).stdout)
    assert all(value in written.values() for value in [*given.values(), ["B-PER", "O"]])
    assert written.get("gold") == given.get("gold")


def test_tag_says_what_another_format_leaves_out(pos_model):
    assert "deprel" in tagkit("tag", "-m", pos_model, "--to", "jsonl", stdin=TREEBANK.format("_", "_")).stderr


@pytest.mark.parametrize("header", ["", "3 2\n"])
def test_a_vectors_entry_may_hold_spaces(header):
    vectors = read_vectors(file(header + "Route 66 1.0 2.0\n. . . 3.0 4.0\nthe 5 6\n"))
    assert vectors.keys == ["Route 66", ". . .", "the"] and vectors.vectors.tolist() == [[1, 2], [3, 4], [5, 6]]
    for wrong in ("b 1.0", "b -0.123 0.456 0.789"):
        with pytest.raises(api.TagkitError, match="expected a word and 2 numbers"):
            read_vectors(file(f"{header}a 1.0 2.0\nc 1.0 2.0\n{wrong}\n"))


def test_a_column_that_features_leaves_out_is_said_to_be_left_out_by_it():
    assert "column 1: --features does not list it" in tagkit("check", "--features", "none", TRAIN).stdout
