"""The power flow of one island of a grid that is not prepared yet."""

import numpy as np

from cascade.engine.collapse.continuation import follow
from cascade.engine.operate import SOLVED
from cascade.engine.saved import Saved
from cascade.engine.settle import Network
from cascade.engine.upper_branch import choose_tested
from cascade.flow.linear import LinearFlow
from cascade.flow.state import Island
from cascade.grid.grid import Complexes, Floats
from cascade.grid.units import UNLIMITED_MW
from cascade.readers.reading import LOWEST_SOLUTION_PU, NORMAL_SOLUTION_PU

_RESOLUTION = 1 / 1024  # of the continuation


class IslandFlow:
    """Solves an island in the network's state. Every solve starts again from the state as it was given."""

    def __init__(self, network: Network, island: Island) -> None:
        self.network, self.state, self.island, self.own = network, network.state, island, island.units
        self.given = self.state.units.take(self.own)
        slack = network.grid.units.slack[self.own]
        self.has_slack = bool(slack.any())
        largest = np.argmax(self.given["size_mw"] * self.given["forming"])
        self.slack = slack if self.has_slack else np.arange(len(self.own)) == largest
        self.load_mw = float(self.state.loads["demand"].real[island.loads].sum())
        self.start = Saved(self.state)

    def balanced_schedule(self) -> Floats:
        """The file's dispatch, in which the slack makes up the difference from the load."""
        scheduled = self.given["scheduled_mw"].copy()
        scheduled[self.slack] += (self.load_mw - scheduled.sum()) / self.slack.sum()
        return scheduled

    def solve(self, scheduled: Floats, *, distributed: bool) -> bool:
        """Without reactive limits, from the file's voltages or else from those of a DC flow.

        The imbalance goes to the slack, or is `distributed` over all units. A solution with low voltages or a
        branch beyond 90 degrees may be on the lower branch of the PV curve. Then both starts are tried, and the
        solution with the lower losses is kept.
        """
        best, least_losses = None, np.inf
        for from_stored in (True, False):
            self._schedule(scheduled, distributed)
            nodes, members = self.state.nodes, self.island.nodes
            if not from_stored:
                nodes["voltage"][members] = self._dc_voltages()
            if np.abs(nodes["voltage"][members]).min() <= 0.1 or not self._serve_all():
                continue
            lowest_pu, across = np.abs(nodes["voltage"][members]).min(), self._across_branches()
            if lowest_pu > NORMAL_SOLUTION_PU and (across.real > 0).all():
                return True
            credible = lowest_pu > LOWEST_SOLUTION_PU or not from_stored  # from a DC flow, it follows the upper branch
            if credible and (losses := self._series_losses_pu()) < 0.999 * least_losses:
                best, least_losses = Saved(self.state), losses
        if best is not None:
            best.restore()
        return best is not None

    def enforce_reactive_limits(self) -> bool:
        """False if the island has no solution within them. They are then as wide as the solution at hand needs."""
        units, own = self.state.units, self.own
        choose_tested(self.network.work, self.state, self.network.grid)
        unlimited = Saved(self.state)
        units["min_q_mvar"][own], units["max_q_mvar"][own] = self.given["min_q_mvar"], self.given["max_q_mvar"]
        if self._serve_all():
            return True
        unlimited.restore()
        at, regulating, count = self.given["node"], self.given["regulating"], len(self.state.nodes)
        needed = self.reactive_output_mvar()
        low, high = (np.bincount(at, self.given[limit] * regulating, count) for limit in ("min_q_mvar", "max_q_mvar"))
        sharing = np.maximum(np.bincount(at, regulating, count), 1)
        units["min_q_mvar"][own] = self.given["min_q_mvar"] + (np.minimum(needed - low, 0) / sharing)[at]
        units["max_q_mvar"][own] = self.given["max_q_mvar"] + (np.maximum(needed - high, 0) / sharing)[at]
        self._serve_all()
        return False

    def reactive_output_mvar(self) -> Floats:
        """By node, what its regulating units give together."""
        return (self.state.nodes["computed"].imag - self.state.nodes["fixed_q"]) * self.state.base_mva

    def _schedule(self, scheduled: Floats, distributed: bool) -> None:
        units, own = self.state.units, self.own
        self.start.restore()
        self.network.work.sensitivity_tested[:] = self.network.work.angle_tested[:] = False
        units["scheduled_mw"][own] = scheduled
        units["min_q_mvar"][own], units["max_q_mvar"][own] = -UNLIMITED_MW, UNLIMITED_MW
        if not distributed:
            units["size_mw"][own] = self.slack
            units["floor_mw"][own] = np.where(self.slack, -np.inf, scheduled)
            units["ceiling_mw"][own] = np.where(self.slack, np.inf, scheduled)

    def _dc_voltages(self) -> Complexes:
        units, loads = self.state.units.take(self.own), self.state.loads.take(self.island.loads)
        output = np.clip(units["scheduled_mw"], units["floor_mw"], units["ceiling_mw"])
        size = np.maximum(units["size_mw"], 1e-6)
        output += (self.load_mw - output.sum()) * size / size.sum()
        count = len(self.state.nodes)
        injection = np.bincount(units["node"], output, count) - np.bincount(loads["node"], loads["demand"].real, count)
        angles = LinearFlow(self.network.grid, self.state).angles(injection / self.state.base_mva)
        return units["setpoint"][units["regulating"]].mean() * np.exp(1j * angles[self.island.nodes])

    def _ends(self) -> tuple[Complexes, Complexes]:
        """The voltages at the two ends of each branch's series impedance."""
        branches, voltage = self.state.branches.take(self.island.branches), self.state.nodes["voltage"]
        return voltage[branches["from_node"]] / branches["tap"], voltage[branches["to_node"]]

    def _across_branches(self) -> Complexes:
        one, other = self._ends()
        return one * other.conj()

    def _series_losses_pu(self) -> float:
        one, other = self._ends()
        return float(
            (np.abs(one - other) ** 2 / np.abs(self.network.grid.branches.impedance_pu[self.island.branches])).sum()
        )

    def _serve_all(self) -> bool:
        """Solves with all load served. Active power limits that do not allow this are widened until they do."""
        network, units, own, loads = self.network, self.state.units, self.own, self.state.loads
        for _ in range(20):
            before = Saved(self.state)
            status = follow(network.solver, network.factors, self.state, self.island, network.work, _RESOLUTION).status
            imbalance = units["imbalance_mw"][own] * units["tripping"][own]
            short_mw = (loads["ufls_shed"] * loads["drawn"].real)[self.island.loads].sum() - min(imbalance.min(), 0)
            if short_mw == 0 and not imbalance.any():
                return status == SOLVED
            before.restore()
            if imbalance.max() <= 0:
                slack = own[self.slack]
                units["ceiling_mw"][slack] += 1.05 * short_mw / len(slack)
                units["size_mw"][slack] = np.maximum(units["size_mw"][slack], units["ceiling_mw"][slack])
            else:
                units["floor_mw"][own] = np.minimum(units["floor_mw"][own], 0)
                units["size_mw"][own] = np.maximum(units["size_mw"][own], units["scheduled_mw"][own])
        return False
