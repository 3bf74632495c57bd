"""What can be read of a running grid: arrays by node, branch, unit and load that follow it and cannot be written."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cascade.engine.adjustment import Adjustment
from cascade.engine.relays import PICKUP, find_throughput
from cascade.engine.shunts import ShuntSwitches
from cascade.flow.linear import LinearFlow
from cascade.flow.records import Table, fields
from cascade.flow.sensitivity import Sensitivities
from cascade.flow.state import DEAD, PQ, State
from cascade.grid.grid import Bools, Complexes, Floats, Grid, Ints


def _view(values: NDArray[Any]) -> NDArray[Any]:
    view = values.view()
    view.setflags(write=False)
    return view


def _columns(table: Table[Any]) -> dict[str, NDArray[Any]]:
    return {name: _view(table[name]) for name in fields(table.row)}


class Readings:
    """Switches, schedules and demand are as last set. Voltages, flows and outputs are as of the last solution."""

    def __init__(
        self, grid: Grid, state: State, adjustments: dict[int, Adjustment], shunts: ShuntSwitches, by_current: bool
    ) -> None:
        self._shunts = shunts
        self.grid, self._state, self._by_current = grid, state, by_current
        nodes, branches, units, loads = (_columns(t) for t in (state.nodes, state.branches, state.units, state.loads))

        self.node_on: Bools = nodes["on"]
        self.island: Ints = nodes["island"]  # the island's lowest node, or DEAD
        self.voltage_pu: Complexes = nodes["voltage"]  # 0 where de-energised
        self.shunt_pu: Complexes = nodes["shunt"]
        self.bus_type: Ints = nodes["bus_type"]
        self.reactive_limit: Ints = nodes["limit"]  # 1 at the maximum, -1 at the minimum

        self.from_node: Ints = branches["from_node"]
        self.to_node: Ints = branches["to_node"]
        self.branch_on: Bools = branches["on"]
        self.closed: Bools = branches["closed"]  # on, and energised at both ends
        self.from_mva: Complexes = branches["from_mva"]  # the power into the branch at each end
        self.to_mva: Complexes = branches["to_mva"]
        self.rating_mva: Floats = branches["rating_mva"]  # the normal one; infinite for an unrated branch
        self.loading: Floats = branches["loading"]  # as a share of that; 0 for an unrated branch
        self.adjustments: Mapping[int, Adjustment] = MappingProxyType(adjustments)  # of the branches that have one

        self.unit_node: Ints = units["node"]
        self.unit_on: Bools = units["on"]
        self.output_mw: Floats = units["p_mw"]
        self.output_mvar: Floats = units["q_mvar"]
        self.scheduled_mw: Floats = units["scheduled_mw"]
        self.floor_mw: Floats = units["floor_mw"]
        self.ceiling_mw: Floats = units["ceiling_mw"]  # the most that a unit can give within its reserve
        self.size_mw: Floats = units["size_mw"]
        self.setpoint_pu: Floats = units["setpoint"]

        self.load_node: Ints = loads["node"]
        self.demand_mva: Complexes = loads["demand"]  # at nominal voltage
        self.drawn_mva: Complexes = loads["drawn"]  # the whole demand at the present voltage
        self.served: Floats = loads["served"]  # as a share of the demand
        self.lost: Floats = _view(state.lost)  # likewise, by load and cause

    @property
    def energised(self) -> Bools:
        return self.island != DEAD

    @property
    def holds_voltage(self) -> Bools:
        """By node: it is energised, and its units are within their reactive limits."""
        return (self.bus_type != PQ) & self.energised

    @property
    def running(self) -> Bools:
        return self.unit_on & (self.island[self.unit_node] != DEAD)

    @property
    def shunt_on(self) -> Bools:
        return self._shunts.on()

    @property
    def shunt_change_pu(self) -> Complexes | None:
        """By node: what events have added to `shunt_pu` by switching single shunts. None if they switched none."""
        return self._shunts.change_pu() if self._shunts.changes_pu else None

    @property
    def emergency_rating_mva(self) -> Floats:
        """What a branch may carry after an outage. It is the rating where there is no emergency rating."""
        return self.rating_mva * self.grid.branches.emergency_loading

    @property
    def trip_threshold_mva(self) -> Floats:
        """The flow above which a branch's overload relay picks up."""
        return self.rating_mva * self.grid.branches.trip_loading

    @property
    def overloaded(self) -> Bools:
        """The branches above their emergency rating, whether or not their relay has picked up."""
        return self.loading > self.grid.branches.emergency_loading * PICKUP

    @property
    def held(self) -> Bools:
        """The units that an event holds at an output."""
        return self._state.units["participation"] < 1

    @property
    def served_mw(self) -> float:
        return float(self.demand_mva.real @ self.served)

    def measured_mva(self) -> Floats:
        """What each branch's relay compares with its rating. A current is given as MVA at nominal voltage."""
        branches, magnitude = self._state.branches, np.abs(self.voltage_pu)
        ends = []
        for end in ("from", "to"):
            scale = np.where(self.closed, magnitude[branches[f"{end}_node"]], 1) if self._by_current else 1
            ends.append(np.abs(branches[f"{end}_mva"]) * branches[f"{end}_weight"] / scale)
        return np.maximum(*ends)

    def throughput_mva(self) -> Floats:
        """By node: half the sum of the MVA of its branches, units and loads."""
        find_throughput(self._state, total := np.empty(self.grid.node_count))
        return total

    def transfer_factors(self, branches: Ints) -> Floats:
        """The DC power transfer distribution factors of these branches, by node."""
        return self.linear_flow().transfer_factors(branches)

    def linear_flow(self) -> LinearFlow:
        """The DC model of the grid as it is now."""
        return LinearFlow(self.grid, self._state)

    def sensitivities(self, island: int) -> Sensitivities:
        """The AC sensitivities of an island's flows and voltages, which hold until the grid changes."""
        return Sensitivities(self._state, island, self._by_current)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The electrical state of one phase, by node, branch, unit and load."""

    voltage_pu: Complexes  # 0 where de-energised
    shunt_pu: Complexes
    island: Ints
    bus_type: Ints
    closed: Bools
    from_mva: Complexes
    to_mva: Complexes
    rating_mva: Floats
    loading: Floats
    adjustments: dict[int, Adjustment]  # by branch, where a tap or a FACTS device has moved
    running: Bools
    output_mva: Complexes
    ceiling_mw: Floats
    demand_mw: Floats
    served: Floats  # share of the demand
    drawn_mva: Complexes

    @classmethod
    def of(cls, read: Readings) -> "Snapshot":
        running = read.running
        return cls(
            voltage_pu=read.voltage_pu.copy(),
            shunt_pu=read.shunt_pu.copy(),
            island=read.island.copy(),
            bus_type=read.bus_type.copy(),
            closed=read.closed.copy(),
            from_mva=read.from_mva.copy(),
            to_mva=read.to_mva.copy(),
            rating_mva=read.rating_mva.copy(),
            loading=read.loading.copy(),
            adjustments=dict(read.adjustments),
            running=running,
            output_mva=(read.output_mw + 1j * read.output_mvar) * running,
            ceiling_mw=read.ceiling_mw * running,
            demand_mw=read.demand_mva.real.copy(),
            served=read.served.copy(),
            drawn_mva=read.drawn_mva * read.served,
        )

    @property
    def known_loading(self) -> Floats:
        """The loadings as results give them: an unrated branch has none."""
        return np.where(np.isfinite(self.rating_mva), self.loading, np.nan)

    def admittance_pu(self, grid: Grid) -> Complexes:
        """By branch: y_ff, y_ft, y_tf and y_tt in this phase."""
        admittance = grid.branches.admittance_pu.copy()
        for branch, adjustment in self.adjustments.items():
            admittance[branch] = adjustment.applied(grid.branches, branch)[:4]
        return admittance
