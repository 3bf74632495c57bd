"""The steps of the voltage collapse search, and the solutions that it must reject."""

import dataclasses

import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import brentq
from toy_grids import buses, confirm, line, load, lost, simulate, simulator, unit

from cascade.engine.operate import NO_SOLUTION, SOLVED, operate
from cascade.errors import SimulationError
from cascade.events.basic import Outage
from cascade.report.text import trip_words

both_solvers = pytest.mark.parametrize("solver", ["compiled", "pandapower"])


def feeders(count):
    """Each of the buses from 2 on hangs on a strong circuit and on one of 0.5 pu."""
    net = buses(1 + count)
    unit(net, 1, 0, 5000, slack=True)
    for bus in range(2, 2 + count):
        line(net, 1, bus, 0.05)
        line(net, 1, bus, 0.5)
    return net


def wrong_side_pu(grid, phase):
    """The furthest that a unit's voltage is from its set point while the unit has reactive power left to correct it."""
    units, q = grid.units, phase.detail.output_mva.imag
    error = np.abs(phase.detail.voltage_pu[grid.buses.node[units.bus]]) - units.vm_pu
    room = np.where(error > 0, q - units.min_q_mvar, units.max_q_mvar - q)
    return np.abs(error[phase.detail.running & units.regulating & (room > 1e-3)]).max()


def test_the_load_with_the_worse_power_factor_is_shed_first():
    net = feeders(1)
    load(net, 2, 60)
    load(net, 2, 60, 30)
    phase = simulate(net, ["branch:1-2"]).phases[1]
    # At the floor of 0.75 pu, (P x)^2 + (Q x + V^2)^2 = V^2.
    served = np.linspace(0, 60, 60001)
    most = served[((60 + served) / 200) ** 2 + (served / 400 + 0.75**2) ** 2 <= 0.75**2].max()
    assert phase.detail.served[0] == 1
    assert 60 - most <= phase.lost_mw <= 1.03 * (60 - most)


@both_solvers
@pytest.mark.parametrize("count", [1, 2])
def test_no_unit_stays_at_its_reactive_maximum_above_its_set_point(solver, count):
    """The equations have a root at 1.05 pu with the condensers at 150 Mvar, which their regulators would leave."""
    net = feeders(count)
    for bus in range(2, 2 + count):
        unit(net, bus, 0, 0, q=(-150, 150))
        load(net, bus, 198)
    outage = Outage([f"branch:1-{bus}" for bus in range(2, 2 + count)])
    engine = simulator(net, solver)
    phase = engine.run([outage], keep=engine.snapshot).phases[1]
    least = count * (198 - 200 * np.sqrt(1 - 0.25**2))  # at 1 pu, Q = (1 - cos d) / x and P = sin d / x
    assert wrong_side_pu(engine.grid, phase) < 1e-4
    assert least <= phase.lost_mw <= 1.05 * least


@pytest.mark.parametrize("low_feeders", [0, 1, 2])
def test_a_solution_with_any_number_of_feeders_on_the_lower_branch_is_rejected(low_feeders):
    """With two, the Jacobian's determinant is positive again."""
    net = feeders(2)
    load(net, 2, 96)
    load(net, 3, 96)
    engine = simulator(net)
    network, state = engine._network, engine._network.state
    state.branches["on"][[0, 2]] = False
    (island,) = network.changed_islands()
    for position, node in enumerate(engine.grid.buses.node[1:]):
        magnitude = 0.6 if position < low_feeders else 0.8  # the two roots of P x = V sqrt(1 - V^2)
        state.nodes["voltage"][node] = magnitude * np.exp(-1j * np.arccos(magnitude))
    status = operate(network.solver, network.factors, state, island, network.work)
    assert status == (NO_SOLUTION if low_feeders else SOLVED)


@pytest.mark.external
def test_a_lightly_loaded_large_grid_switches_off_capacitors_and_sheds_nothing(shared):
    engine = simulator(shared / "grids/matpower/case_ACTIVSg2000.m", load=0.7, schedule__when="never")
    phases = engine.run([], keep=engine.snapshot).phases
    assert max(wrong_side_pu(engine.grid, phase) for phase in phases) < 1e-4
    assert any(trip.id.startswith("shunt:") for trip in phases[0].trips)
    assert phases[-1].lost_mw == 0


def weak_slack(export_mw, impedance, own_load_mw=400, others_mw=300):
    """The slack bus has 1,000 of the 4,600 MW of capacity, and one circuit is left to it after the outage."""
    net = buses(5)
    unit(net, 1, own_load_mw + export_mw, 1000, slack=True)
    if own_load_mw:
        load(net, 1, own_load_mw)
    line(net, 1, 2)
    line(net, 1, 2, impedance.imag, impedance.real)
    load(net, 2, export_mw + 4 * others_mw)
    for bus in range(2, 6):
        unit(net, bus, others_mw, 900)
    for bus in range(3, 6):
        line(net, 2, bus, 1e-3)
    return net


def sent_mw(angle, impedance):
    return 100 * ((1 - np.exp(-1j * angle)) / impedance).real


def scheduled_export_mw(angle, impedance):
    """What the slack bus of `weak_slack` sends at this angle, less its share of the losses."""
    sent = sent_mw(angle, impedance)
    return sent - (sent + sent_mw(-angle, impedance)) * 1000 / 4600


@both_solvers
@pytest.mark.parametrize("export_mw", [100, 140, 150])
def test_high_marginal_losses_to_the_slack_bus_are_no_collapse(solver, export_mw):
    """The slack bus exports over a lossy line, so a MW from the other units spares it several."""
    impedance = 0.25 + 0.5j
    net = weak_slack(export_mw, impedance, own_load_mw=0, others_mw=100)
    before, after = simulate(net, ["branch:1-2"], solver, balance__reserve=1).phases
    angle = brentq(lambda angle: scheduled_export_mw(angle, impedance) - export_mw, 0, 1.1)
    assert before.lost_mw == after.lost_mw == 0
    assert after.detail.output_mva[0].real == pytest.approx(sent_mw(angle, impedance), abs=0.03)


@both_solvers
@pytest.mark.parametrize("resistance", [0.1, 0.25, 0.5])
@pytest.mark.parametrize("share", [0.95, 0.98, 0.999])
def test_a_slack_bus_exports_up_to_its_transfer_limit(solver, resistance, share):
    """The power that arrives is greatest at the angle of the line's impedance, where the Jacobian is singular."""
    impedance = resistance + 0.5j
    export_mw = share * scheduled_export_mw(np.angle(impedance), impedance)
    engine = simulator(weak_slack(export_mw, impedance), solver, balance__reserve=1)
    phase = engine.run([Outage("branch:1-2")], keep=engine.snapshot).phases[1]
    near, far = phase.detail.voltage_pu[engine.grid.buses.node[:2]]
    assert phase.lost_mw == 0
    assert scheduled_export_mw(np.angle(near / far), impedance) == pytest.approx(export_mw, abs=0.03)


@pytest.mark.parametrize("resistance", [0.1, 0.25, 0.5])
def test_a_slack_bus_that_imports_beyond_its_transfer_limit_sheds_the_least(resistance):
    """Its own unit gives up its share of each MW that is shed."""
    impedance = resistance + 0.5j
    limit_mw = scheduled_export_mw(np.linspace(-np.pi / 2, 0, 10001), impedance).min()
    phase = simulate(weak_slack(1.01 * limit_mw, impedance), ["branch:1-2"], balance__reserve=1).phases[1]
    assert phase.lost_mw == pytest.approx(-0.01 * limit_mw / (1 - 1000 / 4600), rel=0.03)


@both_solvers
@pytest.mark.parametrize("exporter_mw", [3000, 8000])
@pytest.mark.parametrize("x", [2, 5, 20])
def test_a_tie_of_a_few_percent_of_the_lost_transfer_opens(solver, exporter_mw, x):
    """The importing area then lacks the 2,000 MW, less its reserve of 600 MW. The other area loses nothing."""
    net = buses(2)
    unit(net, 1, 3000, exporter_mw, slack=True)
    unit(net, 2, 2000, 4000)
    load(net, 1, 1000)
    load(net, 2, 4000)
    line(net, 1, 2)
    line(net, 1, 2, x, x / 10)
    phase = simulate(net, ["branch:1-2"], solver, balance__reserve=0.15).phases[1]
    _, tie = phase.trips
    words = "loss of synchronism" if tie.reading > 45 else "voltage collapse"
    assert (tie.id, trip_words(tie._asdict())) == ("branch:1-2#2", f"{words}, {tie.reading:.0f} degrees")
    assert tie.cause == "loss_of_synchronism" or x == 20  # the steps of the path are coarse for a tie of 5 MW
    assert phase.detail.served[0] == 1
    assert phase.lost_mw == pytest.approx(1400, abs=0.5)  # the reserve is counted from the base case with its losses


@pytest.mark.external
def test_the_transformer_of_a_small_slack_unit_is_not_said_to_lose_synchronism(shared):
    """Every unit has a maximum of 9,999 MW, and one that gives 8 MW is the slack bus. The rounds undo each other."""
    trips = simulate(shared / "grids/psse/IEEE300Bus.raw", ["branch:126-127"]).trips
    assert next(trip.cause for trip in trips if trip.id == "branch:9005-9055") == "voltage_collapse"


def test_a_solver_that_cannot_converge_is_an_error_and_no_collapse():
    net = feeders(1)
    load(net, 2, 50)
    engine = simulator(net)
    engine._network.solver = engine._network.factors = dataclasses.replace(engine._network.factors, tolerance_pu=0.0)
    with pytest.raises(SimulationError, match="numerical failure"):
        engine.run([Outage("branch:1-2")])


def island_with_a_unit(reactive_range):
    """Opening branch 1-2 leaves the unit at bus 2 with the load at bus 3."""
    net = buses(4)
    unit(net, 1, 0, 1000, slack=True)
    unit(net, 2, 50, 100, q=reactive_range)
    line(net, 1, 2)
    line(net, 2, 3)
    load(net, 3, 50, 5)
    return net


@both_solvers
def test_a_surplus_opens_the_unloaded_line_and_keeps_the_loaded_one(solver):
    net = island_with_a_unit((-15, 100))
    line(net, 3, 4, b=0.4)
    engine = simulator(net, solver)
    cascade = engine.run([Outage("branch:1-2")], keep=engine.snapshot)
    assert cascade.trips[1:] == [(0, "branch:3-4", "reactive_surplus", pytest.approx(40, rel=0.02), "Mvar")]
    assert cascade.lost_mw == 0
    confirm(engine.grid, cascade.phases[-1])


@both_solvers
@pytest.mark.parametrize(("capacitor_mvar", "x", "load_mw"), [(480, 0.1, 200), (400, 0.12, 15), (550, 0.08, 15)])
def test_a_capacitor_trips_in_an_island_whose_units_were_all_at_a_limit(solver, capacitor_mvar, x, load_mw):
    """One unit must then go to its setpoint, and so close to resonance that step alone has no solution."""
    net = buses(4)
    unit(net, 1, 0, 1000, slack=True)
    unit(net, 3, 10, 20, q=(-1, 10))
    unit(net, 4, 8, 8, q=(0, 3), vm=1.04)
    line(net, 1, 2, 0.005)
    line(net, 2, 3, x)
    line(net, 2, 4, 0.25)
    load(net, 2, load_mw, load_mw / 5)
    pp.create_shunt(net, 2, -capacitor_mvar)
    engine = simulator(net, solver)
    cascade = engine.run([Outage("branch:1-2")], keep=engine.snapshot)
    assert [(trip.id, trip.cause) for trip in cascade.trips[1:]] == [("shunt:2", "reactive_surplus")]
    confirm(engine.grid, cascade.phases[-1])


def test_a_unit_that_must_make_more_reactive_power_than_its_island_takes_trips_and_no_bus_does():
    cascade = simulate(island_with_a_unit((40, 100)), ["branch:1-2"])
    assert cascade.trips[1:] == [(0, "gen:2", "reactive_surplus", 40, "Mvar")]
    assert lost(cascade, "islanded") == cascade.lost_mw == 50


def test_a_static_generator_that_makes_the_surplus_trips_and_the_load_stays():
    net = island_with_a_unit((-15, 100))
    pp.create_sgen(net, 3, 5, 30)
    cascade = simulate(net, ["branch:1-2"])
    assert [(trip.cause, trip.reading) for trip in cascade.trips[1:]] == [("reactive_surplus", 30)]
    assert cascade.lost_mw == 0


def test_a_leading_load_trips_the_under_excited_unit_and_is_no_collapse():
    net = island_with_a_unit((-15, 100))
    net.load["q_mvar"] = -40.0
    cascade = simulate(net, ["branch:1-2"])
    assert cascade.trips[1:] == [(0, "gen:2", "reactive_surplus", pytest.approx(25, abs=0.5), "Mvar")]
    assert lost(cascade, "islanded") == cascade.lost_mw == 50


def test_no_bus_of_case39_trips_for_a_reactive_surplus():
    engine, rng = simulator("case39"), np.random.default_rng(0)
    cascades = [
        engine.run([Outage(rng.choice(engine.grid.branches.ids, 2, replace=False).tolist())]) for _ in range(60)
    ]
    kinds = {
        trip.id.split(":")[0] for cascade in cascades for trip in cascade.trips if trip.cause == "reactive_surplus"
    }
    assert kinds == {"branch", "gen"}
