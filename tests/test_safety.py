"""Nothing of the user's is lost, whichever way a file is written."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import tagkit as api
from tagkit.runtime import memo
from tests.conftest import EARLIER_MODEL, GOLDEN, TEST, file, refusal, spawn, tagkit

NAMES = "Ada\tB-PER\nsails\tO\n"


@pytest.mark.parametrize(
    "command",
    [
        "train -m corpus other",
        "train -m model --checkpoint corpus other",
        "tune -m corpus --dev other other",
        "shrink earlier -o corpus",
        "import earlier -o corpus",
        "compat crf_learn template other corpus",
        "compat hunpos-train corpus",
    ],
)
def test_no_model_replaces_data(command):
    file(NAMES, "corpus"), file(NAMES, "other"), file(EARLIER_MODEL, "earlier"), file("U0:%x[0,0]\n", "template")
    status = {"crf_learn": 255, "hunpos-train": 1}.get(command.split()[1], 2)
    assert "looks like data" in refusal(*command.split(), stdin=NAMES, status=status)
    assert Path("corpus").read_text() == NAMES


def test_no_model_replaces_data_from_python():
    corpus = file(NAMES)
    for attempt in (lambda: api.train(corpus, checkpoint=corpus), lambda: api.train(corpus).save(corpus)):
        with pytest.raises(api.TagkitError, match="looks like data"):
            attempt()
    assert corpus.read_text() == NAMES


@pytest.mark.parametrize("earlier", ["crfpp/model", "crfpp/model.txt", "wapiti/model", "crfsuite/model", None])
def test_an_empty_file_or_any_tools_model_may_be_replaced(earlier):
    file((GOLDEN / earlier).read_bytes() if earlier else "", "model")
    tagkit("train", "-m", "model", file(NAMES))
    assert api.load("model").labels == ["B-PER", "O"]


def test_a_checkpoint_replaces_only_a_checkpoint():
    for _ in range(2):
        tagkit("train", "-m", "model", "--checkpoint", "state", file(NAMES))
    assert "not a checkpoint" in refusal("train", "-m", "new", "--checkpoint", "model", "data", status=2)


def test_no_output_replaces_stdin_or_the_dictionary(pos_model):
    with file(NAMES).open("rb") as data:
        process = spawn("tag", "-m", pos_model, "-o", "data", stdin=data)
        assert b"also an input" in process.communicate()[1]
    assert "also an input" in refusal("tag", "-m", pos_model, "--dictionary", "data", "-o", "data", TEST, status=2)
    assert Path("data").read_text() == NAMES


def test_output_to_dev_stdout_is_appended(pos_model):
    with file("earlier\n", "all").open("ab") as output:
        spawn("tag", "-m", pos_model, "-o", "/dev/stdout", file(NAMES), stdout=output).communicate()
    assert Path("all").read_text().startswith("earlier\nAda\t")


@pytest.mark.parametrize("command", ["compat crf_learn template data model", "train --json -m model data"])
def test_a_closed_pipe_costs_no_model(command):
    file(NAMES), file("U0:%x[0,0]\nB\n", "template")
    reading, writing = os.pipe()
    os.close(reading)
    with spawn(*command.split(), stdout=writing, stderr=writing) as process:
        os.close(writing)
    assert process.returncode == 0 and api.load("model").labels == ["B-PER", "O"]


def test_numpy_integers_are_settings():
    api.train(file(NAMES), seed=np.int64(1), min_count=np.int32(1)).save("model")
    assert api.load("model").training["seed"] == 1


def test_an_option_without_effect_is_named():
    assert (
        "--rare has no effect"
        in tagkit("train", "-m", "model", "-a", "hmm", "--unseen", "classes", "--rare", 1, TEST).stderr
    )


def test_a_checkpoint_of_other_attributes_is_refused():
    command = "train", "-m", "model", "--format", "crfsuite", "--checkpoint", "state"
    tagkit(*command, file("A\tw=1\tx=1\nB\tw=2\tx=2\n"))
    assert "not a checkpoint of this run" in refusal(*command, "--resume", file("A\tw=1\tx=2\nB\tw=2\tx=1\n"))


def test_a_trial_scores_the_same_whatever_else_is_tried():
    def trial(values):
        report = tagkit("tune", "--json", "--iterations", 2, "--dev", TEST, "--values", values, "--label", 1, TEST)
        return json.loads(report.stdout)["trials"][-1]

    assert trial("0.01") == trial("0.01,100")


def test_a_long_run_of_initials_is_split_with_nothing_lost():
    line = "a." * 50_000 + "a"
    assert tagkit("convert", "--format", "raw", stdin=line).stdout.replace(" ", "") == line + "\n"


def test_no_output_replaces_a_file_that_an_option_or_a_template_names():
    names, listed = file("O\nB-LOC\n", "names"), file("Oslo\n", "places.html")
    data, template = file("in\t0\nOslo\t1\n\n" * 4), file('U:%list[0,word,"places.html"]\nB\n', "template")
    assert "also an input" in refusal("convert", "--label-names", names, "-o", names, data, status=2)
    assert "also an input" in refusal("audit", "-t", template, "--html", listed, data)
    assert (names.read_text(), listed.read_text()) == ("O\nB-LOC\n", "Oslo\n")


def test_long_words_are_not_remembered_for_ever(monkeypatch):
    monkeypatch.setattr(memo, "MOST_BYTES", 1 << 20)
    computed = []
    remembered = memo.WordMemo(lambda words: computed.extend(words) or np.zeros(len(words)))
    for word in ("a", "a", "b" * (1 << 20), "a"):
        remembered([word])
    assert computed.count("a") == 2
