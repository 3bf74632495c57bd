import copy

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from toy_grids import buses, confirm, derivative_of_power, line, load, random_net, simulate, simulator, twin_lines, unit

from cascade.engine import operate
from cascade.engine.islands import island_of
from cascade.events.basic import Attack, Outage
from cascade.flow.distributed_slack import find_delivery
from cascade.flow.factor import substitute, substitute_transposed
from cascade.flow.newton import linearise, newton
from cascade.flow.state import PQ, SLACK

both_solvers = pytest.mark.parametrize("solver", ["compiled", "pandapower"])


def assert_same_cascades(target, outages):
    compiled, reference = simulator(target), simulator(target, "pandapower")
    for id_ in outages(compiled.grid):
        ours, theirs = compiled.run([Outage(id_)]), reference.run([Outage(id_)])
        assert [trip.id for trip in ours.trips] == [trip.id for trip in theirs.trips], id_
        assert ours.lost_mw == pytest.approx(theirs.lost_mw, abs=0.1), id_


def test_both_solvers_agree_on_every_single_outage_of_case39():
    assert_same_cascades("case39", lambda grid: grid.branches.ids)


@pytest.mark.external
def test_both_solvers_agree_on_every_single_outage_of_rts_gmlc(shared):
    assert_same_cascades(shared / "grids/rts-gmlc/RTS_GMLC.m", lambda grid: grid.branches.ids)


def test_both_solvers_agree_on_a_net_with_every_kind_of_element():
    assert_same_cascades(pandapower.networks.example_multivoltage(), lambda grid: grid.branches.ids[::4])


@pytest.mark.parametrize("wrong_mw", [np.nan, 0.0, 150.0])
def test_pandapower_finds_the_losses_itself_if_the_compiled_solver_expects_wrong_ones(monkeypatch, wrong_mw):
    def output_mva():
        engine = simulator("case39", "pandapower")
        return engine.run([Outage("branch:4-14")], keep=engine.snapshot, relays=False).phases[-1].detail.output_mva

    expected = output_mva()
    monkeypatch.setattr(operate, "_expected_losses_mw", lambda *_: wrong_mw)
    np.testing.assert_allclose(output_mva(), expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_factors_solve_the_jacobian_that_finite_differences_give(seed):
    rng = np.random.default_rng(seed)
    network = simulator(random_net(rng))._network
    nodes, factors, members = network.state.nodes, network.factors, island_of(network.state, 0).nodes
    jacobian, unit_steps = derivative_of_power(network.state, 1e-6), np.eye(2 * len(nodes))
    held = np.column_stack([nodes["bus_type"] == SLACK, nodes["bus_type"] != PQ]).ravel()
    jacobian[held] = unit_steps[held]
    linearise(factors, nodes, members)
    for solve, matrix in ((substitute, jacobian), (substitute_transposed, jacobian.T)):
        factors.step[:] = (given := rng.normal(size=len(held))).view(complex)
        solve(factors, members)
        np.testing.assert_allclose(matrix @ factors.step.view(float), given, atol=1e-5)


@pytest.mark.parametrize("position", range(3))
def test_a_capacitor_that_cancels_its_line_needs_no_pivoting(position):
    """The bus between the two has a diagonal block of zero, wherever the ordering puts it."""
    net = buses(3)
    source, middle, end = np.roll([1, 2, 3], position)
    unit(net, source, 0, 500, slack=True)
    line(net, source, middle, 0.1)
    line(net, middle, end, -0.1)
    line(net, source, end, 0.2)
    line(net, source, end, 0.2)
    load(net, end, 50, 10)
    engine = simulator(net)
    cascade = engine.run([Outage(f"branch:{source}-{end}")], keep=engine.snapshot)
    assert (engine.solver, cascade.lost_mw) == ("compiled", 0)
    assert abs(cascade.phases[-1].detail.voltage_pu[engine.grid.buses.node[end - 1]]) == pytest.approx(1)


@both_solvers
def test_an_island_with_several_external_grids_has_one_reference(solver):
    net = buses(3)
    pp.create_ext_grid(net, 1)
    pp.create_ext_grid(net, 3)
    for ends in ((1, 2), (1, 2), (2, 3)):
        line(net, *ends, 0.1)
    load(net, 2, 90)
    before, after = (phase.detail for phase in simulate(net, ["branch:1-2"], solver).phases)
    assert np.count_nonzero(after.bus_type == SLACK) == 1
    assert before.output_mva.real == pytest.approx([60, 30], abs=1e-3)
    assert after.output_mva.real == pytest.approx([60, 30], abs=1e-3)  # two pinned angles would give 45 each


@both_solvers
def test_the_lines_of_a_dead_bus_do_not_stay_charged(solver):
    net = buses(2)
    unit(net, 1, 0, 100, slack=True)
    line(net, 1, 2, 0.05, b=0.5)
    load(net, 1, 10)
    before, after = (phase.detail for phase in simulate(net, [Attack("bus:2")], solver).phases)
    assert before.output_mva[0].imag < -50
    assert after.output_mva[0].imag == pytest.approx(0, abs=1e-4)


@both_solvers
def test_a_three_winding_transformer_opens_its_winding_at_a_dead_bus(solver):
    net = twin_lines(mva=500)
    middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_transformer3w_from_parameters(
        net, 2, middle, low, 100, 20, 10, 60, 40, 40, 10, 10, 10, 0.3, 0.3, 0.3, 30, 1
    )
    load(net, middle, 10)
    load(net, low, 7)
    engine = simulator(net, solver)
    phase = engine.run([Attack(f"bus:{low}")], keep=engine.snapshot).phases[-1]
    assert (phase.lost_mw, np.count_nonzero(~phase.detail.closed)) == (7, 1)
    confirm(engine.grid, phase)
    assert engine.run([Outage(f"branch:{low}-2-{middle}")]).lost_mw == 17


@both_solvers
def test_buses_joined_by_a_closed_switch_are_one_node_with_real_flows(solver):
    net = twin_lines()
    far = pp.create_bus(net, 100)
    pp.create_switch(net, 2, far, "b")
    net.load["bus"] = far
    cascade = simulate(net, ["branch:1-2"], solver)
    assert all(np.isfinite(phase.detail.loading).all() for phase in cascade.phases)
    assert cascade.trips[1].time_s == pytest.approx(4.2, abs=1e-3)
    assert [trip.id for trip in simulate(net, ["bus:2"], solver).trips] == ["bus:2", "bus:3"]


@both_solvers
def test_dead_buses_can_be_reconnected(solver):
    def repair(sim):
        yield sim.wait(5)
        sim.restore(["bus:2", "load:2"])

    before, dark, after = simulate(twin_lines(x=0.1), [Attack("bus:2"), repair], solver).phases
    assert (dark.lost_mw, after.lost_mw) == (150, 0)
    np.testing.assert_allclose(after.detail.voltage_pu, before.detail.voltage_pu, atol=1e-7)


def test_loading_is_by_mva_or_on_request_by_pandapowers_current():
    net = twin_lines(x=0.3)
    net.gen["vm_pu"] = 1.05
    pp.runpp(net, numba=False)
    mva = np.hypot(net.res_line.p_from_mw, net.res_line.q_from_mvar)
    by_mva, by_current = (
        simulate(net, [], protection__loading=basis).phases[0].detail.loading for basis in ("mva", "current")
    )
    assert by_mva == pytest.approx(mva / 100)
    assert by_current == pytest.approx(net.res_line.loading_percent / 100)
    assert by_mva == pytest.approx(1.05 * by_current)


@both_solvers
def test_a_voltage_dependent_load_draws_what_pandapower_says(solver):
    net = twin_lines(x=0.2, mva=500, p=100)
    net.load[["q_mvar", "const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = 20.0, 30.0, 20.0, 100.0
    phase = simulate(net, ["branch:1-2"], solver).phases[-1]
    net.line.loc[0, "in_service"] = False
    pp.runpp(net, numba=False, max_iteration=50)
    assert phase.detail.drawn_mva[0] == pytest.approx(net.res_load.p_mw[0] + 1j * net.res_load.q_mvar[0], abs=1e-3)
    assert (phase.served_mw, phase.lost_mw) == (100, 0)


@pytest.mark.parametrize("seed", range(5))
def test_a_delivery_factor_is_what_an_injection_spares_the_slack_bus(seed):
    network = simulator(random_net(np.random.default_rng(seed)))._network
    nodes, factors, members = network.state.nodes, network.factors, island_of(network.state, 0).nodes
    (slack,) = np.flatnonzero(nodes["bus_type"] == SLACK)

    def slack_pu(node, change):
        changed = copy.copy(nodes)
        changed["injection"][node] += change
        assert newton(factors, changed, members)
        return changed["computed"][slack].real

    def spared(node, direction):
        return (slack_pu(node, -1e-3 * direction) - slack_pu(node, 1e-3 * direction)) / 2e-3

    expected = [1 if node == slack else complex(spared(node, 1), spared(node, 1j)) for node in members]
    assert newton(factors, nodes, members)
    linearise(factors, nodes, members)
    find_delivery(factors, members)
    np.testing.assert_allclose(factors.delivery, expected, atol=1e-4)
