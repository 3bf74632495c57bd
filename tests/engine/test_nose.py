"""Which limit has stopped a continuation, and its sensitivities."""

import numpy as np
import pytest
from toy_grids import confirm, simulator

from cascade.engine.collapse import continuation
from cascade.engine.collapse.jacobian import Linearisation
from cascade.engine.collapse.nose import _implausible
from cascade.engine.islands import island_of
from cascade.engine.operate import SOLVED, operate
from cascade.engine.saved import Saved
from cascade.events.basic import Outage
from cascade.flow.state import PQ


def base_case(name, solver="compiled"):
    engine = simulator(name, solver)
    engine.reset()
    return engine._network, island_of(engine._network.state, 0)


@pytest.mark.parametrize("seed", range(3))
def test_distributed_sensitivities_are_pandapowers_finite_differences(seed):
    network, island = base_case("case118", "pandapower")
    state, rng = network.state, np.random.default_rng(seed)
    power, gradient = np.zeros((2, len(state.nodes)), complex)
    power[rng.choice(len(power), 5, replace=False)] = rng.uniform(0.002, 0.004, (5, 2)) @ [1, 1j]
    gradient[rng.choice(np.flatnonzero(state.nodes["bus_type"] == PQ))] = 1 + 1j
    linear, before = Linearisation(network.factors.copied(), state, island, True), state.nodes["voltage"].copy()
    network.work.deferred_pu[:] = power  # in one direction, since many units are at their minimum
    assert operate(network.solver, network.factors, state, island, network.work) == SOLVED
    change = 1j * np.conj(np.log(state.nodes["voltage"] / before))  # d(angle) + j d(ln V)
    assert linear.response(power) == pytest.approx(change, abs=1e-3 * np.abs(change).max())
    assert np.vdot(linear.sensitivity(gradient), power).real == pytest.approx(np.vdot(gradient, change).real, rel=1e-2)


def test_a_step_beyond_what_is_plausible_names_that_voltage_or_angle():
    network, island = base_case("case39")
    state, change = network.state, np.zeros(39, complex)
    node = int(np.flatnonzero(np.bincount([*state.branches["from_node"], *state.branches["to_node"]]) == 1)[0])
    for step, own in [(-0.4j, None), (-0.6j, -1j), (1.0, None), (2.0, 1), (-2.0, -1)]:
        change[node] = step
        found = _implausible(state, island, network.work, change)
        assert (found and found[1][node]) == own


@pytest.mark.external
def test_a_plant_at_its_reactive_maximum_is_no_sign_of_a_surplus(shared):
    """The path grazes a limit-induced bifurcation here. Read as a surplus, that opens two lines and sheds 830 MW."""
    engine = simulator(next((shared / "grids").glob("*/case6515rte.m")))
    phases = engine.run([Outage("branch:6234-6235")], keep=engine.snapshot).phases
    k = next(k for k, phase in enumerate(phases) if "branch:5865-6188" in [trip.id for trip in phase.trips])
    assert [trip.cause for trip in phases[k].trips] == ["overload"]
    assert 0 < phases[k].lost_mw - phases[k - 1].lost_mw < 200
    confirm(engine.grid, phases[k])


def test_a_finer_search_goes_on_where_the_coarse_one_ended_and_finds_the_same_nose(monkeypatch):
    network, island = base_case("case39")
    given = network.solver, network.factors, network.state, island, network.work
    demand = network.state.loads["demand"]
    demand += 5j * demand.real  # so that the nose is near the start of the path
    start, trials = Saved(network.state, island), []
    anew = continuation.follow(*given, continuation.FINE)
    start.restore()
    monkeypatch.setattr(continuation, "operate", lambda *each: trials.append(each[-1]) or operate(*each))
    coarse = continuation.follow(*given)
    count, fine = len(trials), continuation.follow_finely(*given, coarse)
    assert 0.875 < fine.remaining == anew.remaining < 1
    assert fine.failed_step == anew.failed_step <= continuation.FINE
    assert min(trials[count:]) > max(trials[:count])


@pytest.mark.external
@pytest.mark.parametrize("other", ["branch:15-19", "branch:34-43"])
def test_the_losses_of_a_spurious_root_trip_no_unit(shared, other):
    """Newton's method passes such a root in an island of ten buses, whose units cannot meet the losses there."""
    path = next((shared / "grids").glob("*/case118_pglib_acopf.m"))
    ours, pandapowers = (
        simulator(path, solver).run([Outage(["branch:104-105", other])]) for solver in ("compiled", "pandapower")
    )
    assert [trip.id for trip in ours.trips] == [trip.id for trip in pandapowers.trips]
    assert [ours.lost_mw, pandapowers.lost_mw] == pytest.approx([244.5, 244.5], abs=0.1)
