import csv
import io
import json

import pytest

from tests.conftest import TEST, TRAIN, file, last_column, refusal, tagkit, tagkit_json
from tests.test_reading import CONLLU

BIO = "a B-X\nb I-X\nc B-X\nd O\ne B-Y\n"


@pytest.mark.parametrize("form", ["csv", "tsv", "jsonl", "columns"])
def test_a_trip_through_another_format_loses_nothing(form):
    there = tagkit("convert", "--to", form, TEST)
    back = tagkit("convert", "--to", "columns", stdin=there.stdout)
    assert back.stdout == TEST.read_text("utf-8")
    assert "warning" not in there.stderr + back.stderr


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ("iob1", "I-X I-X B-X O I-Y"),
        ("bioes", "B-X E-X S-X O S-Y"),
        ("bilou", "B-X L-X U-X O U-Y"),
        ("BIO", "B-X I-X B-X O B-Y"),
    ],
)
def test_schemes(scheme, expected):
    converted = tagkit("convert", "--scheme", scheme, stdin="# id = 1\n" + BIO).stdout
    assert last_column(converted)[1:] == expected.split()
    assert tagkit("convert", "--scheme", "bio", stdin=converted).stdout == "# id = 1\n" + BIO


def test_io_says_what_it_merges():
    result = tagkit("convert", "--scheme", "io", file(BIO))
    assert last_column(result.stdout) == ["I-X", "I-X", "I-X", "O", "I-Y"]
    assert "data:3" in result.stderr and "1 boundary lost" in result.stderr


def test_repair_is_on_request():
    assert "--repair" in refusal("convert", "--scheme", "bioes", file(BIO + "f O\ng I-Y\n"))
    assert last_column(tagkit("convert", "--repair", "data").stdout)[-1] == "B-Y"
    assert "not spans" in refusal("convert", "--scheme", "bio", file("a DET\n"))


def test_losses_are_reported():
    result = tagkit("convert", "--to", "columns", file(CONLLU))
    assert result.stdout == "do\tAUX\nn't\tPART\ngo\tVERB\n\n"
    assert all(word in result.stderr for word in ("lemma", "2 comments", "2 range or empty-node rows"))
    assert tagkit("convert", "data").stdout == CONLLU
    assert tagkit("convert", "--to", "columns", "--columns", "lemma,form", "data").stdout.startswith(
        "do\tdo\nnot\tn't\n"
    )
    result = tagkit("convert", "--to", "slash", file("San Remo\tB-LOC\n"))
    assert result.stdout == "San_Remo/B-LOC\n" and "spaces replaced" in result.stderr
    assert "data:1" in refusal("convert", "--to", "slash", file("a\tS/NP\n"))


def test_formulas_stay_text_in_a_spreadsheet():
    words = ["=1+1", "+A1", "-A1", "@SUM(A1)", "a;=1", "-5", "-", "plain"]
    text = json.dumps({"tokens": words, "tags": ["=X"] * len(words)})
    sheet = tagkit("convert", "--to", "csv", stdin=text).stdout
    rows = list(csv.reader(io.StringIO(sheet)))[1:]
    assert [row[1] for row in rows] == ["'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "a;=1", "-5", "-", "plain"]
    assert {row[2] for row in rows} == {"'=X"} and '"a;=1"' in sheet
    assert json.loads(tagkit("convert", "--to", "jsonl", stdin=sheet).stdout) == json.loads(text)


def test_the_input_is_never_overwritten():
    assert "also an input" in refusal("convert", "--to", "csv", "-o", "data", file(BIO), status=2)


def test_check_describes_files():
    report = tagkit_json("check", TRAIN, TEST)
    assert report["errors"] == 0
    expected = {
        "format": "columns",
        "separator": "tab",
        "columns": 3,
        "scheme": "bio",
        "sentences": 320,
        "encoding": "utf-8",
    }
    assert expected.items() <= report["files"][0].items()
    assert "336 spans in BIO" in tagkit("check", TRAIN).stdout


def test_check_lists_problems_with_their_lines():
    train = file("a B-LOC\nb O\n\n" * 3 + "c O\nd I-LOC\n\na B-LOC\nb B-LOC\n\ne B_LOC\n", "train")
    test = file("x B-PER\n\na B-LOC\nb O\n", "test")
    report = tagkit_json("check", train, test, file("a X\nb X\nc\n", "broken"), status=1)
    assert {(problem["kind"], problem["where"]) for problem in report["problems"]} == {
        ("ill-formed span", "train:11"),
        ("conflicting duplicate", "train:14"),
        ("label typo", "train:16"),
        ("not a span label", "train:16"),
        ("label not in training", "test:1"),
        ("shared sentence", "test:3"),
        ("unreadable", "broken:3"),
    }
    assert "train:11: error: the span 'I-LOC' at 'd'" in tagkit("check", train, status=1).stdout
