"""MATLAB's arithmetic on real matrices. Each function raises ValueError with the cause."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[Any]  # always two-dimensional: floats, or booleans from a comparison
Value: TypeAlias = Matrix | str | list[list[Any]]  # a cell array is a list of rows

CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
_OPERATORS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "<": np.less,
    ">": np.greater,
}


def scalar(number: float) -> Matrix:
    return np.full((1, 1), float(number))


def matrix(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise ValueError("text or a cell array stands where a number is needed")
    return value


def number(value: Value) -> float:
    if matrix(value).size != 1:
        raise ValueError("a matrix stands where one number is needed")
    return float(matrix(value).item())


def transposed(value: Value) -> Value:
    if isinstance(value, list):
        return [list(column) for column in zip(*value, strict=False)]
    return matrix(value).T


def combine(operator: str, first: Value, second: Value) -> Matrix:
    """An operator, element by element. Matrix products and inverses have no place in a case file."""
    left, right = matrix(first).astype(float), matrix(second).astype(float)
    one, other = left.size == 1, right.size == 1
    if not {"*": one or other, "/": other, "^": one and other}.get(operator, True):
        raise ValueError(f"'{operator}' between matrices is not read; '.{operator}' is")
    if not (one or other or left.shape == right.shape):
        raise ValueError(f"the two sides of '{operator}' differ in size")
    return _OPERATORS[operator.lstrip(".")](left, right)


def selection(table: Matrix, subscripts: list[Value | None]) -> tuple[Matrix, ...]:
    """The numpy index for MATLAB's (rows, columns), where None is a colon."""
    if len(subscripts) == 1 and 1 in table.shape:
        subscripts = [None, subscripts[0]] if table.shape[0] == 1 else [subscripts[0], None]
    if len(subscripts) != 2:
        raise ValueError("a matrix is read with two subscripts, row and column")
    return np.ix_(*map(_positions, subscripts, table.shape))


def _positions(subscript: Value | None, count: int) -> Matrix:
    if subscript is None:
        return np.arange(count)
    wanted = matrix(subscript).ravel(order="F")
    if wanted.dtype == bool:
        wanted = np.flatnonzero(wanted) + 1
    bad = ~((wanted >= 1) & (wanted <= count) & (wanted % 1 == 0))
    if bad.any():
        raise ValueError(f"the subscript {wanted[bad][0]:g} is outside 1 to {count}")
    return wanted.astype(int) - 1
