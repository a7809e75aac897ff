"""Annotation exports and the formats of shared tasks: each is read, learned, given back in kind, and scored."""

import gzip
import json
import re
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import tagkit as api
from tests.conftest import ROOT, TRAIN, file, needs, refusal, tagkit, tagkit_json

SAMPLES = ROOT / "tests" / "formats"
NAMES = "IlkaMorvath/PER Brelnau/LOC"
DOCCANO = f"{NAMES} Zoë/PER Askel/ORG"
BRAT = "IlkaMorvath/Person Tovin/Person Brelnau/Location"

# A sample, its format, its reading options, and its spans or tags.
CASES = [
    ("anystyle-xml/sample.xml", "xml", "", "Morvath,I.,&Askel,T./author (1987)./date FerryStudies,/container-title "
        "Pell,Z./author Reprint./note InBrelnish./note"),
    ("brat-standoff/corpus/story.ann", "brat", "", "IlkaMorvath/Person Brelnau/Location Tovin/Person"),
    ("conll-2009/sample.txt", "conll2009", "", "Ilka/NNP hopes/VBZ to/TO sail/VB Poor/JJ Tovin/NNP"),
    ("conll-2012/sample.gold_conll", "conll2012", "", "IlkaMorvath/PERSON Brelnau/GPE TheGreyFerry/WORK_OF_ART"),
    ("conllu-plus/sample.conllup", "conllu-plus", "", "Ilka/PER BrelnauerTal/LOC TovinAskel/PER"),
    ("doccano-emoji/utf16.jsonl", "doccano", "", f"{NAMES} Tovin/PER"),
    ("doccano-emoji/code-points.jsonl", "doccano", "", f"{NAMES} Tovin/PER"),
    *((f"doccano-jsonl/{key}.jsonl", "doccano", "", DOCCANO) for key in ("label", "labels", "entities")),
    ("germeval-2014/sample.tsv", "germeval", "", "IlkaMorvath/PER SVBrelnau/ORG Brelnauer/LOCderiv"),
    ("germeval-2014/sample.tsv", "germeval", "--label 3", "Brelnau/LOC"),
    ("hipe-tsv/sample.tsv", "hipe", "", "IlkaMorvath/pers Brelnau/loc PortQuessin/loc"),
    ("hipe-tsv/sample.tsv", "hipe", "--label NE-COARSE-METO", "Brelnau/org"),
    ("label-studio-json/sample.json", "label-studio", "", f"{NAMES} AskelMills/ORG"),
    ("label-studio-json-min/sample.json", "label-studio", "", f"{NAMES} AskelMills/ORG"),
    ("muc-enamex/lines.txt", "sgml", "", "Tovin/PERSON PortQuessin/LOCATION"),
    ("muc-enamex/sample.sgml", "sgml", "", "IlkaMorvath/PERSON Askel&Pell/ORGANIZATION Friday/DATE "
        "Brelnau/LOCATION $40/MONEY"),
    ("parallel-files/train/seq.in", "parallel", "", "greyferry/track tovinaskel/artist portquessin/toloc.city_name"),
    ("parallel-files/train", "parallel", "", "greyferry/track tovinaskel/artist portquessin/toloc.city_name"),
    ("parseme-cupt/sample.cupt", "conllu-plus", "", "lostheart/VID gaveup/VPC.full"),
    ("prodigy-jsonl/sample.jsonl", "prodigy", "", NAMES),
    ("pubtator/sample.txt", "pubtator", "", "Velorazine/Chemical Morvathfever/Disease velorazine/Chemical "
        "Quessinol/Chemical rash/Disease"),
    ("sighan-segmented/sample.utf8", "segmented", "--format segmented",
        "林霭舟/W 昨天/W 到/W 了/W 雾岚镇/W 。/W 他/W 买/W 了/W １２/W 本/W 书/W 。/W"),
    ("spacy-json/sample.json", "spacy", "", f"{NAMES} AskelMills/ORG"),
    ("universal-ner/sample.iob2", "universal-ner", "", f"{NAMES} AskelMills/ORG"),
    ("vertical-vrt/sample.vrt", "vertical", "", "Morvath/NP &/CC Askel/NP sail/VVP ./SENT 3/CD </SYM 4/CD"),
    ("webanno-tsv/sample.tsv", "webanno", "", "IlkaMorvath/PER Tovin/PER Pell/PER @ilka_m/PER GreyFerry/WORK_OF_ART"),
    ("word-underscore-tag/sample.txt", "underscore", "", "Ilka/NNP ate/VBD 1/2/CD of/IN it/PRP ./. "
        "@tovin_askel/NNP likes/VBZ his/PRP$ ferry/NN ./."),
]  # fmt: skip
each_case = pytest.mark.parametrize(
    ("path", "form", "flags", "expected"),
    [(SAMPLES / path, form, flags.split(), expected) for path, form, flags, expected in CASES],
    ids=[f"{case[0]} {case[2]}" for case in CASES],
)
SAVED = {
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "byte-order mark": lambda data: b"\xef\xbb\xbf" + data,
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "blank lines": lambda data: b"\n" + data + b"\n\n",
    "no last line end": bytes.rstrip,
    "gzip": gzip.compress,
}


def annotation(*arguments, **keywords):
    found = []
    for record in map(json.loads, tagkit("convert", "--to", "jsonl", *arguments, **keywords).stdout.splitlines()):
        for word, tag in zip(record["tokens"], record["tags"], strict=True):
            if tag.startswith("I-"):
                found[-1][0] += word
            elif tag != "O":
                found.append([word, tag.removeprefix("B-")])
    return " ".join(f"{text}/{kind}" for text, kind in found)


def scores(*arguments):
    report = tagkit_json("eval", *arguments)
    return (
        {key: report["spans"][key] for key in ("gold", "predicted", "correct")}
        if report["spans"]
        else report["accuracy"]
    )


@each_case
def test_it_is_detected_and_read(path, form, flags, expected):
    assert annotation(*flags, path) == expected
    assert tagkit_json("check", *flags, path)["files"][0]["format"] == form


@each_case
@pytest.mark.parametrize("saved", SAVED)
def test_it_reads_the_same_however_it_was_saved(path, form, flags, expected, saved):
    shutil.copytree(path if path.is_dir() else path.parent, "copy")
    copy = Path("copy") if path.is_dir() else Path("copy", path.name)
    for each in [Path("copy/seq.in"), Path("copy/seq.out")] if form == "parallel" else [copy]:
        each.write_bytes(SAVED[saved](each.read_bytes()))
    assert annotation(*flags, copy) == expected
    if form not in ("brat", "parallel"):
        assert annotation(*flags, stdin=copy.read_bytes()) == expected


@each_case
@pytest.mark.parametrize("penalty", [0.01, 3])
def test_tag_gives_it_back_in_kind(path, form, flags, expected, penalty):
    tagkit("train", "-m", "model", "--l2", penalty, *flags, path)
    tagged = file(tagkit("tag", "-m", "model", *flags, path).stdout_bytes, "tagged")
    assert scores(*flags, path, tagged) == scores("-m", "model", *flags, path)
    if penalty < 1 and form not in ("brat", "parallel"):
        assert tagkit_json("check", *flags, tagged)["files"][0]["format"] == form
        assert annotation(*flags, tagged) == expected


@pytest.mark.parametrize(
    "name",
    [
        "anystyle-xml/sample.xml",
        "conll-2009/sample.txt",
        "conll-2012/sample.gold_conll",
        "conllu-plus/sample.conllup",
        "germeval-2014/sample.tsv",
        "hipe-tsv/sample.tsv",
        "muc-enamex/lines.txt",
        "pubtator/sample.txt",
        "universal-ner/sample.iob2",
        "vertical-vrt/sample.vrt",
    ],
)
def test_a_model_that_is_right_changes_nothing(name):
    tagkit("train", "-m", "model", "--l2", 0.01, SAMPLES / name)
    assert tagkit("tag", "-m", "model", SAMPLES / name).stdout == (SAMPLES / name).read_text("utf-8")


@pytest.mark.parametrize(
    "name",
    [
        "doccano-jsonl/entities.jsonl",
        "label-studio-json/sample.json",
        "prodigy-jsonl/sample.jsonl",
        "spacy-json/sample.json",
    ],
)
def test_an_export_keeps_its_gold_beside_the_prediction(name):
    tagkit("train", "-m", "model", "--l2", 3, SAMPLES / name)
    assert scores(file(tagkit("tag", "-m", "model", SAMPLES / name).stdout)) == scores("-m", "model", SAMPLES / name)


@pytest.mark.parametrize("name", ["one.ann", "two.ann"])
def test_brat_counts_crlf_as_its_quotes_show(name):
    file((SAMPLES / "brat-crlf/story.txt").read_bytes().replace(b"\n", b"\r\n"), "story.txt")
    spans = file((SAMPLES / "brat-crlf" / name).read_bytes(), "story.ann")
    assert annotation(spans) == BRAT
    tagkit("train", "-m", "model", "--l2", 0.01, spans)
    assert tagkit("tag", "-m", "model", spans).stdout == spans.read_text()


def test_a_folder_of_brat_pairs_is_tagged_into_a_folder():
    shutil.copytree(SAMPLES / "brat-standoff/corpus", "corpus")
    tagkit("train", "-m", "model", "--l2", 0.01, "corpus")
    file("Tovin left.\n", "corpus/new.txt")
    assert "-o FOLDER" in refusal("tag", "-m", "model", "corpus", status=2)
    assert "also an input" in refusal("tag", "-m", "model", "corpus/story.ann", "-o", "corpus/story.txt", status=2)
    tagkit("tag", "-m", "model", "corpus", "-o", "out")
    assert sorted(path.name for path in Path("out").iterdir()) == ["new.ann", "new.txt", "story.ann", "story.txt"]
    assert "R1\tLeft Arg1:T1 Arg2:T2" in Path("out/story.ann").read_text()
    assert "also an input" in refusal("tag", "-m", "model", "corpus", "-o", "corpus", status=2)


def doccano(text, *spans):
    return json.dumps({"text": text, "label": spans}) + "\n"


def test_spans_that_a_chain_cannot_hold_are_reported_and_still_scored():
    data = file(doccano("The Bank of Oslo paid.", (4, 16, "ORG"), (12, 16, "LOC")) * 2)
    assert "2 overlapping spans" in tagkit("train", "-q", "-m", "model", "--l2", 0.01, data).stderr
    assert scores("-m", "model", data) == {"gold": 4, "predicted": 2, "correct": 2}


def test_cutting_at_gold_edges_does_not_flatter():
    data = file(doccano("The Osloers came.", (4, 8, "LOC")) * 3)
    assert "cuts made inside words" in tagkit("train", "-m", "model", "--l2", 0.01, data).stderr
    assert scores("-m", "model", data) == {"gold": 3, "predicted": 3, "correct": 3}
    other_cut = file(doccano("The Osloites came.", (4, 8, "LOC")) * 3, "other")
    assert scores("-m", "model", other_cut)["correct"] == 0 and scores("-m", "model", other_cut)["gold"] == 3


def test_no_sentence_ends_inside_a_span():
    corpus = api.read(file(doccano("They saw Yes! We Can on TV. Then they left.", (9, 20, "WORK"))))
    assert [len(sentence) for sentence in corpus] == [9, 4]


def test_a_script_without_spaces_is_read_by_characters():
    data = file(doccano("เขาไปกรุงเทพเมื่อวาน", (5, 12, "LOC")) * 4)
    tagkit("train", "-m", "model", "--l2", 0.01, data)
    assert scores("-m", "model", data)["correct"] == 4


@pytest.mark.parametrize("to", ["doccano", "prodigy", "label-studio", "brat"])
@pytest.mark.parametrize("source", ["document", "columns"])
def test_pre_annotation_from_any_input(to, source, ner_model):
    text = "Café staff flew to Lisbon on Monday.\r\n\r\nShe flew to Nairobi.\r\n"
    columns = "Café\nstaff\nflew\nto\nLisbon\non\nMonday\n.\n\nShe\nflew\nto\nNairobi\n.\n"
    given = file(text if source == "document" else columns)
    tagkit("tag", "-m", ner_model, "--format", source, "--to", to, given, "-o", "out.ann" if to == "brat" else "out")
    if to == "label-studio":
        tasks = json.loads(Path("out").read_text("utf-8"))
        regions = [
            (task["data"]["text"], region["value"]) for task in tasks for region in task["predictions"][0]["result"]
        ]
        found = " ".join(f"{text[value['start'] : value['end']]}/{value['labels'][0]}" for text, value in regions)
    else:
        found = annotation("out.ann" if to == "brat" else "out")
    assert found.endswith("Lisbon/LOC Monday/DATE Nairobi/LOC")
    for task in map(json.loads, Path("out").read_text("utf-8").splitlines()) if to == "prodigy" else ():
        for span in task["spans"]:
            assert task["tokens"][span["token_start"]]["start"] == span["start"]
            assert task["tokens"][span["token_end"]]["end"] == span["end"]


@pytest.mark.parametrize("to", ["doccano", "prodigy"])
def test_a_trip_through_an_export_keeps_the_spans(to):
    assert scores(TRAIN, file(tagkit("convert", "--to", to, TRAIN).stdout)) == dict.fromkeys(
        ("gold", "predicted", "correct"), 336
    )


def test_text_stays_text_in_xml():
    tagkit("train", "-m", "model", "--l2", 0.01, file(doccano("a <b> & c", (2, 5, 'x "<y')) * 2))
    tagged = tagkit("tag", "-m", "model", stdin="<all><s>a &lt;b&gt; &amp; c</s></all>").stdout
    record = ElementTree.fromstring(tagged)[0]
    assert ("".join(record.itertext()), record[0].get("type")) == ("a <b> & c", 'x "<y')


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (doccano("a b", (0, 1, "X")) + doccano("a b", (2, 9, "X")), "data:2: the span 2 to 9 does not lie within"),
        (doccano("a b", (0, 1, "X")) + '{"text": "a"\n', "data:2: this is not valid JSON"),
        ('{"text": "Good film", "label": ["positive"]}', "class of the whole text"),
        ('{"text": "No spans at all"}', "no label column"),
        ('[\n["a", {"entities": []}],\n["b", {"entities": [[0]]}]\n]', "data:3:"),
        ('[\n["a", {"entities": []}]\n["b", {}]\n]', "data:3: this is not valid JSON"),
        ("1|t|A rash.\n1|a|\n1\t2\t6\tfever\tD\n", "data:3: the span 2 to 6 should be 'fever'"),
        ("<a>\n<s><x>one</y></s>\n</a>", "data:2: this is not well-formed XML"),
        (
            '<?xml version="1.0"?>\n<!DOCTYPE a [<!ENTITY e SYSTEM "data">]>\n<a><s><x>&e;</x></s></a>',
            "data:2: the entity e",
        ),
        ("<a>" * 200 + "x" + "</a>" * 200, "nest more than"),
        ('One\nand <ENAMEX TYPE="X">two\n', "data:2: this span is never closed"),
        ((SAMPLES / "conll-2012/sample.gold_conll").read_text().replace("(GPE)", "(GPE*"), "data:5: '(GPE*' opens"),
        ((SAMPLES / "germeval-2014/sample.tsv").read_text().replace("den\tO\t", "den\t"), "data:5: expected 4 columns"),
        (b"PAR1\x15 and no more", "damaged or cut short"),
    ],
    ids=lambda value: repr(value[:25]),
)
def test_a_damaged_file_is_explained(content, expected):
    assert expected in refusal("train", "-m", "model", file(content))


def test_parallel_files_that_part_are_both_named():
    file("a b\nc d\n", "seq.in"), file("O O\nO\n", "seq.out")
    assert re.search("seq.in:2: .* 2 words, but seq.out:2 has 1 label", refusal("convert", "seq.in"))
    assert "also an input" in refusal("convert", "seq.in", "-o", "seq.out", status=2)


@pytest.mark.parametrize("kind", ["parquet", "stream", "file"])
def test_tables_take_their_names_from_the_metadata_and_are_given_back(kind, monkeypatch):
    pa, pq = needs("pyarrow"), needs("pyarrow.parquet")
    features = {"ner_tags": {"feature": {"names": ["B-LOC", "I-LOC", "O"], "_type": "ClassLabel"}, "_type": "List"}}
    table = pa.table(
        {
            "id": ["a", "b"],
            "tokens": [["to", "Port", "Quessin"], []],
            "ner_tags": [[2, 0, 1], []],
            "labels": [[5] * 7, []],
        }
    ).replace_schema_metadata({"huggingface": json.dumps({"info": {"features": features}})})
    if kind == "parquet":
        pq.write_table(table, "data")
    else:
        with getattr(pa.ipc, f"new_{kind}")("data", table.schema) as writer:
            writer.write_table(table)
    assert annotation("data") == annotation(stdin=Path("data").read_bytes()) == "PortQuessin/LOC"
    tagkit("train", "-m", "model", "--l2", 0.01, "data")
    tagged = file(tagkit("tag", "-m", "model", "data").stdout_bytes, "tagged")
    back = pq.read_table(tagged) if kind == "parquet" else getattr(pa.ipc, f"open_{kind}")(str(tagged)).read_all()
    assert back.to_pydict() == table.to_pydict() | {"gold": [[2, 0, 1], []]}
    assert scores(tagged) == scores("data", tagged) == {"gold": 1, "predicted": 1, "correct": 1}
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "[arrow]" in refusal("convert", "data")
