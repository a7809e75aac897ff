"""One model fills several label columns."""

import json
from pathlib import Path

import pytest

import tagkit as api
from tests.conftest import ROOT, TEST, TRAIN, file, needs, refusal, tagkit, tagkit_json
from tests.layered import treebank

NEW_NOUNS = ["harp", "meadow", "pig"]
HELD_OUT = treebank(12, seed=1)
WORDS = ["The", "lampen", "jumped", "the", "wolf", "."]
LAYERS = {
    "upos": ["DET", "NOUN", "VERB", "DET", "NOUN", "PUNCT"],
    "xpos": ["DT", "NNS", "VBD", "DT", "NN", "."],
    "feats": ["Definite=Def", "Number=Plur", "Tense=Past", "Definite=Def", "Number=Sing", "_"],
    "lemma": ["the", "lamp", "jump", "the", "wolf", "."],
}


def rows_of(conllu):
    return [line.split("\t") for line in conllu.splitlines() if line and not line.startswith("#")]


def blanked(conllu):
    lines = [line.split("\t") for line in conllu.split("\n")]
    return "\n".join("\t".join([*row[:2], *"____", *row[6:]] if len(row) == 10 else row) for row in lines)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layers")
    tagkit("train", "-m", folder / "model", "--label", "all", "--tokeniser", file(treebank(), folder / "train.conllu"))
    return folder / "model"


def test_tagging_fills_each_column_and_leaves_the_rest(model):
    assert tagkit("tag", "-m", model, file(blanked(HELD_OUT), "in.conllu")).stdout == HELD_OUT


def test_gold_columns_in_the_input_are_not_read(model):
    misleading = HELD_OUT.replace("NOUN", "VERB").replace("\tNNS\t", "\tVBD\t")
    assert tagkit("tag", "-m", model, file(misleading, "in.conllu")).stdout == HELD_OUT


def test_each_layer_is_scored_and_all_tags_together(model):
    gold = file(HELD_OUT.replace("\tDT\t", "\tXX\t", 1).replace("Tense=", "Odd=Yes|Tense=", 2), "gold.conllu")
    tokens = sum(row[0].isdigit() for row in rows_of(HELD_OUT))
    report = tagkit_json("eval", "-m", model, gold)
    wrong = {name: round(tokens * (1 - layer["accuracy"] / 100)) for name, layer in report["layers"].items()}
    assert wrong == {"upos": 0, "xpos": 1, "feats": 2, "lemma": 0}
    assert report["all_tags"]["accuracy"] == pytest.approx(100 * (tokens - 3) / tokens, abs=0.01)
    assert report["conll2018"]["ufeats"]["accuracy"] == 100
    predicted = file(tagkit("tag", "-m", model, gold).stdout, "predicted.conllu")
    from_files = tagkit_json("eval", "--label", "all", gold, predicted)
    assert (from_files["layers"], from_files["all_tags"]) == (report["layers"], report["all_tags"])


def test_all_means_the_columns_that_are_filled():
    tagkit("train", "-m", "model", "--label", "all", file(treebank(xpos=False), "train.conllu"))
    assert list(api.load("model").layers) == ["upos", "feats", "lemma"]


def test_a_stray_cell_fills_no_column_and_a_layer_left_empty_is_scored():
    stray = treebank(xpos=False).replace("DET\t_", "DET\t_38", 1)
    tagkit("train", "-m", "model", "--label", "all", file(stray, "train.conllu"))
    assert api.load("model").layers == ["upos", "feats", "lemma"]
    gold, predicted = file(treebank(), "gold.conllu"), file(treebank(xpos=False), "predicted.conllu")
    assert tagkit_json("eval", "--label", "all", gold, predicted)["layers"]["xpos"]["accuracy"] == 0


def test_python_gives_every_layer_and_released_members_the_first(model):
    tagger = api.load(model)
    assert tagger.annotate(WORDS) == LAYERS
    assert list(tagger.annotate_all([WORDS, [], WORDS])) == [LAYERS, {name: [] for name in LAYERS}, LAYERS]
    assert tagger.tag(WORDS) == LAYERS["upos"] == tagger.nbest(WORDS, 1)[0].labels
    (sentence,) = tagger.tag_text("The lampen jumped the wolf.")
    assert sentence.layers == LAYERS


def test_python_trains_and_saves_layers():
    api.train(file(treebank(), "train.conllu"), reading={"label": "upos,xpos,feats,lemma"}).save("model")
    assert api.load("model").annotate(WORDS) == LAYERS


def test_new_words_get_lemmas_of_their_own():
    tagkit("train", "-m", "model", "--label", "lemma", file(treebank(), "train.conllu"))
    unseen = treebank(8, seed=2, nouns=NEW_NOUNS)
    assert tagkit_json("eval", "-m", "model", file(unseen, "test.conllu"))["accuracy"] == 100
    tagger, words = api.load("model"), ["The", "harpen", "jumped", "the", "pig", "."]
    lemmas = ["the", "harp", "jump", "the", "pig", "."]
    assert tagger.tag(words) == lemmas == tagger.nbest(words, 2)[0].labels
    assert [max(each, key=each.get) for each in tagger.marginals(words)] == lemmas
    assert tagger.score(words, lemmas) > tagger.score(words, [lemmas[0], "harpen", *lemmas[2:]])


def test_another_algorithm_learns_lemmas_as_plain_labels():
    tagkit("train", "-m", "model", "--label", "lemma", "-a", "hmm", file(treebank(), "train.conllu"))
    tagger = api.load("model")
    assert "lamp" in tagger.labels and "harp" not in tagger.tag(["The", "harpen"])


def test_raw_text_gives_a_treebank_with_range_lines(model):
    text = "The lampen jumped inthe wolf. The road walks the shipen."
    found = tagkit("tag", "-m", model, "--format", "document", "--to", "conllu", stdin=text).stdout
    assert [row[:4] for row in rows_of(found)[3:6]] == [
        ["4-5", "inthe", "_", "_"],
        ["4", "in", "in", "ADP"],
        ["5", "the", "the", "DET"],
    ]
    first, second = needs("conllu").parse(found)
    assert first.metadata["text"] == "The lampen jumped inthe wolf."
    assert second[4]["lemma"] == "ship" and second[4]["misc"] == {"SpaceAfter": "No"}


@pytest.mark.parametrize("form", ["columns", "jsonl", "conllu"])
def test_other_outputs_hold_every_layer(model, form):
    found = tagkit("tag", "-m", model, "--format", "text", "--to", form, stdin=" ".join(WORDS)).stdout
    assert all(label in found for labels in LAYERS.values() for label in labels)
    if form == "jsonl":
        assert [json.loads(found)[name] for name in ("tags", "xpos", "feats", "lemma")] == list(LAYERS.values())


def test_gold_and_predicted_columns_come_in_the_same_order(model):
    found = tagkit("tag", "-m", model, "--to", "columns", file(HELD_OUT, "in.conllu")).stdout
    assert found.split("\n")[0].split("\t") == ["The", *["DET", "DT", "Definite=Def", "the"] * 2]


def test_any_columns_can_be_layers_and_a_pipe_scores_them_alike():
    tagkit("train", "-m", "model", "--label", "1,2", TRAIN)
    report = tagkit_json("eval", "-m", "model", TEST)
    assert report["layers"]["1"]["accuracy"] > 85 and report["layers"]["2"]["spans"]["f1"] > 60
    tagged = tagkit("tag", "-m", "model", TEST).stdout
    assert tagkit_json("eval", "--label", "1,2", stdin=tagged)["layers"] == report["layers"]
    words = "".join(line.split()[0] + "\n" if line.strip() else "\n" for line in TEST.read_text().splitlines())
    from_words = tagkit("tag", "-m", "model", file(words)).stdout
    assert [line.split()[-2:] for line in from_words.splitlines()] == [
        line.split()[-2:] for line in tagged.splitlines()
    ]


@pytest.mark.parametrize(
    ("label", "layers"), [("all", ["all"]), ("a,b", ["a,b"]), ("all+c,d", ["all+c", "d"]), ("d,c", ["d", "c"])]
)
def test_a_column_s_own_name_wins_and_plus_binds_tighter(label, layers):
    data = file("word\tall\ta,b\tc\td\n" + "x\tA\tB\tC\tD\ny\tE\tF\tG\tH\n\n" * 5, "train.tsv")
    tagkit("train", "-m", "model", "--header", "--label", label, data)
    assert list(api.load("model").layers) == layers


def test_held_out_data_shrinking_and_insight(model):
    train, dev = file(treebank(), "train.conllu"), file(HELD_OUT, "dev.conllu")
    tagkit("train", "-m", "model", "--label", "all", "--dev", dev, train)
    tagkit("shrink", "-m", "model", "-o", "small")
    assert api.load("small").annotate(WORDS) == LAYERS
    described, explained = tagkit("inspect", model).stdout, tagkit("explain", "-m", model, dev).stdout
    assert all(name in described and name in explained for name in LAYERS)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--label", "upos,upos"], "twice"),
        (["--label", "upos,xpos"], "empty"),
        (["--label", "all", "--memory", "1G"], "--memory"),
        (["--label", "all", "--checkpoint", "saved"], "--checkpoint"),
    ],
)
def test_what_cannot_be_trained_is_refused(options, cause):
    data = file(treebank(xpos=False), "train.conllu")
    assert cause in refusal("train", "-m", "model", *options, data, status=1 if cause == "empty" else 2)
    assert not Path("model").exists()


@pytest.mark.parametrize(
    "command", [["tag", "--nbest", 2], ["tag", "--marginals"], ["score"], ["export", "--to", "crfsuite", "-o", "out"]]
)
def test_what_needs_one_layer_says_so(model, command):
    assert "layer" in refusal(*command, "-m", model, stdin=HELD_OUT, status=2)


TEXT = " ".join(line.removeprefix("# text = ") for line in HELD_OUT.splitlines() if line.startswith("# text"))


def test_layers_in_json_are_scored_by_their_names(model):
    tagkit("tag", "-m", model, "--format", "document", "--to", "jsonl", "-o", "tagged", stdin=TEXT)
    layers = tagkit_json("eval", "--label", "all", file(HELD_OUT), "tagged")["layers"]
    assert {name: own["accuracy"] for name, own in layers.items()} == dict.fromkeys(LAYERS, 100)


def test_lemmas_are_not_scored_as_tags_in_silence(model):
    tagged = tagkit("tag", "-m", model, "--format", "document", stdin=TEXT).stdout
    as_one_sentence = file(tagged.replace("\n\n", "\n"), "tagged")
    assert "share no label" in tagkit("eval", file(HELD_OUT), as_one_sentence).stderr
    assert not tagkit("eval", "--label", "all", "data", as_one_sentence).stderr


def test_a_column_that_is_still_the_gold_one_is_named():
    gold = treebank()
    tagged = file(gold.replace("\tNNS\t", "\tNN\t"), "tagged")
    assert "the same upos throughout" in tagkit("eval", file(gold), tagged).stderr
    assert not tagkit("eval", "--label", "xpos", "data", tagged).stderr


def test_a_repeated_label_option_says_how_to_learn_both():
    assert "write 1,2" in tagkit("check", "--label", 1, "--label", 2, TEST).stderr


def test_a_name_that_ends_in_conllu_is_checked(model):
    command = "tag", "-m", model, "--format", "document", "-o", "out.conllu"
    assert "pass --to conllu" in tagkit(*command, stdin=TEXT).stderr
    assert not tagkit(*command, "--to", "conllu", stdin=TEXT).stderr


def test_reading_options_are_not_lost_on_a_corpus_in_silence(caplog):
    api.train(api.read(TEST), "baseline", reading={"label": "1,2"})
    assert "reading has no effect on a corpus" in caplog.text


RELEASED_TREEBANK = ROOT / "tests" / "released" / "3" / "treebank.model"


def test_layers_that_conllu_plus_has_no_column_for_are_reported():
    result = tagkit("tag", "-m", RELEASED_TREEBANK, file("# global.columns = ID FORM UPOS\n1\tThe\t_\n2\twolf\t_\n\n"))
    assert "2\twolf\tNOUN\n" in result.stdout
    assert "left out the columns feats, lemma, xpos" in result.stderr


def test_layers_are_not_scored_as_nested_spans():
    assert "Drop --nested" in refusal("eval", "-m", RELEASED_TREEBANK, "--nested", file(HELD_OUT), status=2)
