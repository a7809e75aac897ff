"""Runs a kernel as plain Python when its input is too small to repay loading machine code."""

import sys
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from tagkit.runtime.declarations import Inline

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Bytes of input that Python gets through in the time it takes to load the linker, or just one more kernel.
WORTH_LINKING = 200_000
WORTH_A_KERNEL = 2_000
CHARACTER_COST = 8  # in those bytes, of a character in the kernels that split text
SMALL_CALLS = 5  # many small inputs add up to a large one

_bytes_seen = Counter[str]()


class _Helper(Inline):
    """Holds a function that is compiled into the kernels that call it, and that Python can call too."""

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def helper(function: Function) -> Function:
    """Let a kernel call a function, whether or not the kernel is compiled."""
    return cast(Function, _Helper(function))


def run_sized(function: Callable[..., Result], size: int, *arguments: Any) -> Result:
    """Call a kernel that calls only helpers, and whose work is proportional to `size`."""
    worth = WORTH_A_KERNEL if "tagkit.runtime.jit" in sys.modules else WORTH_LINKING
    _bytes_seen[function.__name__] += size
    if size > worth or _bytes_seen[function.__name__] > SMALL_CALLS * worth:
        result: Result = _compiled(function)(*arguments)
        return result
    # Memory views give Python integers, which are much quicker than numpy's scalars.
    return function(*(value.data if isinstance(value, np.ndarray) else value for value in arguments))


@cache
def _compiled(function: Callable[..., Any]) -> Any:
    from tagkit.runtime.jit import kernel

    return kernel(function)
