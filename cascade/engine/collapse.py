"""Voltage collapse: shedding the least load that gives a sound solution, where the collapse is.

Each round finds what stands in the way (a nose, a voltage under the floor, or the last unit past its
reactive maximum) and sheds the loads that help most for each MW. What proves unneeded is given back.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from cascade.engine.continuation import Path, Saved, come_to_rest, follow
from cascade.engine.operate import NO_GENERATOR, NO_SOLUTION, SOLVED, operate
from cascade.engine.reactive import reactive_gap, schedule
from cascade.engine.relief import Relief
from cascade.engine.soundness import is_stable
from cascade.engine.surplus import Casualty, surplus_casualty
from cascade.engine.weakness import influence, nose_gradient, reactive_gradient
from cascade.flow.newton import linearise
from cascade.flow.pattern import Factors
from cascade.flow.solver import Solver
from cascade.flow.state import REFERENCE, Island, State
from cascade.grid.grid import Complexes, Floats

_MAX_ROUNDS = 500
_MAX_VISITS = 12  # rounds at one node, after which shedding is taken not to help there
_QUICK_ROUNDS = 3  # most collapses are relieved in these, with one pocket and a coarse view of its nose
_COARSE, _FINE = 1 / 8, 1 / 32
_OVERSHOOT = 0.03  # a linear estimate falls short; this doubles with each round at the same node
_CLEARANCE = 0.1  # later rounds clear a pocket of its nose, or it would hide the next one; this doubles too
_HIGH_PU = 1.05  # a voltage that runs away upwards is above this,
_NORMAL_PU = 0.97  # or above this where shedding has been tried
_PRECISION = 0.04  # of what is given back, against the whole relief
_NEXT_TO_NOTHING = 1 / 256


class _Weakness(NamedTuple):
    node: int
    influence: Complexes  # by node
    excess: float  # what the relief must take away
    rising: bool = False  # the voltage runs away upwards, which shedding only makes worse


class Collapse:
    """The search for an operating point of one island, after a plain power flow has failed."""

    def __init__(self, solver: Solver, factors: Factors, state: State, island: Island) -> None:
        self.solver, self.factors, self.state, self.island = solver, factors, state, island
        self.relief = Relief(state, island)

    def relieve(self) -> int | Casualty:
        """SOLVED with the shedding in the state, NO_GENERATOR, or a casualty with the state as it was.

        The path from the last voltages is short. But without the lost branches they may lie beyond a nose
        themselves, and then the path starts from an unloaded grid.
        """
        start = Saved(self.state)
        outcome = self._search(from_rest=False)
        if outcome is None:
            start.restore()
            self.relief.rounds.clear()
            schedule(self.state, self.island, 0.0)
            come_to_rest(self.state, self.island)
            outcome = self._search(from_rest=True)
        assert outcome is not None
        if isinstance(outcome, Casualty):
            start.restore()
        return outcome

    def _search(self, from_rest: bool) -> int | Casualty | None:
        """Unless it is the last try, from rest, it gives None where it makes no headway or finds no relief."""
        state, island, rounds = self.state, self.island, self.relief.rounds
        visits: Counter[int] = Counter()
        while len(rounds) < _MAX_ROUNDS:
            quick = len(rounds) < _QUICK_ROUNDS
            path = follow(self.solver, self.factors, state, island, _COARSE if quick else _FINE, 0.0 if rounds else 0.5)
            if path.status == NO_GENERATOR:
                if not rounds:
                    return NO_GENERATOR
                break
            if path.status == SOLVED and not (rounds and self._deepest_sag()[1] > 0):
                self._give_back()
                return SOLVED
            if path.remaining == 1 and not from_rest:
                return None
            # Capacitors can outweigh a weak island, so that it is past a nose even unloaded.
            resonant = path.remaining == 1 and not rounds and not is_stable(self.factors, state.nodes, island.nodes)
            node, effect, excess, rising = self._weakness(path, visits)
            if resonant:
                return surplus_casualty(state, island, np.abs(effect.imag), np.inf)
            if rising:
                return surplus_casualty(state, island, effect.imag, excess)

            visits[node] += 1
            voltage_pu, growth = float(abs(state.nodes["voltage"][node])), 2 ** visits[node]
            clearance = min(_CLEARANCE * growth, 0.5) if path.status == NO_SOLUTION and not (quick and excess) else 0.0
            need = excess * (1 + min(_OVERSHOOT * growth, 1))
            if visits[node] > _MAX_VISITS or not self.relief.add(effect, need, clearance):
                break
            if path.status == NO_SOLUTION:
                path.retreat.restore()
            self.relief.apply(np.sum(rounds, axis=0))
        return Casualty("node", "voltage_collapse", {node: voltage_pu}) if from_rest else None

    def _deepest_sag(self) -> tuple[int, float]:
        members, nodes = self.island.nodes, self.state.nodes
        sag = nodes["floor_pu"][members] - np.abs(nodes["voltage"][members])
        return int(members[sag.argmax()]), float(sag.max())

    def _weakness(self, path: Path, visits: Counter[int]) -> _Weakness:
        factors, nodes, members = self.factors, self.state.nodes, self.island.nodes
        if path.status == NO_SOLUTION:
            return self._nose(path, visits)
        linearise(factors, nodes, members)
        if path.status == SOLVED:
            node, sag = self._deepest_sag()
            factors.step[node] = -1j
            return _Weakness(node, self._influence(), (sag + 5e-3) / abs(nodes["voltage"][node]))
        node = int(members[nodes["control"][members] == REFERENCE][0])
        reactive_gradient(factors, node)
        effect, gap = self._influence(), reactive_gap(nodes[node])
        effect[node] = -1j
        return _Weakness(node, effect * np.sign(gap), abs(gap), gap < 0)

    def _nose(self, path: Path, visits: Counter[int]) -> _Weakness:
        """Often the nose is a unit meeting its limit, so the limits that the failed step met count as met.

        That may put the Jacobian past its singularity and turn the influence round. So its sign is taken
        from the physics: unless the voltage is high, reactive power helps.
        """
        nodes, members = self.state.nodes, self.island.nodes
        nodes["limit"] = np.where(nodes["limit"] == 0, path.limits, nodes["limit"])
        schedule(self.state, self.island, path.remaining)
        linearise(self.factors, nodes, members)
        node = int(nose_gradient(self.factors, self.state, self.island))
        effect = self._influence()
        effect *= -1 if effect.imag.max() > -effect.imag.min() else 1
        excess = -path.remaining * np.vdot(effect[members], nodes["residual"][members]).real
        most = int(effect.imag.argmin())
        high = abs(nodes["voltage"][most]) > (_NORMAL_PU if visits[node] else _HIGH_PU)
        if excess < 0 and -effect[most].imag > abs(effect[most].real) and high:
            return _Weakness(node, -effect, -excess, rising=True)
        if excess < 0 and np.abs(effect.real).max() > -2 * effect[most].imag:  # a limit of angle, not of voltage
            return _Weakness(node, -effect, -excess)
        return _Weakness(node, effect, max(excess, 0.0))

    def _influence(self) -> Complexes:
        influence(self.factors, self.island.nodes)
        effect = np.where(np.isfinite(self.factors.step), self.factors.step, 0)
        self.factors.step[:] = 0
        return effect

    def _give_back(self) -> None:
        """Trims the relief: after quick rounds all of it together, else each round in turn, the largest first."""
        rounds = self.relief.rounds
        if not rounds:
            return
        taken_mw = np.sum(rounds, axis=0)
        parts = [taken_mw] if len(rounds) <= _QUICK_ROUNDS else sorted(rounds, key=lambda part: -part.sum().round(3))
        for part in parts:
            others_mw = np.maximum(taken_mw - part, 0)
            others_mw[others_mw < 1e-9] = 0
            taken_mw = others_mw + self._least_share(others_mw, part) * part

    def _least_share(self, others_mw: Floats, part_mw: Floats) -> float:
        """Bisects for the least share of this part with which the island is still sound, and leaves it there."""
        enough, too_little, best = 1.0, 0.0, Saved(self.state)
        others, part = others_mw.sum() / 4, part_mw.sum()
        share = 0.0 if others else 0.5
        while True:
            self.relief.apply(others_mw + share * part_mw)
            if operate(self.solver, self.factors, self.state, self.island) == SOLVED and self._deepest_sag()[1] <= 0:
                enough, best = share, Saved(self.state)
            else:
                too_little = share
                best.restore()
            if (enough - too_little) * part <= _PRECISION * (others + enough * part):
                return enough
            if too_little == 0 and enough <= _NEXT_TO_NOTHING and share == 0:
                return enough
            share = (enough + too_little) / 2 if too_little > 0 or enough > _NEXT_TO_NOTHING else 0.0
