"""Has numba compile a kernel. Nothing else imports numba, apart from `vector_code` and `quick_pipeline`."""

from collections.abc import Callable
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

import numba

from tagkit.runtime import vector_code
from tagkit.runtime.declarations import Inline, Operation
from tagkit.runtime.machine_code import MachineCode

numba.config.DISABLE_JIT = False  # kernels use vectors that only the compiler has

Jit = Callable[..., Any]  # makes numba's dispatcher for a function

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(kernel: Inline, arguments: tuple[Any, ...]) -> tuple[Callable[..., Any], MachineCode | None]:
    """Compile a kernel for arguments of these types. Also return its machine code, if numba lets that be read."""
    signature = tuple(map(numba.typeof, arguments))
    try:
        from tagkit.runtime import quick_pipeline

        result = _result(kernel, signature, quick_pipeline.njit)
    except Exception:  # numba has moved its private names; a fault of the kernel's own is raised again below
        result = _result(kernel, signature, numba.njit)
    try:
        return result.entry_point, _machine_code(result)
    except AttributeError:  # numba has moved its private names; the kernel still runs, but cannot be kept
        return result.entry_point, None


def _result(kernel: Inline, signature: tuple[Any, ...], njit: Jit) -> Any:
    dispatcher = _dispatcher(kernel, njit)
    dispatcher.compile(signature)
    return dispatcher.overloads[signature]


def _machine_code(result: Any) -> MachineCode:
    module, names = result.library._final_module, result.fndesc
    needs = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
    needs = [name for name in needs if not name.startswith("llvm.")]
    return MachineCode(result.library._get_compiled_object(), names.llvm_cpython_wrapper_name, names.env_name, needs)


@cache
def _dispatcher(declared: Inline, njit: Jit) -> Any:
    """Return numba's dispatcher for a copy of the function, whose kernels and operations are numba's own objects."""
    function = declared.function
    names, known = function.__code__.co_names, function.__globals__
    scope = known | {name: _for_numba(known[name], names, njit) for name in names if name in known}
    copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__)
    if declared.is_called_from_python:
        return njit(copy, **_OPTIONS)
    return njit(copy, **_OPTIONS, no_cpython_wrapper=True, forceinline=True)


def _for_numba(value: Any, names: tuple[str, ...], njit: Jit) -> Any:
    if isinstance(value, Inline):
        return _dispatcher(value, njit)
    if isinstance(value, Operation):
        return getattr(vector_code, value.name)
    if isinstance(value, ModuleType) and value.__name__.startswith("tagkit."):
        module = ModuleType(value.__name__)
        vars(module).update({name: _for_numba(vars(value)[name], (), njit) for name in names if name in vars(value)})
        return module
    return value
