"""Opens a model of attributes for tagging feature dictionaries."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from tagkit.compat.assembly import decoded, reading
from tagkit.compat.crfsuite.items import Collector, Sentence, attributes_of, tokens_of
from tagkit.compat.crfsuite.model import MAGIC, STATE, TRANSITION, Contents, header_of
from tagkit.compat.export import taken_apart
from tagkit.compat.loading import read_any
from tagkit.corpus.columns import Column
from tagkit.errors import ModelError
from tagkit.runtime.arrays import Ids
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import Decoder
from tagkit.tagging.options import DEFAULT
from tagkit.tagging.tagger import Tagger


@dataclass(frozen=True)
class Info:
    """Holds what `crfsuite dump` shows. Labels and attributes have their numbers as strings; weights, six decimals."""

    header: dict[str, str]
    labels: dict[str, str]
    attributes: dict[str, str]
    transitions: dict[tuple[str, str], float]
    state_features: dict[tuple[str, str], float]


class OpenedModel:
    """Opens the bytes of a model in CRFsuite's format or tagkit's. Any fault in them raises ValueError."""

    def __init__(self, data: bytes, where: str) -> None:
        self.data = data
        try:
            self._tagger = _tagger_in(data, where)
        except ModelError as error:
            raise ValueError(str(error)) from None
        # tagkit's own format sorts the labels, and keeps their order of appearance beside them.
        self.labels: list[str] = self._tagger.training.get("classes") or self._tagger.labels if self._tagger else []

    @property
    def tagger(self) -> Tagger:
        if self._tagger is None:
            raise ValueError("this model is empty, since it was trained on no sentences")
        return self._tagger

    def __reduce__(self) -> tuple[type["OpenedModel"], tuple[bytes, str]]:
        return OpenedModel, (self.data, "the pickled model")

    def labels_of(self, sentences: Iterable[Sentence]) -> list[list[str]]:
        collected = _collected(sentences)
        return _by_sentence(self.tagger.predict(collected.corpus()).labels.strings(), collected.lengths)

    def labels_of_one(self, sentence: Sentence) -> list[str]:
        tokens = tokens_of(sentence)
        attributes = attributes_of(tokens)
        labels = self.tagger.decoder(DEFAULT).label_sentence(attributes, len(tokens)) if attributes else None
        return labels or self.labels_of([tokens])[0]

    def marginals_of(self, sentences: Iterable[Sentence]) -> list[list[dict[str, float]]]:
        collected, tagger = _collected(sentences), self.tagger
        found = Decoder(tagger.head, marginals=True).analyse(collected.corpus(), workers=Workers())
        rows = found.marginals[:, list(map(tagger.labels.index, self.labels))].tolist()
        return _by_sentence([dict(zip(self.labels, row, strict=True)) for row in rows], collected.lengths)

    def log_probability(self, sentence: Sequence[Any], path: Ids) -> float:
        corpus, labels = _collected([sentence]).corpus(), Column(path, self.tagger.labels)
        return float(self.tagger.decoder(DEFAULT).log_probabilities(corpus, labels).sum())

    @cached_property
    def in_crfsuites_format(self) -> bytes:
        return self.data if self.data.startswith(MAGIC) else Contents.of(taken_apart(self.tagger)).serialised()

    @cached_property
    def info(self) -> Info:
        contents = Contents.parse(self.in_crfsuites_format)
        transitions, states = (
            {(decoded(source), decoded(label)): round(weight, 6) for source, label, weight in contents.weights(kind)}
            for kind in (TRANSITION, STATE)
        )
        labels, attributes = (
            {name: str(number) for number, name in enumerate(names)}
            for names in (self.labels, map(decoded, contents.attributes))
        )
        return Info(header_of(self.in_crfsuites_format), labels, attributes, transitions, states)


def _tagger_in(data: bytes, where: str) -> Tagger | None:
    """Build a tagger from a model's bytes, or return None for an empty model."""
    if data.startswith(MAGIC):
        with reading("crfsuite", where):
            contents = Contents.parse(data)
            return contents.tagger(where) if contents.labels else None
    tagger = read_any(io.BufferedReader(io.BytesIO(data)), where)
    if not tagger.model.template or tagger.model.template.dialect != "crfsuite":
        raise ModelError("this model reads words, not ready-made attributes", "Open it with tagkit.load.", where)
    return tagger


def _collected(sentences: Iterable[Sentence]) -> Collector:
    collected = Collector()
    for sentence in sentences:
        collected.add(sentence)
    return collected


def _by_sentence(items: list[Any], lengths: list[int]) -> list[list[Any]]:
    rest = iter(items)
    return [list(islice(rest, length)) for length in lengths]
