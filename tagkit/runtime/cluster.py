"""Runs work on Dask's distributed scheduler. Dask knows how each value was made, and redoes any that is lost."""

import logging
import pickle
import tempfile
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import compress
from typing import Any, TypeVar

import tagkit
from tagkit.errors import TagkitError, UsageError
from tagkit.runtime.extras import require_extra
from tagkit.runtime.shards import Shards, merged_in_a_tree
from tagkit.runtime.threads import Workers, all_cores

require_extra("cluster", "distributed")

import cloudpickle  # noqa: E402
import dask.config  # noqa: E402
import distributed  # noqa: E402

log = logging.getLogger("tagkit")
Shard = TypeVar("Shard")
Result = TypeVar("Result")

CONNECT_SECONDS = 5
WORKERLESS_SECONDS = 30
MOST_LOCAL_WORKERS = 256
# Ctrl-C reaches a terminal's whole process group, and only the command should act on it.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


@contextmanager
def connected(address: str, threads: int | None = None) -> Iterator["Cluster"]:
    """Connect to the scheduler at `address`; or, for local:N, start N workers on loopback that share `threads`."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")  # weights go that way so that they outlive a worker
        warnings.filterwarnings("ignore", "Mismatched versions")  # the one that matters is checked below
        target = _start_local(address, threads, stack) if address.partition(":")[0] == "local" else address
        try:
            client = stack.enter_context(distributed.Client(target, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError, NotImplementedError) as error:
            remedy = "Check the address, that `dask scheduler` runs there, and any TLS settings; or use local:N."
            raise TagkitError(f"cannot reach a Dask scheduler: {error}", remedy, address) from None
        yield Cluster(client, address)


def _start_local(address: str, threads: int | None, stack: ExitStack) -> Any:
    count = address.removeprefix("local:")
    if not (count.isdecimal() and len(count) < 5 and 1 <= int(count) <= MOST_LOCAL_WORKERS):
        raise UsageError(f"--cluster {address} names no number of workers", "Write it as local:4.")
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="tagkit-"))
    stack.enter_context(dask.config.set({"temporary-directory": folder}))
    cluster = distributed.LocalCluster(
        n_workers=int(count),
        threads_per_worker=max((threads or all_cores()) // int(count), 1),
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        preload=[_IGNORE_CTRL_C],
    )
    return stack.enter_context(cluster)


class Cluster:
    """Sends jobs to the workers of a Dask scheduler, and turns its failures into tagkit's errors."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        with self._translating_errors():
            try:
                client.wait_for_workers(1, CONNECT_SECONDS)
            except TimeoutError:
                raise self._no_workers() from None
            self._check_versions()
            self.threads: dict[str, int] = dict(sorted(client.nthreads().items()))  # by worker

    def spread(self, work: Callable[[Any], list[Shard]], jobs: Sequence[Any]) -> "Remote[Shard]":
        """Run one job on each worker, and keep the resulting shards there."""
        sent = self.send(work)
        placed = zip(jobs, self.threads, strict=False)
        groups = [self.submit(_call, sent, self.send(job), near=[worker]) for job, worker in placed]
        return Remote(self, list(compress(groups, self.sizes(groups))))

    def stream(self, work: Callable[[Any], Result], jobs: Iterable[Any]) -> Iterator[Result]:
        """Yield results in order, with only a few jobs under way, as `Workers.stream` does."""
        sent, waiting = self.send(work), deque[Any]()
        try:
            for job in jobs:
                waiting.append(self.submit(_call, sent, self.send(job)))
                while waiting and (len(waiting) > 2 * sum(self.threads.values()) or waiting[0].done()):
                    yield self.result(waiting[0])
                    waiting.popleft()
        except TagkitError:
            yield from map(self.result, waiting)  # what came before a bad file is not lost
            raise
        yield from map(self.result, waiting)

    def send(self, value: Any) -> Any:
        """Return a future for a value that the scheduler keeps. Protocol 4 copies arrays, so they arrive writable."""
        return self.submit(_receive, tagkit.__version__, cloudpickle.dumps(value, 4))

    def submit(self, function: Callable[..., Any], *arguments: Any, near: Sequence[str] = ()) -> Any:
        with self._translating_errors():
            return self._client.submit(
                function, *arguments, pure=False, workers=near or None, allow_other_workers=bool(near)
            )

    def sizes(self, groups: list[Any]) -> list[int]:
        """Wait for lists of shards and return their lengths, in order so that the first error is raised.

        No shard moves.
        """
        return list(map(self.result, [self.submit(len, group) for group in groups]))

    def holders(self, futures: list[Any]) -> list[Sequence[str]]:
        with self._translating_errors():
            found = self._client.who_has(futures)
        return [found.get(future.key, ()) for future in futures]

    def result(self, future: Any) -> Any:
        staffed = time.monotonic()
        with self._translating_errors():
            while True:
                try:
                    return future.result(timeout=CONNECT_SECONDS)
                except TimeoutError:
                    if self._client.nthreads():
                        staffed = time.monotonic()
                    elif time.monotonic() - staffed > WORKERLESS_SECONDS:
                        raise self._no_workers() from None

    def _check_versions(self) -> None:
        def version() -> str:
            from importlib.util import find_spec

            return str(__import__("tagkit").__version__) if find_spec("tagkit") else ""

        found = {"the scheduler": self._client.run_on_scheduler(version)}
        found |= {f"the worker {worker}": own for worker, own in self._client.run(version).items()}
        for place, own in found.items():
            if own != tagkit.__version__:
                raise _mismatch(place, own, tagkit.__version__)

    def _no_workers(self) -> TagkitError:
        return TagkitError("the scheduler has no workers", f"Start some: dask worker {self._address}", self._address)

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            remedy = "They may be out of memory. Add workers, or give each more; their logs will say."
            raise TagkitError("several workers died on the same task", remedy, self._address) from None
        except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
            remedy = "Start it again. With --checkpoint, training can be resumed."
            raise TagkitError(f"the scheduler was lost: {error}", remedy, self._address) from None


class Remote(Shards[Shard]):
    """Holds a list of shards on each worker. The lists never change, so neither does the order of any sum."""

    def __init__(self, cluster: Cluster, groups: list[Any]) -> None:
        self._cluster, self._groups = cluster, groups

    def __bool__(self) -> bool:
        return bool(self._groups)

    def map(self, work: Callable[[Shard], Result]) -> "Remote[Result]":
        groups = self._each(lambda shards, workers: workers.map(work, list(shards)))
        self._cluster.sizes(groups)
        return Remote(self._cluster, groups)

    def run(
        self, work: Callable[[Iterable[Shard], Workers], Result], merge: Callable[[Result, Result], Result]
    ) -> Result:
        cluster, sent = self._cluster, self._cluster.send(merge)
        root = merged_in_a_tree(self._each(work), lambda left, right: cluster.submit(_call, sent, left, right))
        return cluster.result(root)  # type: ignore[no-any-return]

    def _each(self, work: Callable[[Iterable[Shard], Workers], Any]) -> list[Any]:
        cluster, sent = self._cluster, self._cluster.send(work)
        placed = zip(self._groups, cluster.holders(self._groups), strict=True)
        return [cluster.submit(_on_group, sent, group, near=holders) for group, holders in placed]


def _receive(version: str, data: bytes) -> Any:
    if version != tagkit.__version__:  # a worker that joined after the first check
        raise _mismatch("a worker", tagkit.__version__, version)
    return pickle.loads(data)


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def _on_group(work: Callable[[list[Any], Workers], Any], group: list[Any]) -> Any:
    return work(group, Workers(distributed.get_worker().state.nthreads))


def _mismatch(place: str, theirs: str, ours: str) -> TagkitError:
    cause = f"{place} has {f'tagkit {theirs}' if theirs else 'no tagkit'}, and this is tagkit {ours}"
    return TagkitError(cause, "Install the same version for the scheduler and every worker.")
