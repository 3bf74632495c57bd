"""numba's compiler without the work that it repeats.

numba optimises each function and generates its machine code, and does both again in every kernel that calls it. Here
only a kernel that Python calls is optimised in full, together with all that it calls.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder, Flags
from numba.core.errors import TypingError
from numba.core.typed_passes import NativeLowering

from reliability.lowering import KernelLowering

# These look for what no kernel has: closures, comprehensions, `with` blocks and literal arguments. One fuses the loops
# of array expressions, which no inner loop has.
_UNUSED_PASSES = {
    "find_literally",
    "inline_closure_likes",
    "inline_inlinables",
    "literal_unroll",
    "LiteralPropagation",
    "make_function_op_code_to_jit_function",
    "nopython_rewrites",
    "with_lifting",
}
_SCALARS = (types.Number, types.Boolean, types.Omitted)  # the last is how numba passes a constant float
_SIGNATURES: dict[tuple[Any, ...], Any] = {}  # by operator and argument types; a text says why there is none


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


@contextmanager
def _remembering_operators() -> Iterator[None]:
    """numba types each `+` or `<` of two numbers several times, and tries every rule anew. It compiles under a lock."""
    resolve = types.Function.get_call_type

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        is_operator = getattr(function.typing_key, "__module__", None) == "_operator"
        if keywords or not (is_operator and all(isinstance(each, _SCALARS) for each in arguments)):
            return resolve(function, context, arguments, keywords)
        if (found := _SIGNATURES.get(key := (function, *arguments))) is None:
            try:
                found = resolve(function, context, arguments, keywords)
            except TypingError as error:
                found = str(error)
            _SIGNATURES[key] = found
        if isinstance(found, str):
            raise TypingError(found)
        return found

    types.Function.get_call_type = remembered
    try:
        yield
    finally:
        types.Function.get_call_type = resolve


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
        with _remembering_operators():
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (KernelLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
            if step.name() not in _UNUSED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class InnerCompiler(KernelCompiler):
    """For a function that only kernels call."""

    _library = _InnerLibrary
