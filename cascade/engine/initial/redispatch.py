"""Redispatch: the least change of the units' output that brings branches within their ratings."""

import numpy as np

from cascade.engine.collapse.continuation import follow
from cascade.engine.linear_program import Controls, Limits, ProgramFailed, optimise
from cascade.engine.operate import SOLVED, commit
from cascade.engine.saved import Saved
from cascade.engine.settle import Network
from cascade.flow.linear import LinearFlow
from cascade.flow.records import Table
from cascade.flow.state import Island, Unit
from cascade.grid.grid import Floats, Ints

_TARGET = 0.99  # the loading aimed at, which leaves room for the linear model's error
_ROUNDS = 12
_OVERLOAD_COST = 100.0  # of one MW left over a rating, against one MW moved
_MOST_BRANCHES = 300  # the most overloaded branches that are added to the program in one round


def _least_change(units: Table[Unit], output_mw: Floats, effect: Floats, flow_mw: Floats, limit_mw: Floats) -> Floats:
    """Minimises sum |change|, with sum(change) = 0 and |flow + effect change| <= limit where that can be met."""
    up = Controls(effect, cost=1.0, high=np.maximum(units["ceiling_mw"] - output_mw, 0), supply=1.0)
    down = up.reversed(np.maximum(output_mw - units["floor_mw"], 0))
    limits = Limits(upper=limit_mw - flow_mw, lower=-limit_mw - flow_mw, penalty=_OVERLOAD_COST)
    try:
        raised_mw, lowered_mw = optimise([up, down], limits, negligible=1e-5).moves
    except ProgramFailed:  # base-case preparation goes on to report the overloads, or the lack of a solution
        return np.zeros(len(output_mw))
    return raised_mw - lowered_mw


def _monitored(monitored: Ints, loading: Floats) -> Ints:
    """The branches already in the program, and the worst of those now overloaded."""
    worst = np.argsort(-loading, kind="stable")[:_MOST_BRANCHES]
    return np.union1d(monitored, worst[loading[worst] > 1]).astype(int)


def relieve_overloads(network: Network, island: Island, rounds: int = _ROUNDS) -> None:
    """Redispatches a solved island, confirming each step by the AC flow, and keeps the best point reached."""
    state, units = network.state, network.state.units
    linear, monitored = LinearFlow(network.grid, state), np.zeros(0, int)
    best, least_mva = Saved(state), np.inf
    for _ in range(rounds):
        branches = state.branches.take(island.branches)
        over = branches["loading"] > 1
        excess_mva = ((branches["loading"][over] - 1) * branches["rating_mva"][over]).sum()
        if excess_mva < least_mva:
            best, least_mva = Saved(state), excess_mva
        if excess_mva == 0:
            break
        monitored = _monitored(monitored, branches["loading"])
        seen = branches.take(monitored)
        near = np.abs(seen["from_mva"]) >= np.abs(seen["to_mva"])
        flow = np.where(near, seen["from_mva"], -seen["to_mva"])
        allowed = _TARGET * np.abs(flow) / np.maximum(seen["loading"], 1e-9)
        limit_mw = np.sqrt(np.maximum(allowed**2 - flow.imag**2, 0))
        own = units.take(island.units)
        effect = linear.transfer_factors(island.branches[monitored])[:, own["node"]]
        change = _least_change(own, own["p_mw"], effect, flow.real, limit_mw)
        if not _move(network, island, own["p_mw"], change):
            break
    best.restore()
    commit(state, island, network.by_current)


def _move(network: Network, island: Island, output_mw: Floats, change_mw: Floats) -> bool:
    """Takes the step, or as much of it as has an operating point that serves all load."""
    state, before = network.state, Saved(network.state)
    for share in (1.0, 0.5, 0.25):
        state.units["scheduled_mw"][island.units] = output_mw + share * change_mw
        solved = follow(network.solver, network.factors, state, island, network.work).status == SOLVED
        if solved and not (state.loads["ufls_shed"].any() or state.units["tripping"].any()):
            commit(state, island, network.by_current)
            return True
        before.restore()
    return False


def linear_dispatch(network: Network, island: Island) -> Floats:
    """A dispatch whose DC flows are within the ratings and 30 degrees: a start where the AC flow has none."""
    state, grid = network.state, network.grid
    units, loads = state.units.take(island.units), state.loads.take(island.loads)
    linear, count = LinearFlow(grid, state), len(state.nodes)
    output = np.clip(units["scheduled_mw"], units["floor_mw"], units["ceiling_mw"])
    missing = loads["demand"].real.sum() - output.sum()
    room = np.abs(units["ceiling_mw" if missing > 0 else "floor_mw"] - output)
    output += missing * room / max(room.sum(), abs(missing), 1e-9)

    stable = state.base_mva * np.radians(30) / np.abs(grid.branches.impedance_pu)
    limit = np.fmin(np.where(grid.branches.rate_a_mva > 0, grid.branches.rate_a_mva, np.nan), stable)[island.branches]
    demand, monitored = np.bincount(loads["node"], loads["demand"].real, count), np.zeros(0, int)
    for _ in range(_ROUNDS):
        injection = (np.bincount(units["node"], output, count) - demand) / state.base_mva
        flow = linear.flows_pu(injection)[island.branches] * state.base_mva
        known, monitored = len(monitored), _monitored(monitored, np.abs(flow) / limit)
        if len(monitored) == known:
            break
        effect = linear.transfer_factors(island.branches[monitored])[:, units["node"]]
        output += _least_change(units, output, effect, flow[monitored], _TARGET * limit[monitored])
    return output
