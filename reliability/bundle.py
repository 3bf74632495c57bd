"""A set of named arrays that a kernel takes as one pointer.

numba passes a named tuple of arrays as some seven numbers for each array. With twenty arrays, that is most of the
time of a short call, and most of the time that it takes to compile one.
"""

import copy
import ctypes
import struct
import zlib
from collections.abc import Sequence
from functools import cache
from typing import Any, Self, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

_NO_BYTES = ctypes.c_char * 0


class Bundle:
    """The base of a frozen dataclass whose fields are arrays, floats, and objects that have a `_memory` as it has.

    A kernel reads the fields and may write into the arrays, but must not return one of them.
    """

    __dataclass_fields__: Any

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has other addresses."""
        return type(self), tuple(self._values())

    @classmethod
    def of_parts(cls, array: np.ndarray, ends: Sequence[int]) -> Self:
        """The fields are consecutive parts of a vector. This takes a third of the constructor's time."""
        bundle, address, size = object.__new__(cls), _address(array), array.itemsize
        words: list[int] = []
        fields, start = vars(bundle), 0
        for name, end in zip(cls.__dataclass_fields__, ends, strict=True):
            fields[name] = array[start:end]
            words += 0, 0, end - start, size, address + start * size, end - start, size
            start = end
        bundle._lay_out(words, _type_of_parts(cast(type, cls), array.dtype))
        return bundle

    def copied(self) -> Self:
        """With copies of the arrays."""
        return type(self)(*map(copy.copy, self._values()))

    def _values(self) -> list[Any]:
        return [getattr(self, name) for name in self.__dataclass_fields__]

    def __post_init__(self) -> None:
        """Lays the fields out as numba does. For an array: no owner, no Python object, then as in `_arraystruct.h`."""
        words: list[int] = []
        kinds: list[Any] = []
        for value in self._values():
            if isinstance(value, np.ndarray):
                words += (0, 0, value.size, value.itemsize, _address(value), *value.shape, *value.strides)
                kinds.append((value.dtype, value.ndim))
            elif hasattr(value, "_memory"):
                words.append(ctypes.cast(value._memory, ctypes.c_void_p).value or 0)
                kinds.append(value._numba_type_)
            else:
                words += struct.unpack("q", struct.pack("d", value))
                kinds.append(types.float64)
        self._lay_out(words, _bundle_type(cast(type, type(self)), *kinds))

    def _lay_out(self, words: list[int], kind: "_BundleType") -> None:
        vars(self).update(_memory=struct.pack(f"{len(words)}q", *words), _numba_type_=kind)


def _address(array: np.ndarray) -> int:
    """`from_buffer` refuses an array that is not contiguous and writable."""
    return ctypes.addressof(_NO_BYTES.from_buffer(array))  # type: ignore[arg-type]


class _BundleType(types.Type):
    def __init__(self, title: str, members: dict[str, types.Type]) -> None:
        self.title, self.members = title, members
        super().__init__(f"{title}({', '.join(f'{name}: {kind}' for name, kind in members.items())})")

    def offset(self, name: str) -> int:
        """Where a field starts in `Bundle._memory`, in bytes."""
        earlier = list(self.members.values())[: list(self.members).index(name)]
        return 8 * sum(5 + 2 * kind.ndim if isinstance(kind, types.Array) else 1 for kind in earlier)

    @property
    def mangling_args(self) -> tuple[str, tuple[str]]:
        return self.title, (f"{zlib.crc32(self.name.encode()):x}",)


@cache
def _bundle_type(bundle: type[Bundle], *kinds: tuple[np.dtype[Any], int] | types.Type) -> _BundleType:
    members = [types.Array(numba.from_dtype(kind[0]), kind[1], "C") if type(kind) is tuple else kind for kind in kinds]
    return _BundleType(bundle.__name__, dict(zip(bundle.__dataclass_fields__, members, strict=True)))


@cache
def _type_of_parts(bundle: type[Bundle], dtype: np.dtype[Any]) -> _BundleType:
    return _bundle_type(cast(type, bundle), *[(dtype, 1)] * len(bundle.__dataclass_fields__))


register_model(_BundleType)(models.OpaqueModel)


@unbox(_BundleType)
def unbox_memory(kind: types.Type, bundle: Any, c: Any) -> NativeValue:
    memory = c.pyapi.object_getattr_string(bundle, "_memory")
    failed, address = cgutils.is_null(c.builder, memory), cgutils.alloca_once(c.builder, cgutils.voidptr_t)
    with c.builder.if_then(c.builder.not_(failed)):
        c.builder.store(c.pyapi.bytes_as_string(memory), address)
        c.pyapi.decref(memory)  # the bundle keeps it
    return NativeValue(c.builder.load(address), is_error=failed)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> types.Type | None:
        return kind.members.get(name)


@lower_getattr_generic(_BundleType)
def _field(context: Any, builder: Any, kind: _BundleType, address: Any, name: str) -> Any:
    value = constant_at(builder, address, kind.offset(name), context.get_value_type(kind.members[name]))
    return impl_ret_borrowed(context, builder, kind.members[name], value)


def constant_at(builder: Any, address: Any, offset: int, layout: Any) -> Any:
    """Loads a value that no kernel changes, so that loops read it only once."""
    place = builder.gep(address, [cgutils.intp_t(offset)], inbounds=True)
    value = builder.load(builder.bitcast(place, layout.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
