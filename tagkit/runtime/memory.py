"""Measures how much memory is left, so that a job too large is refused before it starts."""

import gc
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from tagkit.errors import LimitError, UsageError

NOT_WORTH_CHECKING = 16 << 20


_budget = ContextVar("budget", default=sys.maxsize)


@contextmanager
def budget(size: int) -> Iterator[None]:
    """Count the whole process against `size` bytes."""
    token = _budget.set(size)
    try:
        yield
    finally:
        _budget.reset(token)


def parse_size(size: str | int) -> int:
    """Parse a size such as 2G, 500MB or 1.5GiB into bytes."""
    found = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]*)?) ?(?:([kmgt])(i?))?b?", str(size).strip().lower())
    if not found:
        raise UsageError(f"--memory {size} is not a size", "Write it as 2G or 500M.")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " "))


def require(needed: int, purpose: str, remedy: str, where: str = "", at_least: bool = False) -> None:
    """Raise a LimitError if `needed` bytes are not available."""
    if needed > NOT_WORTH_CHECKING and needed > (left := available()):
        size = f"{'at least' if at_least else 'about'} {readable(needed)}"
        cause = f"{purpose} needs {size} of memory, and {readable(left)} is available"
        raise LimitError(cause, remedy, where)


def available() -> int:
    """Return the bytes left under the tightest limit: the machine's, a container's, the process's or a budget."""
    rooms = [_budget.get()]
    with suppress(AttributeError, OSError, ValueError):
        rooms.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, KeyError):
        rooms.append(_kilobyte_table("/proc/meminfo")["MemAvailable"])
    with suppress(OSError, KeyError, ImportError):
        import resource

        used = _kilobyte_table("/proc/self/status")
        rooms.append(_budget.get() - used["VmRSS"])
        for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                rooms.append(limit - used[field])
        for name in ("memory.max", "memory/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                rooms.append(int(Path("/sys/fs/cgroup", name).read_text()) - used["VmRSS"])
    return max(min(rooms), 0)


def readable(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size:.0f} bytes"


def _kilobyte_table(path: str) -> dict[str, int]:
    rows = (line.split() for line in Path(path).read_text().splitlines())
    return {row[0].rstrip(":"): int(row[1]) << 10 for row in rows if row and row[-1] == "kB"}


@contextmanager
def collector_paused() -> Iterator[None]:
    """Stop the garbage collector while many lists are made, since it would walk the whole heap and free nothing."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
