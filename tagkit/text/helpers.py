"""Declares the helpers of those kernels that `run_sized` may also run as plain Python."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from tagkit.runtime.declarations import Inline

Function = TypeVar("Function", bound=Callable[..., Any])

# What a character of these kernels costs in Python, in the bytes by which `run_sized` measures work.
CHARACTER_COST = 8


class _Helper(Inline):
    """Holds a function that is compiled into the kernels that call it, and that Python can call too."""

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def helper(function: Function) -> Function:
    """Let a kernel call a function, whether or not the kernel is compiled."""
    return cast(Function, _Helper(function))
