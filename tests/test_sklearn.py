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
from tagkit.compat import pycrfsuite
from tagkit.sklearn import CRF
from tests.conftest import ROOT, TEST, TRAIN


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


@pytest.mark.parametrize("algorithm", ["lbfgs", "l2sgd", "ap", "pa", "arow"])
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
        (CRF("svm"), [[["a"]]], "choose from lbfgs"),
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


def test_an_estimator_that_the_first_release_pickled():
    crf = pickle.loads((ROOT / "tests/released/1/estimator.pickle").read_bytes())
    sentence = [{"word": "Oslo", "title": True}, {"word": "won"}]
    assert crf.predict_single(sentence) == ["Z-place", "O"]
    assert crf.classes_ == list(crf.predict_marginals_single(sentence)[0]) == ["Z-place", "O"]
    assert crf.state_features_["word:Oslo", "Z-place"] > 0 and crf.training_log_.last_iteration["loss"] > 0
    assert pickle.loads(pickle.dumps(crf)).predict_single(sentence) == ["Z-place", "O"]


def test_the_model_file_is_crfsuites():
    (X, y), (X_test, _) = dictionaries(TRAIN), dictionaries(TEST)
    for crf in (CRF(model_filename="model", max_iterations=5), CRF(max_iterations=5)):
        crf.fit(X, y)
        theirs = sklearn_crfsuite.CRF(model_filename=crf.modelfile.name)
        assert theirs.predict(X_test).tolist() == crf.predict(X_test).tolist()
        assert (theirs.size_, theirs.attributes_) == (crf.size_, crf.attributes_)
        assert theirs.state_features_ == crf.state_features_


def test_the_tagger_is_left_on_the_sentence_just_predicted():
    X, y = dictionaries(TEST)
    crf = CRF(max_iterations=5).fit(X, y)
    assert 0 < crf.tagger_.probability(crf.predict_single(X[0])) < 1
    assert crf.predict_marginals_single(X[1])[0]["O"] == crf.tagger_.marginal("O", 0)


def test_a_trainer_class_of_the_users():
    class Counting(pycrfsuite.Trainer):
        def on_iteration(self, log, info):
            seen.append(info["item_accuracy_float"])

    seen = []
    crf = CRF(max_iterations=3, verbose=True, trainer_cls=Counting).fit(*dictionaries(TRAIN), *dictionaries(TEST))
    assert len(seen) == 3 and seen[-1] == pytest.approx(crf.score(*dictionaries(TEST)))


def test_metrics_and_scorers():
    from sklearn_crfsuite import metrics as theirs

    from tagkit.compat.sklearn_crfsuite import CRF as SameClass
    from tagkit.compat.sklearn_crfsuite import metrics, scorers

    assert SameClass is CRF
    X, y = dictionaries(TEST)
    crf = CRF(max_iterations=2).fit(*dictionaries(TRAIN))
    found, keywords = crf.predict(X), {"average": "macro", "zero_division": 0}
    for name in ("precision", "recall", "f1"):
        scores = [getattr(module, f"flat_{name}_score")(y, found, **keywords) for module in (metrics, theirs)]
        assert scores[0] == scores[1]
    assert metrics.flat_fbeta_score(y, found, 2, **keywords) == theirs.flat_fbeta_score(y, found, 2, **keywords)
    assert metrics.flat_classification_report(y, found, ["O"]) == theirs.flat_classification_report(y, found, ["O"])
    assert scorers.flat_accuracy(crf, X, y) == crf.score(X, y)
    assert 0 < scorers.sequence_accuracy(crf, X, y) == theirs.sequence_accuracy_score(y, found) < 1
    assert metrics.sequence_accuracy_score(np.array([["a", "b"], ["a", "a"]]), [["a", "b"], ["a", "b"]]) == 0.5


def test_eli5_explains_the_weights():
    import eli5

    crf = CRF(max_iterations=5).fit(*dictionaries(TRAIN))
    explanation = eli5.explain_weights(crf, top=None)
    [outside] = (target.feature_weights for target in explanation.targets if target.target == "O")
    assert {item.feature: item.weight for item in outside.pos}["bias"] == crf.state_features_["bias", "O"]
