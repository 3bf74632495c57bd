"""Voltage collapses from random outages: was there truly no solution, and how much shedding would do?

The careful continuation goes from the last operating point in 1,000 equal steps, and again from an unloaded grid.
Each step that the compiled solver fails is tried again by pandapower, whose LU pivots.
"""

from unittest.mock import patch

import numpy as np
from common import CASE118, case_of, random_outage, table
from least_shed import least_shed_mw

from cascade.engine.collapse.continuation import set_base_voltages, set_mismatch
from cascade.engine.collapse.search import Search
from cascade.engine.operate import NO_SOLUTION, SOLVED, operate
from cascade.engine.saved import Saved
from cascade.events.basic import Outage
from cascade.flow.reference import PandapowerSolver
from cascade.studies.runner import Runner

# The number of collapses, and of the branches that each cascade starts with.
CASES = {"case39": (40, 2), "RTS_GMLC.m": (30, 2), CASE118: (30, 2), "case_ACTIVSg2000.m": (12, 20)}
_STEPS = 1000


class FirstCollapse:
    """A case is the first collapse, in a stream of random cascades, that shedding load alone relieves."""

    def __init__(self, name: str, outages: int) -> None:
        self.simulator, self.outages = case_of(name).simulator(study=True), outages

    def __call__(self, number: int) -> dict:
        rng, row, run = np.random.default_rng(number), {}, Search.run

        def observed(search: Search):
            state, loads = search.state, search.state.loads
            before, ceiling_mw = Saved(state), state.units["ceiling_mw"].copy()
            outcome = run(search)
            by_other_means = (state.units["ceiling_mw"] != ceiling_mw).any() or loads["ufls_shed"].any()
            if not row and outcome == SOLVED and loads["collapse_shed"].any() and not by_other_means:
                row["shed_mw"] = float(loads["collapse_shed"] @ loads["drawn"].real)
                row["least_mw"] = least_shed_mw(state, search.island, search.work.floor_pu)
                after = Saved(state)
                row["solvable"] = any(self._carefully(search, before, no_load) for no_load in (False, True))
                after.restore()
            return outcome

        with patch.object(Search, "run", observed):
            while not row:
                self.simulator.run([Outage(random_outage(self.simulator.grid, rng, self.outages))])
        return row

    def _carefully(self, search: Search, start: Saved, no_load: bool) -> bool:
        state, island, factors, work = search.state, search.island, search.factors, search.work
        start.restore()
        if no_load:
            set_base_voltages(state, island, work, True)
        set_mismatch(factors, state, island, work)
        for remaining in np.linspace(1, 0, _STEPS + 1)[1:]:
            last = Saved(state)
            if (status := operate(factors, factors, state, island, work, remaining)) == NO_SOLUTION:
                last.restore()
                pivoting = PandapowerSolver(self.simulator.grid, factors.tolerance_pu)
                status = operate(pivoting, factors, state, island, work, remaining)
            if status == NO_SOLUTION:
                return False
        return status == SOLVED


def section() -> str:
    rows = []
    for name, (count, outages) in CASES.items():
        with Runner(FirstCollapse(name, outages)) as runner:
            frame = runner.run(count).frame()
        assert (frame["status"] == "ok").all(), frame["error"].max()
        known = frame.dropna(subset="least_mw")
        ratio, excess_mw = known["shed_mw"] / known["least_mw"].clip(lower=1e-3), known["shed_mw"] - known["least_mw"]
        figures = [f"{ratio.median():.2f}", f"{known['shed_mw'].sum() / known['least_mw'].sum():.2f}"]
        rows.append([name, count, frame["solvable"].sum(), len(known), *figures, f"{excess_mw.max():.0f}"])
    headers = ["Grid", "Collapses", "Had a solution", "With a bound", "Shed over the bound: median", "In total"]
    return table([*headers, "Largest excess (MW)"], rows)
