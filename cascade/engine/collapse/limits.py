"""The limit that keeps an island from an operating point, as a linear constraint on the injections.

It is the voltage floor, the reactive limit of the last plant that holds a voltage, or the PV curve's nose (`nose`).
"""

import math
from typing import NamedTuple

import numpy as np

from cascade.engine.collapse.jacobian import reactive_gradient, sensitivity, slack_of
from cascade.engine.reactive import reactive_gap
from cascade.engine.upper_branch import voltage_fall
from cascade.engine.workspace import Workspace
from cascade.flow.blocks import squared_size
from cascade.flow.jit import kernel
from cascade.flow.newton import linearise
from cascade.flow.pattern import Factors
from cascade.flow.state import Island, State
from cascade.grid.grid import Complexes

# A bus without load at the end of a spur has the voltage of the bus that feeds it, so rounding would choose between
# them. Voltages this close count as equal, and the later node in the order of elimination is taken: the feeding one.
TIED = 1e-7


class Limit(NamedTuple):
    """The injections must change by dP + j dQ such that sum(Re(w) dP + Im(w) dQ) <= -violation_pu."""

    node: int  # the critical one
    w: Complexes  # the sensitivity by node, scaled so that the largest has size 1
    violation_pu: float  # negative if the path was moving away from this limit
    surplus: bool  # there is too much reactive power, so that shedding load would make matters worse


def scaled(node: int, w: Complexes, violation: float, surplus: bool) -> Limit:
    largest = np.abs(w).max() or 1.0
    return Limit(node, w / largest, violation / largest, surplus)


@kernel
def furthest_below_floor(state: State, island: Island, work: Workspace) -> tuple[int, float]:
    """The island's node that is furthest below its voltage floor, and by how many pu. That is negative if none is."""
    furthest, most_pu = 0, -math.inf
    for i in island.nodes:
        voltage = state.nodes[i].voltage
        below_pu = work.floor_pu[i] - math.sqrt(squared_size(voltage))
        most_pu = max(most_pu, below_pu)
        if below_pu >= most_pu - TIED:
            furthest = i
    return furthest, most_pu


def voltage_floor(factors: Factors, state: State, island: Island, work: Workspace) -> Limit:
    """ln |V| >= ln floor, at the node that is furthest below it."""
    node, below_pu = furthest_below_floor(state, island, work)
    linearise(factors, state.nodes, island.nodes)
    gradient = np.zeros(len(state.nodes), complex)
    gradient[node] = -1j
    violation = np.log1p(below_pu / abs(state.nodes["voltage"][node]))
    return scaled(node, sensitivity(factors, island.nodes, gradient), violation, False)


def slack_reactive_limit(factors: Factors, state: State, island: Island) -> Limit:
    """min Q <= Q <= max Q at the slack node, when every other plant is at a reactive limit already."""
    nodes, members = state.nodes, island.nodes
    node = slack_of(state, island)
    linearise(factors, nodes, members)
    w, gap = sensitivity(factors, members, reactive_gradient(factors, node)), reactive_gap(nodes, node)
    w[node] = -1j  # what is injected at the node itself, its units need not give
    return scaled(node, w * np.sign(gap), abs(gap), gap < 0)


def resonance(factors: Factors, state: State, island: Island, work: Workspace) -> Limit | None:
    """Where capacitance so outweighs a weak grid that dV/dQ is negative even at no load, if it does anywhere."""
    linearise(factors, state.nodes, island.nodes)
    voltage_fall(factors, island.nodes, work)
    fall = np.nan_to_num(factors.step.real)
    factors.step[:] = 0
    return scaled(int(fall.argmax()), 1j * fall.astype(np.complex128), np.inf, True) if fall.any() else None
