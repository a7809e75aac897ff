"""Lists of names, and text without case."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tagkit as api
from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.features.phrases import Phrases
from tagkit.runtime import memory
from tests.conftest import TEST, TRAIN, file, last_column, needs, refusal, tagkit, tagkit_json


@given(
    st.lists(st.text("ab ", min_size=1, max_size=5), min_size=1, max_size=6),
    st.lists(st.lists(st.text("ab", min_size=1, max_size=2), min_size=1, max_size=5), min_size=1, max_size=3),
    st.sampled_from(["", " "]),
)
def test_matches_are_the_longest_from_the_left(phrases, sentences, gap):
    expected, base = [], 0
    for words in sentences:
        first = 0
        while first < len(words):
            ends = [end for end in range(first + 1, len(words) + 1) if gap.join(words[first:end]) in phrases]
            if ends:
                expected.append((base + first, base + ends[-1], phrases.index(gap.join(words[first : ends[-1]]))))
            first = ends[-1] if ends else first + 1
        base += len(words)
    column, starts = Column.of(word for words in sentences for word in words), np.cumsum([0, *map(len, sentences)])
    assert Phrases(phrases, gap).matches(column, starts) == expected


def test_a_shared_prefix_is_looked_up_once_however_it_is_split(monkeypatch):
    words = [*random.Random(0).choices(["a", "aa"], k=500), "b"]
    phrases, asked = Phrases(["a" * 40 + "b", "a" * 41 + "b"], ""), []
    monkeypatch.setattr(phrases, "entry_of", lambda run: asked.append(run) or Phrases.entry_of(phrases, run))
    [(first, end, entry)] = phrases.matches(Column.of(words), np.array([0, len(words)]))
    assert "".join(words[first:end]) == "a" * (40 + entry) + "b"
    assert len(asked) < 2 * len(words)


def made_up(count, seed):
    draw = random.Random(seed)
    return ["".join(draw.choices("bdgklmnprst", k=6)) for _ in range(count)]


def shopping(drugs, foods):
    """Only the list tells a drug from a food, except after "prescribed"."""
    rows = [f"they\tO\nbought\tO\n{drug}\tB-DRUG\ntoday\tO\n\n" for drug in drugs[::2]]
    rows += [f"she\tO\nprescribed\tO\n{drug}\tB-DRUG\ntoday\tO\n\n" for drug in drugs[1::2]]
    rows += [f"they\tO\nbought\tO\n{food}\tO\ntoday\tO\n\n" for food in foods]
    random.Random(0).shuffle(rows)
    return file("".join(rows), "train")


def spans_in(text):
    found = tagkit("tag", "-m", "model", "--format", "document", "--to", "jsonl", stdin=text).stdout
    return [span["text"] for line in found.splitlines() for span in json.loads(line)["spans"]]


def test_listed_names_are_found_however_they_are_split_or_cased():
    drugs = made_up(60, 1)
    first = file("".join(f"{drug}\tDRUG\n" for drug in drugs[:36]), "first")
    second = file("St. John's wort\tDRUG\nzzyzx\tDRUG\n", "second")
    data = shopping(drugs, made_up(60, 2))
    trained = tagkit("train", "-m", "model", "--names", first, "--names", second, data)
    assert "warning" not in trained.stderr
    first.unlink(), second.unlink()
    assert spans_in("they bought zzyzx today") == ["zzyzx"]
    assert spans_in("they bought ZZYZX today") == ["ZZYZX"]
    assert spans_in("they bought qqyqx today") == []


def test_a_list_matches_names_with_punctuation_in_any_splitting():
    file("St. John's\tCITY\nAT&T Inc.\tFIRM\n", "names")
    template = file('Ulist:%list[0,0,"names"]\n', "template")
    for text, marks in (
        ("St.\nJohn\n's\nand\nAT\n&\nT\nInc\n.\n", "B-CITY I-CITY E-CITY O B-FIRM I-FIRM I-FIRM I-FIRM E-FIRM"),
        ("St.\nJohn's\nand\nAT&T\nInc.\n", "B-CITY E-CITY O B-FIRM E-FIRM"),
    ):
        found = tagkit("features", "-t", template, file(text)).stdout
        assert [cell.removeprefix("Ulist:") for cell in found.split() if cell.startswith("Ulist:")] == marks.split()


def test_a_list_of_every_training_name_leaves_the_model_able_to_find_others():
    drugs = made_up(60, 1)
    api.train(shopping(drugs, made_up(60, 2)), names=file("\n".join(drugs), "names")).save("model")
    assert [spans_in(f"she prescribed {drug} today") for drug in made_up(5, 3)] == [[drug] for drug in made_up(5, 3)]


def test_a_list_that_cannot_help_is_reported():
    assert "none of the 1 listed" in tagkit("train", "-m", "model", "--names", file("Qwq,LOC\n"), TRAIN).stderr
    assert "also an input" in refusal("train", "-m", "data", "--names", "data", TRAIN, status=2)
    assert "no entries" in refusal("train", "-m", "other", "--names", file("\n"), TRAIN)
    assert "--names" in refusal("train", "-m", "other", "--names", file("Oslo\n"), "-a", "hmm", TRAIN, status=2)
    assert "--init" in refusal("train", "-m", "other", "--names", "data", "--init", "model", TRAIN, status=2)


def recased(path, change, name, every=1):
    sentences = [block.splitlines() for block in path.read_text().strip().split("\n\n")]
    rows = [[line.split() for line in lines if not line.startswith("# ")] for lines in sentences]
    changed = (
        "".join(f"{row[0] if number % every else change(row[0])} {row[-1]}\n" for row in own) + "\n"
        for number, own in enumerate(rows)
    )
    return file("".join(changed), name)


def labels_of(model, text, *flags):
    return last_column(tagkit("tag", "-m", model, *flags, text).stdout)


def test_any_case_gives_each_sentence_the_labels_of_the_model_for_its_case():
    train, lower = recased(TRAIN, str, "train"), recased(TRAIN, str.lower, "lower")
    tagkit("train", "-m", "any", "--any-case", train)
    tagkit("train", "-m", "default", train)
    tagkit("train", "-m", "small", lower)
    written, small = (
        labels_of("default", recased(TEST, str, "text")),
        labels_of("small", recased(TEST, str.lower, "text")),
    )
    assert written != small
    assert labels_of("any", recased(TEST, str, "text")) == written
    assert (
        labels_of("any", recased(TEST, str.lower, "text"))
        == small
        == labels_of("any", recased(TEST, str.upper, "text"))
    )

    mixed = recased(TEST, str.lower, "mixed", every=2)
    sentences, tagger = [[row[0] for row in rows] for rows in api.read(mixed)], api.load("any")
    is_changed = [not number % 2 for number, words in enumerate(sentences) for _ in words]
    expected = [low if changed else label for changed, low, label in zip(is_changed, small, written, strict=True)]
    assert labels_of("any", mixed) == expected == [label for words in sentences for label in tagger.tag(words)]
    assert [label for words in sentences for label in tagger.nbest(words, 2)[0].labels] == expected


def test_any_case_works_with_other_commands_or_says_why_not():
    train, mixed = recased(TRAIN, str, "train"), recased(TEST, str.upper, "mixed", every=3)
    tagkit("train", "-m", "model", "--any-case", "--dev", mixed, "--names", file("Nairobi\tLOC\n"), train)
    assert tagkit_json("eval", "-m", "model", mixed)["spans"]["f1"] > 60
    assert tagkit_json("inspect", "model")["kind"] == "any-case"
    assert "Upattern:aaaaaa" in tagkit("explain", "-m", "model", mixed).stdout
    assert "--any-case" in refusal("shrink", "model", "-o", "small", status=2)
    assert "--any-case" in refusal("train", "-m", "more", "--init", "model", train, status=2)
    assert "--memory" in refusal("train", "-m", "more", "--any-case", "--memory", "1G", train, status=2)
    assert not Path("more").exists()


@pytest.mark.parametrize(
    ("flags", "change", "warnings"),
    [([], str.lower, 1), ([], str.upper, 1), ([], str, 0), (["--any-case"], str.lower, 0)],
)
def test_text_without_capitals_is_pointed_out_once(flags, change, warnings):
    tagkit("train", "-m", "model", *flags, recased(TRAIN, str, "train"))
    text = recased(TRAIN, change, "text")
    assert tagkit("tag", "-m", "model", *[text] * 3).stderr.count("--any-case") == warnings
    assert tagkit("tag", "-m", "model", stdin="she\nflew\nto\noslo\n").stderr == ""


@pytest.mark.parametrize(
    ("limit", "most", "said"),
    [("LIST_LINES", 3, "more: the lists of names pass the limit of 3 lines"), ("LIST_BYTES", 15, "MB in all")],
)
def test_lists_are_limited_together(monkeypatch, limit, most, said):
    monkeypatch.setattr(limits, limit, most)
    command = "train", "-m", "model", "--iterations", 1, shopping(["aa"], ["bb"]), "--names", file("aa\nbbbbbbb\n")
    tagkit(*command)
    assert said in refusal(*command, "--names", file("cc\ndd\n", "more"))


def test_a_name_is_limited_in_characters():
    command = "train", "-m", "model", "--iterations", 1, shopping(["aa"], ["bb"]), "--names"
    tagkit(*command, file("aa\n" + "東" * 1000))
    said = refusal(*command, file("aa\n\n" + "東" * 1001))
    assert "data:3: " in said and "1,001 characters, past the limit of 1,000" in said


def test_a_list_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1 << 20)
    said = refusal("train", "-m", "model", shopping(["aa"], ["bb"]), "--names", file("aa\n" * 50_000))
    assert "data: holding the names needs about" in said


LISTED = [("Nairobi", "LOC"), ("Halvern Steel", "ORG"), ("Smith, Jones", "ORG")]


def read_as(names):
    tagkit("train", "-m", "model", "--iterations", 1, "--names", names, TEST)
    lexicon = api.load("model").model.template.lexicons["list:--names"]
    return list(zip(lexicon.keys, lexicon.values, strict=True))


@pytest.mark.parametrize(
    "saved",
    [
        '\ufeffName,Type\r\nNairobi,LOC\r\nHalvern Steel,ORG\r\n"Smith, Jones",ORG\r\n',
        'Our names\n\nid,type,name\n1,LOC,Nairobi\n2,ORG,Halvern Steel\n3,ORG,"Smith, Jones"\n4,ORG,\n',
        "Nairobi;LOC;a note\nHalvern Steel;ORG;\nSmith, Jones;ORG;\n",
        "Nairobi\tLOC\nHalvern Steel\tORG\nSmith, Jones\tORG\n",
    ],
)
def test_a_list_may_be_a_csv_file(saved):
    assert read_as(file(saved, "names.csv")) == LISTED


def test_a_sheet_of_one_column_keeps_its_commas():
    book = needs("openpyxl").Workbook()
    for row in [("name",), *((name,) for name, _ in LISTED)]:
        book.active.append(row)
    book.save("names.xlsx")
    lines = "".join(f"{name}\n" for name, _ in LISTED)
    for sheet in ("names.xlsx", file(lines, "names.csv")):
        assert read_as(sheet) == [(name, "") for name, _ in LISTED]
