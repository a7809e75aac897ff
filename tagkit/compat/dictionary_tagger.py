"""Tags feature dictionaries, with the methods of python-crfsuite's `Tagger`."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from types import SimpleNamespace
from typing import Any

import numpy as np

from tagkit.compat.feature_dicts import AttributeMemo, corpus_of
from tagkit.corpus.corpus import Column
from tagkit.models.decoder import Decoder
from tagkit.models.tagger import Tagger
from tagkit.runtime.threads import Workers

Sentence = Sequence[Any]  # a dictionary or a list of features for each token


class DictionaryTagger:
    def __init__(self, tagger: Tagger) -> None:
        self.tagger = tagger
        self.set([])

    def labels_of(self, sentences: list[Sentence]) -> list[list[str]]:
        if len(sentences) == 1 and (labels := self._labels_of_one(sentences[0])):
            return [labels]
        return _by_sentence(self.tagger.predict(corpus_of(sentences)).strings(), sentences)

    def _labels_of_one(self, sentence: Sentence) -> list[str] | None:
        if self._memo is None or not isinstance(sentence, (list, tuple)):
            return None
        decoder, attributes = self.tagger.sentence_decoder(), self._memo.sentence(sentence)
        return decoder.labels(attributes, len(sentence)) if decoder and attributes else None

    @cached_property
    def _memo(self) -> AttributeMemo | None:
        model = self.tagger.model.as_linear()
        return AttributeMemo(model) if model and model.template.dialect == "crfsuite" else None

    def __reduce__(self) -> tuple[type["DictionaryTagger"], tuple[Tagger]]:
        return DictionaryTagger, (self.tagger,)

    def marginals_of(self, sentences: list[Sentence]) -> list[list[dict[str, float]]]:
        decoder, names = Decoder(self.tagger.model, self.tagger.label_set, marginals=True), self.tagger.labels
        rows = decoder.analyse(corpus_of(sentences), workers=Workers()).marginals.tolist()
        return _by_sentence([dict(zip(names, row, strict=True)) for row in rows], sentences)

    def labels(self) -> list[str]:
        """In order of first appearance."""
        return list(self.tagger.training.get("classes") or self.tagger.labels)

    def set(self, xseq: Sentence) -> None:
        self._sentence, self._marginals = xseq, list[dict[str, float]]()

    def tag(self, xseq: Sentence | None = None) -> list[str]:
        if xseq is not None:
            self.set(xseq)
        return self.labels_of([self._sentence])[0]

    def marginal(self, y: str, pos: int) -> float:
        self._marginals = self._marginals or self.marginals_of([self._sentence])[0]
        return self._marginals[pos][y]

    def probability(self, yseq: Sequence[str]) -> float:
        corpus = corpus_of([self._sentence], [yseq])
        return math.exp(self.tagger.log_probabilities(corpus, Column.of(yseq)).sum())

    def info(self) -> SimpleNamespace:
        """`state_features`, `transitions`, `labels` and `attributes`, without weights that are 0."""
        return self._info

    @cached_property
    def _info(self) -> SimpleNamespace:
        labels, states = self.tagger.labels, {}
        listing = self.tagger.model.listing()
        for names, table in listing.tables(len(labels)) if listing else ():
            for row, label in np.argwhere(~np.isnan(table)).tolist():
                states[names[row], labels[label]] = round(table.item(row, label), 6)
        links = self.tagger.model.transitions.rows[: len(labels), : len(labels)]
        return SimpleNamespace(
            state_features=states,
            transitions={(labels[a], labels[b]): round(links.item(a, b), 6) for a, b in np.argwhere(links).tolist()},
            labels={label: str(number) for number, label in enumerate(self.labels())},
            attributes={name: str(number) for number, name in enumerate(dict.fromkeys(name for name, _ in states))},
        )


def _by_sentence(items: list[Any], sentences: list[Sentence]) -> list[list[Any]]:
    rest = iter(items)
    return [list(islice(rest, len(sentence))) for sentence in sentences]
