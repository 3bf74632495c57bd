"""How one cascade and the mean of many move with the ratings, the protection mode and the reserve."""

import numpy as np
from common import CASE118, case_of, random_outage, table

from cascade.events.basic import Outage

CHANGES = {
    "Defaults": {},
    **{f"Ratings {scale - 1:+.0%}": {"rating_scale": scale} for scale in (0.95, 0.99, 1.01, 1.05)},
    "Stepwise": {"protection.mode": "stepwise"},
    "Reserve 5%": {"balance.reserve": 0.05},
    "Reserve 30%": {"balance.reserve": 0.30},
}
GRIDS = ("case39", "RTS_GMLC.m", CASE118)
_OUTAGES = 500


def section() -> str:
    columns = [[f"{_losses('case39', changes, [['branch:4-14']])[0]:,.0f}" for changes in CHANGES.values()]]
    for name in GRIDS:
        rng = np.random.default_rng(0)
        outages = [random_outage(case_of(name).grid, rng, 2) for _ in range(_OUTAGES)]
        losses = [_losses(name, changes, outages) for changes in CHANGES.values()]
        moved = [np.mean(np.abs(mw - losses[0]) > 0.01 * case_of(name).grid.demand_mw) for mw in losses]
        columns.append([f"{mw.mean():,.0f} ({share:.0%})" for mw, share in zip(losses, moved, strict=True)])
    return (
        f"MW lost: in one cascade, and on average over the same {_OUTAGES} double outages. In brackets, the share of "
        "those whose own loss moves by more than 1% of the demand.\n\n"
    ) + table(["", "case39, outage of 4-14", *GRIDS], zip(CHANGES, *columns, strict=True))


def _losses(name: str, changes: dict, outages: list[list[str]]) -> np.ndarray:
    simulator = case_of(name).with_settings(changes).simulator(study=True)
    return np.array([simulator.run([Outage(ids)]).lost_mw for ids in outages])
