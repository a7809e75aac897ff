"""Runs a kernel's machine code without importing numba.

The code holds numba's own wrapper, which takes Python's objects. It needs only a linker and two of numba's small
C modules: one with the helpers that the wrapper calls, and one that makes a Python function of an address.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from tagkit.runtime import elf

_C_MODULES = ("numba._helperlib", "numba._dynfunc")
# These settings of numba's change no machine code.
_IRRELEVANT = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER", "NUMBA_DISABLE_JIT")


class MachineCode(NamedTuple):
    object_file: bytes
    entry: str  # the names of symbols in it
    environment: str
    needs: list[str]  # those that it does not define


def linked(code: MachineCode, name: str) -> Callable[..., Any] | None:
    """Return a Python function that runs the code, or None if this process lacks anything that it needs."""
    try:
        functions = _c_modules()[1]
        environment = functions.Environment({})
        found = _link_directly(code, id(environment)) or _link_with_llvm(code, id(environment))
    except (ImportError, OSError, AttributeError):
        return None
    if found is None:
        return None
    entry, owner = found
    function: Callable[..., Any] = functions.make_function(sys.modules[__name__], name, "", entry, environment, owner)
    return function


def _link_directly(code: MachineCode, environment: int) -> tuple[int, object] | None:
    """Return the entry's address and the owner of its memory, if the object file is of the kind that `elf` loads."""
    image = elf.loaded(code.object_file, _address_of, {code.environment: environment})
    return (image.addresses[code.entry], image) if image else None


def _link_with_llvm(code: MachineCode, environment: int) -> tuple[int, object] | None:
    """Return the entry's address and the owner of its memory, or None if a symbol is missing."""
    llvm, target = _llvm()
    if not all(map(llvm.address_of_symbol, code.needs)):  # the linker would end the process
        return None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.create_target_machine(jit=True))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    if slot := engine.get_global_value_address(code.environment):
        ctypes.c_void_p.from_address(slot).value = environment
    entry = engine.get_function_address(code.entry)
    return (entry, engine) if entry else None


@cache
def build() -> str:
    """Describe all that machine code depends on beside its source: the processor, the tools, and numba's settings."""
    import llvmlite
    import numpy

    files = [_numba_folder() / "_version.py", Path(".numba_config.yaml")]
    texts = [file.read_bytes() for file in files if file.is_file()]
    settings = sorted(
        item for item in os.environ.items() if item[0].startswith("NUMBA_") and item[0] not in _IRRELEVANT
    )
    return repr((processor(), sys.version, llvmlite.__version__, numpy.__version__.partition(".")[0], texts, settings))


def processor() -> list[str]:
    """Name the processor and its features: as Linux lists them for x86, since that is quick, or else as LLVM does."""
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as file:
        lines = takewhile(str.strip, file)  # those of the first core
        named = [line for line in lines if line.startswith(("model", "cpu family", "flags"))]
        if sys.platform == "linux" and any(line.startswith("flags") for line in named):
            return [os.uname().machine, str(sys.maxsize), *named]
    from llvmlite import binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return [llvm.get_process_triple(), llvm.get_host_cpu_name(), features]


@cache
def _address_of(symbol: str) -> int | None:
    """Return the address of one of numba's helpers, or of a symbol of this process, such as Python's own."""
    if symbol in _helpers():
        return _helpers()[symbol]
    try:
        return ctypes.cast(ctypes.pythonapi[symbol], ctypes.c_void_p).value
    except AttributeError:
        return None


@cache
def _helpers() -> dict[str, int]:
    helpers, functions = _c_modules()
    prefixed = {f"numba_{name}": address for name, address in helpers.c_helpers.items()}
    return {**prefixed, **functions.c_helpers, "_Py_NoneStruct": id(None)}


@cache
def _c_modules() -> list[Any]:
    return list(map(_c_module, _C_MODULES))


@cache
def _llvm() -> tuple[Any, Any]:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name, address in _helpers().items():
        llvm.add_symbol(name, address)
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # Making an engine also lets the linker see the symbols of the process, such as Python's own.
    llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.create_target_machine(jit=True))
    return llvm, target


def _numba_folder() -> Path:
    spec = find_spec("numba")
    if spec is None or spec.origin is None:
        raise ImportError("numba is not installed")
    return Path(spec.origin).parent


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
