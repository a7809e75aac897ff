"""Reads Wapiti's data: any blank splits columns, lines may differ in how many they have, and a label is the last."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from tagkit.compat.assembly import decoded
from tagkit.compat.lines import Sentences, column_of
from tagkit.compat.wapiti.model import no_edges_without_patterns
from tagkit.corpus.columns import Attributes, Column
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError, count, quote
from tagkit.features.index import NO_VALUES
from tagkit.formats.crfsuite import SCHEMA
from tagkit.runtime.arrays import offsets_of

TRANSITIONS = b"b"


@dataclass(frozen=True)
class Shape:
    """Turns lines of data into a corpus."""

    columns: int | None  # that the patterns read; None if each column is a ready-made feature
    each_line: bool  # whether each line is a sentence of its own
    is_prefixed: bool  # whether each ready-made feature has a u put before it, as in a model trained with --me

    def corpus(self, sentences: Sentences, labelled: bool) -> Corpus:
        rows = self._rows(sentences, labelled)
        labels = column_of([row.pop() if labelled else b"" for row in rows], "utf-8")
        if self.columns is None:
            corpus = sentences.corpus([labels, Column.constant("_", len(rows))], labelled=False)
            corpus = replace(corpus, schema=SCHEMA, attributes=self._attributes(rows))
        else:
            columns = [column_of([row[column] for row in rows], "utf-8") for column in range(self.columns)]
            corpus = sentences.corpus([*columns, labels], labelled=True)
        return replace(corpus, starts=np.arange(corpus.tokens + 1)) if self.each_line else corpus

    def _rows(self, sentences: Sentences, labelled: bool) -> list[list[bytes]]:
        rows, needed = [], (self.columns or 0) + labelled
        for number, line in sentences.numbered():
            rows.append(line.split())
            if len(rows[-1]) < needed:
                wanted = count(self.columns or 0, "column") + (" and a label" if labelled else "")
                cause = f"the patterns need {wanted}, and this line has fewer: {quote(decoded(line))}"
                raise DataError(cause, "Give each token every column.", f"{sentences.source}:{number}")
        return rows

    def _attributes(self, rows: list[list[bytes]]) -> Attributes:
        if self.is_prefixed:
            rows = [[b"u" + cell for cell in row] for row in rows]
        else:
            rows = [[cell for cell in row if cell.startswith(b"u")] for row in rows]
        names = column_of(list(chain.from_iterable(rows)), "utf-8")
        return Attributes(offsets_of(list(map(len, rows))), names, NO_VALUES)


def check_features(sentences: Sentences) -> bool:
    """Check the features of training data that has no patterns, and return whether it asks for transitions."""
    linked = False
    for number, line in sentences.numbered():
        for cell in line.split()[:-1]:
            linked = linked or cell == TRANSITIONS
            if cell.startswith((b"b", b"*")) and cell != TRANSITIONS:
                raise no_edges_without_patterns(f"{sentences.source}:{number}")
            if not cell.startswith((b"u", b"b")):
                cause = f"without patterns each column is a feature, and {quote(decoded(cell))} is not one"
                remedy = "Give patterns with -p, or begin each feature with u."
                raise DataError(cause, remedy, f"{sentences.source}:{number}")
    if linked:
        check_transitions(sentences)
    return linked


def check_transitions(sentences: Sentences) -> None:
    """Check that every token after another asks for transitions, since with no patterns tagkit applies them all."""
    last = -1
    for number, line in sentences.numbered():
        if number == last + 1 and TRANSITIONS not in line.split():
            raise no_edges_without_patterns(f"{sentences.source}:{number}")
        last = number


def is_blank(line: bytes) -> bool:
    return not line.strip()
