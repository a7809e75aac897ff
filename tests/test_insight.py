"""The commands that tune a model and show why it errs."""

import shutil
from pathlib import Path

import pytest

import tagkit as api
from tests.conftest import TEST, TRAIN, file, refusal, tagkit, tagkit_json


def test_tune_on_dev_writes_the_best_model_and_warm_starts_lose_nothing():
    found = tagkit_json("tune", "-m", "model", "--label", "1", "--dev", TEST, "--values", "0.1,1000,0.2", TRAIN)
    assert [trial["settings"]["l2"] for trial in found["trials"]] == [1000, 0.2, 0.1]
    assert found["best"]["score"] == max(trial["score"] for trial in found["trials"]) > found["trials"][0]["score"] + 5
    assert tagkit_json("eval", "-m", "model", TEST)["accuracy"] == found["best"]["score"]
    warm = api.load("model").training
    cold = tagkit_json("train", "-m", "cold", "--label", "1", "--l2", warm["l2"], TRAIN)
    assert warm["objective"] == pytest.approx(cold["objective"], rel=1e-3)


def test_cross_validation_scores_each_fold_with_a_model_of_the_others():
    corpus = list(api.read(TRAIN))[:2]
    data = file("\n".join("".join(f"{word} {tag}\n" for word, tag, _ in sentence) for sentence in corpus))
    [trial] = tagkit_json("tune", "--no-search", "--folds", "2", "-a", "baseline", data)["trials"]
    for held_out, rest, score in zip(corpus, corpus[::-1], trial["folds"], strict=True):
        tagger = api.train([[row[:2] for row in rest]], "baseline")
        assert (
            api.evaluate([[row[1] for row in held_out]], [tagger.tag([row[0] for row in held_out])]).accuracy == score
        )


def test_tune_by_cross_validation_then_trains_on_everything():
    report = tagkit(
        "tune", "-m", "model", "--folds", "3", "--penalty", "l1", "--values", "50,0.1", "--iterations", "20", TRAIN
    ).stdout
    assert report.splitlines()[2].startswith("--l1 0.1") and report.endswith("best\n")
    assert {"l1": 0.1, "sentences": 320}.items() <= api.load("model").training.items()
    assert "--no-search" in refusal("tune", "-a", "hmm", TRAIN, status=2)
    assert "--values" in refusal("tune", "--l2", "1", TRAIN, status=2)


@pytest.mark.parametrize(
    "options", [("--label", "1"), ("--label", "1", "-a", "hmm"), ("--label", "1", "-a", "baseline")], ids=str
)
def test_inspect_shows_what_was_learned(options, models):
    about, text = tagkit_json("inspect", models(*options), "--top", "40"), tagkit("inspect", models(*options)).stdout
    weights = [weight for _, weight in about["strongest"]["DET"]]
    assert weights == sorted(weights, reverse=True) and any(
        name.endswith("the") for name, _ in about["strongest"]["DET"]
    )
    assert about["training"]["tokens"] == 3085 and about["strongest"]["DET"][0][0] in text
    assert ("Training curve" in text) == (about["training"]["algorithm"] == "crf")
    if "baseline" not in options:
        assert about["transitions"]["DET"]["NOUN"] > about["transitions"]["DET"]["<end>"] and "Transitions" in text


def test_a_models_template_can_be_trained_with(models):
    template = file(tagkit("inspect", models(), "--show-template").stdout)
    assert (
        tagkit_json("train", "-m", "model", "-t", template, TRAIN)["features"]
        == api.load(models("--no-shrink")).training["features"]
    )


@pytest.mark.parametrize("options", [(), ("-a", "memm"), ("-a", "hmm"), ("-a", "perceptron", "--order", "2")], ids=str)
def test_explanations_add_up_to_the_margin_over_the_best_rival(options, models):
    tagger, rows = api.load(models(*options)), [("Ada", "PROPN"), ("left", "VERB"), ("Oslo", "PROPN")]
    ranked = tagger.nbest(rows, 1000)
    tokens = tagkit_json("explain", "-m", models(*options), stdin="".join(f"{word}\t{tag}\n" for word, tag in rows))[
        "tokens"
    ]
    for place, token in enumerate(tokens):
        rival = next((other for other in ranked if other.labels[place] != token["label"]), None)
        assert (token["label"], token["runner_up"]) == (ranked[0].labels[place], rival and rival.labels[place])
        if rival:
            assert token["margin"] == pytest.approx(ranked[0].score - rival.score, abs=1e-3)


def test_without_transitions_features_explain_everything(models):
    model = models("--label", "1", "-a", "maxent")
    for token in tagkit_json("explain", "-m", model, "--format", "text", stdin="The glorp ran")["tokens"]:
        assert sum(token["features"].values()) == pytest.approx(token["margin"], abs=1e-4)
    wrong = [
        line
        for line in tagkit("tag", "-m", model, TEST).stdout.splitlines()
        if line and line.split()[1] != line.split()[-1]
    ]
    assert tagkit("explain", "-m", model, "--errors", TEST).stdout.count("; the gold label is") == len(wrong) > 0


def test_features_prints_the_expansion(pos_model):
    template = file("U0:%x[-1,0]/%suffix[0,0,2]\nUn%value[0,1]\nB\nB1:%x[0,0]\n", "template")
    printed = tagkit("features", "-t", template, stdin="red 0.5 A\nfox 1 B\n\nmore 1 C\n").stdout
    assert printed == "red\n  U0:_B-1/ed\n  Un = 0.5\nfox\n  U0:red/ox\n  Un\n  B1:fox\n  B\n\n"
    assert "  Useen0:DET\n" in tagkit("features", "-m", pos_model, stdin="The\n").stdout
    assert "  Useen0:\n" in tagkit("features", stdin="The\n").stdout


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page_for(browser):
    page, problems = browser.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.endswith("page.html") or problems.append(request.url))

    def open_page(data, command=("eval",)):
        tagkit(*command, "--html", "page.html", file(data))
        page.goto(Path("page.html").resolve().as_uri())
        return page

    yield open_page
    page.close()
    assert not problems


@pytest.mark.slow
def test_the_page_filters_by_kind_label_word_and_confusion(page_for):
    page = page_for("a B-X B-Y\n\nb B-X B-X\nc I-X O\n\nd B-Y O\n\ne O B-X\n\nf B-X B-X\n")

    def shown():
        return "".join(
            text.split()[0] for text in page.locator("article .text:nth-child(3)").all_inner_texts()
        ).translate(str.maketrans("", "", "XY"))

    assert shown() == "abde" and "25.00F1" in page.inner_text("#headline")
    for kind, expected in {"type": "a", "boundary": "b", "missed": "d", "spurious": "e", "all": "abdef"}.items():
        page.select_option("#kind", kind)
        assert shown() == expected
    page.select_option("#label", "Y")
    assert shown() == "ad"
    page.click("[title='I-X → O']")
    assert shown() == "b"
    page.click("#pair")
    page.fill("#word", "F")
    assert shown() == "f"


@pytest.mark.parametrize("prefix", ["B-", ""])
@pytest.mark.slow
def test_corpus_text_stays_text_on_the_page(prefix, page_for):
    hostile = [
        "<script>alert(1)</script>",
        "</script><img/src=x/onerror=alert(1)>",
        "<!--<script>",
        "__proto__",
        "{data}{script}",
    ]
    page = page_for("".join(f"{text}\t{prefix}{text}\tO\n" for text in hostile))
    for text in hostile:
        assert text in page.inner_text("#sentences") and text in page.inner_text("#scores")
    assert page.locator("script").count() == 2 and page.locator("img").count() == 0


@pytest.mark.parametrize("ending", ["\n", ""])
@pytest.mark.slow
def test_a_large_corpus_is_shown_a_page_at_a_time(ending, page_for):
    page = page_for(("w N N\n" * 9 + "x N V\n" + ending) * 5000)
    assert page.locator("article").count() == 100
    page.click("#more")
    assert page.locator("article").count() == 200


@pytest.mark.slow
def test_the_page_plots_calibration(page_for, ner_model):
    page = page_for(TEST.read_text(), ("eval", "-m", ner_model))
    trust = tagkit_json("eval", "-m", ner_model, TEST)["calibration"]
    assert [page.locator(f"#{chart} circle").count() for chart in ("reliability", "thresholds")] == [
        len(trust["bins"]),
        len(trust["curve"]),
    ]
    assert f"{trust['error']:.3f}" in page.inner_text("#calibration-note")


@pytest.mark.slow
def test_the_page_shows_an_audit_worst_first(page_for):
    data = "to O\nOslo B-LOC\n\n" * 20 + "<b>x</b> O\nto O\nOslo O\n\n" + "in O\nit O\n\n" * 20
    page = page_for(data, ("audit", "--top", 1))
    assert page.inner_text("#headline").startswith("1suspects") and page.locator("article").count() == 1
    assert "data:61 · score" in page.inner_text("article") and "suggested\n<b>x</b> to Oslo" in page.inner_text(
        "article"
    )
    assert page_for("a O\n\n" * 9 + "b B-X\n\n" * 9, ("audit",)).locator("article").count() == 0
