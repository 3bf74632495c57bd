"""Both solvers on the same random cascades: one to three branches out, timed and stepwise in turn."""

import numpy as np
from common import CASE118, case_of, random_outage, table

from cascade.engine.simulator import Simulator
from cascade.events.basic import Outage
from cascade.studies.runner import Runner

CASES = {"pglib_opf_case24_ieee_rts.m": 350, "case39": 250, "RTS_GMLC.m": 250, CASE118: 150}


class Parity:
    def __init__(self, name: str) -> None:
        cases = [case_of(name).with_settings({"protection.mode": mode}) for mode in ("timed", "stepwise")]
        self.pairs = [[Simulator(c.grid, c.settings, solver) for solver in ("compiled", "pandapower")] for c in cases]

    def __call__(self, number: int) -> dict:
        pair = self.pairs[number % 2]
        ids = random_outage(pair[0].grid, np.random.default_rng(number), 1 + number % 3)
        ours, theirs = (simulator.run([Outage(ids)]) for simulator in pair)
        return {
            "outage": f"{'; '.join(ids)} ({pair[0].settings.protection.mode})",
            "loses": ours.lost_mw > 0,
            "difference_mw": abs(ours.lost_mw - theirs.lost_mw),
            "same_trips": [trip.id for trip in ours.trips] == [trip.id for trip in theirs.trips],
        }


def section() -> str:
    rows, others = [], []
    for name, count in CASES.items():
        with Runner(Parity(name)) as runner:
            frame = runner.run(count).frame()
        assert (frame["status"] == "ok").all(), frame["error"].max()
        close = frame["difference_mw"] <= 0.1
        rows.append([name, count, frame["loses"].sum(), close.sum(), frame["same_trips"].sum()])
        others += [[name, row.outage, f"{row.difference_mw:.1f}"] for row in frame[~close].itertuples()]
    rows.append(["All", *np.sum([row[1:] for row in rows], axis=0)])
    text = table(["Grid", "Cascades", "That lose load", "Loss within 0.1 MW", "Same trips"], rows)
    return text + ("\n" + table(["Grid", "Outage that differs", "By (MW)"], others) if others else "")
