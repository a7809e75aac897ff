"""Defines the placeholders that `jit` leaves in a module in place of functions, for the compiler to find."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any

from tagkit.runtime.records import record


@record
class Operation:
    """Stands for the function of this name in `vector_code`."""

    name: str


class Inline:
    """Holds a function that is compiled into the kernels that call it."""

    is_called_from_python = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        update_wrapper(self, function)  # type: ignore[arg-type]

    def __reduce__(self) -> str:
        return self.function.__qualname__
