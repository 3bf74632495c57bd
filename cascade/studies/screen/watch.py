"""Follows one case as it is simulated: what each outage cuts off, and the first settled state after the last."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cascade.causes import LOSS_CAUSES, trip_origin
from cascade.engine.control import Control
from cascade.engine.phases import Phase
from cascade.engine.readings import Readings
from cascade.engine.simulation import Event, Simulation
from cascade.grid.grid import Bools, Floats
from cascade.studies.screen.limits import Elements, Limits, Measured, packed

_DIRECT, _ISLANDED, _COLLAPSE = map(LOSS_CAUSES.index, ("direct", "islanded", "voltage_collapse"))
_CAUSE = attrgetter("cause")
_FOR_A_SOLUTION = {"voltage_collapse", "loss_of_synchronism", "reactive_surplus"}  # trips without which there is none


@dataclass
class Watch:
    """It only reads, so the cascade is the same with and without it."""

    elements: Elements
    limits: Limits
    before_pu: Floats  # the monitored voltages that a step counts from
    stop: bool  # whether the run ends once the violations are read
    cut_off: Floats | None = None  # by load: the share that the outages themselves have disconnected
    solved: bool = True  # every outage so far left a power flow solution
    state: Measured | None = None
    violations: int = 0
    packed: str = ""  # the violations, as the text that a row holds
    relieved_s: float = math.nan  # from the last outage until no violation was left

    def outage(self, event: Event, *, last: bool = True) -> Event:
        """The event, followed by a reading of the phase that it leads to."""

        def watched(sim: Simulation) -> None:
            control = sim.control
            earlier = control.read.lost.copy() if control.phases[-1].lost_mw else None
            if len(control.phases) > 1:
                self.before_pu = self.elements.measure(control.read).vm_pu
            event(sim)
            control.request_phase()
            control.settled.callbacks.insert(0, partial(self._read, control, earlier, last))

        return watched

    def is_clear(self, read: Readings) -> bool:
        return not len(self.limits.violations(self.elements.measure(read), self.before_pu))

    def _read(self, control: Control, earlier: Floats | None, last: bool, _: object) -> None:
        phase = control.phases[-1]
        if phase.lost_mw:
            share = _cut_off(control.read, phase, earlier)
            self.cut_off = share if self.cut_off is None else self.cut_off + share
        self.solved = not any(map(has_collapsed, control.phases))
        if last and self.solved:
            self.state = self.elements.measure(control.read)
            found = self.limits.violations(self.state, self.before_pu)
            self.violations, self.packed = len(found), packed(found)
            if self.violations:
                control.settled.callbacks.insert(0, partial(self._follow, control, control.now))
        if self.stop and last:
            control.stop()

    def _follow(self, control: Control, began_s: float, _: object) -> None:
        """Waits for a phase without violations, for as long as the case could still be acceptable."""
        if self.is_clear(control.read):
            self.relieved_s = control.now - began_s
        elif protection_trips(control.phases) <= self.limits.criterion.max_trips:
            control.settled.callbacks.insert(0, partial(self._follow, control, began_s))


def has_collapsed(phase: Phase) -> bool:
    """Whether the power flow had no solution until load was shed or something was tripped."""
    return phase.lost_by_cause_mw[_COLLAPSE] > 0 or not _FOR_A_SOLUTION.isdisjoint(map(_CAUSE, phase.trips))


def protection_trips(phases: Sequence[Phase]) -> int:
    return sum(trip_origin(trip.cause, k) == "protection" for k, phase in enumerate(phases) for trip in phase.trips)


def _cut_off(read: Readings, phase: Phase, earlier: Floats | None) -> Floats:
    """By load: the share that the phase's events disconnected, or left without a path to any generator."""
    lost = read.lost if earlier is None else read.lost - earlier
    islanded = lost[:, _ISLANDED]
    if forced := [trip.id for trip in phase.trips if trip_origin(trip.cause, 1) == "settling"]:
        islanded = islanded * ~_supplied_but_for(read, forced)[read.load_node]
    return lost[:, _DIRECT] + islanded


def _supplied_but_for(read: Readings, tripped: list[str]) -> Bools:
    """The nodes that a generator would reach if these elements had not tripped."""
    grid, node_on = read.grid, read.node_on.copy()
    node_on[grid.buses.node[np.isin(grid.buses.ids, tripped)]] = True
    closed = (read.branch_on | np.isin(grid.branches.ids, tripped)) & node_on[read.from_node] & node_on[read.to_node]
    links = coo_array((np.ones(closed.sum()), (read.from_node[closed], read.to_node[closed])), (len(node_on),) * 2)
    island = connected_components(links, directed=False)[1]
    sources = (read.unit_on | np.isin(grid.units.ids, tripped)) & grid.units.forming & node_on[read.unit_node]
    return np.isin(island, island[read.unit_node[sources]])
