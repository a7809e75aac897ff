"""Shortens numba's way from a function to machine code, by leaving out work that kernels do not need.

numba optimises each function three times, and makes machine code even for one that is only ever inlined. Here a
kernel is optimised once, together with all that it calls. This relies on numba's private names, so `compiler` uses
numba's own pipeline if anything here fails.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Passes for closures, `with`, expressions over whole arrays, and the inlining of numba's own code.
_NEEDLESS = {"InlineClosureLikes", "WithLifting", "NopythonRewrites", "InlineInlinables", "InlineOverloads"}


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Holds a kernel's LLVM module, and runs one round of optimisation on it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if hasattr(self._codegen, "_pass_builder"):
            passes = self._codegen._pass_builder()
            passes.getModulePassManager().run(self._final_module, passes)
        else:  # numba 0.61 has LLVM's older pass manager
            super()._optimize_final_module()


class _InlineLibrary(_KernelLibrary):
    """Holds an inlined function's LLVM module as it was written, for kernels to link."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_InlineLibrary":
        """Stand in for the code generator, which would write an environment's address into code that is not there."""
        return self

    def set_env(self, name: str, environment: object) -> None:
        pass


class _Pipeline(Compiler):  # type: ignore[misc]
    """Runs numba's passes, less those for features that kernels lack, into one of the libraries above."""

    def define_pipelines(self) -> Any:
        state = self.state
        library = _InlineLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _NEEDLESS]
            pipeline.finalize()
        return pipelines


def njit(function: Callable[..., Any], **options: Any) -> Any:
    """Return numba's dispatcher for a function, which compiles it by the shorter way."""
    dispatcher = numba.njit(function, pipeline_class=_Pipeline, **options)
    template_for = dispatcher.get_call_template

    def without_constants(kinds: Any, keywords: Any) -> Any:
        """Compile once for all constants of a type. LLVM folds them after inlining."""
        return template_for(tuple(map(numba.types.unliteral, kinds)), keywords)

    dispatcher.get_call_template = without_constants
    return dispatcher
