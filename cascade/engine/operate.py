"""The operating point of one island: balance, power flow and reactive limits, repeated until they agree."""

import math

from cascade.engine.balance import BALANCED_MW, balance, set_participation
from cascade.engine.reactive import enforce_limits, reactive_gap, schedule_loads, schedule_units, share_reactive
from cascade.engine.saved import Saved
from cascade.engine.upper_branch import is_plausible, is_stable
from cascade.engine.voltage_dependence import LEAST_RELAXATION, drawn, follow_voltage, take_back
from cascade.engine.workspace import Workspace
from cascade.flow.blocks import squared_size
from cascade.flow.distributed_slack import is_weak
from cascade.flow.jit import kernel
from cascade.flow.newton import refine, start
from cascade.flow.pattern import Factors
from cascade.flow.reference import PandapowerSolver
from cascade.flow.solver import Solver
from cascade.flow.state import UNDER_FREQUENCY, VOLTAGE_COLLAPSE, Island, State

SOLVED, NO_SOLUTION, NO_GENERATOR, SHORT_OF_VARS, EXCESS_OF_VARS = range(5)

NO_SLACK = -1
_MAX_ROUNDS = 60
_CONTINUATION_PU = 0.005  # the imbalance that a step of a continuation may leave to the slack


def operate(
    solver: Solver,
    factors: Factors,
    state: State,
    island: Island,
    work: Workspace,
    remaining: float = 0.0,
    *,
    ordinary: bool = False,
) -> int:
    """Finds the island's operating point and says how that went. Both solvers run the same lines.

    A step of a continuation also injects the share `remaining` of `work.mismatch_pu`. An `ordinary` power flow, which
    is not expected to be near a nose, finds the same point sooner.
    """
    if solver is factors:
        return _operate(None, factors, state, island, work, remaining, ordinary, math.nan)
    expected_mw = _expected_losses_mw(factors, state, island, work, remaining)
    return _operate.py_func(solver, factors, state, island, work, remaining, ordinary, expected_mw)  # type: ignore[attr-defined]


def _expected_losses_mw(factors: Factors, state: State, island: Island, work: Workspace, remaining: float) -> float:
    """The losses by the compiled solver, or NaN. They spare pandapower the rounds that it would take to find them."""
    start = Saved(state, island)
    solved = _operate(None, factors, state, island, work, remaining, False, math.nan) == SOLVED
    losses_mw = float(state.nodes["computed"][island.nodes].real.sum()) * state.base_mva
    start.restore()
    return losses_mw if solved else math.nan


@kernel
def _operate(
    pandapower: PandapowerSolver | None,
    factors: Factors,
    state: State,
    island: Island,
    work: Workspace,
    remaining: float,
    ordinary: bool,
    expected_mw: float,
) -> int:
    """Each round balances the island, solves it, and switches the plants that are past a reactive limit.

    While the loads stay as they are, a round changes only the plants, and the compiled solver takes only a step or so
    in each. The voltages, the losses and the limits then converge together.

    The losses are taken as `expected_mw`, unless that is NaN, from the second round until no plant switches.
    """
    nodes = state.nodes
    losses_mw, follows_voltage = begin(factors, state, island)
    tolerance_mw = 2 * BALANCED_MW if remaining == 0 else _CONTINUATION_PU * state.base_mva
    imbalance_pu = tolerance_mw / state.base_mva
    last_losses_mw = last_excess_mw = last_swing_mva = largest_mva = shared_pu = 0.0
    relaxation, delivered, steps, loads_vary, rough = 1.0, 1.0, 0, follows_voltage, not follows_voltage
    for round_ in range(_MAX_ROUNDS):
        slack, sheds = schedule(state, island, work, remaining, losses_mw, loads_vary or round_ == 0)
        if slack == NO_SLACK:
            return NO_GENERATOR
        loads_vary |= sheds
        if pandapower is None:
            changed = island.nodes if loads_vary or round_ == 0 else island.plants
            participants = island.nodes if sheds else island.plants
            room_pu = set_participation(factors.participation, state, island, participants, sheds)
            error_pu, shared_pu, excess_pu, taken, delivered = refine(
                factors, nodes, island.nodes, changed, participants, rough, ordinary, imbalance_pu, room_pu, delivered
            )
            excess_pu += shared_pu
            steps += taken
            voltage, within_room = factors.voltage, room_pu[0] < excess_pu < room_pu[1]
        else:
            error_pu = 0.0 if pandapower.solve(nodes, state.branches, island.nodes) else math.inf
            excess_pu = (nodes["computed"][slack] - nodes["injection"][slack]).real
            voltage, within_room = nodes["voltage"], False
        if error_pu == math.inf and last_swing_mva > 0 and relaxation > LEAST_RELAXATION:
            relaxation /= 4  # the loads rose too far with their voltage
            take_back(state.loads, island.loads, 3 / 4)
            if pandapower is None:
                start(factors, nodes, island.nodes)
            continue
        solved, excess_mw = error_pu < factors.tolerance_pu, excess_pu * state.base_mva
        # Losses beyond the participants' room can trip units, so even a rough solution must then be plausible.
        if error_pu == math.inf or ((solved or not within_room) and not is_plausible(voltage, state, island, work)):
            return NO_SOLUTION

        switched = enforce_limits(nodes, island.plants, slack)
        if follows_voltage:
            largest_mva, relaxation, last_swing_mva = follow_voltage(state, island, relaxation, last_swing_mva)
        agreed = not switched and shared_pu == 0 and largest_mva <= tolerance_mw and abs(excess_mw) <= tolerance_mw
        if agreed and solved:
            # With its slack distributed, Newton's method can pass the transfer limit of a weak slack bus unnoticed.
            if not is_stable(factors, nodes, island, work, steps > 1 and not is_weak(delivered)):
                return NO_SOLUTION
            gap = reactive_gap(nodes, slack)
            return SOLVED if gap == 0 else SHORT_OF_VARS if gap > 0 else EXCESS_OF_VARS
        if agreed and remaining > 0:
            continue

        if (switched or round_ == 0) and not math.isnan(expected_mw):
            losses_mw = expected_mw
            continue
        expected_mw = math.nan

        # What the slack gave beyond its share is losses, for all to share. Unless the solver has distributed them,
        # a secant step finds them.
        gain = 1.0
        if shared_pu == 0 and last_excess_mw != 0 and last_excess_mw != excess_mw:
            gain = min(max((losses_mw - last_losses_mw) / (last_excess_mw - excess_mw), 0.5), 2.0)
        unreliable = switched or shared_pu != 0 or error_pu > abs(excess_pu) / 10
        last_losses_mw, last_excess_mw = losses_mw, 0.0 if unreliable else excess_mw
        losses_mw += gain * excess_mw
    return NO_SOLUTION


@kernel
def begin(factors: Factors, state: State, island: Island) -> tuple[float, bool]:
    """Starts from the voltages as they stand.

    Gives the losses at those, MW, and whether any load or reactive limit follows the voltage.
    """
    start(factors, state.nodes, island.nodes)
    losses, follows_voltage = 0.0, False
    for i in island.nodes:
        losses += factors.power[i].real
    for i in island.plants:
        state.nodes[i].releases = 0
    for k in island.loads:
        load = state.loads[k]
        varies = load.impedance_share != 0 or load.current_share != 0
        load.drawn = load.last_drawn = drawn(load, state.nodes[load.node]) if varies else load.demand
        follows_voltage |= varies
    for k in island.units:
        follows_voltage |= state.units[k].limit_exponent != 0
    return losses * state.base_mva, follows_voltage


@kernel
def schedule(
    state: State, island: Island, work: Workspace, remaining: float, losses_mw: float, with_loads: bool
) -> tuple[int, bool]:
    """Balances the island, and sets the injections and bus types: those of the plants, or `with_loads` all.

    Gives the slack bus, or NO_SLACK if no generator is left, and whether load is shed for under-frequency.
    """
    alive, sheds = balance(state.units, island.units, state.loads, island.loads, losses_mw)
    if not alive:
        return NO_SLACK, sheds
    if with_loads or sheds:
        schedule_loads(state, island, work, remaining)
    return schedule_units(state, island, work), sheds


@kernel
def commit(state: State, island: Island, by_current: bool) -> None:
    """Accepts the operating point: books what was shed, and measures flows and loadings."""
    nodes = state.nodes
    for k in island.loads:
        load = state.loads[k]
        if load.collapse_shed > 0 or load.ufls_shed > 0:
            state.lost[k, VOLTAGE_COLLAPSE] += load.collapse_shed
            state.lost[k, UNDER_FREQUENCY] += load.ufls_shed
            load.served = max(load.served - load.collapse_shed - load.ufls_shed, 0.0)
            load.collapse_shed = load.ufls_shed = 0
    for k in island.branches:
        branch = state.branches[k]
        one, other = nodes[branch.from_node].voltage, nodes[branch.to_node].voltage
        from_current = (branch.y_ff * one + branch.y_ft * other) * state.base_mva
        to_current = (branch.y_tf * one + branch.y_tt * other) * state.base_mva
        branch.from_mva, branch.to_mva = one * from_current.conjugate(), other * to_current.conjugate()
        near, far = (from_current, to_current) if by_current else (branch.from_mva, branch.to_mva)
        near, far = near * branch.from_weight, far * branch.to_weight
        branch.loading = math.sqrt(max(squared_size(near), squared_size(far))) / branch.rating_mva
    share_reactive(state, island)
    for i in island.nodes:
        nodes[i].stale = False
