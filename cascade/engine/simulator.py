"""Runs any number of cascades from one prepared grid."""

import inspect
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from cascade.engine.actions import Actions
from cascade.engine.control import Control, Keep, Paused, Process
from cascade.engine.islands import find_islands
from cascade.engine.phases import Cascade, phase_of
from cascade.engine.protection import add_hidden_failures, protect
from cascade.engine.readings import Snapshot
from cascade.engine.relays import RelayTimer, new_relays, picked_up
from cascade.engine.reserve import renew_reserve_at_rest
from cascade.engine.settle import Network
from cascade.engine.simulation import Event, Simulation
from cascade.engine.sustained import add_sustained_overloads
from cascade.engine.upper_branch import choose_tested
from cascade.flow.linear import LinearFlow
from cascade.grid.grid import Floats, Grid
from cascade.grid.ids import Directory
from cascade.settings import Settings

_AT_SETPOINT_PU = 1e-9


class Simulator:
    """Holds phase 0: the base case at the load level. Each run starts from an exact copy of it.

    `grid` is a prepared grid, and `solver` is "pandapower" or "compiled". The `controllers`,
    such as FACTS control, start ahead of every run's own events.
    """

    def __init__(self, grid: Grid, settings: Settings, solver: str, controllers: Iterable[Event] = ()) -> None:
        self.grid, self.settings, self.solver, self.controllers = grid, settings, solver, tuple(controllers)
        self.directory = Directory(grid)
        self._network = network = network_at_base(grid, settings, solver)
        self.read = network.read
        """The grid in phase 0 after `reset`, and otherwise as the last cascade left it."""
        actions = Actions(network, settings.balance.reserve)
        actions.scale_ratings(slice(None), settings.rating_scale)
        actions.scale_demand(slice(None), settings.load)
        first_trips = network.settle(0.0)
        curtailed_mw = self.read.ceiling_mw.copy()
        actions.renew_reserve()
        network.state.units["ceiling_mw"] = np.minimum(self.read.ceiling_mw, curtailed_mw)
        network.linearise()
        network.factors.changed[:] = False
        self._start, self._first = network.save(), phase_of(network.state, 0.0, first_trips, (), None)
        self._relays = new_relays(grid, settings)
        self._at_rest = not len(picked_up(network.state, self._relays).element)

    def __reduce__(self) -> tuple[Any, ...]:
        """It is built anew from its arguments, since its arrays are views of each other."""
        return Simulator, (self.grid, self.settings, self.solver, self.controllers)

    def reset(self) -> None:
        self._network.restore(self._start)

    def run(
        self, events: Iterable[Event], keep: Keep | None = None, *, relays: bool = True, after: Paused | None = None
    ) -> Cascade:
        """One cascade. `keep` takes from each settled state what becomes its phase's `detail`.

        Without `relays`, none acts. `after` is a paused run of this simulator, which the events then continue.
        """
        self.reset()
        self._relays.part(RelayTimer).fill(0)
        first = self._first._replace(detail=keep(self.read)) if keep else self._first
        control = Control(self._network, self._relays, self.settings, first, keep, after.time_s if after else 0)
        if relays:
            control.env.process(protect(control, self._at_rest and not after))
        control.env.process(renew_reserve_at_rest(control))
        add_hidden_failures(control)
        add_sustained_overloads(control)
        sim = Simulation(control, self.directory)
        _start(sim, self.controllers)
        if after:
            control.resume(after)
        _start(sim, events)
        control.env.run()
        return Cascade(tuple(control.phases), tuple(control.warnings), tuple(control.scheme_actions))

    snapshot = staticmethod(Snapshot.of)
    """A `keep` that keeps the whole electrical state."""


def _start(sim: Simulation, events: Iterable[Event]) -> None:
    for event in events:
        if inspect.isgenerator(process := event(sim)):
            sim.control.env.process(cast(Process, process))


def network_at_base(grid: Grid, settings: Settings, solver: str) -> Network:
    """A prepared grid's network, with the units that the base case left at a reactive limit still there."""
    network = Network(grid, solver, settings.protection.loading == "current")
    nodes, units = network.state.nodes, grid.units
    below_base = np.abs(nodes["voltage"]) * (1 - settings.base_case.headroom)
    network.work.floor_pu[:] = np.minimum(settings.voltage.collapse_floor_pu, below_base)
    choose_tested(network.work, network.state, grid)
    network.work.no_load_voltage[:] = np.abs(nodes["voltage"]) * np.exp(1j * _no_load_angles(network))

    regulating = units.regulating & units.in_service
    node = grid.buses.node[units.bus[regulating]]
    above_middle = np.bincount(node, (2 * units.q_mvar - units.min_q_mvar - units.max_q_mvar)[regulating], len(nodes))
    setpoint = np.zeros(len(nodes))
    setpoint[node[::-1]] = units.vm_pu[regulating][::-1]  # a node's first unit sets it
    limited = (setpoint > 0) & (np.abs(np.abs(nodes["voltage"]) - setpoint) > _AT_SETPOINT_PU)
    nodes["limit"] = np.where(above_middle >= 0, 1, -1) * limited
    return network


def _no_load_angles(network: Network) -> Floats:
    """The angles that the transformers' phase shifts alone give."""
    find_islands(network.state)
    return LinearFlow(network.grid, network.state).angles(np.zeros(network.grid.node_count))
