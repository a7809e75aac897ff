"""One model finds spans within spans."""

import json
from pathlib import Path

import pytest

import tagkit as api
from tests.conftest import file, tagkit, tagkit_json
from tests.layered import depth_columns, doccano, label_studio, nested_texts

TEXT = "The Bank of Peru will walk."
SPANS = [[4, 16, "ORG"], [12, 16, "LOC"]]
HELD_OUT = nested_texts(18, seed=1)


def brat(texts, folder):
    Path(folder).mkdir()
    for number, (text, spans) in enumerate(texts):
        file(text, f"{folder}/{number}.txt")
        lines = [f"T{n}\t{kind} {start} {end}\t{text[start:end]}\n" for n, (start, end, kind) in enumerate(spans, 1)]
        file("".join(lines), f"{folder}/{number}.ann")
    return folder


WRITERS = {
    "doccano": lambda texts, name: file(doccano(texts), f"{name}.jsonl"),
    "label studio": lambda texts, name: file(label_studio(texts), f"{name}.json"),
    "brat": brat,
    "columns": lambda texts, name: file(depth_columns(texts), f"{name}.tsv"),
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nested")
    tagkit("train", "-m", folder / "model", "--nested", file(doccano(nested_texts()), folder / "train.jsonl"))
    return folder / "model"


@pytest.mark.parametrize("form", WRITERS)
def test_every_span_is_learned_and_scored(form):
    train, test = WRITERS[form](nested_texts(), "train"), WRITERS[form](HELD_OUT, "test")
    assert "warning" not in tagkit("train", "-m", "model", "--nested", train).stderr
    tagkit("train", "-m", "model", "--nested", "--dev", test, train)
    spans = tagkit_json("eval", "-m", "model", test)["spans"]
    assert (spans["f1"], spans["gold"]) == (100, sum(len(own) for _, own in HELD_OUT))
    assert spans["inner"]["recall"] == 100


def test_without_the_flag_the_warning_names_it_and_inner_spans_are_missed():
    assert "--nested" in tagkit("train", "-m", "model", WRITERS["doccano"](nested_texts(), "train")).stderr
    spans = tagkit_json("eval", "-m", "model", WRITERS["doccano"](HELD_OUT, "test"))["spans"]
    assert spans["precision"] == 100 and spans["recall"] < 70


@pytest.mark.parametrize("form", ["doccano", "label-studio", "prodigy", "jsonl", "columns"])
def test_what_tag_writes_holds_all_spans(model, form):
    gold = WRITERS["doccano"](HELD_OUT, "gold")
    predicted = file(tagkit("tag", "-m", model, "--to", form, gold).stdout, "predicted")
    assert tagkit_json("eval", "--nested", gold, predicted)["spans"]["f1"] == 100


@pytest.mark.parametrize("form", ["jsonl", "columns"])
def test_copied_gold_spans_are_not_taken_for_predictions(model, form):
    gold = file(doccano([(TEXT, [SPANS[0], [4, 8, "LOC"]]), *HELD_OUT]), "gold.jsonl")
    expected, tagged = tagkit_json("eval", "-m", model, gold)["spans"], tagkit("tag", "-m", model, "--to", form, gold)
    assert expected["correct"] == expected["gold"] - 1 and tagged.stderr == ""
    assert tagkit_json("eval", "--nested", gold, file(tagged.stdout))["spans"] == expected
    assert tagkit_json("eval", "--nested", stdin=tagged.stdout)["spans"] == expected


def test_a_pipe_scores_depth_columns():
    tagkit("train", "-m", "model", "--nested", WRITERS["columns"](nested_texts(), "train"))
    tagged = tagkit("tag", "-m", "model", WRITERS["columns"](HELD_OUT, "test")).stdout
    assert (
        tagkit_json("eval", "--nested", stdin=tagged)["spans"]
        == tagkit_json("eval", "-m", "model", "test.tsv")["spans"]
    )


def test_raw_text_gives_spans_with_probabilities(model):
    found = tagkit("tag", "-m", model, "--format", "document", "--to", "jsonl", "--marginals", stdin=TEXT).stdout
    spans = json.loads(found)["spans"]
    assert [(span["text"], span["type"]) for span in spans] == [("Bank of Peru", "ORG"), ("Peru", "LOC")]
    assert all(0.5 < span["probability"] <= 1 for span in spans)


def test_columns_have_one_for_each_depth(model):
    found = tagkit("tag", "-m", model, "--format", "document", "--to", "columns", stdin=TEXT).stdout
    assert [line.split("\t") for line in found.splitlines()[1:4]] == [
        ["Bank", "B-ORG", "O"],
        ["of", "I-ORG", "O"],
        ["Peru", "I-ORG", "B-LOC"],
    ]


def test_python_gives_all_spans_and_two_types_on_the_same_words(model):
    tagger = api.load(model)
    first, second = tagger.tag_text(TEXT + " We walk in Monaco now.")
    assert [[span.start, span.end, span.type] for span in first.spans] == SPANS
    assert {span.type for span in second.spans} == {"CITY", "LOC"}
    assert list(tagger.annotate(["The", "Bank", "of", "Peru", "will", "walk", "."]).values()) == [
        ["O", "B-ORG", "I-ORG", "I-ORG", "O", "O", "O"],
        ["O", "O", "O", "B-LOC", "O", "O", "O"],
    ]


def test_the_error_page_shows_a_missed_inner_span(model):
    gold = file(doccano([(TEXT, [*SPANS, [4, 8, "<Kind>"]])]), "gold.jsonl")
    tagkit("eval", "-m", model, "--html", "page.html", gold)
    page = Path("page.html").read_text()
    assert '[1,2,"\\u003cKind>","boundary"]' in page and "<Kind>" not in page


def test_spans_that_cross_are_learned_and_reported():
    crossing = [("The Red Sea Port opens.", [[4, 11, "LOC"], [8, 16, "ORG"]])] * 12
    data = file(doccano(nested_texts(30) + crossing), "train.jsonl")
    assert "cross" in tagkit("train", "-m", "model", "--nested", data).stderr
    assert tagkit_json("eval", "-m", "model", data)["spans"]["f1"] == 100


def test_shrinking_and_insight(model):
    tagkit("shrink", "-m", model, "-o", "small")
    gold = WRITERS["doccano"](HELD_OUT, "gold")
    assert tagkit_json("eval", "-m", "small", gold)["spans"]["f1"] == 100
    assert "text, depth 1" in tagkit("inspect", model).stdout
    assert "B-LOC" in tagkit("explain", "-m", model, file(doccano([(TEXT, [])]), "one.jsonl")).stdout


def test_webanno_gets_stacked_spans_back():
    heading = (
        "#FORMAT=WebAnno TSV 3.3\n#T_SP=de.tudarmstadt.ukp.dkpro.core.api.ner.type.NamedEntity|identifier|value\n\n\n"
    )

    def sentence(n, outer, inner):
        both = [each for each in (outer, inner) if each]
        cells = [[outer] if outer else [], [outer] if outer else [], both, []]
        rows = [
            f"{n}-{place}\t{20 * n + start}-{20 * n + start + len(word)}\t{word}\t"
            + ("|".join("*" + each[3:] for each in own) or "_")
            + f"\t{'|'.join(own) or '_'}\t\n"
            for place, (word, start, own) in enumerate(
                zip(["Bank", "of", "Peru", "pays"], [0, 5, 8, 13], cells, strict=True), 1
            )
        ]
        return "#Text=Bank of Peru pays\n" + "".join(rows) + "\n"

    gold = heading + "".join(sentence(n, f"ORG[{2 * n}]", f"LOC[{2 * n + 1}]") for n in range(1, 9))
    tagkit("train", "-m", "model", "--nested", file(gold, "gold.tsv"))
    assert tagkit("tag", "-m", "model", "gold.tsv").stdout == gold
    bare = file(heading + "".join(sentence(n, "", "") for n in range(1, 9)), "bare.tsv")
    tagged = tagkit("tag", "-m", "model", "--label", "value", bare).stdout
    assert "Peru\t*[1]|*[2]\tORG[1]|LOC[2]" in tagged
    assert tagkit_json("eval", "--nested", "gold.tsv", file(tagged, "tagged.tsv"))["spans"]["f1"] == 100
