"""numba's compiler without the work that it repeats.

numba optimises each function and generates its machine code, and does both again in every kernel that calls it. Here
only a kernel that Python calls is optimised in full, together with all that it calls.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags


class _Flags(Flags):
    """The options of a compilation. numba looks up the typing of each operator by a copy of them.

    Its own hash is the same for all options, and its comparison reads them one by one.
    """

    def copy(self) -> "_Flags":
        """Entries from Python are left out, so that all kernels share one compiled `max` or `np.empty`."""
        copied = _Flags(self)
        copied.no_cpython_wrapper = copied.no_cfunc_wrapper = True
        return copied

    @cached_property
    def _key(self) -> str:
        return str(self.summary())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._key == other._key


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module include these."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """One pass in place of numba's two. No loop is unrolled, since a sparse row has only a few entries."""
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _InnerLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel that this is linked into is optimised as a whole."""

    def _finalize_specific(self) -> None:
        """Keeps a copy of the code for linking. LLVM generates no machine code for what is available elsewhere."""
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class KernelCompiler(Compiler):
    """For a function that Python calls."""

    _library: type = _KernelLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags, state.library = (
            _Flags(state.flags),
            self._library(state.targetctx.codegen(), function.__qualname__),
        )
        state.library.enable_object_caching()
        return super().compile_extra(function)


class InnerCompiler(KernelCompiler):
    """For a function that only kernels call."""

    _library = _InnerLibrary
