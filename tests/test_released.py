"""Models saved by a release must open in every later one. Never remake these files: add new ones beside them."""

import json

import pytest

from tests.conftest import ROOT, TEST, needs, tagkit

RELEASED = ROOT / "tests" / "released"


@pytest.mark.parametrize(
    "model", sorted(RELEASED.glob("*/*.model")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_released_model_gives_what_it_gave(model):
    if model.stem in ("bilstm", "cnn", "transformer"):
        needs("transformers")
    found = tagkit("tag", "-m", model, "--nbest", 1, "--to", "jsonl", TEST).stdout.splitlines()
    expected = [line.split("\t") for line in model.with_suffix(".expected").read_text().splitlines()]
    for record, (tags, probability) in zip(map(json.loads, found), expected, strict=True):
        assert " ".join(record["tags"]) == tags and record["probability"] == pytest.approx(float(probability), abs=1e-3)


def test_every_kind_is_there():
    assert {"linear", "hmm", "bilstm", "cnn", "transformer"} <= {path.stem for path in RELEASED.glob("1/*.model")}
