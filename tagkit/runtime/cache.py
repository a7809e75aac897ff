"""Keeps compiled kernels on disk: one self-checking file for each kernel, source version, signature and processor.

This stands in for numba's own cache, which misses changes to a helper in another file, shares one index
between processes that may be writing at once, and loads the whole compiler even on a hit.
"""

import hashlib
import json
import logging
import os
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from tagkit.runtime import IMPORTED_AT, machine_code
from tagkit.runtime.files import replacing, user_cache
from tagkit.runtime.machine_code import MachineCode

PACKAGE = Path(__file__).parents[1]
DIGEST_BYTES = 32
KEPT_SECONDS = 30 * 24 * 3600
_IMPORT = re.compile(rb"\n(?:from|import) (tagkit\.[\w.]+)")
_COMPILER = ("compiler.py", "quick_pipeline.py", "vector_code.py")  # every kernel's code depends on these

ON_MISS: list[Callable[[], None]] = []  # called whenever a kernel is about to be compiled


def load(function: Callable[..., Any], signature: str) -> Callable[..., Any] | None:
    name = _file_name(function, signature)
    for folder in _folders() if name else ():
        with suppress(OSError):
            stored = _read_if_private(folder / str(name))
            digest, content = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
            if _digest(str(name), content) == digest:
                symbols, _, object_file = content.partition(b"\n")
                if entry := machine_code.linked(MachineCode(object_file, *json.loads(symbols)), function.__name__):
                    return entry
    _say_once(logging.INFO, "Compiling kernels for this processor. This takes some seconds, once for each kind of job.")
    for listener in ON_MISS:
        listener()
    return None


def save(function: Callable[..., Any], signature: str, code: MachineCode) -> None:
    name, stamp = _file_name(function, signature), _source_stamp(function.__module__)
    if name is None or stamp is None or not _is_unchanged(_compiler_files()):
        return
    content = json.dumps(code[1:]).encode() + b"\n" + code.object_file
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            _write_privately(folder / name, _digest(name, content) + content)
            for other in folder.glob(f"{name.partition('-')[0]}-*.kernel"):
                if stamp not in other.name and (folder.parent == PACKAGE or _is_old(other)):
                    other.unlink(missing_ok=True)
            return
    _say_once(logging.WARNING, "compiled kernels cannot be kept; set NUMBA_CACHE_DIR to a private, writable folder")


def _is_old(kernel: Path) -> bool:
    """Return whether a kernel of another source version can go from a folder that other installations may share."""
    status = kernel.stat()
    return time.time() - max(status.st_mtime, status.st_atime) > KEPT_SECONDS


def _digest(name: str, content: bytes) -> bytes:
    """Return a checksum that also covers the file's name, so that one kernel cannot be renamed to pass for another."""
    return hashlib.sha256(name.encode() + content).digest()


def _read_if_private(path: Path) -> bytes:
    """Read machine code, unless someone could have changed it who could not have changed the package itself."""
    with path.open("rb") as file:
        if not _is_private(os.fstat(file.fileno())):
            raise PermissionError(path)
        return file.read()


def _write_privately(path: Path, data: bytes) -> None:
    path.unlink(missing_ok=True)  # it may be a link, or be open to others
    with replacing(path, mode=0o644) as file:
        file.write(data)
    if not _is_private(path.stat()):  # some file systems keep no permissions
        path.unlink()
        raise PermissionError(path)


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has other means, and keeps each user's folders private
        return True
    return status.st_uid in (0, os.geteuid(), PACKAGE.stat().st_uid) and not status.st_mode & 0o022


def _file_name(function: Callable[..., Any], signature: str) -> str | None:
    if (stamp := _source_stamp(function.__module__)) is None:
        return None
    build = _short_hash((signature + machine_code.build()).encode(errors="replace"))
    return f"{function.__module__}.{function.__name__}-{stamp}-{build}.kernel"


@cache
def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "tagkit"]
    return [PACKAGE / "__pycache__", user_cache() / "kernels"]


@cache
def _source_stamp(module: str) -> str | None:
    """Hash the source that a module's kernels come from. Return None if it has changed since it was imported."""
    paths = [*(_path_of(name) for name in sorted(_with_imports(module))), *_compiler_files()]
    return _short_hash(b"".join(map(_read, paths))) if _is_unchanged(paths) else None


def _is_unchanged(paths: list[Path]) -> bool:
    changes = (max(status.st_mtime_ns, status.st_ctime_ns) for status in map(os.stat, paths))
    return not any(IMPORTED_AT <= change <= time.time_ns() for change in changes)


def _compiler_files() -> list[Path]:
    return [Path(__file__).with_name(name) for name in _COMPILER]


def _with_imports(module: str) -> set[str]:
    """Return a module, and every tagkit module that it imports or imports from, directly or not."""
    found, waiting = set[str](), [module]
    while waiting:
        name = waiting.pop()
        if name in found:
            continue
        found.add(name)
        if name == "tagkit.runtime.jit":
            continue  # what it imports never reaches machine code
        waiting += _imported_by(name)
        modules = [value for value in vars(sys.modules[name]).values() if isinstance(value, ModuleType)]
        if not hasattr(sys.modules[name], "__path__"):  # a package holds whichever of its modules are loaded
            waiting += [each.__name__ for each in modules if each.__name__.startswith("tagkit.")]
    return found


@cache
def _imported_by(module: str) -> list[str]:
    return [match.decode() for match in _IMPORT.findall(_read(_path_of(module)))]


@cache
def _path_of(module: str) -> Path:
    return Path(str(sys.modules[module].__file__))


@cache
def _read(path: Path) -> bytes:
    return path.read_bytes()


def _short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


@cache
def _say_once(level: int, message: str) -> None:
    logging.getLogger("tagkit").log(level, message)
