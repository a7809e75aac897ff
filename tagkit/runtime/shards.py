"""Holds data in shards, wherever they are kept: in memory, on disk, or (see cluster.py) on other machines.

Trainers reach their data only through `map`, `run` and `reduce`, so the same trainer works on all three.
"""

import mmap
import os
import pickle
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Generic, TypeVar

from tagkit.errors import TagkitError
from tagkit.runtime.files import FileName
from tagkit.runtime.threads import Workers

Shard = TypeVar("Shard")
Result = TypeVar("Result")
_ALIGNMENT = 64


class Shards(ABC, Generic[Shard]):
    """Applies functions to shards. They may be pickled, with all that they refer to, and rerun after a failure."""

    @abstractmethod
    def map(self, work: Callable[[Shard], Result]) -> "Shards[Result]":
        """Apply `work` to each shard, and return the results as new shards, each kept where its source is."""

    @abstractmethod
    def run(
        self, work: Callable[[Iterable[Shard], Workers], Result], merge: Callable[[Result, Result], Result]
    ) -> Result:
        """Call `work` on each machine, with its shards and its cores, and merge the results in order."""

    def reduce(self, work: Callable[[Shard], Result], merge: Callable[[Result, Result], Result]) -> Result:
        return self.run(lambda shards, _: merged_in_a_tree(map(work, shards), merge), merge)


class Local(Shards[Shard]):
    """Holds shards on this machine, which can be visited in any order."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, number: int) -> Shard: ...

    @abstractmethod
    def map(self, work: Callable[[Shard], Result]) -> "Local[Result]": ...

    def __iter__(self) -> Iterator[Shard]:
        return map(self.__getitem__, range(len(self)))

    def run(
        self, work: Callable[[Iterable[Shard], Workers], Result], merge: Callable[[Result, Result], Result]
    ) -> Result:
        return work(self, Workers())


class Held(Local[Shard]):
    """Holds shards in memory."""

    def __init__(self, shards: Iterable[Shard]) -> None:
        self._shards = list(shards)

    def __len__(self) -> int:
        return len(self._shards)

    def __getitem__(self, number: int) -> Shard:
        return self._shards[number]

    def map(self, work: Callable[[Shard], Result]) -> "Held[Result]":
        return Held(map(work, self))


class Spilled(Local[Shard]):
    """Holds shards in a temporary file, whose arrays are memory-mapped for as long as they are in use.

    The file has no name, so the system reclaims it however the process ends, and no other process can change it.
    """

    def __init__(self, shards: Iterable[Shard], folder: FileName | None) -> None:
        self._folder, self._closing = folder, ExitStack()
        self._places: list[tuple[int, int, list[slice]]] = []  # each shard's offset, size and parts
        with self._translating_errors():
            self._file = self._closing.enter_context(tempfile.TemporaryFile(dir=folder, prefix="tagkit-"))  # noqa: SIM115
        for shard in shards:
            self._append(shard)

    def __del__(self) -> None:
        self._closing.close()

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, number: int) -> Shard:
        offset, size, parts = self._places[number]
        # Arrays that may be written are the same type to numba as those in memory, so no kernel compiles twice.
        mapped = memoryview(mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_COPY, offset=offset))
        return pickle.loads(mapped[parts[0]], buffers=[mapped[part] for part in parts[1:]])  # type: ignore[no-any-return]

    def map(self, work: Callable[[Shard], Result]) -> "Spilled[Result]":
        return Spilled(map(work, self), self._folder)

    def _append(self, shard: Shard) -> None:
        buffers, file = list[pickle.PickleBuffer](), self._file
        skeleton = pickle.dumps(shard, 5, buffer_callback=buffers.append)
        with self._translating_errors():
            offset, parts = file.seek(-file.tell() % mmap.ALLOCATIONGRANULARITY, os.SEEK_CUR), []
            for data in (memoryview(skeleton), *(buffer.raw() for buffer in buffers)):
                parts.append(slice(file.tell() - offset, file.tell() - offset + len(data)))
                file.writelines([data, bytes(-len(data) % _ALIGNMENT)])
            file.flush()
        self._places.append((offset, file.tell() - offset, parts))

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            where, remedy = os.fspath(self._folder or tempfile.gettempdir()), "Choose another folder with --scratch."
            raise TagkitError(f"cannot keep shards here: {error.strerror}", remedy, where) from None


def added_pairs(left: tuple[Any, Any], right: tuple[Any, Any]) -> tuple[Any, Any]:
    return left[0] + right[0], left[1] + right[1]


def merged_in_a_tree(results: Iterable[Any], merge: Callable[[Any, Any], Any]) -> Any:
    """Merge neighbours of like size, so that a growing result is not copied for every small one."""
    stack: list[Any] = []
    for number, result in enumerate(results, 1):
        for _ in range((number & -number).bit_length() - 1):
            result = merge(stack.pop(), result)
        stack.append(result)
    while len(stack) > 1:
        stack[-2:] = [merge(*stack[-2:])]
    return stack[0]
