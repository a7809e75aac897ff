"""Runs kernels on several cores. Work is always cut the same way, so results never depend on the thread count."""

import os
import queue
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")


_LOCKS: "weakref.WeakSet[threading.Lock]" = weakref.WeakSet()


def new_lock() -> threading.Lock:
    """Return a lock that is free in a forked child, which lacks the thread that may have held it."""
    _LOCKS.add(lock := threading.Lock())
    return lock


def _free_locks() -> None:
    for lock in _LOCKS:
        if lock.locked():
            lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_locks)


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Return the process's thread pool. Each process id has its own, as a forked child inherits no threads."""
    return ThreadPoolExecutor(size, thread_name_prefix="tagkit")


@contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Do some work on a thread of its own while a block runs, and wait for it at the block's end."""
    with ThreadPoolExecutor(1, thread_name_prefix="tagkit") as helper:
        done = helper.submit(work)
        yield
        done.result()


class Workers:
    """Runs jobs on a pool of threads, by default one for each core."""

    def __init__(self, threads: int | None = None) -> None:
        self.count = min(threads or all_cores(), 256)

    def map(self, work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        """Do every job, with the calling thread as one of the workers."""
        if self.count == 1 or len(jobs) < 2:
            return [work(job) for job in jobs]
        results: list[Any] = [None] * len(jobs)
        waiting = iter(range(len(jobs)))

        def drain() -> None:
            for number in waiting:
                results[number] = work(jobs[number])

        pool = _pool(self.count, os.getpid())
        helpers = [pool.submit(drain) for _ in range(min(self.count, len(jobs)) - 1)]
        try:
            drain()
        finally:
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        return results

    def stream(self, work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """Yield results in order, each as soon as it is ready, even while `jobs` waits for input."""
        if self.count == 1:
            yield from map(work, jobs)
            return
        pool = _pool(self.count, os.getpid())
        ahead: queue.Queue[Future[Result] | Exception | None] = queue.Queue(self.count + 1)
        abandoned = threading.Event()

        def feed() -> None:
            try:
                for job in jobs:
                    if abandoned.is_set():
                        return
                    ahead.put(pool.submit(work, job))
                ahead.put(None)
            except Exception as error:
                ahead.put(error)

        threading.Thread(target=feed, daemon=True).start()
        try:
            while (item := ahead.get()) is not None:
                if isinstance(item, Exception):
                    raise item
                yield item.result()
        finally:
            abandoned.set()
            with suppress(queue.Empty):
                while True:
                    ahead.get_nowait()
