"""Rounds of shedding that undo each other give way to their net effect."""

import numpy as np
import pytest
from toy_grids import confirm, simulator

from cascade.engine.collapse.shedding import OPPOSED, Shedding
from cascade.engine.islands import island_of
from cascade.events.basic import Outage


@pytest.mark.parametrize("seed", range(5))
def test_the_net_round_gives_the_same_relief_with_fewer_megawatts(seed):
    engine, rng = simulator("case118"), np.random.default_rng(seed)
    engine.reset()
    shedding = Shedding(state := engine._network.state, island_of(state, 0))
    relief = rng.uniform(-0.6, 1, len(shedding.taken_mw))
    shedding.taken_mw = taken_mw = shedding.available_mw * rng.uniform(0, 1, len(relief)) * (relief > -OPPOSED)
    assert shedding.netted(relief) is None

    taken_mw[relief < -OPPOSED] = shedding.available_mw[relief < -OPPOSED] / 4
    unrelated_mw, step = shedding.netted(relief)
    net_mw = step.added_to(unrelated_mw, step.size_mw)
    assert relief @ net_mw == pytest.approx(relief @ taken_mw, rel=1e-4)
    assert net_mw.sum() < taken_mw.sum() and (net_mw <= shedding.available_mw + 1e-9).all()
    assert not net_mw[relief < -OPPOSED].any()
    assert net_mw[abs(relief) <= OPPOSED] == pytest.approx(taken_mw[abs(relief) <= OPPOSED])


@pytest.mark.external
def test_an_area_that_loses_its_import_is_not_shed_and_curtailed_at_once(shared):
    """It loses a tie with 1,460 MW, and the others can bring about 350 MW more. The first round sheds too much."""
    engine = simulator(next((shared / "grids").glob("*/case6515rte.m")))
    phases = engine.run([Outage("branch:6235-6018")], keep=engine.snapshot).phases
    k = next(k for k, phase in enumerate(phases) if "branch:6240-6146" in [trip.id for trip in phase.trips])
    assert phases[k].lost_mw - phases[k - 1].lost_mw == pytest.approx(1460 - 350, rel=0.1)
    confirm(engine.grid, phases[k])
