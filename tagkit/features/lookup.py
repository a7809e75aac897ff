"""Finds a trained model's features by their keys, with one cache line and no unpredictable jump for each.

A key is a name's hash times an odd number, which spreads it over the high bits and still composes as hashes do. Those
bits choose a bucket of eight slots. A slot holds the key's low bits, and below them the feature's id plus 1.
"""

from typing import NamedTuple

import numpy as np

from tagkit.features.hashing import BASE, MIXER, ONE, ZERO
from tagkit.features.index import FeatureIndex, Features
from tagkit.runtime.arrays import LINE_WORDS, Bytes, Int64s, Keys, aligned, as_bytes
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import first_lane, prefetch, words_matching

AHEAD = 24  # keys between asking for a bucket and reading it
FEATURES_PER_BUCKET = 4
ABSENT_KEY = np.uint64(0xA0761D6478BD642F)  # arbitrary, so that no name is likely to have it, or any key made from it
LAST_SLOT = LINE_WORDS - 1


class FeatureLookup(NamedTuple):
    slots: Keys  # a full bucket spills into the next, and the last into the first
    id_bits: int

    @classmethod
    def of(cls, index: FeatureIndex) -> "FeatureLookup":
        count = len(index)
        slots = aligned(2 * LINE_WORDS * (count // FEATURES_PER_BUCKET + 1), fill=0).view(np.uint64)
        lookup = cls(slots, (count + 1).bit_length())
        _insert_names(as_bytes(index.text), room_for_keys(count), lookup)
        return lookup


def room_for_keys(count: int) -> Keys:
    """Return an array in which `find_keys` can take this many keys."""
    return np.empty(count + AHEAD, np.uint64)


@inline
def _bucket_of(slots: Keys, key: np.uint64) -> np.uint64:
    """Return the first slot of a key's bucket."""
    return (key >> np.uint64(32)) * np.uint64(len(slots)) >> np.uint64(32) & ~np.uint64(LAST_SLOT)


@inline
def _next_bucket(slots: Keys, bucket: np.uint64) -> np.uint64:
    following = bucket + np.uint64(LINE_WORDS)
    return following if following < np.uint64(len(slots)) else ZERO


@inline
def _hash_names(text: Bytes, keys: Keys) -> int:
    """Write the keys of names that each end in a zero byte, and return how many there are."""
    count, code = 0, ZERO
    for byte in text:
        keys[np.uint64(count)] = code * MIXER
        code = (code * BASE + np.uint64(byte)) & (ZERO - np.uint64(byte != 0))
        count += byte == 0
    return count


@kernel
def _insert_names(text: Bytes, keys: Keys, lookup: FeatureLookup) -> None:
    """Insert names that each end in a zero byte. Of equal names, the last one's id is kept."""
    slots, bits = lookup.slots, np.uint64(lookup.id_bits)
    count = _hash_names(text, keys)
    key_mask = ~((ONE << bits) - ONE)
    for name in range(count):
        prefetch(slots, _bucket_of(slots, keys[np.uint64(name + AHEAD)]))
        key = keys[np.uint64(name)]
        bucket = _bucket_of(slots, key)
        while True:
            free = words_matching(slots, bucket, key_mask, key << bits) | words_matching(slots, bucket, ~key_mask, ZERO)
            if free:
                break
            bucket = _next_bucket(slots, bucket)
        slots[bucket + np.uint64(first_lane(free))] = key << bits | np.uint64(name + 1)


@inline
def _slot_in(slots: Keys, bucket: np.uint64, key_mask: np.uint64, wanted: np.uint64) -> np.uint64:
    """Return what a bucket holds for a key; or else its last slot, which is empty unless the bucket has spilled."""
    matches = words_matching(slots, bucket, key_mask, wanted)
    return slots[bucket + np.uint64(first_lane(matches | 1 << LAST_SLOT))]  # type: ignore[no-any-return]


@inline
def find_keys(lookup: FeatureLookup, keys: Keys, ends: Int64s, rows: int, features: Features, first_row: int) -> None:
    """Append rows to `features` from `first_row` on: the known features among keys[: ends[0]], then up to ends[1]...

    If `features` has values, it comes with one for each key, from where the first row starts. `keys` is overwritten.
    Each pass is one flat loop, since short loops of varying length are mispredicted.
    """
    slots, bits = lookup.slots, np.uint64(lookup.id_bits)
    key_mask = ~((ONE << bits) - ONE)
    for coming in range(AHEAD):
        prefetch(slots, _bucket_of(slots, keys[coming]))
    count = ends[rows - 1] if rows else 0
    for at in range(np.uint64(count)):
        prefetch(slots, _bucket_of(slots, keys[at + np.uint64(AHEAD)]))
        bucket, wanted = _bucket_of(slots, keys[at]), keys[at] << bits
        slot = _slot_in(slots, bucket, key_mask, wanted)
        while min(slot & key_mask ^ wanted, slot) != ZERO:
            bucket = _next_bucket(slots, bucket)
            slot = _slot_in(slots, bucket, key_mask, wanted)
        keys[at] = slot & ~key_mask
    starts, ids, values = features.starts, features.ids, features.values
    used = opening = np.uint64(starts[first_row])
    for at in range(np.uint64(count if len(values) else 0)):
        values[used] = values[opening + at]
        used += np.uint64(keys[at] != ZERO)
    used = opening
    for at in range(np.uint64(count)):
        found = keys[at]
        ids[used] = np.int64(found) - 1
        used += np.uint64(found != ZERO)
        keys[at] = used
    for row in range(np.uint64(rows)):
        starts[np.uint64(first_row + 1) + row] = keys[np.uint64(ends[row] - 1)] if ends[row] else opening
