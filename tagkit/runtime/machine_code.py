"""Runs a kernel's machine code without importing numba.

The code holds numba's own wrapper, which takes Python's objects. It needs only LLVM's linker and two of numba's small
C modules: one with the helpers that the wrapper calls, and one that makes a Python function of an address.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

_C_MODULES = ("numba._helperlib", "numba._dynfunc")


class MachineCode(NamedTuple):
    object_file: bytes
    entry: str  # the names of symbols in it
    environment: str
    needs: list[str]  # those that it does not define


def linked(code: MachineCode, name: str) -> Callable[..., Any] | None:
    """Link machine code into a Python function. Return None if this process lacks anything that the code needs."""
    try:
        llvm, functions, machine_for = _linker()
    except (ImportError, OSError, AttributeError):
        return None
    if not all(map(llvm.address_of_symbol, code.needs)):  # the linker would end the process
        return None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine_for())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    entry, slot = engine.get_function_address(code.entry), engine.get_global_value_address(code.environment)
    if not entry:
        return None
    environment = functions.Environment({})
    if slot:
        ctypes.c_void_p.from_address(slot).value = id(environment)
    function: Callable[..., Any] = functions.make_function(sys.modules[__name__], name, "", entry, environment, engine)
    return function


@cache
def build() -> str:
    """Describe all that machine code depends on beside its source: the processor, the tools, and numba's settings."""
    import llvmlite
    import numpy
    from llvmlite import binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    files = [_numba_folder() / "_version.py", Path(".numba_config.yaml")]
    texts = [file.read_bytes() for file in files if file.is_file()]
    settings = sorted(
        item for item in os.environ.items() if item[0].startswith("NUMBA_") and item[0] != "NUMBA_CACHE_DIR"
    )
    tools = sys.version, llvmlite.__version__, numpy.__version__.partition(".")[0], texts
    return repr((llvm.get_process_triple(), llvm.get_host_cpu_name(), features, tools, settings))


def _numba_folder() -> Path:
    spec = find_spec("numba")
    if spec is None or spec.origin is None:
        raise ImportError("numba is not installed")
    return Path(spec.origin).parent


@cache
def _linker() -> tuple[Any, Any, Callable[[], Any]]:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    helpers, functions = map(_c_module, _C_MODULES)
    for name, address in helpers.c_helpers.items():
        llvm.add_symbol(f"numba_{name}", address)
    for name, address in functions.c_helpers.items():
        llvm.add_symbol(name, address)
    llvm.add_symbol("_Py_NoneStruct", id(None))
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # Making an engine also lets the linker see the symbols of the process, such as Python's own.
    llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.create_target_machine(jit=True))
    return llvm, functions, lambda: target.create_target_machine(jit=True)


def _c_module(name: str) -> Any:
    """Import one of numba's C modules without running its package's __init__."""
    if name in sys.modules:
        return sys.modules[name]
    spec = PathFinder.find_spec(name, [str(_numba_folder())])
    if spec is None or spec.loader is None:
        raise ImportError(name)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # so that numba, if it is imported later, makes it an attribute as usual
    return module
