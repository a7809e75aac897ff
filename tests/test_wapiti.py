"""The stand-in for Wapiti, against its saved output and against scores worked out from the model's text."""

import re
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import tagkit as api
from tests.conftest import GOLDEN, file, last_column, refusal, tagkit, tagkit_json

MODEL, PATTERNS = GOLDEN / "wapiti/model", GOLDEN / "wapiti/patterns"
TEMPLATE, DATA, TEXT = (GOLDEN / name for name in ("small.template", "train.txt", "test.txt"))
TO_THE_OPTIMUM = "-1", "0", "-2", "1", "-e", "0"
SMALL = "a X\nb Y\na X\n\nb Z\nb Y\n\n1 Y\na Z\n1 X\n"
FREE = api.Decoding(constrained=False)


def wapiti(*arguments, **keywords):
    return tagkit("compat", "wapiti", *arguments, **keywords)


def objectives(*arguments):
    return [float(value) for value in re.findall(r"obj=(\S+)", wapiti("train", *arguments).stderr)]


def dumped(model):
    rows = [line.split("\t") for line in wapiti("dump", "-p", "9", model).stdout.splitlines() if line]
    return defaultdict(float, {tuple(row[:3]): float(row[3]) for row in rows})


def steps_by_hand(weights, features, words, labels):
    """Each token's score, where `features` gives a word's features."""
    return [
        sum(weights[name, "#", label] + (weights[name, labels[at - 1], label] if at else 0) for name in features(word))
        for at, (word, label) in enumerate(zip(words, labels, strict=True))
    ]


def test_label_gives_wapitis_output():
    assert wapiti("l", "-m", MODEL, TEXT).stdout == (GOLDEN / "wapiti/plain.out").read_text()
    assert objectives("-p", PATTERNS, *TO_THE_OPTIMUM, DATA, "model")[-1] == 25.12
    ours, theirs = dumped("model"), dumped(MODEL)
    assert max(abs(ours[key] - theirs[key]) for key in {*ours, *theirs}) < 0.02


@pytest.mark.parametrize(
    ("patterns", "features"),
    [
        ("u:%x[0,0]\nb", lambda word: [f"u:{word}", "b"]),
        ("U:%x[0,0]\nb\nB", lambda word: [f"u:{word}", "b", "b"]),
        ("*:%x[0,0]\n*\n*", lambda word: [f"*:{word}", "*", "*"]),
        ('u:%x[0,0]\nb\nb%m[0,0,"\\d"]', lambda word: [f"u:{word}", "b", "b1" if word == "1" else "b"]),
    ],
)
def test_training_and_labelling_agree_with_enumeration(patterns, features):
    data, patterns = file(SMALL), file(patterns, "patterns")
    reported = objectives("-p", patterns, *TO_THE_OPTIMUM, data, "model")[-1]
    weights, loss = dumped("model"), 0
    penalty = sum(weight**2 for weight in weights.values()) / 2
    for block in SMALL.strip().split("\n\n"):
        words, gold = zip(*map(str.split, block.split("\n")), strict=True)
        steps = {path: steps_by_hand(weights, features, words, path) for path in product("XYZ", repeat=len(words))}
        loss += np.logaddexp.reduce(list(map(sum, steps.values()))) - sum(steps[gold])
    assert loss + penalty == pytest.approx(reported, abs=0.006)

    blocks = wapiti("label", "-m", "model", "-l", "-s", "-n", 27, stdin="\n".join(words)).stdout.strip().split("\n\n")
    for block, best in zip(blocks, sorted(map(sum, steps.values()), reverse=True), strict=True):
        header, *rows = (re.split("[ \t/]", line) for line in block.split("\n"))
        assert float(header[2]) == pytest.approx(best, abs=1e-5)
        assert [float(row[2]) for row in rows] == pytest.approx(steps[tuple(row[0] for row in rows)], abs=1e-5)

    flags = "--l2", 1, "--no-boundaries", "--tolerance", 1e-8
    assert tagkit_json("train", "-m", "native", "-t", patterns, *flags, data)["objective"] == pytest.approx(
        reported, abs=0.006
    )
    tagkit("export", "native", "--to", "wapiti", "-o", "exported")
    expected = api.load("model").marginals(list(words))
    for model in ("native", "exported"):
        assert api.load(model).marginals(list(words)) == [pytest.approx(row, abs=2e-3) for row in expected]


def test_posteriors_forcing_and_checking():
    rows = [row[:2] for row in next(iter(api.read(TEXT)))]
    marginals, text = api.load(MODEL).marginals(rows), "".join(f"{word} {tag} ?\n" for word, tag in rows)
    header, *lines = wapiti("label", "-m", MODEL, "-l", "-p", "-s", stdin=text).stdout.strip().split("\n")
    shares = [max(row.values()) for row in marginals]
    assert [float(line.split("/")[1]) for line in lines] == pytest.approx(shares, abs=1e-5)
    assert float(header.split()[2]) == pytest.approx(np.prod(shares), abs=1e-5)
    forced = wapiti("label", "-m", MODEL, "-l", "--force", stdin=text.replace("?", "O", 1)).stdout.split()
    assert forced == api.load(MODEL).tag(rows, pins=["O", *[None] * (len(rows) - 1)])
    assert wapiti("label", "-m", MODEL, "-l", "-n", 8, stdin="a DT\n").stdout.count("\n\n") == 8
    assert "Token error   : 14.29%" in wapiti("label", "-c", "-m", MODEL, TEXT, "out").stderr


@pytest.mark.parametrize("spelling", ["{:.12f}", "{:.12e}", "{:+.9G}"])
def test_weights_without_0x_are_decimal(spelling):
    decimal = re.sub(r"=(-?0x\S+)", lambda weight: "=" + spelling.format(float.fromhex(weight[1])), MODEL.read_text())
    assert dumped(file(decimal)) == pytest.approx(dumped(MODEL), abs=1e-7)


def test_any_blank_splits_columns_and_the_last_is_the_label():
    lines = DATA.read_text().split("\n")
    uneven = [
        "\t".join(line.rsplit(None, 1)).replace("\t", " spare\t" if number % 7 == 3 else "\t")
        for number, line in enumerate(" ".join(line.split()) for line in lines)
    ]
    data = file("\n".join(uneven))
    flags = "-t", PATTERNS, "--l2", 1, "--no-boundaries"
    assert round(tagkit_json("train", "-m", "model", *flags, data)["objective"], 2) == 25.12
    for model in ("model", MODEL):
        expected = last_column(tagkit("tag", "-m", model, DATA).stdout)
        assert last_column(tagkit("tag", "-m", model, data).stdout) == expected
        assert tagkit_json("eval", "-m", model, data) == tagkit_json("eval", "-m", model, DATA)
    assert last_column(wapiti("label", "-m", MODEL, data).stdout) == expected
    assert "<stdin>:2" in refusal("compat", "wapiti", "label", "-m", MODEL, stdin="a DT\nb\n")


def test_trains_options():
    plain = objectives("-p", PATTERNS, *TO_THE_OPTIMUM, DATA, "best")
    assert len(objectives("-p", PATTERNS, *TO_THE_OPTIMUM, "-i", 2, DATA, "rough")) == 2
    assert len(objectives("-p", PATTERNS, "-1", 0, "-2", 1, "-d", TEXT, DATA, "model")) < len(plain)
    assert objectives("-m", "rough", *TO_THE_OPTIMUM, DATA, "model")[-1] == plain[-1]
    assert objectives("-m", "best", "-i", 50, "-e", 0, DATA, "model")[-1] == pytest.approx(
        objectives("-p", PATTERNS, "-e", 0, DATA, "sparse")[-1], rel=0.01
    )
    assert len(dumped("sparse")) < len(dumped("best")) / 5
    notes = wapiti("train", "-p", PATTERNS, "-a", "rprop", "--stpmin", 1, "-s", DATA).stderr
    assert "in place of rprop" in notes and "--stpmin has no effect" in notes and "--sparse has no effect" in notes
    assert refusal("compat", "wapiti", "train", "--nonsense").startswith("error: ")
    assert refusal("compat", "wapiti", "nonsense").startswith("error: ")


@pytest.mark.parametrize(("kind", "number"), [("maxent", 0), ("memm", 1)])
def test_other_types_of_model(kind, number):
    patterns = file("u:%x[0,0]\nu1:%x[0,1]\n" + "b\n" * number, "patterns")
    native = tagkit_json(
        "train", "-m", "native", "-a", kind, "-t", patterns, "--l2", 1, *["--no-boundaries"][:number], DATA
    )
    found = objectives("-T", kind, "-p", file("u:%x[0,0]\nu1:%x[0,1]\nb\n"), *TO_THE_OPTIMUM, DATA, "model")[-1]
    assert found == pytest.approx(native["objective"], abs=0.01)
    tagkit("export", "native", "--to", "wapiti", "-o", "exported")
    expected = last_column(tagkit("tag", "-m", "native", "--no-constraints", TEXT).stdout)
    for model in ("model", "exported"):
        assert Path(model).read_text().startswith(f"#mdl#{number}#")
        assert last_column(wapiti("label", "-m", model, TEXT).stdout) == expected


def test_ready_made_features_and_lines_on_their_own():
    with_patterns = objectives("-p", file("u%x[0,0]\nb", "patterns"), *TO_THE_OPTIMUM, file(SMALL), "expected")
    ready = file(re.sub(r"(?m)^(\S) ", r"u\1 b ", SMALL), "ready")
    assert objectives(*TO_THE_OPTIMUM, ready, "model")[-1] == with_patterns[-1]
    assert dumped("model") == pytest.approx(dumped("expected"), abs=1e-3)
    assert last_column(wapiti("label", "-m", "model", ready).stdout) == last_column(
        wapiti("label", "-m", "expected", "data").stdout
    )
    assert "ready:1" in refusal("compat", "wapiti", "train", file("ua b:x Y\n", "ready"))
    for patterns, name in (([], "ua"), (["-p", "patterns"], "uua")):
        wapiti("train", "--me", *patterns, *TO_THE_OPTIMUM, "data", "model")
        assert dumped("model")[name, "#", "X"] > 0
        assert wapiti("label", "-m", "model", "-l", stdin="a\nb\n").stdout == "X\n\nY\n\n"
        assert "compat wapiti label" in refusal("tag", "-m", "model", "data")


def test_export_keeps_boundaries_and_padding(models):
    tagkit("train", "-m", "model", "-t", TEMPLATE, DATA)
    tagkit("export", "model", "--to", "wapiti", "-o", "exported")
    for sentence in api.read(TEXT):
        rows = [row[:2] for row in sentence]
        expected = api.load("model").marginals(rows, FREE)
        assert api.load("exported").marginals(rows) == [pytest.approx(row, abs=1e-5) for row in expected]
    assert "%suffix" in refusal("export", models(), "--to", "wapiti")


@pytest.mark.parametrize("tool", ["crfpp", "wapiti"])
def test_export_keeps_a_bonus_that_no_line_holds(tool):
    tagkit("train", "-m", "model", "-t", file("U:%x[0,0]\nB:%x[0,1]\n"), "--span-bonus", 2, DATA)
    tagkit("export", "model", "--to", tool, "-o", "exported")
    rows = [row[:2] for row in next(iter(api.read(TEXT)))]
    expected = api.load("model").marginals(rows, FREE)
    assert api.load("exported").marginals(rows) == [pytest.approx(row, abs=1e-5) for row in expected]


@pytest.mark.parametrize("flags", [["-T", "maxent"], ["--me"]], ids=str)
@pytest.mark.parametrize("patterns", ["u:%x[0,0]\nb:%x[0,1]", "*:%x[0,0]\nb", None], ids=repr)
def test_models_without_transitions_can_be_used_and_continued(flags, patterns):
    data = file("ua ux X\nub uy Y\n\nub ux Y\nua uy X\n")
    first = objectives(
        *flags, *(["-p", file(patterns, "patterns")] if patterns else []), *TO_THE_OPTIMUM, data, "first"
    )
    assert objectives("-m", "first", *TO_THE_OPTIMUM, data, "second")[-1] == first[-1]
    for model, mode in product(("first", "second"), ([], ["--me"])):
        assert wapiti("label", "-l", "-m", model, *mode, data).stdout.split() == list("XYYX")
