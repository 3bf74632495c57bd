"""Kernels for the loads and the reactive limits that follow their voltage. They are iterated outside the solvers."""

from cascade.flow.jit import inner_kernel
from cascade.flow.records import Indices, Table
from cascade.flow.state import Island, Load, Node, State

LEAST_RELAXATION = 0.01


@inner_kernel
def drawn(load: Load, node: Node) -> complex:
    """demand (1 + z (V^2 - 1) + i (V - 1)), for P and Q each."""
    if load.impedance_share == 0 and load.current_share == 0:
        return load.demand
    v = abs(node.voltage)
    more = load.impedance_share * (v * v - 1) + load.current_share * (v - 1)
    return load.demand + complex(load.demand.real * more.real, load.demand.imag * more.imag)


@inner_kernel
def follow_voltage(
    state: State, island: Island, relaxation: float, last_swing_mva: float
) -> tuple[float, float, float]:
    """Moves each load towards what it draws at its voltage, by the share `relaxation` of the way.

    Gives the longest way, MVA, of a load or of the output of a compensator at its limit, then the relaxation and
    the swing for the next round. The swing is the sum of the loads' ways in P + Q.
    """
    largest = swing_mva = 0.0
    for k in island.loads:
        load = state.loads[k]
        way = drawn(load, state.nodes[load.node]) - load.drawn
        largest, swing_mva = max(largest, abs(way)), swing_mva + (way.real + way.imag) * load.served
    for k in island.units:
        unit = state.units[k]
        node = state.nodes[unit.node]
        if unit.on and unit.limit_exponent != 0 and node.limit != 0:
            limit_mvar = unit.max_q_mvar if node.limit > 0 else unit.min_q_mvar
            largest = max(largest, abs(limit_mvar * (abs(node.voltage) ** unit.limit_exponent - unit.limit_scale)))
    if largest > 0:
        relaxation, last_swing_mva = _relaxed(relaxation, last_swing_mva, swing_mva), swing_mva
    for k in island.loads:
        load = state.loads[k]
        load.last_drawn = load.drawn
        load.drawn += relaxation * (drawn(load, state.nodes[load.node]) - load.drawn)
    return largest, relaxation, last_swing_mva


@inner_kernel
def _relaxed(relaxation: float, last_swing_mva: float, swing_mva: float) -> float:
    """Aitken's factor for the next change of the loads: w r_before / (r_before - r), but at most 1.

    On a weak grid a load that follows its voltage in full overshoots further at each round. So this starts once a
    change r undoes more than half of the one before.
    """
    if last_swing_mva == 0 or swing_mva / last_swing_mva >= (-0.5 if relaxation == 1 else 1.0):
        return relaxation
    return min(max(relaxation * last_swing_mva / (last_swing_mva - swing_mva), LEAST_RELAXATION), 1.0)


@inner_kernel
def take_back(loads: Table[Load], members: Indices, share: float) -> None:
    """Undoes this share of the loads' last change."""
    for k in members:
        load = loads[k]
        load.drawn -= share * (load.drawn - load.last_drawn)
