import copy
import itertools
import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from toy_grids import confirm, random_net, simulator

from cascade.events.basic import Outage


@pytest.mark.parametrize("seed", range(24))
def test_any_cascade_on_any_grid_keeps_the_books_and_the_limits(seed):
    rng = np.random.default_rng(seed)
    net = random_net(rng)
    untouched = copy.deepcopy(net)
    engine = simulator(net, load=rng.choice([0.4, 1, 1, 1.3]), protection__mode=str(rng.choice(["timed", "stepwise"])))
    grid, units = engine.grid, engine.grid.units
    ids = [*grid.branches.ids, *grid.branches.ids, *grid.buses.ids, *units.ids]
    for trial in range(25):
        phases = engine.run([Outage(rng.choice(ids, rng.integers(1, 5)).tolist())], keep=engine.snapshot).phases
        for before, phase in itertools.pairwise(phases):
            assert phase.served_mw + phase.lost_mw == pytest.approx(phase.demand_mw, abs=1e-9)
            assert phase.lost_mw >= before.lost_mw - 1e-9
            assert phase.time_s >= before.time_s
            state = phase.detail
            p, q, on, held = state.output_mva.real, state.output_mva.imag, state.running, units.regulating
            reserve = phases[0].detail.output_mva.real + 0.15 * units.max_p_mw
            assert np.all((p <= np.minimum(units.max_p_mw, reserve) + 1e-9)[on])
            assert np.all(((p >= units.min_p_mw - 1e-9) & (q >= units.min_q_mvar - 1e-9))[on & held])
            assert np.all((q <= units.max_q_mvar + 1e-9)[on & held])
            losses = (state.from_mva + state.to_mva).real.sum()
            assert p.sum() == pytest.approx(phase.served_mw + losses, abs=2e-3)
        assert phases[-1].detail.loading.max() <= 1 + 1e-6
        if trial < 2:
            confirm(grid, phases[-1])
    assert pp.toolbox.nets_equal(net, untouched)


def test_a_run_does_not_depend_on_the_runs_before_it_or_on_the_process():
    engine = simulator("case39")
    first = engine.run([Outage("branch:4-14")])
    for id_ in engine.grid.branches.ids:
        engine.run([Outage(id_)])
    assert engine.run([Outage("branch:4-14")]) == first
    assert pickle.loads(pickle.dumps(engine)).run([Outage("branch:4-14")]) == first


@pytest.mark.external
def test_the_first_overloads_are_those_of_ac_cfm_but_for_its_threshold_and_three_outages(shared):
    """AC-CFM trips above 101% of the mean of both ends' MVA, and keeps ratings that the base case exceeds."""
    engine = simulator(shared / "grids/matpower/case118_pglib_acopf.m", protection__mode="stepwise")
    branches, same, unexplained = engine.grid.branches, [], []
    for row in pd.read_csv(shared / "reference/accfm/case118_n1.csv", keep_default_na=False).itertuples():
        phases = engine.run([Outage(branches.ids[row.init_branches - 1])], keep=engine.snapshot).phases
        state = phases[1].detail
        if phases[1].islands > 1 or not state.voltage_pu.all():
            continue
        theirs = {branches.ids[int(k) - 1] for k in row.tripped_branches_by_stage.split("|")[0].split()}
        ours = {trip.id for phase in phases[2:3] for trip in phase.trips if trip.cause == "overload"}
        same.append(ours == theirs)
        their_loading = (np.abs(state.from_mva) + np.abs(state.to_mva)) / 2 / branches.rate_a_mva
        if {branches.ids[k] for k in np.flatnonzero(their_loading > 1.01)} != theirs:
            unexplained.append(row.init_from_to)
    assert (len(same), sum(same)) == (177, 166)
    assert unexplained == ["8-5", "65-68", "69-75"]  # many units meet their reactive limits: see docs/validation.md
