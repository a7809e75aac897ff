"""A model file is untrusted input."""

import os
import struct
from pathlib import Path

import numpy as np
import pytest

import tagkit as api
from tagkit import limits
from tagkit.models import container
from tests.conftest import EARLIER_MODEL, TEST, TRAIN, file, refusal, tagkit


def fields_of(path):
    stored = container.read(path)
    arrays = {name: stored.array(name, entry["type"], *entry["shape"]).copy() for name, entry in stored._arrays.items()}
    return stored._settings | arrays


def test_each_kind_of_damage_has_its_own_message(pos_model):
    whole = pos_model.read_bytes()
    damaged = {
        "cut short": [whole[: len(whole) // 2], whole[:20], whole[:-1]],
        "corrupt": [
            whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in (8, 12, 24, 40, 70, len(whole) // 2)
        ]
        + [whole + b"x"],
        "newer": [whole[:8] + struct.pack("<II", 4, 4 ^ 0xFFFFFFFF) + whole[16:]],
        "not a tagkit model": [b"", TRAIN.read_bytes(), b"\x80\x04pickle"],
    }
    for expected, contents in damaged.items():
        for content in contents:
            assert expected in refusal("tag", "-m", file(content), TEST)
    assert "cannot read the model" in refusal("tag", "-m", "missing", TEST)


@pytest.mark.parametrize(
    "options", [("hmm",), ("crf", "--order", "2"), ("crf", "--pairs", "seen", "--min-count", "2")], ids=" ".join
)
def test_every_index_and_shape_is_checked(options, models):
    fields = fields_of(models("-a", *options))
    container.write("same", fields)
    assert Path("same").read_bytes() == models("-a", *options).read_bytes()
    for name, value in fields.items():
        if not isinstance(value, np.ndarray) or not value.size or name == "known_words":
            continue
        changes = [value[:-1] if value.dtype == np.uint8 else value[1:]]
        if value.dtype.kind == "f":
            changes.append(np.full_like(value, np.nan))
        elif name.endswith(("columns", "lengths", "contexts")):
            changes += [np.full(value.shape, wrong, np.int32) for wrong in (-1, 1 << 30)]
        for changed in changes:
            container.write("model", fields | {name: changed})
            with pytest.raises(api.TagkitError, match="not valid"):
                api.load("model")


@pytest.mark.parametrize(
    "change",
    [
        {"labels": []},
        {"order": 99},
        {"kind": "other"},
        {"schema.word": 7},
        {"schema.label": [-1]},
        {"scheme": "other"},
        {"local": 1},
        {"template": "U%x[0,9]"},
        {"template": 'U%list[0,0,"places"]'},
        {"template": "U%labels[0,1]"},
    ],
    ids=str,
)
def test_settings_are_checked_and_no_other_file_is_read(change, pos_model):
    file("Oslo\n", "places")
    container.write("model", fields_of(pos_model) | change)
    assert "not valid" in refusal("tag", "-m", "model", TEST)


def test_a_model_past_the_limit_is_refused(pos_model, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 1000)
    assert "past the limit" in refusal("tag", "-m", pos_model, TEST)


def test_a_full_disk_leaves_the_earlier_model(monkeypatch):
    def no_space(_):
        raise OSError(28, "No space left on device")

    file(EARLIER_MODEL, "model")
    monkeypatch.setattr(os, "fsync", no_space)
    assert "model: cannot write the file: No space left" in refusal("train", "-m", "model", "-a", "hmm", TRAIN)
    assert [(path.name, path.read_bytes()) for path in Path().iterdir()] == [("model", EARLIER_MODEL)]


def test_a_bad_place_for_the_model_is_refused_before_training():
    Path("link").symlink_to(file("a X\n"))
    for target, expected in [
        ("no_such_dir/m", "does not exist"),
        ("data", "also an input"),
        ("link", "also an input"),
        (".", "a folder"),
    ]:
        message = refusal("train", "-m", target, "data", status=2)
        assert expected in message and "iteration" not in message
    assert Path("data").read_text() == "a X\n"


@pytest.mark.parametrize(
    "options",
    [
        ("crf",),
        ("crf", "--l1", "0.1"),
        ("perceptron",),
        ("ssvm",),
        ("pa",),
        ("arow",),
        ("baum-welch", "--states", "4"),
        ("gibbs", "--states", "4"),
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("pause", [1, 5])
def test_resuming_gives_the_model_of_an_unbroken_run(options, pause):
    common = ["train", "-a", *options, "--dev", TEST, TRAIN]
    tagkit(*common, "-m", "whole", "--iterations", "9")
    tagkit(*common, "-m", "parts", "--iterations", pause, "--checkpoint", "state")
    log = tagkit(*common, "-m", "parts", "--iterations", "9", "--checkpoint", "state", "--resume").stderr
    assert f"Resuming after iteration {pause}" in log and "iteration 1 " not in log
    assert Path("parts").read_bytes() == Path("whole").read_bytes()


def test_a_checkpoint_belongs_to_its_run():
    tagkit("train", "-m", "model", "--iterations", "1", "--checkpoint", "state", TRAIN)
    assert "not a checkpoint of this run" in refusal("train", "-m", "model", "--checkpoint", "state", "--resume", TEST)
    assert "a checkpoint, not a model" in refusal("tag", "-m", "state", TEST)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["emissions.values", "novelty", "edges.values"])
def test_sampling_from_an_hmm_with_impossible_probabilities_does_not_overflow(models, name):
    fields = fields_of(models("-a", "hmm"))
    container.write("model", fields | {name: np.full_like(fields[name], 1e11)})
    assert tagkit("sample", "-m", "model", "-n", 3).stdout.count("\n\n") == 3


def test_a_model_of_attributes_whose_template_reads_words_is_refused(pos_model):
    container.write("forged", fields_of(pos_model) | {"dialect": "crfsuite"})
    assert "its template" in refusal("tag", "-m", "forged", TEST)
