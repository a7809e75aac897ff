"""The less usual things that annotation files hold: none is misread, and none is lost unannounced."""

import json

import pytest

from tests.conftest import file, refusal, tagkit, tagkit_json
from tests.test_annotation_formats import annotation, doccano, scores

TEXT = "Ada Byron saw Oslo"
ADA, OSLO = (0, 9, "PER"), (14, 18, "LOC")
BOTH = "AdaByron/PER Oslo/LOC"
ADDRESS = "https://example.org/news/an-article-with-a-long-name.html"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """It finds ADA and OSLO."""
    folder = tmp_path_factory.mktemp("details")
    data = file("Ada\tB-PER\nByron\tI-PER\nsaw\tO\nOslo\tB-LOC\n\n" * 3, folder / "data")
    tagkit("train", "-m", folder / "model", "--l2", 0.01, data)
    return folder / "model"


def tag(model, content, *flags):
    return tagkit("tag", "-m", model, *flags, file(content))


@pytest.mark.parametrize("comment", ["# text = Ada", "# tokens = 6", "# text: Ada went", "# sentence 1", "# text"])
def test_a_comment_is_not_the_header_of_a_sheet(model, comment):
    assert tag(model, f"{comment}\nAda\tNNP\tB-PER\n").stdout.startswith(f"{comment}\nAda\tNNP\tB-PER\t")


def webanno(layers, *rows):
    heads = ["#FORMAT=WebAnno TSV 3.3", "#T_SP=x.NamedEntity|identifier|value", layers, "", "", f"#Text={TEXT}"]
    tokens = ["1-1\t0-3\tAda", "1-2\t4-9\tByron", "1-3\t10-13\tsaw", "1-4\t14-18\tOslo"]
    lines = ["\t".join([token, *row.split(), ""]) for token, row in zip(tokens, rows, strict=True)]
    return "\n".join([*heads, *lines, ""])


RELATIONS = "#T_RL=x.Rel|type|BT_x.NamedEntity"
SLOTS = "#T_SP=x.Event|ROLE_x.Event:args_x.Link|x.NamedEntity"


def test_webanno_keeps_what_belongs_to_spans_that_are_found_again(model):
    given = webanno(RELATIONS, "Q7[40] PER[40] _ _", "Q7[40] PER[40] _ _", "_ _ _ _", "Q5 LOC in 1-1[40_0]")
    result = tag(model, given)
    assert (result.stdout, result.stderr) == (given, "")


def test_webanno_drops_and_counts_the_relations_of_other_spans(model):
    given = webanno(RELATIONS, "Q7[8] ORG[8] _ _", "Q7[8] ORG[8] _ _", "* ACT on 1-4", "Q5 LOC in|is 1-1[8_0]|1-4")
    result = tag(model, given)
    assert result.stdout == webanno(RELATIONS, "*[9] PER[9] _ _", "*[9] PER[9] _ _", "_ _ _ _", "Q5 LOC is 1-4")
    assert "1 old identifier value, 2 relations" in result.stderr


def test_webanno_drops_and_counts_the_slots_that_other_spans_filled(model):
    result = tag(model, webanno(SLOTS, "*[1] ORG[1] _ _", "*[1] ORG[1] _ _", "_ _ who;what 1-1[1];1-4", "* LOC _ _"))
    assert result.stdout == webanno(SLOTS, "*[2] PER[2] _ _", "*[2] PER[2] _ _", "_ _ what 1-4", "* LOC _ _")
    assert "1 slot link" in result.stderr


def value(span):
    return {"start": span[0], "end": span[1], "text": TEXT[span[0] : span[1]], "labels": [span[2]]}


def studio(flat, data=None, **controls):
    """An export of one task."""
    data = data or {"text": TEXT}
    if flat:
        spans = {name: list(map(value, listed)) for name, listed in controls.items()}
        return json.dumps([data | spans | {"id": 1, "annotation_id": 1}])
    result = [
        {"from_name": name, "to_name": "text", "type": "labels", "value": value(span)}
        for name, listed in controls.items()
        for span in listed
    ]
    return json.dumps([{"id": 1, "data": data, "annotations": [{"result": result}] if controls else []}])


each_export = pytest.mark.parametrize("flat", [False, True], ids=["json", "json-min"])


@pytest.mark.parametrize("blank", [{"annotation_id": None}, {"annotation_id": ""}, {}])
def test_json_min_tasks_without_an_annotation_are_passed_over(blank):
    others = [{"id": 2, "text": "Nothing here", "annotation_id": 0}, {"id": 3, "text": "Bob left", **blank}]
    data = file(json.dumps([*json.loads(studio(True, label=[ADA])), *others]))
    report = tagkit_json("check", data)["files"][0]
    assert (report["sentences"], report["skipped"]) == (2, {"unannotated task": 1})


@each_export
def test_controls_that_fit_together_are_read_and_given_back(flat, model):
    data = file(studio(flat, people=[ADA], places=[OSLO]), "export")
    assert annotation(data) == annotation("--label", "places+people", data) == BOTH
    assert annotation("--label", "places", data) == "Oslo/LOC"
    assert "warning" not in tagkit("check", data).stderr + tagkit("check", "--label", "places", data).stderr
    assert "people, places" in refusal("check", "--label", "x", data) + refusal("convert", "--label", "x", data)
    tagged = tagkit("tag", "-m", model, data).stdout
    assert [each["from_name"] for each in json.loads(tagged)[0]["predictions"][0]["result"]] == ["people", "places"]
    assert scores(file(tagged)) == scores(data, file(tagged)) == {"gold": 2, "predicted": 2, "correct": 2}


@each_export
def test_a_control_that_does_not_fit_is_named_and_counted(flat):
    data = file(studio(flat, names=[ADA, OSLO], parts=[(0, 3, "GIVEN")]))
    assert annotation(data) == BOTH
    assert "leave out 1 'parts' control span" in tagkit("train", "-q", "-m", "model", data).stderr
    tagkit("train", "-m", "model", "--l2", 0.01, "--label", "parts", data)
    assert scores("-m", "model", data)["gold"] == 1


@each_export
@pytest.mark.parametrize("other", [ADDRESS, "A note that is much longer than the text itself"])
def test_the_text_is_the_field_that_the_spans_quote(flat, other):
    assert annotation(file(studio(flat, {"source": other, "sentence": TEXT}, label=[ADA, OSLO]))) == BOTH


def test_an_address_is_not_the_text_of_a_new_task(model):
    tasks = json.loads(tag(model, studio(False, {"url": ADDRESS, "sentence": TEXT})).stdout)
    assert [each["value"] for each in tasks[0]["predictions"][0]["result"]] == [value(ADA), value(OSLO)]


def prodigy(answer="accept", **fields):
    spans = [{"start": 0, "end": 9, "label": "PER"}, {"start": 14, "end": 18, "label": "LOC", "answer": answer}]
    return json.dumps({"text": TEXT, "answer": "accept", "spans": spans, **fields}) + "\n"


@pytest.mark.parametrize("answer", ["reject", "ignore"])
def test_a_rejected_span_is_not_gold(answer, model):
    assert annotation(file(prodigy(answer))) == "AdaByron/PER"
    assert "passing over 1 rejected or ignored span" in tagkit("check", file(prodigy(answer))).stderr
    assert scores(file(tag(model, prodigy(answer)).stdout))["gold"] == 1


def test_a_yes_or_no_task_is_known_by_its_interface():
    data = file(prodigy(_view_id="ner") + prodigy(_view_id="ner_manual"))
    assert annotation(data) == BOTH
    assert "passing over 1 yes-or-no task" in tagkit("check", data).stderr


@pytest.mark.parametrize(
    "given",
    [
        "<d>\n<s><?pi x?><ne type='PER' ref='a>b'>Ada <pb n='2'/>Byron </ne>saw<c> </c><LOC>Oslo<!--?--></LOC></s></d>",
        '<DOC>\n<ENAMEX TYPE="PER" ID="3">Ada Byron </ENAMEX>saw <!-- x --><enamex type=LOC>Oslo</enamex>\n</DOC>',
    ],
    ids=["xml", "sgml"],
)
def test_markup_stays_when_the_spans_are_found_again(model, given):
    result = tag(model, given + "\n")
    assert (result.stdout, result.stderr) == (given + "\n", "")


def test_the_attributes_of_other_spans_are_counted(model):
    result = tag(model, '<d><s><ORG a="1" b="2">Ada<lb/></ORG> Byron saw <!--x-->Oslo<lb/></s></d>\n')
    assert result.stdout == "<d><s><PER>Ada<lb/> Byron</PER> saw <!--x--><LOC>Oslo</LOC><lb/></s></d>\n"
    assert "1 old element, 2 attributes" in result.stderr
    result = tag(model, '<ENAMEX TYPE="ORG" ID="3">Ada</ENAMEX> Byron saw Oslo\n')
    assert result.stdout == '<ENAMEX TYPE="PER">Ada Byron</ENAMEX> saw <ENAMEX TYPE="LOC">Oslo</ENAMEX>\n'
    assert "1 old span, 1 attribute" in result.stderr


def test_text_outside_the_records_is_mentioned(model):
    given = "<d>\n<s><PER>Ada</PER> left.</s>\n<p>Bob stayed.</p>\n</d>\n"
    assert tagkit_json("check", file(given))["files"][0]["skipped"] == {"<p> element": 1}
    assert "passing over 1 <p> element" in tagkit("train", "-m", "model", file(given)).stderr
    assert "passing over 1 <p> element" in tag(model, given).stderr


def test_fields_that_touch_are_separate_tokens(model):
    given = "<all>" + "<ref><author>Doe, J.</author><date>2001</date><title>On cats</title></ref>" * 2 + "</all>\n"
    tagkit("train", "-m", "model", "--l2", 0.01, file(given))
    assert scores("-m", "model", "data") == {"gold": 6, "predicted": 6, "correct": 6}
    assert "warning" not in tagkit("eval", "-m", "model", "data").stderr
    assert tag("model", given).stdout == given
    joined = tag(model, "<all><r><a>Ada</a><b>Byron</b><c>saw</c><d>Oslo</d></r></all>").stdout
    assert joined == "<all><r><PER>Ada Byron</PER>saw<LOC>Oslo</LOC></r></all>\n"


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("# global.columns = TOKEN NE-COARSE-LIT SEG MISC", "EndOfSentence\t_"),
        ("TOKEN\tNE-COARSE-LIT\tNEL-LIT\tMISC", "_\tEndOfLine|PySBDSegment"),
    ],
)
def test_the_editions_of_hipe(header, flags):
    data = file(f"{header}\nAda\tB-PER\t_\t_\nleft\tO\t{flags}\nOslo\tB-LOC\t_\t_\n")
    report = tagkit_json("check", data)["files"][0]
    assert (report["format"], report["sentences"], report["spans"]) == ("hipe", 2, 2)


def test_vertical_text_names_its_columns(model):
    rows = "1\tAda\t|a|\tN\n2\tByron\t|b|\tN\n3\tsaw\t|c|\tV\n4\tOslo\t|d|\tN\n"
    given = f"<!-- #vrt positional-attributes: ref word lex/ pos -->\n<sentence>\n{rows}</sentence>\n"
    assert annotation(file(given)) == "Ada/N Byron/N saw/V Oslo/N"
    assert annotation("--label", "lex", "data").startswith("Ada/|a|")
    tagged = tag(model, given).stdout
    assert "lex/ pos predicted -->" in tagged and "\tAda\t|a|\tN\tB-PER\n" in tagged
    assert annotation("--label", "predicted", file(tagged)) == BOTH
    assert "data:3: expected 5 columns" in refusal("convert", file(given.replace("pos -->", "pos msd -->")))


def test_conll_2012_without_entities_can_be_tagged_but_not_learned(model):
    def conll(*cells):
        rows = [f"a\t0\t{n}\t{word}" + "\t_" * 6 + f"\t{cells[n]}\t-\n" for n, word in enumerate(TEXT.split())]
        return "#begin document (a); part 0\n" + "".join(rows) + "\n#end document\n"

    assert tag(model, conll(*"____")).stdout == conll("(PER*", "*)", "*", "(LOC)")
    assert "holds no labels" in refusal("train", "-m", "model", "data")


@pytest.mark.parametrize(("gold", "predicted"), [("0", "O"), ("O", "0"), ("_", "O"), ("o", "O")])
def test_accuracy_takes_the_spellings_of_outside_as_one(gold, predicted):
    data = file(f"Ada\tB-PER\tB-PER\nByron\tI-PER\tI-PER\nleft\t{gold}\t{predicted}\n.\t{gold}\t{predicted}\n\n" * 2)
    assert tagkit_json("eval", data)["accuracy"] == 100


def test_brat_tells_references_from_values_that_look_like_them(model):
    file(TEXT, "a.txt")
    kept = "T1\tPER 0 9\tAda Byron\nT2\tLOC 14 18\tOslo\nN1\tReference T2 Wiki:T99\tOslo\nA1\tStage T1 T4\n"
    dropped = "T3\tAct 10 13\tsaw\nE1\tAct:T3 Who:T1\nA2\tNeg E1\n#1\tAnnotatorNotes A2\thm\nR1\tOf Arg1:T1 Arg2:T3\n"
    result = tagkit("tag", "-m", model, file(kept + dropped, "a.ann"))
    assert result.stdout == kept and "5 old annotations" in result.stderr


def test_a_span_just_after_a_crlf_needs_no_trimming():
    data = file(doccano("Hi.\r\nAda went\r\nto Oslo.", (4, 7, "PER"), (16, 20, "LOC")))
    result = tagkit("convert", "--to", "slash", data)
    assert "Ada/B-PER" in result.stdout and "trimmed" not in result.stderr
