"""The steps of the voltage collapse search, in order."""

from dataclasses import dataclass

from cascade.engine.collapse import limits
from cascade.engine.collapse.continuation import (
    COARSE,
    FINE,
    Path,
    follow,
    follow_finely,
    set_base_voltages,
    set_mismatch,
    take_mismatch_away,
)
from cascade.engine.collapse.forced_trips import (
    ForcedTrip,
    critical_bus,
    overshot_ties,
    reactive_surplus,
    units_at_minimum,
)
from cascade.engine.collapse.nose import nose
from cascade.engine.collapse.shedding import NOTHING_MW, Round, Shedding
from cascade.engine.operate import NO_GENERATOR, NO_SOLUTION, SOLVED, operate
from cascade.engine.saved import Saved
from cascade.engine.upper_branch import is_stable
from cascade.engine.workspace import Workspace
from cascade.errors import SimulationError
from cascade.flow.pattern import Factors
from cascade.flow.solver import Solver, solve
from cascade.flow.state import Island, State
from cascade.grid.grid import Floats

# The bisection that restores load ends within this share of what is shed. Its interval can be exactly 1/50 of that,
# so at 0.02 rounding would decide whether it takes another step, and the two solvers could disagree.
_PRECISION = 0.0199
_LEAST_STEP_MW = 0.001
_MAX_ROUNDS = 500


@dataclass(frozen=True)
class Search:
    """The search for an operating point of one island, after a plain power flow has failed."""

    solver: Solver
    factors: Factors
    state: State
    island: Island
    work: Workspace

    def run(self) -> int | ForcedTrip:
        """SOLVED with the shedding in the state, NO_GENERATOR, or a forced trip with the state as it was."""
        before, shedding = Saved(self.state, self.island), Shedding(self.state, self.island)
        try:
            path = self._first_path()
            limit = self._why_no_start() if path.remaining == 1 else None
            if limit and (trip := reactive_surplus(self.state, self.island, limit)):
                outcome: int | ForcedTrip = trip
            else:
                outcome = path.status if path.status in (SOLVED, NO_GENERATOR) else self._shed(path, shedding)
        finally:
            self.work.deferred_pu[:] = self.work.mismatch_pu[:] = 0
        if isinstance(outcome, ForcedTrip):
            before.restore()
        return outcome

    def _follow(self, trial: float = 0.0) -> Path:
        return follow(self.solver, self.factors, self.state, self.island, self.work, COARSE, trial)

    def _first_path(self) -> Path:
        """The continuation without shedding, from the first start that is on the upper branch and lets it move.

        The last voltages give the shortest path, but on the changed grid they may lie beyond a nose themselves.
        The base case's magnitudes come next, at the last angles and then at those of no load. The path from no
        load is the longest and can meet noses of its own, so the start before it is tried with shorter steps.
        """
        state, island, work, given = self.state, self.island, self.work, Saved(self.state, self.island)
        for no_load, resolution in ((False, COARSE), (True, COARSE**2)):
            if set_mismatch(self.factors, state, island, work) and is_stable(
                self.factors, state.nodes, island, work, False
            ):
                path = take_mismatch_away(self.solver, self.factors, state, island, work, resolution, trial=0.5)
                if path.remaining < 1:
                    return path
            given.restore()
            set_base_voltages(state, island, work, no_load)
        return self._follow(trial=0.5)

    def _why_no_start(self) -> limits.Limit | None:
        """Not even the no-load start has moved: gives the resonance that explains it, or None for a close nose.

        On the upper branch, a small enough change of the injections always has a solution. If the solver does not
        find that one, the failure is numerical, and must not be taken for a collapse.
        """
        state, members = self.state, self.island.nodes
        if limit := limits.resonance(self.factors, state, self.island, self.work):
            return limit
        start = Saved(state, self.island)
        state.nodes["injection"] -= FINE**2 * self.work.mismatch_pu
        converged = solve(self.solver, state.nodes, state.branches, members)
        start.restore()
        if not converged:
            raise SimulationError(
                f"The power flow of an island of {len(members)} buses does not converge even without load. That is a "
                "numerical failure and no voltage collapse; check the grid for extreme impedances or tap ratios."
            )
        return None

    def _shed(self, path: Path, shedding: Shedding) -> int | ForcedTrip:
        """Each round linearises the limit at which the path ended, sheds against it, and follows the path again."""
        state, island, deferred_pu = self.state, self.island, self.work.deferred_pu
        rounds: list[Round] = []
        overshot: Round | None = None
        limit = None
        for _ in range(_MAX_ROUNDS):
            if path.status == NO_GENERATOR:
                break
            if path.status != NO_SOLUTION and deferred_pu.any():  # a stage has ended, and the next one begins
                deferred_pu[:] = 0
                path = self._follow()
                continue
            if path.status == SOLVED and (not rounds or self._above_floor()):
                rounds = self._restore_load(shedding, rounds)
                if len(rounds) > 1:
                    self._exchange(shedding, rounds)
                    for each in rounds:
                        self._net_out(shedding, each.relief)
                return SOLVED

            limit = self._limit(path)
            if (limit.surplus or limit.violation_pu <= 0) and path.failed_step > FINE:
                # The nose was located too coarsely to trip on, or to tell which one it is.
                path = follow_finely(self.solver, self.factors, state, island, self.work, path)
                continue
            if limit.surplus and (trip := reactive_surplus(state, island, limit)):
                return trip
            relief = shedding.relief(limit)
            at_nose = path.status == NO_SOLUTION
            if at_nose and rounds and (ties := overshot_ties(state, island, limit, relief, rounds[-1])):
                if overshot:  # to and fro: no round is fine enough for what these ties can carry
                    return ties
                overshot = rounds[-1]
            elif at_nose and overshot:
                ties = overshot_ties(state, island, limit, relief, overshot)
                if ties and ties.cause == "loss_of_synchronism":  # a round against the overshoot has left them slipping
                    return ties
            if units := units_at_minimum(state, island, limit, shedding, relief):
                return units
            step = shedding.next_round(relief, abs(limit.violation_pu) * state.base_mva, staged=at_nose)
            if step is None:
                break
            rounds.append(step)
            if at_nose:
                deferred_pu[island.nodes] += (1 - step.share) * path.remaining * self.work.mismatch_pu[island.nodes]
                path.restart.restore()
            shedding.apply(step.added_to(shedding.taken_mw, step.size_mw))
            path = self._follow()
        return critical_bus(state, limit, "voltage_collapse") if limit else NO_GENERATOR

    def _limit(self, path: Path) -> limits.Limit:
        if path.status == NO_SOLUTION:
            return nose(self.factors, self.state, self.island, self.work, path)
        if path.status == SOLVED:
            return limits.voltage_floor(self.factors, self.state, self.island, self.work)
        return limits.slack_reactive_limit(self.factors, self.state, self.island)

    def _above_floor(self) -> bool:
        return limits.furthest_below_floor(self.state, self.island, self.work)[1] <= 0

    def _restore_load(self, shedding: Shedding, rounds: list[Round]) -> list[Round]:
        """Bisects each round in turn, the oldest first, for the least of it that keeps the operating point."""
        kept: list[Round] = []
        for each in rounds:
            others_mw = shedding.taken_mw - each.added_to(0 * shedding.taken_mw, each.size_mw)
            others_mw[others_mw < NOTHING_MW] = 0
            too_little, enough, beside = 0.0, each.size_mw, others_mw.sum() / len(rounds)
            probe = bool(kept)  # once one round is at its least, most others have nothing to give: one trial shows it
            while enough - too_little > (tolerance := max(_PRECISION * (beside + enough), _LEAST_STEP_MW)):
                trial, probe = enough - 0.99 * tolerance if probe else (too_little + enough) / 2, False
                if self._try(shedding, each.added_to(others_mw, trial)):
                    enough = trial
                else:
                    too_little = trial
            if too_little == 0 and self._try(shedding, others_mw):
                enough = 0
            kept.append(each._replace(size_mw=enough))
        return kept

    def _exchange(self, shedding: Shedding, rounds: list[Round]) -> None:
        """Earlier rounds also relieve the last limit, but at more MW than its own merit order would.

        This takes that relief from its merit order as well and bisects again, and keeps the result if it sheds less.
        """
        before, before_mw = Saved(self.state, self.island), shedding.taken_mw
        step = shedding.replacement(rounds[-1].relief)
        if step and self._try(shedding, step.added_to(before_mw, step.size_mw)):
            self._restore_load(shedding, [*(each for each in rounds if each.size_mw), step])
            self._keep_the_less(shedding, before, before_mw)

    def _net_out(self, shedding: Shedding, relief: Floats) -> None:
        """A round that overshoots meets another limit, and later rounds then undo it, as by curtailing where it shed.

        Neither can be bisected away alone. This tries only their net effect, and keeps the result if it sheds less.
        """
        if not (netted := shedding.netted(relief)):
            return
        (unrelated_mw, step), before, before_mw = netted, Saved(self.state, self.island), shedding.taken_mw
        if self._try(shedding, step.added_to(unrelated_mw, step.size_mw)):
            self._restore_load(shedding, [step])
            self._keep_the_less(shedding, before, before_mw)

    def _keep_the_less(self, shedding: Shedding, before: Saved, before_mw: Floats) -> None:
        if shedding.taken_mw.sum() >= before_mw.sum():
            before.restore()
            shedding.taken_mw = before_mw

    def _try(self, shedding: Shedding, taken_mw: Floats) -> bool:
        """Moves to the operating point with this shedding if there is one, and otherwise changes nothing."""
        before, before_mw = Saved(self.state, self.island), shedding.taken_mw
        shedding.apply(taken_mw)
        status = operate(self.solver, self.factors, self.state, self.island, self.work)
        if status == SOLVED and (self._above_floor() or not taken_mw.any()):
            return True
        before.restore()
        shedding.taken_mw = before_mw
        return False
