"""Kernels that balance one island's active power: by its units, then by tripping or shedding."""

import math

from cascade.flow.jit import inner_kernel
from cascade.flow.records import Indices, Table
from cascade.flow.state import Island, Load, State, Unit
from cascade.grid.grid import Complexes

_EXACT_MW = 1e-7
BALANCED_MW = 1e-4  # an imbalance below this is left to the slack bus


@inner_kernel
def _share(units: Table[Unit], members: Indices, need_mw: float) -> float:
    """Moves the units from their schedule in proportion to size, within limits. Gives the MW still missing."""
    missing = need_mw
    for k in members:
        unit = units[k]
        if unit.on:
            unit.p_mw = min(max(unit.scheduled_mw, unit.floor_mw), unit.ceiling_mw)
            missing -= unit.p_mw
    rising = missing > 0
    while abs(missing) > _EXACT_MW and (missing > 0) == rising:
        size = 0.0
        for k in members:
            unit = units[k]
            if unit.on and (unit.p_mw < unit.ceiling_mw if rising else unit.p_mw > unit.floor_mw):
                size += unit.size_mw * unit.participation
        if size == 0:
            break
        share, stopped = missing / size, False
        for k in members:
            unit = units[k]
            if unit.on and (unit.p_mw < unit.ceiling_mw if rising else unit.p_mw > unit.floor_mw):
                wanted = unit.p_mw + share * (unit.size_mw * unit.participation)
                output = min(max(wanted, unit.floor_mw), unit.ceiling_mw)
                stopped |= output != wanted
                missing -= output - unit.p_mw
                unit.p_mw = output
        if not stopped:
            break
    return missing


@inner_kernel
def _trip_smallest(units: Table[Unit], members: Indices, surplus_mw: float) -> bool:
    """Trips the smallest unit that adds to the imbalance; the island's last generator goes last."""
    generators = 0
    for k in members:
        generators += units[k].on and units[k].forming
    smallest, least = -1, math.inf
    for position in range(len(members)):
        unit = units[members[position]]
        if unit.on and unit.p_mw * surplus_mw > 0:
            size = 1e300 if unit.forming and generators == 1 else max(unit.size_mw, abs(unit.p_mw))
            if size < least:
                smallest, least = position, size
    if smallest < 0:
        return False
    unit = units[members[smallest]]
    unit.on, unit.tripping, unit.imbalance_mw, unit.p_mw, unit.q_mvar = False, True, surplus_mw, 0, 0
    return True


@inner_kernel
def _shed_ufls(loads: Table[Load], members: Indices, deficit_mw: float) -> float:
    """Under-frequency load shedding: the lowest priority first, equal ones in proportion. Gives the MW missing."""
    first = 0
    while first < len(members) and deficit_mw > 0:
        end, available = first, 0.0
        while end < len(members) and loads[members[end]].priority == loads[members[first]].priority:
            load = loads[members[end]]
            available += load.drawn.real * (load.served - load.collapse_shed)
            end += 1
        if available > 0:
            share = min(deficit_mw / available, 1.0)
            for position in range(first, end):
                load = loads[members[position]]
                load.ufls_shed = share * (load.served - load.collapse_shed) if load.drawn.real > 0 else 0.0
            deficit_mw -= available
        first = end
    return deficit_mw


@inner_kernel
def balance(
    units: Table[Unit], own_units: Indices, loads: Table[Load], own_loads: Indices, losses_mw: float
) -> tuple[bool, bool]:
    """Meets the island's load and losses. Says whether that leaves it a generator, and whether it sheds load.

    Pumps and exports (units that draw power) are tripped before any load is shed.
    """
    need = losses_mw
    for k in own_loads:
        load = loads[k]
        load.ufls_shed = 0
        need += load.drawn.real * (load.served - load.collapse_shed)
    missing = _share(units, own_units, need)
    while abs(missing) > BALANCED_MW and _trip_smallest(units, own_units, -missing):
        missing = _share(units, own_units, need)
    sheds = missing > BALANCED_MW / 2
    if sheds:
        missing = max(_shed_ufls(loads, own_loads, missing), 0.0)

    alive = False
    for k in own_units:
        unit = units[k]
        if unit.on and unit.forming and abs(missing) > BALANCED_MW:  # not even the losses can be met
            unit.on, unit.tripping, unit.imbalance_mw = False, True, -missing
        alive |= unit.on and unit.forming
    return alive, sheds


@inner_kernel
def set_participation(
    participation: Complexes, state: State, island: Island, members: Indices, sheds: bool
) -> tuple[float, float]:
    """Sets how `balance` would meet a little more losses at these nodes. Gives how far that holds each way, in pu.

    The units that are between their limits would take them up, or, if the island `sheds`, the loads shed in part.
    """
    for i in members:
        participation[i] = 0
    total = down_mw = up_mw = 0.0
    if sheds:
        for k in island.loads:
            load = state.loads[k]
            left = load.served - load.collapse_shed
            if 0 < load.ufls_shed < left:
                participation[load.node] += load.drawn * left
                total += load.drawn.real * left
                down_mw += load.drawn.real * load.ufls_shed
        up_mw = total - down_mw
    else:
        for k in island.units:
            unit = state.units[k]
            if unit.on and unit.participation > 0 and unit.floor_mw < unit.p_mw < unit.ceiling_mw:
                participation[unit.node] += unit.size_mw * unit.participation
                total += unit.size_mw * unit.participation
                down_mw += unit.p_mw - unit.floor_mw
                up_mw += unit.ceiling_mw - unit.p_mw
    if total > 0:
        for i in members:
            participation[i] *= 1 / total
    return -down_mw / state.base_mva, up_mw / state.base_mva
