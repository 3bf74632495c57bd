import numpy as np
import pandapower as pp
import pytest
from toy_grids import buses, confirm, line, load, lost, simulate, simulator, unit

from cascade.events.basic import Attack, LoadChange, Outage

both_solvers = pytest.mark.parametrize("solver", ["compiled", "pandapower"])


def two_areas(local=50.0, high=200.0, low=0.0, demand=120.0):
    """Bus 2 has a unit and a load; its deficit comes from bus 1 over one lossless line."""
    net = buses(2)
    unit(net, 1, 0, 1000, low=-1000, slack=True)
    unit(net, 2, local, high, low)
    line(net, 1, 2)
    load(net, 1, 30)
    load(net, 2, demand)
    return net


def outputs(cascade):
    return cascade.phases[-1].detail.output_mva.real


@both_solvers
def test_an_island_short_of_generation_sheds_just_its_deficit(solver):
    cascade = simulate(two_areas(), ["branch:1-2"], solver)
    assert cascade.phases[1].islands == 2
    assert cascade.lost_mw == lost(cascade, "under_frequency") == pytest.approx(120 - (50 + 0.15 * 200), abs=1e-3)
    assert outputs(cascade) == pytest.approx([30, 80], abs=1e-3)


def test_a_unit_never_passes_its_maximum_whatever_the_reserve():
    cascade = simulate(two_areas(high=60), ["branch:1-2"], balance__reserve=1)
    assert cascade.lost_mw == pytest.approx(60, abs=1e-3)


def test_the_reserve_is_not_granted_again_in_a_later_phase():
    cascade = simulate(two_areas(demand=70), ["branch:1-2", LoadChange(1.5, "bus:2", time_s=9)])
    assert [phase.lost_mw for phase in cascade.phases] == pytest.approx([0, 0, 105 - 80], abs=1e-3)


@both_solvers
def test_losing_the_only_external_grid_loses_nothing_with_reserve_elsewhere(solver):
    net = buses(3)
    pp.create_ext_grid(net, 1)
    unit(net, 2, 40, 100)
    unit(net, 3, 40, 300)
    line(net, 1, 2)
    line(net, 2, 3)
    load(net, 3, 100)
    cascade = simulate(net, [Attack("bus:1")], solver)
    assert cascade.lost_mw == 0
    assert outputs(cascade) == pytest.approx([0, 45, 55], abs=1e-3)  # 20 MW shared 1 to 3, by size


def test_an_island_without_a_generator_goes_dark():
    net = two_areas()
    pp.create_sgen(net, 2, 500)  # it cannot hold a frequency
    cascade = simulate(net, [Outage(["branch:1-2", "gen:2"])])
    assert cascade.lost_mw == lost(cascade, "islanded") == 120


def test_a_surplus_lowers_units_to_their_minimum_and_then_trips_the_smallest():
    net = two_areas(local=150, low=60, demand=70)
    unit(net, 2, 40, 50, low=20)
    cascade = simulate(net, ["branch:1-2"])
    assert cascade.trips[1][1:] == ("gen:2#2", "over_frequency", pytest.approx(10, abs=1e-3), "MW")
    assert outputs(cascade) == pytest.approx([30, 70, 0], abs=1e-3)
    net.load.loc[1, "p_mw"] = 85
    assert len(simulate(net, ["branch:1-2"]).trips) == 1


def test_an_island_whose_last_unit_cannot_run_low_enough_goes_dark():
    cascade = simulate(two_areas(local=150, low=100, demand=20), ["branch:1-2"])
    assert (cascade.trips[1].id, lost(cascade, "islanded")) == ("gen:2", 20)


def test_the_lowest_priority_is_shed_first(tmp_path):
    net = two_areas(demand=100)
    load(net, 2, 20)
    (table := tmp_path / "loads.csv").write_text("id,priority\nload:2,1\nload:2#2,5\n")
    served = simulate(net, ["branch:1-2"], tables=[table]).phases[-1].detail.served
    assert served == pytest.approx([1, 0.6, 1], abs=1e-5)


def test_a_pump_stops_before_any_load_is_shed():
    net = two_areas(demand=70)
    pp.create_sgen(net, 2, p_mw=-40)
    cascade = simulate(net, ["branch:1-2"])
    assert (cascade.lost_mw, cascade.trips[1].cause) == (0, "under_frequency")


def test_a_negative_load_is_no_demand():
    net = two_areas()
    load(net, 2, -25)
    cascade = simulate(net, [Attack("bus:2")])
    assert (cascade.phases[0].demand_mw, cascade.lost_mw, lost(cascade, "direct")) == (150, 120, 120)


def test_a_dc_line_stops_feeding_when_its_other_end_is_dead():
    net = two_areas(demand=100)
    pp.create_buses(net, 1, 100, index=[3])
    line(net, 1, 3)
    pp.create_dcline(net, 3, 2, 40, 0, 0, 1.0, 1.0)
    assert simulate(net, ["branch:1-2"]).lost_mw == 0
    cascade = simulate(net, ["branch:1-2", "bus:3"])
    assert cascade.lost_mw == pytest.approx(20, abs=1e-3)
    assert cascade.trips[-1].cause == "dc_line_lost"


def test_units_follow_the_load_level_up_to_their_maximum_with_the_ratings_fixed():
    net = buses(2)
    unit(net, 1, 0, 200, slack=True)
    line(net, 1, 2, mva=400)
    load(net, 2, 100)
    first = simulate(net, [], load=1.9).phases[0]
    assert (first.demand_mw, first.lost_mw, first.detail.rating_mva[0]) == (190, 0, pytest.approx(400))
    assert simulate(net, [], load=2.5).phases[0].lost_mw == pytest.approx(50, abs=1e-3)


@both_solvers
def test_opening_16_19_in_case39_leaves_both_parts_energised_and_no_unit_past_its_limits(solver):
    engine = simulator("case39", solver)
    phase = engine.run([Outage("branch:16-19")], keep=engine.snapshot).phases[1]
    state, units = phase.detail, engine.grid.units
    assert phase.islands == 2
    assert state.served[engine.grid.loads.ids.index("load:20")] == 1  # the 680 MW behind that line
    assert np.all(state.output_mva.real <= units.max_p_mw + 1e-9)
    confirm(engine.grid, phase)


def test_a_missing_slack_weight_changes_nothing():
    net = two_areas()
    net.gen["slack_weight"] = np.nan
    assert simulate(net, ["branch:1-2"]).lost_mw == pytest.approx(40, abs=1e-3)


def test_an_external_grid_without_a_minimum_takes_any_export():
    net = buses(2)
    pp.create_ext_grid(net, 1, max_p_mw=1000)
    line(net, 1, 2)
    pp.create_sgen(net, 2, 25)
    load(net, 2, 30)
    cascade = simulate(net, ["load:2"])
    assert len(cascade.trips) == 1
    assert outputs(cascade) == pytest.approx([-25, 25], abs=1e-3)
