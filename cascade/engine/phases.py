"""What a cascade leaves behind: its trips and its phases."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cascade.causes import LOSS_CAUSES, further_trips
from cascade.flow.jit import kernel
from cascade.flow.state import State
from cascade.grid.grid import Floats


class Trip(NamedTuple):
    time_s: float
    id: str
    cause: str
    reading: float | None = None  # what the relay saw; None for an event
    unit: str = ""


class SchemeAction(NamedTuple):
    """A remedial action scheme has acted, at this cost."""

    scheme: str
    time_s: float
    shed_mw: float
    lost_mw: float  # what was shed, and what the action cost beyond that, as by cutting a bus off
    tripped_mw: float  # of generation
    runback_mw: float


class Phase(NamedTuple):
    """The settled grid after a change. Losses are cumulative."""

    time_s: float
    trips: tuple[Trip, ...]
    islands: int
    demand_mw: float
    served_mw: float
    lost_by_cause_mw: tuple[float, ...]  # in the order of LOSS_CAUSES
    actions: tuple[str, ...] = ()  # changes that are no trips, in words
    detail: Any = None  # whatever the run was asked to keep of the state

    @property
    def lost_mw(self) -> float:
        return sum(self.lost_by_cause_mw)


@dataclass(frozen=True, slots=True)
class Cascade:
    phases: tuple[Phase, ...]
    warnings: tuple[str, ...]
    scheme_actions: tuple[SchemeAction, ...] = ()

    @property
    def lost_mw(self) -> float:
        return self.phases[-1].lost_mw

    @property
    def trips(self) -> list[Trip]:
        return [trip for phase in self.phases for trip in phase.trips]

    @property
    def further_trips(self) -> int:
        return further_trips([trip.cause for trip in phase.trips] for phase in self.phases)


def phase_of(state: State, time_s: float, trips: Iterable[Trip], actions: Iterable[str], detail: Any) -> Phase:
    lost = np.zeros(len(LOSS_CAUSES))
    islands, demand_mw, served_mw = _account(state, lost)
    return Phase(time_s, tuple(trips), islands, demand_mw, served_mw, tuple(lost.tolist()), tuple(actions), detail)


@kernel
def _account(state: State, lost: Floats) -> tuple[int, float, float]:
    """Gives the number of live islands, the demand and the load served, and adds up the load `lost` by cause, in MW."""
    islands, demand, served = 0, 0.0, 0.0
    for i in range(len(state.nodes)):
        islands += state.nodes[i].island == i
    for k in range(len(state.loads)):
        load = state.loads[k]
        demand += load.demand.real
        served += load.demand.real * load.served
        if load.served < 1:
            for cause in range(len(lost)):
                lost[cause] += load.demand.real * state.lost[k, cause]
    return islands, demand, served
