"""The relief of a collapse: load that is shed and output that is curtailed, chosen by how much each MW helps."""

import numpy as np

from cascade.flow.state import Island, State
from cascade.grid.grid import Complexes, Floats

_USEFUL = 0.02  # the least help that makes a load part of the collapse, against the most influential node
_A_LITTLE = 0.05


class Relief:
    """MW taken from one island's loads and then its units, round by round."""

    def __init__(self, state: State, island: Island) -> None:
        self._state, self._island = state, island
        loads, units = state.loads[island.loads], state.units[island.units]
        self._load_nodes, self._unit_nodes = loads["node"], units["node"]
        self._served, self._ceiling_mw = loads["served"], units["ceiling_mw"]
        # A load that draws only reactive power costs next to nothing.
        self._load_mw = np.maximum(loads["demand"].real, 1e-3 * np.abs(loads["demand"].imag) + 1e-12)
        self._power_per_mw = loads["demand"] / self._load_mw
        self._output_mw = np.minimum(np.maximum(units["p_mw"], units["floor_mw"]), self._ceiling_mw)
        room_mw = np.maximum(self._output_mw - np.maximum(units["floor_mw"], 0) * units["regulating"], 0)
        self._available_mw = np.concatenate([self._load_mw * self._served, room_mw])
        self._size_mw = units["size_mw"]
        self.rounds: list[Floats] = []

    def add(self, influence: Complexes, need_pu: float, clearance: float) -> bool:
        """Takes what removes `need_pu` of the weakness to first order. False if nothing nearby helps.

        It adds at least `clearance` times the help that earlier rounds gave here, and a little of what
        the most helpful loads and units have left.
        """
        help_per_mw = self._help_per_mw(influence)
        earlier_mw = sum(self.rounds, np.zeros(len(help_per_mw)))
        available_mw = self._available_mw - earlier_mw
        available_mw *= (help_per_mw > _USEFUL * np.abs(influence).max()) & (available_mw > 1e-9)
        offers = np.flatnonzero(available_mw)
        if len(offers) == 0:
            return False
        rate, amount = help_per_mw[offers], available_mw[offers]
        best = help_per_mw > rate.max() / 2
        least = clearance * (help_per_mw * (earlier_mw + _A_LITTLE * available_mw))[best].sum()
        taken_mw = np.zeros(len(available_mw))
        taken_mw[offers] = _cheapest(rate, amount, max(need_pu * self._state.base_mva, least))
        self.rounds.append(taken_mw)
        return True

    def apply(self, taken_mw: Floats) -> None:
        state, island, count = self._state, self._island, len(self._served)
        state.loads["cut"][island.loads] = np.minimum(taken_mw[:count] / self._load_mw, self._served)
        curtailed_mw = taken_mw[count:]
        state.units["ceiling_mw"][island.units] = np.where(
            curtailed_mw > 0, self._output_mw - curtailed_mw, self._ceiling_mw
        )

    def _help_per_mw(self, influence: Complexes) -> Floats:
        """A change is balanced by the units, or by less under-frequency shedding if they are exhausted."""
        at_loads, at_units = influence[self._load_nodes], influence[self._unit_nodes].real
        on = self._state.units["on"][self._island.units]
        dropped_mw = self._state.loads["dropped"][self._island.loads] * self._load_mw
        weight, at = (dropped_mw, at_loads.real) if dropped_mw.any() else (self._size_mw * on, at_units)
        mean = weight @ at / max(weight.sum(), 1e-9)
        return np.concatenate([-((at_loads - mean).conjugate() * self._power_per_mw).real, (at_units - mean) * on])


def _cheapest(rate: Floats, amount_mw: Floats, need: float) -> Floats:
    """The least MW that give `need`: the most helpful first, and equally helpful ones in proportion."""
    order = np.argsort(-rate)
    marginal = rate[order[min(int(np.searchsorted(np.cumsum((rate * amount_mw)[order]), need)), len(order) - 1)]]
    tied = np.abs(rate - marginal) <= 1e-4 * marginal
    whole = (rate > marginal) & ~tied
    share = (need - rate[whole] @ amount_mw[whole]) / (rate[tied] @ amount_mw[tied])
    return amount_mw * np.where(whole, 1.0, tied * min(max(share, 0.0), 1.0))
