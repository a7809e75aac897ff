"""What `train` chooses by itself, and that it chooses nothing for a user's own template."""

import json
import random
from pathlib import Path

import numpy as np
import pycrfsuite
import pytest

import tagkit as api
from tests.conftest import TEST, TRAIN, file, last_column, refusal, tagkit, tagkit_json


def columns(sentences):
    return file("".join("".join("\t".join(row) + "\n" for row in rows) + "\n" for rows in sentences))


def chosen(data, *options):
    messages = tagkit("train", "-m", "model", "--iterations", "2", *options, data).stderr
    return next((line for line in messages.splitlines() if line.startswith("Chose")), None)


def segmented(signs):
    pick = random.Random(0)
    words = ["".join(pick.choices(signs, k=pick.randint(1, 4))) for _ in range(600)]
    rows = [[(sign, "I" if at else "B") for at, sign in enumerate(word)] for word in words]
    return columns([row for word in rows[first : first + 6] for row in word] for first in range(0, 600, 6))


def fields(prefixed):
    names = ("author", "title", "journal", "place")
    labels = [("" if not prefixed else "I-" if at else "B-") + name for name in names for at in range(3)]
    return columns([(f"w{number * at % 17}", label) for at, label in enumerate(labels)] for number in range(30))


@pytest.mark.parametrize(
    ("data", "line", "feature", "absent"),
    [
        (lambda: TRAIN, "spans of words in a small corpus, --bioes, --l2 1, --span-bonus", "Uearlier", "Uplace"),
        (lambda: segmented("abcdefgh"), "letters, --bioes, --l2 0.3, --shrink", "Ucccc0", "Uearlier"),
        (lambda: segmented([chr(0x4E00 + code) for code in range(900)]), "characters, ", "Ucc0", "Uccc0"),
        (lambda: fields(True), "long fields of words, --bioes, --l2 0.1, --shrink", "Uplace", "labels["),
        (lambda: fields(False), "long fields of words, --l2 0.1, --shrink", "Ubetween", "labels["),
    ],
    ids=["spans", "alphabet", "ideographs", "fields", "bare fields"],
)
def test_the_defaults_follow_from_the_data(data, line, feature, absent):
    assert chosen(data()).startswith(f"Chose features for {line}")
    template = tagkit("inspect", "model", "--show-template").stdout
    assert feature in template and absent not in template


def test_what_a_flag_sets_is_not_said_to_be_chosen():
    assert chosen(TRAIN, "--label", "1", "--l2", "2", "--no-shrink") == "Chose features for words in a small corpus"


def test_nothing_is_chosen_for_a_template_even_when_it_is_continued():
    assert chosen(TRAIN, "-t", "ner") is None
    for run in (api.load("model").training, tagkit_json("train", "-m", "more", "--init", "model", TEST)):
        assert (run["l2"], run["span_bonus"], run["recall_cost"]) == (1, 0, 0) and "pruned_below" not in run
    assert not api.load("model").label_set.refined
    assert "pruned_below" in tagkit_json("train", "-m", "model", "-t", "ner", "--shrink", TRAIN)


def test_the_bonus_adds_to_a_labellings_score_once_for_each_span():
    plain, eager = (api.train(TRAIN, template="ner", span_bonus=bonus) for bonus in (0, 2))
    words, labels = ["Mara", "Lind", "Oslo", "slept"], ["B-PER", "I-PER", "B-LOC", "O"]
    assert eager.nbest(words, 1, pins=labels)[0].score == pytest.approx(plain.nbest(words, 1, pins=labels)[0].score + 4)
    assert tagkit_json("train", "-m", "model", "--recall-cost", "0", TRAIN)["span_bonus"] == 0
    assert "marks spans" in refusal("train", "-m", "model", "--label", "1", "--span-bonus", "1", TRAIN, status=2)


@pytest.mark.parametrize("options", [(), ("--l2", "1e6"), ("-a", "ssvm")], ids=str)
def test_a_default_model_is_shrunk_and_tags_as_the_whole_one_does(options):
    for name in ("--shrink", "--no-shrink"):
        tagkit("train", "-m", name.lstrip("-"), "--label", "1", name, *options, TRAIN)
    small, whole = (last_column(tagkit("tag", "-m", name, TEST).stdout) for name in ("shrink", "no-shrink"))
    assert np.mean(np.array(small) == np.array(whole)) > 0.995
    assert Path("shrink").stat().st_size < Path("no-shrink").stat().st_size / 2


def test_a_shrunk_model_is_the_same_before_and_after_saving():
    tagger, sentence = api.train(TRAIN), next(iter(api.read(TEST)))
    tagger.save("model")
    api.load("model").save("again")
    assert api.load("model").marginals(sentence) == tagger.marginals(sentence)
    assert Path("again").read_bytes() == Path("model").read_bytes()


def test_spans_of_many_types_are_learned_as_bioes():
    rows = [[("to", "O"), (f"w{n % 5}", f"B-T{n % 60}"), (f"end{n % 60}", f"I-T{n % 60}")] for n in range(240)]
    run = tagkit_json("train", "-m", "model", columns(rows))
    assert (run["labels"], run["stopped"]) == (121, "converged") and api.load("model").label_set.refined
    assert tagkit_json("eval", "-m", "model", "data")["spans"]["f1"] == 100


def documents(seed):
    """Runs of one label, hundreds of tokens long, which each token's flags only hint at."""
    random = np.random.default_rng(seed)
    chances = random.choice([0.05, 0.3, 0.7, 0.95], size=(4, 6))
    for _ in range(8):
        labels = np.repeat(np.arange(6) % 4, random.integers(10, 400, size=6))
        flags = random.random((len(labels), 6)) < chances[labels]
        yield [(*map(str, row.astype(int)), f"part{label}") for row, label in zip(flags, labels, strict=True)]


@pytest.mark.parametrize("seed", range(3))
def test_long_documents_converge_as_fast_as_in_crfsuite(seed):
    all_pairs = {"feature.possible_states": True, "feature.possible_transitions": True}
    peer = pycrfsuite.Trainer(params={"c2": 0.5, "max_iterations": 30} | all_pairs, verbose=False)
    for rows in documents(seed):
        peer.append([[f"{at}:{cell}" for at, cell in enumerate(row[:-1])] for row in rows], [row[-1] for row in rows])
    peer.train("peer")
    template = file("".join(f"U{at}:%x[0,{at}]\n" for at in range(6)) + "B\n", "template")
    tagger = api.train(list(documents(seed)), template=template, boundaries=False, iterations=30)
    assert tagger.training["objective"] < 1.1 * peer.logparser.last_iteration["loss"]


@pytest.mark.parametrize("options", [(), ("--optimiser", "sgd"), ("-a", "perceptron"), ("-a", "ssvm")], ids=str)
def test_a_failed_run_is_an_error_and_keeps_the_earlier_model(options):
    pick, template = random.Random(0), file("Uword:%x[0,0]\nUsize:%value[0,1]\nB\n", "template")
    words = [pick.choices(range(30), k=8) for _ in range(100)]

    def data(scale):
        return columns([(f"w{word}", str(scale * pick.random()), f"T{word % 4}") for word in own] for own in words)

    tagkit("train", "-m", "model", "-t", template, *options, data(1))
    earlier = Path("model").read_bytes()
    message = refusal("train", "-m", "model", "-t", template, *options, data(9e14))
    assert "training failed" in message or "training diverged" in message
    assert "Scale numeric features" in message and Path("model").read_bytes() == earlier


def test_macros_that_read_the_whole_sentence():
    template = file('Ua:%place[0,3]\nUb:%before[0,word,"[()]"]\nUc:%lower.after[0,word,"^([a-c])x"]\n', "template")
    text = "Ax ( bx ) cx y\nz Cx\n"
    lines = tagkit("features", "-t", template, "--format", "text", "-n", "2", "--json", stdin=text).stdout.splitlines()
    first, second = ([" ".join(own) for own in json.loads(line)["features"]] for line in lines)
    assert first[:3] == ["Ua:0 Ub: Uc:b", "Ua:0 Ub: Uc:b", "Ua:1 Ub:( Uc:c"]
    assert first[3:] == ["Ua:1 Ub:( Uc:c", "Ua:2 Ub:) Uc:", "Ua:2 Ub:) Uc:"]
    assert second == ["Ua:0 Ub: Uc:c", "Ua:2 Ub: Uc:"]
