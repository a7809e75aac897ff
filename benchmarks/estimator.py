"""The stand-ins beside sklearn-crfsuite and python-crfsuite, on CoNLL-2000: python -m benchmarks.estimator [--write]"""

import gc
import statistics
import sys
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pycrfsuite
import sklearn_crfsuite

import tagkit
from benchmarks.common import CONLL, SCRATCH, publish
from benchmarks.crfsuite import chunk_features
from tagkit.compat import pycrfsuite as stand_in
from tagkit.sklearn import CRF

SETTINGS: list[dict[str, Any]] = [
    {"c1": 0.1, "c2": 0.1, "max_iterations": 100, "all_possible_transitions": True},
    {"algorithm": "pa", "max_iterations": 10},
    {"algorithm": "arow", "max_iterations": 10},
]


def dictionaries(path: Path) -> tuple[list[list[dict[str, str]]], list[list[str]]]:
    sentences = list(tagkit.read(path))
    features = [[dict(name.split(":", 1) for name in token) for token in chunk_features(rows)] for rows in sentences]
    return features, [[row[-1] for row in rows] for rows in sentences]


def rows() -> Iterator[list[str]]:
    (features, labels), (test, gold) = dictionaries(CONLL.train), dictionaries(CONLL.test)
    CRF().fit(features[:50], labels[:50]).predict_marginals(test[:5])  # compiles
    for settings in SETTINGS:
        estimators = CRF(**settings), sklearn_crfsuite.CRF(**settings, model_filename=str(SCRATCH / "theirs"))
        seconds, cells = [], []
        for estimator in estimators:
            runs = timeit.repeat(
                partial(estimator.fit, features, labels),
                number=1,
                repeat=3 if isinstance(estimator, CRF) else 1,
                setup=gc.enable,
            )
            seconds.append(statistics.median(runs))
            cells.append(f"{seconds[-1]:.1f} s, F1 {tagkit.evaluate(gold, estimator.predict(test)).headline[1]:.2f}")
        both = CRF(model_filename=str(SCRATCH / "theirs")), estimators[1]
        ours, theirs = (np.concatenate(each.predict(test)) for each in both)
        shares = [
            [[*map(token.get, each.classes_)] for row in each.predict_marginals(test) for token in row] for each in both
        ]
        agreement = f"{(ours != theirs).sum()} labels differ; marginals within {np.abs(np.subtract(*shares)).max():.0e}"
        described = ", ".join(f"{name}={value}" for name, value in settings.items())
        yield [f"`CRF({described})`", *cells, f"{seconds[1] / seconds[0]:.1f}", agreement]
    yield trainer_row()


def trainer_row() -> list[str]:
    """Both models are scored by the real tagger."""
    corpus, test = (list(tagkit.read(path)) for path in (CONLL.train, CONLL.test))
    sentences = [(chunk_features(rows), [row[-1] for row in rows]) for rows in corpus]
    model, seconds, cells = str(SCRATCH / "model"), [], []

    def train(module: Any) -> None:
        trainer = module.Trainer(verbose=False)
        for features, labels in sentences:
            trainer.append(features, labels)
        trainer.train(model)

    for module, repeats in ((stand_in, 3), (pycrfsuite, 1)):
        seconds.append(statistics.median(timeit.repeat(partial(train, module), gc.enable, number=1, repeat=repeats)))
        tagger = pycrfsuite.Tagger()
        with tagger.open(model):
            f1 = tagkit.evaluate(test, [tagger.tag(chunk_features(rows)) for rows in test]).headline[1]
        cells.append(f"{seconds[-1]:.1f} s, F1 {f1:.2f}")
    return ["`Trainer()`, with `append`", *cells, f"{seconds[1] / seconds[0]:.1f}", ""]


if __name__ == "__main__":
    header = ["Settings", "tagkit", "The peer", "Ratio", "Its model, opened by tagkit"]
    publish("benchmarks.md", "estimator", header, rows(), "--write" in sys.argv)
