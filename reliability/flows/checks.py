"""Checks of arguments, each with a message that names the value at fault."""

import math
import sys
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import networkx as nx

from reliability.errors import ReliabilityError

FINITE = sys.float_info.max


def number(value: Any, name: str, owner: Any = None, *, most: float = math.inf) -> float:
    """`value` as a float from 0 to `most`. `owner` is the node or edge that carries it."""
    if isinstance(value, float | Real) and 0 <= float(value) <= most:
        return float(value)
    allowed = "a number from 0 to 1" if most == 1 else f"a {'finite ' * (most == FINITE)}number of at least 0"
    where = "" if owner is None else f" {owner!r}"
    raise ReliabilityError(f"{name}{where} must be {allowed}, not {value!r}")


def numbers(values: Any, name: str, *, most: float = FINITE) -> tuple[float, ...]:
    """One number or several, as a tuple that is not empty."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    found = tuple(number(value, name, most=most) for value in (values if several else [values]))
    if not found:
        raise ReliabilityError(f"at least one {name} is needed")
    return found


def count(value: Any, name: str, *, least: int = 0, most: float = math.inf) -> int:
    if isinstance(value, Integral) and least <= int(value) <= most:
        return int(value)
    allowed = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
    raise ReliabilityError(f"{name} must be a whole number {allowed}, not {value!r}")


def require_graph(graph: Any) -> None:
    if not isinstance(graph, nx.Graph):
        raise ReliabilityError(f"the network must be a networkx graph, not {type(graph).__name__}")
