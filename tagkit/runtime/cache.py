"""Keeps compiled kernels on disk.

This stands in for numba's own cache, which misses changes to a helper in another file, shares one index
between processes that may be writing at once, and loads the whole compiler (half a second) even on a hit.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from tagkit.runtime import IMPORTED_AT
from tagkit.runtime.files import replacing, user_cache

PACKAGE = Path(__file__).parents[1]
DIGEST_BYTES = 32
_IMPORT = re.compile(rb"^(?:from|import) (tagkit\.[\w.]+)", re.MULTILINE)


class KernelCache(NullCache):  # type: ignore[misc]
    """One self-checking file for each kernel, source version, signature and processor."""

    def __init__(self, function: Any) -> None:
        self.module = function.__module__
        self.name = f"{function.__module__}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if _source_stamp(self.module) is None:
            return None
        name = self._file_name(signature, context.codegen())
        for folder in _folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                digest, code = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
                if hashlib.sha256(code).digest() == digest:
                    return CompileResult._rebuild(context, *pickle.loads(code))
        _say_once(logging.INFO, "Compiling kernels for this processor. This happens once for each kind of job.")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        stamp = _source_stamp(self.module)
        if stamp is None:
            return
        name = self._file_name(signature, result.codegen)
        code = serialize.dumps(result._reduce())
        for folder in _folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                with replacing(folder / name) as file:
                    file.write(hashlib.sha256(code).digest() + code)
                for other in folder.glob(f"{self.name}-*.kernel"):
                    if stamp not in other.name:
                        other.unlink(missing_ok=True)
                return
        _say_once(logging.WARNING, "compiled kernels cannot be kept; set NUMBA_CACHE_DIR to a writable folder")

    def _file_name(self, signature: Any, codegen: Any) -> str:
        build = (signature, codegen.magic_tuple(), sys.version, numba.__version__, numba.config.BOUNDSCHECK)
        return f"{self.name}-{_source_stamp(self.module)}-{_short_hash(str(build).encode())}.kernel"


@cache
def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "tagkit"]
    return [PACKAGE / "__pycache__", user_cache() / "kernels"]


@cache
def _source_stamp(module: str) -> str | None:
    """A hash of the source that a module's kernels come from. None if that is no longer what this process runs."""
    sources = []
    for name in sorted(_with_imports(module)):
        path, source = _source_of(name)
        status = path.stat()
        if IMPORTED_AT <= max(status.st_mtime_ns, status.st_ctime_ns) <= time.time_ns():
            return None
        sources.append(source)
    return _short_hash(b"".join(sources))


def _with_imports(module: str) -> set[str]:
    """A module, and every tagkit module that it imports or imports from, directly or not."""
    found, waiting = set[str](), [module]
    while waiting:
        name = waiting.pop()
        if name in found:
            continue
        found.add(name)
        if name == "tagkit.runtime.jit":
            continue  # it sets the compiler's options; what it imports never reaches machine code
        waiting += [match.decode() for match in _IMPORT.findall(_source_of(name)[1])]
        modules = [value for value in vars(sys.modules[name]).values() if isinstance(value, ModuleType)]
        if not hasattr(sys.modules[name], "__path__"):  # a package holds whichever of its modules are loaded
            waiting += [each.__name__ for each in modules if each.__name__.startswith("tagkit.")]
    return found


@cache
def _source_of(module: str) -> tuple[Path, bytes]:
    path = Path(str(sys.modules[module].__file__))
    return path, path.read_bytes()


def _short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


@cache
def _say_once(level: int, message: str) -> None:
    logging.getLogger("tagkit").log(level, message)
