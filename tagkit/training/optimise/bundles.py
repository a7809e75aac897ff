"""Finds bundles: sets of features that many tokens have together, such as all that describe the word "the".

A bundle's weights are summed once for each pass, and its tokens add that one row. In the other direction its tokens'
residuals are summed once, and the sum is handed to each of its features.
"""

from typing import NamedTuple

import numpy as np

from tagkit.features.hashing import ONE, ZERO, probe
from tagkit.features.index import Features
from tagkit.runtime.arrays import Bytes, Ids, Int64s, Keys, offsets_of
from tagkit.runtime.jit import kernel
from tagkit.training.feature_matrix import scrambled

MOST_CANDIDATES = 1 << 18  # sentences are shuffled, so the common bundles are among the first that are met
ROW_COST = 4  # of keeping a bundle's sums, in additions of a row
LEAST_RETURN = 2  # times what a bundle costs, in the additions that it must save
USES, SIZE, TOKEN, GROUP = range(4)  # the columns of the candidates' table


class Bundled(NamedTuple):
    """Holds a feature matrix as rest + uses @ members."""

    rest: Features  # [T] the features that are in none of the token's bundles
    uses: Features  # [T] its bundles
    members: Features  # [B] each bundle's features


def bundled(features: Features, groups: Ids, most: int) -> Bundled | None:
    """Find up to `most` bundles, each made of all of a token's features in one of `groups`, or None if none pays."""
    tokens, width = len(features.starts) - 1, int(groups.max(initial=0)) + 1
    if width == 1 or len(features.values):
        return None
    room = min(tokens * width, MOST_CANDIDATES)
    table = np.zeros((1 << (2 * room - 1).bit_length(), 2), np.uint64)
    candidates, chosen = np.zeros((room + 1, 4), np.int64), np.zeros((tokens, width), np.int32)
    narrow = groups.astype(np.uint8)
    _count(features, narrow, table, np.zeros((2, width), np.uint64), candidates, chosen)
    uses, sizes = candidates[:, USES], candidates[:, SIZE]
    kept = np.flatnonzero(uses * (sizes - 1) >= LEAST_RETURN * (sizes + ROW_COST))
    kept = kept[np.argsort(-uses[kept], kind="stable")[:most]]
    if not len(kept):
        return None
    numbers = np.full(len(candidates), -1, np.int32)
    numbers[kept] = np.arange(len(kept))
    entries = features.starts[-1] - features.starts[0] - uses[kept] @ sizes[kept]
    rest, used = (
        Features(np.zeros(tokens + 1, np.int64), np.empty(size + 1, np.int32)) for size in (entries, uses[kept].sum())
    )
    _separate(features, narrow, numbers, chosen, rest, used)
    members = Features(offsets_of(sizes[kept]), np.empty(sizes[kept].sum(), np.int32))
    _list_members(features, narrow, candidates[kept], members)
    return Bundled(rest, used, members)


@kernel
def _count(features: Features, groups: Bytes, table: Keys, sums: Keys, candidates: Int64s, chosen: Ids) -> None:
    """Number from 1, and count, the distinct sets of features of each group. `chosen` [T, groups] gets each token's.

    `sums` [2, groups] is 0, and is scratch for a token's hashes and sizes.
    """
    known = 0
    for token in range(len(chosen)):
        for entry in range(np.uint64(features.starts[token]), np.uint64(features.starts[token + 1])):
            feature = np.uint32(features.ids[entry])
            sums[0, groups[feature]] += scrambled(features.ids[entry])
            sums[1, groups[feature]] += ONE
        for group in range(1, chosen.shape[1]):
            key, size = sums[0, group], sums[1, group]
            sums[0, group] = sums[1, group] = 0
            if size < 2:
                continue
            slot = probe(table, key)
            if table[slot, 0] == ZERO and known + 1 < len(candidates):
                known += 1
                table[slot, 0], table[slot, 1] = key, known
                candidates[known, SIZE], candidates[known, TOKEN], candidates[known, GROUP] = size, token, group
            chosen[token, group] = table[slot, 1]
            candidates[table[slot, 1], USES] += 1


@kernel
def _separate(features: Features, groups: Bytes, numbers: Ids, chosen: Ids, rest: Features, uses: Features) -> None:
    """List each token's bundles and its other features. `numbers` is each candidate's bundle, or -1."""
    left = used = 0
    for token in range(len(chosen)):
        for group in range(chosen.shape[1]):
            uses.ids[np.uint64(used)] = chosen[token, group] = numbers[np.uint32(chosen[token, group])]
            used += chosen[token, group] >= 0
        for entry in range(np.uint64(features.starts[token]), np.uint64(features.starts[token + 1])):
            rest.ids[np.uint64(left)] = feature = features.ids[entry]
            left += chosen[token, groups[np.uint32(feature)]] < 0
        rest.starts[token + 1], uses.starts[token + 1] = left, used


@kernel
def _list_members(features: Features, groups: Bytes, bundles: Int64s, members: Features) -> None:
    count = 0
    for bundle in range(len(bundles)):
        token = bundles[bundle, TOKEN]
        for entry in range(features.starts[token], features.starts[token + 1]):
            if groups[features.ids[entry]] == bundles[bundle, GROUP]:
                members.ids[count] = features.ids[entry]
                count += 1
