"""Continuation power flow: from voltages that are known to the operating point that is wanted.

Any voltages x0 solve the power flow exactly if their mismatch r = f(x0) - s is injected as well. The homotopy

    f(x) = s + t r

takes these fictitious injections away as t goes from 1 to 0. It either reaches the operating point, or stops at
the nose of the PV curve. The parameter t is called `remaining`.
"""

import math
from typing import NamedTuple

import numpy as np

from cascade.engine.operate import NO_GENERATOR, NO_SLACK, NO_SOLUTION, begin, operate, schedule
from cascade.engine.reactive import reactive_gap, schedule_units
from cascade.engine.saved import Saved
from cascade.engine.workspace import Workspace
from cascade.flow.jit import kernel
from cascade.flow.pattern import Factors
from cascade.flow.records import Indices, Table
from cascade.flow.solver import Solver
from cascade.flow.state import Island, Node, State
from cascade.grid.grid import Complexes

COARSE, FINE = 1 / 8, 1 / 1024  # how closely a nose is located, in t


class Path(NamedTuple):
    """How a continuation ended."""

    status: int  # of the power flow at t = 0, or NO_SOLUTION at a nose
    remaining: float  # the least t that was solved
    failed_step: float  # the length of the step beyond it, which had no solution
    restart: Saved  # a solved point far enough from the nose for Newton's method to start from
    points: tuple[tuple[float, Saved], ...] = ()  # at a nose: the start and each solution after it, with their t


def follow(
    solver: Solver,
    factors: Factors,
    state: State,
    island: Island,
    work: Workspace,
    resolution: float = COARSE,
    trial: float = 0.0,
) -> Path:
    """Follows the homotopy from the present voltages by bisection on t, and leaves the state at its last solution.

    The first step goes to t = `trial`. Newton's method may fail on a long step that has a solution, so only the
    failure of a step no longer than `resolution` counts as a nose.
    """
    if not set_mismatch(factors, state, island, work):
        return Path(NO_GENERATOR, 0.0, 0.0, Saved(state, island))
    return take_mismatch_away(solver, factors, state, island, work, resolution, trial)


def follow_finely(solver: Solver, factors: Factors, state: State, island: Island, work: Workspace, path: Path) -> Path:
    """Follows a path to its nose again, from its `restart`. If that is its start, the bisection just goes on."""
    if path.restart is not path.points[0][1]:
        path.restart.restore()
        return follow(solver, factors, state, island, work, FINE, trial=0.5)
    path.points[-1][1].restore()
    return take_mismatch_away(solver, factors, state, island, work, FINE, path.remaining - path.failed_step / 2, path)


def take_mismatch_away(
    solver: Solver,
    factors: Factors,
    state: State,
    island: Island,
    work: Workspace,
    resolution: float,
    trial: float,
    earlier: Path | None = None,
) -> Path:
    """The rest of `follow`, after `set_mismatch` or from the last solution of an `earlier` path."""
    points = earlier.points if earlier else ((1.0, Saved(state, island)),)
    remaining, last = points[-1]
    failed = remaining - earlier.failed_step if earlier else 0.0
    while True:
        status = operate(solver, factors, state, island, work, trial)
        if trial == 0 and status != NO_SOLUTION:
            return Path(status, 0.0, 0.0, last)
        if status in (NO_SOLUTION, NO_GENERATOR):
            last.restore()
            failed = trial
            if remaining - failed <= resolution:
                distant = [point for t, point in points if t >= min(remaining + COARSE, 1)]
                return Path(NO_SOLUTION, remaining, remaining - failed, distant[-1], points)
        else:
            remaining, last = trial, Saved(state, island)
            points += ((remaining, last),)
            if remaining == failed:
                failed = 0.0
        trial = (remaining + failed) / 2 if remaining - failed > resolution else failed


def set_mismatch(factors: Factors, state: State, island: Island, work: Workspace) -> bool:
    """Sets r = f(x) - s at the present voltages, and the state to t = 1. False if no generator is left."""
    if schedule(state, island, work, 0.0, begin(factors, state, island)[0], True)[0] == NO_SLACK:
        return False
    _inject_mismatch(state.nodes, island.nodes, factors.power, work.mismatch_pu)
    return True


@kernel
def _inject_mismatch(nodes: Table[Node], members: Indices, power_pu: Complexes, mismatch_pu: Complexes) -> None:
    """A PV node needs no reactive mismatch while its units are within their limits.

    If they are not, it gets enough to start them inside their range, so that units reach their limits one by one
    along the path.
    """
    for i in members:
        node = nodes[i]
        node.computed = power_pu[i]
        mismatch = node.computed - node.injection
        if node.capacity_mw > 0 and node.limit == 0:
            gap = reactive_gap(nodes, i)
            if gap != 0:  # half the range, but at most 1 pu, since one of the limits may be a placeholder
                gap += math.copysign(min((node.max_q - node.min_q) / 2, 1.0), gap)
            mismatch = complex(mismatch.real, gap)
        mismatch_pu[i] = mismatch
        node.injection += mismatch
        node.fixed_q += mismatch.imag


def set_base_voltages(state: State, island: Island, work: Workspace, no_load: bool) -> None:
    """Sets the base case's voltage magnitudes and reactive limits, at the present angles or those of no load.

    If every plant was at a limit, one must hold its setpoint all the same. It starts there, or t = 1 is no solution.
    """
    schedule_units(state, island, work)  # for the setpoints
    nodes, members, plants = state.nodes, island.nodes, island.plants
    base, present = work.no_load_voltage[members], nodes["voltage"][members]
    nodes["voltage"][members] = base if no_load else present * (np.abs(base) / np.abs(present))
    below_setpoint = nodes["setpoint"][plants] - np.abs(work.no_load_voltage[plants])
    limited = (nodes["capacity_mw"][plants] > 0) & (np.abs(below_setpoint) >= 1e-6)
    nodes["limit"][plants] = np.where(limited, np.sign(below_setpoint), 0)
    if limited[nodes["capacity_mw"][plants] > 0].all():
        slack = schedule_units(state, island, work)
        nodes["voltage"][slack] *= nodes["setpoint"][slack] / abs(nodes["voltage"][slack])
