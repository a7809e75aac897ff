"""Linear models with a pretrained table of words. The tables here are tiny, and know what training cannot show."""

import json
import pickle
import random
import shutil
import string
import sys
from pathlib import Path

import numpy as np
import pytest

import tagkit as api
from tagkit.features.index import FeatureIndex
from tagkit.features.word_table import FLAGS, WordTable
from tagkit.models import container
from tagkit.models.dense_matmul import product
from tagkit.models.window import Layers
from tagkit.training.pretrained import tables
from tagkit.training.pretrained.window_fitting import fill_slopes
from tests.conftest import TEST, TRAIN, file, finish, needs, refusal, tagkit, tagkit_json
from tests.test_model_file import fields_of

CHANCE = random.Random(0)
KINDS = ("ANIMAL", "PLACE", "TOOL")
WORDS = list(dict.fromkeys("".join(CHANCE.choices(string.ascii_lowercase, k=6)) for _ in range(900)))
KIND_OF = {word: CHANCE.randrange(3) for word in WORDS}
VECTORS = np.random.default_rng(0).normal(0, 0.2, (len(WORDS), 20)) + np.eye(20)[list(KIND_OF.values())]


def columns(words, count):
    sentences = (random.Random(number).choices(words, k=5) for number in range(count))
    return "".join("".join(f"{word}\t{KINDS[KIND_OF[word]]}\n" for word in own) + "\n" for own in sentences)


@pytest.fixture(autouse=True)
def data(in_scratch_folder, monkeypatch):
    """No word of the test file is in the training file."""
    monkeypatch.setattr(tables, "user_cache", lambda: Path("cache"))
    file(columns(WORDS[:700], 150), "train")
    file(columns(WORDS[700:], 40), "test")
    lines = (f"{word} {' '.join(map(str, row))}\n" for word, row in zip(WORDS, VECTORS.round(4), strict=True))
    file("".join(lines), "vectors")


def accuracy(*flags):
    tagkit("train", "-m", "model", *flags, "train")
    return tagkit_json("eval", "-m", "model", "test")["accuracy"]


@pytest.mark.parametrize(
    "flags",
    [
        "-a crf",
        "-a crf --order 2 --pairs seen",
        "-a crf --l1 0.1 --min-count 2",
        "-a crf --memory 2G",
        "-a crf -t pos",
        "-a perceptron",
        "-a ssvm",
        "-a memm",
        "-a maxent --optimiser sgd",
    ],
)
def test_vectors_label_words_that_training_never_saw(flags):
    assert accuracy(*flags.split()) < 50
    assert accuracy(*flags.split(), "--vectors", "vectors") > 90


def test_the_model_is_self_contained_and_the_same_on_any_threads():
    for threads in ("1", "3"):
        record = tagkit_json(
            "train", "-m", threads, "--vectors", "vectors", "--threads", threads, "--dev", "test", "train"
        )
    assert Path("1").read_bytes() == Path("3").read_bytes() and record["vectors"] == "vectors"
    Path("vectors").unlink()
    shutil.rmtree("cache")
    assert tagkit_json("eval", "-m", "1", "test")["accuracy"] == pytest.approx(record["dev"], abs=0.6)
    assert "vectors say" in tagkit("explain", "-m", "1", "test").stdout
    assert "pretrained table" in refusal("export", "--to", "crfpp", "1")


def test_a_sentence_gets_the_same_scores_alone_in_a_long_text_and_in_a_copy():
    tagger = api.train("train", vectors="vectors")
    odd = [["a\0b", "", "\ud800", "İ" * 5000, "😀"], [WORDS[800].upper()], []]
    sentences = [CHANCE.choices(WORDS, k=12) for _ in range(1000)] + odd
    together = tagger.tag_all(sentences)
    assert together[-50:] == list(map(tagger.tag, sentences[-50:]))
    assert together[-2] == [KINDS[KIND_OF[WORDS[800]]]]
    assert pickle.loads(pickle.dumps(tagger)).tag_all(sentences) == together


def test_training_further_keeps_the_table():
    tagkit("train", "-m", "first", "--vectors", "vectors", "train")
    assert accuracy("--init", "first") > 90
    assert api.load("model").training["revision"] == api.load("first").training["revision"]
    assert "--init" in refusal("train", "-m", "model", "--init", "first", "--vectors", "vectors", "train", status=2)


def test_one_sentence_and_partial_labels_are_enough():
    assert api.train([[("a", "X"), ("b", "Y")]], vectors="vectors").tag(["a", "b"]) == ["X", "Y"]
    file(Path("train").read_text().replace("TOOL\n\n", "?\n\n"), "train")
    assert accuracy("--vectors", "vectors", "--unlabelled", "?") > 85


def test_a_table_is_prepared_once_and_again_if_its_file_changes():
    def prepares():
        return "Preparing" in tagkit("train", "-m", "model", "--vectors", "vectors", "--epochs", "1", "train").stderr

    assert prepares() and not prepares()
    next(Path("cache/tables").iterdir()).write_bytes(b"damaged")
    assert prepares() and not prepares()
    file(Path("vectors").read_text().partition("\n")[2], "vectors")
    assert prepares()


def test_mistakes_are_explained():
    train = "train", "-m", "model", "train"
    assert "either" in refusal(*train, "--vectors", "vectors", "--encoder", "name", status=2)
    assert "-a hmm cannot" in refusal(*train, "--vectors", "vectors", "-a", "hmm", status=2)
    assert "apart" in refusal(*train, "--vectors", file("a 1 2\nb 1 2\n"))
    assert "data:2" in refusal(*train, "--vectors", file("a 1 2\nb 1 x\nc 3 4\n"))
    assert "cannot read" in refusal(*train, "--vectors", "missing")
    assert not Path("model").exists()


def test_every_shape_in_the_file_is_checked():
    tagkit("train", "-m", "model", "--vectors", "vectors", "train")
    assert Path("model").read_bytes()[8] == 3
    fields = fields_of(Path("model"))
    changes = [{name: fields[name][1:]} for name in ("table.rows", "window.inputs", "window.output", "window.bias")]
    changes += [{name: fields[name][:, 1:]} for name in ("table.rows", "window.inputs", "window.output", "window.bias")]
    for change in [*changes, {"window.labels": container.packed(["x"] * 17)}]:
        container.write("changed", fields | change)
        assert "not valid" in refusal("tag", "-m", "changed", "test")


def test_a_word_is_cut_into_its_longest_subwords():
    rows = 100 * np.eye(16, dtype=np.int8)[:5]
    table = WordTable(FeatureIndex.of([" un", " undo", "ing", "do", " é"]), rows)
    undoing, shouted, accented, unknown = table.vectors(["undoing", "UNDO", "éxing", "中"])[:, FLAGS:] / 4
    _, undo, ing, do, _ = rows / 100
    # In lower case it is two subwords, twice over. With a capital it is four pieces, of which the table has two.
    mean = 2 * (5 * undo + 3 * ing) / 34**0.5 / 2**2 + (2 * do + 3 * ing) / 13**0.5 / 4**2
    np.testing.assert_allclose(undoing, [*mean / np.linalg.norm(mean), *ing], 1e-5)
    mean = undo + do / 3**2
    np.testing.assert_allclose(shouted, [*mean / np.linalg.norm(mean), *undo], 1e-5)
    assert np.flatnonzero(accented).tolist() == [2, 4, 18] and not unknown.any()


@pytest.mark.parametrize("rows", [0, 1, 4, 7])
def test_products_match_numpy(rows):
    left, right = (np.random.default_rng(rows).random(shape, np.float32) for shape in ((rows, 9), (9, 32)))
    for same in (left, np.asfortranarray(left)):
        np.testing.assert_allclose(product(same, right), left @ right, 1e-5)
    np.testing.assert_allclose(product(left, right[:5]), left[:, :5] @ right[:5], 1e-5)


def test_the_gradient_of_the_network_matches_finite_differences():
    random, shapes = np.random.default_rng(0), [(16, 16), (16, 16), (1, 16)]
    weights, slopes = (Layers(*(random.normal(0, 0.3, shape).astype(np.float32) for shape in shapes)) for _ in range(2))
    inputs, gold = random.normal(size=(6, 16)).astype(np.float32), np.array([0, 1, 2, 0, 1, 2])

    def loss(layers):
        scores = (np.maximum(inputs @ layers[0], 0) @ layers[1] + layers[2])[:, :3]
        return (np.log(np.exp(scores).sum(axis=1)) - scores[np.arange(6), gold]).sum()

    fill_slopes(weights, inputs, gold, 3, slopes)
    for layer, slope in enumerate(slopes):
        direction, exact = random.normal(size=slope.shape), [each.astype(float) for each in weights]
        before = loss(exact)
        exact[layer] += 1e-6 * direction
        assert (loss(exact) - before) / 1e-6 == pytest.approx((slope * direction).sum(), rel=1e-3)


def make_encoder(mark="Ġ", key="model.embeddings.word_embeddings.weight", extra_rows=0):
    """A folder with only a tokeniser and weights."""
    tokenizers, safetensors = needs("tokenizers"), needs("safetensors.numpy")
    Path("encoder").mkdir(exist_ok=True)
    subwords = ["##a", *WORDS[1:]] if mark == "##" else [mark + word for word in WORDS]
    model = tokenizers.models.WordLevel({subword: row for row, subword in enumerate(subwords)}, subwords[0])
    tokenizers.Tokenizer(model).save("encoder/tokenizer.json")
    table = np.resize(VECTORS, (len(WORDS) + extra_rows, 20)).astype(np.float16)
    safetensors.save_file({"a.position_embeddings.weight": table[::-1].copy(), key: table}, "encoder/model.safetensors")
    return subwords


@pytest.mark.parametrize("mark", ["Ġ", "▁", "##"])
def test_each_kind_of_tokeniser_is_read_without_pytorch(mark, monkeypatch):
    make_encoder(mark, extra_rows=4)
    monkeypatch.setitem(sys.modules, "torch", None)
    assert accuracy("--encoder", "encoder") > 90
    record = api.load("model").training
    assert record["encoder"] == "encoder" and len(record["revision"]) == 16


def test_an_older_vocabulary_and_bfloat16_weights_in_several_files():
    file("\n".join(make_encoder("##")) + "\n", "encoder/vocab.txt")
    for name in ("tokenizer.json", "model.safetensors"):
        Path("encoder", name).unlink()
    body = (VECTORS.astype("<f4").view("<u4") >> 16).astype("<u2").tobytes()
    header = json.dumps({"wte.weight": {"dtype": "BF16", "shape": VECTORS.shape, "data_offsets": [0, len(body)]}})
    file(len(header).to_bytes(8, "little") + header.encode() + body, "encoder/part-2.safetensors")
    places = {"other": "part-1.safetensors", "wte.weight": "part-2.safetensors"}
    file(json.dumps({"weight_map": places}), "encoder/model.safetensors.index.json")
    assert accuracy("--encoder", "encoder") > 90


def test_an_unusable_encoder_is_refused_before_training(monkeypatch):
    train = "train", "-m", "model", "train", "--encoder"
    make_encoder(key="classifier.weight")
    assert "no table of word embeddings" in refusal(*train, "encoder")
    make_encoder(extra_rows=-1)
    assert "does not fit" in refusal(*train, "encoder")
    file("not weights", "encoder/model.safetensors")
    assert "cannot read model.safetensors" in refusal(*train, "encoder")
    Path("encoder/model.safetensors").rename("encoder/pytorch_model.bin")
    assert "can hold code" in refusal(*train, "encoder")
    Path("encoder/tokenizer.json").unlink()
    assert "no tokeniser" in refusal(*train, "encoder")
    assert "cannot find the encoder" in refusal(*train, "./no/such/folder")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    assert "network" in refusal(*train, "nobody/nothing")
    assert not Path("model").exists()


@pytest.mark.slow
def test_a_real_encoder_is_read_from_the_hub_and_then_from_the_cache():
    needs("huggingface_hub")
    name, env = "sentence-transformers/all-MiniLM-L6-v2", {"XDG_CACHE_HOME": str(Path("own").resolve())}
    train = "train", "--encoder", name, "--label", "1", TRAIN, "-m"
    finish(*train, "online", env=env)
    finish(*train, "offline", env=env | {"HF_HUB_OFFLINE": "1"})
    assert Path("online").read_bytes() == Path("offline").read_bytes()
    tagger = api.load("online")
    assert tagger.training["encoder"] == name and len(tagger.training["revision"]) == 40
    assert (
        tagkit_json("eval", "-m", "online", TEST)["accuracy"]
        > tagkit_json("train", "-m", "plain", "--label", "1", "--dev", TEST, TRAIN)["dev"]
    )
