"""The solution that a file stores: whether there is one, and whether it solves the file's own equations."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cascade.engine.initial.island_flow import IslandFlow
from cascade.engine.settle import Network
from cascade.flow.state import DEAD
from cascade.grid.grid import Bools, Complexes, Floats, Grid, Ints

# Old files give three decimals of a voltage and two of an angle, and programs differ in details of their models.
SAME_VOLTAGE_PU = 0.005
_SAME_ANGLE_DEG = 0.25  # across a branch


@dataclass(frozen=True, eq=False)
class StoredSolution:
    """The stored voltages, and a power flow that checks them.

    In that power flow every regulating unit holds its stored voltage, whatever its setpoint and its limits. So
    it differs from the stored voltages only where these do not satisfy the network equations.
    """

    voltage_pu: Complexes  # by node; NaN where the file stores none
    output_mw: Floats  # by unit; likewise
    unbalanced_mva: Complexes  # by node, the mismatch before the reactive power of regulating units is counted
    checked_voltage_pu: Complexes  # NaN in an island for which the check did not converge
    checked_output_mw: Floats
    checked_reactive_mvar: Floats  # by node, of its regulating units together
    solved: Bools  # by node: the check reproduces the stored voltages of its island


def negligible_mw(demand_mw: float) -> float:
    """A change of a unit's output up to this size leaves the dispatch of a grid essentially as it was."""
    return min(10.0, 0.005 * demand_mw)


def stored_solution(grid: Grid, solver: str) -> StoredSolution | None:
    """None for a file without voltages, or with a flat start."""
    real = np.zeros(grid.node_count, bool)
    real[grid.buses.node[grid.buses.in_service & ~grid.buses.internal]] = True
    voltage = np.where(real & (np.abs(grid.voltage_pu) > 0), grid.voltage_pu, np.nan)
    if _is_flat(grid, voltage):
        return None

    at_unit = np.abs(voltage)[grid.buses.node[grid.units.bus]]
    held = replace(grid.units, vm_pu=np.where(np.isnan(at_unit), grid.units.vm_pu, at_unit))
    network = Network(replace(grid, units=held), solver, by_current=False)
    state = network.state
    checked, output = np.full(len(voltage), np.nan, complex), np.full(len(held), np.nan)
    reactive, solved = np.full(len(voltage), np.nan), np.zeros(len(voltage), bool)
    for island in network.changed_islands():
        flow = IslandFlow(network, island)
        if flow.solve(flow.balanced_schedule(), distributed=False):
            nodes = island.nodes
            checked[nodes], reactive[nodes] = state.nodes["voltage"][nodes], flow.reactive_output_mvar()[nodes]
            output[island.units] = state.units["p_mw"][island.units]
            turned, branches = checked * voltage.conj(), state.branches.take(island.branches)
            turn_deg = np.abs(np.angle(turned[branches["from_node"]] * turned[branches["to_node"]].conj(), deg=True))
            gap_pu = np.abs(np.abs(checked) - np.abs(voltage))[nodes]
            differs = (gap_pu > SAME_VOLTAGE_PU).any() or (turn_deg > _SAME_ANGLE_DEG).any()
            solved[nodes] = np.isfinite(gap_pu).any() and not differs
    live = state.nodes["island"] != DEAD
    voltage[~live] = np.nan
    if np.isnan(voltage).all():
        return None
    stored_mw = _stored_output_mw(grid)
    unbalanced_mva = _unbalanced_mva(grid, voltage, live, np.where(np.isnan(stored_mw), held.p_mw, stored_mw))
    return StoredSolution(voltage, stored_mw, unbalanced_mva, checked, output, reactive, solved)


def _is_flat(grid: Grid, voltage: Complexes) -> bool:
    """A flat start has one angle, but for the slack and the transformers' vector groups (multiples of 30 degrees).

    A DC solution, with all load buses at 1 pu, counts as flat too.
    """
    units, known = grid.units, np.isfinite(voltage)
    node = grid.buses.node[units.bus]
    slack, regulated = (np.isin(np.arange(len(known)), node[which]) for which in (units.slack, units.regulating))
    angle_deg, load_pu = np.angle(voltage[known & ~slack], deg=True), np.abs(voltage[known & ~regulated])
    for reference_deg in (0.0, *np.angle(voltage[known & slack][:1], deg=True)):
        if (np.abs((angle_deg - reference_deg + 15) % 30 - 15) < 1e-9).all():
            return True
    return len(load_pu) > 0 and bool((np.abs(load_pu - 1) < 1e-12).all())


def _stored_output_mw(grid: Grid) -> Floats:
    """The dispatch, except that a pandapower net has its generators' outputs among its results."""
    output, own = grid.units.p_mw.copy(), grid.units.of_table("gen")
    if "stored_p_mw" in grid.net.gen:
        result = grid.net.gen.stored_p_mw.to_numpy(float)
        output[own] = np.where(np.isfinite(result) | grid.units.slack[own], result, output[own])
    return output


def _unbalanced_mva(grid: Grid, voltage: Complexes, live: Bools, output_mw: Floats) -> Complexes:
    """The power that is specified less that which the voltages give. NaN beside a node whose voltage is unknown."""
    node, units, loads = grid.buses.node, grid.units, grid.loads
    admittance = _admittance_matrix(grid)
    passive = live & np.isnan(voltage)
    passive[node[units.bus[units.in_service]]] = passive[node[loads.bus[loads.in_service]]] = False
    voltage = _with_passive_nodes(admittance, voltage, np.flatnonzero(passive))
    mismatch: Complexes = -voltage * (admittance @ voltage).conj() * grid.base_mva

    vm_pu = np.abs(voltage[node[loads.bus]])
    more = loads.impedance_share * (vm_pu**2 - 1) + loads.current_share * (vm_pu - 1)
    drawn = loads.p_mw * (1 + more.real) + 1j * loads.q_mvar * (1 + more.imag)
    np.subtract.at(mismatch, node[loads.bus], drawn * loads.in_service)
    fed = output_mw + 1j * np.where(units.regulating, 0, units.q_mvar)
    np.add.at(mismatch, node[units.bus], fed * units.in_service)
    return mismatch


def _admittance_matrix(grid: Grid) -> sparse.csr_array:
    branches, own = grid.branches, np.arange(grid.node_count)
    one, other = grid.buses.node[np.array([branches.from_bus, branches.to_bus])[:, branches.in_service]]
    values = np.concatenate([*branches.admittance_pu[branches.in_service].T, grid.shunt_pu])
    places = np.concatenate([one, one, other, other, own]), np.concatenate([one, other, one, other, own])
    return sparse.csr_array((values, places), (len(own), len(own)))


def _with_passive_nodes(admittance: sparse.csr_array, voltage: Complexes, passive: Ints) -> Complexes:
    """Adds the voltages of nodes without an injection, such as star points, from Y_pp V_p = -Y_pk V_k."""
    if not len(passive):
        return voltage
    voltage = voltage.copy()
    voltage[passive] = 0
    current, among = (admittance @ voltage)[passive], admittance[passive][:, passive]
    part = connected_components(abs(among), directed=False)[1]
    try:
        found = splu(among.tocsc()).solve(-np.nan_to_num(current))
    except RuntimeError:  # the admittances of a node cancel
        found = np.full(len(passive), np.nan)
    voltage[passive] = np.where(np.isin(part, part[np.isnan(current)]), np.nan, found)
    return voltage
