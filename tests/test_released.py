"""What a release saved or offered must work in every later one. Never remake these files: add new ones beside them."""

import json

import pytest

from tagkit import load
from tests import interface
from tests.conftest import ROOT, TEST, needs, tagkit

RELEASED = ROOT / "tests" / "released"


@pytest.mark.parametrize(
    "model",
    sorted(path.with_suffix(".model") for path in RELEASED.glob("*/*.expected")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_released_model_gives_what_it_gave(model):
    if model.stem in ("bilstm", "cnn", "transformer"):
        needs("transformers")
    found = tagkit("tag", "-m", model, "--nbest", 1, "--to", "jsonl", TEST).stdout.splitlines()
    expected = [line.split("\t") for line in model.with_suffix(".expected").read_text().splitlines()]
    for record, (tags, probability) in zip(map(json.loads, found), expected, strict=True):
        assert " ".join(record["tags"]) == tags and record["probability"] == pytest.approx(float(probability), abs=1e-3)


@pytest.mark.parametrize("name", ["treebank", "lemmas", "nested", "names-in-any-case"])
def test_a_released_model_of_layers_gives_what_it_gave(name):
    expected = json.loads((RELEASED / "3" / f"{name}.json").read_text())
    found = load(RELEASED / "3" / f"{name}.model").tag_text(expected["text"])
    assert [{"tokens": each.tokens, **each.layers} for each in found] == expected["sentences"]


def test_released_int8_weights_still_tag_like_their_source():
    """Rounding to int8 may go either way on another processor, so their labels are not listed."""
    needs("transformers")
    models = RELEASED / "1/transformer.model", RELEASED / "2/transformer.int8"
    whole, narrow = (tagkit("tag", "-m", model, TEST).stdout.splitlines() for model in models)
    assert sum(first != second for first, second in zip(whole, narrow, strict=True)) <= 4


def test_every_kind_is_there():
    kinds = "linear hmm bilstm cnn transformer second-order sparse-pairs word-lists joined-labels shrunk memm"
    assert set(kinds.split()) <= {path.stem for path in RELEASED.glob("1/*.model")}
    assert {"word-table", "calibrated", "tokeniser", "induced", "wapiti-patterns"} <= {
        path.stem for path in RELEASED.glob("2/*.model")
    }


@pytest.mark.parametrize("part", interface.PARTS)
@pytest.mark.parametrize("release", sorted(RELEASED.glob("interface-*.json")), ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_there(release, part):
    assert list(missing(json.loads(release.read_text())[part], interface.PARTS[part]())) == []


def missing(old, new, path=""):
    for item in old:
        if item not in new:
            yield f"{path} {item}"
        elif isinstance(old, dict):
            yield from missing(old[item], new[item], f"{path} {item}")


def test_a_released_tokeniser_still_splits_text():
    found = tagkit("tag", "-m", RELEASED / "2/tokeniser.model", "--format", "document", stdin="She left. It rained.")
    assert [line.split("\t")[0] for line in found.stdout.splitlines()] == [
        "She",
        "left",
        ".",
        "",
        "It",
        "rained",
        ".",
        "",
    ]
