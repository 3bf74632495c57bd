"""Every single outage of case118 without FACTS and with each method, for the devices of scenarios/facts.toml."""

import tomllib

from common import ROOT, table

from cascade.events.basic import Outage
from cascade.scenario.case import open_case

CONTROLS = {"No FACTS": {"enabled": False}, "`lp`": {"method": "lp"}, "`max-flow`": {"method": "max-flow"}}


def section() -> str:
    scenario, rows = tomllib.loads((ROOT / "scenarios/facts.toml").read_text()), []
    for label, changes in CONTROLS.items():
        settings = {"base_case": scenario["base_case"], "facts": scenario["facts"] | changes}
        simulator = open_case(scenario["grid"], settings=settings).simulator(study=True)
        runs = [simulator.run([Outage(id_)]) for id_ in simulator.grid.branches.ids]
        lost_mw = [run.lost_mw for run in runs]
        quiet = sum(len(run.trips) == 1 for run in runs)
        rows.append([label, quiet, sum(mw > 1e-3 for mw in lost_mw), f"{sum(lost_mw) / len(runs):.0f}"])
    return table(["", "Outages after which nothing trips", "Outages that lose load", "Mean loss, MW"], rows)
