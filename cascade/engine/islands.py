"""Kernels that find the islands, and de-energise what no generator reaches."""

import numpy as np

from cascade.flow.jit import inner_kernel, kernel
from cascade.flow.records import Indices
from cascade.flow.state import DEAD, ISLANDED, Island, State
from cascade.grid.grid import Bools


@inner_kernel
def _join(parent: Indices, one: np.uint32, other: np.uint32) -> bool:
    """Unites the sets of two nodes by Rem's algorithm, with a parent before its child. False if they were one set."""
    while parent[one] != parent[other]:
        if parent[one] < parent[other]:
            one, other = other, one
        above, parent[one] = parent[one], parent[other]
        if above == one:
            return True
        one = above
    return False


def find_islands(state: State) -> list[int]:
    """Labels each node with its island. Gives the labels of the live islands in which something changed."""
    labels: list[int] = state.scratch.parent[: _label(state)].tolist()
    return labels


@kernel
def _label(state: State) -> int:
    """Gives the number of changed islands, and leaves their labels at the start of `scratch.parent`."""
    nodes, count = state.nodes, len(state.nodes)
    parent, live, powered = state.scratch.parent, state.scratch.flags, state.scratch.other_flags
    for i in range(count):
        parent[i], live[i], powered[i] = i, nodes[i].on, False
    for k in state.join_order:
        branch = state.branches[k]
        one, other = np.uint32(branch.from_node), np.uint32(branch.to_node)
        if branch.on and live[one] and live[other]:
            _join(parent, one, other)
    for i in range(count):
        parent[i] = parent[parent[i]]  # parents come first, so this is the root
    for unit in state.units:
        powered[parent[unit.node]] |= unit.on and unit.forming and live[unit.node]
    for i in range(count):
        live[i], nodes[i].island = powered[parent[i]], parent[i]
        if not live[i]:
            nodes[i].island, nodes[i].voltage, nodes[i].limit = DEAD, 0, 0
    _de_energise(state, live)

    found = 0
    for i in range(count):
        if nodes[i].stale and powered[parent[i]]:
            powered[parent[i]], parent[found] = False, parent[i]
            found += 1
    return found


@inner_kernel
def _de_energise(state: State, live: Bools) -> None:
    """Opens the branches of dead nodes, books their load as lost, and stops DC lines that lost an end."""
    nodes, units = state.nodes, state.units
    for branch in state.branches:
        closed = branch.on and live[branch.from_node] and live[branch.to_node]
        if closed != branch.closed:
            nodes[branch.from_node].stale = nodes[branch.to_node].stale = True
            branch.closed, branch.from_mva, branch.to_mva, branch.loading = closed, 0, 0, 0
    for unit in units:
        energised = live[unit.node]
        active = unit.regulating or unit.scheduled_mw != 0 or unit.scheduled_mvar != 0
        if unit.on and energised and unit.partner >= 0 and active:
            other = units[unit.partner]
            if not other.on or not live[other.node]:
                unit.on, unit.tripping, unit.imbalance_mw = False, True, 0
                nodes[unit.node].stale = True
        if not (unit.on and energised):
            unit.p_mw = unit.q_mvar = 0
    for k in range(len(state.loads)):
        load = state.loads[k]
        if load.served > 0 and not live[load.node]:
            state.lost[k, ISLANDED if nodes[load.node].on else nodes[load.node].off_cause] += load.served
            load.served = 0


@kernel
def _members(state: State, label: int, found: Indices) -> tuple[int, int, int, int, int]:
    """Writes the parts of an `Island` one after the other, and gives where each ends."""
    size, inside, has_unit, count = len(state.nodes), state.scratch.flags, state.scratch.other_flags, 0
    for i in range(size):
        found[count], inside[i], has_unit[i] = i, state.nodes[i].island == label, False
        count += inside[i]
    nodes_end = count
    for k in range(len(state.branches)):
        found[count] = k
        count += state.branches[k].closed & inside[state.branches[k].from_node]
    branches_end = count
    for k in range(len(state.units)):
        unit = state.units[k]
        found[count], has_unit[unit.node] = k, True
        count += unit.on & inside[unit.node]
    units_end = count
    for k in state.shed_order:
        found[count] = k
        count += inside[state.loads[k].node]
    loads_end = count
    for i in range(size):
        found[count] = i
        count += inside[i] & has_unit[i]
    return nodes_end, branches_end, units_end, loads_end, count


def island_of(state: State, label: int) -> Island:
    found = np.empty(state.row_count + state.scratch.parent.size + 1, np.uint32)
    return Island.of_parts(found, _members(state, label, found))


@kernel
def mark_spare(state: State, order: Indices, spare: Bools) -> None:
    """Says for each branch in this order whether those before it already join its ends."""
    parent = state.scratch.parent
    for i in range(len(parent)):
        parent[i] = i
    for position in range(len(order)):
        branch = state.branches[order[position]]
        spare[position] = not _join(parent, np.uint32(branch.from_node), np.uint32(branch.to_node))


@kernel
def synchronise(state: State) -> None:
    """Gives starting voltages to what is about to be energised, and one angle to islands about to join."""
    nodes, next_unit = state.nodes, 0
    while True:
        spread = False
        for branch in state.branches:
            one, other = nodes[branch.from_node], nodes[branch.to_node]
            if not (branch.on and one.on and other.on) or one.island == other.island:
                continue
            spread, shift = True, branch.tap / abs(branch.tap)
            if other.island == DEAD:
                other.voltage, other.island = one.voltage / shift, one.island
            elif one.island == DEAD:
                one.voltage, one.island = other.voltage * shift, other.island
            else:
                turn, joining = one.voltage / shift / other.voltage, other.island
                for node in nodes:
                    if node.island == joining:
                        node.voltage, node.island = node.voltage * turn / abs(turn), one.island
        while not spread and next_unit < len(state.units):  # a unit that starts a dead island
            unit = state.units[next_unit]
            node = nodes[unit.node]
            if unit.on and unit.forming and node.on and node.island == DEAD:
                spread, node.voltage, node.island = True, unit.setpoint, unit.node
            next_unit += 1
        if not spread:
            return
