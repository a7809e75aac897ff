"""Keeps compiled kernels on disk.

This stands in for numba's own cache, which misses changes to a helper in another file, shares one index
between processes that may be writing at once, and loads the whole compiler (half a second) even on a hit.
"""

import hashlib
import logging
import os
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from tagkit.runtime.files import replacing, user_cache

PACKAGE = Path(__file__).parents[1]
DIGEST_BYTES = 32


class KernelCache(NullCache):  # type: ignore[misc]
    """One self-checking file for each kernel, source version, signature and processor."""

    def __init__(self, function: Any) -> None:
        self.module = function.__module__
        self.name = f"{function.__module__}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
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
        name = self._file_name(signature, result.codegen)
        code = serialize.dumps(result._reduce())
        for folder in _folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                with replacing(folder / name) as file:
                    file.write(hashlib.sha256(code).digest() + code)
                for other in folder.glob(f"{self.name}-*.kernel"):
                    if _source_stamp(self.module) not in other.name:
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
def _source_stamp(module: str) -> str:
    """A hash of a module's source and of every tagkit module that it imports from, directly or not."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = {line.split()[1].decode() for line in source.splitlines() if line.startswith(b"from tagkit.")}
    if module == "tagkit.runtime.jit":
        imported.clear()  # it sets the compiler's options; what it imports never reaches machine code
    return _short_hash(source + "".join(map(_source_stamp, sorted(imported))).encode())


def _short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


@cache
def _say_once(level: int, message: str) -> None:
    logging.getLogger("tagkit").log(level, message)
