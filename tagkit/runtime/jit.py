"""Provides the decorators that compile tagkit's loops.

Kernels release the GIL, so plain threads run them in parallel. They allocate nothing: callers pass in every
output and scratch array, which spares numba's reference counting in inner loops.

Importing numba takes a quarter of a second, so it happens only when a kernel has no machine code on disk.
"""

import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from tagkit.runtime import cache
from tagkit.runtime.declarations import Inline

Function = TypeVar("Function", bound=Callable[..., Any])
Step = Callable[[], Any]

_LOCK = threading.RLock()
_LAYOUT_FLAGS = 0x403  # of an array: contiguous as in C, contiguous as in Fortran, and writeable


class Kernel(Inline):
    """Holds a function that Python calls, and its machine code for each set of argument types."""

    is_called_from_python = True

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._entries: dict[Hashable, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.entry_for(arguments)(*arguments)

    def entry_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """Return the machine code for arguments of these types. It checks nothing, so give it no others."""
        kinds = _kinds_of(arguments)
        if (entry := self._entries.get(kinds)) is None:
            with _LOCK:
                entry = self._entries[kinds] = self._entries.get(kinds) or self._load_or_compile(kinds, arguments)
        return entry

    def _load_or_compile(self, kinds: Hashable, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        if entry := cache.load(self.function, repr(kinds)):
            return entry
        from tagkit.runtime.compiler import compiled

        entry, code = compiled(self, arguments)
        if code:
            cache.save(self.function, repr(kinds), code)
        return entry


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls, and keep the result on disk."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """Compile a function into the kernels that call it. Python cannot call it."""
    return cast(Function, Inline(function))


def bound(function: Callable[..., Any], *arguments: Any) -> Step:
    """Bind a kernel to its arguments, so that it can be called many times at the least cost."""
    assert isinstance(function, Kernel)
    return partial(function.entry_for(arguments), *arguments)


class Repeated:
    """Calls a kernel whose arguments always have the same types, without looking at them after the first call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        assert isinstance(function, Kernel)
        self._kernel = function
        self.call: Callable[..., Any] = self._first_call

    def __reduce__(self) -> tuple[type["Repeated"], tuple[Kernel]]:
        return Repeated, (self._kernel,)

    def _first_call(self, *arguments: Any) -> Any:
        self.call = self._kernel.entry_for(arguments)
        return self.call(*arguments)


def _kinds_of(values: tuple[Any, ...]) -> Hashable:
    """Return a key that holds all that numba's types for these values depend on."""
    kinds: list[Any] = [getattr(values, "_fields", None)]
    for value in values:
        kind = type(value)
        if kind is np.ndarray:
            flags = value.flags.num & _LAYOUT_FLAGS
            kinds += value.dtype, value.ndim, flags & ~2 if flags & 1 else flags
        elif isinstance(value, tuple):
            kinds.append(_kinds_of(value))
        elif isinstance(value, np.ndarray):
            kinds.append(_kinds_of((value.view(np.ndarray),)))
        else:
            kinds.append(kind)
    return tuple(kinds)
