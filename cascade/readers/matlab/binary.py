"""MAT-files of level 5, which MATLAB writes with -v6 and -v7.

`scipy.io.loadmat` is not used: one damaged byte can make it crash the whole process, and it unpacks
without a limit. Only what a case holds is decoded: real matrices, text, cell arrays and structs.
"""

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from cascade.errors import InputError
from cascade.readers.matlab.values import Value

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_ARRAYS = 5_000_000

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_UNREAD: list = []  # stands for any other kind of array


def read_variables(data: bytes, source: str) -> dict[str, Value]:
    """The variables of a MAT-file. A struct's fields have dotted names, such as `mpc.bus`."""
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError(
            f"{source}: this is no MAT-file of version 6 or 7 (7.3 is not read). Save the case with the "
            "option -v7, or as an .m file."
        )
    try:
        with np.errstate(all="ignore"):
            return _Decoder(order).variables(memoryview(data)[_HEADER_BYTES:])
    except (ValueError, struct.error, zlib.error, RecursionError) as error:
        raise InputError(f"{source}: the MAT-file is damaged, cut off or too large: {error}.") from None


class _Decoder:
    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes_left = MAX_UNPACKED_BYTES
        self._arrays_left = MAX_ARRAYS

    def variables(self, data: memoryview) -> dict[str, Value]:
        found: dict[str, Value] = {}
        for kind, content in self._elements(data):
            if kind == _COMPRESSED:
                kind, content = _next(self._elements(self._unpacked(content)))
            if kind != _MATRIX:
                raise ValueError("a variable is no array")
            name, value = self._array(content)
            if isinstance(value, dict):
                found |= {f"{name}.{key}": _UNREAD if isinstance(v, dict) else v for key, v in value.items()}
            else:
                found[name] = value
        return found

    def _unpacked(self, content: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(content, self._bytes_left + 1)
        self._spend(len(data))
        if not stream.eof:
            raise ValueError("a compressed variable is incomplete")
        return memoryview(data)

    def _spend(self, count: int) -> None:
        self._bytes_left -= count
        if self._bytes_left < 0:
            raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MB")

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """The type and content of each element. One of up to four bytes is packed into its tag."""
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            start, step = at + 8, 8 + size + (-size % 8 if kind != _COMPRESSED else 0)
            if kind >> 16:
                kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
            if start + size > min(len(data), at + step):
                raise ValueError("an element runs past its end")
            yield kind, data[start : start + size]
            at += step

    def _numbers(self, kind: int, content: memoryview) -> np.ndarray:
        if kind not in _NUMBER_TYPES:
            raise ValueError(f"{kind} is no type of number")
        stored = np.frombuffer(content, self._order + _NUMBER_TYPES[kind])
        self._spend(8 * stored.size - stored.nbytes)
        return stored.astype(float)

    def _whole_numbers(self, kind: int, content: memoryview) -> list[int]:
        numbers = self._numbers(kind, content)
        if not 0 < len(numbers) <= 32 or not ((numbers >= 0) & (numbers < 2**32)).all():
            raise ValueError("an array's header is not valid")
        return [int(number) for number in numbers]

    def _array(self, data: memoryview) -> tuple[str, Value | dict]:
        self._arrays_left -= 1
        if self._arrays_left < 0:
            raise ValueError(f"it holds more than {MAX_ARRAYS:,} arrays")
        if not len(data):
            return "", np.empty((0, 0))
        parts = self._elements(data)
        flags = self._whole_numbers(*_next(parts))[0]
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            return "", _UNREAD
        shape = self._whole_numbers(*_next(parts))
        name = bytes(_next(parts)[1]).decode("latin-1")
        if flags & _COMPLEX or len(shape) != 2:
            return name, _UNREAD
        if kind == _STRUCT:
            return name, self._fields(parts) if shape == [1, 1] else _UNREAD
        if kind == _CELL:
            cells = [self._array(content)[1] for _, content in parts]
            if len(cells) != shape[0] * shape[1]:
                raise ValueError("a cell array is incomplete")
            return name, [cells[row :: shape[0]] for row in range(shape[0] if cells else 0)]
        if kind == _CHAR:
            return name, self._text(*_next(parts), rows=shape[0])
        return name, self._numbers(*_next(parts)).reshape(shape, order="F")

    def _fields(self, parts: Iterator[tuple[int, memoryview]]) -> dict:
        width = max(self._whole_numbers(*_next(parts))[0], 1)
        names = bytes(_next(parts)[1]).decode("latin-1")
        return {
            names[at : at + width].partition("\0")[0]: self._array(_next(parts)[1])[1]
            for at in range(0, len(names), width)
        }

    def _text(self, kind: int, content: memoryview, *, rows: int) -> Value:
        """A string, or a column of cells for a matrix of characters."""
        encoding = _TEXT_TYPES.get(kind, "latin-1")
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self._order == "<" else "-be"
        text = bytes(content).decode(encoding, errors="replace")
        if rows > min(len(text), self._arrays_left) and rows > 1:
            return _UNREAD
        return text if rows <= 1 else [[text[row::rows]] for row in range(rows)]


def _next(parts: Iterator[tuple[int, memoryview]]) -> tuple[int, memoryview]:
    for part in parts:
        return part
    raise ValueError("an array is incomplete")
