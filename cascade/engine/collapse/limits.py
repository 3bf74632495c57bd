"""The limit that keeps an island from an operating point, as a linear constraint on the injections.

It is the nose of the PV curve, the voltage floor, or the reactive limit of the last plant that holds a voltage.
"""

import math
from typing import NamedTuple

import numpy as np

from cascade.engine.collapse.continuation import FINE, Path
from cascade.engine.collapse.jacobian import power_derivative, reactive_gradient, response, sensitivity
from cascade.engine.reactive import reactive_gap, schedule_units
from cascade.engine.upper_branch import voltage_fall
from cascade.engine.workspace import Workspace
from cascade.flow.jit import kernel
from cascade.flow.newton import linearise
from cascade.flow.pattern import Factors
from cascade.flow.records import Indices, Table
from cascade.flow.state import PQ, SLACK, Island, Node, State
from cascade.grid.grid import Bools, Complexes

WEAK_AREA = 0.1  # the nodes whose sensitivity is at least this share of the largest
# A bus without load at the end of a spur has the voltage of the bus that feeds it, so rounding would choose between
# them. Voltages this close count as equal, and the later node in the order of elimination is taken: the feeding one.
_TIED = 1e-7


class Limit(NamedTuple):
    """The injections must change by dP + j dQ such that sum(Re(w) dP + Im(w) dQ) <= -violation_pu."""

    node: int  # the critical one
    w: Complexes  # the sensitivity by node, scaled so that the largest has size 1
    violation_pu: float  # negative if the path was moving away from this limit
    surplus: bool  # there is too much reactive power, so that shedding load would make matters worse


def _scaled(node: int, w: Complexes, violation: float, surplus: bool) -> Limit:
    largest = np.abs(w).max() or 1.0
    return Limit(node, w / largest, violation / largest, surplus)


def nose(factors: Factors, state: State, island: Island, work: Workspace, path: Path) -> Limit:
    """The tangent plane of the boundary of solvability, from the last solution before it. Changes the bus types.

    Along the path, the tangent x' and the curvature x'' solve J x' = -r and J x'' = -f''(x', x'). At a saddle-node
    bifurcation J is singular, and x'' outgrows x' in the direction of the right null vector. So the largest element
    of x'' names the critical voltage or branch angle, and the sensitivity w of that quantity tends to the left null
    vector, which is the normal of the boundary. The rest of the path adds -t r to the injections, so the violation
    is -t w.r.

    At a limit-induced bifurcation, J is that with the unit at its reactive limit. It is then past its singularity
    and says nothing of which side is solvable, so w takes the sign by which the path leaves the solvable side.
    So it does at a finely located nose whose voltage has risen above the base case's, which is a reactive minimum.
    Any other negative violation shows that the nose is located too coarsely, or that the path only grazes it.
    """
    nodes, members, mismatch = state.nodes, island.nodes, work.mismatch_pu
    linearise(factors, nodes, members)
    tangent = response(factors, members, -mismatch)
    limited, gradient = np.zeros(len(nodes), bool), np.zeros(len(nodes), complex)
    of_plants = path.failed_step * (power_derivative(factors, members, tangent, False) + mismatch)
    if _hold_at_limits(nodes, island.plants, of_plants, limited):
        schedule_units(state, island, work)
        linearise(factors, nodes, members)
        tangent = response(factors, members, -mismatch)
    curvature = response(factors, members, -power_derivative(factors, members, tangent, True))
    node = _critical_quantity(state, island, curvature, gradient)
    w = sensitivity(factors, members, gradient)
    violation = -path.remaining * np.vdot(w, mismatch).real
    if violation < 0:
        limit_induced = (np.abs(w.imag[limited]) > WEAK_AREA * np.abs(w).max()).any()
        risen = path.failed_step <= FINE and abs(nodes["voltage"][node]) > abs(work.no_load_voltage[node])
        if limit_induced or risen:
            w, violation = -w, -violation
    # At a limit of transfer, w is mostly active power, and the sign of its reactive part means little.
    return _scaled(node, w, violation, w.imag.max() > max(-w.imag.min(), np.abs(w.real).max() / 2))


@kernel
def _hold_at_limits(nodes: Table[Node], plants: Indices, change: Complexes, limited: Bools) -> bool:
    """Puts the plants at a reactive limit that this change of their power takes past one. True if there are any.

    It marks them as `limited`. The slack node is among them only if another node is left to take its place.
    """
    holding = reaching = 0
    for i in plants:
        node = nodes[i]
        q = (node.computed + change[i]).imag - node.fixed_q
        limited[i] = node.bus_type != PQ and (q > node.max_q or q < node.min_q)
        holding, reaching = holding + (node.bus_type != PQ), reaching + limited[i]
    found = False
    for i in plants:
        limited[i] &= reaching < holding or nodes[i].bus_type != SLACK
        if limited[i]:
            nodes[i].limit, found = 1, True  # which of the two does not matter to J
    return found


@kernel
def _critical_quantity(state: State, island: Island, curvature: Complexes, gradient: Complexes) -> int:
    """The node of the voltage or branch angle that curves most. Sets its gradient, counted in that direction."""
    node = one = other = int(island.nodes[0])
    most = 0.0
    for i in island.nodes:
        most = max(most, abs(curvature[i].imag))
        if abs(curvature[i].imag) >= most * (1 - _TIED):
            node = i
    angle = 0.0
    for k in island.branches:
        branch = state.branches[k]
        across = curvature[branch.from_node].real - curvature[branch.to_node].real
        if abs(across) > abs(angle) * (1 + _TIED):
            angle, one, other = across, branch.from_node, branch.to_node
    if abs(angle) <= abs(curvature[node].imag):
        gradient[node] = 1j * np.sign(curvature[node].imag)
        return node
    gradient[one], gradient[other] = np.sign(angle), -np.sign(angle)
    return one


@kernel
def furthest_below_floor(state: State, island: Island, work: Workspace) -> tuple[int, float]:
    """The island's node that is furthest below its voltage floor, and by how many pu. That is negative if none is."""
    furthest, most_pu = 0, -math.inf
    for i in island.nodes:
        voltage = state.nodes[i].voltage
        below_pu = work.floor_pu[i] - math.sqrt(voltage.real**2 + voltage.imag**2)
        most_pu = max(most_pu, below_pu)
        if below_pu >= most_pu - _TIED:
            furthest = i
    return furthest, most_pu


def voltage_floor(factors: Factors, state: State, island: Island, work: Workspace) -> Limit:
    """ln |V| >= ln floor, at the node that is furthest below it."""
    node, below_pu = furthest_below_floor(state, island, work)
    linearise(factors, state.nodes, island.nodes)
    gradient = np.zeros(len(state.nodes), complex)
    gradient[node] = -1j
    violation = np.log1p(below_pu / abs(state.nodes["voltage"][node]))
    return _scaled(node, sensitivity(factors, island.nodes, gradient), violation, False)


def slack_reactive_limit(factors: Factors, state: State, island: Island) -> Limit:
    """min Q <= Q <= max Q at the slack node, when every other plant is at a reactive limit already."""
    nodes, members = state.nodes, island.nodes
    node = int(members[nodes["bus_type"][members] == SLACK][0])
    linearise(factors, nodes, members)
    w, gap = sensitivity(factors, members, reactive_gradient(factors, node)), reactive_gap(nodes, node)
    w[node] = -1j  # what is injected at the node itself, its units need not give
    return _scaled(node, w * np.sign(gap), abs(gap), gap < 0)


def resonance(factors: Factors, state: State, island: Island, work: Workspace) -> Limit | None:
    """Where capacitance so outweighs a weak grid that dV/dQ is negative even at no load, if it does anywhere."""
    linearise(factors, state.nodes, island.nodes)
    voltage_fall(factors, island.nodes, work)
    fall = np.nan_to_num(factors.step.real)
    factors.step[:] = 0
    return _scaled(int(fall.argmax()), 1j * fall.astype(np.complex128), np.inf, True) if fall.any() else None
