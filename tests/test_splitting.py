"""The kernels that split text, describe its characters and write it as JSON, each against a plain reference."""

import json
from itertools import pairwise, product
from random import Random

import numpy as np
import pytest

from tagkit.corpus.characters import characters_of
from tagkit.corpus.columns import Column
from tagkit.corpus.excerpts import column_of
from tagkit.corpus.schemes import SpanLabels
from tagkit.formats.text_records import text_records
from tagkit.runtime import lazy
from tagkit.text.adjustments import Adjustments
from tagkit.text.paragraphs import paragraphs_in
from tagkit.text.passages import Passage, Passages
from tagkit.text.splitting import SENTENCE_RULES, TOKEN_RULES, Rules
from tagkit.text.texts import Texts
from tagkit.text.typography import visible
from tests import splitting_oracle as oracle

WORDS = "a I x n N t T s S m d ll RE ve n't 's word Word The It However Mr Dr Prof vs e.g i.e U.S etc Fig messrs No p"
QUOTES = '" " “ ” „ « » ‹ › ‘ ʼ ´ ＇ 》 \u2010 \u2011 № § #1 Apt. ¿'
SIGNS = ". . . . .. , ; : ! ? … ' ' ’ \" ” ) ] » - -- _ + @ # / < > * • – \\ 。 ！ ؟ 」 http:// https:// www. a@b.c"
DIGITS = "1 23 456 ٣ ² Ⅷ 1. 2)"
OTHERS = "ſ İ K Σ ΑΣ ǅ ª é ก 中 あ ー 𠀀 😊 🇬 🇧 🏽"
UNSEEN = "\u0301 \u0e31 \u3099 \u200c \u200d \ufe0f \U000e0067 \U00011001 \ud800 \0 \b \x7f \xad \u200b \u200f \ufeff"
GAPS = [*" " * 12, *"\n\n\n\r\t\f\v\x1c\x85\xa0\u2028\u2029\u3000", "\r\n", "\r\n", ". ", ". ", ". ", ".\n"]
LONG = ["a" * 62, "a." * 11, "abcdefghijkl"]
PIECES = [*" ".join([WORDS, SIGNS, QUOTES, DIGITS, OTHERS, UNSEEN]).split(" "), *GAPS, *LONG]
ALL_RULES = [
    Rules(*choice)
    for choice in product(TOKEN_RULES, SENTENCE_RULES, (False, True), (False, True))
    if choice[0] == "words" or choice[2:] == (False, True)
]


@pytest.fixture(params=["compiled", "plain"])
def count(request, monkeypatch):
    """Run the kernels in one of their two ways, and give how many texts to try. Plain Python checks their bounds."""
    worth = -1 if request.param == "compiled" else 1 << 62
    monkeypatch.setattr(lazy, "WORTH_LINKING", worth)
    monkeypatch.setattr(lazy, "WORTH_A_KERNEL", worth)
    return 3000 if request.param == "compiled" else 300


def random_texts(count, seed=0):
    """Each text draws on only a few pieces, so that rare combinations of them come up."""
    random, texts = Random(seed), []
    for _ in range(count):
        pieces = [*random.sample(PIECES, random.randint(1, 12)), *random.sample([" ", ".", "'", ". "], 2)]
        if random.random() < 0.2:
            pieces += [chr(random.randrange(random.choice([0x3400, 0x10000, 0x110000]))) for _ in range(5)]
        texts.append("".join(random.choices(pieces, k=random.randrange(30))))
    return texts


@pytest.mark.parametrize(
    "rules", ALL_RULES, ids=lambda rules: f"{rules.tokens}-{rules.sentences}-{rules.hyphens}-{rules.clitics}"
)
def test_the_rules_split_as_their_regular_expressions_do(rules, count):
    texts = random_texts(count, ALL_RULES.index(rules))
    for text, split in zip(texts, rules.split(Texts.of(texts)), strict=True):
        assert split == oracle.split(text, rules), text


def test_given_tokens_may_hold_spaces_or_pass_over_text(count):
    random, texts, given = Random(0), random_texts(count), []
    for text in texts:
        cuts = sorted(random.sample(range(len(text) + 1), len(text) // 2))
        given.append(
            [(start, end) for start, end in pairwise(cuts) if text[start:end].strip() and random.random() < 0.9]
        )
    joined = Texts.of(texts)
    for text, tokens, split in zip(texts, given, Rules().sentences_among(joined, joined.placed(given)), strict=True):
        assert split == (tokens, oracle.starts_among(text, tokens, Rules())), text


@pytest.mark.parametrize("kind", ["pairs", "prefixes", "suffixes", "words"])
def test_sifting_many_words_misses_no_cut(kind):
    members = {"pairs": "'a a' 9a aA", "prefixes": "i mr ' σ", "suffixes": "s 't k", "words": "wo_rd i_t"}[kind]
    rules = Rules(adjustments=Adjustments(**{kind: frozenset(each.replace("_", " ") for each in members.split())}))
    texts = random_texts(1000)
    together = list(rules.split(Texts.of(texts)))
    assert together == [split for text in texts for split in rules.split(Texts.of([text]))]
    assert together != list(Rules().split(Texts.of(texts)))


def test_long_sentences_and_long_runs(count):
    units = ["a ", "a b c\n", "a.", "a-", "a'", "1,", "www.", "a@", ". ) ", "\u200d", "\n ", "a+"]
    texts = [unit * 2100 for unit in units] + ["1" * 500 + "." + " )" * 2100, "a+" * 40 + "@" + "b" * 500]
    assert list(Rules().split(Texts.of(texts))) == [oracle.split(text, Rules()) for text in texts]


def test_paragraphs_are_split_apart(count):
    for text in random_texts(count // 3):
        paragraphs = Texts.within(text, np.array(paragraphs_in(text)))
        assert paragraphs.strings() == oracle.paragraphs(text)
        assert list(Rules().split(paragraphs)) == [oracle.split(each, Rules()) for each in paragraphs.strings()]


def test_ranges_are_interned_in_order_of_appearance(count):
    texts = Texts.of(random_texts(count))
    tokens = Rules().tokens_in(texts)
    found, expected = column_of(texts.codes, tokens), Column.of(texts.string[start:end] for start, end in tokens)
    assert (found.values, found.ids.tolist()) == (expected.values, expected.ids.tolist())


@pytest.mark.parametrize("texts", [None, [], [" "], ["a"], ["Ǆ ÉCOLE K"]], ids=str)
def test_the_rows_of_characters(texts, count):
    texts = random_texts(count) if texts is None else texts
    joined, _ = visible(Texts.of(texts))
    characters = characters_of(joined)
    shown = ["".join(text[place] for place in oracle.shown_places(text)) for text in texts]
    assert list(characters.corpus) == list(filter(None, map(oracle.character_rows, shown)))
    assert characters.places.tolist() == [place for place, sign in enumerate(joined.string) if not sign.isspace()]


def test_records_are_written_as_json_dumps_writes_them(count):
    random, types = Random(0), ["PER", 'é"\0', ""]
    passages, records, spans, first = [], [], [], 0
    for text in random_texts(count):
        offsets, name = oracle.split(text, Rules())[0], random.choice(["", "a\\b", "\udc80"])
        start = random.choice([None, 0, 99, 10**17])
        passages.append(Passage(text, offsets, start, name))
        record = ({"document": name} if name else {}) | {"text": text}
        record |= {} if start is None else {"start": start, "end": start + len(text)}
        record["tokens"] = [text[low:high] for low, high in offsets]
        record["ta\ngs"] = random.choices(types, k=len(offsets))
        record["offsets"], record["spans"] = (np.array(offsets, np.int64) + (start or 0)).tolist(), []
        for token in range(0, len(offsets) - 1, 3):
            kind = random.randrange(len(types))
            spans.append((first + token, first + token + 2, kind))
            places = {"start": record["offsets"][token][0], "end": record["offsets"][token + 1][1]}
            marked = {"type": types[kind], "token_start": token, "token_end": token + 2}
            record["spans"].append(marked | places | {"text": text[offsets[token][0] : offsets[token + 1][1]]})
        records.append(record)
        first += len(offsets)
    cells = {key: Column.of(cell for record in records for cell in record[key]) for key in ("tokens", "ta\ngs")}
    written = text_records(Passages.of(passages), cells, np.array(spans), types)
    expected = [json.dumps(record, ensure_ascii=False).encode(errors="backslashreplace") for record in records]
    assert written.split(b"\n") == [*expected, b""]
    assert list(Passages.of(passages)) == passages and Passages.of(passages)[-1] == passages[-1]


def test_the_spans_of_one_sentence_are_those_of_a_corpus():
    reading = SpanLabels(["O", "B-X", "I-X", "E-X", "S-X", "I-Y", "stray"])
    for ids in product(range(len(reading.labels)), repeat=4):
        spans = reading.spans(np.array(ids), np.array([0, 4])).tolist()
        expected = [(first, end, reading.types[kind]) for first, end, kind in spans]
        assert reading.spans_in_sentence([reading.labels[label] for label in ids]) == expected
