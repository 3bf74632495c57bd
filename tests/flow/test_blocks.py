"""The vector arithmetic on 2x2 blocks, and the factors that it builds, against numpy's dense algebra."""

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features, llvm_version_info
from toy_grids import derivative_of_power, simulator

from cascade.engine.islands import island_of
from cascade.flow.distributed_slack import find_delivery
from cascade.flow.factor import substitute, substitute_transposed
from cascade.flow.newton import _mismatch, linearise, start
from cascade.flow.state import PQ, SLACK
from reliability.jit import njit


@pytest.fixture(scope="module", params=["case39", "case89pegase"])  # the second has phase shifters
def solved(request):
    """The factors at phase 0, the derivatives of all powers by central differences, and the equations that count."""
    engine = simulator(request.param)
    engine.reset()
    state, factors = engine._network.state, engine._network.factors.copied()
    members = island_of(state, 0).nodes
    start(factors, state.nodes, members)
    linearise(factors, state.nodes, members)

    derivative = derivative_of_power(state, 1e-5)
    counts = np.column_stack([factors.bus_type != SLACK, factors.bus_type == PQ]).ravel()
    return factors, members, derivative, counts


@pytest.mark.parametrize("transposed", [False, True])
def test_a_substitution_solves_the_jacobian(solved, transposed):
    factors, members, derivative, counts = solved
    jacobian = np.where(counts[:, None], derivative, np.eye(len(counts)))
    given = np.random.default_rng(0).normal(size=len(counts))
    factors.step.view(float)[:] = given
    (substitute_transposed if transposed else substitute)(factors, members)
    expected = np.linalg.solve(jacobian.T if transposed else jacobian, given)
    assert factors.step.view(float) == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


def test_a_delivery_factor_is_the_fall_of_the_slack_power_for_a_unit_injected(solved):
    factors, members, derivative, counts = solved
    slack = int(np.argmax(factors.bus_type == SLACK))
    expected = -np.linalg.solve(derivative[np.ix_(counts, counts)].T, derivative[2 * slack, counts])
    find_delivery(factors, members)
    assert factors.delivery.view(float)[counts] == pytest.approx(expected, abs=1e-6)


@pytest.mark.skipif(not get_host_cpu_features().get("avx2"), reason="It needs vector instructions for integers.")
@pytest.mark.skipif(llvm_version_info < (22,), reason="An older LLVM may keep the loop scalar.")
def test_the_mismatch_is_found_in_vector_instructions(solved):
    """A small change of the loop or of the compiler can lose that, and much speed, with no other sign."""
    compiled = njit(cache=False, _nrt=False)(lambda factors: _mismatch(factors))
    compiled(solved[0].copied())
    assert "llvm.smax.v" in compiled.inspect_llvm(compiled.signatures[0])
