"""One sentence takes a quicker way than many, which must give the same labels."""

import copy
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tagkit
from tagkit.corpus.corpus import Corpus
from tagkit.features.dialects import extractor_for, parse_template
from tagkit.sklearn import CRF
from tests.conftest import ROOT
from tests.conftest import tagkit as run

ROWS = list(tagkit.read(ROOT / "corpora/sample/train.conll"))
WORDS = [[(row[0], row[-1]) for row in rows] for rows in ROWS]
ODD = [["Zu\u0308rich", "in", "ΟΔΟΣ"], ["a\0b", "", "\1", "\ud800"], ["İ" * 40_000], ["the"] * 256, ["the"] * 257, []]


@pytest.fixture(scope="module", params=[{}, {"pairs": "seen"}, {"algorithm": "perceptron"}, {"order": 2}])
def tagger(request):
    return tagkit.train(WORDS[::2], **request.param)


def test_one_at_a_time_is_the_same_as_all_at_once(tagger):
    sentences = [[word for word, _ in rows] for rows in WORDS[1::2]] + ODD
    assert list(map(tagger.tag, sentences)) == tagger.tag_all(sentences)


def test_rows_take_the_quick_way_too():
    tagger = tagkit.train([[(row[0], row[0][-1], row[-1]) for row in rows] for rows in ROWS[::2]])
    sentences = [[(row[0], row[0][-1]) for row in rows] for rows in ROWS[1::2]]
    quick = [
        tagger.decoder(tagkit.Decoding()).label_sentence(list(zip(*rows, strict=True)), len(rows)) for rows in sentences
    ]
    assert quick == list(map(tagger.tag, sentences)) == tagger.tag_all(sentences)


def test_threads_and_copies_share_nothing(tagger):
    sentences = [[word for word, _ in rows] for rows in WORDS[:200]] * 5
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(tagger.tag, sentences)) == tagger.tag_all(sentences)
    for twin in (copy.deepcopy(tagger), pickle.loads(pickle.dumps(tagger))):
        assert twin.tag(sentences[0]) == tagger.tag(sentences[0])


def test_dictionaries_and_lists_one_at_a_time():
    features = [[{"w": w, "n": len(w) / 4, "title": w.istitle()} for w, _ in rows] for rows in WORDS]
    crf = CRF(max_iterations=20).fit(features[::2], [[label for _, label in rows] for rows in WORDS[::2]])
    sentences = [*features[1:200:2], [{"w": ["in", "at"]}, ["w:the", "title"], {}]]
    assert list(map(crf.predict_single, sentences)) == list(map(list, crf.predict(sentences)))
    odd = [[["w:the", "", "a\0b"], []], [[("w", "the"), ("n", 0.5)]], [{"": 2, b"w": b"in"}], [["title"] * 40_000]]
    assert list(map(crf.predict_single, odd)) == list(map(list, crf.predict(odd)))
    with pytest.raises(ValueError, match="not a finite number"):
        crf.predict_single([{"n": float("nan")}])


@pytest.mark.parametrize("dialect", ["tagkit", "crfpp"])
@settings(deadline=None, max_examples=60)
@given(words=st.lists(st.text("aAb1-éÉİσΣ語😀", min_size=1, max_size=7), min_size=1, max_size=4))
def test_slices_are_those_of_python(dialect, words):
    corpus = Corpus.of([words])
    lines = "U0:%prefix[0,0,2]\nU1:%lower.suffix[0,0,3]\nU2:%shape[0,0]\nU3:%pattern[0,0]\nU4:%ngrams[0,0,3]\n"
    extractor = extractor_for(parse_template(lines, "template", corpus.schema, dialect=dialect))
    for word, features in zip(words, extractor.expansions(corpus, {}), strict=True):
        prefix, suffix, shape, pattern, *grams = (name[3:] for name, _ in features)
        assert (prefix, suffix, len(pattern)) == (word[:2], word.lower()[-3:], len(word))
        assert shape == "".join(kind for kind, _ in itertools.groupby(pattern))
        assert grams == [word[at : at + 3] for at in range(len(word) - 2)]


@pytest.mark.parametrize("flags", [[], ["-a", "hmm"], ["--label", "1"], ["-a", "perceptron", "--no-bioes"]])
def test_the_command_answers_a_sentence_as_it_does_a_file(flags):
    run("train", "-m", "model", *flags, ROOT / "corpora/sample/train.conll")
    sentences = [block + "\n\n" for block in (ROOT / "corpora/sample/test.conll").read_text().split("\n\n")[:25]]
    alone = [run("tag", "-m", "model", stdin=sentence).stdout for sentence in sentences]
    assert "".join(alone) == run("tag", "-m", "model", stdin="".join(sentences)).stdout
