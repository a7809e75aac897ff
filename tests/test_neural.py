"""The networks, through the command line. Encoders are tiny and made here, except in the one slow test."""

import json
import pickle
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import tagkit as api
from tagkit.models import container
from tests.conftest import TEST, TRAIN, file, finish, needs, refusal, spawn, tagkit, tagkit_json
from tests.test_model_file import fields_of

torch, transformers, tokenizers = map(needs, ("torch", "transformers", "tokenizers"))

from tagkit.models.neural import int8  # noqa: E402
from tagkit.models.neural.layers import Dropout  # noqa: E402
from tagkit.models.neural.network import batches_of  # noqa: E402
from tagkit.models.neural.transformer import windows_over  # noqa: E402

SMALL = ("--hidden", "32", "--embedding-size", "16", "--epochs", "6", "--threads", "1")


def make_encoder(folder, kind="bert", **sizes):
    """Random weights, subwords learned from the sample, and windows of 22."""
    backend = tokenizers.Tokenizer(tokenizers.models.BPE(unk_token="[UNK]"))
    backend.normalizer = tokenizers.normalizers.BertNormalizer(lowercase=False)
    backend.pre_tokenizer = tokenizers.pre_tokenizers.BertPreTokenizer()
    marks = ["[PAD]", "[UNK]", "[CLS]", "[SEP]"]
    trainer = tokenizers.trainers.BpeTrainer(vocab_size=400, special_tokens=marks, show_progress=False)
    backend.train_from_iterator(api.read(TRAIN).words.strings(), trainer)
    backend.post_processor = tokenizers.processors.BertProcessing(("[SEP]", 3), ("[CLS]", 2))
    names = dict(zip(("pad_token", "unk_token", "cls_token", "sep_token"), marks, strict=True))
    transformers.PreTrainedTokenizerFast(tokenizer_object=backend, **names).save_pretrained(folder)
    sizes = sizes or {"hidden_size": 32, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 32}
    config = transformers.AutoConfig.for_model(
        kind, vocab_size=400, max_position_embeddings=24, pad_token_id=0, **sizes
    )
    torch.manual_seed(0)
    transformers.AutoModel.from_config(config).save_pretrained(folder)
    return folder


@pytest.fixture(scope="module")
def encoder(tmp_path_factory):
    return make_encoder(tmp_path_factory.mktemp("encoder"))


@pytest.fixture(scope="module")
def transformer(encoder):
    return ("-a", "transformer", "--encoder", encoder, "--learning-rate", "0.002", "--epochs", "8", "--threads", "1")


@pytest.fixture(params=["bilstm", "cnn", "transformer"])
def options(request, transformer):
    return transformer if request.param == "transformer" else ("-a", request.param, *SMALL)


@pytest.mark.parametrize(
    "more",
    ["bilstm", "cnn", "bilstm --spelling bilstm --head softmax", "cnn --spelling none --dropout 0 --word-dropout 0"],
)
def test_a_network_learns_its_training_data(models, more):
    model = models("--label", "1", "-a", *more.split(), *SMALL, "--epochs", "40")  # a character BiLSTM starts slowly
    assert tagkit_json("eval", "-m", model, TRAIN)["accuracy"] > 95


def test_every_decoder_works_and_spans_are_well_formed(models, options):
    model = models(*options)
    spans = tagkit_json("eval", "-m", model, TRAIN)["spans"]
    assert spans["f1"] > 55 and spans["ill_formed"]["predicted"] == 0
    tagger, sentence = api.load(model), [("Ada", "PROPN"), ("sings", "VERB")]
    ranked = tagger.nbest(sentence, 1000)
    assert ranked[0].labels == tagger.tag(sentence) and sum(each.probability for each in ranked) == pytest.approx(
        1, 1e-4
    )
    share = sum(each.probability for each in ranked if each.labels[0] == "B-PER")
    assert tagger.marginals(sentence)[0]["B-PER"] == pytest.approx(share, abs=1e-4)
    assert tagger.tag(sentence, pins=[None, "I-ORG"]) == ["B-ORG", "I-ORG"]
    assert "neural" in tagkit("inspect", "--json", model).stdout and "iteration" in tagkit("inspect", model).stdout
    assert "beats" in tagkit("explain", "-m", model, TEST).stdout and "linear" in refusal("export", model)
    assert "linear" in refusal("features", "-m", model, TEST, status=2)


def test_a_sentence_scores_the_same_in_any_batch(models, options):
    tagger, corpus = api.load(models(*options)), api.read(TEST)
    together = tagger.model.scorer(corpus)(0, len(corpus)).scores
    alone = [tagger.model.scorer(corpus.select(np.array([n])))(0, 1).scores for n in range(len(corpus))]
    np.testing.assert_allclose(together, np.concatenate(alone), atol=1e-3)


def test_odd_tokens_and_a_long_sentence_each_get_a_label(models, options):
    words = ["\u200b", "[SEP]", "x" * 5000, "東京", "a b", *["the", "Nairobi"] * 1000]
    tagged = tagkit("tag", "-m", models(*options), stdin="".join(f"{word}\tX\n" for word in words)).stdout
    rows = [line.split("\t") for line in tagged.splitlines()]
    assert [row[:-1] for row in rows] == [[word, "X"] for word in words]
    assert {row[-1] for row in rows} <= set(api.load(models(*options)).labels)


def test_a_saved_model_is_the_trained_one_and_dev_keeps_the_best(options):
    run = tagkit_json("train", "-m", "model", *options, "--dev", TEST, TRAIN)
    assert tagkit_json("eval", "-m", "model", TEST)["spans"]["f1"] == pytest.approx(run["dev"])
    assert run["dev"] == max(point[1] for point in api.load("model").training["curve"])


def test_resuming_in_mid_epoch_gives_the_same_model(models, options, monkeypatch):
    calls = iter(range(10**6))
    with monkeypatch.context() as patch:
        patch.setattr("tagkit.cli.progress.TrainingDisplay.interrupted", lambda _: next(calls) >= 3)
        assert tagkit_json("train", "-m", "model", *options, "--checkpoint", "state", TRAIN)["stopped"] == "interrupted"
    monkeypatch.setattr("tagkit.training.neural.adam.REPORT_SECONDS", 0)
    assert "%)" in tagkit("train", "-m", "model", *options, "--checkpoint", "state", "--resume", TRAIN).stderr
    assert Path("model").read_bytes() == models(*options).read_bytes()


def test_ctrl_c_saves_a_model():
    process = spawn("train", "-m", "model", "-a", "cnn", *SMALL, "--epochs", 900, TRAIN)
    assert any(b"iteration" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    assert b"Interrupted after" in process.communicate(timeout=60)[1] and api.load("model").labels


@pytest.mark.parametrize("frozen", [False, True])
def test_vectors_reach_words_that_training_never_saw(frozen):
    vectors = file(
        "".join(f"{kind}{n} {sign} {n / 99}\n" for n in range(60) for kind, sign in (("up", 1), ("down", -1)))
    )
    data = [[(f"{kind}{n}", kind)] for n in range(40) for kind in ("up", "down")] * 4
    settings = {"spelling": "none", "hidden": 16, "layers": 1, "threads": 1, "freeze": frozen, "iterations": 20}
    api.train(data, "cnn", vectors=vectors, **settings).save("model")
    vectors.unlink()
    tagger = api.load("model")
    assert tagger.tag_all([[f"{kind}{n}"] for n in (45, 55) for kind in ("Up", "down")]) == [["up"], ["down"]] * 2
    assert len(tagger.model.network.words.strings) == (0 if frozen else 80)


@pytest.mark.parametrize("frozen", [False, True])
def test_freezing_decides_whether_the_encoder_changes(encoder, frozen):
    trained = api.train(TRAIN, "transformer", encoder=encoder, freeze=frozen, iterations=1, threads=1)
    before, after = transformers.AutoModel.from_pretrained(encoder), trained.model.network.encoder
    assert torch.equal(*(each.encoder.layer[0].output.dense.weight for each in (before, after))) == frozen


@pytest.mark.parametrize("kind", ["roberta", "xlm-roberta", "electra", "deberta-v2", "modernbert", "distilbert"])
def test_other_encoders_tag_from_the_model_file_alone(kind):
    sizes = {"dim": 32, "n_layers": 1, "n_heads": 2, "hidden_dim": 32} if kind == "distilbert" else {}
    trained = api.train(
        TRAIN, "transformer", encoder=make_encoder(Path("folder"), kind, **sizes), iterations=1, threads=1
    )
    trained.save("model")
    shutil.rmtree("folder")
    sentence = next(iter(api.read(TEST))) * 4
    assert api.load("model").marginals(sentence)[-1] == pytest.approx(trained.marginals(sentence)[-1], abs=1e-5)
    tagkit("shrink", "model", "-o", "small")
    assert api.load("small").marginals(sentence)[-1] == pytest.approx(trained.marginals(sentence)[-1], abs=0.01)


def test_int8_weights_come_from_either_command_and_keep_the_labels(models, transformer, monkeypatch):
    whole, narrow = models(*transformer), models(*transformer, "--shrink")
    tagkit("shrink", whole, "-o", "small")
    assert Path("small").read_bytes() == narrow.read_bytes() and narrow.stat().st_size < whole.stat().st_size
    assert (whole.read_bytes()[8], narrow.read_bytes()[8]) == (3, 3)  # both read plain typography
    corpus = api.read(TEST)
    expected = api.load(whole).predict(corpus).labels.ids
    for has_products in (int8.has_int8_products(), False):
        monkeypatch.setattr(int8, "has_int8_products", lambda answer=has_products: answer)
        tagger = api.load(narrow)
        assert (tagger.predict(corpus).labels.ids == expected).mean() > 0.98
        assert pickle.loads(pickle.dumps(tagger)).tag_all(corpus) == tagger.tag_all(corpus)
    fields = fields_of(narrow)
    scale = next(name for name in fields if name.endswith(".scale"))
    for change in ({scale: fields[scale][1:]}, {"int8": ["embeddings"]}, {"int8": []}):
        container.write("model", fields | change)
        assert "not valid" in refusal("tag", "-m", "model", TEST)


def test_one_large_input_costs_the_others_little_precision():
    torch.manual_seed(0)
    layer, inputs = torch.nn.Linear(64, 64), torch.randn(200, 64)
    inputs[:, 0] = 100
    plain, spread = (int8.Int8Linear.of(layer, peaks) for peaks in (torch.ones(64), inputs.abs().amax(dim=0)))
    assert (spread(inputs) - layer(inputs)).norm() < 0.7 * (plain(inputs) - layer(inputs)).norm()


def test_an_int8_layer_is_close_to_its_source_and_cannot_overflow():
    torch.manual_seed(0)
    layer = torch.nn.Linear(64, 8)
    layer.weight.data[0] = 1
    inputs = torch.cat([torch.randn(5, 64) * torch.logspace(-3, 3, 5)[:, None], torch.ones(1, 64), torch.zeros(1, 64)])
    weights, sizes = layer.weight.abs(), inputs.abs()
    # Each number is rounded by at most half a step.
    from_inputs = sizes.amax(dim=1, keepdim=True) / 127 / 2 * weights.sum(dim=1)
    from_weights = sizes.sum(dim=1, keepdim=True) * weights.amax(dim=1) / 63 / 2
    assert (
        (int8.Int8Linear.of(layer, torch.ones(64))(inputs) - layer(inputs)).abs() <= from_inputs + from_weights
    ).all()


@pytest.mark.parametrize("size", [2, 3, 8, 9])
def test_windows_cover_every_item_with_context_on_both_sides(size):
    starts = np.cumsum([0, *range(1, 40)])
    firsts, lengths, owner = windows_over(starts, size)
    for item, window in enumerate(owner):
        run = starts.searchsorted(item, side="right")
        first, stop = firsts[window], firsts[window] + lengths[window]
        assert starts[run - 1] <= first <= item < stop <= starts[run] and stop - first <= size
        assert item - first >= min(item - starts[run - 1], size // 4)
        assert stop - 1 - item >= min(starts[run] - 1 - item, size // 4)


def test_batches_are_grouped_by_length():
    lengths = np.random.default_rng(0).integers(1, 60, 2000)
    batches = batches_of(lengths, 500, np.random.default_rng(1))
    assert sorted(np.concatenate(batches)) == list(range(2000))
    padded = [len(batch) * lengths[batch].max() for batch in batches]
    assert max(padded) <= 500 and sum(padded) < 1.15 * lengths.sum()


def test_dropout_drops_its_share_and_keeps_the_mean():
    result = Dropout(0.25)(torch.ones(100_003))
    assert (result == 0).float().mean() == pytest.approx(0.25, abs=0.01) and result.mean() == pytest.approx(1, abs=0.01)


def test_a_damaged_file_is_refused_and_settings_cannot_name_code(models, transformer):
    small, large = fields_of(models("-a", "cnn", *SMALL)), fields_of(models(*transformer))

    def write(fields):
        container.write("model", fields)
        return "tag", "-m", "model", TEST

    for fields in (
        small | {"hidden": 60_000},
        small | {"extra_columns": [7]},
        small | {"weights.links": small["weights.links"] * np.nan},
        small | {"words": small["words"][-1:]},
        large | {"window": 500},
        large | {"tokeniser": large["tokeniser"][:50]},
        large | {"encoder": large["encoder"] | {"hidden_size": 1 << 20}},
        large | {"encoder": large["encoder"] | {"model_type": "timm_wrapper"}},
        {name: value for name, value in large.items() if "LayerNorm" not in name},
    ):
        assert "not valid" in refusal(*write(fields))
    naming_code = {"auto_map": {"AutoModel": "absent.Model"}, "attn_implementation": "no-such-kernel"}
    tagged = tagkit(*write(large | {"encoder": large["encoder"] | naming_code})).stdout
    assert tagged == tagkit("tag", "-m", models(*transformer), TEST).stdout


def test_mistakes_are_explained(encoder, pos_model):
    Path("empty").mkdir()
    train = ["train", "-m", "model", TRAIN, "-a"]
    assert "cannot load the encoder" in refusal(*train, "transformer", "--encoder", "empty")
    Path("empty/config.json").write_text(json.dumps({"model_type": "gpt2"}))
    assert "not a text encoder" in refusal(*train, "transformer", "--encoder", "empty")
    assert "no device called" in refusal(*train, "cnn", "--device", "abacus", status=2)
    assert "--vectors" in refusal(*train, "cnn", "--freeze", status=2)
    assert "cannot use --encoder" in refusal(*train, "cnn", "--encoder", encoder, status=2)
    assert "only a neural" in refusal("tag", "-m", pos_model, "--device", "cuda", TEST, status=2)


@pytest.mark.slow
def test_a_real_encoder_is_fine_tuned_and_then_needs_no_hub():
    name = "sentence-transformers/all-MiniLM-L6-v2"
    finish("train", "-m", "model", "-a", "transformer", "--encoder", name, "--label", 1, "--epochs", 4, TRAIN)
    report = finish("eval", "--json", "-m", "model", TEST, env={"HF_HUB_OFFLINE": "1", "HF_HOME": "nowhere"})[0]
    assert json.loads(report)["accuracy"] > 80


def test_networks_can_be_the_heads_of_several_layers():
    tagkit("train", "-m", "model", "-a", "cnn", "--iterations", 2, "--label", "1,2", TRAIN)
    assert list(tagkit_json("eval", "-m", "model", TEST)["layers"]) == ["1", "2"]
