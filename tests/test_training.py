"""Every trainer through the command line."""

import json
import unicodedata
from pathlib import Path

import numpy as np
import pytest

import tagkit as api
from tests.conftest import TEST, TRAIN, file, last_column, refusal, tagkit, tagkit_json

SUPERVISED = [
    ("crf",),
    ("crf", "--order", "2"),
    ("crf", "--l1", "0.1"),
    ("crf", "--optimiser", "sgd"),
    ("crf", "--pairs", "seen", "--min-count", "2"),
    ("perceptron",),
    ("perceptron", "--order", "2"),
    ("ssvm",),
    ("ssvm", "--order", "2"),
    ("pa",),
    ("arow", "--order", "2", "--pairs", "seen"),
    ("maxent",),
    ("memm",),
    ("memm", "--order", "2"),
    ("memm", "--order", "4"),
    ("hmm",),
    ("hmm", "--order", "1", "--emission-order", "1"),
    ("hmm", "--unseen", "classes"),
    ("baseline",),
]
every_trainer = pytest.mark.parametrize("options", SUPERVISED, ids=" ".join)


@every_trainer
def test_learns_parts_of_speech(options, models):
    accuracy = tagkit_json("eval", "-m", models("--label", "1", "-a", *options), TEST)["accuracy"]
    baseline = tagkit_json("eval", "-m", models("--label", "1", "-a", "baseline"), TEST)["accuracy"]
    assert baseline > 65 and (options == ("baseline",) or accuracy > baseline + 3)


@every_trainer
def test_spans_come_out_well_formed(options, models):
    spans = tagkit_json("eval", stdin=tagkit("tag", "-m", models("-a", *options), TEST).stdout)["spans"]
    assert spans["correct"] > 10 and spans["ill_formed"]["predicted"] == 0


@every_trainer
@pytest.mark.parametrize("data", ["owl N\n", "a X\nb X\n\nc X\n", "Oslo B-LOC\n"], ids=repr)
def test_the_smallest_corpora(options, data):
    tagkit("train", "-m", "model", "-a", *options, file(data))
    assert set(last_column(tagkit("tag", "-m", "model", stdin="owl\nnew\n\nb\n").stdout)) == {data.split()[1]}


@pytest.mark.parametrize("options", [*SUPERVISED[:6], ("hmm",), ("baum-welch", "--states", "5")], ids=" ".join)
def test_the_thread_count_does_not_change_the_model(options, monkeypatch):
    for name in ("training.optimise.layout.STEP_SCORES", "training.hmm.expectation.SLICE_SCORES"):
        monkeypatch.setattr(f"tagkit.{name}", 4096)  # so that even the sample is shared out
    limit = [] if options == ("hmm",) else ["--iterations", "8"]
    for threads in "13":
        tagkit("train", "-m", threads, "--threads", threads, "-a", *options, *limit, TRAIN)
    assert Path("1").read_bytes() == Path("3").read_bytes()


def test_training_says_why_it_stopped():
    assert tagkit_json("train", "-m", "model", TRAIN)["stopped"] == "converged"
    result = tagkit("train", "-m", "model", "--iterations", "4", "--json", TRAIN)
    assert {"iterations": 4, "stopped": "iteration limit"}.items() <= json.loads(result.stdout).items()
    assert "iteration 4  objective" in result.stderr and "limit of 4 iterations" in result.stderr
    assert "\x1b" not in result.stderr and "\r" not in result.stderr
    assert tagkit("train", "-q", "-m", "model", "--iterations", "1", TRAIN).output == ""


@pytest.mark.parametrize("algorithm", ["crf", "perceptron", "ssvm", "pa", "arow", "memm", "maxent"])
def test_the_best_model_on_dev_is_kept(algorithm):
    result = tagkit("train", "-m", "model", "-a", algorithm, "--dev", TEST, "--patience", "3", TRAIN)
    run = api.load("model").training
    scores = [point[1] for point in run["curve"]]
    assert result.stderr.count("dev F1") == len(scores)
    assert tagkit_json("eval", "-m", "model", TEST)["spans"]["f1"] == pytest.approx(max(scores))
    assert run["stopped"] != "no gain on dev" or scores.index(max(scores)) == len(scores) - 4


def test_patience_stops_early_and_keep_last_keeps_the_last():
    run = tagkit_json("train", "-m", "model", "--dev", TEST, "--patience", "1", "--keep", "last", TRAIN)
    assert run["stopped"] == "no gain on dev" and run["kept"] == run["iterations"]
    assert tagkit_json("eval", "-m", "model", TEST)["spans"]["f1"] == pytest.approx(run["dev"])


def test_l1_makes_the_model_smaller(models):
    assert models("-a", "crf", "--l1", "0.1").stat().st_size < models("-a", "crf").stat().st_size / 3


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["-a", "hmm", "--l2", "1"], "-a hmm cannot use --l2"),
        (["-a", "hmm", "-t", "pos"], "cannot use --template"),
        (["-a", "perceptron", "--l1", "0"], "cannot use --l1"),
        (["-a", "baseline", "--no-boundaries"], "cannot use --no-boundaries"),
        (["-a", "maxent", "--order", "2"], "cannot use --order"),
        (["--order", "3"], "from 1 to 2"),
        (["--l2", "-1"], "at least 0"),
        (["--l2", "nan"], "at least 0"),
        (["--patience", "2"], "needs held-out data"),
        (["--optimiser", "sgd", "--l1", "1"], "cannot use --l1"),
        (["--resume"], "--checkpoint"),
        (["--label", "1", "--bioes"], "needs fully labelled spans"),
        (["-a", "gibbs"], "--states"),
    ],
    ids=str,
)
def test_options_that_cannot_work_are_refused(options, expected):
    assert expected in refusal("train", "-m", "model", *options, TRAIN, status=2)
    assert not Path("model").exists()


def test_several_files_are_one_corpus():
    assert tagkit_json("train", "-m", "model", "-a", "hmm", TRAIN, TEST)["sentences"] == 400
    assert "data:1: its columns (2)" in refusal("train", "-m", "model", TRAIN, file("a O\n"))


@pytest.mark.parametrize("scheme", ["io", "iob1", "bioes", "bilou"])
def test_answers_come_in_the_users_scheme(scheme):
    tagkit("convert", "--scheme", scheme, "-o", "data", TRAIN)
    tagkit("train", "-m", "model", "--iterations", "10", "data")
    spans = tagkit_json("eval", "--strict", "-m", "model", "data")["spans"]
    assert spans["f1"] > 95 and spans["ill_formed"]["predicted"] == 0
    assert set(api.load("model").labels) == set(api.read("data").labels.values)


def test_hundreds_of_labels_share_evidence_through_their_parts():
    cases, stems = "abcdefghijkl", "MNOPQRSTUV"
    rows = [f"{stem}{n}{case} {stem}|Case={case}\n\n" for stem in stems for case in cases for n in range(2)]
    tagkit("train", "-m", "model", file("".join(rows)))
    assert (
        tagkit_json("eval", "-m", "model", stdin="".join(rows).replace("0", "7").replace("1", "8"))["accuracy"] == 100
    )
    assert 0 < api.load("model").model.weights.columns < 30


def test_partly_labelled_sentences_are_learned_from():
    random, lines = np.random.default_rng(0), TRAIN.read_text("utf-8").split("\n")
    hidden = [
        line and "\t".join([line.split("\t")[0], "?" if random.random() < 0.5 else line.split("\t")[1]])
        for line in lines
    ]
    tagkit("train", "-m", "model", "--unlabelled", "?", file("\n".join(hidden)))
    assert "?" not in api.load("model").labels
    assert tagkit_json("eval", "-m", "model", "--label", "1", TEST)["accuracy"] > 80


@pytest.mark.parametrize(
    "options",
    [
        ("crf",),
        ("crf", "--order", "2"),
        ("crf", "--pairs", "seen"),
        ("perceptron",),
        ("ssvm",),
        ("pa",),
        ("arow",),
        ("memm", "--order", "3"),
    ],
    ids=" ".join,
)
def test_continuing_adds_labels_and_keeps_what_was_learned(options, models):
    new = file("We\tPRON\tO\nuse\tVERB\tO\nZorbix\tPROPN\tB-APP\nPro\tPROPN\tI-APP\n.\tPUNCT\tO\n\n" * 3)
    old = models("-a", *options)
    tagkit("train", "-m", "model", "-a", options[0], "--init", old, new)
    assert tagkit_json("eval", "-m", "model", new)["spans"]["f1"] == 100
    assert tagkit_json("eval", "-m", "model", TRAIN)["accuracy"] > tagkit_json("eval", "-m", old, TRAIN)["accuracy"] - 2


@pytest.mark.parametrize("options", [(), ("--order", "2"), ("--pairs", "seen")], ids=str)
def test_continuing_under_a_huge_penalty_changes_no_old_score(options):
    template = file("U0:%x[0,0]\nU1:%x[0,1]\nB\nB1:%x[0,1]", "template")
    tagkit("train", "-m", "old", "-t", template, "--iterations", "6", *options, TRAIN)
    tagkit("train", "-m", "new", "--init", "old", "--l2", "1e9", file("fresh\tNEW\tB-AAA\nword\tNOUN\tO\n"))
    sentence = next(iter(api.read(TEST)))
    pins = [row[2] for row in sentence]
    scores = [api.load(name).nbest(sentence, 1, pins=pins)[0].score for name in ("old", "new")]
    assert scores[1] == pytest.approx(scores[0], abs=1e-4) and abs(scores[0]) > 1


def test_only_a_like_model_can_be_continued(models):
    assert "cannot continue" in refusal("train", "-m", "model", "--init", models("-a", "hmm"), TRAIN, status=2)


def test_shrinking_keeps_the_answers(models):
    model = models("--no-shrink")
    tagkit("shrink", model, "-o", "small")
    assert Path("small").stat().st_size < model.stat().st_size / 3
    before, after = (last_column(tagkit("tag", "-m", name, TEST).stdout) for name in (model, "small"))
    assert np.mean(np.array(before) == np.array(after)) > 0.99
    tagkit("shrink", model, "-o", "same", "--prune", "0", "--no-half")
    assert (
        tagkit("tag", "-m", "same", "--marginals", TEST).stdout
        == tagkit("tag", "-m", model, "--marginals", TEST).stdout
    )


def test_labels_are_one_whatever_their_normal_form():
    tagger = api.train([[("a", "É")], [("b", unicodedata.normalize("NFD", "É"))]], "baseline")
    assert tagger.labels == ["É"]


def test_a_forgotten_model_name_overwrites_no_data():
    first, second = file("a\tX\n", "a.conll"), file("b\tY\n", "b.conll")
    assert "looks like data" in refusal("train", "-m", first, second, status=2) and first.read_text() == "a\tX\n"


def test_a_model_may_have_the_name_of_a_bundled_template():
    for _ in range(2):
        tagkit("train", "-m", "pos", "-t", "pos", file("a\tX\nb\tY\n"))
    assert tagkit("inspect", "-m", "pos").stdout == tagkit("inspect", "pos").stdout


def test_python_takes_or_refuses_what_people_write():
    sentences = [[("Ada", "B-PER"), ("ran", "O")]]
    tagger = api.train(sentences, epochs=2, optimizer="sgd")
    assert api.evaluate(sentences, tagger.tag_all(sentences)).accuracy == 100
    for arguments, settings in (
        ([[(["Ada", "ran"], ["B-PER", "O"])]], {}),
        ([[["Ada"]], [["O"]]], {}),
        ([sentences], {"l2": "1"}),
        ([sentences], {"iterations": 1.5}),
        ([sentences], {"label": 1}),
    ):
        with pytest.raises(api.TagkitError):
            api.train(*arguments, **settings)


def test_shrinking_suits_the_scale_of_the_weights():
    data = file("the/DET boat/NOUN sails/VERB\n" * 5)
    tagkit("train", "-m", "model", "--no-shrink", "--l2", 5000, data)
    tagkit("shrink", "model", "-o", "small")
    assert tagkit_json("eval", "-m", "small", data)["accuracy"] == 100


def test_a_resumed_run_says_when_it_is_past_a_new_limit():
    command = ["train", "-m", "model", "--checkpoint", "state", TRAIN]
    tagkit(*command, "--iterations", 4)
    assert "is past" not in tagkit(*command, "--resume", "--iterations", 4).stderr
    assert "at iteration 4, is past" in tagkit(*command, "--resume", "--iterations", 2).stderr


def test_a_resumed_run_heeds_a_new_tolerance():
    def iterations(*flags):
        return tagkit_json("train", "-m", "model", "--checkpoint", "state", "--l2", 0.01, *flags, TEST)["iterations"]

    loose = iterations("--tolerance", 0.5)
    assert iterations("--resume", "--tolerance", 0.5) == loose < iterations("--resume", "--tolerance", 1e-7)


def test_continuing_adds_to_the_labels_that_a_word_has_had():
    tagkit(
        "train",
        "-m",
        "old",
        "-t",
        file("U:%labels[0,word]\n", "template"),
        file("sails\tNOUN\n\nboat\tNOUN\n\nruns\tVERB\n\n" * 20),
    )
    tagkit("train", "-m", "new", "--init", "old", file("sails\tVERB\n\nboat\tNOUN\n\n" * 40))
    assert api.load("new").tag_all([["sails"], ["boat"]]) == [["VERB"], ["NOUN"]]
