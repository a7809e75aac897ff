"""Templates, through the names of the features that they give."""

import itertools

import numpy as np
import pytest

import tagkit as api
from tagkit.corpus.corpus import Corpus
from tagkit.features.extractor import Extractor
from tagkit.features.template_files import bundled_names, load_template
from tests.conftest import GOLDEN, TEST, TRAIN, file, last_column, refusal, tagkit, tagkit_json


def expand(template, *sentences):
    """For each token, its features as {name: value}; the same whether learning or looking up."""
    corpus = Corpus.of([[(*token.split("/"), "X") for token in sentence.split()] for sentence in sentences])
    extractor = Extractor(load_template(file(template, "template"), corpus.schema))
    encoded, vocabulary = extractor.learn(corpus)
    (starts, ids, values), names = encoded.unigrams, vocabulary[0].names()
    again = extractor.encoder(corpus, vocabulary)(0, len(corpus)).unigrams
    assert np.array_equal(again.starts, starts) and np.array_equal(again.ids[: len(ids)], ids)
    pairs = [(names[id_], float(values[n]) if len(values) else 1) for n, id_ in enumerate(ids)]
    return [dict(pairs[first:stop]) for first, stop in itertools.pairwise(starts)]


@pytest.mark.parametrize(
    ("macro", "word", "expected"),
    [
        ("%x[0,0]", "Århus", "Århus"),
        ("%lower[0,word]", "ÅRHUS", "århus"),
        ("%prefix[0,0,2]", "Århus", "År"),
        ("%lower.prefix[0, 0, 2]", "Århus", "år"),
        ("%suffix[0,0,2]", "東京都", "京都"),
        ("%suffix[0,0,9]", "go", "go"),
        ("%shape[0,0]", "Éb-52s", "Aa-9a"),
        ("%shape[0,0]", "食べるパン", "chk"),
        ("%pattern[0,0]", "Ab12", "Aa99"),
        ("%length[0,0]", "Århus", "5"),
        ('%test[0,0,"^\\w{5}$"]', "Århus", "true"),
        ('%test[0,0,"[,\\]\\"]"]', "plain", "false"),
        ('%match[0,0,"\\d+"]', "F16s", "16"),
        ('%match[0,0,"-(.+)"]', "e-mail", "mail"),
        ('%match[0,0,"z"]', "a", ""),
        ("100%% %x[-2,0] %x[+1,0]", "a", "100% _B-2 _B+1"),
    ],
)
def test_macros(macro, word, expected):
    assert expand(f"U:{macro}", word) == [{f"U:{expected}": 1}]


def test_features_stop_at_the_sentence():
    found = expand("U:%x[-1,0]|%x[1,1]", "a/A b/B", "c/C")
    assert found == [{"U:_B-1|B": 1}, {"U:a|_B+1": 1}, {"U:_B-1|_B+1": 1}]


def test_lines_that_spell_the_same_name_share_a_feature():
    corpus = Corpus.of([[("ab", "c", "X"), ("a", "bc", "X")]])
    template = load_template(file("U%x[0,0]%x[0,1]\nUabc"), corpus.schema)
    encoded, vocabulary = Extractor(template).learn(corpus)
    assert vocabulary[0].names() == ["Uabc"] and len(encoded.unigrams.ids) == 4


def test_features_are_those_of_crfpp():
    sections = (GOLDEN / "crfpp" / "model.txt").read_text("utf-8").split("\n\n")
    tagger = api.train(GOLDEN / "train.txt", template=GOLDEN / "small.template", iterations=1)
    ours = {"B", *(name for index in tagger.model.vocabulary for name in index.names())}
    assert ours == {line.split(" ", 1)[1] for line in sections[3].splitlines()}


def test_ngrams():
    assert expand("U:%ngrams[0,0,2]", "ábc x") == [{"U:áb": 1, "U:bc": 1}, {}]


def test_real_values():
    assert expand("Uv:%value[0,1]\nUp:%position[0]", "a/2.5 b/_ c/-1e1") == [
        {"Uv:": 2.5, "Up:": 0},
        {"Uv:": 0, "Up:": 0.5},
        {"Uv:": -10, "Up:": 1},
    ]
    file("2 2\ncat 0.5 -1\ndog 2 0.25\n", "vectors")
    assert expand('U:%lower.vector[0,0,"vectors"]', "Dog yak") == [{"U:0": 2, "U:1": 0.25}, {}]


def test_a_numeric_column_is_learned_as_a_number():
    data = "".join(f"w {n / 10} {'high' if n > 0 else 'low'}\n\n" for n in range(-30, 31, 4))
    tagkit("train", "-m", "model", "-t", file("U:%value[0,1]\nB", "template"), file(data))
    assert last_column(tagkit("tag", "-m", "model", stdin="w 1.234\n\nw -77\n").stdout) == ["high", "low"]
    assert "<stdin>:2: %value needs a number" in refusal("tag", "-m", "model", stdin="w 1\nw 1,5\n")


def test_lists_match_the_longest_phrase_within_a_sentence():
    file("New York\tLOC\nNew York Times\tORG\nOslo\n", "names")
    found = expand('U%lower.list[0,0,"names"]', "new York Times oslo New", "York New York")
    assert [name for token in found for name in token] == [
        "UB-ORG",
        "UI-ORG",
        "UE-ORG",
        "US",
        "UO",
        "UO",
        "UB-LOC",
        "UE-LOC",
    ]


def test_lookups_read_tables_and_brown_clusters():
    file("0110\tcat\t12\n0111\tdog\t9\n", "paths")
    file("cat\tpet\n", "table")
    found = expand('Ua%lookup[0,0,"paths",3]\nUb%lookup[0,0,"table"]', "cat yak")
    assert found == [{"Ua011": 1, "Ubpet": 1}, {"Ua": 1, "Ub": 1}]


def test_the_model_keeps_its_word_lists():
    sources = [file("Oslo\nLima\nSan Remo\n", "places"), file("a 1\nb 2\n", "vectors"), file("a\tx\n", "table")]
    template = file('U%list[0,0,"places"]\nUv%vector[0,0,"vectors"]\nUt%lookup[0,0,"table"]\nB', "template")
    tagkit("train", "-m", "model", "-t", template, file("in O\nOslo B-LOC\n\nOslo B-LOC\nwon O\n\n" * 4))
    for source in (*sources, template):
        source.unlink()
    assert last_column(tagkit("tag", "-m", "model", stdin="Lima\nor\nnot\n").stdout) == ["B-LOC", "O", "O"]


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("# ok\nU01:%x[0,1]", "template:2:5: column 1 is the label"),
        ("U:%x[0,5]", "template:1:3: there is no column 5"),
        ("U:%sufix[0,0,2]", "Did you mean %suffix?"),
        ("U:%x[0,0]\nword:%x[0,0]", "template:2:1: this line is neither a feature nor a comment"),
        ("U:%x[0,0", "no closing bracket"),
        ("U:%prefix[0,0]", "%prefix[row,column,count]"),
        ("U:%x[a,0]", "the row must be a whole number"),
        ('U:%test[0,0,"("]', "the pattern is not valid"),
        ('U:%list[0,0,"missing"]', "missing: cannot read the file"),
        ("B:%value[0,0]", "transitions cannot use"),
        ("# nothing", "no features"),
    ],
)
def test_mistakes_are_refused_with_their_place(template, expected):
    assert expected in refusal("train", "-m", "model", "-t", file(template, "template"), file("a X\n"))


def test_a_template_with_no_b_line_gets_a_warning():
    assert (
        "will not see their neighbours"
        in tagkit("train", "-m", "m", "-t", file("U:%x[0,0]", "t"), file("a X\n")).stderr
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_templates_are_read_like_data(encoding):
    assert expand("U:é%x[0,0]\r\nB\r\n".encode(encoding), "a") == [{"U:éa": 1}]


@pytest.mark.parametrize("algorithm", ["crf", "perceptron", "ssvm", "pa", "arow", "memm"])
def test_transitions_can_depend_on_the_input(algorithm):
    data = file("a X\nsame X\n\nb Y\nsame Y\n\na X\nflip Y\n\nb Y\nflip X\n")
    tagkit("train", "-m", "model", "-a", algorithm, "-t", file("U0:%x[0,0]\nB1:%x[0,0]", "template"), data)
    assert tagkit_json("eval", "-m", "model", data)["accuracy"] == 100


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_templates_learn(name, models):
    assert tagkit_json("eval", "-m", models("-t", name), TRAIN)["spans"]["f1"] > 90
    assert tagkit_json("eval", "-m", models("-t", name), TEST)["spans"]["f1"] > 20


def test_characters_can_be_segmented():
    rows = "".join(f"{sign} {'BI'[place > 0]}\n" for word in ("東京", "に", "行く") for place, sign in enumerate(word))
    tagkit("train", "-m", "model", "-t", "segment", file(rows))
    assert last_column(tagkit("tag", "-m", "model", "--characters", stdin="東京に行く").stdout) == list("BIBBI")


def test_a_word_list_whose_name_holds_a_zero_byte_is_refused():
    template = file('U:%list[0,0,"a\0b"]\nB\n', "template")
    assert "no file can have this name" in refusal("compat", "crf_learn", template, TRAIN, "model", status=255)
