"""The SimPy processes of protection: the relays, and the hidden failures beside a trip."""

import math
from collections.abc import Generator
from typing import Any, Protocol

import numpy as np
import simpy

from cascade.engine.relays import CURVES, HIGH_VOLTAGE, OVERLOAD, SHED, THROUGHPUT, arm, due
from cascade.engine.settle import Network
from cascade.flow.state import BUS_TRIP, UNDER_VOLTAGE, Records, State
from cascade.settings import Settings

Process = Generator[simpy.Event, Any, None]


class Switchyard(Protocol):
    """What protection needs of a simulation."""

    env: simpy.Environment
    settled: simpy.Event
    settings: Settings
    network: Network
    stream: list[int]

    def open_branch(self, branch: int, cause: str, loading: float | None = None) -> None: ...
    def open_node(self, node: int, cause: str, loss: int, reading: float | None = None, unit: str = "") -> None: ...
    def changed(self, *nodes: int) -> None: ...


def protect(sim: Switchyard, relays: Records) -> Process:
    """Arms the relays after each phase, and lets them act unless the next phase comes first."""
    env, state, protection = sim.env, sim.network.state, sim.settings.protection
    stepwise = protection.mode == "stepwise"
    timing = (CURVES[protection.curve][1], protection.reset_s, protection.step_s if stepwise else 0.0)
    armed_s = env.now
    while True:
        wait_s = arm(state, relays, float(env.now - armed_s), *timing)
        armed_s, settled = env.now, sim.settled
        if wait_s < math.inf:
            yield env.timeout(wait_s) | settled
            if not settled.triggered:
                for relay in relays[due(relays, wait_s, stepwise)][["kind", "element", "reading"]].tolist():
                    _act(sim, *relay)
                sim.changed()
        yield settled


def _act(sim: Switchyard, kind: int, element: int, reading: float) -> None:
    if kind == OVERLOAD:
        sim.open_branch(element, "overload", reading)
    elif kind == THROUGHPUT:
        sim.open_node(element, "overload", BUS_TRIP, 100 * reading, "%")
    elif kind == SHED:
        _shed_step(sim.network.state, element, sim.settings.voltage.shed_step)
        sim.changed(element)
    else:
        sim.open_node(element, "over_voltage" if kind == HIGH_VOLTAGE else "under_voltage", BUS_TRIP, reading, "pu")


def _shed_step(state: State, node: int, step: float) -> None:
    """One step off each load of the lowest priority still served at the node."""
    served, demand, priority = state.loads["served"], state.loads["demand"], state.loads["priority"]
    here = np.flatnonzero(state.loads["node"] == node).tolist()
    here = [k for k in here if served[k] > 0 and max(demand[k].real, demand[k].imag) > 0]
    lowest = min((priority[k] for k in here), default=0)
    for k in here:
        if priority[k] == lowest:
            share = step if served[k] > step + 1e-9 else served[k]
            served[k] -= share
            state.lost[k, UNDER_VOLTAGE] += share


def expose_neighbours(sim: Switchyard, tripped: int) -> Process:
    """Each energised branch that shares a bus with the tripped one follows it, with a given probability.

    Each pair has a draw of its own, so the outcome does not depend on the order of events.
    """
    protection, branches = sim.settings.protection, sim.network.state.branches
    yield sim.env.timeout(protection.step_s if protection.mode == "stepwise" else protection.hidden_delay_s)
    ends = [branches["from_node"][tripped], branches["to_node"][tripped]]
    beside = np.isin(branches["from_node"], ends) | np.isin(branches["to_node"], ends)
    for branch in np.flatnonzero(beside & branches["closed"]).tolist():
        if np.random.default_rng([*sim.stream, tripped, branch]).random() < protection.hidden_failure:
            sim.open_branch(branch, "hidden_failure")
