"""Turns a corpus into the integer features that a template describes."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError, quote
from tagkit.features import context, hashing
from tagkit.features.hashing import LITERAL, Pieces, Plan, TileScratch
from tagkit.features.index import NO_VALUES, Encoded, FeatureIndex, Features, table_of
from tagkit.features.macros import ABSENT, NUMERIC, View
from tagkit.features.slicing import Slicer, Spelled, concatenated, whole_pieces
from tagkit.features.template import Line, MacroInput, Template
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, Floats, Int64s, offsets_of
from tagkit.runtime.memo import WordMemo

NOT_LEARNING: Int64s = np.empty(0, np.int64)
KEYS_PER_STEP = 1 << 17  # while learning, the table is checked for room this often
QUICK_GROWTH = 1 << 18  # a small table grows by more, as refilling it is much of its cost

Vocabulary = tuple[FeatureIndex, FeatureIndex]  # the names from U lines and from B lines


class Extractor:
    """Finds a template's features in a corpus, by joining hashed strings called pieces.

    The pieces of a corpus are laid out as: literals, each source's padding, then each source's words.
    """

    def __init__(self, template: Template) -> None:
        self.template = template
        self.views: dict[MacroInput, list[View]] = {}
        for source, view in dict.fromkeys((macro.source, macro.view) for macro in template.macros):
            self.views.setdefault(source, []).append(view)
        self.sources = list(self.views)
        self.numeric = any(macro.view.name in NUMERIC for macro in template.macros)
        self.reach = max((abs(macro.row) for macro in template.macros), default=0)
        lines = template.unigrams + template.edges
        fixed = list(dict.fromkeys(part for line in lines for part in line.parts if isinstance(part, str)))
        self._literal = {text: piece for piece, text in enumerate(fixed)}
        self._padding: dict[MacroInput, int] = {}
        self.slicers = {source: Slicer(template, [((), view) for view in own]) for source, own in self.views.items()}
        parts, size = [whole_pieces(template.encoded("\0".join([*fixed, ""])))], len(fixed)
        offsets = [side * (distance + 1) for side in (-1, 1) for distance in range(self.reach)]
        for source, views in self.views.items():
            self._padding[source] = size
            parts.append(self.spell_padding(source, offsets))
            size += len(views) * len(offsets)
        self.fixed = concatenated(parts)  # the pieces that are the same for every corpus
        self._plans = self.plan(template.unigrams), self.plan(template.edges, True)
        self._view_counts = list(map(len, self.views.values()))
        self._numbers = {source: WordMemo(partial(self._number_words, source)) for source in self.views}

    def __reduce__(self) -> tuple[type["Extractor"], tuple[Template]]:
        return type(self), (self.template,)

    def encoder(self, corpus: Corpus, vocabulary: Vocabulary) -> Callable[[int, int], Encoded]:
        """Return a function that finds the known features of a range of sentences."""
        columns = self._columns(corpus, {})
        hashes = [slicer.spelled(own.values).hashes for slicer, own in zip(self.slicers.values(), columns, strict=True)]
        pieces, unigrams = self._pieces(corpus, columns, hashes), self._plans[0]

        def encode(first: int, stop: int) -> Encoded:
            edges = self.find(self._plans[1], pieces, vocabulary[1], first, stop) if self.template.edges else None
            starts = pieces.starts[first : stop + 1]
            return Encoded(starts - starts[0], self.find(unigrams, pieces, vocabulary[0], first, stop), edges)

        return encode

    def find(self, plan: Plan, pieces: Pieces, index: FeatureIndex, first: int, stop: int) -> Features:
        """Return the known features of a range of sentences."""
        tokens = pieces.starts.item(first), pieces.starts.item(stop)
        found = self.room(plan, tokens[1] - tokens[0])
        hashing.extract(plan, pieces, TileScratch.sized_for(plan), first, tokens, index.table, NOT_LEARNING, 0, *found)
        return found

    def learn(
        self, corpus: Corpus, known: Vocabulary | None = None, replaced: Mapping[MacroInput, Column] | None = None
    ) -> tuple[Encoded, Vocabulary]:
        """Return all of a corpus's features, and the vocabulary with new names added after the `known` ones.

        `replaced` gives the strings of sources that differ in training, such as those of %labels.
        """
        known = known or (FeatureIndex(), FeatureIndex())
        lines = len(self.template.unigrams) + len(self.template.edges)
        remedy = "Use a template with fewer lines, or less data."
        memory.require(corpus.tokens * lines * (8 if self.numeric else 4), "listing the features", remedy)
        columns = self._columns(corpus, replaced or {})
        spelled = [
            slicer.spelled(column.values, with_bounds=True)
            for slicer, column in zip(self.slicers.values(), columns, strict=True)
        ]
        pieces = self._pieces(corpus, columns, [part.hashes for part in spelled])
        _, text, bounds = concatenated([self.fixed, *spelled])
        results = []
        for plan, index in zip(self._plans, known, strict=True):
            found, origins = self._learn(plan, pieces, index)
            names = np.empty(32 * len(origins), np.uint8)
            while (size := hashing.spell(plan, pieces, origins, text, bounds, names)) > len(names):
                names = np.empty(size, np.uint8)
            results.append((found, FeatureIndex(index.text + names[:size].tobytes())))
        (unigrams, unigram_names), (edges, edge_names) = results
        return Encoded(corpus.starts, unigrams, edges if self.template.edges else None), (unigram_names, edge_names)

    def expansions(self, corpus: Corpus, replaced: Mapping[MacroInput, Column]) -> list[list[tuple[str, float]]]:
        """Return the name and value of each feature of each token."""
        encoded, vocabulary = self.learn(corpus, None, replaced)
        listed = [list[tuple[str, float]]() for _ in range(corpus.tokens)]
        for features, index in zip((encoded.unigrams, encoded.edges), vocabulary, strict=True):
            names = index.names(self.template.encoding)
            for token, own in enumerate(listed):
                ids, values = features.of_token(token) if features else (NO_VALUES, NO_VALUES)
                own += zip(map(names.__getitem__, ids.tolist()), values.tolist(), strict=True)
        for token in np.setdiff1d(np.arange(corpus.tokens), corpus.starts) if self.template.transitions else ():
            listed[token].append((self.template.transitions, 1.0))
        return listed

    def _learn(self, plan: Plan, pieces: Pieces, index: FeatureIndex) -> tuple[Features, Int64s]:
        tokens, lines, scratch = int(pieces.starts[-1]), len(plan.line_starts) - 1, TileScratch.sized_for(plan)
        (starts, ids, values), known = self.room(plan, tokens), len(index)
        step = max(KEYS_PER_STEP // max(lines, 1), 1) if lines else max(tokens, 1)
        table, origins = index.table, np.empty(0, np.int64)
        for first in range(0, tokens, step):
            stop = min(first + step, tokens)
            if (needed := known + (stop - first) * lines + 1) > len(origins):
                memory.require(200 * needed, "indexing the features", "Use a smaller template, or less data.")
                table = table_of(table, needed + min(2 * needed, max(needed // 2, QUICK_GROWTH)))
                origins = np.concatenate([origins, np.empty(len(table) // 2 - len(origins), np.int64)])
            sentence = int(np.searchsorted(pieces.starts, first, side="right")) - 1
            place = sentence, (first, stop)
            known = hashing.extract(plan, pieces, scratch, *place, table, origins, known, starts[first:], ids, values)
        return Features(starts, ids[: starts[-1]], values[: starts[-1]]), origins[len(index) : known]

    def room(self, plan: Plan, tokens: int) -> Features:
        """Allocate arrays large enough for the features of this many tokens."""
        size = tokens * (len(plan.line_starts) - 1) + 1
        values = np.empty(size, np.float32) if self.numeric and not plan.skip_first else NO_VALUES
        return Features(np.zeros(tokens + 1, np.int64), np.empty(size, np.int32), values)

    def plan(self, lines: list[Line], skip_first: bool = False) -> Plan:
        """Compile template lines into the steps that the kernels follow."""
        sources = {source: number for number, source in enumerate(self.views)}
        views = {(source, view): n for source, listed in self.views.items() for n, view in enumerate(listed)}
        cells: dict[tuple[MacroInput, int], int] = {}
        steps = [
            (LITERAL, self._literal[part])
            if isinstance(part, str)
            else (cells.setdefault((part.source, part.row), len(cells)), views[part.source, part.view])
            for line in lines
            for part in line.parts
        ]
        table = [(sources[source], row, self._padding[source], len(self.views[source])) for source, row in cells]
        return Plan(
            offsets_of([len(line.parts) for line in lines]),
            np.array(steps, np.int64).reshape(-1, 2),
            np.array(table, np.int64).reshape(-1, 4),
            self.reach,
            skip_first,
        )

    def _columns(self, corpus: Corpus, replaced: Mapping[MacroInput, Column]) -> list[Column]:
        return [(replaced and replaced.get(source)) or self.column(corpus, source) for source in self.sources]

    def column(self, corpus: Corpus, source: MacroInput) -> Column:
        """Return the strings that the macros with this input read."""
        column, derived = corpus.columns[source.column], source.derived
        if self.template.dialect == "tagkit":
            column = column.normalised()
        if derived is None:
            return column
        if derived.name == "position":
            return context.positions(corpus.starts)
        if derived.name == "place":
            return context.places(corpus.starts, derived.size)
        if derived.name in ("before", "after"):
            return context.nearest_matches(column, corpus.starts, derived)
        if derived.name == "absolute":
            return context.at_position(column, corpus.starts, derived.size)
        if derived.name == "list":
            return self.template.lexicons[derived.lexicon_key].mark_phrases(column, corpus.starts, derived.lower)
        seen = Column.of(self.template.lexicons[labels_key(source)].values_of(column.values, derived.lower))
        return Column(seen.ids[column.ids], seen.values)

    def _pieces(self, corpus: Corpus, columns: list[Column], hashes: list[Array]) -> Pieces:
        words, first = np.empty((len(columns), corpus.tokens), np.int32), len(self.fixed.hashes)
        numbers = [np.ones(first, np.float32)] if self.numeric else []
        for row, column in enumerate(columns):
            views = self._view_counts[row]
            np.add(column.ids * views if views > 1 else column.ids, first, out=words[row])
            first += views * len(column.values)
            if self.numeric:
                numbers.append(self._checked_numbers(corpus, self.sources[row], column).ravel())
        merged = np.concatenate([self.fixed.hashes, *(part.reshape(-1, 2) for part in hashes)])
        return Pieces(merged, np.concatenate(numbers) if numbers else NO_VALUES, words, corpus.starts)

    def check_numbers(self, corpus: Corpus) -> None:
        """Refuse a corpus in which a cell that %value reads is not a number."""
        for source, views in self.views.items():
            if any(view.name == "value" for view in views):
                self._checked_numbers(corpus, source, self.column(corpus, source))

    def _checked_numbers(self, corpus: Corpus, source: MacroInput, column: Column) -> Floats:
        numbers = self._numbers[source](column.values)
        if (wrong := np.isnan(numbers.sum(axis=1))[column.ids]).any():
            token = int(wrong.argmax())
            cause = f"%value needs a number in column {source.column}, not {quote(column[token])}"
            raise DataError(cause, "Write numbers as 0.25 or 1e-3, and a missing one as _.", corpus.where(token))
        return numbers

    def spell_padding(self, source: MacroInput, offsets: list[int]) -> Spelled:
        """Return the pieces that each view gives at these distances past a sentence's ends."""
        if self.template.dialect == "wapiti":
            return self.slicers[source].spelled(list(map(context.wapiti_padding, offsets)), with_bounds=True)
        silent = [view.name in (*NUMERIC, "ngrams") for view in self.views[source]]
        names = (ABSENT if absent else f"_B{offset:+}" for offset in offsets for absent in silent)
        return whole_pieces(FeatureIndex.of(names).text)

    def _number_words(self, source: MacroInput, words: list[str]) -> Array:
        cased = {False: words, True: [word.lower() for word in words]}
        rows = [view.numbers(cased[view.lower], self.template.lexicons) for view in self.views[source]]
        return np.array(rows, np.float32).T


def labels_key(source: MacroInput) -> str:
    """Return the key of the lexicon that holds the labels that training saw for the words of a %labels source."""
    return f"labels:{source.column}" + (":lower" if source.derived and source.derived.lower else "")
