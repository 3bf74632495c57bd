"""Kernels that switch nodes between PV and PQ, within the reactive limits of their units."""

import math

from cascade.engine.workspace import Workspace
from cascade.flow.blocks import squared_size
from cascade.flow.jit import inner_kernel, kernel
from cascade.flow.records import Indices, Table
from cascade.flow.state import PQ, PV, SLACK, Island, Node, State

Q_TOLERANCE_PU = 1e-6
_V_TOLERANCE_PU = 1e-6
_PLACEHOLDER_MVAR = 999.0  # limits from here up are placeholders, or as wide as one
_MAX_RELEASES = 2  # after that a node stays at its limit, so that switching ends


@inner_kernel
def schedule_loads(state: State, island: Island, work: Workspace, remaining: float) -> None:
    """Makes each node a PQ bus with the injection of its loads, and the fictitious one of a continuation."""
    nodes, per_unit = state.nodes, 1 / state.base_mva
    for i in island.nodes:
        node = nodes[i]
        node.injection = work.deferred_pu[i] + remaining * work.mismatch_pu[i]
        node.fixed_q, node.bus_type = node.injection.imag, PQ
    for k in island.loads:
        load = state.loads[k]
        node = nodes[load.node]
        node.injection -= load.drawn * ((load.served - load.collapse_shed - load.ufls_shed) * per_unit)
        node.fixed_q = node.injection.imag
    for i in island.plants:
        work.load_pu[i] = nodes[i].injection


@kernel
def schedule_units(state: State, island: Island, work: Workspace) -> int:
    """Adds the units to the injections of their nodes, and sets the bus types of those. Gives the slack bus.

    The slack is the largest plant that still holds its voltage, so it too keeps to its limits.
    """
    nodes, per_unit = state.nodes, 1 / state.base_mva
    for i in island.plants:
        node = nodes[i]
        node.injection = work.load_pu[i]
        node.min_q = node.max_q = node.capacity_mw = 0
    for k in island.units:
        unit = state.units[k]
        node = nodes[unit.node]
        if unit.on and unit.regulating:
            if node.capacity_mw == 0:
                node.setpoint = unit.setpoint
            node.injection += unit.p_mw * per_unit
            if unit.limit_exponent != 0:
                unit.limit_scale = (node.setpoint if node.limit == 0 else abs(node.voltage)) ** unit.limit_exponent
            node.min_q += unit.min_q_mvar * unit.limit_scale * per_unit
            node.max_q += unit.max_q_mvar * unit.limit_scale * per_unit
            node.capacity_mw += max(unit.size_mw, 1e-3)
        elif unit.on:
            node.injection += complex(unit.p_mw, unit.scheduled_mvar) * per_unit

    slack, best = 0, -math.inf
    for i in island.plants:
        node = nodes[i]
        node.fixed_q, node.bus_type = node.injection.imag, PQ
        if node.capacity_mw == 0:
            node.limit = 0
            continue
        if node.limit == 0:
            node.bus_type = PV
        else:
            node.injection += 1j * (node.max_q if node.limit > 0 else node.min_q)
        merit = node.capacity_mw if node.limit == 0 else -1 / node.capacity_mw
        if merit > best:
            slack, best = i, merit
    nodes[slack].bus_type, nodes[slack].limit = SLACK, 0
    return slack


@kernel
def reactive_gap(nodes: Table[Node], i: int) -> float:
    """How far the node's units are above their maximum (positive) or below their minimum, per unit."""
    node = nodes[i]
    q = node.computed.imag - node.fixed_q
    gap = q - min(max(q, node.min_q), node.max_q)
    return gap if abs(gap) > Q_TOLERANCE_PU else 0.0


@kernel
def enforce_limits(nodes: Table[Node], members: Indices, slack: int) -> bool:
    """Switches PV nodes past a limit to PQ, and back once their voltage has recovered. True if any changed.

    One node must hold the voltage. If that last one is past its limit, the gap is left for the caller.
    """
    changed, regulating = False, 0
    for i in members:
        node = nodes[i]
        if node.capacity_mw == 0 or i == slack:
            continue
        if node.limit == 0:
            gap = reactive_gap(nodes, i)
            if gap != 0:
                node.limit, changed = (1 if gap > 0 else -1), True
        elif node.releases < _MAX_RELEASES and node.min_q < node.max_q:
            magnitude = math.sqrt(squared_size(node.voltage))
            if (magnitude - node.setpoint) * node.limit > _V_TOLERANCE_PU:
                node.limit, node.releases, changed = 0, node.releases + 1, True
        regulating += node.limit == 0

    gap = reactive_gap(nodes, slack)
    if gap != 0 and regulating == 0 and not changed:
        for i in members:  # units at the opposite limit have room to help
            node = nodes[i]
            if node.limit * gap < 0 and node.releases <= _MAX_RELEASES and node.min_q < node.max_q:
                node.limit, node.releases, regulating = 0, node.releases + 1, regulating + 1
    if gap != 0 and regulating > 0:
        nodes[slack].limit, changed = (1 if gap > 0 else -1), True
    return changed


@inner_kernel
def share_reactive(state: State, island: Island) -> None:
    """Puts the regulating units of a node at the same point of their ranges, as MATPOWER does.

    The middle of a range with a placeholder for a limit means nothing. At such a node each unit starts as near to
    0 Mvar as it can, and takes a share of the rest in proportion to its room, so that none works against another.
    """
    least_mvar, placeholder = state.scratch.amounts, state.scratch.flags
    for i in island.plants:
        least_mvar[i], placeholder[i] = 0, False
    for k in island.units:
        unit = state.units[k]
        if unit.on and unit.regulating:
            least_mvar[unit.node] += min(max(unit.min_q_mvar, 0.0), unit.max_q_mvar) * unit.limit_scale
            placeholder[unit.node] |= max(-unit.min_q_mvar, unit.max_q_mvar) >= _PLACEHOLDER_MVAR
    for k in island.units:
        unit = state.units[k]
        node = state.nodes[unit.node]
        if unit.on and unit.regulating:
            q = node.computed.imag - node.fixed_q
            start, end, own_start, own_end = node.min_q, node.max_q, unit.min_q_mvar, unit.max_q_mvar
            if placeholder[unit.node]:
                start, own_start = least_mvar[unit.node] / state.base_mva, min(max(own_start, 0.0), own_end)
                if q < start:
                    end, own_end = node.min_q, unit.min_q_mvar
            point = min(max((q - start) / (end - start), 0.0), 1.0) if end != start else 0.0
            unit.q_mvar = (own_start + point * (own_end - own_start)) * unit.limit_scale
        elif unit.on:
            unit.q_mvar = unit.scheduled_mvar
