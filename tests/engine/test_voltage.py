import numpy as np
import pandapower as pp
import pytest
from toy_grids import buses, confirm, line, load, lost, simulate, simulator, unit

from cascade.engine.collapse.limits import furthest_below_floor
from cascade.engine.collapse.nose import _critical_quantity
from cascade.engine.islands import island_of
from cascade.events.basic import LoadChange, Outage

both_solvers = pytest.mark.parametrize("solver", ["compiled", "pandapower"])


def carried_mw(x, v):
    """What a lossless line from 1 pu delivers at unity power factor and voltage v."""
    return 100 * v * np.sqrt(1 - v * v) / x


def weak_feeders(*demands):
    """Each feeder has a strong circuit and one of 0.5 pu, whose nose is at 100 MW. Bus 2 is sound."""
    net = buses(2 + len(demands))
    unit(net, 1, 0, 5000, slack=True)
    line(net, 1, 2, 0.02)
    load(net, 2, 300, 50)
    for bus, demand in enumerate(demands, 3):
        line(net, 1, bus, 0.05)
        line(net, 1, bus, 0.5)
        load(net, bus, demand)
    return net


def voltages(engine, phase):
    return np.abs(phase.detail.voltage_pu[engine.grid.buses.node])


@both_solvers
def test_a_weak_feeder_sheds_to_below_its_nose_and_no_other_load_goes(solver):
    cascade = simulate(weak_feeders(150), ["branch:1-3"], solver)
    collapse, end = cascade.phases[1], cascade.phases[-1]
    least = 150 - carried_mw(0.5, 0.75)
    assert least <= collapse.lost_mw == lost(cascade, "voltage_collapse") <= 1.05 * least
    assert carried_mw(0.5, 0.9) - 7.5 < end.detail.served[1] * 150 <= carried_mw(0.5, 0.9)
    assert end.detail.served[0] == 1
    assert [trip.id for trip in cascade.trips] == ["branch:1-3"]


def test_each_of_several_pockets_sheds_for_itself():
    demands = np.array([110, 150, 400, 90, 220, 130])
    phase = simulate(weak_feeders(*demands), [f"branch:1-{bus}" for bus in range(3, 9)]).phases[1]
    served = phase.detail.served[1:] * demands
    assert phase.detail.served[0] == 1
    assert served[3] == 90
    assert np.all(served <= carried_mw(0.5, 0.75))
    assert phase.lost_mw < 1.1 * np.maximum(demands - carried_mw(0.5, 0.75), 0).sum()


def test_a_feeder_just_inside_its_nose_is_no_collapse():
    engine = simulator(weak_feeders(99.9))
    phase = engine.run([Outage("branch:1-3")], keep=engine.snapshot).phases[1]
    assert phase.lost_mw == 0
    assert carried_mw(0.5, voltages(engine, phase)[2]) == pytest.approx(99.9)
    assert voltages(engine, phase)[2] > np.sqrt(0.5)


def test_low_voltage_sheds_a_step_a_second_until_it_is_back():
    phases = simulate(weak_feeders(90), ["branch:1-3"]).phases
    assert [(phase.time_s, phase.lost_mw) for phase in phases[1:]] == [
        pytest.approx((second, 4.5 * second)) for second in range(4)
    ]  # 76.5 MW is the first step under the 78.5 MW that leave 0.9 pu


def test_a_plant_that_cannot_export_is_curtailed_and_no_load_goes():
    net = buses(2)
    unit(net, 1, 0, 5000, slack=True)
    unit(net, 2, 300, 400)
    line(net, 1, 2, 0.05)
    line(net, 1, 2, 0.5)
    load(net, 1, 500)
    cascade = simulate(net, ["branch:1-2"])
    assert cascade.lost_mw == 0
    assert 190 < cascade.phases[-1].detail.output_mva[1].real < 200  # V V / x


@both_solvers
def test_a_unit_whose_minimum_cannot_be_exported_trips_and_no_bus_or_load_goes(solver):
    net = buses(2)
    unit(net, 1, 0, 5000, slack=True)
    unit(net, 2, 180, 200, low=170)
    unit(net, 2, 180, 200, low=170)
    line(net, 1, 2, 0.05)
    line(net, 1, 2, 0.5)  # carries 200 MW at most
    load(net, 1, 500)
    load(net, 2, 20)
    cascade = simulator(net, solver).run([Outage("branch:1-2")])
    assert [(trip.id, trip.cause) for trip in cascade.trips[1:]] == [("gen:2", "voltage_collapse")]
    assert cascade.lost_mw == 0


@both_solvers
def test_the_reference_keeps_to_its_reactive_limit(solver):
    net = buses(2)
    unit(net, 1, 0, 1000, q=(-20, 20), slack=True)
    unit(net, 2, 10, 50, q=(-200, 200))
    line(net, 1, 2, 0.1)
    load(net, 1, 50, 10)
    engine = simulator(net, solver)
    phase = engine.run([LoadChange(3)], keep=engine.snapshot).phases[1]
    assert (phase.lost_mw, phase.detail.output_mva[0].imag) == (0, pytest.approx(20))
    assert voltages(engine, phase)[0] < 0.995
    confirm(engine.grid, phase)


def test_a_unit_leaves_its_limit_when_the_voltage_comes_back():
    net = buses(2)
    unit(net, 1, 0, 1000, slack=True)
    unit(net, 2, 10, 50, q=(-20, 20))
    line(net, 1, 2, 0.1)
    load(net, 2, 20, 40)
    engine = simulator(net)
    before, after = engine.run([LoadChange(0.25)], keep=engine.snapshot).phases
    assert voltages(engine, before)[1] < 0.99
    assert voltages(engine, after)[1] == pytest.approx(1)


def test_the_last_unit_at_its_reactive_maximum_costs_the_load_that_it_cannot_feed():
    net = buses(2)
    unit(net, 1, 0, 1000, slack=True)
    unit(net, 2, 100, 200, q=(-30, 30))
    line(net, 1, 2)
    load(net, 2, 100, 50)
    cascade = simulate(net, ["branch:1-2"])
    assert 40 <= lost(cascade, "voltage_collapse") == cascade.lost_mw < 42


def test_no_phase_lies_below_the_nose():
    """There, shedding lowers the voltage, and the steps against it would end in a blackout."""
    engine = simulator("case39", load=1.03)
    phases = engine.run([Outage("bus:16")], keep=engine.snapshot).phases
    lowest = [v[v > 0].min() for v in (voltages(engine, phase) for phase in phases)]
    steps = [k for k in range(2, len(phases)) if not phases[k].trips]
    assert steps
    assert all(lowest[k] > lowest[k - 1] for k in steps)


@both_solvers
def test_a_reactive_surplus_costs_the_capacitor_then_a_spare_line_and_no_load(solver):
    net = buses(3)
    unit(net, 1, 0, 1000, slack=True)
    unit(net, 2, 50, 100, q=(-15, 100))
    line(net, 1, 2)
    line(net, 2, 3, 0.05, b=0.1)
    line(net, 2, 3, 0.05, b=0.3)
    pp.create_shunt(net, 3, q_mvar=-20)
    load(net, 3, 50)
    engine = simulator(net, solver)
    cascade = engine.run([Outage("branch:1-2")], keep=engine.snapshot)
    assert [trip.id for trip in cascade.trips] == ["branch:1-2", "shunt:3", "branch:2-3#2"]
    assert cascade.lost_mw == 0
    confirm(engine.grid, cascade.phases[-1])


def test_a_bus_that_stays_too_high_trips():
    net = buses(2)
    unit(net, 1, 0, 1000, slack=True)
    line(net, 1, 2, 0.02)
    line(net, 1, 2, 0.5)
    pp.create_shunt(net, 2, q_mvar=-40)
    load(net, 2, 1e-3)
    cascade = simulate(net, ["branch:1-2"])
    assert cascade.trips[1] == (2.0, "bus:2", "over_voltage", pytest.approx(1 / (1 - 0.5 * 0.4)), "pu")
    assert lost(cascade, "bus_trip") == 1e-3


def test_a_bus_trips_only_if_it_stays_too_low():
    net = weak_feeders(1e-3)
    pp.create_shunt(net, 3, q_mvar=100)
    assert simulate(net, ["branch:1-3"]).trips[1] == (2.0, "bus:3", "under_voltage", pytest.approx(1 / 1.5), "pu")

    def reclose(sim):
        yield sim.wait(1.9)
        sim.restore("branch:1-3")

    assert len(simulate(net, ["branch:1-3", reclose]).trips) == 1


@pytest.mark.parametrize("bus", [4, 5, 7, 8, 9, 11, 12])
def test_losing_one_bus_of_case300_trips_no_mass_of_units(case300, bus):
    cascade = case300.run([Outage(f"bus:{bus}")])
    assert sum(trip.id.startswith("gen:") for trip in cascade.phases[1].trips) < 3
    assert cascade.lost_mw < 0.7 * cascade.phases[0].demand_mw


@pytest.mark.external
def test_an_overloaded_large_grid_serves_no_less_than_its_base_load(shared):
    """Shedding all of the increase would do, so the least shedding is at most that."""
    level = 1.6
    first = simulator(shared / "grids/matpower/case_ACTIVSg10k.m", load=level).run([]).phases[0]
    assert first.demand_mw / level <= first.served_mw < first.demand_mw


@pytest.fixture(scope="module")
def case300():
    return simulator("case300")


@pytest.mark.parametrize("rounding", [-1e-12, 0, 1e-12])
def test_rounding_does_not_choose_between_a_weak_bus_and_its_idle_spur(rounding):
    net = buses(4)
    unit(net, 1, 0, 1000, slack=True)
    for one, other, x in ((1, 2, 0.1), (2, 3, 0.1), (1, 3, 0.3), (3, 4, 0.1)):
        line(net, one, other, x)
    load(net, 3, 100, 40)
    network = simulator(net)._network
    state, (weak, spur) = network.state, network.grid.buses.node[[2, 3]]
    island, curvature = island_of(state, 0), np.zeros(4, complex)
    curvature[[weak, spur]] = -1j, -1j * (1 + rounding)
    assert _critical_quantity(state, island, curvature, np.zeros(4, complex)) == weak
    state.nodes["voltage"][spur] = state.nodes["voltage"][weak] * (1 + rounding)
    assert furthest_below_floor(state, island, network.work)[0] == weak
