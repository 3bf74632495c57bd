"""Load shedding and curtailment in merit order.

One linear limit makes the problem a continuous knapsack: minimise sum(u) subject to h.u >= violation, where h is
the relief that each MW gives. Taking the largest h first solves it exactly.
"""

from typing import NamedTuple

import numpy as np

from cascade.engine.collapse.limits import Limit
from cascade.flow.jit import kernel
from cascade.flow.state import Island, State
from cascade.grid.grid import Bools, Floats, Ints

_LEAST_RELIEF = 0.02  # per MW. A load or unit that gives less is outside the collapse, and is left alone.
_MARGIN = 0.1  # a round aims this much beyond the linear estimate, which falls short of a curved boundary
_STAGE_SHARE, _LEAST_STAGE_MW = 0.05, 500.0  # the most that one linearisation is trusted for; of the island's load
_TIED = 1e-4  # reliefs that differ by less than this share are equal, so twin loads shed alike
NOTHING_MW = 1e-9


class Round(NamedTuple):
    """The merit order against one limit, and how far along it to go."""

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
def _apply(state: State, island: Island, taken_mw: Floats, load_mw: Floats, output_mw: Floats, most_mw: Floats) -> None:
    for k in range(len(load_mw)):
        load = state.loads[island.loads[k]]
        load.collapse_shed = min(taken_mw[k] / load_mw[k], load.served)
    for k in range(len(output_mw)):
        curtailed_mw = taken_mw[len(load_mw) + k]
        state.units[island.units[k]].ceiling_mw = output_mw[k] - curtailed_mw if curtailed_mw > 0 else most_mw[k]


def _sums(values: Floats | Bools) -> Floats:
    """The sums of the first 0, 1, 2... values."""
    sums = np.zeros(len(values) + 1)
    values.cumsum(out=sums[1:])
    return sums


class Shedding:
    """The controls u of one island: the MW shed from each of its loads, followed by those curtailed from each unit."""

    def __init__(self, state: State, island: Island) -> None:
        self._state, self._island = state, island
        loads = {name: state.loads[name][island.loads] for name in ("node", "demand", "served")}
        of_units = ("node", "size_mw", "p_mw", "floor_mw", "ceiling_mw", "regulating")
        units = {name: state.units[name][island.units] for name in of_units}
        self._load_nodes, self._unit_nodes, self._size_mw = loads["node"], units["node"], units["size_mw"]
        served, self._ceiling_mw = loads["served"], units["ceiling_mw"]
        # A load that draws only reactive power costs next to nothing.
        self._load_mw = np.maximum(loads["demand"].real, 1e-3 * np.abs(loads["demand"].imag) + 1e-12)
        self._power_per_mw = loads["demand"] / self._load_mw
        self._output_mw = np.minimum(np.maximum(units["p_mw"], units["floor_mw"]), self._ceiling_mw)
        self.minimum_mw: Floats = np.maximum(units["floor_mw"], 0) * units["regulating"]
        room_mw = np.maximum(self._output_mw - self.minimum_mw, 0)
        self.available_mw = np.concatenate([self._load_mw * served, room_mw])
        self.taken_mw = np.zeros(len(self.available_mw))
        self._stage_mw = max(_STAGE_SHARE * self._load_mw @ served, _LEAST_STAGE_MW)

    def relief(self, limit: Limit) -> Floats:
        """h: how much each MW of each control lowers the violation.

        Other injections balance that MW: the units that can move, by their size, or else the loads that
        under-frequency shedding had taken. With m their mean of Re(w), h is m - Re(w) - Im(w) Q/P for a load, and
        Re(w) - m for a unit.
        """
        island, units = self._island, self._state.units
        at_loads, at_units, on = limit.w[self._load_nodes], limit.w.real[self._unit_nodes], units["on"][island.units]
        free = on & ((units["p_mw"] > units["floor_mw"]) & (units["p_mw"] < units["ceiling_mw"]))[island.units]
        ufls_mw = self._state.loads["ufls_shed"][island.loads] * self._load_mw

        def balanced_by(moving: Bools) -> tuple[Floats, Floats]:
            size_mw = self._size_mw * (moving if moving.any() else on)
            weight, at = (ufls_mw, at_loads.real) if ufls_mw.any() else (size_mw, at_units)
            mean = weight @ at / max(weight.sum(), NOTHING_MW)
            return ((mean - at_loads).conjugate() * self._power_per_mw).real, (at_units - mean) * on

        of_loads, of_units = balanced_by(free)
        # Units that are ahead of every load are fully curtailed before any is shed, so shedding cannot lower them.
        ahead = free & (of_units > of_loads.max(initial=0))
        return np.concatenate([balanced_by(free & ~ahead)[0] if ahead.any() else of_loads, of_units])

    def next_round(self, relief: Floats, violation_mw: float, staged: bool) -> Round | None:
        """What to take next against this violation, or None if nothing that is left helps.

        The margin also counts the relief that earlier rounds give here, so that the rounds at one
        limit grow geometrically and soon end. A `staged` round takes no more than one stage.
        """
        left_mw = self.available_mw - self.taken_mw
        offers = ((relief > _LEAST_RELIEF) & (left_mw > NOTHING_MW)).nonzero()[0]
        if len(offers) == 0:
            return None
        offers = offers[(-relief[offers]).argsort()]
        rate, amount_mw = relief[offers], left_mw[offers]
        sum_mw, sum_relief = _sums(amount_mw), _sums(rate * amount_mw)
        wanted = violation_mw + _MARGIN * (violation_mw + np.maximum(relief, 0) @ self.taken_mw)
        size_mw, share = float(np.interp(wanted, sum_relief, sum_mw)), 1.0
        if staged and size_mw > self._stage_mw:
            size_mw, share = self._stage_mw, float(np.interp(self._stage_mw, sum_mw, sum_relief) / wanted)
        rank = _sums(rate[1:] < rate[:-1] * (1 - _TIED))
        first_mw, last_mw = sum_mw[rank.searchsorted(rank)], sum_mw[rank.searchsorted(rank, "right")]
        return Round(offers, amount_mw, first_mw, last_mw, size_mw, share)

    def replacement(self, relief: Floats) -> Round | None:
        """A round that gives the relief of all that was taken from controls lower in this merit order, if any was."""
        best = relief[self.available_mw - self.taken_mw > NOTHING_MW].max(initial=0)
        poorer = (relief > _LEAST_RELIEF) & (relief < best * (1 - _MARGIN))
        given_mw = relief[poorer] @ self.taken_mw[poorer]
        return self.next_round(relief, given_mw, staged=False) if given_mw else None

    def apply(self, taken_mw: Floats) -> None:
        """Writes these controls into the state."""
        self.taken_mw = taken_mw
        _apply(self._state, self._island, taken_mw, self._load_mw, self._output_mw, self._ceiling_mw)
