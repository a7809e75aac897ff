"""Only answers are learned and scored, and none is dropped or invented without a word."""

import json
import re

import pytest

import tagkit as api
from tests.annotated import TRAVELS, columns, export, found_in, record
from tests.conftest import file, last_column, tagkit, tagkit_json

BLANK = [f"Then Mara flew to Oslo on day {day}." for day in range(40)]
SENTENCES = [f"{name}/B-PER flew to {place}/B-LOC ." for name in ("Ada", "Bo", "Cy") for place in ("Oslo", "Lima")]


def train(*arguments):
    return tagkit("train", "-m", "model", *arguments).stderr


def spans_read(path):
    records = map(json.loads, tagkit("convert", "--to", "prodigy", path).stdout.splitlines())
    return [each["text"][span["start"] : span["end"]] for each in records for span in each["spans"]]


@pytest.mark.parametrize("storage", [(), ("--memory", "1G")], ids=str)
@pytest.mark.parametrize("place", [0, 4, 8])
def test_a_long_run_without_spans_is_not_learned(place, storage):
    said = train(*storage, export([*TRAVELS[:place], *BLANK, *TRAVELS[place:8]]))
    assert f"export.jsonl:{place + 1}: passing over 40 texts with no spans" in said and "8 sentences" in said
    assert found_in("Then Mara flew to Oslo by night.") == ["Mara", "Oslo"]


def test_the_unreached_end_of_a_small_file_is_found_beside_a_large_one():
    said = train("-a", "baseline", export(TRAVELS + BLANK[:10], "a.jsonl"), export(TRAVELS * 10, "b.jsonl"))
    assert "a.jsonl:33: passing over 10 texts" in said


def test_scattered_texts_without_spans_are_answers():
    texts = [text for number in range(10) for text in (*BLANK[4 * number : 4 * number + 4], TRAVELS[number])]
    said = train("-a", "baseline", export([*texts, *(f"It rained for {days} days." for days in range(6))]))
    assert "warning" not in said and "56 sentences" in said


def test_keep_empty_makes_them_answers():
    data = export(TRAVELS[:8] + BLANK)
    said = train("--keep-empty", data)
    assert "warning" not in said and "48 sentences" in said
    assert tagkit_json("check", "--keep-empty", data)["problems"] == []


def test_unreached_texts_are_not_scored():
    data = export(TRAVELS + BLANK, "half.jsonl")
    assert tagkit_json("train", "-m", "model", "--dev", data, export(TRAVELS))["dev"] == 100
    assert tagkit_json("eval", "-m", "model", data)["spans"]["precision"] == 100
    assert tagkit_json("eval", "-m", "model", "--keep-empty", data)["spans"]["precision"] < 100
    assert "40 texts with no spans" in tagkit_json("check", data)["problems"][0]["message"]


def test_python_passes_over_them_too():
    tagger = api.train(api.read(export(TRAVELS[:8] + BLANK)))
    assert [span.text for span in tagger.tag_text(BLANK[0])[0].spans] == ["Mara", "Oslo"]


def test_each_annotator_may_have_a_file_that_lists_every_text():
    records = list(map(record, TRAVELS))
    shares = [[each if n % 3 == own else each | {"label": []} for n, each in enumerate(records)] for own in range(3)]
    files = [export(share, f"{own}.jsonl") for own, share in enumerate(shares)]
    said = train(*files)
    assert "passing over 64 texts with no spans here" in said and "32 sentences" in said
    assert tagkit_json("eval", "-m", "model", export(TRAVELS))["spans"]["recall"] == 100
    checked = tagkit("check", *files)
    assert "passing over 64 texts" in checked.stdout and "in the same sentence" not in checked.stdout


@pytest.mark.parametrize("padding", ["<PAD>", "[PAD]", "-100"])
def test_padding_is_neither_learned_nor_scored(padding):
    data = columns([f"{each} pad/{padding} pad/{padding}" for each in SENTENCES])
    assert "warning" not in train(data)
    assert padding not in last_column(tagkit("tag", "-m", "model", file("Ada\npad\npad\n")).stdout)
    assert tagkit_json("eval", "-m", "model", data)["spans"]["f1"] == 100
    assert tagkit_json("eval", file(f"Ada B-PER B-PER\nwon O O\npad {padding} B-LOC\n"))["spans"]["f1"] == 100
    assert tagkit_json("check", data)["problems"] == []


@pytest.mark.parametrize("options", [(), ("--unlabelled", "-100")], ids=str)
def test_minus_100_needs_no_name(options):
    row = {"tokens": ["[CLS]", "We", "met", "Mar", "##a", "now"], "ner_tags": [-100, 0, 0, 1, -100, 0]}
    train("--label-names", "O,B-PER,I-PER", *options, export([row] * 4))
    output = tagkit("tag", "-m", "model", "--format", "text", "--to", "slash", stdin="We met Mar ##a now\n").stdout
    assert "Mar/B-PER" in output and "-100" not in output


def test_the_unknown_label_is_not_scored():
    partial = columns(["Ada/? flew/? to Oslo/B-LOC .", "Bo/? flew to Lima/B-LOC ."], "partial.conll")
    options = "-m", "model", "--unlabelled", "?"
    assert tagkit_json("train", *options, "--dev", partial, columns(SENTENCES), partial)["dev"] == 100
    assert tagkit_json("eval", *options, partial)["spans"]["f1"] == 100


def test_the_unknown_label_breaks_no_span_and_conflicts_with_none():
    data = columns([*SENTENCES, "Ada/? flew to Oslo/B-LOC .", "Ask Ada/? Holt/I-PER now", "Ada/B-PER Holt/I-PER won"])
    assert tagkit_json("check", "--unlabelled", "?", data)["problems"] == []


@pytest.mark.parametrize("command", [("train", "-m", "model"), ("check",)], ids=str)
def test_a_lone_question_mark_among_span_labels_gets_a_warning(command):
    data = columns([*SENTENCES, "Di/? flew home"])
    result = tagkit(*command, data, status=int(command == ("check",)))
    assert "pass --unlabelled '?'" in result.output


def test_a_question_mark_among_plain_tags_is_a_tag():
    assert "warning" not in train(columns(["Who/PRON won/VERB ?/?", "We/PRON won/VERB ./."]))


def counted(texts, place, end=0):
    """Return records whose offsets are `place` of the text before them, with `end` added to each end."""
    records = list(map(record, texts))
    for each in records:
        text = each["text"]
        each["label"] = [[place(text[:start]), place(text[:stop]) + end, kind] for start, stop, kind in each["label"]]
    return records


UNITS = {
    "inclusive": (len, -1),
    "from 1": (lambda text: len(text) + 1, 0),
    "from 1, inclusive": (lambda text: len(text) + 1, -1),
    "utf-16": (lambda text: len(text.encode("utf-16-le")) // 2, 0),
    "utf-16, inclusive": (lambda text: len(text.encode("utf-16-le")) // 2, -1),
    "utf-8": (lambda text: len(text.encode()), 0),
}
HINDI = ["दिल्ली", "भारत", "नेपाल", "जयपुर", "पटना", "केरल", "असम", "बिहार", "पंजाब", "चीन", "रूस", "इराक"]
SCRIPTS = {
    "latin": [f"\U0001f600 Café: {text}" for text in TRAVELS],
    "mostly ascii": [*TRAVELS, "Früh saß [Jürgen|PER] in [Köln|LOC] am Ufer."],
    "cyrillic": [f"Вчера мы видели [{name}|PER] у реки." for name in ("Ивана", "Ольгу", "Пётр", "Марии")],
    "devanagari": [f"हम कल [{place}|LOC] गए थे और वहाँ बहुत दिन रहे।" for place in HINDI],
}


@pytest.mark.parametrize("script", SCRIPTS)
@pytest.mark.parametrize("unit", UNITS)
def test_the_edges_of_words_show_how_offsets_count(unit, script):
    expected = [span for text in SCRIPTS[script] for span in re.findall(r"\[(.+?)\|", text)]
    assert spans_read(export(counted(SCRIPTS[script], *UNITS[unit]))) == expected


def test_a_guess_at_shifted_offsets_is_a_warning():
    assert re.search("warning.*seem.*from 1", train("-a", "baseline", export(counted(TRAVELS, *UNITS["from 1"]))))


def test_offsets_that_fit_no_unit_get_a_warning():
    assert "their offsets are wrong" in train("-a", "baseline", export(counted(TRAVELS, lambda text: len(text) + 2)))


def test_stems_are_not_taken_for_inclusive_ends():
    assert spans_read(export([f"Vi såg [{name}|LOC]s hamn." for name in ("Oslo", "Bern")])) == ["Oslo", "Bern"]


def test_spans_inside_tokens_are_not_taken_for_a_wrong_column():
    train(export(TRAVELS))
    gold = export(["We took the [Oslo|LOC]bound train.", "A [Mara|PER]esque remark."], "gold.jsonl")
    assert "--label" not in tagkit("eval", "-m", "model", gold).stderr


def test_a_second_label_on_a_span_is_called_that():
    data = export([{"text": "We met Mara.", "label": [[7, 11, "PER"], [7, 11, "AUTHOR"]]}])
    assert "leave out 1 second label" in train("-a", "baseline", data)


@pytest.mark.parametrize("form", ["columns", "doccano"])
def test_folds_keep_documents_whole(form):
    """Each type is in one document only, so no fold can score."""
    frames = "We read about {} today .", "Nobody saw {} again .", "They asked about {} twice .", "I heard of {} too ."
    names = "Velmora", "Ostrel", "Brindow", "Kalvet", "Yarrin", "Dunmere"
    if form == "doccano":
        data = export([" ".join(frame.format(f"[{name}|{name.upper()}]") for frame in frames) for name in names])
    else:
        documents = [["-DOCSTART-", *(frame.format(f"{name}/B-{name.upper()}") for frame in frames)] for name in names]
        data = columns([sentence for document in documents for sentence in document])
    assert tagkit_json("tune", "--no-search", data)["best"]["score"] == 0


FAULTS = {
    "typo": ["Di/B-per flew home"],
    "stray label": ["Di/PERSON flew home"],
    "unknown mark": ["Di/? flew home"],
    "conflicting duplicate": ["Ada/B-LOC flew to Oslo/B-LOC ."],
    "ill-formed span": ["Ask Di/I-PER now"],
}


@pytest.mark.parametrize("held_out", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_train_warns_wherever_check_does(fault, held_out):
    faulty = columns([*SENTENCES, *FAULTS[fault]], "faulty.conll")
    clean = columns([each.replace("flew", "went") for each in SENTENCES])
    status = int(fault in ("stray label", "unknown mark", "ill-formed span"))
    problems = tagkit_json("check", *([clean] if held_out else []), faulty, status=status)["problems"]
    said = train("-a", "baseline", *(["--dev", faulty, clean] if held_out else [faulty]))
    assert problems and all(f"warning: {problem['where']}: " in said for problem in problems)
