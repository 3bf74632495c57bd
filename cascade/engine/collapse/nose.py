"""The limit at which a continuation has stopped, from the last solution before it.

Each candidate is a quantity y of the voltages that must not grow, with its sensitivity w to the injections. The rest
of the path adds -t r to the injections, so the violation is -t w.r. A negative one shows that the path is moving away
from that candidate, and that another has stopped it.
"""

import numpy as np

from cascade.engine.collapse.continuation import FINE, Path
from cascade.engine.collapse.jacobian import Linearisation, power_derivative
from cascade.engine.collapse.limits import TIED, Limit, scaled
from cascade.engine.reactive import schedule_units
from cascade.engine.saved import Saved
from cascade.engine.upper_branch import branch_angles, lowest_plausible_pu
from cascade.engine.workspace import Workspace
from cascade.flow.jit import kernel
from cascade.flow.pattern import Factors
from cascade.flow.records import Indices, Table
from cascade.flow.state import PQ, SLACK, Island, Node, State
from cascade.grid.grid import Complexes, Floats


def nose(factors: Factors, state: State, island: Island, work: Workspace, path: Path) -> Limit:
    """The tangent plane of the boundary of solvability. Changes the bus types.

    Between two large areas, the path can run along a transfer limit, and then reaches it only by the change of the
    losses that the far area takes up. A single slack bus hides that, so the second attempt distributes it.
    If the violation is still negative, the nose is located too coarsely, or the path only grazes it.
    """
    given = Saved(state, island)
    limit = _limit(factors, state, island, work, path, distributed=False)
    if limit.violation_pu <= 0:
        given.restore()
        limit = _limit(factors, state, island, work, path, distributed=True)
    return limit


def _limit(factors: Factors, state: State, island: Island, work: Workspace, path: Path, distributed: bool) -> Limit:
    """A saddle-node bifurcation, or else the first other candidate that the path runs into.

    Along the path, the tangent x' and the curvature x'' solve J x' = -r and J x'' = -f''(x', x'). At a saddle-node
    bifurcation J is singular, and x'' outgrows x' in the direction of the right null vector. So the largest element
    of x'' names the critical voltage or branch angle, and the sensitivity w of that quantity tends to the left null
    vector, which is the normal of the boundary. Plants that reach a reactive limit within the failed step are PQ buses.
    """
    nodes, members, mismatch = state.nodes, island.nodes, work.mismatch_pu
    linear = Linearisation(factors, state, island, distributed)
    tangent = linear.response(-mismatch)
    side, gradient = np.zeros(len(nodes)), np.zeros(len(nodes), complex)
    of_plants = path.failed_step * (power_derivative(factors, members, tangent, False) + mismatch)
    if _hold_at_limits(nodes, island.plants, of_plants, side):
        schedule_units(state, island, work)
        linear = Linearisation(factors, state, island, distributed)
        tangent = linear.response(-mismatch)
    curvature = linear.response(-power_derivative(factors, members, tangent, True))
    node = _critical_quantity(state, island, curvature, gradient)
    w = linear.sensitivity(gradient)
    if np.vdot(w, mismatch).real > 0:
        if (of_plant := _limit_induced(linear, side, tangent)) is not None:
            w = of_plant
        elif bound := _implausible(state, island, work, path.failed_step * tangent):
            node, w = bound[0], linear.sensitivity(bound[1])
        elif path.failed_step <= FINE:
            weakest = np.abs(w.imag).argmax()
            if abs(nodes["voltage"][weakest]) > abs(work.no_load_voltage[weakest]):
                w = -w  # a nose whose voltage has risen above the base case's is a reactive minimum
    # At a limit of transfer, w is mostly active power, and the sign of its reactive part means little.
    surplus = w.imag.max() > max(-w.imag.min(), np.abs(w.real).max() / 2)
    return scaled(node, w, -path.remaining * np.vdot(w, mismatch).real, surplus)


def _limit_induced(linear: Linearisation, side: Floats, tangent: Complexes) -> Complexes | None:
    """The w of a limit-induced bifurcation, or None if there is none.

    At one, a plant that has reached its reactive maximum has dV/dQ < 0, so the path takes its voltage above the
    setpoint, where its regulator would not stay. That voltage is y. At a reactive minimum, the signs are reversed.
    """
    beyond_setpoint = side * tangent.imag
    plant, gradient = beyond_setpoint.argmax(), np.zeros(len(side), complex)
    if beyond_setpoint[plant] <= 0:
        return None
    gradient[plant] = 1j * side[plant]
    w = linear.sensitivity(gradient)
    return w if side[plant] * w[plant].imag < 0 else None


def _implausible(state: State, island: Island, work: Workspace, change: Complexes) -> tuple[int, Complexes] | None:
    """The node and the gradient of a voltage or branch angle that this change takes beyond what is plausible."""
    members, rows, gradient = island.nodes, island.branches, np.zeros(len(change), complex)
    voltage_pu = np.abs(state.nodes["voltage"][members]) * (1 + change.imag[members])
    too_low_pu = lowest_plausible_pu(work.floor_pu[members]) - voltage_pu
    if too_low_pu.max() > 0:
        node = int(members[np.flatnonzero(too_low_pu >= too_low_pu.max() - TIED)[-1]])
        gradient[node] = -1j
        return node, gradient
    one, other = state.branches["from_node"][rows], state.branches["to_node"][rows]
    angle = (branch_angles(state)[rows] + change.real[one] - change.real[other]) * work.angle_tested[rows]
    if np.abs(angle).max(initial=0) > np.pi / 2:
        k = np.abs(angle).argmax()
        gradient[one[k]], gradient[other[k]] = np.sign(angle[k]), -np.sign(angle[k])
        return int(one[k]), gradient
    return None


@kernel
def _hold_at_limits(nodes: Table[Node], plants: Indices, change: Complexes, side: Floats) -> bool:
    """Puts the plants at a reactive limit that this change of their power takes past one. True if there are any.

    Their `side` is 1 for the maximum and -1 for the minimum. The slack node is among them only if another node is left
    to take its place.
    """
    holding = reaching = 0
    for i in plants:
        node = nodes[i]
        q = (node.computed + change[i]).imag - node.fixed_q
        if node.bus_type != PQ:
            side[i] = 1.0 if q > node.max_q else -1.0 if q < node.min_q else 0.0
            holding, reaching = holding + 1, reaching + (side[i] != 0)
    found = False
    for i in plants:
        if reaching == holding and nodes[i].bus_type == SLACK:
            side[i] = 0
        if side[i] != 0:
            nodes[i].limit, found = side[i], True
    return found


@kernel
def _critical_quantity(state: State, island: Island, curvature: Complexes, gradient: Complexes) -> int:
    """The node of the voltage or branch angle that curves most. Sets its gradient, counted in that direction."""
    node = one = other = int(island.nodes[0])
    most = 0.0
    for i in island.nodes:
        most = max(most, abs(curvature[i].imag))
        if abs(curvature[i].imag) >= most * (1 - TIED):
            node = i
    angle = 0.0
    for k in island.branches:
        branch = state.branches[k]
        across = curvature[branch.from_node].real - curvature[branch.to_node].real
        if abs(across) > abs(angle) * (1 + TIED):
            angle, one, other = across, branch.from_node, branch.to_node
    if abs(angle) <= abs(curvature[node].imag):
        gradient[node] = 1j * np.sign(curvature[node].imag)
        return node
    gradient[one], gradient[other] = np.sign(angle), -np.sign(angle)
    return one
