"""Finds the features that many tokens share, so that a long text scores them once.

Lines that read the same few cells, such as all those about one word or about three neighbouring tags, form a group.
A group's features are listed once for each combination of words in those cells.
"""

import math
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np

from tagkit.corpus.corpus import Column, Corpus
from tagkit.features.extractor import Extractor, Vocabulary
from tagkit.features.hashing import Pieces
from tagkit.features.index import Encoded, Features
from tagkit.features.template import Line, Source
from tagkit.runtime.arrays import Array, Offsets, offsets_of

FEWEST_TOKENS = 10_000  # in a shorter text, too little recurs
MOST_GROUPS = 32
Cells = frozenset[tuple[Source, int]]


class SharedFeatureGroups(NamedTuple):
    features: Features  # a row for each combination
    of_tokens: Features  # each token's combinations
    encode_rest: Callable[[int, int], Encoded]  # the lines that are in no group


def find_shared_groups(extractor: Extractor, corpus: Corpus, vocabulary: Vocabulary) -> SharedFeatureGroups | None:
    if corpus.tokens < FEWEST_TOKENS or not extractor.template.unigrams:
        return None
    columns, pieces = extractor.prepared(corpus)
    words = dict(zip(extractor.sources, columns, strict=True))
    choices = {source: len(column.values) + 2 * extractor.reach for source, column in words.items()}
    groups, rest = _grouped(extractor.template.unigrams, choices, corpus.tokens)
    if not groups:
        return None
    seen = {
        cell: _seen_from(words[cell[0]], corpus.starts, cell[1], extractor.reach)
        for cell in frozenset().union(*map(_cells, chain(*groups)))
    }
    ids, parts, known = np.empty((corpus.tokens, len(groups)), np.int32), [], 0
    for group, lines in enumerate(groups):
        plan = extractor.plan(lines)
        cells = [(extractor.sources[source], row) for source, row in plan.cells[:, :2].tolist()]
        sizes = [choices[source] for source, _ in cells]
        combination = seen[cells[0]]
        for cell, size in zip(cells[1:], sizes[1:], strict=True):
            combination = combination * size + seen[cell]
        occurs, number = np.zeros(math.prod(sizes), bool), np.empty(math.prod(sizes), np.int32)
        occurs[combination] = True
        found = np.flatnonzero(occurs)
        number[found] = np.arange(known, known + len(found))
        ids[:, group], known = number.take(combination), known + len(found)
        # To the extractor, each combination is a sentence of one token, with a column for each cell.
        located = [
            _pieces_of(word, columns, pieces, cell)
            for word, cell in zip(np.unravel_index(found, sizes), plan.cells, strict=True)
        ]
        alone = pieces._replace(words=np.array(located, np.int32), starts=np.arange(len(found) + 1))
        plan = plan._replace(cells=np.outer(np.arange(len(cells)), [1, 0, 0, 0]))
        parts.append(extractor.find(plan, alone, vocabulary[0], 0, len(found)))
    of_tokens = Features(np.arange(0, ids.size + 1, len(groups)), ids.reshape(-1))
    return SharedFeatureGroups(
        _stacked(parts), of_tokens, extractor.encoder_of(pieces, extractor.plan(rest), vocabulary)
    )


def _cells(line: Line) -> Cells:
    return frozenset((macro.source, macro.row) for macro in line.macros)


def _seen_from(column: Column, starts: Offsets, row: int, reach: int) -> Offsets:
    """The word `row` places from each token. The paddings are numbered after the words, as in `Pieces`."""
    words, lengths = np.roll(column.ids, -row).astype(np.int64), np.diff(starts)
    for inward in range(abs(row)):
        tokens = starts[:-1] + inward if row < 0 else starts[1:] - 1 - inward
        words[tokens[lengths > inward]] = len(column.values) + reach * (row > 0) + abs(row) - 1 - inward
    return words


def _pieces_of(words: Array, columns: list[Column], pieces: Pieces, cell: Offsets) -> Array:
    source, _, padding, views = cell.tolist()
    size, first = len(columns[source].values), pieces.words[source, 0] - columns[source].ids[0] * views
    return np.asarray(np.where(words < size, first, padding - size * views) + words * views)


def _grouped(lines: list[Line], choices: dict[Source, int], tokens: int) -> tuple[list[list[Line]], list[Line]]:
    """Each line joins the widest group that reads its cells and has few enough combinations to list."""
    reads = list(map(_cells, lines))
    listable = [
        cells
        for cells in dict.fromkeys(reads)
        if cells and math.prod(choices[source] for source, _ in cells) <= 4 * tokens
    ]
    listable.sort(key=len, reverse=True)
    groups: dict[Cells | None, list[Line]] = {None: []}
    for line, own in zip(lines, reads, strict=True):
        groups.setdefault(next((cells for cells in listable[:MOST_GROUPS] if own <= cells), None), []).append(line)
    rest = groups.pop(None)
    return list(groups.values()), rest


def _stacked(parts: list[Features]) -> Features:
    return Features(
        offsets_of(np.concatenate([np.diff(part.starts) for part in parts])),
        np.concatenate([part.ids[: part.starts[-1]] for part in parts]),
        np.concatenate([part.values[: part.starts[-1]] for part in parts]),
    )
