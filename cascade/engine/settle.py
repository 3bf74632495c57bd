"""The settling step: from a changed grid to its next operating point."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade.engine.adjustment import Adjustment
from cascade.engine.collapse.forced_trips import ForcedTrip, Kind
from cascade.engine.collapse.search import Search
from cascade.engine.islands import find_islands, island_of
from cascade.engine.operate import NO_GENERATOR, SOLVED, commit, operate
from cascade.engine.phases import Trip
from cascade.engine.readings import Readings
from cascade.engine.saved import Saved
from cascade.engine.shunts import ShuntSwitches
from cascade.engine.workspace import Workspace, new_workspace
from cascade.flow.factor import assemble, restore_rows
from cascade.flow.linear import LinearFlow
from cascade.flow.newton import linearise
from cascade.flow.pattern import analyse
from cascade.flow.records import Bytes
from cascade.flow.reference import PandapowerSolver
from cascade.flow.solver import Solver, solve
from cascade.flow.state import BUS_TRIP, VOLTAGE_COLLAPSE, BranchFlow, Island, State, new_state
from cascade.grid.grid import Grid

# Each forced trip costs a search. So in a long chain of them, a batch is at least this share of those before it.
_GROWTH = 0.25


class Checkpoint(NamedTuple):
    """A copy of all that changes in a network."""

    state: list[NDArray[Any]]
    factors: list[NDArray[Any]]
    adjustments: dict[int, Adjustment]
    two_ports: Bytes  # shared by all checkpoints without adjustments
    shunt_changes_pu: dict[int, complex]


class Network:
    """A grid's state together with the solver that settles it."""

    def __init__(self, grid: Grid, solver: str, by_current: bool) -> None:
        self.grid, self.by_current = grid, by_current
        self.state: State = new_state(grid, by_current)
        self.factors = analyse(self.state)
        self.work = new_workspace(self.state)
        tolerance_pu = self.factors.tolerance_pu
        self.solver: Solver = PandapowerSolver(grid, tolerance_pu) if solver == "pandapower" else self.factors
        self.adjustments: dict[int, Adjustment] = {}
        self.shunts = ShuntSwitches(grid, self.state.nodes["shunt"])
        self.read = Readings(grid, self.state, self.adjustments, self.shunts, by_current)
        self._has_storage = bool(self.state.units["storage"].any())
        self._arrays = self.state.arrays()
        self._two_ports = self.state.branches.memory[len(self.state.branches.part(BranchFlow)) :]
        self._unadjusted = self._two_ports.copy()

    @property
    def compiled(self) -> bool:
        return self.solver is self.factors

    @cached_property
    def bus_ids(self) -> list[list[str]]:
        """By node."""
        found: list[list[str]] = [[] for _ in range(self.grid.node_count)]
        for id_, node in zip(self.grid.buses.ids, self.grid.buses.node.tolist(), strict=True):
            found[node].append(id_)
        return found

    @cached_property
    def twin(self) -> "Network":
        """A second network of the same grid, for trials."""
        twin = Network(self.grid, "pandapower" if self.grid.unmodelled else "compiled", self.by_current)
        twin.work = self.work
        return twin

    def save(self) -> Checkpoint:
        state = [array.copy() for array in self._arrays]
        # As plain bytes, which copy several times faster than records.
        factors = [array.view(np.uint8).copy().view(array.dtype) for array in self.factors.arrays()]
        two_ports = self._two_ports.copy() if self.adjustments else self._unadjusted
        return Checkpoint(state, factors, dict(self.adjustments), two_ports, dict(self.shunts.changes_pu))

    def restore(self, checkpoint: Checkpoint) -> None:
        for array, saved in zip(self._arrays, checkpoint.state, strict=True):
            array[:] = saved
        restore_rows(self.factors, *checkpoint.factors)
        if self.adjustments or checkpoint.adjustments:
            self._two_ports[:] = checkpoint.two_ports
        self.adjustments.clear()
        self.adjustments.update(checkpoint.adjustments)
        self.shunts.changes_pu = dict(checkpoint.shunt_changes_pu)

    def changed_islands(self) -> list[Island]:
        """The live islands that need solving. Those without a generator are de-energised."""
        labels = find_islands(self.state)
        assemble(self.factors, self.state.nodes, self.state.branches)
        return [island_of(self.state, label) for label in labels]

    def linearise(self) -> None:
        """Factors the Jacobian of every island at its present voltages."""
        linearise(self.factors, self.state.nodes, np.flatnonzero(self.read.energised).astype(np.uint32))

    def settle(self, time_s: float) -> list[Trip]:
        """Brings every island to an operating point. Gives the elements that this cost."""
        trips: list[Trip] = []
        forced: defaultdict[Kind, int] = defaultdict(int)
        while True:
            known = len(trips)
            for island in self.changed_islands():
                outcome = self._operating_point(island)
                if outcome == SOLVED:
                    commit(self.state, island, self.by_current)
                elif isinstance(outcome, ForcedTrip):
                    count = min(max(outcome.needed, int(_GROWTH * forced[outcome.kind])), len(outcome.rows))
                    forced[outcome.kind] += count
                    trips += self._force_trips(outcome, count, time_s)
                else:
                    self.state.loads["collapse_shed"][island.loads] = self.state.loads["ufls_shed"][island.loads] = 0
            trips += self._unit_trips(time_s)
            if len(trips) == known:
                return trips

    def switch_off(self, node: int, cause: int) -> None:
        self.state.nodes["on"][node], self.state.nodes["off_cause"][node] = False, cause

    def stop_charging(self, node: int) -> bool:
        """Stops the storage in a node's island from charging, for good. False if none was."""
        if not self._has_storage:
            return False
        units, island = self.state.units, self.read.island
        own = units["storage"] & units["on"] & (island[units["node"]] == island[node]) & (units["floor_mw"] < 0)
        charging = own & (units["p_mw"] < 0) & (units["ceiling_mw"] >= 0)
        units["floor_mw"][charging] = units["scheduled_mw"][charging] = 0
        return bool(charging.any())

    def _operating_point(self, island: Island) -> int | ForcedTrip:
        """A plain power flow, or failing that the search of a collapse.

        That search takes dozens of trial solves, at the very edge of convergence. So that both solvers give
        one answer, it runs on the compiled kernels from new factors, and pandapower then solves the point found.
        """
        state, factors, start = self.state, self.factors, Saved(self.state, island)
        if (status := operate(self.solver, factors, state, island, self.work, ordinary=True)) in (SOLVED, NO_GENERATOR):
            return status
        start.restore()
        factors.outdated[island.nodes] = True
        if self.stop_charging(island.nodes[0]):
            return self._operating_point(island)
        work = self._workspace_at_present_taps()
        if not self.grid.unmodelled:
            outcome = Search(factors, factors, state, island, work).run()
            if (
                self.solver is factors
                or outcome != SOLVED
                or solve(self.solver, state.nodes, state.branches, island.nodes)
            ):
                return outcome
            start.restore()
        return Search(self.solver, factors, state, island, work).run()

    def _workspace_at_present_taps(self) -> Workspace:
        """The search may start from the base case's voltages, which taps that have moved since then would change."""
        if not self.adjustments:
            return self.work
        log_ratio = np.zeros(len(self.grid.branches))
        for branch, adjustment in self.adjustments.items():
            log_ratio[branch] = math.log(adjustment.from_ratio / adjustment.to_ratio)
        if not log_ratio.any():
            return self.work
        regulated = np.zeros(self.grid.node_count, bool)
        regulated[self.read.unit_node[self.read.unit_on & self.state.units["regulating"]]] = True
        factor = np.exp(LinearFlow(self.grid, self.state, regulated).offsets(log_ratio))
        return replace(self.work, no_load_voltage=self.work.no_load_voltage * factor)

    def _force_trips(self, forced: ForcedTrip, count: int, time_s: float) -> list[Trip]:
        nodes, trips = self.state.nodes, []
        for row, reading in zip(forced.rows[:count].tolist(), forced.readings[:count].tolist(), strict=True):
            if forced.kind == "node":
                self.switch_off(row, BUS_TRIP if forced.cause == "reactive_surplus" else VOLTAGE_COLLAPSE)
                ids = self.bus_ids[row]
            elif forced.kind == "unit":
                self.state.units["on"][row] = False
                ids = [self.grid.units.ids[row]]
            elif forced.kind == "branch":
                self.state.branches["on"][row] = False
                ids = [self.grid.branches.ids[row]]
            else:
                nodes["shunt"][row], nodes["stale"][row] = nodes["shunt"][row].real, True
                ids = [self.grid.shunts.ids[k] for k in self.shunts.at(row)]
                ids = ids or [self.bus_ids[row][0].replace("bus:", "shunt:", 1)]  # one that an event has set
            trips += [Trip(time_s, id_, forced.cause, reading, forced.unit) for id_ in ids]
        return trips

    def _unit_trips(self, time_s: float) -> list[Trip]:
        units, trips = self.state.units, []
        for k in units["tripping"].nonzero()[0].tolist():
            units["tripping"][k], surplus_mw, id_ = (
                False,
                float(units["imbalance_mw"][k]),
                self.grid.units.ids[k],
            )
            if surplus_mw == 0:
                trips.append(Trip(time_s, id_, "dc_line_lost"))
            else:
                cause = "over_frequency" if surplus_mw > 0 else "under_frequency"
                trips.append(Trip(time_s, id_, cause, abs(surplus_mw), "MW"))
        return trips
