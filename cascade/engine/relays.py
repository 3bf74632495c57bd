"""Protection: every relay counts towards 1 while its reading is out of bounds, and acts when it gets there."""

import copy
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from cascade.causes import declared
from cascade.flow.blocks import squared_size
from cascade.flow.jit import inner_kernel, kernel
from cascade.flow.records import Int8, Int32, Row, Table
from cascade.flow.state import DEAD, State
from cascade.grid.grid import Bools, Floats, Grid, Ints
from cascade.settings import Settings

# What a relay measures. The first two are shares of a trip threshold, timed by the inverse-time curve.
LOADING, THROUGHPUT, VOLTAGE_BELOW, VOLTAGE_ABOVE = range(4)

# t = k / (reading^alpha - 1) seconds, as (k, alpha). The first passes through Faza's 4.2 s at 150% and
# 0.15 s at 2000%; the others are the inverse curves of IEC 60255.
CURVES = {
    "faza": (1.7017, 0.83894),
    "iec-standard": (0.14, 0.02),
    "iec-very": (13.5, 1.0),
    "iec-extremely": (80.0, 2.0),
    "iec-long": (120.0, 1.0),
}
PICKUP = 1 + 1e-6  # a flow equal to its rating, within the solver's tolerance, is no overload
_TOGETHER = 1e-5  # counts this close to 1 act at once, so twin circuits trip together on both solvers


class RelayTimer(Row):
    count: float
    rate: float  # of the count, per second; 0 for a relay at rest


class Relay(RelayTimer):
    """One relay on one element."""

    limit: float
    delay_s: float  # for inverse-time relays, the curve's k
    reading: float  # while it is out of bounds
    element: Int32  # a branch for LOADING, else a node
    kind: Int8  # its position in RELAY_KINDS
    measure: Int8
    needs_load: bool  # it picks up only while its node has load to shed


class Placement(NamedTuple):
    elements: Ints
    limit: Floats | float
    delay_s: float


class RelayKind(NamedTuple):
    name: str
    measure: int
    action: Literal["trip_branch", "trip_bus", "shed_load"]
    cause: str  # of the trip, and for `shed_load` of the loss
    place: Callable[[Grid, Settings], Placement]

    @property
    def unit(self) -> str:
        return "%" if self.measure <= THROUGHPUT else "pu"


def voltage_limits(grid: Grid, settings: Settings) -> tuple[Floats, Floats, Floats]:
    """Each node's shedding, low and high limit. One that the base voltage violates is moved beyond that voltage."""
    base, headroom, band = np.abs(grid.original_voltage_pu), settings.base_case.headroom, settings.voltage
    return (
        np.where(base < band.shed_below_pu * PICKUP, base * (1 - headroom), band.shed_below_pu),
        np.where(base < band.trip_below_pu * PICKUP, base * (1 - headroom), band.trip_below_pu),
        np.where(base * PICKUP > band.trip_above_pu, base * (1 + headroom), band.trip_above_pu),
    )


def _curve_s(settings: Settings) -> float:
    return CURVES[settings.protection.curve][0] * settings.protection.time_multiplier


def _on_branches(grid: Grid, settings: Settings) -> Placement:
    return Placement(np.arange(len(grid.branches)), grid.branches.trip_loading, _curve_s(settings))


def _on_rated_buses(grid: Grid, settings: Settings) -> Placement:
    rated = np.isfinite(grid.buses.rating_mva)
    threshold_mva = grid.buses.rating_mva[rated] * settings.protection.trip_above
    return Placement(grid.buses.node[rated], threshold_mva, _curve_s(settings))


def _on_load_buses(grid: Grid, settings: Settings) -> Placement:
    nodes = np.unique(grid.buses.node[grid.loads.bus])
    return Placement(nodes, voltage_limits(grid, settings)[0][nodes], settings.voltage.shed_delay_s)


def _on_real_buses(limit: int) -> Callable[[Grid, Settings], Placement]:
    def place(grid: Grid, settings: Settings) -> Placement:
        nodes = np.unique(grid.buses.node[~grid.buses.internal])
        return Placement(nodes, voltage_limits(grid, settings)[limit][nodes], settings.voltage.trip_delay_s)

    return place


RELAY_KINDS = (
    RelayKind("overload", LOADING, "trip_branch", declared("overload"), _on_branches),
    RelayKind("bus overload", THROUGHPUT, "trip_bus", declared("overload"), _on_rated_buses),
    RelayKind("UVLS", VOLTAGE_BELOW, "shed_load", declared("under_voltage"), _on_load_buses),
    RelayKind("under-voltage", VOLTAGE_BELOW, "trip_bus", declared("under_voltage"), _on_real_buses(1)),
    RelayKind("over-voltage", VOLTAGE_ABOVE, "trip_bus", declared("over_voltage"), _on_real_buses(2)),
)


class Alarms(NamedTuple):
    """The relays that have picked up, with their kinds' measures."""

    element: Ints
    measure: Ints
    sheds_load: Bools
    reading: Floats
    limit: Floats


def new_relays(grid: Grid, settings: Settings) -> Table[Relay]:
    placements = [kind.place(grid, settings) for kind in RELAY_KINDS]
    relays, end = Table(Relay, sum(len(placement.elements) for placement in placements)), 0
    for position, (kind, (elements, limit, delay_s)) in enumerate(zip(RELAY_KINDS, placements, strict=True)):
        own, end = slice(end, end + len(elements)), end + len(elements)
        relays["element"][own], relays["limit"][own], relays["delay_s"][own] = elements, limit, delay_s
        relays["kind"][own], relays["measure"][own] = position, kind.measure
        relays["needs_load"][own] = kind.action == "shed_load"
    return relays


def picked_up(state: State, relays: Table[Relay]) -> Alarms:
    """It leaves the relays' counts as they are."""
    arm(state, relays := copy.copy(relays), 0.0, 1.0, 0.0, 1.0)
    found = np.flatnonzero(relays["rate"] > 0)
    return Alarms(*(relays[name][found] for name in ("element", "measure", "needs_load", "reading", "limit")))


@kernel
def find_throughput(state: State, total: Floats) -> None:
    """The MVA through each node: half the sum of those of its branches, units and loads."""
    for i in range(len(total)):
        total[i] = 0
    for branch in state.branches:
        total[branch.from_node] += abs(branch.from_mva) / 2
        total[branch.to_node] += abs(branch.to_mva) / 2
    for unit in state.units:
        total[unit.node] += math.hypot(unit.p_mw, unit.q_mvar) / 2
    for load in state.loads:
        total[load.node] += abs(load.drawn) * load.served / 2


@inner_kernel
def _is_within_limit(state: State, relay: Relay) -> bool:
    """True for nearly all relays that do not pick up. It needs no division or root, which a reading does."""
    if relay.measure == LOADING:
        return state.branches[relay.element].loading < relay.limit
    if relay.measure == THROUGHPUT:
        return False
    square, limit = squared_size(state.nodes[relay.element].voltage), relay.limit * relay.limit
    return square > limit if relay.measure == VOLTAGE_BELOW else square < limit


@kernel
def arm(state: State, relays: Table[Relay], elapsed_s: float, alpha: float, reset_s: float, step_s: float) -> float:
    """Counts the time gone by, reads every relay, and gives the seconds until the first acts.

    With `step_s` above 0, every relay out of bounds acts after that time, whatever its reading.
    """
    sheddable, through, through_found = state.scratch.flags, state.scratch.amounts, False
    for i in range(len(sheddable)):
        sheddable[i] = False
    for load in state.loads:
        sheddable[load.node] |= load.served > 0 and (load.demand.real > 0 or load.demand.imag > 0)
    wait_s = math.inf
    for relay in relays:
        if relay.rate == 0 and _is_within_limit(state, relay):
            continue
        inverse_time = relay.measure <= THROUGHPUT
        if inverse_time:
            if relay.measure == LOADING:
                reading = state.branches[relay.element].loading / relay.limit
            else:
                if not through_found:
                    find_throughput(state, through)
                    through_found = True
                reading = through[relay.element] / relay.limit
            out = reading > PICKUP
        else:
            node = state.nodes[relay.element]
            reading = math.sqrt(squared_size(node.voltage))
            out = reading > relay.limit if relay.measure == VOLTAGE_ABOVE else reading < relay.limit
            out = out and node.island != DEAD and (sheddable[relay.element] or not relay.needs_load)
        if not out and relay.rate == 0:
            continue

        relay.count, relay.reading = max(relay.count + relay.rate * elapsed_s, 0.0), reading
        if out:
            speed = reading**alpha - 1 if inverse_time else 1.0
            relay.rate = 1 / step_s if step_s > 0 else speed / relay.delay_s
            wait_s = min(wait_s, max(1 - relay.count, 0.0) / relay.rate)
        elif relay.count > 0 and inverse_time and reset_s > 0 and step_s == 0:
            relay.rate = -1 / reset_s
        else:
            relay.rate = relay.count = 0
    return wait_s


def due(relays: Table[Relay], elapsed_s: float, stepwise: bool) -> list[tuple[int, int, float]]:
    """The kind, the element and the reading of each relay that acts after this time. Their counts start again."""
    acting, found = [], _next_due(relays, 0, elapsed_s, stepwise)
    while found[0]:
        acting.append(found[1:])
        found = _next_due(relays, found[0], elapsed_s, stepwise)
    return acting


@kernel
def _next_due(relays: Table[Relay], start: int, elapsed_s: float, stepwise: bool) -> tuple[int, int, int, float]:
    """Where to go on from, or 0 if no further relay is due, and then what `due` gives of one."""
    for position in range(start, len(relays)):
        relay = relays[position]
        if relay.rate > 0 and (stepwise or relay.count + relay.rate * elapsed_s >= 1 - _TOGETHER):
            relay.rate = relay.count = 0
            return position + 1, relay.kind, relay.element, relay.reading
    return 0, 0, 0, 0.0
