"""Tables whose fields are declared once, as a class, so that numba, mypy and an editor all see them.

A kernel reads a row, `node.voltage`; Python reads a column, `nodes["voltage"]`. The memory is laid out by column, so
a walk over a large grid loads only the fields that it uses.
"""

import struct
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Generic, Self, TypeVar, cast, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

from cascade.flow.row_access import TableType

Int8 = Annotated[int, np.int8]
Int32 = Annotated[int, np.int32]
Indices = NDArray[Any]  # of any integer type
Bytes = NDArray[np.uint8]

_CACHE_LINE = 64


class Row:
    """A subclass declares the fields of a table, after those that it inherits. It is never instantiated."""


R = TypeVar("R", bound=Row, covariant=True)


def fields(row: type) -> dict[str, np.dtype[Any]]:
    return _fields(row)


@cache
def _fields(row: type) -> dict[str, np.dtype[Any]]:
    hints = get_type_hints(row, include_extras=True)
    return {name: np.dtype(getattr(kind, "__metadata__", [kind])[0]) for name, kind in hints.items()}


@cache
def _table_type(row: type) -> TableType:
    return TableType(row.__name__, fields(row))


def aligned_bytes(count: int) -> Bytes:
    """Zeros that begin at a line of the processor's cache."""
    memory = np.zeros(count + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:count]


class Table(Generic[R]):
    """So many rows of zeros, or a copy of another table's `memory`."""

    def __init__(self, row: type[R], count: int, memory: Bytes | None = None) -> None:
        self.row, self._count, self._starts = row, count, [0]
        for dtype in fields(row).values():
            self._starts.append(self._starts[-1] - (-count * dtype.itemsize // _CACHE_LINE) * _CACHE_LINE)
        self.memory = aligned_bytes(self._starts[-1])
        if memory is not None:
            self.memory[:] = memory
        places = zip(fields(row).items(), self._starts, strict=False)
        self._columns = {name: np.ndarray(count, dtype, self.memory, start) for (name, dtype), start in places}
        address = self.memory.ctypes.data
        self._memory = struct.pack(f"{len(self._starts)}q", count, *(address + start for start in self._starts[:-1]))
        self._numba_type_ = _table_type(cast(type, row))

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.row, self._count, self.memory)

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, key: int | np.integer[Any]) -> R: ...
    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...
    def __getitem__(self, key: Any) -> Any:
        """A column by its name. Only a kernel can ask for a row."""
        return self._columns[key]

    def __setitem__(self, field: str, value: Any) -> None:
        self._columns[field][:] = value

    if TYPE_CHECKING:

        def __iter__(self) -> Iterator[R]: ...

    def take(self, rows: Indices) -> Self:
        """A copy of these rows."""
        taken = type(self)(self.row, len(rows))
        for name, column in self._columns.items():
            taken[name] = column[rows]
        return taken

    def part(self, base: type[Row]) -> Bytes:
        """The memory of the fields that the row inherits from this class."""
        return self.memory[: self._starts[len(fields(base))]]
