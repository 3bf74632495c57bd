"""What lets a kernel read and write a `Table` row by row.

A table is a pointer to its length and the addresses of its columns. A row is that pointer with an index, which
must not be negative.
"""

import operator
import zlib
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from reliability.bundle import constant_at, unbox_memory


class _RowType(types.Type):
    def __init__(self, title: str, fields: dict[str, np.dtype[Any]]) -> None:
        self.fields = {name: numba.from_dtype(dtype) for name, dtype in fields.items()}
        super().__init__(f"{title}_{zlib.crc32(str(self.fields).encode()):x}")


class _RowsType(types.SimpleIteratorType):
    def __init__(self, row: _RowType) -> None:
        super().__init__(f"Rows_{row}", row)


class TableType(types.SimpleIterableType):
    def __init__(self, title: str, fields: dict[str, np.dtype[Any]]) -> None:
        self.row = _RowType(title, fields)
        super().__init__(f"Table_{self.row}", _RowsType(self.row))


register_model(TableType)(models.OpaqueModel)
unbox(TableType)(unbox_memory)


@register_model(_RowType)
def _row_model(manager: Any, kind: _RowType) -> Any:
    return models.StructModel(manager, kind, [("table", types.voidptr), ("index", types.intp)])


@register_model(_RowsType)
def _rows_model(manager: Any, kind: _RowsType) -> Any:
    return models.StructModel(manager, kind, [("table", types.voidptr), ("next", types.EphemeralPointer(types.intp))])


@infer_global(operator.getitem)
class _GetRow(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        table, index = arguments
        if isinstance(table, TableType) and isinstance(index, types.Integer):
            return signature(table.row, table, types.intp)
        return None


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        return signature(types.intp, *arguments) if isinstance(arguments[0], TableType) else None


@infer_getattr
class _Fields(AttributeTemplate):
    key = _RowType

    def generic_resolve(self, kind: _RowType, name: str) -> types.Type | None:
        return kind.fields.get(name)


@lower_builtin(operator.getitem, TableType, types.intp)
def _row(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, arguments)


@lower_builtin(len, TableType)
def _length(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return constant_at(builder, arguments[0], 0, cgutils.intp_t)


@lower_builtin("getiter", TableType)
def _rows(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [arguments[0], cgutils.alloca_once_value(builder, cgutils.intp_t(0))])


@lower_builtin("iternext", _RowsType)
@iternext_impl(RefType.UNTRACKED)
def _next_row(context: Any, builder: Any, _: Any, arguments: Any, result: Any) -> None:
    table, counter = cgutils.unpack_tuple(builder, arguments[0], 2)
    index = builder.load(counter)
    builder.store(builder.add(index, index.type(1)), counter)
    result.set_valid(builder.icmp_signed("<", index, _length(context, builder, None, [table])))
    result.yield_(_row(context, builder, None, [table, index]))


def _address(context: Any, builder: Any, kind: _RowType, row: Any, name: str) -> Any:
    table, index = cgutils.unpack_tuple(builder, row, 2)
    pointer = context.get_data_type(kind.fields[name]).as_pointer()
    return builder.gep(constant_at(builder, table, 8 + 8 * list(kind.fields).index(name), pointer), [index])


@lower_getattr_generic(_RowType)
def _read(context: Any, builder: Any, kind: _RowType, row: Any, name: str) -> Any:
    return context.unpack_value(builder, kind.fields[name], _address(context, builder, kind, row, name))


@lower_setattr_generic(_RowType)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (row, value) = signature.args, arguments
    value = context.cast(builder, value, given, kind.fields[name])
    context.pack_value(builder, kind.fields[name], value, _address(context, builder, kind, row, name))
