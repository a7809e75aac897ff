"""Work goes round an annotation tool and back. The tools are imitated, by what their importers and exporters keep."""

import json
import re
import subprocess
import sys
from itertools import product

import pytest

from tests.conftest import file, needs, tagkit, tagkit_json

PEOPLE, PLACES = ("Ada", "Bo", "Cyra", "Dov", "Eli", "Fen"), ("Oslo", "Lima", "Quito", "Riga", "Bern", "Kyiv")
TEXTS = {7000 + number: f"{who} flew to {where}." for number, (where, who) in enumerate(product(PLACES, PEOPLE))}
DONE = 20
VALIDATE = "from udtools.cli import main; raise SystemExit(main())"
CONFIG = """<View><Labels name="ner" toName="report"><Label value="PER"/><Label value="LOC"/></Labels>
<Text name="report" value="$body"/></View>"""


def right_spans(text):
    return [[0, text.index(" "), "PER"], [text.rindex(" ") + 1, len(text) - 1, "LOC"]]


class Doccano:
    """Keeps any other field as metadata, and exports the texts that nobody has reached with no spans."""

    @staticmethod
    def task(number, text):
        return {"id": number, "text": text, "ticket": f"K-{number}", "label": []}

    @staticmethod
    def annotated(task, spans):
        return task | {"label": spans}

    @staticmethod
    def export(tasks, name):
        return file("".join(json.dumps(task) + "\n" for task in tasks), name)

    @staticmethod
    def imported(output):
        return list(map(json.loads, output.splitlines()))

    @staticmethod
    def view(task):
        """The task's fields, its text, its predicted spans and their score."""
        return task, task["text"], task["label"], task["model_score"]


class LabelStudio:
    """Has a project whose field, control and text all have names of their own."""

    imported = staticmethod(json.loads)

    @staticmethod
    def task(number, text):
        return {"id": number, "data": {"body": text, "ticket": f"K-{number}"}, "annotations": [], "predictions": []}

    @staticmethod
    def annotated(task, spans):
        values = [{"start": start, "end": end, "labels": [kind]} for start, end, kind in spans]
        result = [{"from_name": "ner", "to_name": "report", "type": "labels", "value": value} for value in values]
        return task | {"annotations": [{"result": result}]}

    @staticmethod
    def export(tasks, name):
        return file(json.dumps(tasks), name)

    @staticmethod
    def view(task):
        prediction = task["predictions"][-1]
        assert {(each["from_name"], each["to_name"]) for each in prediction["result"]} == {("ner", "report")}
        spans = [[each["value"][key] for key in ("start", "end", "labels")] for each in prediction["result"]]
        return task["data"], task["data"]["body"], [[a, b, kind] for a, b, (kind,) in spans], prediction["score"]


each_tool = pytest.mark.parametrize("tool", [Doccano, LabelStudio])


def half_finished(tool):
    """Export a project whose first texts are annotated, and train on it. Return the tasks and what train said."""
    tasks = [tool.task(*each) for each in TEXTS.items()]
    tasks[:DONE] = [tool.annotated(task, right_spans(TEXTS[task["id"]])) for task in tasks[:DONE]]
    return tasks, tagkit("train", "-m", "model", tool.export(tasks, "export")).stderr


def selected(tool, tasks, tokens=20):
    done = tool.export(tasks[:DONE], "done")
    return tool.imported(tagkit("select", "-m", "model", "--tokens", tokens, "--exclude", done, "export").stdout)


def f1_of(tagged):
    return float(re.search(r"all spans +\S+ +\S+ +(\S+)", tagkit("eval", stdin=tagged).stdout)[1])


@each_tool
def test_the_whole_circle(tool):
    tasks, said = half_finished(tool)
    assert re.search(r"passing over 16 (texts with no spans|unannotated tasks)", said)

    chosen = selected(tool, tasks)
    assert chosen
    for task in chosen:
        fields, text, spans, score = tool.view(task)
        assert task["id"] >= 7000 + DONE
        assert (text, fields["ticket"], spans) == (TEXTS[task["id"]], f"K-{task['id']}", right_spans(text))
        assert 0 < score <= 1

    corrected = [tool.annotated(task, right_spans(TEXTS[task["id"]])) for task in chosen]
    assert f1_of(tagkit("tag", "-m", "model", tool.export(corrected, "second")).stdout) == 100

    corrected[0] = tool.annotated(corrected[0], right_spans(TEXTS[corrected[0]["id"]])[:1])
    again = tagkit("tag", "-m", "model", tool.export(corrected, "second")).stdout
    assert f1_of(again) == pytest.approx(200 * (2 * len(chosen) - 1) / (4 * len(chosen) - 1), abs=0.01)
    worst = tagkit_json("audit", "done", "second")["suspects"][0]
    assert (worst["kind"], worst["id"]) == ("missed", corrected[0]["id"])


def test_spans_from_before_a_correction_are_kept_apart():
    half_finished(Doccano)
    task = Doccano.task(1, "Bo flew to Lima.") | {"label": [[0, 2, "PER"]], "gold_label": [[0, 2, "LOC"]]}
    tagged = json.loads(tagkit("tag", "-m", "model", Doccano.export([task], "second")).stdout)
    assert (tagged["gold_label"], tagged["earlier_gold_label"]) == (task["label"], task["gold_label"])


@each_tool
def test_a_sentence_of_a_longer_text_says_where_it_came_from(tool):
    first = "Ada flew to Oslo. "
    tasks, _ = half_finished(tool)
    tool.export([tasks[0], tool.task(9, first + "Gus flew to Accra.")], "export")
    (task,) = selected(tool, tasks)
    fields, text, spans, _ = tool.view(task)
    assert "id" not in task
    assert (text, spans) == ("Gus flew to Accra.", right_spans(text))
    assert (fields["source_id"], fields["source_start"], fields["ticket"]) == (9, len(first), "K-9")


def test_tasks_without_annotations_take_their_names_from_the_model():
    half_finished(LabelStudio)
    pool = file(json.dumps([{"data": {"body": "Bo flew to Lima.", "hint": "Mark every person and every place."}}]))
    (task,) = json.loads(tagkit("tag", "-m", "model", pool).stdout)
    found = [(each["from_name"], each["value"]["text"]) for each in task["predictions"][-1]["result"]]
    assert found == [("ner", "Bo"), ("ner", "Lima")]


def test_a_part_of_a_text_keeps_lists_that_are_not_spans():
    half_finished(Doccano)
    pool = Doccano.export([Doccano.task(1, "Gus flew to Accra. It rained.") | {"tags": ["travel"]}], "pool")
    chosen = Doccano.imported(tagkit("select", "-m", "model", "--tokens", "20", pool).stdout)
    assert [task["tags"] for task in chosen] == [["travel"]] * 2


def test_label_studio_accepts_the_chosen_tasks():
    interface = pytest.importorskip("label_studio_sdk.label_interface").LabelInterface(CONFIG)
    chosen = selected(LabelStudio, half_finished(LabelStudio)[0])
    assert chosen
    for task in chosen:
        assert interface.validate_task({"data": task["data"]})
        assert interface.validate_prediction(task["predictions"][-1], return_errors=True) == []


@pytest.mark.parametrize("flags", [[], ["--marginals"]])
def test_the_validator_of_universal_dependencies_accepts_tagged_text(flags):
    needs("udtools")
    tagkit("train", "-m", "model", file("Bo\tproper noun\nleft\tfinite verb\n.\tstop\n\n"))
    command = ["tag", "-m", "model", "--format", "document", "--to", "conllu", *flags]
    tagged = tagkit(*command, stdin="Bo left. Ada left.\n").stdout
    assert len(set(re.findall("# sent_id.*", tagged))) == 2
    validator = [sys.executable, "-c", VALIDATE, "--lang", "ud", "--level", "1", file(tagged)]
    done = subprocess.run(validator, capture_output=True, text=True, check=False)
    assert (done.returncode, "PASSED" in done.stderr) == (0, True), done.stderr
