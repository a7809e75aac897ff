"""Guesses each token's label with a small network, from the pretrained vectors of its word and the two beside it.

    hidden = max(0, sum over the three words of vector @ that place's matrix)
    guess = softmax(hidden @ output + bias)

A linear model reads the guess as features. The products with the vectors are made once for each distinct word.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.schemes import neighbours
from tagkit.features.index import FeatureIndex, Features
from tagkit.features.word_table import FLAGS, WordTable
from tagkit.lattice.rows import list_above, row_peak
from tagkit.models.container import Fields, Stored, packed
from tagkit.models.dense_matmul import product
from tagkit.runtime.arrays import LANES, Floats, Ids, Int64s, aligned, as_bytes, padded
from tagkit.runtime.jit import kernel
from tagkit.runtime.records import identity_record
from tagkit.runtime.simd import exp, load, maximum, splat, store, total

PLACES = 3  # the word, the one before, and the one after
NEIGHBOUR_SIZE = 128  # of the mean of a neighbour's subwords, only this many numbers are read
WORDS_AT_ONCE = 1024
# A label's feature is its log probability above this floor, scaled to at most LARGEST_VALUE. Others do not fire.
FLOOR = 6.0
LARGEST_VALUE = 2.0

Guesser = Callable[[int, int], Features]  # from a range of tokens


class Layers(NamedTuple):
    inputs: Floats  # [sum of `input_widths`, H]
    output: Floats  # [H, labels in whole vectors]
    bias: Floats  # [1, labels in whole vectors]


def input_widths(table: WordTable) -> list[int]:
    """Return how much of the vector at each place is read."""
    neighbour = FLAGS + min(NEIGHBOUR_SIZE, table.size)
    return [table.width, neighbour, neighbour]


def windows_of(words: Column, starts: Int64s) -> Ids:
    """Return the words [T, PLACES] in each token's window. Past a sentence's ends is one more word, with vector 0."""
    return np.stack([words.ids, *neighbours(words.ids, starts, len(words.values))], axis=1).astype(np.int32)


@identity_record
class WindowNetwork:
    table: WordTable
    labels: list[str]
    layers: Layers

    @cached_property
    def feature_names(self) -> FeatureIndex:
        """Return a feature name for each label, which no template's feature can have."""
        return FeatureIndex.of(f"vectors say {label}" for label in self.labels)

    def guesser(self, words: Column, starts: Int64s, ids: Ids) -> Guesser:
        """Return a function from a range of tokens to their guesses. `ids` [labels] has each label's feature, or -1."""
        words = words.normalised()
        shares, windows = self._shares(words.values), windows_of(words, starts)

        def guess(first: int, stop: int) -> Features:
            hidden = aligned(stop - first, shares.shape[2])
            _activate(shares, windows[first:stop], hidden)
            scores = product(hidden, self.layers.output)
            scores += self._bias
            room = len(scores) * len(self.labels)
            found = Features(np.zeros(len(scores) + 1, np.int64), np.empty(room, np.int32), np.empty(room, np.float32))
            _list_likely(scores, ids, np.empty(scores.shape[1], np.int32), found)
            used = found.starts[-1]
            return Features(found.starts, found.ids[:used], found.values[:used])

        return guess

    @cached_property
    def _bias(self) -> Floats:
        """Return the bias, with minus infinity in the padding columns so that they get no probability."""
        bias = self.layers.bias.copy()
        bias[:, len(self.labels) :] = -np.inf
        return bias

    def _shares(self, words: list[str]) -> Floats:
        """Return what each word adds to the hidden layer from each place, as [PLACES, words + 1, H]."""
        matrices = np.split(self.layers.inputs, np.cumsum(input_widths(self.table))[:-1])
        shares = aligned(PLACES, len(words) + 1, self.layers.inputs.shape[1])
        shares[:, -1] = 0
        for first in range(0, len(words), WORDS_AT_ONCE):
            vectors = self.table.vectors(words[first : first + WORDS_AT_ONCE])
            for matrix, out in zip(matrices, shares, strict=True):
                product(vectors, matrix, out[first : first + len(vectors)])
        return shares

    def fields(self) -> Fields:
        return {
            **table_fields(self.table),
            "window.labels": packed(self.labels),
            **{f"window.{name}": layer for name, layer in self.layers._asdict().items()},
        }

    @classmethod
    def stored(cls, file: Stored) -> "WindowNetwork":
        table, labels = stored_table(file), file.strings("window.labels")
        inputs = file.weights("window.inputs", sum(input_widths(table)), None)
        hidden, width = inputs.shape[1], padded(len(labels))
        file.check(labels and hidden and hidden % LANES == 0, "window.inputs")
        output, bias = file.weights("window.output", hidden, width), file.weights("window.bias", 1, width)
        return cls(table, labels, Layers(inputs, output, bias))


def table_fields(table: WordTable) -> Fields:
    return {"table.subwords": as_bytes(table.subwords.text), "table.rows": table.rows}


def stored_table(file: Stored) -> WordTable:
    subwords = FeatureIndex(file.text("table.subwords"))
    rows = file.array("table.rows", "int8", len(subwords), None)
    file.check(rows.size and rows.shape[1] % LANES == 0, "table.rows")
    return WordTable(subwords, rows)


@kernel
def _activate(shares: Floats, windows: Ids, hidden: Floats) -> None:
    own, before, after = shares[0], shares[1], shares[2]
    for token in range(len(windows)):
        for lane in range(0, hidden.shape[1], LANES):
            beside = load(before, (windows[token, 1], lane)) + load(after, (windows[token, 2], lane))
            store(hidden, (token, lane), maximum(load(own, (windows[token, 0], lane)) + beside, 0))


@kernel
def _list_likely(scores: Floats, ids: Ids, likely: Ids, out: Features) -> None:
    used = 0
    for token in range(len(scores)):
        peak, mass = row_peak(scores, token), splat(0)
        for lane in range(0, scores.shape[1], LANES):
            mass += exp(load(scores, (token, lane)) - peak)
        floor = peak + np.log(total(mass)) - FLOOR
        for label in likely[: list_above(scores, token, floor, likely)]:
            if label < len(ids) and ids[label] >= 0:
                out.ids[used] = ids[label]
                out.values[used] = (scores[token, label] - floor) * (LARGEST_VALUE / FLOOR)
                used += 1
        out.starts[token + 1] = used
