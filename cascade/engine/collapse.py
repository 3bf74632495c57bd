"""Voltage collapse: shedding the least load that gives a sound solution, where the collapse is.

Each round finds what stands in the way (a nose, a voltage under the floor, or the last unit past its
reactive maximum) and sheds the loads that help most for each MW. What proves unneeded is given back.
"""

from typing import NamedTuple

import numpy as np

from cascade.engine.continuation import Saved, follow
from cascade.engine.operate import EXCESS_OF_VARS, NO_GENERATOR, NO_SOLUTION, SHORT_OF_VARS, SOLVED, operate
from cascade.engine.reactive import reactive_gap
from cascade.engine.weakness import influence, linearise, nose_gradient, reactive_gradient
from cascade.flow.pattern import Factors
from cascade.flow.solver import Solver
from cascade.flow.state import REFERENCE, Island, State
from cascade.grid.grid import Complexes, Floats

_MAX_ROUNDS = 200
_OVERSHOOT = 0.02  # a linear estimate falls short; this grows with each round at the same place
_USEFUL = 0.02  # the least help that makes a load part of the collapse, against the most influential node
_GIVE_BACK_STEPS = 5


class Casualty(NamedTuple):
    """A node that must trip, because no shedding saves the island while it is there."""

    node: int
    cause: str
    voltage_pu: float


class _Weakness(NamedTuple):
    node: int
    influence: Complexes  # by node
    excess: float  # what the relief must take away


class Collapse:
    """The search for an operating point of one island, after a plain power flow has failed."""

    def __init__(self, solver: Solver, factors: Factors, state: State, island: Island) -> None:
        self.solver, self.factors, self.state, self.island = solver, factors, state, island
        loads, units = state.loads[island.loads], state.units[island.units]
        self._load_nodes, self._unit_nodes = loads["node"], units["node"]
        self._served, self._ceiling_mw = loads["served"], units["ceiling_mw"]
        self._output_mw = np.minimum(np.maximum(units["p_mw"], units["floor_mw"]), self._ceiling_mw)
        self._room_mw = np.maximum(self._output_mw - np.maximum(units["floor_mw"], 0) * units["regulating"], 0)
        self._cut, self._curtailed_mw = np.zeros(len(loads)), np.zeros(len(units))

    def relieve(self) -> int | Casualty:
        """SOLVED with the shedding in the state, NO_GENERATOR, or a casualty with the state as it was."""
        start = Saved(self.state)
        visits: dict[int, int] = {}
        for _ in range(_MAX_ROUNDS):
            status, remaining, retreat = follow(self.solver, self.state, self.island)
            if status == NO_GENERATOR:
                return status
            if status == SOLVED and not (visits and self._deepest_sag()[1] > 0):
                if visits:
                    self._give_back()
                return status
            if status == EXCESS_OF_VARS:
                members = self.island.nodes
                node = int(members[np.abs(self.state.nodes["voltage"][members]).round(6).argmax()])
                break
            weakness = self._weakness(status, remaining)
            node = weakness.node
            visits[node] = visits.get(node, 0) + 1
            if not self._shed(weakness, 1 + _OVERSHOOT * 2 ** visits[node]):
                break
            if status == NO_SOLUTION:
                retreat.restore()
            self._apply(1.0)
        voltage_pu = float(abs(self.state.nodes["voltage"][node]))
        start.restore()
        return Casualty(node, "reactive_surplus" if status == EXCESS_OF_VARS else "voltage_collapse", voltage_pu)

    def _deepest_sag(self) -> tuple[int, float]:
        members, nodes = self.island.nodes, self.state.nodes
        sag = nodes["floor_pu"][members] - np.abs(nodes["voltage"][members])
        return int(members[sag.argmax()]), float(sag.max())

    def _weakness(self, status: int, remaining: float) -> _Weakness:
        factors, nodes, members = self.factors, self.state.nodes, self.island.nodes
        linearise(factors, nodes, members)
        if status == NO_SOLUTION:
            node = int(nose_gradient(factors, self.state, self.island))
        elif status == SHORT_OF_VARS:
            node = int(members[nodes["control"][members] == REFERENCE][0])
            reactive_gradient(factors, node)
        else:
            node, sag = self._deepest_sag()
            factors.step[node] = -1j
        influence(factors, members)
        effect = np.nan_to_num(factors.step, posinf=0, neginf=0)
        factors.step[:] = 0

        if status == NO_SOLUTION:
            excess = -remaining * np.vdot(effect[members], nodes["residual"][members]).real
            return _Weakness(node, effect * np.sign(excess), abs(excess))
        if status == SHORT_OF_VARS:
            effect[node] = -1j
            return _Weakness(node, effect, reactive_gap(nodes[node]))
        return _Weakness(node, effect, (sag + 1e-3) / abs(nodes["voltage"][node]))

    def _shed(self, weakness: _Weakness, overshoot: float) -> bool:
        """Adds the relief that removes the excess to first order. False if nothing nearby helps."""
        loads, units = self.state.loads[self.island.loads], self.state.units[self.island.units]
        at_loads, at_units = weakness.influence[self._load_nodes], weakness.influence[self._unit_nodes].real
        # A change is balanced by the units, or by less under-frequency shedding if they are exhausted.
        dropped_mw = loads["dropped"] * loads["drawn"].real
        weight, at = (dropped_mw, at_loads.real) if dropped_mw.any() else (units["size_mw"] * units["on"], at_units)
        mean = weight @ at / max(weight.sum(), 1e-9)

        load_mw = np.maximum(loads["drawn"].real, 1e-3 * np.abs(loads["drawn"].imag) + 1e-12)
        by_loads = -((at_loads - mean).conjugate() * loads["drawn"]).real / load_mw
        help_per_mw = np.concatenate([by_loads, at_units - mean])
        available_mw = np.concatenate(
            [load_mw * (self._served - self._cut), (self._room_mw - self._curtailed_mw) * units["on"]]
        )
        useful = (help_per_mw > _USEFUL * np.abs(weakness.influence).max()) & (available_mw > 1e-9)
        taken_mw = _cheapest(help_per_mw, available_mw * useful, weakness.excess * overshoot * self.state.base_mva)
        self._cut += taken_mw[: len(loads)] / load_mw
        self._curtailed_mw += taken_mw[len(loads) :]
        return bool(taken_mw.any())

    def _apply(self, scale: float) -> None:
        units, own = self.state.units, self.island.units
        self.state.loads["cut"][self.island.loads] = np.minimum(self._cut * scale, self._served)
        units["ceiling_mw"][own] = np.where(
            self._curtailed_mw > 0, self._output_mw - self._curtailed_mw * scale, self._ceiling_mw
        )

    def _give_back(self) -> None:
        """Bisects on a common scale of the relief, for the least that is still sound."""
        enough, too_little, best = 1.0, 0.0, Saved(self.state)
        for _ in range(_GIVE_BACK_STEPS):
            scale = (enough + too_little) / 2
            self._apply(scale)
            if operate(self.solver, self.state, self.island) == SOLVED and self._deepest_sag()[1] <= 0:
                enough, best = scale, Saved(self.state)
            else:
                too_little = scale
                best.restore()


def _cheapest(help_per_mw: Floats, available_mw: Floats, need: float) -> Floats:
    """The least MW that give `need`: the most helpful first, and equally helpful ones in proportion."""
    taken = np.zeros(len(available_mw))
    offers = np.flatnonzero(available_mw)
    if len(offers) == 0:
        return taken
    rate, amount = help_per_mw[offers], available_mw[offers]
    order = np.argsort(-rate)
    last = min(int(np.searchsorted(np.cumsum((rate * amount)[order]), need)), len(order) - 1)
    tied = np.abs(rate - rate[order[last]]) <= 1e-4 * rate[order[last]]
    whole = (rate > rate[order[last]]) & ~tied
    share = (need - rate[whole] @ amount[whole]) / (rate[tied] @ amount[tied])
    taken[offers] = amount * np.where(whole, 1.0, tied * min(max(share, 0.0), 1.0))
    return taken
