import random
import re

import pytest
from seqeval import metrics
from seqeval.scheme import IOB2, IOBES
from sklearn.metrics import f1_score, v_measure_score

import tagkit as api
from tests.conftest import GOLDEN, TEST, TRAIN, file, refusal, tagkit, tagkit_json


def rows(gold, predicted):
    return "".join("\n" if a == "/" else f"w {a} {b}\n" for a, b in zip(gold.split(), predicted.split(), strict=True))


def score(gold, predicted, *flags):
    return tagkit_json("eval", *flags, stdin=rows(gold, predicted))


def counts(spans):
    return spans["gold"], spans["predicted"], spans["correct"]


def test_an_ill_formed_span_counts_unless_strict():
    spans = score("O B-LOC I-LOC", "O I-LOC I-LOC")["spans"]
    assert (spans["f1"], spans["ill_formed"]) == (100, {"gold": 0, "predicted": 1})
    assert score("O B-LOC I-LOC", "O I-LOC I-LOC", "--strict")["spans"]["f1"] == 0
    assert "1 predicted" in tagkit("eval", stdin=rows("O B-LOC I-LOC", "O I-LOC I-LOC")).stdout


@pytest.mark.parametrize(
    ("gold", "predicted", "expected"),
    [
        ("S-LOC S-LOC", "B-LOC E-LOC", (2, 1, 0)),
        ("B-X E-X B-X E-X", "B-X E-X B-X E-X", (2, 2, 2)),
        ("U-X B-X L-X", "U-X B-X L-X", (2, 2, 2)),
        ("B M E S", "B E S S", (2, 3, 1)),
        ("B I O", "B I O", (1, 1, 1)),
        ("I-X / I-X", "I-X / I-X", (2, 2, 2)),
        ("O O", "B-X O", (0, 1, 0)),
        ("B-creative-work O", "B-creative-work NEW", (1, 2, 1)),
    ],
)
def test_span_counts(gold, predicted, expected):
    assert counts(score(gold, predicted)["spans"]) == expected


@pytest.mark.parametrize("tags", ["DET NOUN -LRB-", "S NP VP", "I U M E V N", "N-sg S-pl V-past ADJ"])
def test_plain_tags_are_not_spans(tags):
    report = score(tags, tags)
    assert report["spans"] is None and set(report["labels"]) == set(tags.split())


def test_plain_tags_agree_with_scikit_learn():
    rng = random.Random(0)
    gold, predicted = (
        rng.choices(names, k=300) for names in (["DET", "NOUN", "NOUN", "-LRB-"], ["DET", "NOUN", "VERB"])
    )
    report = score(" ".join(gold), " ".join(predicted), "--induced")
    for mean in ("macro", "weighted"):
        assert report[f"{mean}_f1"] == pytest.approx(100 * f1_score(gold, predicted, average=mean))
    assert report["induced"]["v_measure"] == pytest.approx(100 * v_measure_score(gold, predicted))
    assert score("DET NOUN -LRB-", "DET VERB -LRB-")["accuracy"] == pytest.approx(66.67, abs=0.005)
    assert score("N N N V V", "1 1 2 2 2", "--induced")["induced"]["many_to_one"] == 80


@pytest.mark.parametrize(("prefixes", "scheme", "oracle"), [("BI", "bio", IOB2), ("BIES", "bioes", IOBES)])
@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_seqeval(prefixes, scheme, oracle, seed):
    rng, names = random.Random(seed), ["O"] + [f"{prefix}-{kind}" for prefix in prefixes for kind in "XY"]
    gold = [rng.choices(names, k=rng.randint(1, 9)) for _ in range(60)]
    predicted = [[label if rng.random() < 0.7 else rng.choice(names) for label in sentence] for sentence in gold]
    sides = [" / ".join(map(" ".join, side)) for side in (gold, predicted)]
    for flags, mode in (([], {}), (["--strict"], {"mode": "strict", "scheme": oracle})):
        spans = score(*sides, "--scheme", scheme, *flags)["spans"]
        expected = metrics.classification_report(gold, predicted, output_dict=True, zero_division=0, **mode)
        for ours, theirs in ((spans, "micro avg"), (spans["types"]["X"], "X")):
            assert [ours[key] / 100 for key in ("precision", "recall", "f1")] == pytest.approx(
                list(expected[theirs].values())[:3]
            )
    assert api.evaluate(gold, predicted).spans.f1 == pytest.approx(100 * metrics.f1_score(gold, predicted))


def check_against_conlleval(report, name):
    text = (GOLDEN / "conlleval" / f"{name}.report").read_text()
    assert (report["tokens"], *counts(report["spans"])) == tuple(map(int, re.findall(r"\d+", text.splitlines()[0])))
    assert f"accuracy: {report['accuracy']:6.2f}%" in text
    for kind, spans in report["spans"]["types"].items():
        assert (
            "{:>17}: precision: {precision:6.2f}%; recall: {recall:6.2f}%; FB1: {f1:6.2f}  {predicted}".format(
                kind, **spans
            )
            in text
        )


def test_agrees_with_conlleval():
    check_against_conlleval(tagkit_json("eval", GOLDEN / "crfpp" / "plain.out"), "crfpp-plain")


@pytest.mark.parametrize("team", ["arcada", "spinningbytes", "uh_ritual"])
def test_agrees_with_conlleval_on_wnut(team, corpora):
    submission = corpora / "wnut17" / "submissions" / f"{team}.txt"
    check_against_conlleval(
        tagkit_json("eval", corpora / "wnut17" / "emerging.test.annotated", submission), f"wnut17-{team}"
    )


def test_the_three_forms_agree(ner_model):
    tagged = file(tagkit("tag", "-m", ner_model, TEST).stdout)
    by_model = tagkit_json("eval", "-m", ner_model, TEST)
    assert by_model.pop("calibration")["of"] == "spans"  # which only a model can give
    assert (
        by_model == tagkit_json("eval", "--train", TRAIN, tagged) == tagkit_json("eval", "--train", TRAIN, TEST, tagged)
    )
    assert by_model["words"]["unseen"]["tokens"] == 259
    assert by_model["words"]["seen"]["accuracy"] > by_model["words"]["unseen"]["accuracy"]


def test_a_label_that_the_model_never_saw_is_an_error_not_a_crash(pos_model):
    assert tagkit_json("eval", "-m", pos_model, stdin="The DET\nend NEW\n")["accuracy"] == 50


@pytest.mark.parametrize(
    ("predicted", "expected"),
    [
        ("a X\nc X\n\nd X\n", "gold:2 has 'b', but predicted:2 has 'c'"),
        ("\na X\nb X\nc X\ne X\n", "gold:5 opens a sentence with 'd', but predicted:5 has 'e'"),
        ("a X\nb X\nc X\n", "gold:5 opens a sentence with 'd', but predicted:3 is the last token"),
    ],
)
def test_files_that_part_are_refused(predicted, expected):
    assert expected in refusal("eval", file("a X\nb X\nc X\n\nd X\n", "gold"), file(predicted, "predicted"))


def test_different_spellings_are_only_a_warning():
    result = tagkit("eval", file("& X\nb Y\n", "gold"), file("&amp; X\nb X\n", "predicted"))
    assert "gold:1" in result.stderr and "accuracy 50.00" in result.stdout


def test_span_errors_by_kind():
    report = score("B-X I-X O B-X O B-X O O B-X", "B-X O O B-Y O O O B-X B-X", "--confusion")
    assert report["spans"]["errors"] == {"type": 1, "boundary": 1, "missed": 1, "spurious": 1}
    assert report["confusion"]["B-X"] == {"B-X": 2, "B-Y": 1, "O": 1}


def test_the_interval_matches_the_binomial():
    low, high = score(" / ".join("A" * 400), " / ".join("A" * 320 + "X" * 80), "--bootstrap")["interval"]
    assert (low, high) == pytest.approx((80 - 1.96 * 2, 80 + 1.96 * 2), abs=0.3)


def test_the_paired_test_matches_the_sign_test():
    def system(labels, name):
        return file("".join(f"w {label}\n\n" for label in labels), name)

    gold, ours = system("A" * 50, "gold"), system("A" * 48 + "XX", "ours")
    test = tagkit_json("eval", gold, ours, "--against", system("X" * 8 + "A" * 42, "theirs"))["against"]
    assert (test["difference"], test["p"]) == pytest.approx((12, 2 * (1 + 10 + 45) / 1024), abs=0.012)
    assert tagkit_json("eval", gold, ours, "--against", ours)["against"]["p"] == 1


def test_labels_cannot_drive_the_terminal():
    assert "\x1b" not in tagkit("eval", stdin="w A\x1b[2J A\x1b[2J\n").stdout
