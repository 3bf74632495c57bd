"""A short way from a kernel to LLVM's code, for what kernels mostly do: read and write an element of a vector.

numba goes through its general indexing for each, which takes a tenth of the time that a kernel needs to compile.
"""

from typing import Any

from numba import config, types
from numba.core import cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Lower(Lower):
    def lower_getitem(self, result_type: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._element(array, index)) is None:
            return super().lower_getitem(result_type, expression, array, index, signature)
        dtype = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, dtype, address)
        return self.context.cast(self.builder, value, dtype, result_type)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        dtype = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, dtype, self._cast_var(value, dtype), address)

    def _element(self, array: Any, index: Any) -> Any:
        """The address of `array[index]`, if that is one element of a contiguous vector."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        is_vector = type(kind) is types.Array and kind.ndim == 1 and kind.layout == "C" and kind.aligned
        if not (is_vector and isinstance(index_kind, types.Integer)) or config.BOUNDSCHECK:
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        vector, place = self.loadvar(array.name), self._cast_var(index, types.intp)
        if index_kind.signed:
            from_end = builder.add(place, builder.extract_value(model.get(builder, vector, "shape"), 0))
            place = builder.select(cgutils.is_neg_int(builder, place), from_end, place)
        return builder.gep(model.get(builder, vector, "data"), [place], inbounds=True)

    def alloca_lltype(self, name: str, layout: Any, datamodel: Any = None) -> Any:
        """numba has LLVM measure each variable, which only a debugger needs."""
        if self.flags.debuginfo:
            return super().alloca_lltype(name, layout, datamodel)
        return cgutils.alloca_once(self.builder, layout, name=name)


@register_pass(mutates_CFG=True, analysis_only=False)
class KernelLowering(NativeLowering):
    """Takes the place of `NativeLowering` in a pipeline."""

    _name = "kernel_lowering"
    lowering_class = _Lower
