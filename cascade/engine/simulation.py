"""One cascade in progress: the SimPy clock, and what events can do to the grid."""

import inspect
import math
import zlib
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, cast

import numpy as np
import simpy

from cascade.engine.islands import synchronise
from cascade.engine.phases import Phase, Trip, account
from cascade.engine.protection import Process, expose_neighbours
from cascade.engine.settle import Network
from cascade.errors import InputError, SimulationError, listed
from cascade.flow.state import DIRECT, State
from cascade.grid.ids import Directory, Element, Ids, as_ids
from cascade.settings import Settings

Event = Callable[["Simulation"], Any]

_AFTER_ALL_EVENTS = simpy.events.EventPriority(2)


class Simulation:
    """What an event function is given.

    Its public part is `now`, `lost_mw`, `rng`, `wait`, `settled`, `trip`, `restore`, `scale_load`, `loading`
    and `voltage_pu`. Changes made at one time take effect together: the grid settles after the last of
    them, and that is a phase.
    """

    def __init__(
        self,
        network: Network,
        directory: Directory,
        settings: Settings,
        first: Phase,
        keep: Callable[[State], Any] | None,
    ) -> None:
        self.network, self.directory, self.settings = network, directory, settings
        self.env = simpy.Environment()
        self.settled = self.env.event()
        """Yield this to wait for the next phase."""
        self.phases = [first]
        self.warnings: list[str] = []
        self.actions: list[str] = []  # what the coming phase will say was done, apart from trips
        self.stream = [settings.seed]  # seeds hidden failures; the first events join it
        self.other_targets: dict[str, Callable[[str, str], None]] = {}  # by kind: how to trip (id, cause)
        self.shared: dict[str, Any] = {}  # what several events of this run have in common
        self.already_out: dict[int, list[tuple[Element, str]]] = {}  # by phase: targets found out, and the cause
        self._keep = keep
        self._trips: list[Trip] = []
        self._pending = self._reconnected = False

    @property
    def now(self) -> float:
        """The time in seconds."""
        return float(self.env.now)

    @property
    def lost_mw(self) -> float:
        """The load lost as of the last phase."""
        return self.phases[-1].lost_mw

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that follow from the scenario's seed."""
        return np.random.default_rng(self.settings.seed)

    def wait(self, seconds: float) -> simpy.Event:
        """Yield this to let time pass."""
        if not 0 <= seconds < math.inf:
            raise InputError(f"A time is a finite number of seconds, 0 or more, not {seconds}.")
        return self.env.timeout(seconds)

    def loading(self, branch: str) -> float:
        """A branch's flow over its rating, as of the last phase."""
        return float(self.network.state.branches["loading"][self._only(branch, "branch")])

    def voltage_pu(self, bus: str) -> float:
        """A bus's voltage as of the last phase; 0 when it is dark."""
        return float(abs(self.network.state.nodes["voltage"][self.network.grid.buses.node[self._only(bus, "bus")]]))

    def trip(self, targets: Ids, cause: str = "outage") -> None:
        """Takes buses, substations, branches, generators or loads out of service."""
        grid = self.network.grid
        for text in as_ids(targets):
            if self.other_targets and (other := self.other_targets.get(str(text).partition(":")[0].lower())):
                other(text, cause)
                continue
            known = len(self._trips)
            for element in self._find(text):
                (kind, position, id_), before = element, len(self._trips)
                if kind == "bus":
                    self.open_node(grid.buses.node[position], cause, DIRECT)
                elif kind == "branch":
                    self.open_branch(position, cause)
                elif self._disconnect(kind, position):
                    self.record(id_, cause)
                if len(self._trips) == before:
                    self.already_out.setdefault(len(self.phases), []).append((element, cause))
            if len(self._trips) == known:
                self.warnings.append(f"'{text}' was already out of service at {self.now:g} s.")
        self.changed()

    def restore(self, targets: Ids) -> None:
        """Puts elements back in service. A bus brings back its capacitors.

        Load that was lost returns only when its own id is given.
        """
        grid, state = self.network.grid, self.network.state
        tables = {"bus": grid.buses, "branch": grid.branches, "gen": grid.units, "load": grid.loads}
        for text in as_ids(targets):
            for kind, position, id_ in self._find(text):
                if not tables[kind].in_service[position]:
                    raise InputError(f"'{id_}' is out of service in the base case, so it cannot be restored.")
                if kind == "bus":
                    node = grid.buses.node[position]
                    state.nodes["on"][node], state.nodes["shunt"][node] = True, grid.shunt_pu[node]
                    self.changed(node)
                elif kind == "branch":
                    state.branches["on"][position] = True
                elif kind == "gen":
                    state.units["on"][position] = True
                    self.changed(state.units["node"][position])
                else:
                    state.loads["served"][position], state.lost[position] = 1, 0
                    self.changed(state.loads["node"][position])
        self.actions.append(f"{listed(as_ids(targets))} restored")
        self.reconnected()

    def scale_load(self, factor: float, targets: Ids | None = None) -> None:
        """Multiplies the demand of all loads, or of the loads, buses and substations given."""
        if not 0 <= factor < math.inf:
            raise InputError(f"A load factor is a finite number, 0 or more, not {factor}.")
        if targets is not None and not as_ids(targets):
            raise InputError("A load change has an empty list of targets. Leave them out to change all load.")
        grid, loads = self.network.grid, self.network.state.loads
        chosen = np.full(len(loads), targets is None)
        for text in as_ids(targets or ()):
            here = np.zeros(len(loads), bool)
            for kind, position, _ in self._find(text):
                if kind == "load":
                    here[position] = True
                elif kind == "bus":
                    here |= grid.loads.bus == position
            if not here.any():
                raise InputError(f"'{text}' has no load to change.")
            chosen |= here
        loads["demand"][chosen] *= factor
        self.actions.append(f"{listed(as_ids(targets)) if targets else 'all load'} times {factor:g}")
        self.changed(*loads["node"][chosen])

    # What follows is for the package's own events and for protection.

    def start(self, event: Event) -> None:
        """Calls an event function; if it is a generator, it goes on as a process."""
        if inspect.isgenerator(process := event(self)):
            self.env.process(cast(Process, process))

    def record(self, id_: str, cause: str, reading: float | None = None, unit: str = "") -> None:
        self._trips.append(Trip(self.now, id_, cause, reading, unit))
        self.changed()

    def open_branch(self, branch: int, cause: str, loading: float | None = None) -> None:
        on, id_ = self.network.state.branches["on"], self.network.grid.branches.ids[branch]
        if on[branch]:
            on[branch] = False
            self.record(id_, cause, *(() if loading is None else (100 * loading, "%")))
            if self.settings.protection.hidden_failure > 0:
                self.env.process(expose_neighbours(self, branch))

    def open_node(self, node: int, cause: str, loss: int, reading: float | None = None, unit: str = "") -> None:
        if self.network.state.nodes["on"][node]:
            self.network.switch_off(node, loss)
            for id_ in self.network.bus_ids[node]:
                self.record(id_, cause, reading, unit)

    def reconnected(self) -> None:
        """Says that something was switched on, so dark buses need starting voltages."""
        self._reconnected = True
        self.changed()

    def changed(self, *nodes: int) -> None:
        """Has the grid settle once everything due at this time has happened."""
        if nodes:
            self.network.state.nodes["stale"][list(nodes)] = True
        if not self._pending:
            self._pending = True
            moment = self.env.event()
            moment._ok, moment._value = True, None  # as `succeed` does, which takes no priority
            moment.callbacks.append(self._settle)
            self.env.schedule(moment, _AFTER_ALL_EVENTS)

    def _settle(self, _: simpy.Event) -> None:
        if len(self.phases) >= self.settings.max_phases:
            raise SimulationError(f"The cascade has not ended after {len(self.phases)} phases (max_phases).")
        if len(self.phases) == 1 and self.settings.protection.hidden_failure > 0:
            self.stream += sorted(zlib.crc32(trip.id.encode()) for trip in self._trips)
        if self._reconnected:
            synchronise(self.network.state)
        trips = self._trips + self.network.settle(self.now)
        self._trips, self._pending, self._reconnected = [], False, False
        self.phases.append(phase_of(self.network.state, self.now, trips, self.actions, self._keep))
        self.actions = []
        settled, self.settled = self.settled, self.env.event()
        settled.succeed()

    def _disconnect(self, kind: str, position: int) -> bool:
        state = self.network.state
        row = (state.units if kind == "gen" else state.loads)[position]
        self.changed(row["node"])
        if kind == "gen":
            was_on, row["on"] = bool(row["on"]), False
            return was_on
        served, row["served"] = float(row["served"]), 0
        state.lost[position, DIRECT] += served
        return served > 0 and bool(self.network.grid.loads.in_service[position])

    def _find(self, text: str) -> tuple[Element, ...]:
        found = self.directory.find(text)
        if (note := self.directory.note(text)) and note not in self.warnings:
            self.warnings.append(note)
        return found

    def _only(self, text: str, kind: str) -> int:
        found = self._find(text)
        if len(found) != 1 or found[0].kind != kind:
            raise InputError(f"'{text}' is not one {kind}.")
        return found[0].position


def phase_of(
    state: State,
    time_s: float,
    trips: Iterable[Trip],
    actions: Iterable[str],
    keep: Callable[[State], Any] | None,
) -> Phase:
    islands, demand_mw, served_mw, lost = account(state)
    detail = keep and keep(state)
    return Phase(time_s, tuple(trips), islands, demand_mw, served_mw, tuple(lost.tolist()), tuple(actions), detail)
