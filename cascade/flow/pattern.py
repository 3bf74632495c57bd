"""The symbolic factorisation: one sparsity pattern that serves every topology of a grid.

An outage only zeroes entries, and a PV bus only turns a row into an identity row. So the fill of
the intact grid is found once.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol, cast

import numpy as np

from cascade.flow.records import Indices, Row, aligned_bytes, fields
from cascade.flow.state import State
from cascade.grid.grid import Bools, Complexes
from cascade.grid.ordering import eliminate
from reliability.bundle import Bundle

TOLERANCE_PU = 1e-8

_INDEX = np.uint32  # unsigned, which spares the kernels numba's test for a negative index


class Block(Row):
    """A 2x2 block [[a, b], [c, d]], with its entries in the order that `blocks.py` works in."""

    a: float
    d: float
    c: float
    b: float


class Blocks(Protocol):
    """A numpy record array of blocks, none of which straddles two lines of the processor's cache."""

    def __getitem__(self, index: int | np.integer[Any]) -> Block: ...


def _zero_blocks(count: int) -> Blocks:
    dtype = np.dtype(list(fields(Block).items()), align=True)
    return cast(Blocks, aligned_bytes(count * dtype.itemsize).view(dtype))


@dataclass(frozen=True, eq=False)
class Factors(Bundle):
    """The admittance matrix and the block LU factors of the Jacobian, with the space to work in.

    Each sparse matrix is in compressed rows: the entries of row i run from `start[i]` to `start[i + 1]`.
    """

    y_start: Indices
    y_column: Indices
    lower_start: Indices
    lower_column: Indices
    upper_start: Indices
    upper_column: Indices
    branch_entry: Indices  # each branch's four admittance entries
    y: Complexes
    new_y: Complexes  # the rows that are being assembled
    lower: Blocks  # L, left of its diagonal
    pivots: Blocks  # the inverse of the diagonal of L
    upper: Blocks  # U, right of its unit diagonal
    row: Blocks  # by column: the row that is being factored, and otherwise zeros
    bus_type: Indices  # as it was when the row was factored
    outdated: Bools  # rows to factor again before the next step
    refactored: Bools  # rows that the present solve has factored
    changed: Bools  # rows that may differ from those of phase 0, in y or in the factors
    span_count: Indices  # one number: how many ranges of consecutive nodes cover the island that is being solved
    span_start: Indices
    span_end: Indices
    inside: Bools  # by node of those spans: whether it belongs to the island
    injection: Complexes
    participation: Complexes  # how the injections take up one more unit of losses; the real parts add up to 1
    delivery: Complexes  # the active power that reaches the slack bus from a unit of P, and of Q, injected here
    voltage: Complexes
    last_voltage: Complexes
    power: Complexes  # V conj(Y V)
    step: Complexes  # (P, Q) mismatch on entry to a substitution, (angle, log magnitude) after it
    tolerance_pu: float  # of the largest mismatch

    def arrays(self) -> list[Any]:
        """What a solve leaves behind for the next, in the order in which `restore_rows` takes it."""
        return [self.y, self.lower, self.pivots, self.upper, self.bus_type, self.outdated, self.changed]


def analyse(state: State) -> Factors:
    size = len(state.nodes)
    pattern = _pattern(size, *(state.branches[end].astype(np.int64).tobytes() for end in ("from_node", "to_node")))
    return Factors(
        **pattern,
        y=np.zeros(len(pattern["y_column"]), complex),
        new_y=np.zeros(len(pattern["y_column"]), complex),
        lower=_zero_blocks(len(pattern["lower_column"])),
        pivots=_zero_blocks(size),
        upper=_zero_blocks(len(pattern["upper_column"])),
        row=_zero_blocks(size),
        bus_type=np.zeros(size, np.int8),
        outdated=np.ones(size, bool),
        refactored=np.zeros(size, bool),
        changed=np.ones(size, bool),
        span_count=np.zeros(1, _INDEX),
        span_start=np.zeros(size, _INDEX),
        span_end=np.zeros(size, _INDEX),
        inside=np.zeros(size, bool),
        injection=np.zeros(size, complex),
        participation=np.zeros(size, complex),
        delivery=np.ones(size, complex),
        voltage=np.zeros(size, complex),
        last_voltage=np.zeros(size, complex),
        power=np.zeros(size, complex),
        step=np.zeros(size, complex),
        tolerance_pu=_tolerance_pu(state),
    )


@lru_cache(maxsize=2)  # preparing a grid and simulating it take several networks
def _pattern(size: int, from_nodes: bytes, to_nodes: bytes) -> dict[str, Any]:
    """The fields of `Factors` that never change. An entry's key is its row times the size, plus its column."""
    one, other = np.frombuffer(from_nodes, np.int64), np.frombuffer(to_nodes, np.int64)
    branch_keys = np.column_stack([one * size + one, one * size + other, other * size + one, other * size + other])
    y_keys = np.union1d(np.arange(size) * (size + 1), branch_keys)
    row, column, _ = eliminate(size, one, other)
    found = {"branch_entry": np.searchsorted(y_keys, branch_keys).astype(_INDEX)}
    for name, keys in (("y", y_keys), ("lower", np.sort(column * size + row)), ("upper", np.sort(row * size + column))):
        found[f"{name}_start"] = np.searchsorted(keys, np.arange(size + 1) * size).astype(_INDEX)
        found[f"{name}_column"] = (keys % size).astype(_INDEX)
    return found


def _tolerance_pu(state: State) -> float:
    """`TOLERANCE_PU`, or the rounding error of a node's mismatch where many jumpers make that larger."""
    ends = np.concatenate([state.branches["from_node"], state.branches["to_node"]])
    admittance = np.abs(np.concatenate([state.branches["y_ff"], state.branches["y_tt"]]))
    rounding = np.finfo(float).eps * np.bincount(ends, admittance, 1) * (4 + np.bincount(ends, minlength=1) / 2)
    return max(TOLERANCE_PU, float(rounding.max()))
