"""Stands in for python-crfsuite's tagger."""

import math
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Self

from tagkit.compat.crfsuite.items import Sentence, copy_of, string_of
from tagkit.compat.crfsuite.model import dumped
from tagkit.compat.crfsuite.opened import Info, OpenedModel
from tagkit.corpus.columns import Column
from tagkit.runtime.files import FileName


class Tagger:
    """Tags with a CRFsuite model. It remembers the latest sentence, so threads need their own for probabilities."""

    _opened: OpenedModel | None = None
    _sentence: Sequence[Any] = ()
    _marginals: list[dict[str, float]] | None = None

    def open(self, name: FileName) -> "closing[Self]":
        """Open a model file. The result closes the tagger at the end of a `with` block."""
        return self._open(Path(name).read_bytes(), os.fspath(name))

    def open_inmemory(self, value: bytes) -> "closing[Self]":
        return self._open(bytes(value), "the model in memory")

    def _open(self, data: bytes, where: str) -> "closing[Self]":
        self.close()
        self._opened = OpenedModel(data, where)
        return closing(self)

    def close(self) -> None:
        self._opened, self._sentence, self._marginals = None, (), None

    @property
    def model(self) -> OpenedModel:
        if self._opened is None:
            raise ValueError("the tagger is not opened; call open() first")
        return self._opened

    def labels(self) -> list[str]:
        """Return the labels in order of first appearance."""
        return list(self.model.labels)

    def set(self, xseq: Sentence) -> None:
        """Make this the sentence that `tag`, `probability` and `marginal` are about."""
        _ = self.model
        self._sentence, self._marginals = copy_of(xseq), None

    def tag(self, xseq: Sentence | None = None) -> list[str]:
        if xseq is None:
            return self.model.labels_of_one(self._sentence)
        sentence = self._sentence = copy_of(xseq)  # a local name, since another thread may set the other
        self._marginals = None
        return self.model.labels_of_one(sentence)

    def probability(self, yseq: Iterable[str]) -> float:
        labels = Column.of(map(string_of, yseq))
        if len(labels) != len(self._sentence):
            raise ValueError(f"the sentence has {len(self._sentence)} items, but there are {len(labels)} labels")
        for label in labels.values:
            self._check_label(label)
        path = labels.numbered(self.model.tagger.labels)
        return math.exp(self.model.log_probability(self._sentence, path)) if len(path) else 0.0

    def marginal(self, y: str, pos: int) -> float:
        y = string_of(y)
        self._check_label(y)
        if not 0 <= pos < len(self._sentence):
            raise ValueError(f"the position {pos} is outside the sentence, which has {len(self._sentence)} items")
        if self._marginals is None:
            [self._marginals] = self.model.marginals_of([self._sentence])
        return self._marginals[pos][y]

    def _check_label(self, label: str) -> None:
        if label not in self.model.labels:
            raise RuntimeError(f"the model has no label {label!r}")

    def info(self) -> Info:
        return self._model_to_list().info

    def dump(self, filename: FileName | None = None) -> None:
        """Write the model as `crfsuite dump` does, by default to stdout."""
        text = b"".join(dumped(self._model_to_list().in_crfsuites_format))
        if filename is None:
            sys.stdout.write(text.decode(errors="backslashreplace"))
        else:
            Path(filename).write_bytes(text)

    def _model_to_list(self) -> OpenedModel:
        """Return the model for `info` and `dump`, which in python-crfsuite raise RuntimeError if none is open."""
        if self._opened is None:
            raise RuntimeError("the tagger is closed; call open() first")
        return self._opened
