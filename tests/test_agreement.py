"""Every route from words to labels reads one lattice, so all of them give the same answers or refuse alike."""

import itertools
import json
import math

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tagkit as api
from tagkit.cli.main import main
from tests.conftest import GOLDEN, ROOT, TEST, file, last_column, refusal, tagkit, tagkit_json

RELEASED = ROOT / "tests" / "released"
TEXT = """Mara/B-PER left/O Port/B-LOC Vila/I-LOC
Port/B-LOC Vila/I-LOC is/O warm/O
Mara/B-PER Lind/I-PER left/O
the/O port/O is/O warm/O
Lind/B-PER left/O Vila/B-LOC
Vila/B-PER is/O warm/O
"""
# One reading of "bank" is so rare that an HMM's pruning drops it, though only it can precede "holiday".
RARE = "bank/N opens/V\n" * 1500 + "bank/A holiday/H\nthe/D bank/N\n"
TRAINED = {
    "hmm": (TEXT * 5, "-a hmm"),
    "hmm-first-order": (TEXT * 5, "-a hmm --order 1 --emission-order 1"),
    "hmm-third-order": (TEXT * 5, "-a hmm --order 3"),
    "hmm-pruned": (RARE, "-a hmm"),
    "hmm-pruned-first-order": (RARE, "-a hmm --order 1 --emission-order 1"),
    "crf": (TEXT, "--no-bioes"),
    "crf-bioes": (TEXT, ""),
    "span-bonus": (TEXT, "--span-bonus 2"),
    "perceptron": (TEXT, "-a perceptron"),
    "baseline": (TEXT, "-a baseline"),
    "second-order": (TEXT, "--order 2"),
    "calibrated": (TEXT, "--dev {dev}"),
    "calibrated-memm": (TEXT, "-a memm --dev {dev}"),
}
SAVED = {"word-table": RELEASED / "2/word-table.model", "imported": GOLDEN / "wapiti/model"}
WORDS = ["Mara", "Lind", "left", "Port", "Vila", "warm", "Ombry", "bank", "holiday", "opens"]
MOST_PATHS = 700


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    folder, paths = tmp_path_factory.mktemp("kinds"), dict(SAVED)
    dev = file("Vila/B-PER left/O Mara/B-LOC\nPort/O Lind/B-PER is/O\n" * 10, folder / "dev")
    for name, (text, flags) in TRAINED.items():
        paths[name] = folder / name
        tagkit("train", "-m", paths[name], *flags.format(dev=dev).split(), file(text, folder / "train"))
    return {name: (path, api.load(path)) for name, path in paths.items()}.__getitem__  # which has a short repr


@st.composite
def jobs(draw, tagger):
    """A sentence short enough to enumerate, a `Decoding`, and pins."""
    labels = st.sampled_from(tagger.labels)
    longest = min(int(math.log(MOST_PATHS, len(tagger.labels))), 4)
    words = draw(st.lists(st.sampled_from(WORDS), min_size=1, max_size=longest))
    search = draw(st.sampled_from([{}, {}, {"exact": True}, {"beam": 1}, {"beam": 2}, {"beam": 5}]))
    choice = draw(st.sampled_from([{}, {}, {}, {"posterior": True}, {"min_probability": 0.7}]))
    entries = st.dictionaries(st.sampled_from(words), st.lists(labels, min_size=1, max_size=2), min_size=1)
    decoding = api.Decoding(draw(st.booleans()), dictionary=draw(st.none() | entries), **search, **choice)
    pins = draw(st.none() | st.lists(st.none() | st.none() | labels, min_size=len(words), max_size=len(words)))
    return [(word, *["NN"] * max(tagger.model.columns, default=0)) for word in words], decoding, pins


def outcome(call, *arguments, **keywords):
    """The call's result, or the cause of its refusal."""
    try:
        return call(*arguments, **keywords)
    except api.TagkitError as error:
        return error.cause


def command(name, model, rows, decoding, pins, *more):
    """The command's JSON, or the message with which it refused."""
    flags = [name, "-m", model, "--format", "columns", *more]
    flags += ["--no-constraints"] * (not decoding.constrained) + ["--exact"] * decoding.exact
    flags += ["--posterior"] * decoding.posterior + ["--min-probability", decoding.min_probability]
    if decoding.beam:
        flags += ["--beam", decoding.beam]
    if decoding.dictionary:
        entries = "".join("\t".join([word, *tags]) + "\n" for word, tags in decoding.dictionary.items())
        flags += ["--dictionary", file(entries, "dictionary")]
    if pins:
        flags, rows = [*flags, "--pin"], [(*row, pin or "_") for row, pin in zip(rows, pins, strict=True)]
    text = "".join("\t".join(row) + "\n" for row in rows)
    result = CliRunner().invoke(main, list(map(str, flags)), input=text, catch_exceptions=False)
    return result.stderr if result.exit_code else json.loads(result.stdout)


@pytest.mark.parametrize("kind", [*TRAINED, *SAVED])
@settings(max_examples=25, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_every_route_gives_the_same_answer(kinds, kind, data):
    model, tagger = kinds(kind)
    job = rows, decoding, pins = data.draw(jobs(tagger))
    labels = outcome(tagger.tag, rows, decoding, pins=pins)
    best = outcome(tagger.nbest, rows, MOST_PATHS, decoding, pins=pins)
    marginals = outcome(tagger.marginals, rows, decoding, pins=pins)
    tagged = command("tag", model, *job, "--to", "jsonl")
    weighed = command("tag", model, *job, "--to", "jsonl", "--marginals")
    explained = command("explain", model, *job, "--json")
    is_ranked = not (decoding.posterior or decoding.min_probability)
    if pins is None:
        assert outcome(lambda: tagger.tag_all([rows[::-1], rows, rows[:1]], decoding)[1]) == labels

    if isinstance(labels, str):
        assert labels in tagged
        assert all(isinstance(answer, str) for answer in (best, marginals, weighed, explained))
        assert isinstance(outcome(tagger.score, rows, tagger.labels[:1] * len(rows), decoding, pins=pins), str)
        return
    assert tagged["tags"] == labels
    assert all(pin in (None, label) for pin, label in zip(pins or (), labels, strict=False))
    if is_ranked:
        assert best[0].labels == labels == [token["label"] for token in explained["tokens"]]
        assert tagger.nbest(rows, 1, decoding, pins=pins)[0].labels == labels
        assert all(first.score >= second.score - 1e-3 for first, second in itertools.pairwise(best))
    else:
        assert best in explained

    score = outcome(tagger.score, rows, labels, decoding, pins=pins)
    if not tagger.model.probabilistic:
        assert score == marginals == "this model's scores are not probabilities" and score in weighed
        return
    assert weighed["tags"] == labels and weighed["probability"] == pytest.approx(math.exp(score), abs=1e-3)
    if not is_ranked:
        return
    assert sum(each.probability for each in best) == pytest.approx(1, abs=1e-3)
    for each in (*best[:3], best[-1]):
        assert math.exp(tagger.score(rows, each.labels, decoding, pins=pins)) == pytest.approx(each.probability, 1e-2)
    for token, label in itertools.product(range(len(rows)), tagger.labels):
        summed = sum(each.probability for each in best if each.labels[token] == label)
        assert marginals[token][label] == pytest.approx(summed, abs=1e-3)
    listed = {tuple(each.labels) for each in best}
    unlisted = (path for path in itertools.product(tagger.labels, repeat=len(rows)) if path not in listed)
    if decoding.beam or tagger.model.transitions.order < 3:
        for path in itertools.islice(unlisted, 0, 200, 23):
            assert tagger.score(rows, path, decoding, pins=pins) == -math.inf


def test_probabilities_keep_the_labels_of_an_hmms_pruned_search(kinds):
    _, tagger = kinds("hmm-pruned")
    words = ["bank", "holiday"]
    assert tagger.tag(words, api.Decoding(exact=True)) == ["A", "H"] != tagger.tag(words)
    assert tagger.nbest(words, 2)[0].labels == tagger.tag(words)
    assert tagger.marginals(words)[0]["N"] == pytest.approx(1)
    assert 0 < tagger.marginals(["bank"])[0]["A"] < 1e-3  # pruning that changes no label takes no probability away


def test_a_sentence_with_no_path_is_relaxed_for_every_answer():
    tagkit("train", "-m", "model", "-a", "hmm", file("We/O saw/O Port/B-LOC Ombry/I-LOC\n" * 30))
    tagger, words = api.load("model"), ["We", "saw", "Ombry"]
    [best] = tagger.nbest(words, 1)
    assert math.exp(tagger.score(words, best.labels)) == pytest.approx(best.probability, abs=1e-3)
    bins = tagkit_json("eval", "-m", "model", stdin="We\tO\nsaw\tO\nOmbry\tB-LOC\n")["calibration"]["bins"]
    spans = sum(span.probability for span in tagger.spans(words))
    assert sum(each["count"] * each["probability"] for each in bins) == pytest.approx(spans, abs=1e-3) and spans > 0.1


def test_dropping_spans_overrules_neither_pins_nor_the_dictionary(kinds):
    _, tagger = kinds("crf")
    words = ["Port", "warm", "Mara"]
    assert tagger.tag(words, api.Decoding(min_probability=1)) == ["O"] * 3
    assert tagger.tag(words, api.Decoding(min_probability=1), pins=["B-LOC", None, None])[::2] == ["B-LOC", "O"]
    assert tagger.tag(words, api.Decoding(min_probability=1, dictionary={"Port": ["B-LOC"]}))[::2] == ["B-LOC", "O"]


def test_dropping_a_span_does_not_respell_a_pinned_neighbour():
    tagger = api.train([[("Ada", "I-PER"), ("Bo", "B-PER"), ("ran", "O")], [("Bo", "I-PER"), ("ran", "O")]] * 3)
    assert tagger.tag(["Ada", "Bo"], api.Decoding(min_probability=1), pins=[None, "B-PER"]) == ["I-PER", "B-PER"]


COUNTING = "1\tCD\tNUM\n2\tCD\tNUM\n3\tCD\tNUM\n\n"
OTHERS = "the\tDT\tDET\nboat\tNN\tNOUN\nsails\tVB\tVERB\n\n"


@pytest.mark.parametrize("flags", [(), ("--features", "none")])
def test_words_that_count_up_are_words(flags):
    tagkit("train", "-m", "model", *flags, file((OTHERS + COUNTING) * 3))
    tagger, rows = api.load("model"), [("1", "CD"), ("2", "CD"), ("3", "CD")]
    beside = tagger.tag_all([rows, [("the", "DT")], [("boat", "NN", "NOUN")]])
    assert tagger.tag(rows) == tagger.tag_all([rows])[0] == beside[0] == tagger.nbest(rows, 1)[0].labels == ["NUM"] * 3
    assert beside[1:] == [["DET"], ["NOUN"]]
    for text in (COUNTING, COUNTING.replace("\tNUM", "")):
        assert last_column(tagkit("tag", "-m", "model", "--format", "columns", stdin=text).stdout) == ["NUM"] * 3


def test_rows_may_lack_the_numbers_or_the_labels_that_training_had():
    tagkit("train", "-m", "model", file("1\tthe\tDET\n2\tboat\tNOUN\n3\tsails\tVERB\n\n" * 3))
    sentences = [["boat"], [("1", "boat")], [("boat", "_")], [("1", "boat", "_")]]
    tagger = api.load("model")
    assert list(map(tagger.tag, sentences)) == tagger.tag_all(sentences) == [["NOUN"]] * 4


def test_explain_refuses_labels_that_no_path_chose(ner_model):
    assert "--posterior" in refusal("explain", "-m", ner_model, "--posterior", TEST, status=2)
    assert "--pin needs" in refusal("explain", "-m", ner_model, "--pin", "--format", "text", stdin="a b\n")


def test_rows_are_numbered_as_a_file_is():
    tagkit("train", "-m", "plain", file(OTHERS * 3 + "3rd\tJJ\tADJ\n1984\tCD\tNUM\n"))
    numbered = "1\tthe\tDT\tDET\n2\t3rd\tJJ\tADJ\n3\t1984\tCD\tNUM\n4\tboat\tNN\tNOUN\n\n"
    tagkit("train", "-m", "numbered", file(numbered * 3))
    assert api.load("plain").tag([("1", "the", "DT", "_"), ("2", "boat", "NN", "_")]) == ["DET", "NOUN"]
    tagger = api.load("numbered")
    for rows in ([("3rd", "JJ"), ("1984", "CD")], [("3rd", "JJ", "_"), ("1984", "CD", "_")]):
        assert tagger.tag(rows) == ["ADJ", "NUM"] and tagger.tag(rows[1:]) == ["NUM"]
    assert "missing" in refusal("tag", "-m", "plain", stdin="1\tthe\n2\tboat\n3\tsails\n")
