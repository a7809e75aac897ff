"""Builds a corpus from rows that Python has parsed, for the formats that need more than the scan kernel."""

import numpy as np

from tagkit.corpus.columns import Column, LazyColumns
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.runtime.arrays import offsets_of


class Rows:
    """Collects sentences one at a time, and builds a corpus from them."""

    def __init__(self, schema: Schema, source: str) -> None:
        self._schema, self._source = schema, source
        self._cells: list[list[str]] = [[] for _ in range(schema.width)]
        self._lines: list[int] = []
        self._lengths: list[int] = []

    def add_sentence(self, columns: list[list[str]], lines: list[int] | int) -> None:
        """Add a sentence, unless it is empty. `lines` is each token's line number, or one number for all."""
        if length := len(columns[0]):
            for cells, more in zip(self._cells, columns, strict=True):
                cells += more
            self._lines += [lines] * length if isinstance(lines, int) else lines
            self._lengths.append(length)

    def corpus(self) -> Corpus:
        columns = LazyColumns(len(self._cells), lambda column: Column.of(self._cells[column]))
        lines = np.array(self._lines, np.int64)
        return Corpus(columns, offsets_of(self._lengths), self._schema, lines, [(self._source, 0)])
