"""Documents: splitting by rules and by a learned tokeniser, offsets, and scoring across tokenisations."""

import io
import json
from concurrent.futures import ThreadPoolExecutor

import conllu
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tagkit as api
from tagkit.formats.spans import running
from tests.conftest import TRAIN, file, refusal, tagkit, tagkit_json
from tests.test_properties import Dribble

REPORT = "Notes\r\n\r\n😊 Dr. Li flew to\r\nLisbon on Monday.  She flew to Nairobi.\r\n\r\n\r\nThe end"


def sentences_of(text):
    corpus = api.read(io.StringIO(text, newline=""), format="document")
    return " | ".join(map(" ".join, corpus.by_sentence(corpus.words)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("It rained. We left!  Did you?", "It rained . | We left ! | Did you ?"),
        ("Ask Dr. Li, e.g. On Monday.", "Ask Dr. Li , e.g. On Monday ."),
        ("See Fig. 2 and No. 5 by J. R. Smith.", "See Fig . 2 and No . 5 by J . R . Smith ."),
        ("He left the U.S. The U.S. Navy stayed.", "He left the U.S. | The U.S. Navy stayed ."),
        ('"Go." She went. "Why?" he asked.', '" Go . " | She went . | " Why ? " he asked .'),
        ("A line that is\nWrapped here.\n \nA title\r\rText", "A line that is Wrapped here . | A title | Text"),
        ("Buy:\n1. Milk\n2. Eggs\n- bread", "Buy : | 1 . Milk | 2 . Eggs | - bread"),
        ("It cost 3.50 at a.org. Fine", "It cost 3.50 at a . org . | Fine"),
        ("他来了。「好。」走", "他 来 了 。 | 「 好 。 」 | 走"),
    ],
)
def test_the_rules(text, expected):
    assert sentences_of(text) == expected


def test_offsets_are_into_the_original(ner_model):
    output = tagkit("tag", "-m", ner_model, "--format", "document", "--to", "jsonl", "--marginals", file(REPORT)).stdout
    records = list(map(json.loads, output.splitlines()))
    assert len(records) == 4
    for record, sentence in zip(records, api.load(ner_model).tag_text(REPORT), strict=True):
        assert REPORT[record["start"] : record["end"]] == record["text"]
        assert [REPORT[start:end] for start, end in record["offsets"]] == record["tokens"] == sentence.tokens
        assert [
            (s["start"], s["end"], s["type"], REPORT[s["start"] : s["end"]]) for s in record["spans"]
        ] == sentence.spans
    assert ("LOC", "Nairobi") in [(span["type"], span["text"]) for span in records[2]["spans"]]
    assert api.load(ner_model).tag_text(" ") == []


@given(
    st.lists(st.sampled_from(["Word", "and", ".", " ", " ", "\n", "\r\n", "\n\n", "é"]), max_size=60), st.integers(1, 9)
)
def test_a_document_cut_anywhere_reads_the_same(pieces, size):
    data = "".join(pieces).encode()
    assert list(api.read(Dribble(data, [size]), format="document")) == list(
        api.read(io.BytesIO(data), format="document")
    )


def test_one_long_line_is_taken_a_part_at_a_time(ner_model, monkeypatch):
    monkeypatch.setattr(running, "CHUNK_CHARACTERS", 100)
    text = "She flew to Nairobi. " * 40
    output = tagkit("tag", "-m", ner_model, "--format", "document", "--to", "jsonl", stdin=text).stdout
    assert [json.loads(line)["start"] for line in output.splitlines()] == list(range(0, len(text), 21))


@pytest.mark.parametrize(
    "text", ["他来了。" * 9, "abcdefghij" * 3, "She flew to Nairobi. " * 3 + "\n\nIt rained.\n" * 3]
)
def test_sections_are_split_alike_alone_and_together(text, ner_model, monkeypatch):
    def records():
        output = tagkit("tag", "-m", ner_model, "--format", "document", "--to", "jsonl", stdin=text + "\n").stdout
        return list(map(json.loads, output.splitlines()))

    monkeypatch.setattr(running, "CHUNK_CHARACTERS", 12)
    together = records()
    monkeypatch.setattr(running, "BYTES_PER_CHARACTER", 1 << 30)
    assert records() == together and len(together) > 2
    assert all([text[start:end] for start, end in each["offsets"]] == each["tokens"] for each in together)


@pytest.mark.parametrize("times", [1, 40])
def test_a_string_is_tagged_as_a_document_is_on_any_thread(times, ner_model):
    text, tagger = (REPORT + "\n\n") * times + "and Nairobi " * 200, api.load(ner_model)
    output = tagkit("tag", "-m", ner_model, "--format", "document", "--to", "jsonl", file(text)).stdout
    expected = [
        (each["tags"], [(span["start"], span["end"], span["type"], span["text"]) for span in each["spans"]])
        for each in map(json.loads, output.splitlines())
    ]
    with ThreadPoolExecutor(4) as pool:
        for sentences in pool.map(tagger.tag_text, [text] * 8):
            assert [(sentence.labels, sentence.spans) for sentence in sentences] == expected


@pytest.mark.parametrize("end", [9, 10**30])
def test_a_given_token_ends_where_its_text_does(end, ner_model):
    task = {"text": "Go on", "tokens": [{"text": "Go", "start": 0, "end": 2}, {"text": "on", "start": 3, "end": end}]}
    record = tagkit("tag", "-m", ner_model, "--format", "prodigy", "--to", "jsonl", stdin=json.dumps(task)).stdout
    assert json.loads(record)["offsets"] == [[0, 2], [3, 5]]


def test_a_model_splits_text_as_its_training_data_was():
    def tokens(training):
        tagkit(
            "train",
            "-m",
            "model",
            file("".join(f"{word} {tag}\n" for word, tag in zip(training.split(), "NVN", strict=False))),
        )
        return api.load("model").tag_text("Al's well-known")[0].tokens

    assert tokens("it 's -") == ["Al", "'s", "well", "-", "known"]
    assert tokens("it's so-so") == ["Al's", "well-known"]
    assert tokens("a b c") == list("Al'swell-known")


def treebank(sentences):
    """From sentences of tokens, in which + joins two with no space, and = the words of a multiword token."""
    lines = []
    for sentence in sentences:
        lines.append("# text = " + sentence.replace("+", "").replace("=", ""))
        number = 0
        for chunk in sentence.split():
            for place, token in enumerate(chunk.split("+"), 1):
                words, misc = token.split("="), "SpaceAfter=No" if place <= chunk.count("+") else "_"
                if len(words) > 1:
                    lines.append(f"{number + 1}-{number + len(words)}\t{''.join(words)}" + "\t_" * 7 + f"\t{misc}")
                for word in words:
                    number += 1
                    tag = "NOUN" if word.isalpha() else "PUNCT"
                    lines.append(f"{number}\t{word}\t_\t{tag}" + "\t_" * 5 + f"\t{misc if len(words) == 1 else '_'}")
        lines.append("")
    return "\n".join(lines) + "\n"


def test_a_learned_tokeniser_writes_valid_conllu():
    sentences = ["we can=not stay+;", "so we go to St. Ives+;", "they can=not go+, we stay+;"]
    gold = file(treebank(sentences * 12))
    tagkit("train", "-m", "full", "--tokeniser", gold)
    tagkit("shrink", "full", "-o", "model")
    text = "they cannot go, we\nstay; so we go to St. Ives;\n\nwe cannot stay;"
    tagged = tagkit("tag", "-m", "model", "--format", "document", "--to", "conllu", stdin=text).stdout
    parsed = conllu.parse(tagged)
    assert [each.metadata["sent_id"] for each in parsed] == ["1", "2", "3"]
    for each in parsed:
        within = {number for word in each if isinstance(word["id"], tuple) for number in word["id"][::2]}
        written = [word for word in each if word["id"] not in within]
        assert (
            "".join(word["form"] + ("" if word["misc"] else " ") for word in written).strip() == each.metadata["text"]
        )
    assert [word["form"] for word in parsed[0][1:4]] == ["cannot", "can", "not"]
    report = tagkit_json("eval", file(treebank(sentences[::-1]), "gold"), file(tagged, "tagged"))
    assert report["accuracy"] == 100 and report["sentences"] == 3
    assert "needs both" in refusal("train", "-m", "model", "--tokeniser", TRAIN)


@pytest.mark.parametrize("flags", [[], ["--tokeniser"]])
def test_segmented_text_teaches_words(flags):
    tagkit("train", "-m", "model", *flags, "--format", "segmented", file("他 昨天 到 了 。\n昨天 他 买 书 。\n" * 20))
    assert tagkit("tag", "-m", "model", stdin="他昨天买书。\n\n").stdout == "他 昨天 买 书 。\n\n"
    tagged = tagkit("tag", "-m", "model", "--format", "document", "--to", "conllu", stdin="他昨天到了。").stdout
    assert [word["form"] for word in conllu.parse(tagged)[0]] == ["他", "昨天", "到", "了", "。"]


def aligned(gold, predicted):
    report = tagkit_json("eval", file(gold, "gold"), file(predicted, "predicted"))
    return {
        name: (part["gold"], part["predicted"], part["correct"]) for name, part in report["alignment"].items()
    }, report


def test_two_tokenisations_are_aligned_by_their_characters():
    counts, report = aligned("do V\nn't R\ngo V\n\nnow R\n. P\n", "don't V\ngo V\nnow V\n. P\n")
    assert counts == {"words": (5, 4, 3), "sentences": (2, 1, 0), "labels": (5, 4, 2)} and report["accuracy"] == 40


def test_spans_are_compared_by_their_characters():
    _, report = aligned("New B-LOC\nYork I-LOC\n's O\n\nAl B-PER\n", "NewYork B-LOC\n'sAl B-PER\n")
    assert [report["spans"][key] for key in ("gold", "predicted", "correct")] == [2, 2, 1]


def test_the_words_of_a_token_that_they_do_not_spell_are_paired_by_form():
    gold = treebank(["zu=dem Haus"]).replace("zudem", "zum")
    assert aligned(gold, "zum NOUN\nHaus NOUN\n")[0]["words"] == (3, 2, 1)
    assert aligned(gold, treebank(["zu=der Ha+us"]).replace("zuder", "zum"))[0]["words"] == (3, 4, 1)
