"""How a text was typeset changes none of its labels, and offsets are always into the original."""

import json

import pytest

import tagkit as api
from tests.annotated import TRAVELS, columns, export, found_in, tagged
from tests.conftest import ROOT, file, last_column, tagkit

MARKS = "\xad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u202a\u2066\u034f"
VERBS = [f"{who}/PRON {verb}/AUX n't/PART go/VERB ./PUNCT" for who in ("We", "They") for verb in ("do", "did")]
VERBS += ["Ask/VERB Mara/PROPN now/ADV ./PUNCT", "We/PRON can/AUX see/VERB Tomas/PROPN ./PUNCT"] * 3
PLAIN, TYPESET = "We don't go. Ask Mara now.", "\u200eWe do\xadn’t \u200b go\u2060. Ask Ma\u200dra\u200b now."
TAGS = ["PRON", "AUX", "PART", "VERB", "PUNCT", "VERB", "PROPN", "ADV", "PUNCT"]


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    tagkit("train", "-m", folder / "model", export(TRAVELS, folder / "export.jsonl"))
    return folder / "model"


def tags_of(text, **keywords):
    return [tag for sentence in tagged(text, **keywords) for tag in sentence["tags"]]


@pytest.mark.parametrize("mark", MARKS, ids=ascii)
def test_an_invisible_mark_is_no_token_and_cuts_none(mark, names):
    text = "Then ~To~mas flew ~ to Cairo~ by night.~ We met Ines in ~Lima~ last year~.".replace("~", mark)
    sentences = tagged(text, model=names)
    assert found_in(text, model=names) == [f"To{mark}mas", "Cairo", "Ines", "Lima"]
    assert [len(each["tokens"]) for each in sentences] == [8, 8]
    assert all([text[start:end] for start, end in each["offsets"]] == each["tokens"] for each in sentences)


def test_a_joiner_holds_only_emoji_together(names):
    family = "\U0001f469\U0001f3fd\u200d\U0001f467"
    assert tagged(f"{family} അവന്\u200d.", model=names)[0]["tokens"] == [family, "അവന്", "."]


@pytest.mark.parametrize("algorithm", ["crf", "hmm", "baseline"])
def test_every_route_gives_the_labels_of_the_plain_text(algorithm):
    tagkit("train", "-m", "model", "-a", algorithm, columns(VERBS))
    tagger, tokens = api.load("model"), ["We", "d\xado", "n’t", "go", "."]
    assert tags_of(PLAIN) == tags_of(TYPESET) == TAGS
    assert tags_of(TYPESET, form="raw") == tags_of(PLAIN, form="raw")
    for times in (1, 40):
        assert [tag for each in tagger.tag_text(f"{TYPESET}\n\n" * times) for tag in each.labels] == TAGS * times
    assert tagger.tag(tokens) == next(iter(tagger.tag_all([tokens]))) == TAGS[:5]
    output = tagkit("tag", "-m", "model", file("\n".join(tokens) + "\n")).stdout
    assert output.split()[::2] == tokens and last_column(output) == TAGS[:5]


@pytest.mark.parametrize("apostrophe", "’‘ʼ´′＇")
def test_a_model_of_any_apostrophe_reads_every_other(apostrophe):
    tagkit("train", "-m", "model", "-a", "baseline", columns([each.replace("'", apostrophe) for each in VERBS]))
    assert tags_of(PLAIN) == tags_of(PLAIN.replace("'", apostrophe)) == TAGS


def test_a_dictionary_is_read_in_plain_typography():
    tagkit("train", "-m", "model", columns(VERBS))
    dictionary = file("n’t\tADV\n", "dictionary")
    for text in (PLAIN, TYPESET):
        assert tagged(text, "--dictionary", dictionary)[0]["tags"][2] == "ADV"


def test_a_learned_tokeniser_reads_plain_text():
    words = [("We", "PRON", "_"), ("do", "AUX", "SpaceAfter=No"), ("n't", "PART", "_"), ("go", "VERB", "SpaceAfter=No")]
    rows = [
        f"{n}\t{w}\t_\t{tag}\t_\t_\t_\t_\t_\t{misc}\n"
        for n, (w, tag, misc) in enumerate([*words, (".", "PUNCT", "_")], 1)
    ]
    tagkit(
        "train", "-m", "model", "--tokeniser", file(("# text = We don't go.\n" + "".join(rows) + "\n") * 8, "a.conllu")
    )
    (sentence,) = tagged("W\xade don’t \u200b go\u2060.")
    assert (sentence["tokens"], sentence["tags"]) == (["W\xade", "do", "n’t", "go", "."], TAGS[:5])


def test_the_forms_of_conllu_spell_its_text():
    tagkit("train", "-m", "model", columns(VERBS))
    output = tagkit("tag", "-m", "model", "--format", "document", "--to", "conllu", file(TYPESET)).stdout
    rows = [line.split("\t") for line in output.splitlines() if line[:1].isdigit()]
    spelled = "".join(row[1] + ("" if "SpaceAfter=No" in row[9] else " ") for row in rows)
    texts = [line.removeprefix("# text = ") for line in output.splitlines() if line.startswith("# text = ")]
    assert spelled.split() == " ".join(texts).split()
    assert [row[3] for row in rows] == TAGS


def test_gold_spans_are_scored_without_their_invisible_edges(names):
    gold = export(["Then [\u200bMa\xadra\u200b|PER] flew to [Oslo\u200f|LOC] by night."])
    assert json.loads(tagkit("eval", "-m", names, "--json", gold).stdout)["spans"]["f1"] == 100


@pytest.mark.parametrize(
    "sentences",
    [
        ["Elle murmure : « Il pleut. »", "Puis elle sort."],
        ["Elle dit : «\u202fViens\u202f!\u202f»", "«\xa0Non.\xa0»", "Il part."],
        ["Er sagte: „Es regnet.“", "„Gut.“", "Dann ging er."],
        ["Er sagte: »Es regnet.«", "»(Leise) Gut.«", "Dann ging er."],
        ["Sie rief: ‚Komm!‘", "Er kam."],
        ["Hon sa: ”Det regnar.”", "”Bra.”", "Han gick."],
        ["Dijo: «Llueve.»", "«¿Qué?»", "Se fue."],
        ['He said: "It rains."', '"Good."', "She left."],
        ["Mara moved to Apt. #12 last year.", "We met there."],
        ["See Art. § 4 and Ste. # 12 there.", "Дом ул. № 5 стоит."],
    ],
    ids=lambda sentences: sentences[0],
)
def test_quotes_and_number_signs_stay_with_their_sentences(sentences, names):
    assert [each["text"] for each in tagged(" ".join(sentences), model=names)] == sentences


def test_quotes_close_in_a_script_without_spaces(names):
    sentences = ["他走了。", "“《雨》很好。”", "“好。”", "《来吧！》", "「行。」"]
    assert [each["text"] for each in tagged("".join(sentences), model=names)] == sentences


@pytest.mark.parametrize("name", ["1/linear", "2/calibrated"])
def test_a_released_model_still_reads_tokens_as_written(name):
    model = ROOT / "tests" / "released" / f"{name}.model"

    def probability(word):
        output = tagkit("tag", "-m", model, "--nbest", 1, "--to", "jsonl", file(f"in ADP\n{word} DET\n")).stdout
        return json.loads(output)["probability"]

    assert probability("t\xadhe") != probability("the")


@pytest.mark.parametrize(("form", "target"), [("raw", "slash"), ("text", "slash"), ("raw", "text")])
@pytest.mark.parametrize("ending", ["\n", "\r\n"], ids=ascii)
def test_output_by_lines_keeps_empty_lines(form, target, ending, names):
    lines = ["", "We met Mara .", "", "Then Ravi flew .", " ", "", "Ines left", ""]
    text = file("".join(line + ending for line in lines))
    command = ("convert",) if target == "text" else ("tag", "-m", names)
    output = tagkit(*command, "--format", form, "--to", target, text).stdout
    assert [len(line.split()) for line in output.splitlines()] == [len(line.split()) for line in lines]


def test_a_line_of_invisible_marks_is_empty(names):
    output = tagkit("tag", "-m", names, "--format", "raw", "--to", "slash", file("We\n\u200b\nWe\n")).stdout
    assert output == "We/O\n\nWe/O\n"


def test_a_space_ends_a_segmented_word():
    tagkit("train", "-m", "model", "--format", "segmented", file("我们 去 北京 。\n他们 用 Linux 。\n" * 4))
    output = tagkit(
        "tag", "-m", "model", "--format", "raw", "--to", "segmented", file("我们去北京。\n\n我们去北 京。\n")
    )
    whole, empty, spaced = output.stdout.splitlines()
    assert (whole, empty) == ("我们 去 北京 。", "") and "北 京" in spaced
    assert "北 京" not in [span.text for each in api.load("model").tag_text("我们去北 京。") for span in each.spans]
    assert "北 京" not in found_in("我们去北 京。")
