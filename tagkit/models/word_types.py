"""Remembers, for each word type, its summed weights and its hashed fragments, in bounded memory."""

from collections.abc import Sequence
from itertools import count, filterfalse

import numpy as np

from tagkit.features import type_hashing
from tagkit.features.index import NO_VALUES, Features
from tagkit.features.lookup import FeatureLookup, room_for_keys
from tagkit.features.type_plan import TypePlan
from tagkit.features.type_views import MOST_WORDS, TrackViews, Views
from tagkit.models.row_sums import NO_ADDENDS, RowSums
from tagkit.runtime import memo, memory
from tagkit.runtime.arrays import SLACK, Ids, aligned
from tagkit.runtime.jit import Repeated
from tagkit.runtime.threads import new_lock

SHARED_BYTES = 48 << 20
KEYS_AT_ONCE = 1 << 15


class TypeTable:
    """Holds some types. It only grows, and a type is listed only once it is whole, so any thread may read it."""

    def __init__(self, capacity: int, plan: TypePlan, record: int) -> None:
        self.capacity = capacity
        self.numbers: list[dict[str, int]] = [{} for _ in plan.tracks]  # for each track, its listed types' numbers
        self.rows = aligned(capacity * record + SLACK)  # flat, with `record` scores for each type
        self.fragments = np.empty((capacity, plan.fragments, 2), np.uint64)
        self.used = 0
        self.key_bytes = 0


class WordTypes:
    """Describes types for all threads. When their shared table is full, it is left to its readers and replaced."""

    def __init__(self, plan: TypePlan, views: list[TrackViews], lookup: FeatureLookup, sums: RowSums) -> None:
        self._plan, self._lookup, self._sums = plan, lookup, sums
        self.record = plan.rows * sums.stride
        self.type_bytes = 4 * self.record + 16 * plan.fragments
        self._padding = [side * (distance + 1) for side in (-1, 1) for distance in range(plan.reach)]
        lines = max(int(program.row_starts[-1]) for program in plan.type_programs)
        self._at_once = max(min(KEYS_AT_ONCE // max(lines, 1), MOST_WORDS), len(self._padding), 1)
        self._views = views
        self._keys, self._ends = room_for_keys(self._at_once * lines), np.empty(self._at_once * plan.rows, np.int64)
        starts, ids = np.zeros(self._at_once * plan.rows + 1, np.int64), np.empty(len(self._keys), np.int32)
        values = np.empty(len(ids), np.float32)
        self._features = [Features(starts, ids, values if own.has_numbers else NO_VALUES) for own in views]
        self._describe = Repeated(type_hashing.describe_types)
        self._lock = new_lock()
        self.shared = self._new_table(SHARED_BYTES // self.type_bytes)

    def numbers_in(self, table: TypeTable, track: int, words: Sequence[str]) -> list[int] | None:
        """Return the numbers of some of a track's types in a shared table, adding any new ones; None if it is full."""
        known = table.numbers[track]
        with self._lock:
            new = list(filterfalse(known.__contains__, words))  # a word that recurs among them is described twice
            key_bytes, first = table.key_bytes + memo.bytes_of_keys(new), table.used
            if first + len(new) > table.capacity or key_bytes > memo.MOST_BYTES:
                if table is self.shared:
                    self.shared = self._new_table(SHARED_BYTES // self.type_bytes)
                return None
            self._add_words(table, track, new)
            table.key_bytes = key_bytes
            known.update(zip(new, count(first)))
        return list(map(known.__getitem__, words))

    def table_of(self, words: Sequence[list[str]]) -> tuple[TypeTable, list[Ids]]:
        """Return a table of just these types of each track, and their numbers in it."""
        types = sum(map(len, words))
        memory.require(types * self.type_bytes, "scoring this sentence", "Use shorter sentences.")
        with self._lock:
            table, numbers = self._new_table(types), []
            for track, own in enumerate(words):
                # Python is much quicker with ASCII, and one other character slows a whole batch.
                order = np.argsort(~np.fromiter(map(str.isascii, own), bool, len(own)), kind="stable")
                numbers.append(np.empty(len(own), np.int32))
                numbers[-1][order] = np.arange(table.used, table.used + len(own))
                self._add_words(table, track, np.array(own, object)[order].tolist())
        return table, numbers

    def _new_table(self, room: int) -> TypeTable:
        table = TypeTable(room + len(self._padding) * len(self._views), self._plan, self.record)
        for track, views in enumerate(self._views if self._padding else ()):
            self._add(table, track, views.of_padding(self._padding), len(self._padding))
        return table

    def _add_words(self, table: TypeTable, track: int, words: list[str]) -> None:
        for first in range(0, len(words), self._at_once):
            some = words[first : first + self._at_once]
            self._add(table, track, self._views[track].of_words(some), len(some))

    def _add(self, table: TypeTable, track: int, views: Views, types: int) -> None:
        plan, features, first = self._plan, self._features[track], table.used
        program, (hashes, numbers) = plan.type_programs[track], views
        self._describe.call(
            program, self._lookup, self._keys, self._ends, features, table.fragments, first, hashes, numbers, types
        )
        self._sums.fill(features, NO_ADDENDS, table.rows, first * self.record, self._sums.stride, types * plan.rows)
        table.used += types
