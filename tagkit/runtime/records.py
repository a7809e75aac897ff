"""Declares unchanging dataclasses that take a third of the usual time to define, which is much of a short run.

`dataclass` compiles six methods for each frozen class. These compile only `__init__`, share the others, and leave it to
the type checker to see that no field is assigned. Public classes are ordinary frozen dataclasses instead.
"""

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def identity_record(cls: Class) -> Class:
    """Make a dataclass whose instances are each equal only to themselves, as suits those that hold arrays."""
    dataclass(cls, eq=False, repr=False)
    if "__repr__" not in vars(cls):
        cls.__repr__ = _describe  # type: ignore[method-assign,assignment]
    return cls


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(cls: Class) -> Class:
    """Make a dataclass whose instances are equal when their fields are."""
    values_of = attrgetter("__class__", *(each.name for each in fields(identity_record(cls)) if each.compare))

    def equal(self: Any, other: Any) -> bool:
        return type(self) is type(other) and values_of(self) == values_of(other)

    cls.__eq__ = equal  # type: ignore[method-assign,assignment]
    cls.__hash__ = lambda self: hash(values_of(self))  # type: ignore[method-assign,assignment,misc]
    return cls


def _describe(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__name__}({', '.join(shown)})"
