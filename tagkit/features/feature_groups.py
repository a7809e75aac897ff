"""Finds the features that many tokens share, so that a long text scores them once.

Lines that read the same few cells, such as all those about one word or about three neighbouring tags, form a group.
A group's features are listed once for each combination of words in those cells.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.features.extractor import Extractor, Vocabulary
from tagkit.features.hashing import number_combinations
from tagkit.features.index import Encoded, Features
from tagkit.features.template import Line, MacroInput
from tagkit.runtime.arrays import Ids

FEWEST_TOKENS = 10_000  # in a shorter text, too little recurs
MOST_GROUPS = 32
Positions = frozenset[tuple[MacroInput, int]]


class SharedFeatureGroups(NamedTuple):
    """Holds each group's features, and the combination of words that each token has in each group."""

    features: list[Features]  # for each group, a row for each combination
    combinations: Ids  # [groups, T], numbered through all the groups
    encode_rest: Callable[[int, int], Encoded]  # the lines that are in no group

    def of_tokens(self, first: int, stop: int) -> Features:
        ids = self.combinations[:, first:stop].T.ravel()
        return Features(np.arange(0, len(ids) + 1, len(self.combinations)), ids)


def find_shared_groups(extractor: Extractor, corpus: Corpus, vocabulary: Vocabulary) -> SharedFeatureGroups | None:
    """Group the unigram lines and list each group's features. Return None if there is too little to share."""
    if corpus.tokens < FEWEST_TOKENS or not extractor.template.unigrams:
        return None
    columns, pieces = extractor.prepared(corpus)
    words = zip(extractor.sources, columns, strict=True)
    choices = {source: len(column.values) + 2 * extractor.reach for source, column in words}
    groups, rest = _group_lines(extractor.template.unigrams, choices, corpus.tokens)
    if not groups:
        return None
    word_ids, sizes = np.stack([column.ids for column in columns]), np.array(list(choices.values()), np.int64)
    ids, parts, known = np.empty((len(groups), corpus.tokens), np.int32), [], 0
    for lines, numbered in zip(groups, ids, strict=True):
        plan = extractor.plan(lines)
        cells, possible = len(plan.cells), math.prod(sizes[plan.cells[:, 0]].tolist())
        located = np.empty((cells, min(possible, corpus.tokens)), np.int32)
        numbers = np.zeros(possible, np.int32)
        found = number_combinations(plan, pieces, word_ids, sizes, known, numbers, numbered, located)
        known += found
        # To the extractor, each combination is a sentence of one token, with a column for each cell.
        alone = pieces._replace(words=located, starts=np.arange(found + 1))
        plan = plan._replace(cells=np.outer(np.arange(cells), [1, 0, 0, 0]))
        parts.append(extractor.find(plan, alone, vocabulary[0], 0, found))
    return SharedFeatureGroups(parts, ids, extractor.encoder_of(pieces, extractor.plan(rest), vocabulary))


def _cells(line: Line) -> Positions:
    return frozenset((macro.source, macro.row) for macro in line.macros)


def _group_lines(lines: list[Line], choices: dict[MacroInput, int], tokens: int) -> tuple[list[list[Line]], list[Line]]:
    """Return the groups of lines, and the lines left over.

    Each line joins the widest group that reads its cells and has few enough combinations to list.
    """
    reads = list(map(_cells, lines))
    listable = [
        cells
        for cells in dict.fromkeys(reads)
        if cells and math.prod(choices[source] for source, _ in cells) <= 4 * tokens
    ]
    listable.sort(key=len, reverse=True)
    groups: dict[Positions | None, list[Line]] = {None: []}
    for line, own in zip(lines, reads, strict=True):
        groups.setdefault(next((cells for cells in listable[:MOST_GROUPS] if own <= cells), None), []).append(line)
    rest = groups.pop(None)
    return list(groups.values()), rest
