"""The control loop: measure, plan, wait out the delay while the relays count, and move the devices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import simpy

from cascade.engine.protection import Process
from cascade.engine.relays import PICKUP, voltage_limits
from cascade.engine.simulation import Simulation
from cascade.events.facts.cyber import CUT_OFF, DIRECTED, Installation
from cascade.events.facts.max_flow import by_max_flow
from cascade.events.facts.model import Model, Point
from cascade.events.facts.program import by_program, harmless
from cascade.events.facts.regulation import policy_goals, regulate
from cascade.grid.grid import Bools, Floats

_AFTER_SETTLING = simpy.events.EventPriority(3)
_DEADBAND = 1e-6  # of a device's range


@dataclass(frozen=True)
class Facts:
    """The standing event that puts an installation into a cascade."""

    installation: Installation

    def __call__(self, sim: Simulation) -> Process | None:
        control = _Control(sim, self.installation)
        sim.other_targets["device"] = sim.other_targets["link"] = control.fail
        return control.loop() if sim.settings.facts.enabled else None


class _Late(simpy.Event):
    """A timeout that comes after all else at its time has happened and settled. So a relay wins a tie."""

    def __init__(self, env: simpy.Environment, delay_s: float) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, _AFTER_SETTLING, delay_s)


@dataclass(frozen=True, eq=False)
class _Order:
    point: Point  # what the devices should bring about
    sent: Bools  # the devices that get a set point from the controller
    modes: tuple[str, ...]
    phase: int  # the one that was measured


class _Control:
    def __init__(self, sim: Simulation, installation: Installation) -> None:
        self.sim, self.installation, self.devices = sim, installation, installation.devices
        self.facts, self.branches = sim.settings.facts, sim.network.state.branches
        self.branch = [device.branch for device in self.devices]
        self.failed: set[str] = set()
        self.modes = (DIRECTED,) * len(self.devices)
        self.settings = np.zeros(len(self.devices))
        # The controller's last word to each device; before any, the flow ahead of the events.
        self.ordered, self.set_point_mw = self.settings.copy(), self.branches["from_mva"].real[self.branch]

    def fail(self, text: str, cause: str) -> None:
        """Takes a device or a link out. A device that fails, or is cut off under `bypass`, lets go at once."""
        sim, id_ = self.sim, self.installation.find(text, self.sim.directory)
        if id_ in self.failed:
            sim.warnings.append(f"'{text}' was already out of service at {sim.now:g} s.")
            return
        self.failed.add(id_)
        sim.record(id_, cause)
        before, self.modes = self.modes, self.installation.modes(self.failed)
        for k, device in enumerate(self.devices):
            if self.modes[k] == CUT_OFF != before[k] and self.facts.enabled:
                sim.actions.append(f"{device.id} cut off: policy {device.policy}")
            if self.modes[k] != DIRECTED and not self._policy(k) and self.settings[k] != 0:
                self._move(k, 0.0)

    def loop(self) -> Process:
        """Each phase that is not its own gets at most one order, so control always comes to rest."""
        sim = self.sim
        while True:
            yield _Late(sim.env, 0)
            if order := self._plan():
                yield _Late(sim.env, self.facts.delay_s)
                overtaken = len(sim.phases) > order.phase + 1
                if self._carry_out(order, overtaken):
                    yield sim.settled
                if overtaken:
                    continue
            yield sim.settled

    def _policy(self, k: int) -> str:
        """The policy by which a device regulates on its own, or nothing."""
        policy = self.devices[k].policy
        return policy if self.modes[k] == CUT_OFF and policy != "bypass" else ""

    @cached_property
    def _band_pu(self) -> tuple[Floats, Floats]:
        shed, low, high = voltage_limits(self.sim.network.grid, self.sim.settings)
        return np.maximum(shed, low), high

    def _plan(self) -> _Order | None:
        closed = self.branches["closed"][self.branch]
        policies = [self._policy(k) if closed[k] else "" for k in range(len(self.devices))]
        directed = (np.array(self.modes) == DIRECTED) & closed
        if not (any(policies) or (directed.any() and self.branches["loading"].max() > PICKUP)):
            return None
        model, target = Model(self.sim.network, self.devices, self.settings), self.facts.target_loading
        local = policy_goals(model, policies, self.set_point_mw, self.facts)
        afloat = model.solve(np.where(np.array(policies) == "float", self.ordered, self.settings))
        point = undirected = regulate(model, afloat or model.measured, local)
        if directed.any() and point.overloaded.any():
            point = (
                by_program(model, point, directed, local, target, self._band_pu)
                if self.facts.method == "lp"
                else by_max_flow(model, point, directed, local, target)
            )
        if (np.abs(point.settings - self.settings) <= _DEADBAND * model.span).all():
            return None
        return _Order(point, directed & (point is not undirected), self.modes, len(self.sim.phases) - 1)

    def _carry_out(self, order: _Order, overtaken: bool) -> bool:
        """Moves the devices that the order still reaches. Says whether any moved."""
        reached = (np.array(self.modes) == order.modes) & self.branches["closed"][self.branch]
        settings, sent = np.where(reached, order.point.settings, self.settings), order.sent & reached
        if overtaken:
            model = Model(self.sim.network, self.devices, self.settings)
            found, confirms = model.solve(settings), self.facts.method == "lp" and sent.any()
            if not found or (confirms and not harmless(model.measured, found, self._band_pu)):
                return False
        self.ordered[sent], self.set_point_mw[sent] = settings[sent], order.point.flow_mva.real[self.branch][sent]
        moved = np.flatnonzero(settings != self.settings).tolist()
        for k in moved:
            self._move(k, float(settings[k]))
        return bool(moved)

    def _move(self, k: int, setting: float) -> None:
        self.settings[k] = setting
        self.devices[k].write(self.sim.network.grid, self.sim.network.state, setting)
        self.sim.actions.append(self.devices[k].words(setting))
        self.sim.changed()
