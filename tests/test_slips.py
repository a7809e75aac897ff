"""Slips that people make, which must not pass in silence or lose anything."""

import json
from pathlib import Path

import pytest

import tagkit as api
from tests.conftest import TEST, TRAIN, file, needs, refusal, tagkit, tagkit_json
from tests.test_names import read_as

ENTITIES = TRAIN.with_name("entities-train.conll")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("slips") / "model"
    tagkit("train", "-m", path, "--iterations", 3, ENTITIES)
    return path


@pytest.mark.parametrize("header", ["", ",0,1\n", "id,customer,sort\n"])
def test_row_numbers_are_not_names(header):
    listed = file(header + "0,Nairobi,LOC\n1,Halvern Steel,ORG\n2,Oslo,LOC\n", "names.csv")
    assert read_as(listed) == [("Nairobi", "LOC"), ("Halvern Steel", "ORG"), ("Oslo", "LOC")]


def test_names_that_are_numbers_stay():
    assert read_as(file("747,PLANE\n380,PLANE\n320,PLANE\n", "names.csv"))[0] == ("747", "PLANE")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Friday\tDATE\n" + "".join(f"a{number}\tb{number}\n" for number in range(40)), "have 41 types"),
        ("Friday\tday\n", "are not those of the spans"),
    ],
)
def test_odd_types_in_a_list_are_reported(lines, message):
    training = "train", "-m", "model", "--iterations", 1, "--names", "names", ENTITIES
    file(lines, "names")
    assert message in tagkit(*training).stderr
    file("Friday\tdate\n", "names")
    assert "listed name" not in tagkit(*training).stderr


def test_a_list_is_not_sent_to_an_option_that_passes_it_by():
    message = refusal("train", "-m", "model", "--names", file(b"Z\xfcrich\n", "names"), TEST)
    assert "names:1" in message and "--encoding" not in message and "UTF-8" in message


def test_held_out_labels_in_another_spelling_get_a_warning_and_set_no_temperature():
    file(ENTITIES.with_name("entities-test.conll").read_text().replace("B-", "B-X").replace("I-", "I-X"), "dev")
    done = tagkit("train", "-q", "--json", "-m", "model", "--iterations", 3, "--dev", "dev", ENTITIES)
    assert "warning: dev:" in done.stderr and "'B-XPER' is not in" in done.stderr
    assert json.loads(done.stdout)["temperature"] == 1


@pytest.mark.parametrize("to", ["jsonl", "doccano", "label-studio"])
def test_sentences_chosen_from_a_table_keep_their_rows(model, to):
    texts = {"007": "It rained. Zoë flew to Lima on Friday.", "008": "Halvern Steel shut.\nNobody knew why."}
    file("id,body,desk\n" + "".join(f'{key},"{text}",d{key}\n' for key, text in texts.items()), "tickets.csv")
    done = tagkit("select", "-q", "-m", model, "--tokens", 100, "--text", "body", "--to", to, "tickets.csv")
    if to == "label-studio":
        chosen = [task["data"] for task in json.loads(done.stdout)]
    else:
        chosen = list(map(json.loads, done.stdout.splitlines()))
    assert len(chosen) == 4 and done.stderr == ""
    for each in chosen:
        assert texts[each["source_id"]][each["source_start"] :].startswith(each["text"])
        assert each["desk"] == "d" + each["source_id"]


def test_a_labelled_file_that_strays_into_the_pool_gets_a_warning(model):
    pool = file("Zoe\nflew\n\n", "pool")
    assert "its own --exclude" in tagkit("select", "-m", model, "--tokens", 9, ENTITIES, pool).stderr
    assert "warning" not in tagkit("select", "-m", model, "--tokens", 9, "--exclude", ENTITIES, pool).stderr


@pytest.mark.parametrize("command", [["eval"], ["audit", TEST]])
def test_a_page_does_not_replace_a_corpus(command):
    corpus = file("Bo B-PER B-PER\n", "keep.conll")
    assert "not a web page" in refusal(*command, "--html", corpus, stdin="Bo B-PER O\n", status=2)
    assert corpus.read_text() == "Bo B-PER B-PER\n"


def test_a_page_replaces_a_page_of_any_name():
    for label in ("FIRST", "SECOND"):
        tagkit("eval", "--html", "page", stdin=f"Bo B-{label} O\n")
    assert "SECOND" in Path("page").read_text()


def test_a_file_that_was_tagged_twice_gets_a_warning():
    once = "Bo B-PER B-PER\nleft O O\nLima B-LOC O\nso O O\n"
    twice = "".join(f"{line} {line.split()[-1]}\n" for line in once.splitlines())
    assert "tagged twice" in tagkit("eval", stdin=twice).stderr
    assert tagkit_json("eval", stdin=once)["accuracy"] == 75


def test_a_file_without_labels_is_named_among_labelled_ones():
    assert "words: this file has no labels" in refusal("train", "-m", "model", ENTITIES, file("Bo\nleft\n", "words"))


def test_a_misspelled_column_is_not_blamed_on_the_sheets(model):
    book = needs("openpyxl").Workbook()
    for sheet in (book.active, book.create_sheet()):
        sheet.append(["id", "body"])
    book.save("two.xlsx")
    assert "has the column 'bdy'" in refusal("tag", "-m", model, "--text", "bdy", "two.xlsx")


def test_crfsuite_refuses_columns_with_spaces():
    message = refusal("compat", "crfsuite", "learn", "-m", "model", TEST.parents[2] / "tests/golden/train.txt")
    assert "train.txt:1" in message and "no tabs" in message and not Path("model").exists()


def test_the_readings_of_an_unknown_encoding_show_where_they_differ():
    message = refusal("convert", file("Az új kormány megalakulása után a fővárosi lap\n".encode("cp1250")))
    assert "fővá" in message and "fõvá" in message


def test_a_tokeniser_never_cuts_within_a_letter_or_an_emoji():
    rows = "".join(f"{number}\t{sign}\t_\tX\t_\t_\t_\t_\t_\tSpaceAfter=No\n" for number, sign in enumerate("a+b-c", 1))
    tagger = api.train(file(f"# text = a+b-c\n{rows}\n" * 20, "signs.conllu"), tokeniser=True)
    signs = ["a\u0301", "+", "👨\u200d👩\u200d👧", "-", "👍🏽", "+", "🇰🇪", "-", "c\u0327\u0301"]
    assert [token for sentence in tagger.tag_text("".join(signs)) for token in sentence.tokens] == signs


def test_a_table_of_one_column_may_open_with_a_blank_line(model):
    assert read_as(file("\nPeru\nChile\n", "names.csv")) == [("Peru", ""), ("Chile", "")]
    texts = file("\nbody\nShe flew to Nairobi.\n", "texts.csv")
    assert "Nairobi" in tagkit("tag", "-m", model, "--text", 0, "--to", "spans", texts).stdout


def test_check_reports_a_key_that_is_no_character():
    records = file('{"text": "Bo left", "label": {"PER": {"Bo": [[0, 1]]}}}\n', "a.jsonl")
    records.write_text(records.read_text().replace('"text"', '"\\ud800"') + '{"label": {"PER": {"Bo": [[0, 1]]}}}\n')
    assert "\\ud800" in tagkit("check", records, status=1).stdout
    assert "\ud800" in tagkit_json("check", records, status=1)["problems"][0]["message"]
