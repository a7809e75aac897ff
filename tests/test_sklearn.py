"""The estimator, against the one that it replaces."""

import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest
import sklearn_crfsuite
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import tagkit as api
from tagkit.sklearn import CRF
from tests.conftest import TEST, TRAIN


def dictionaries(path, nested=False):
    def features(word, tag, place):
        flat = {"bias": 1.0, "word": word.lower(), "tag": tag, "title": word.istitle(), "place": place / 10}
        return (
            flat | {"parts": {"end": word[-2:], "letters": list(word[:2]), "size": len(word) / 9}} if nested else flat
        )

    corpus = list(api.read(path))
    rows = [[features(word, tag, place) for place, (word, tag, _) in enumerate(sentence)] for sentence in corpus]
    return rows, [[row[-1] for row in sentence] for sentence in corpus]


def table(model, X):
    return np.array([[token[label] for label in sorted(token)] for row in model.predict_marginals(X) for token in row])


@pytest.mark.parametrize(
    "settings",
    [{}, {"c1": 0.1, "c2": 0.1, "all_possible_transitions": True}, {"all_possible_states": True}, {"min_freq": 2}],
    ids=str,
)
def test_the_same_model_as_sklearn_crfsuite(settings):
    (X, y), (X_test, y_test) = (dictionaries(path, nested=not settings) for path in (TRAIN, TEST))
    ours, theirs = (kind(**settings).fit(X, y) for kind in (CRF, sklearn_crfsuite.CRF))
    assert ours.training_log_.last_iteration["loss"] == pytest.approx(
        theirs.training_log_.last_iteration["loss"], rel=1e-3
    )
    np.testing.assert_allclose(table(ours, X_test), table(theirs, X_test), atol=0.02)
    assert ours.classes_ == theirs.classes_
    assert ours.score(X_test, y_test) == pytest.approx(theirs.score(X_test, y_test), abs=0.003)
    if "c1" not in settings:
        assert ours.transition_features_ == pytest.approx(theirs.transition_features_, abs=0.03)
        strong = {pair: weight for pair, weight in theirs.state_features_.items() if abs(weight) > 0.01}
        assert {pair: ours.state_features_[pair] for pair in strong} == pytest.approx(strong, abs=0.03)


def test_a_crfsuite_model_gives_the_same_labels_and_marginals():
    (X, y), (X_test, _) = dictionaries(TRAIN, nested=True), dictionaries(TEST, nested=True)
    theirs = sklearn_crfsuite.CRF(model_filename="model", max_iterations=20).fit(X, y)
    ours = CRF(model_filename="model")
    assert ours.predict(X_test).tolist() == theirs.predict(X_test).tolist()
    np.testing.assert_allclose(table(ours, X_test), table(theirs, X_test), atol=2e-6)
    assert (ours.num_attributes_, set(ours.attributes_)) == (theirs.num_attributes_, set(theirs.attributes_))
    answers = [
        (crf.tagger_.probability(crf.tagger_.tag(X_test[0])), crf.tagger_.marginal("O", 1)) for crf in (ours, theirs)
    ]
    assert answers[0] == pytest.approx(answers[1], abs=1e-5)


def test_the_same_interface():
    assert list(inspect.signature(CRF).parameters) == list(inspect.signature(sklearn_crfsuite.CRF).parameters)
    assert CRF().get_params() == sklearn_crfsuite.CRF().get_params()
    for name in (name for name in vars(sklearn_crfsuite.CRF) if not name.startswith("_")):
        assert getattr(CRF(), name) is None if name.endswith("_") else callable(getattr(CRF, name))


@pytest.mark.parametrize("algorithm", ["lbfgs", "l2sgd", "ap"])
def test_pickling_cloning_and_searching(algorithm, capsys):
    X, y = dictionaries(TRAIN)
    crf = CRF(algorithm, max_iterations=8, verbose=True).fit([*X, []], [*y, []], *dictionaries(TEST))
    assert crf.score(X, y) > 0.9 and "F1=" in capsys.readouterr().out and crf.size_ > 1000
    copy = pickle.loads(pickle.dumps(crf))
    assert copy.predict([[], *X]).tolist() == [[], *map(crf.predict_single, X)]
    assert clone(crf).classes_ is None
    search = GridSearchCV(clone(crf), {"min_freq": [1000, 0]}, cv=2).fit(X, y)
    assert search.best_params_ == {"min_freq": 0}


def test_mistakes_are_named():
    for crf, X, message in [
        (CRF("arow"), [[["a"]]], "nearest is 'ap'"),
        (CRF("ap", c1=1), [[["a"]]], "cannot use c1"),
        (CRF(), [[["a"], ["b"]]], "sentence 0"),
        (CRF(), [[{"a": None}]], "'a' is None"),
        (CRF(), [[{"a": float("nan")}]], "not a finite"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            crf.fit(X, [["X"]])


def test_scikit_learn_is_optional():
    code = (
        "import sys; sys.modules['sklearn'] = None; from tagkit.sklearn import CRF; "
        "print(CRF().set_params(c2=0.1).fit([[['a'], ['b']]], ['XY']).predict_single([['b']]))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "['Y']\n"
