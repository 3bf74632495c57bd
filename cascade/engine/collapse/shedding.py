"""Load shedding and curtailment in merit order.

One linear limit makes the problem a continuous knapsack: minimise sum(u) subject to h.u >= violation, where h is
the relief that each MW gives. Taking the largest h first solves it exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from cascade.engine.collapse.limits import Limit
from cascade.flow.jit import inner_kernel, kernel
from cascade.flow.state import Island, State
from cascade.grid.grid import Complexes, Floats, Ints

_LEAST_RELIEF = 0.02  # per MW. A load or unit that gives less is outside the collapse, and is left alone.
_MARGIN = 0.1  # a round aims this much beyond the linear estimate, which falls short of a curved boundary
_STAGE_SHARE, _LEAST_STAGE_MW = 0.05, 500.0  # the most that one linearisation is trusted for; of the island's load
_TIED = 1e-4  # reliefs that differ by less than this share are equal, so twin loads shed alike
OPPOSED = 0.3  # controls work against a limit if each of their MW adds this much to its violation
NOTHING_MW = 1e-9


class Round(NamedTuple):
    """The merit order against one limit, and how far along it to go."""

    relief: Floats  # that each MW of any control gives at this limit
    controls: Ints
    amount_mw: Floats  # what each has left
    first_mw: Floats  # where in the merit order each begins and ends; controls of equal relief share one span
    last_mw: Floats
    size_mw: float
    share: float  # of the violation that it is meant to remove; under 1 for a stage

    def added_to(self, taken_mw: Floats, size_mw: float) -> Floats:
        """These controls plus the first `size_mw` of the merit order."""
        total_mw = taken_mw.copy()
        _add(total_mw, self.controls, self.amount_mw, self.first_mw, self.last_mw, float(size_mw))
        return total_mw


@kernel
def _add(
    total_mw: Floats, controls: Ints, amount_mw: Floats, first_mw: Floats, last_mw: Floats, size_mw: float
) -> None:
    for k in range(len(controls)):
        if size_mw > first_mw[k]:
            total_mw[controls[k]] += amount_mw[k] * min((size_mw - first_mw[k]) / (last_mw[k] - first_mw[k]), 1.0)


@kernel
def _apply(state: State, island: Island, taken_mw: Floats, full_mw: Floats, ceiling_mw: Floats) -> None:
    count = len(island.loads)
    for k in range(count):
        load = state.loads[island.loads[k]]
        load.collapse_shed = min(taken_mw[k] / full_mw[k], load.served)
    for k in range(count, len(taken_mw)):
        unit = state.units[island.units[k - count]]
        unit.ceiling_mw = full_mw[k] - taken_mw[k] if taken_mw[k] > 0 else ceiling_mw[k]


@kernel
def _list_controls(
    state: State, island: Island, full_mw: Floats, available_mw: Floats, minimum_mw: Floats, ceiling_mw: Floats
) -> None:
    count = len(island.loads)
    for k in range(count):
        load = state.loads[island.loads[k]]
        # A load that draws only reactive power costs next to nothing.
        full_mw[k] = max(load.demand.real, 1e-3 * abs(load.demand.imag) + 1e-12)
        available_mw[k] = full_mw[k] * load.served
    for k in range(count, len(full_mw)):
        unit = state.units[island.units[k - count]]
        full_mw[k], ceiling_mw[k] = min(max(unit.p_mw, unit.floor_mw), unit.ceiling_mw), unit.ceiling_mw
        minimum_mw[k] = max(unit.floor_mw, 0.0) if unit.regulating else 0.0
        available_mw[k] = max(full_mw[k] - minimum_mw[k], 0.0)


@inner_kernel
def _balancing(state: State, island: Island, w: Complexes, full_mw: Floats, highest: float) -> float:
    """The mean of Re(w) over the injections that balance a change. A unit above `highest` is taken as curtailed.

    They are the loads that under-frequency shedding has taken, or else the units that can move, or else all units.
    """
    shed_mw = shed = free_mw = free = running_mw = running = 0.0
    for k in range(len(island.loads)):
        load = state.loads[island.loads[k]]
        weight = load.ufls_shed * full_mw[k]
        shed_mw, shed = shed_mw + weight, shed + weight * w[load.node].real
    for k in island.units:
        unit = state.units[k]
        weight, here = unit.size_mw if unit.on else 0.0, w[unit.node].real
        running_mw, running = running_mw + weight, running + weight * here
        if unit.floor_mw < unit.p_mw < unit.ceiling_mw and not here > highest:
            free_mw, free = free_mw + weight, free + weight * here
    total_mw, total = (shed_mw, shed) if shed_mw else (free_mw, free) if free_mw else (running_mw, running)
    return total / max(total_mw, NOTHING_MW)


@inner_kernel
def _relief_of_loads(state: State, island: Island, w: Complexes, full_mw: Floats, mean: float, relief: Floats) -> float:
    """Sets the loads' part of `relief`, and gives the largest, or 0."""
    best = 0.0
    for k in range(len(island.loads)):
        load = state.loads[island.loads[k]]
        here = w[load.node]
        relief[k] = ((mean - here.real) * load.demand.real - here.imag * load.demand.imag) / full_mw[k]
        best = max(best, relief[k])
    return best


@kernel
def _find_relief(state: State, island: Island, w: Complexes, full_mw: Floats, relief: Floats) -> None:
    count, mean = len(island.loads), _balancing(state, island, w, full_mw, math.inf)
    for k in range(count, len(relief)):
        unit = state.units[island.units[k - count]]
        relief[k] = w[unit.node].real - mean if unit.on else 0.0
    best = _relief_of_loads(state, island, w, full_mw, mean, relief)
    # Units that are ahead of every load are fully curtailed before any is shed, so shedding cannot lower them.
    _relief_of_loads(state, island, w, full_mw, _balancing(state, island, w, full_mw, mean + best), relief)


@kernel
def _measure(
    rate: Floats, amount_mw: Floats, first_mw: Floats, last_mw: Floats, wanted_mw: float, most_mw: float
) -> tuple[float, float]:
    """Sets the spans of a merit order. Gives the MW that give the wanted relief, at most `most_mw`, and their share."""
    total_mw = size_mw = given_mw = 0.0
    for k in range(len(rate)):
        tied = k > 0 and not rate[k] < rate[k - 1] * (1 - _TIED)
        first_mw[k] = first_mw[k - 1] if tied else total_mw
        last_mw[k] = total_mw = total_mw + amount_mw[k]
        taken_mw = max(min(amount_mw[k], min((wanted_mw - given_mw) / rate[k], most_mw - size_mw)), 0.0)
        size_mw, given_mw = size_mw + taken_mw, given_mw + rate[k] * taken_mw
    for k in range(len(rate) - 1, 0, -1):
        if first_mw[k - 1] == first_mw[k]:
            last_mw[k - 1] = last_mw[k]
    return size_mw, given_mw / wanted_mw if size_mw > most_mw - NOTHING_MW else 1.0


class Shedding:
    """The controls u of one island: the MW shed from each of its loads, followed by those curtailed from each unit."""

    def __init__(self, state: State, island: Island) -> None:
        self._state, self._island = state, island
        arrays = np.zeros((5, len(island.loads) + len(island.units)))
        # A load's demand or a unit's output; what can be taken of it; a unit's bounds; and u.
        self._full_mw, self.available_mw, self.minimum_mw, self._ceiling_mw, self.taken_mw = arrays
        _list_controls(state, island, self._full_mw, self.available_mw, self.minimum_mw, self._ceiling_mw)
        self._stage_mw = max(_STAGE_SHARE * self.available_mw[: len(island.loads)].sum(), _LEAST_STAGE_MW)

    def relief(self, limit: Limit) -> Floats:
        """h: how much each MW of each control lowers the violation.

        Other injections balance that MW. With m their mean of Re(w), h is m - Re(w) - Im(w) Q/P for a load, and
        Re(w) - m for a unit.
        """
        relief = np.empty(len(self._full_mw))
        _find_relief(self._state, self._island, limit.w, self._full_mw, relief)
        return relief

    def next_round(self, relief: Floats, violation_mw: float, staged: bool) -> Round | None:
        """What to take next against this violation, or None if nothing that is left helps.

        The margin also counts the relief that earlier rounds give here, so that the rounds at one
        limit grow geometrically and soon end. A `staged` round takes no more than one stage.
        """
        wanted_mw = violation_mw + _MARGIN * (violation_mw + float(np.maximum(relief, 0) @ self.taken_mw))
        return self._merit_order(relief, self.taken_mw, wanted_mw, self._stage_mw if staged else math.inf)

    def _merit_order(self, relief: Floats, taken_mw: Floats, wanted_mw: float, most_mw: float) -> Round | None:
        left_mw = self.available_mw - taken_mw
        offers = ((relief > _LEAST_RELIEF) & (left_mw > NOTHING_MW)).nonzero()[0]
        if len(offers) == 0:
            return None
        offers = offers[(-relief[offers]).argsort()]
        amount_mw, first_mw, last_mw = left_mw[offers], np.empty(len(offers)), np.empty(len(offers))
        size_mw, share = _measure(relief[offers], amount_mw, first_mw, last_mw, wanted_mw, most_mw)
        return Round(relief, offers, amount_mw, first_mw, last_mw, size_mw, share)

    def replacement(self, relief: Floats) -> Round | None:
        """A round that gives the relief of all that was taken from controls lower in this merit order, if any was."""
        best = relief[self.available_mw - self.taken_mw > NOTHING_MW].max(initial=0)
        poorer = (relief > _LEAST_RELIEF) & (relief < best * (1 - _MARGIN))
        given_mw = relief[poorer] @ self.taken_mw[poorer]
        return self.next_round(relief, given_mw, staged=False) if given_mw else None

    def netted(self, relief: Floats) -> tuple[Floats, Round] | None:
        """If some controls work against this limit: those that are unrelated, and a round of the same net relief."""
        if not self.taken_mw[relief < -OPPOSED].any():
            return None
        unrelated_mw = self.taken_mw * (np.abs(relief) <= OPPOSED)
        net_mw = max(float(relief @ (self.taken_mw - unrelated_mw)), NOTHING_MW)
        step = self._merit_order(relief, unrelated_mw, net_mw, math.inf)
        return (unrelated_mw, step) if step else None

    def apply(self, taken_mw: Floats) -> None:
        """Writes these controls into the state."""
        self.taken_mw = taken_mw
        _apply(self._state, self._island, taken_mw, self._full_mw, self._ceiling_mw)
