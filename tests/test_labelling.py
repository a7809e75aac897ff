"""Calibrated probabilities, `audit` and `select`."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import tagkit as api
from tagkit.formats.table import LABELLED
from tagkit.labelling import choice
from tests.conftest import GOLDEN, TEST, TRAIN, file, last_column, refusal, tagkit, tagkit_json

SENTENCES = [[(row[0], row[-1]) for row in rows] for rows in api.read(TRAIN)]
WORDS = [[row[0] for row in rows] for rows in api.read(TEST)]


def columns(sentences, name="data"):
    return file("".join("".join("\t".join(row) + "\n" for row in rows) + "\n" for rows in sentences), name)


def records(*arguments, **keywords):
    return list(map(json.loads, tagkit(*arguments, "--to", "jsonl", **keywords).stdout.splitlines()))


def noisy(seed, size):
    """Each word has its own chance of being a span, which a few sentences teach only roughly."""
    random = np.random.default_rng(seed)
    words = random.integers(100, size=size).tolist()
    return [[("the", "O"), (f"w{word}", "B-X" if random.random() < word * 37 % 100 / 100 else "O")] for word in words]


def test_calibration_mends_the_probabilities_and_keeps_the_labels():
    train, dev, test = (columns(noisy(seed, size), f"part{seed}") for seed, size in enumerate((300, 1500, 1500)))
    errors, labels = {}, {}
    for flag in ("--no-calibrate", "--calibrate"):
        tagkit("train", "-m", "model", "--l2", 0.05, "--keep", "last", "--dev", dev, flag, train)
        found = records("tag", "-m", "model", "--marginals", test)
        spans = [(span["probability"], record["gold"][1] == "B-X") for record in found for span in record["spans"]]
        shares, right = np.array(spans).T
        bins = np.minimum(shares * 10, 9).astype(int)
        errors[flag] = np.abs(np.bincount(bins, shares - right)).sum() / len(shares)
        labels[flag] = [record["tags"] for record in found]
        assert tagkit_json("eval", "-m", "model", test)["calibration"]["error"] == pytest.approx(errors[flag], abs=1e-4)
    assert labels["--calibrate"] == labels["--no-calibrate"] and errors["--calibrate"] < errors["--no-calibrate"] / 2


@pytest.mark.parametrize("options", [(), ("-a", "memm"), ("-a", "hmm"), ("--order", "2")], ids=str)
def test_calibrated_probabilities_agree_with_one_another(models, options):
    tagger, words = api.load(models("--features", "none", "--dev", TEST, *options)), ["Mara", "left", "Oslo"]
    assert tagger.head.temperature == tagger.training["temperature"] != 1
    every = tagger.nbest(words, 1000, api.Decoding(exact=True))
    assert sum(each.probability for each in every) == pytest.approx(1, abs=1e-4)
    assert math.exp(tagger.score(words, every[0].labels)) == pytest.approx(every[0].probability, abs=1e-4)
    for label, share in tagger.marginals(words)[2].items():
        assert share == pytest.approx(sum(each.probability for each in every if each.labels[2] == label), abs=1e-4)
    last = tagger.spans(words)[-1]
    assert last.probability == pytest.approx(tagger.marginals(words)[2][f"B-{last.type}"], abs=1e-4)


def test_a_users_template_is_calibrated_only_on_request(models):
    assert api.load(models("-t", "ner", "--dev", TEST)).head.temperature == 1
    assert api.load(models("-t", "ner", "--dev", TEST, "--calibrate")).head.temperature != 1
    assert "--dev" in refusal("train", "-m", "model", "--calibrate", TRAIN, status=2)
    assert "cannot use" in refusal("train", "-m", "model", "-a", "pa", "--calibrate", "--dev", TEST, TRAIN, status=2)


def test_unlikely_spans_can_be_dropped(ner_model, pos_model):
    every = [record["spans"] for record in records("tag", "-m", ner_model, "--marginals", TEST)]
    kept = [
        record["spans"] for record in records("tag", "-m", ner_model, "--marginals", "--min-probability", 0.8, TEST)
    ]
    assert kept == [[span for span in spans if span["probability"] >= 0.8] for spans in every] != every
    curve = tagkit_json("eval", "-m", ner_model, TEST)["calibration"]["curve"]
    [step] = (step for step in curve if step["threshold"] == 0.8)
    spans = tagkit_json("eval", "-m", ner_model, "--min-probability", 0.8, TEST)["spans"]
    assert (step["precision"], step["recall"]) == (spans["precision"], spans["recall"])
    assert "no spans" in refusal("tag", "-m", pos_model, "--min-probability", 0.5, TEST, status=2)


def test_dropping_a_span_respells_the_one_that_touched_it():
    sure = [[("a", "I-X"), ("b", "B-X")]] * 6 + [[("a", "O"), ("b", "I-X")]] * 3 + [[("c", "O"), ("b", "I-X")]] * 9
    tagger = api.train(sure, span_bonus=0)
    assert tagger.tag(["a", "b"]) == ["I-X", "B-X"]
    assert tagger.tag(["a", "b"], api.Decoding(min_probability=0.8)) == ["O", "I-X"]


def test_audit_finds_each_kind_of_mistake():
    names, things = ["Ann Lee", "Bo Ek", "Cy Ray"], ["boat", "lamp", "rope", "cart", "tent"]
    sentences = [
        [*zip(name.split(), ["B-PER", "I-PER"], strict=True), ("sold", "O"), (thing, "O"), ("in", "O"), (town, "B-LOC")]
        for name in names
        for thing in things
        for town in ("Oslo", "Bern", "Riga", "Lima")
    ]
    mistakes = {"type": (3, 5, "B-PER"), "missed": (17, 5, "O"), "boundary": (30, 1, "O"), "spurious": (44, 2, "B-LOC")}
    for sentence, token, label in mistakes.values():
        sentences[sentence][token] = sentences[sentence][token][0], label
    first, second = columns(sentences[:20], "first"), columns(sentences[20:], "second")
    before = first.read_bytes()
    suspects = tagkit_json("audit", first, second)["suspects"]
    assert {each["kind"]: each["sentence"] - 1 for each in suspects} == {kind: at[0] for kind, at in mistakes.items()}
    assert [each["score"] for each in suspects] == sorted((each["score"] for each in suspects), reverse=True)
    [edge] = (each for each in suspects if each["kind"] == "boundary")
    assert (edge["file"], edge["line"], edge["context"]) == ("second", 71, "[Bo Ek] sold rope in Riga")
    assert (edge["given"], edge["suggested"]) == (["B-PER", "O"], ["B-PER", "I-PER"])
    assert [each._asdict() for each in api.audit([first, second])] == suspects and first.read_bytes() == before
    assert tagkit_json("audit", "--top", 2, first, second)["suspects"] == suspects[:2]
    assert "second:71  sentence 31  boundary" in tagkit("audit", first, second).stdout
    assert "also an input" in refusal("audit", "--html", first, first, status=2)


def test_audit_works_for_plain_tags():
    sentences = [[row[:2] for row in rows] for rows in api.read(TRAIN)]
    at = [word for word, _ in sentences[7]].index(".")
    sentences[7][at] = ".", "NOUN"
    worst = [(each.sentence, each.start, each.kind, each.suggested, each.file) for each in api.audit(sentences)[:3]]
    assert (8, at, "tag", ["PUNCT"], None) in worst
    assert "cannot make" in refusal("audit", file("a X\n"), status=2)


def test_select_prefers_doubt_and_keeps_to_its_budget(ner_model):
    tagger = api.load(ner_model)
    chosen = api.select(tagger, WORDS, 100)
    assert 95 <= sum(len(each.tokens) for each in chosen) <= 100
    assert all(each.tokens == WORDS[each.sentence - 1] and each.labels == tagger.tag(each.tokens) for each in chosen)

    def doubt(sentences):
        return np.mean([1 - max(row.values()) for words in sentences for row in tagger.marginals(words)])

    assert doubt(each.tokens for each in chosen) > 2 * doubt(WORDS)
    found = records("select", "-m", ner_model, "--tokens", 100, TEST)
    assert [record["tokens"] for record in found] == [each.tokens for each in chosen]


def test_select_leaves_out_what_is_labelled_and_near_duplicates(ner_model):
    tagger = api.load(ner_model)
    best, second = api.select(tagger, WORDS, 100)[:2]
    copies = [[*best.tokens, f"{letter}ly"] for letter in "abcdef"]
    chosen = api.select(tagger, [*copies, *WORDS, *WORDS], 10_000)
    assert sum(each.tokens[: len(best.tokens)] == best.tokens for each in chosen) == 1
    assert len({tuple(each.tokens) for each in chosen}) == len(chosen) > len(WORDS) / 2
    done = file(json.dumps({"text": " ".join(best.tokens), "label": []}), "done")
    rest = records("select", "-m", ner_model, "--tokens", 10_000, "--exclude", done, TEST)
    assert best.tokens not in [record["tokens"] for record in rest] and rest[0]["tokens"] == second.tokens


def test_select_holds_only_a_shortlist_of_a_large_pool(ner_model, monkeypatch):
    random, sizes, offer = np.random.default_rng(0), [], choice.Shortlist.offer
    vocabulary = [word for words in WORDS for word in words]
    pool = [random.choice(vocabulary, 8).tolist() for _ in range(4500)]
    expected = api.select(api.load(ner_model), pool, 200)
    monkeypatch.setattr(choice, "SMALLEST_SHORTLIST", 2000)
    monkeypatch.setattr(choice.Shortlist, "offer", lambda self, one: (offer(self, one), sizes.append(self._tokens)))
    found = api.select(api.load(ner_model), iter(pool), 200)
    assert max(sizes) <= 4000 and len({each.sentence for each in found} & {each.sentence for each in expected}) >= 20


@pytest.mark.parametrize("to", [None, *(name for name in LABELLED if name not in ("brat", "segmented"))])
@pytest.mark.parametrize("source", ["columns", "conllu", "jsonl", "csv", "doccano", "text"])
def test_select_writes_any_format_that_tag_writes(ner_model, source, to):
    pool = file(tagkit("convert", "--to", source, columns(SENTENCES[:30])).stdout, "pool")
    found = tagkit("select", "-m", ner_model, "--tokens", 40, "--format", source, *(["--to", to] if to else []), pool)
    chosen = api.select(api.load(ner_model), pool, 40, reading={"format": source})
    back = api.read(file(found.stdout, "chosen"))
    assert len(chosen) > 2 and "".join(back.words.strings()) == "".join(word for each in chosen for word in each.tokens)


def test_select_keeps_a_sentences_own_lines(pos_model):
    rows = (
        "1-2\tZorbs\t_\t_\t_\t_\t_\t_\t_\t_\n1\tZorb\tzorb\t{}\t_\t_\t0\troot\t_\t_\n2\ts\t_\t{}\t_\t_\t1\tdep\t_\t_\n"
    )
    pool = file("1\t.\t_\t_\t_\t_\t_\t_\t_\t_\n\n# sent_id = z\n" + rows.format("_", "_"), "pool")
    labels = api.load(pos_model).tag(["Zorb", "s"])
    assert tagkit("select", "-m", pos_model, "--tokens", 2, pool).stdout == f"# sent_id = z\n{rows.format(*labels)}\n"
    [record] = records("select", "-m", pos_model, "--tokens", 2, file('{"id": 7, "tokens": ["Zorb", "s"]}'))
    assert record["id"] == 7
    model, data = GOLDEN / "crfsuite/model", GOLDEN / "crfsuite/test.txt"
    chosen = tagkit("select", "-m", model, "--tokens", 6, data).stdout
    assert last_column(chosen) and chosen in tagkit("tag", "-m", model, data).stdout


def test_select_takes_sentences_out_of_documents(ner_model, models):
    text = file("It rained. Zorba Quill left Xanadu.\n\nIt rained again.")
    flags = "select", "-m", ner_model, "--tokens", 5, "--format", "document", text
    assert json.loads(tagkit(*flags, "--to", "doccano").stdout)["text"] == "Zorba Quill left Xanadu."
    assert records(*flags)[0]["start"] == 11
    tagkit(*flags, "--to", "brat", "-o", "next.ann")
    assert Path("next.txt").read_text() == "Zorba Quill left Xanadu.\n"
    assert "not probabilities" in refusal("select", "-m", models("-a", "perceptron"), "--tokens", 5, TEST, status=2)


def test_what_is_left_out_may_be_in_the_pools_form(ner_model):
    pool = file("Zorba Quill left. It rained on\nXanadu.\n", "pool.txt")
    flags = "select", "-m", ner_model, "--tokens", 50, "--format", "document", pool
    assert len(records(*flags)) == 2 and not records(*flags, "--exclude", pool)
    assert len(records(*flags, "--exclude", columns([[(word, "O") for word in ("Zorba", "Quill", "left", ".")]]))) == 1
    assert "its name says JSON" in tagkit(*flags, file('{"text": "It rained."}', "next.jsonl")).stderr


def test_unknown_labels_are_neither_wrong_nor_suspect():
    hidden = [
        [(word, "?" if (number + at) % 7 == 0 else label) for at, (word, label) in enumerate(rows)]
        for number, rows in enumerate(SENTENCES)
    ]
    whole, partly = (api.train(hidden[:200], dev=dev[200:], unlabelled="?", keep="last") for dev in (SENTENCES, hidden))
    assert partly.head.temperature == pytest.approx(whole.head.temperature, rel=0.2)
    suspects = tagkit_json("audit", "--unlabelled", "?", columns(hidden))["suspects"]
    assert suspects and not any("?" in each["given"] + each["suggested"] for each in suspects)


def test_corrected_sentences_join_the_first_file(pos_model):
    treebank = file(tagkit("convert", "--label", 1, "--to", "conllu", TRAIN).stdout, "treebank")
    sheet = file("sentence,word,label,notes\n1,Zorb,INTJ,odd\n1,!,PUNCT,\n", "sheet")
    for files in ([treebank, sheet], [sheet, treebank]):
        assert not tagkit("train", "-q", "-m", "model", "-a", "baseline", *files).stderr
        assert api.load("model").tag(["Zorb", "the"]) == ["INTJ", "DET"]
    assert "are not those of" in refusal("train", "-m", "model", "-t", "pos", treebank, sheet)
    tagkit("select", "-m", pos_model, "--tokens", 20, "--to", "doccano", "-o", "spans", TEST)
    assert "has the plain tag" in tagkit("train", "-q", "-m", "model", "-a", "baseline", treebank, "spans").stderr
