"""Copies of the state, to go back to when a trial solve has failed."""

from typing import Any

from cascade.flow.records import fields
from cascade.flow.state import Island, LoadSolution, NodeSolution, State, UnitSolution

_PICKING_COST, _SMALL_GRID = 4, 1500  # picking rows is this much slower than copying all, and never pays below so many
_ALL = slice(None)


class Saved:
    """What the search for an island's operating point changes, or without an island all nodes, units and loads."""

    def __init__(self, state: State, island: Island | None = None) -> None:
        self._copies: list[tuple[Any, Any, Any]]
        if island is None:
            self._copies = [(each.memory, ..., each.memory.copy()) for each in (state.nodes, state.units, state.loads)]
        elif len(state.nodes) <= _PICKING_COST * len(island.nodes) + _SMALL_GRID:
            nodes, units, loads = state.solution
            self._copies = [(nodes, _ALL, bytes(nodes)), (units, _ALL, bytes(units)), (loads, _ALL, bytes(loads))]
        else:
            parts = (
                (state.nodes, NodeSolution, island.nodes.astype(int)),
                (state.units, UnitSolution, island.units.astype(int)),
                (state.loads, LoadSolution, island.loads.astype(int)),
            )
            self._copies = [(table[name], at, table[name][at]) for table, row, at in parts for name in fields(row)]

    def restore(self) -> None:
        for array, rows, values in self._copies:
            array[rows] = values
