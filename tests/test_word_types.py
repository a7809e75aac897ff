"""Scoring by word type gives what finding every feature at every token gives, for any template and any weights."""

import gc
import os
import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tagkit as api
from tagkit.corpus import interning
from tagkit.corpus.columns import Column
from tagkit.models import type_scorer, word_types
from tests.conftest import ROOT, TEST, TRAIN, file

ROWS = list(api.read(TRAIN))[:120]
ODD = ["Zu\u0308rich", "ΟΔΟΣ", "a\0b", "", "\1", "İ" * 30_000, "Ubias", "_B-1", "語😀"]
TEMPLATE = """
Ubias
Ufar:%x[-7,0]
Ufar:%lower[5,0]
Uown:%x[0,0]/%shape[0,0]/%labels[0,0]!
Upair:%x[0,1] %suffix[1,0,2]
Uback:%x[0,0]%x[1,1]%lower[0,0]%x[-2,1].
Ugrams:%ngrams[0,0,3]|%x[-1,1]
Ulast:%x[1,1]|%ngrams[0,0,4]
Umatch:%match[0,0,"[aeiou]+"] %test[0,0,"^[A-Z]"] %length[-1,0]
"""
MODELS = {
    "default": {},
    "dense": {"shrink": False},
    "sparse": {"pairs": "seen", "shrink": False},
    "own": {"template": TEMPLATE + "B"},
    "context": {"template": TEMPLATE + 'U1:%place[0,3] %x[0,1]\nU2:%before[1,0,"[,.]"]\nB'},
    "numbers": {"template": TEMPLATE + "U1:%position[0]%x[0,1]\nU2:%position[1]\nU3:%position[-1]%x[1,1]\nB"},
    "edges": {"template": TEMPLATE + "B\nB1:%x[0,1]"},
    "constant": {"template": "U\nB"},
    "wapiti": {"template": 'u1:%X[0,0]/%x[1,1]\nu2:%m[0,0,".?.$"]\nu3:%x[@1,1]%x[0,1]\nb'},
    "many-labels": {},
}


def trained(name):
    settings = dict(MODELS[name], iterations=5)
    if "template" in settings:
        settings["template"] = file(settings["template"] + "\n", "template")
    rows = [[(word, tag, word[:2] if name == "many-labels" else label) for word, tag, label in own] for own in ROWS]
    return api.train(rows, **settings)


def assert_plain_scores(tagger, sentences):
    model, corpus = tagger.model, tagger.rows.corpus(sentences)
    expected = model.weights.lattice(model.encoded(corpus)).scores
    scorer = model.scorer(corpus)
    found = np.concatenate([scorer(0, 1).scores, scorer(1, len(corpus)).scores])
    np.testing.assert_allclose(found, expected, atol=1e-4)


def text():
    return [[row[:2] for row in rows] for rows in api.read(TEST)] + [[(word, "X") for word in ODD], [("a", "b")]]


@pytest.mark.parametrize("name", MODELS)
def test_scores_by_type_are_the_sums_of_all_features(name):
    tagger, sentences = trained(name), text()
    assert_plain_scores(tagger, sentences)
    assert list(map(tagger.tag, sentences)) == tagger.tag_all(sentences)


@pytest.mark.parametrize("name", ["2/word-table", "1/word-lists", "1/shrunk", "1/joined-labels"])
def test_released_models_are_scored_by_type_too(name):
    tagger = api.load(ROOT / "tests" / "released" / f"{name}.model")
    if tagger.model.columns == [tagger.schema.word]:
        assert_plain_scores(tagger, [[word for word, _ in rows] for rows in text()])
    else:
        assert_plain_scores(tagger, text())


@pytest.mark.parametrize("corpus_bytes", [0, 1 << 30])
def test_threads_agree_while_the_shared_table_fills_and_is_replaced(monkeypatch, corpus_bytes):
    sentences = text() * 3
    expected = trained("default").tag_all(sentences)
    monkeypatch.setattr(word_types, "SHARED_BYTES", 50_000)
    monkeypatch.setattr(type_scorer, "MOST_CORPUS_BYTES", corpus_bytes)
    tagger = trained("default")
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(tagger.tag, sentences)) == expected
        assert list(pool.map(lambda sentence: tagger.tag_all([sentence] * 6)[0], sentences)) == expected
    assert tagger.tag_all(sentences * 4) == expected * 4


def test_endless_new_words_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(word_types, "SHARED_BYTES", 1 << 20)
    monkeypatch.setattr(word_types.memo, "MOST_BYTES", 1 << 20)
    tagger = trained("default")
    tagger.tag([("the", "DET")])
    tracemalloc.start()
    for number in range(3000):
        tagger.tag([(f"{number}" * (1000 if number % 2 else 1), "X")])
    gc.collect()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 3 << 20


@settings(max_examples=40)
@given(words=st.lists(st.text("ab\0é\ud800", max_size=3) | st.text("ab", min_size=6, max_size=18), min_size=1))
def test_the_kernel_interns_as_a_dictionary_does(words):
    runs = [words, [f"{number}" for number in range(interning.FIRST_SLOTS)], words[::-1]]
    found, expected = interning.column_of_runs(runs, sum(map(len, runs))), Column.of(sum(runs, []))  # noqa: RUF017
    assert found.values == expected.values and found.ids.tolist() == expected.ids.tolist()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_tags_though_a_thread_held_the_table():
    tagger = trained("default")
    tagger.tag([("the", "DET")])
    with tagger.model._scorer._by_type.types._lock:
        if (child := os.fork()) == 0:
            signal.alarm(20)
            os._exit(len(tagger.tag([("brandnew", "ADJ")])))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1
