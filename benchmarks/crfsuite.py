"""python-crfsuite's side of the benchmarks, each job in a process of its own. Only `train` or `tag` is timed."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pycrfsuite

import tagkit

Rows = list[tuple[str, ...]]
ALL_PAIRS = {"feature.possible_states": True, "feature.possible_transitions": True}
TUTORIAL_SETTINGS = {"c1": 0.1, "c2": 0.1, "max_iterations": 100, "all_possible_transitions": True}


def chunk_features(rows: Rows) -> list[list[str]]:
    """Those of conll2000.template."""
    words, tags = (["_B-2", "_B-1", *(row[column] for row in rows), "_B+1", "_B+2"] for column in (0, 1))
    features = []
    for at in range(len(rows)):
        (v, w, x, y, z), (a, b, c, d, e) = words[at : at + 5], tags[at : at + 5]
        lexical = [f"w-2:{v}", f"w-1:{w}", f"w0:{x}", f"w+1:{y}", f"w+2:{z}", f"ww-1:{w}|{x}", f"ww0:{x}|{y}"]
        singles = [f"p-2:{a}", f"p-1:{b}", f"p0:{c}", f"p+1:{d}", f"p+2:{e}"]
        pairs = [f"pp-2:{a}|{b}", f"pp-1:{b}|{c}", f"pp0:{c}|{d}", f"pp+1:{d}|{e}"]
        features.append([*lexical, *singles, *pairs, f"ppp-2:{a}|{b}|{c}", f"ppp-1:{b}|{c}|{d}", f"ppp0:{c}|{d}|{e}"])
    return features


def _chunks(path: str) -> Iterator[tuple[list[list[str]], list[str]]]:
    return ((chunk_features(rows), [row[-1] for row in rows]) for rows in tagkit.read(path))


def _dictionaries(path: str) -> tuple[list[list[dict[str, str]]], list[list[str]]]:
    features, labels = zip(*_chunks(path), strict=True)
    return [[dict(name.split(":", 1) for name in token) for token in own] for own in features], list(labels)


def _timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def train(data: str, model: str, kind: str) -> dict[str, float]:
    algorithm, parameters = {
        "all": ("lbfgs", {"c2": 0.5, "max_iterations": 112, **ALL_PAIRS}),
        "seen": ("lbfgs", {"c2": 0.5}),
        "perceptron": ("ap", {"max_iterations": 10}),
    }[kind]
    trainer = pycrfsuite.Trainer(algorithm, parameters, verbose=False)
    for features, labels in _chunks(data):
        trainer.append(features, labels)
    return {"seconds": _timed(lambda: trainer.train(model)), "objective": trainer.logparser.last_iteration["loss"]}


def score(data: str, model: str) -> dict[str, float]:
    tagger, sentences = pycrfsuite.Tagger(), list(_chunks(data))
    tagger.open(model)
    predicted = [tagger.tag(features) for features, _ in sentences]
    return {"f1": tagkit.evaluate([labels for _, labels in sentences], predicted).headline[1]}


def one_by_one(data: str, model: str, ours: str) -> dict[str, float]:
    """A call for each sentence, from plain strings: both libraries, each in its first pass over the text."""
    sentences = [[row[:2] for row in rows] for rows in tagkit.read(data)]
    theirs, tagger = pycrfsuite.Tagger(), tagkit.load(ours)
    theirs.open(model)
    tagger.tag([("A", "DT")])
    return {
        "crfsuite": _timed(lambda: [theirs.tag(chunk_features(rows)) for rows in sentences]) / len(sentences),
        "tagkit": _timed(lambda: list(map(tagger.tag, sentences))) / len(sentences),
    }


def imported(data: str, model: str, kind: str) -> dict[str, float]:
    """The same model file and ready-made features, a call for each sentence, in the first pass over the text."""
    from tagkit.sklearn import CRF

    sentences = _dictionaries(data)[0] if kind == "dictionaries" else [features for features, _ in _chunks(data)]
    theirs = pycrfsuite.Tagger()
    theirs.open(model)
    seconds, labels = {}, []
    for name, tag_one in (("crfsuite", theirs.tag), ("tagkit", CRF(model_filename=model).predict_single)):
        tag_one([["zq"]])
        began = time.perf_counter()
        labels.append(list(map(tag_one, sentences)))
        seconds[name] = (time.perf_counter() - began) / len(sentences)
    if labels[0] != labels[1]:
        sys.exit("the two gave different labels")
    return seconds


def fit(data: str, test: str, algorithm: str) -> dict[str, float]:
    """Time each estimator on the same dictionaries, and give the F1 that each reaches."""
    import sklearn_crfsuite

    from benchmarks.common import SCRATCH
    from tagkit.sklearn import CRF

    (features, labels), (unseen, gold) = _dictionaries(data), _dictionaries(test)
    settings: dict[str, Any] = (
        TUTORIAL_SETTINGS if algorithm == "lbfgs" else {"algorithm": algorithm, "max_iterations": 10}
    )
    CRF(**settings).fit(features[:50], labels[:50])  # compiles
    theirs, found = sklearn_crfsuite.CRF(**settings, model_filename=str(SCRATCH / "theirs")), {}
    for name, estimator in (("tagkit", CRF(**settings)), ("crfsuite", theirs)):
        found[name] = _timed(partial(estimator.fit, features, labels))
        found[f"{name} F1"] = tagkit.evaluate(gold, estimator.predict(unseen)).headline[1]
    return found


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (train, score, one_by_one, imported, fit)}
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
