"""The decorators that compile tagkit's loops.

Kernels release the GIL, so plain threads run them in parallel. They allocate nothing: callers pass in every
output and scratch array, which spares numba's reference counting in inner loops and most of its start-up.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from tagkit.runtime.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a function into the kernels that call it. Python cannot call it."""
    return cast(Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function))
