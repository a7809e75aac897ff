"""Makes the hidden drafts that files are written to, and removes those that a killed run has left.

A draft is locked while its run lives, so one that can be locked is abandoned. Windows will not remove an open file,
which comes to the same.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

NAME_CHARACTERS = 100
_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.tmp", re.DOTALL)
_open_drafts = set[Path]()


@contextmanager
def beside(path: Path, mode: int) -> Iterator[tuple[Path, BinaryIO]]:
    """Open a new draft for a file. It is removed afterwards, unless it has been moved."""
    name = path.name[:NAME_CHARACTERS]
    for old in _earlier_drafts(path.parent.absolute(), name):
        _remove_if_abandoned(old)
    with ExitStack() as stack:
        while True:
            draft = path.with_name(f".{name}.{os.urandom(4).hex()}.tmp")
            file = stack.enter_context(open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)))
            stack.callback(_discard, draft)
            _open_drafts.add(draft)
            if sys.platform != "win32":
                stack.callback(os.close, holder := os.dup(file.fileno()))  # the lock must outlast the file
                with suppress(OSError):  # some file systems have no locks
                    _lock(holder, wait=True)
            if draft.exists():  # else another run took it for abandoned, just before it was locked
                break
        yield draft, file


def discard_all() -> None:
    """Remove the drafts of this process, which is about to end."""
    for draft in list(_open_drafts):
        with suppress(OSError):
            _discard(draft)


def _discard(draft: Path) -> None:
    _open_drafts.discard(draft)
    draft.unlink(missing_ok=True)


def _earlier_drafts(folder: Path, name: str) -> list[Path]:
    """Return the drafts of a file. The folder is listed again only if this process has written that file before."""
    if _drafts_in(folder).get(name) == []:
        _drafts_in.cache_clear()
    listed = _drafts_in(folder)
    found, listed[name] = listed.get(name, []), []
    return found


@lru_cache(1)  # since a run may write thousands of files into one folder
def _drafts_in(folder: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    with suppress(OSError):
        for draft in filter(None, map(_DRAFT.fullmatch, os.listdir(folder))):  # noqa: PTH208 (names are quicker)
            found.setdefault(draft[1], []).append(folder / draft[0])
    return found


def _remove_if_abandoned(draft: Path) -> None:
    with suppress(OSError), ExitStack() as stack:
        if sys.platform != "win32" and draft.is_file():
            _lock(stack.enter_context(draft.open("rb")).fileno(), wait=False)
        draft.unlink()


def _lock(descriptor: int, wait: bool) -> None:
    import fcntl

    fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
