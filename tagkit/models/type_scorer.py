"""Scores tokens from what is known of their types: a few rows to add, and a few features to look up."""

import struct
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.features import type_hashing
from tagkit.features.extractor import Extractor
from tagkit.features.index import Features
from tagkit.features.lookup import FeatureLookup, room_for_keys
from tagkit.features.type_plan import TypePlan
from tagkit.models.row_sums import Addends, RowSums
from tagkit.models.word_types import TypeTable, WordTypes
from tagkit.runtime.arrays import Floats, Ids, Int64s
from tagkit.runtime.jit import Repeated

MOST_CORPUS_BYTES = 128 << 20

# Writes the scores of a range of sentences into a flat array.
Filler = Callable[[int, int, Floats], None]


class TypeScorer:
    """Scores the lines of a `TypePlan`. It is safe to share between threads."""

    def __init__(
        self, extractor: Extractor, plan: TypePlan, types: WordTypes, lookup: FeatureLookup, sums: RowSums, width: int
    ) -> None:
        self.extractor, self.plan, self.lookup, self.sums, self.width = extractor, plan, lookup, sums, width
        self.types = types
        rows = plan.token_program.cells[:, 2]
        self.places = rows[rows >= 0] * sums.stride
        self.find = Repeated(type_hashing.find_at_tokens)

    def filler(self, corpus: Corpus) -> Filler:
        """Return a function that scores a range of a corpus's sentences."""
        extractor = self.extractor
        columns = [
            extractor.column(corpus, track.source) if track.source.derived else corpus.columns[track.source.column]
            for track in self.plan.tracks
        ]
        numbering = _Numbering(self.types, columns)

        def fill(first: int, stop: int, scores: Floats) -> None:
            starts = corpus.starts[first : stop + 1]
            table, types = numbering.of_tokens(slice(starts[0], starts[-1]))
            _Room(self, table, types, starts - starts[0]).fill(scores, types.shape[1])

        return fill


class _Numbering:
    """Finds the types of a corpus's tokens: all at once, or if they would take too much memory, for each slice."""

    def __init__(self, types: WordTypes, columns: list[Column]) -> None:
        self._types, self._columns = types, columns
        fits = sum(len(column.values) for column in columns) * types.type_bytes <= MOST_CORPUS_BYTES
        self._whole = self._numbered(columns) if fits else None

    def of_tokens(self, tokens: slice) -> tuple[TypeTable, Ids]:
        """Return a table, and the number there of each token's type in each track [tracks, T]."""
        columns = [Column(column.ids[tokens], column.values) for column in self._columns]
        if self._whole is None:
            columns = [column.take(np.arange(len(column))) for column in columns]
        table, numbers = self._whole or self._numbered(columns)
        types = np.empty((len(columns), len(columns[0])), np.int32)
        for column, own, row in zip(columns, numbers, types, strict=True):
            own.take(column.ids, out=row, mode="clip")
        return table, types

    def _numbered(self, columns: list[Column]) -> tuple[TypeTable, list[Ids]]:
        """Return a table, and the number there of each of each column's distinct strings."""
        table, words = self._types.shared, [column.values for column in columns]
        if sum(map(len, words)) <= table.capacity // 2:  # more would mostly be new, and would crowd out the rest
            numbers = [self._types.numbers_in(table, track, own) for track, own in enumerate(words)]
            if None not in numbers:
                return table, [np.array(own, np.int32) for own in numbers]
        return self._types.table_of(words)


class _Room:
    """Holds the arrays in which the tokens of `types` [tracks, T] are scored."""

    def __init__(self, scorer: TypeScorer, table: TypeTable, types: Ids, starts: Int64s) -> None:
        program, tokens = scorer.plan.token_program, types.shape[1]
        lines = len(program.line_starts) - 1
        keys, ends = room_for_keys(type_hashing.TILE * lines), np.empty(type_hashing.TILE, np.int64)
        located = np.empty((len(program.cells), tokens), np.int32)
        self._scorer = scorer
        self._features = Features(np.zeros(tokens + 1, np.int64), np.empty(tokens * lines + 1, np.int32))
        self._addends = Addends(table.rows, scorer.types.record, scorer.places, located)
        lookups = (
            program,
            scorer.plan.reach,
            scorer.lookup,
            table.fragments.reshape(-1),
            np.uint64(2 * scorer.plan.fragments),
        )
        self._finding = *lookups, types, starts, keys, ends, located, self._features

    def fill(self, scores: Floats, tokens: int) -> None:
        scorer = self._scorer
        scorer.find.call(*self._finding)
        scorer.sums.fill(self._features, self._addends, scores, 0, scorer.width, tokens)


class SentenceTypes:
    """Scores one short sentence at a time for one thread, in arrays that are made once. Every track is a column."""

    def __init__(self, scorer: TypeScorer, starts: Int64s, scores: Floats) -> None:
        self._scorer, self._starts, self._scores = scorer, starts, scores
        self._columns = [track.source.column for track in scorer.plan.tracks]
        self._types = np.empty((len(self._columns), len(scores) // scorer.width), np.int32)
        self._packers = [struct.Struct(f"{tokens}i").pack_into for tokens in range(self._types.shape[1] + 1)]
        self._use(scorer.types.shared)

    def fill(self, columns: Sequence[Sequence[str]], tokens: int) -> bool:
        """Score a sentence, given by column. Return False if the table of types is full."""
        pack = self._packers[tokens]
        for track, column, number_of, numbers in self._tracks:
            try:
                pack(numbers, 0, *map(number_of, columns[column]))
            except struct.error:  # a new word, which has no number
                found = self._scorer.types.numbers_in(self._table, track, columns[column])
                if found is None:
                    self._use(self._scorer.types.shared)
                    return False
                pack(numbers, 0, *found)
        self._room.fill(self._scores, tokens)
        return True

    def _use(self, table: TypeTable) -> None:
        self._table, self._room = table, _Room(self._scorer, table, self._types, self._starts)
        getters = [numbers.get for numbers in table.numbers]
        self._tracks = list(zip(count(), self._columns, getters, (row.data for row in self._types)))
