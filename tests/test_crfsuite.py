"""The stand-ins for python-crfsuite and the crfsuite command, against the real library."""

import logging
import re
from pathlib import Path

import numpy as np
import pycrfsuite as real
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tagkit.compat import pycrfsuite
from tests.conftest import GOLDEN, file, refusal, tagkit

MODEL, TRAIN, TEST = (GOLDEN / "crfsuite" / name for name in ("model", "train.txt", "test.txt"))
BOTH = pycrfsuite, real
ALGORITHMS = ["lbfgs", "l2sgd", "ap", "pa", "arow"]

NAMES = st.sampled_from(["a", "b", "c:d", "é", "e\u0301", "東京", "", " x ", "a name that is longer than two blocks"])
NUMBERS = st.sampled_from([0, 1, True, False, 0.25, 2.5])
VALUES = NUMBERS | NAMES | st.lists(NAMES, max_size=2) | st.dictionaries(NAMES, NUMBERS | NAMES, max_size=2)
TOKENS = st.dictionaries(NAMES, VALUES, max_size=4) | st.lists(NAMES, max_size=4)
LABELS = st.sampled_from(["O", "I-X", "B-X", "é", "e\u0301", "", " ", "_", "two words", "0"])
SENTENCES = st.lists(st.tuples(TOKENS, LABELS), min_size=1, max_size=6)
PARAMETERS = st.fixed_dictionaries(
    {"c2": st.sampled_from([0.3, 1.0])},
    optional={
        "c1": st.just(0.1),
        "feature.minfreq": st.just(1.5),
        "feature.possible_states": st.booleans(),
        "feature.possible_transitions": st.booleans(),
    },
)


def trained(module, sentences, algorithm="lbfgs", parameters=None, name=None):
    trainer = module.Trainer(algorithm, parameters, verbose=False)
    for sentence in sentences:
        trainer.append(*zip(*sentence, strict=True))
    trainer.train(name or module.__name__)
    return trainer


def opened(module, name):
    tagger = module.Tagger()
    tagger.open(str(name))
    return tagger


def marginals(tagger, tokens):
    tagger.set(tokens)
    return np.array([[tagger.marginal(label, at) for label in tagger.labels()] for at in range(len(tokens))])


def weights(module):
    info = opened(real, module.__name__).info()
    return info.state_features | {
        (f"after {first}", label): value for (first, label), value in info.transitions.items()
    }


def golden_sentences():
    blocks = TRAIN.read_text().strip().split("\n\n")
    rows = [[line.split("\t") for line in block.split("\n")] for block in blocks]
    return [[(cells[1:], cells[0]) for cells in sentence] for sentence in rows]


@settings(max_examples=60)
@given(st.lists(SENTENCES, min_size=1, max_size=8), PARAMETERS)
def test_training_reaches_the_real_optimum_in_a_file_that_the_real_tagger_opens(sentences, parameters):
    ours, theirs = (trained(module, sentences, parameters=parameters).logparser for module in BOTH)
    assert ours.featgen_num_features == theirs.featgen_num_features
    if theirs.last_iteration:
        assert ours.last_iteration["loss"] == pytest.approx(theirs.last_iteration["loss"], rel=1e-3, abs=1e-3)
    taggers = [opened(reader, writer.__name__) for writer in BOTH for reader in BOTH]
    assert all(tagger.labels() == taggers[-1].labels() for tagger in taggers)
    for sentence in sentences:
        tokens, labels = zip(*sentence, strict=True)
        found = [marginals(tagger, tokens) for tagger in taggers]
        np.testing.assert_allclose(found[0], found[3], atol=0.02)
        for first in (0, 2):
            one, other = taggers[first : first + 2]
            np.testing.assert_allclose(found[first], found[first + 1], atol=1e-5)
            assert one.probability(labels) == pytest.approx(other.probability(labels), abs=1e-5)
            assert other.probability(one.tag()) == pytest.approx(other.probability(other.tag()), abs=1e-5)


@given(st.lists(TOKENS, max_size=4))
def test_features_are_flattened_alike(tokens):
    ours, theirs = (module.ItemSequence(tokens) for module in BOTH)
    assert (ours.items(), len(ours), repr(ours)) == (theirs.items(), len(theirs), repr(theirs))
    assert pycrfsuite.ItemSequence(ours).items() == pycrfsuite.ItemSequence(theirs).items() == theirs.items()


@pytest.mark.parametrize(
    ("algorithm", "parameters"),
    [
        ("pa", {}),
        ("pa", {"type": 0, "averaging": False, "feature.possible_states": True}),
        ("pa", {"type": 2, "c": 0.5, "error_sensitive": False}),
        ("pa", {"c": 0.03, "feature.possible_transitions": True}),
        ("arow", {}),
        ("arow", {"variance": 0.25, "gamma": 3, "feature.possible_states": True}),
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", range(3))
def test_online_updates_are_the_real_ones(algorithm, parameters, seed):
    """On one sentence, since the two shuffle differently."""
    random = np.random.default_rng(seed)
    sentence = [({name: random.random() for name in random.choice(list("abcde"), 2)}, label) for label in "RPQQRPQ"]
    logs = [trained(module, [sentence], algorithm, parameters | {"max_iterations": 4}).logparser for module in BOTH]
    ours, theirs = map(weights, BOTH)
    assert ours and all(abs(ours.get(key, 0) - theirs.get(key, 0)) < 1e-4 for key in ours | theirs)
    for key in ("loss", "feature_norm") if algorithm == "arow" else ("loss",):
        found, expected = ([entry[key] for entry in log.iterations] for log in logs)
        assert found == pytest.approx(expected, abs=1e-4)


def test_a_model_is_written_byte_for_byte_as_crfsuite_writes_it():
    from tagkit.compat.crfsuite.model import Contents

    names = [f"{'é' * (number % 30)}{number}" for number in range(3000)]
    trained(real, [[(names[:1500], "A"), (names[1000:], "B")]], name="large")
    real.Trainer(verbose=False).train("empty")
    for data in (MODEL.read_bytes(), Path("large").read_bytes(), Path("empty").read_bytes()):
        assert Contents.parse(data).serialised() == data


def test_info_and_dump_are_the_real_ones():
    ours, theirs = (opened(module, MODEL) for module in BOTH)
    assert vars(ours.info()) == vars(theirs.info())
    ours.dump("ours")
    theirs.dump("theirs")
    assert Path("ours").read_text() == Path("theirs").read_text() == tagkit("compat", "crfsuite", "dump", MODEL).stdout


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_parameters_and_the_log(algorithm, capsys):
    ours, theirs = (module.Trainer(algorithm.upper()) for module in BOTH)
    assert repr(ours.get_params()) == repr(theirs.get_params()) and all(map(ours.help, ours.params()))
    for trainer in (ours, theirs):
        for number, sentence in enumerate(golden_sentences()):
            trainer.append(*zip(*sentence, strict=True), group=int(number % 3 == 2))
        trainer.set("max_iterations", 2)
    ours.train("model", holdout=1)
    assert capsys.readouterr().out == "".join(ours.logparser.log)
    theirs.train("theirs", holdout=1)
    assert set(ours.logparser.last_iteration) >= set(theirs.logparser.last_iteration)
    assert [entry["num"] for entry in ours.logparser.iterations] == [1, 2]
    tagger, held_out = opened(real, "model"), golden_sentences()[2::3]
    right = [
        label == found
        for sentence in held_out
        for (_, label), found in zip(sentence, tagger.tag([token for token, _ in sentence]), strict=True)
    ]
    assert ours.logparser.last_iteration["item_accuracy_float"] == pytest.approx(np.mean(right))

    parser = type(ours.logparser)()
    for piece in theirs.logparser.log:
        parser.feed(piece)
    if algorithm != "l2sgd":
        assert parser.events == theirs.logparser.events
        # The real parser misses a label that is predicted and never right to predict.
        scores = {label: row for label, row in parser.last_iteration["scores"].items() if row.ref or not row.model}
        assert parser.last_iteration | {"scores": scores} == theirs.logparser.last_iteration


def test_the_lbfgs_log_describes_the_model():
    last = trained(pycrfsuite, golden_sentences(), parameters={"c1": 0.2}).logparser.last_iteration
    found = list(weights(pycrfsuite).values())
    assert (last["active_features"], last["feature_norm"]) == (len(found), pytest.approx(np.linalg.norm(found), 1e-4))


def test_a_parameter_with_no_effect_is_reported(caplog):
    with caplog.at_level(logging.WARNING):
        trained(pycrfsuite, golden_sentences(), parameters={"num_memories": 6, "linesearch": "Backtracking"})
    assert [record.getMessage() for record in caplog.records] == [
        "CRFsuite's parameter linesearch has no effect in tagkit"
    ]


def test_mistakes_have_the_real_librarys_classes():
    trainer, tagger = pycrfsuite.Trainer(verbose=False), opened(pycrfsuite, MODEL)
    [label] = tagger.tag([["a"]])
    for error, mistake in [
        (ValueError, lambda: trainer.select("svm")),
        (ValueError, lambda: trainer.set("variance", 1)),
        (ValueError, lambda: trainer.help("variance")),
        (ValueError, lambda: trainer.append([["a"]], [])),
        (TypeError, lambda: trainer.append([["a"], {"b": None}], ["X", "Y"])),
        (ValueError, lambda: pycrfsuite.Tagger().tag([["a"]])),
        (ValueError, lambda: pycrfsuite.Tagger().open(TRAIN)),
        (ValueError, lambda: pycrfsuite.Tagger().open_inmemory(MODEL.read_bytes()[:100])),
        (OSError, lambda: pycrfsuite.Tagger().open("absent")),
        (RuntimeError, lambda: tagger.marginal("absent", 0)),
        (ValueError, lambda: tagger.marginal(label, 1)),
        (ValueError, lambda: tagger.probability([label, label])),
    ]:
        with pytest.raises(error):
            mistake()
    trainer.append(iter([["c"]]), iter(["Z"]))
    trainer.train("model")
    assert opened(real, "model").labels() == ["Z"]


def test_the_commands_learn_and_tag():
    every = "--set=feature.possible_states=1", "-pfeature.possible_transitions=1"
    log = tagkit(
        "compat", "crfsuite", "learn", "-p", "c2=0.5", *every, "--model=model", "-", stdin=TRAIN.read_bytes()
    ).stdout
    assert float(re.findall(r"Loss: (\S+)", log)[-1]) == pytest.approx(39.51229, abs=1e-3)
    expected = (GOLDEN / "crfsuite/marginals.out").read_text()
    for model, within in ((MODEL, 2.1e-6), ("model", 2e-3)):
        found = tagkit("compat", "crfsuite", "tag", "-i", "-m", model, TEST).stdout
        assert re.sub(r"[\d.]+", "", found) == re.sub(r"[\d.]+", "", expected)
        numbers = [np.array(re.findall(r"[\d.]+", text), float) for text in (found, expected)]
        np.testing.assert_allclose(*numbers, atol=within)
    report = tagkit("compat", "crfsuite", "tag", "-qt", "-m", "model", TRAIN).stdout
    assert (
        report.startswith("Performance by label") and f"/ {len(TRAIN.read_text().split(chr(10) * 2)) - 1} (" in report
    )


def test_learns_groups_log_file_and_mistakes():
    learn = "compat", "crfsuite", "learn", "-a", "pa", "-p", "max_iterations=1"
    assert tagkit(*learn, "-g3", "-x", TRAIN).stdout.count("Item accuracy") == 3
    assert " / 14 (" in tagkit(*learn, "-e2", TRAIN, TEST).stdout
    assert not tagkit(*learn, "-l", TRAIN).stdout
    assert "Loss: " in Path("log.crfsuite_pa_max_iterations=1").read_text()
    assert "error_sensitive" in tagkit(*learn, "-H").stdout
    assert "cannot use c1" in refusal(*learn, "-p", "c1=1", TRAIN)
    assert "data:2" in refusal(*learn, "-m", "model", file("A\tx\nB\tw:cat\n")) and not Path("model").exists()


def test_any_bytes_pass_through_the_commands():
    data = file(b"caf\xe9\tw=\xe9\nN\\:1\tw=\xe8\n")
    tagkit("compat", "crfsuite", "learn", "-m", "model", data)
    assert tagkit("compat", "crfsuite", "tag", "-m", "model", data).stdout_bytes == b"caf\xe9\nN:1\n\n"


def test_export_writes_crfsuites_format_or_says_why_not(models):
    tagkit("train", "-m", "model", "--no-boundaries", TRAIN)
    tagkit("export", "model", "--to", "crfsuite", "-o", "exported")
    ours, theirs = opened(pycrfsuite, "model"), opened(real, "exported")
    tokens = [token for token, _ in golden_sentences()[0]]
    assert ours.tag(tokens) == theirs.tag(tokens)
    assert sorted(ours.info().state_features.items()) == sorted(theirs.info().state_features.items())
    tagkit("train", "-m", "model", TRAIN)
    assert "--no-boundaries" in refusal("export", "model", "--to", "crfsuite")
    assert "a template" in refusal("export", models(), "--to", "crfsuite")


def test_the_tagger_keeps_its_own_copy_of_the_sentence():
    tagger, tokens = opened(pycrfsuite, MODEL), [token for token, _ in golden_sentences()[0]]
    expected = marginals(opened(real, MODEL), tokens)[0, 0]
    tagger.tag(tokens)
    tokens[0].clear()
    assert tagger.marginal(tagger.labels()[0].encode(), 0) == pytest.approx(expected, abs=1e-5)
