"""Builds a tagger from what was read out of another tool's model, trusting none of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from struct import error as StructError
from typing import Any

import numpy as np

from tagkit import limits
from tagkit.corpus.encodings import encoding_for
from tagkit.corpus.schema import Schema
from tagkit.corpus.scheme_detection import scheme_of_names
from tagkit.errors import DataError, LimitError, ModelError
from tagkit.features.dialects import extractor_for, parse_template
from tagkit.features.index import FeatureIndex
from tagkit.features.lexicons import Lexicon
from tagkit.lattice.lattice import width_for
from tagkit.models.container import LARGEST_WEIGHT
from tagkit.models.labels import LabelSet
from tagkit.models.linear import LinearModel
from tagkit.models.sparse import SparseRows, build_transitions
from tagkit.models.weights import Weights, blank_rows
from tagkit.runtime.arrays import SLACK, Array
from tagkit.tagging.head import Head
from tagkit.tagging.tagger import Tagger

TOOLS = {"crfpp": "CRF++", "wapiti": "Wapiti", "crfsuite": "CRFsuite"}


class Damage(Exception):
    """Reports a part of a model that makes no sense, by that part's name."""


def check(holds: Any, part: str) -> None:
    if not holds:
        raise Damage(part)


@contextmanager
def reading(dialect: str, where: str) -> Iterator[None]:
    """Turn `Damage`, running off the end of the data, or a bad number into a ModelError."""
    try:
        yield
    except (Damage, StructError, IndexError, ValueError, OverflowError) as error:
        detail = f"something is wrong with {error}" if isinstance(error, Damage) else "it is cut short or garbled"
        cause = f"this {TOOLS[dialect]} model is damaged: {detail}"
        raise ModelError(cause, "Copy the file again from its source.", where) from None


def checked_weights(values: Array) -> Array:
    with np.errstate(invalid="ignore"):
        check((np.abs(values) <= LARGEST_WEIGHT).all(), "its weights")
    return values.astype(np.float32)


def checked_labels(labels: list[bytes]) -> list[bytes]:
    check(0 < len(set(labels)) == len(labels) <= limits.LABELS, "its labels")
    check(not any(b"\0" in label for label in labels), "its labels")
    return labels


def decoded(text: bytes) -> str:
    """Decode UTF-8, keeping any other bytes as surrogate escapes so that they are written back unchanged."""
    return text.decode(errors="surrogateescape")


def is_utf8(text: bytes) -> bool:
    return text.isascii() or text.decode(errors="ignore").encode() == text


@dataclass
class PeerModel:
    """Holds a linear model in the terms that CRF++, Wapiti and CRFsuite share."""

    dialect: str
    labels: list[bytes]
    lines: list[bytes]  # of its template
    schema: Schema
    names: list[bytes]
    rows: Array | SparseRows  # [names, K]
    edge_names: list[bytes]
    edges: SparseRows  # [edge names, K * K], by previous label and then label
    utf8: bool
    local: bool = False

    @property
    def sparse_rows(self) -> SparseRows:
        return self.rows if isinstance(self.rows, SparseRows) else SparseRows.from_dense(self.rows)

    def tagger(self, where: str, **about: Any) -> Tagger:
        size, text = len(self.labels), decoded(b"\n".join([*self.lines, b""]))
        check(0 < self.schema.width <= limits.COLUMNS, "its columns")
        try:
            check("\0" not in text, "its template")
            encoding = "utf-8" if self.utf8 else ""
            template = parse_template(text, where, self.schema, _no_files, self.dialect, encoding)
        except (DataError, LimitError) as error:
            raise Damage(f"its template ({error.cause})") from None
        plain = all(not macro.source.derived and macro.view.name == "x" for macro in template.macros)
        check(plain or self.dialect == "wapiti", "its template")
        transitions = build_transitions(size, 1, np.empty((0, 2), np.int64))
        bare = template.encoded(template.transitions)  # the feature that holds the plain transitions
        is_bare = np.array([name == bare for name in self.edge_names], bool)
        if is_bare.any():
            row = self.edges.take(np.flatnonzero(is_bare)[:1])
            transitions.rows[:size, :size] = row.dense(size * size).reshape(size, size)
        kept = np.flatnonzero(~is_bare | template.repeats_transitions)
        vocabulary = _index(self.names), _index([self.edge_names[edge] for edge in kept.tolist()])
        edges = self.edges.take(kept).rewrapped(size, width_for(size))
        weights = Weights(size, len(self.names), 0, blank_rows(0, 0), transitions, edges=edges, local=self.local)
        if isinstance(self.rows, SparseRows):
            weights = replace(weights, pairs=self.rows)
        else:
            weights = replace(weights, columns=size, dense=blank_rows(len(self.names), size))
            weights.dense[:-SLACK] = self.rows.ravel()
        names = list(map(decoded, self.labels))
        labels = LabelSet(names, encoding_for(scheme_of_names(names)))
        about |= {"imported_from": TOOLS[self.dialect], "features": sum(map(len, vocabulary))}
        return Tagger(Head(LinearModel(extractor_for(template), vocabulary, weights, True), labels), self.schema, about)


def _index(names: list[bytes]) -> FeatureIndex:
    index = FeatureIndex(b"\0".join([*names, b""]))
    check(len(index) == len(names), "its features")
    return index


def _no_files(kind: str, name: str) -> Lexicon:
    raise Damage("its template")
