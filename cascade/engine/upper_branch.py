"""Tests that a power-flow solution is an operating point. The equations also have roots at which no grid can run."""

import math

import numpy as np

from cascade.engine.workspace import Workspace
from cascade.flow.blocks import squared_size
from cascade.flow.factor import NEGLIGIBLE, factor, substitute
from cascade.flow.jit import inner_kernel, kernel
from cascade.flow.newton import linearise
from cascade.flow.pattern import Block, Factors
from cascade.flow.records import Indices, Table
from cascade.flow.state import PQ, Island, Node, State
from cascade.grid.grid import Complexes, Floats, Grid

_LOWEST_PU, _HIGHEST_PU = 0.3, 2.0
_SHARE_OF_FLOOR = 2 / 3
_AT_SETPOINT_PU = 1e-4


def branch_angles(state: State) -> Floats:
    """The angle across each branch's impedance, in radians."""
    voltage, branches = state.nodes["voltage"], state.branches
    return np.angle(voltage[branches["from_node"]] * np.conj(branches["tap"] * voltage[branches["to_node"]]))


def lowest_plausible_pu(floor_pu: Floats) -> Floats:
    return np.maximum(floor_pu * _SHARE_OF_FLOOR, _LOWEST_PU)


def choose_tested(work: Workspace, state: State, grid: Grid) -> None:
    """Turns the tests on, except at the elements that are abnormal in the present state, which is the base case.

    Network equivalents have branches at any angle, and behind a negative reactance dV/dQ is negative.
    """
    nodes, branches = state.nodes, state.branches
    work.angle_tested[:] = np.abs(branch_angles(state)) < np.radians(60)
    work.sensitivity_tested[:] = np.abs(nodes["voltage"]) > 0.7
    # One branch further too: a three-winding transformer's negative winding reverses it behind the other two.
    ends = np.column_stack([branches["from_node"], branches["to_node"]])
    beside = np.isin(ends, ends[grid.branches.impedance_pu.imag < 0]).any(axis=1)
    work.sensitivity_tested[ends[beside]] = False


@kernel
def is_plausible(voltage: Complexes, state: State, island: Island, work: Workspace) -> bool:
    """No voltage is extreme or under two thirds of its floor, and no angle across a branch is beyond 90 degrees."""
    plausible = True
    for i in island.nodes:
        square = squared_size(voltage[i])
        lowest_pu = max(work.floor_pu[i] * _SHARE_OF_FLOOR, _LOWEST_PU)
        plausible &= (square > lowest_pu * lowest_pu) & (square < _HIGHEST_PU * _HIGHEST_PU)
    for k in island.branches:
        branch = state.branches[k]
        across = voltage[branch.from_node] * (branch.tap * voltage[branch.to_node]).conjugate()
        plausible &= (across.real > 0) | (not work.angle_tested[k])
    return plausible


@kernel
def is_stable(factors: Factors, nodes: Table[Node], island: Island, work: Workspace, converged_here: bool) -> bool:
    """Whether the voltage regulators would stay at this solution, and it is on the upper branch of the PV curve.

    A unit stays at its reactive maximum only while V <= setpoint, and at its minimum only while V >= setpoint.
    Past a limit-induced bifurcation no choice of bus types meets that, and PV-PQ switching ends on one that does not.

    Newton's method with an old matrix M is drawn only to solutions at which no eigenvalue of M^-1 J is negative. So
    if it `converged_here` and its factors pass the test, the Jacobian need not be factored anew.
    """
    for i in island.plants:
        node = nodes[i]
        regulates = node.limit != 0 and node.min_q < node.max_q
        magnitude = math.sqrt(squared_size(node.voltage))
        if regulates and (magnitude - node.setpoint) * node.limit > _AT_SETPOINT_PU:
            return False
    if converged_here:
        factor(factors, island.nodes, NEGLIGIBLE)
        if _on_upper_branch(factors, island.nodes, work):
            return True
    linearise(factors, nodes, island.nodes)
    return _on_upper_branch(factors, island.nodes, work)


@inner_kernel
def _on_upper_branch(factors: Factors, members: Indices, work: Workspace) -> bool:
    """On the lower branch, dV/dQ is negative.

    An eigenvalue of the Jacobian has then changed sign, and with it the determinant of a pivot. With an odd number of
    such pivots, det J is negative and dV/dQ is tested everywhere. An even number may be two weak areas or just series
    capacitors, so it is then tested at those pivots' own nodes.
    """
    odd = at_tested_node = False
    for i in members:
        if _is_negative(factors.pivots[i]):
            odd, at_tested_node = not odd, at_tested_node or work.sensitivity_tested[i]
    if not (odd or at_tested_node):
        return True
    voltage_fall(factors, members, work)
    stable = True
    for i in members:
        stable &= factors.step[i] == 0 or not (odd or _is_negative(factors.pivots[i]))
        factors.step[i] = 0
    return stable


@inner_kernel
def _is_negative(pivot: Block) -> bool:
    return pivot.a * pivot.d < pivot.b * pivot.c


@inner_kernel
def voltage_fall(factors: Factors, members: Indices, work: Workspace) -> None:
    """Leaves in `factors.step` how far each tested voltage falls when every PQ node injects reactive power, or 0."""
    for i in members:
        factors.step[i] = 1j if factors.bus_type[i] == PQ else 0j
    substitute(factors, members)
    for i in members:
        rise = factors.step[i].imag
        factors.step[i] = -rise if work.sensitivity_tested[i] and factors.bus_type[i] == PQ and rise < 0 else 0.0
