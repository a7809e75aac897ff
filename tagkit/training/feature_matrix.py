"""Finds where each feature occurs, by transposing the feature matrix, and which features always occur together."""

import numpy as np

from tagkit.features.index import NO_VALUES, Features
from tagkit.lattice.lattice import NO_IDS
from tagkit.models.sparse_matmul import add_rows
from tagkit.runtime.arrays import SLACK, Array, Doubles, Floats, Ids, Int64s, Keys, aligned, offsets_of
from tagkit.runtime.jit import inline, kernel


def frequencies(features: Features, count: int) -> Int64s:
    totals = np.zeros(count, np.int64)
    _count(features, totals)
    return totals


def transposed(features: Features, count: int) -> tuple[Features, Ids]:
    """Return a row of token numbers for each feature that occurs at all, and the ids of those features."""
    totals = frequencies(features, count)
    starts, present = offsets_of(totals), np.flatnonzero(totals).astype(np.int32)
    tokens = np.empty(starts[-1], np.int32)
    values = np.empty(starts[-1], np.float32) if len(features.values) else NO_VALUES
    _scatter(features, starts[:-1].copy(), tokens, values)
    return Features(np.append(starts[present], starts[-1]), tokens, values), present


class SparseMatrix:
    """Wraps features as a matrix that multiplies dense ones."""

    def __init__(self, features: Features, width: int) -> None:
        self.rows, self.width = len(features.starts) - 1, width
        self._features = features
        self._transpose, self._present = transposed(features, width)

    def times(self, table: Array) -> Doubles:
        return _product(self._features, table, NO_IDS, self.rows)

    def transposed_times(self, table: Array) -> Doubles:
        return _product(self._transpose, table, self._present, self.width)


def _product(matrix: Features, table: Array, targets: Ids, rows: int) -> Doubles:
    size = table.shape[1]
    flat, out = aligned(table.size + SLACK, fill=0), aligned(rows * size + SLACK, fill=0)
    flat[: table.size] = table.ravel()
    add_rows(matrix, flat, size, size, targets, out, size)
    return out[:-SLACK].reshape(rows, size).astype(np.float64)


def signatures(features: Features, count: int, first_token: int = 0) -> Keys:
    """Return a hash of where each feature occurs. The hashes of shards add up to that of the whole text."""
    sums = np.zeros(count, np.uint64)
    _sign(features, first_token, sums)
    return sums


def group_identical_features(signatures: Keys, uses: Array) -> tuple[Ids, Ids]:
    """Group the features that occur at exactly the same tokens.

    Return each feature's group, and then the same with -1 for all but the first of each group. Such features always get
    equal weights, so one row can stand for their sum. That halves the rows. The groups with the most `uses` come first,
    which keeps their rows together in the cache.
    """
    sets, leaders = np.empty((2, len(signatures)), np.int32)
    _group(signatures, np.full(1 << (2 * len(sets)).bit_length(), -1, np.int32), sets, leaders)
    rarity = ~np.minimum(uses[leaders >= 0], 0xFFFF).astype(np.uint16)  # 16 bits get numpy's radix sort
    ranks = np.full(len(rarity) + 1, -1, np.int32)
    ranks[np.argsort(rarity, kind="stable")] = np.arange(len(rarity))
    return ranks[sets], ranks[leaders]


def renumbered(features: Features, new_ids: Ids) -> Features:
    """Replace each id, and drop the entries whose id becomes -1. The old arrays are reused."""
    _renumber(features, new_ids)
    return Features(features.starts, features.ids[: features.starts[-1]], features.values[: features.starts[-1]])


@kernel
def _count(features: Features, totals: Int64s) -> None:
    for entry in range(features.starts[0], features.starts[len(features.starts) - 1]):
        totals[features.ids[entry]] += 1


@kernel
def _scatter(features: Features, cursors: Int64s, tokens: Ids, values: Floats) -> None:
    for token in range(len(features.starts) - 1):
        for entry in range(features.starts[token], features.starts[token + 1]):
            at = cursors[features.ids[entry]]
            cursors[features.ids[entry]] += 1
            tokens[at] = token
            if len(values):
                values[at] = features.values[entry]


@inline
def scrambled(number: int) -> np.uint64:
    """Return a random-looking code for a number, by SplitMix64's mix, so that a sum of codes stands for a multiset.

    Without the added constant, twice one number's code would often be the code of another.
    """
    code = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(0xD6E8FEB86659FD93)
    code = (code ^ code >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    code = (code ^ code >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return code ^ code >> np.uint64(31)


@kernel
def _sign(features: Features, first_token: int, signatures: Keys) -> None:
    """Add to each feature's signature the code of each of its tokens."""
    for token in range(len(features.starts) - 1):
        code = scrambled(first_token + token)
        for entry in range(features.starts[token], features.starts[token + 1]):
            feature = features.ids[entry]
            signatures[feature] += code
            if len(features.values) and features.values[entry] != 1:  # a real-valued feature is identical to no other
                signatures[feature] += code * np.uint64(2 * feature + 2)


@kernel
def _group(signatures: Keys, table: Ids, sets: Ids, leaders: Ids) -> None:
    """Number the distinct signatures; leaders is that number for the first feature of each, and -1 for the rest."""
    mask, count = len(table) - 1, 0
    for feature in range(len(signatures)):
        slot = np.int64(signatures[feature] >> np.uint64(20)) & mask
        while table[slot] >= 0 and signatures[table[slot]] != signatures[feature]:
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot] = feature
            sets[feature] = leaders[feature] = count
            count += 1
        else:
            sets[feature], leaders[feature] = sets[table[slot]], -1


@kernel
def _renumber(features: Features, new_ids: Ids) -> None:
    used = first = 0
    for token in range(len(features.starts) - 1):
        stop = features.starts[token + 1]
        for entry in range(first, stop):
            new_id = new_ids[features.ids[entry]]
            features.ids[used] = new_id
            if len(features.values):
                features.values[used] = features.values[entry]
            used += new_id >= 0
        first, features.starts[token + 1] = stop, used
