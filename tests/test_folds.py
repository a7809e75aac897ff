"""`eval --folds` scores a file by models that did not see the sentences that they label."""

import json
import re
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import TEST, file, refusal, tagkit, tagkit_json

NAMES = ["Ann", "Bob", "Cleo", "Dan", "Eve", "Finn"]
TOWNS = ["Oslo", "Lima", "Rome", "Kyiv", "Bern"]
COUNTS = ("gold", "predicted", "correct")


def sentence(number, kind="LOC"):
    return f"{NAMES[number % 6]} B-PER\nleft O\n{TOWNS[number % 5]} B-{kind}\n. O\n\n"


def columns(name="data"):
    return file("".join(map(sentence, range(24))), name)


def task(text, *marks):
    spans = [[text.index(part), text.index(part) + len(part), kind] for part, kind in marks]
    return json.dumps({"text": text, "label": spans}) + "\n"


def visit(number):
    name, town = NAMES[number % 6], TOWNS[number % 5]
    return task(f"Then {name} left {town} today.", (name, "PER"), (town, "LOC"))


def glued(number):
    """A text in which only its span says where a word is cut."""
    town = TOWNS[number % 5]
    return task(
        f"Then Ann left {town}+ward today.".replace("+", "" if number % 2 else "_"), ("Ann", "PER"), (town, "LOC")
    )


def counts_by_hand(parts):
    """Each part's counts, from training on the others and then `eval -m`."""
    found = []
    for number, part in enumerate(parts):
        rest = file("".join(parts[:number] + parts[number + 1 :]), "rest")
        tagkit("train", "-m", "model", rest)
        found.append(tagkit_json("eval", "-m", "model", file(part, "part"))["spans"])
    return found


def assert_same(result, by_hand):
    assert result["folds"]["scores"] == pytest.approx([part["f1"] for part in by_hand])
    assert [result["spans"][key] for key in COUNTS] == [sum(part[key] for part in by_hand) for key in COUNTS]


@pytest.mark.parametrize("options", [(), ("-a", "hmm"), ("--l2", "5", "--iterations", "3")])
def test_the_folds_and_scores_are_those_of_tune(options):
    result = tagkit_json("eval", "--folds", 3, *options, TEST)
    best = tagkit_json("tune", "--no-search", "--folds", 3, *options, TEST)["best"]
    folds = result["folds"]
    assert (folds["measure"], folds["score"], folds["scores"]) == (best["measure"], best["score"], best["folds"])
    assert folds["deviation"] == pytest.approx(statistics.stdev(best["folds"]))
    assert "curve" not in result


def test_each_type_has_its_spread_and_a_fold_without_it_has_no_say():
    data = file("".join(sentence(number, "ORG" if number == 0 else "LOC") for number in range(24)))
    types = tagkit_json("eval", "--folds", 3, data)["folds"]["types"]
    assert types["PER"] == {"scores": [100, 100, 100], "deviation": 0}
    assert types["ORG"] == {"scores": [0, None, None], "deviation": None}
    shown = [line.split() for line in tagkit("eval", "--folds", 3, data).stdout.splitlines()]
    assert ["PER", "100.00", "100.00", "100.00", "24", "24", "24", "0.00"] in shown
    assert ["ORG", "0.00", "0.00", "0.00", "1", "0", "0", "-"] in shown


def test_plain_tags_are_scored_by_accuracy():
    data = file("the DET\ncat NOUN\nsat VERB\n\n" * 8)
    folds = tagkit_json("eval", "--folds", 2, data)["folds"]
    assert (folds["measure"], folds["score"], sorted(folds["labels"])) == ("accuracy", 100, ["DET", "NOUN", "VERB"])
    assert "accuracy in 2 folds: 100.00 100.00 (deviation 0.00)" in tagkit("eval", "--folds", 2, data).stdout


def test_a_document_is_never_on_both_sides():
    data = file("".join("-DOCSTART- O\n\n" + sentence(number, f"T{number}") * 6 for number in range(4)))
    types = tagkit_json("eval", "--folds", 3, data)["spans"]["types"]
    assert [types[f"T{number}"]["correct"] for number in range(4)] == [0] * 4


def test_the_curve_trains_on_a_quarter_and_a_half_and_ends_at_the_score():
    result = tagkit_json("eval", "--folds", 3, "--curve", columns())
    assert [(point["share"], point["sentences"]) for point in result["curve"]] == [(0.25, 4), (0.5, 8), (1, 16)]
    assert result["curve"][-1]["scores"] == tagkit_json("eval", "--folds", 3, columns())["folds"]["scores"]
    shown = tagkit("eval", "--folds", 2, "--curve", TEST).stdout
    assert re.search(r"the last doubling of the data changed \w+ by \+[1-9]", shown)


@pytest.mark.parametrize("odd_ones", [[1], [0, 2], [0, 2, 5, 12, 14, 15]])
def test_text_with_offsets_is_scored_as_eval_scores_a_model(odd_ones):
    tasks = [glued(number) if number in odd_ones else visit(number) for number in range(20)]
    tasks = [each.replace("today", f"on day {number}") for number, each in enumerate(tasks)]
    run = tagkit("eval", "--json", "--folds", 2, file("".join(tasks)))
    result = json.loads(run.stdout)
    assert_same(result, counts_by_hand(["".join(tasks[:10]), "".join(tasks[10:])]))
    assert "too high" not in run.stderr


def test_offsets_through_a_pipe_are_scored_with_a_warning():
    tasks = "".join([glued(1), *map(visit, range(11))])
    assert "scores on it are a little too high" in tagkit("eval", "--folds", 2, stdin=tasks).stderr


def test_texts_that_nobody_has_reached_are_in_no_fold():
    tasks = [glued(1), *map(visit, range(19))]
    idle = [task(f"Then Zoe left on day {number}.") for number in range(30)]
    run = tagkit("eval", "--json", "--folds", 2, file("".join(tasks + idle)))
    assert json.loads(run.stdout) == tagkit_json("eval", "--folds", 2, file("".join(tasks)))
    assert run.stderr.count("passing over 30 texts") == 1


def test_nested_spans_are_learned_and_scored():
    tasks = [task(f"We saw Bank of {town} today.", (f"Bank of {town}", "ORG"), (town, "LOC")) for town in TOWNS * 4]
    spans = tagkit_json("eval", "--folds", 2, "--nested", file("".join(tasks)))["spans"]
    assert (spans["gold"], spans["correct"], spans["inner"]["recall"]) == (40, 40, 100)


def test_several_files_are_one_corpus():
    assert tagkit_json("eval", "--folds", 2, columns("a"), columns("b"), columns("c"))["sentences"] == 72


def test_the_options_of_eval_keep_their_meaning():
    data = file("".join(map(sentence, range(23))) + "Ann I-PER\nleft ?\n\n")
    result = tagkit_json("eval", "--folds", 2, "--strict", "--unlabelled", "?", "--confusion", "--bootstrap", data)
    assert (result["tokens"], result["spans"]["gold"]) == (93, 46)
    assert result["folds"]["score"] == result["spans"]["f1"]
    assert result["interval"][0] <= result["spans"]["f1"] <= result["interval"][1]
    assert result["confusion"]["O"] == {"O": 46}


def test_options_for_decoding_apply_to_the_folds():
    assert tagkit_json("eval", "--folds", 2, "--min-probability", 1, columns())["spans"]["predicted"] == 0
    types = tagkit_json("eval", "--folds", 2, "--dictionary", file("Ann O\n", "words"), columns())["spans"]["types"]
    assert types["PER"]["correct"] == 20


def test_the_page_has_the_curve_and_keeps_text_as_text():
    kind = "</script><b>x"
    data = file("".join(sentence(number, kind) for number in range(24)))
    result = tagkit_json("eval", "--folds", 2, "--curve", "--html", "page.html", data)
    page = Path("page.html").read_text()
    held = json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', page)[1])
    assert held["result"] == result and kind in result["folds"]["types"] and len(result["curve"]) == 3
    assert kind not in page and not re.search(r"\b(src|href)=", page)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-m", "model"], "-m cannot be used with --folds"),
        (["--dev", "data"], "--dev cannot be used with --folds"),
        (["--train", "data"], "--train cannot be used with --folds"),
        (["--against", "data"], "--against cannot be used with --folds"),
        (["--induced"], "--induced cannot be used with --folds"),
        (["--tokeniser"], "--tokeniser cannot be used with --folds"),
        (["-a", "gibbs"], "learns without labels"),
        (["-a", "hmm", "--l2", "1"], "-a hmm cannot use --l2"),
        (["-a", "perceptron", "--posterior"], "gives no probabilities"),
        (["--label", "1", "--min-probability", "0.5"], "no spans to drop"),
        (["--label", "1,2"], "Name one of them at a time"),
        (["--folds", "99"], "cannot make 99 folds"),
    ],
)
def test_what_cannot_work_is_refused_before_training(options, message):
    data = file("Ann NOUN B-PER\nleft VERB O\n\n" * 6)
    said = refusal("eval", "--folds", 2, *options, data, status=2)
    assert message in said and "Fold 1" not in said


@pytest.mark.parametrize("target", ["data", "template"])
def test_the_page_replaces_no_input(target):
    before = {"data": columns().read_text(), "template": file("U0:%x[0,0]\nB\n", "template").read_text()}
    assert "Fold 1" not in refusal("eval", "--folds", 2, "-t", "template", "--html", target, "data", status=2)
    assert Path(target).read_text() == before[target]


@pytest.mark.parametrize("options", [["--curve"], ["-a", "hmm"], ["--l2=1"]])
def test_an_option_of_training_asks_for_folds(options):
    assert "give --folds K too" in refusal("eval", *options, columns(), status=2)


def test_plain_eval_loads_nothing_for_training():
    script = "import sys; from tagkit.cli.main import main; main(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", script, "eval", file("Ann B-PER B-PER\n")]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "tagkit.cli.eval" in loaded and not {"tagkit.training.options", "tagkit.cli.eval_folds"} & set(loaded)


def test_text_that_is_in_several_folds_gets_a_warning():
    quick = "eval", "--folds", 2, "-a", "baseline"
    assert "another fold" not in tagkit(*quick, TEST).stderr
    assert "100% of the text is in sentences that another fold has too" in tagkit(*quick, TEST, TEST).stderr
