"""Advice must work: each test takes a remedy's flag from the message, and sees the command succeed with it."""

import re

import pytest

import tagkit as api
from tagkit.errors import DataError
from tests.conftest import TEST, file, refusal, tagkit, tagkit_json

COLUMNS = "Bo\tB-PER\nleft\tO\n\n"
PROSE = "Bo left .\nWe all like Lima .\nIt rained all day\nSo we left .\n"
DIALOGUE = (
    '[{"data": {"talk": [{"author": "A", "text": "Bo left."}]}, "annotations": [{"result": [{"type": "paragraphlabels",'
    '"value": {"start": "0", "end": "0", "startOffset": 0, "endOffset": 2, "paragraphlabels": ["PER"]}}]}]}]'
)
UNREACHED = '{"text": "Bo left.", "label": [[0, 2, "PER"]]}\n' * 9 + '{"text": "Ada left.", "label": []}\n' * 9
# A command, its input, what the message says, the flags that follow from that, and some of the output with them.
REFUSALS = [
    ("convert", PROSE, "--format document", "--format document", "Lima"),
    ("convert", PROSE, "--format text", "--format text", "Lima"),
    ("convert", PROSE, "--format text, raw", "--format raw", "Lima"),
    ("convert", "Bo\tB-PER\nleft O\nus\tO\n", "--separator space", "--separator space", "left"),
    ("convert --to slash", '{"tokens": ["Bo"]}\n', "--to text", "--to text", "Bo"),
    ("convert --format slash", "Bo left\n", "--format text", "--format text", "Bo"),
    ("convert --format conllu", COLUMNS, "--format columns", "--format columns", "B-PER"),
    ("convert --to text", '{"said": "Bo left."}\n', "--word", "--word said", "Bo left ."),
    ("convert --to text", '{"said": ["Bo", "left"]}\n', "--word", "--word said", "Bo left"),
    ("convert --to text", '{\n"items": [{"said": "Bo left."}, {"said": "Hi"}]}\n', "--word", "--word said", "Bo left"),
    ("convert --to columns", '{"tokens": ["-DOCSTART-"]}\n', "--to jsonl", "--to jsonl", "DOCSTART"),
    ("convert --scheme bio", "Bo\tB-PER\tNN\nleft\tO\tVB\n", "--label", "--label 1", "B-PER"),
    ("convert --scheme bioes", "a\tB-X\nb\tO\n\n" * 20 + "c\tO\nd\tI-X\n", "--repair", "--repair", "d\tS-X"),
    ("convert", "林\tB-PER\n".encode("utf-16-le") * 3, "--encoding utf-16-le", "--encoding utf-16-le", "林"),
    ("convert --to segmented", "Bo\tNOUN\nleft\tVERB\n", "--to text", "--to text", "Bo left"),
    ("tag -m MODEL", DIALOGUE, "--to jsonl", "--to jsonl", "left"),
    ("tag -m MODEL --marginals --to slash", COLUMNS, "--to columns", "--to columns", "left"),
    ("tag -m MODEL --nbest 2 --to slash", COLUMNS, "or jsonl", "--to jsonl", "nbest"),
]
ENCODED = {
    "cp1252": "Le café de Noël est très près",
    "gb18030": "林若岚 昨天 去 了 我们 的 青禾镇",
    "big5": "我們 在 這個 國家 的 時候",
    "cp932": "私 は 日本 の 東京 に います",
    "cp949": "우리는 서울에 가고 있습니다",
    "cp1251": "Она вернулась в старый город",
    "cp1250": "Příliš žluťoučký kůň běží městem",
}


@pytest.mark.parametrize(("command", "content", "said", "flags", "expected"), REFUSALS, ids=lambda each: each[:20])
def test_a_flag_that_an_error_names_works(command, content, said, flags, expected, ner_model):
    arguments = [ner_model if word == "MODEL" else word for word in command.split()]
    status = 2 if content is DIALOGUE or "--to slash" in command.partition("MODEL")[2] else 1
    assert re.search(said, refusal(*arguments, file(content), status=status))
    assert expected in tagkit(*arguments, *flags.split(), "data").stdout


@pytest.mark.parametrize("form", ["doccano", "label-studio", "prodigy", "spacy", "records", "json", "parquet", "hipe"])
def test_dropping_the_format_works(form):
    assert "Drop --format" in refusal("convert", "--format", form, file(COLUMNS))
    assert tagkit("convert", "data").stdout == COLUMNS


@pytest.mark.parametrize("encoding", ENCODED)
def test_the_first_encoding_that_is_advised_reads_the_file(encoding):
    data = file("".join(f"{word}\tO\n" for word in ENCODED[encoding].split()).encode(encoding))
    advised = re.search(r"--encoding (\S+) reads", refusal("convert", data))[1]
    assert tagkit("convert", "--to", "text", "--encoding", advised, data).stdout == ENCODED[encoding] + "\n"


@pytest.mark.parametrize(
    ("content", "flags"),
    [(UNREACHED, ["--keep-empty"]), (COLUMNS * 9 + "Ada\t?\nleft\tO\n", ["--unlabelled", "?"])],
    ids=["--keep-empty", "--unlabelled"],
)
def test_a_flag_that_a_warning_names_ends_it(content, flags):
    command = ["train", "-m", "model", "--iterations", "2", file(content)]
    assert flags[0] in tagkit(*command).stderr
    assert flags[0] not in tagkit(*command, *flags).stderr


def test_fewer_folds_let_a_small_file_be_audited():
    assert "--folds" in refusal("audit", "--folds", "4", file(COLUMNS * 3), status=2)
    assert "suspects" in tagkit("audit", "--json", "--folds", "2", "data").stdout


def test_a_tokeniser_is_not_sent_to_folds_which_refuse_it():
    message = refusal("eval", "--tokeniser", file(COLUMNS), status=2)
    assert "give it to tagkit train" in message and "--folds" not in message


@pytest.mark.parametrize("files", [("whole", "part"), ("part", "whole")])
def test_the_file_that_was_cut_short_is_named(files):
    file(COLUMNS * 3, "whole")
    file(COLUMNS * 2, "part")
    assert "part seems to have been cut short" in refusal("eval", *files)


def test_crf_test_sends_a_model_of_a_treebank_to_tag():
    treebank = file("1\tBo\t_\tPROPN\t_\t_\t_\t_\t_\t_\n2\tleft\t_\tVERB\t_\t_\t_\t_\t_\t_\n\n", "a.conllu")
    tagkit("train", "-m", "model", treebank)
    assert "tagkit tag" in refusal("compat", "crf_test", "-m", "model", file("Bo\nleft\n"), status=255)
    assert tagkit("tag", "-m", "model", "data").stdout.split() == ["Bo", "PROPN", "left", "VERB"]


def test_the_training_file_as_dev_gets_one_warning():
    messages = tagkit("train", "-m", "model", "--iterations", 1, "--dev", TEST, TEST).stderr
    assert messages.count("both the training data and held-out data") == 1 and "is also at" not in messages


def test_dictionaries_of_layers_are_not_scored_as_labels():
    annotated = [{"upos": ["DET", "NOUN"], "lemma": ["the", "dog"]}]
    with pytest.raises(DataError, match="dictionary of layers"):
        api.evaluate(annotated, annotated)


def test_a_word_that_was_not_found_is_no_label_in_the_macro_mean():
    file("Bo\tN\nleft\tV\nto-day\tV\n\n", "gold")
    file("Bo\tN\nleft\tV\nto\tV\n-day\tV\n\n", "predicted")
    assert tagkit_json("eval", "gold", "predicted")["macro_f1"] == pytest.approx((100 + 200 / 3) / 2)
