import math

import networkx as nx
import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm
from small_graphs import KINDS, random_graph, reached, states, uniform, unreliability

from reliability import (
    MatrixSystem,
    ReliabilityError,
    TooLargeError,
    connectivity,
    correlated_causes,
    disjoint_sets,
)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("max_sets", [3, 1000])
def test_each_state_lies_in_one_set_of_the_right_sort(kind, max_sets):
    for seed in range(10):
        graph, sources = random_graph(seed, kind)
        found = disjoint_sets(graph, sources, 1, max_sets=max_sets)
        for _, up in states(graph):
            link, cut, undecided = (
                sum(part.up <= up and not part.down & up for part in sets)
                for sets in (found.link_sets, found.cut_sets, found.undecided)
            )
            assert link + cut + undecided == 1
            assert not (cut if 1 in reached(graph, sources, up) else link)
        truth = 1 - unreliability(graph, sources)[1]
        assert found.probability.low - 1e-14 <= truth <= found.probability.high + 1e-14
        assert max_sets == 3 or found.probability.kind == "exact"


def test_the_bounds_tighten_onto_the_bridge_formula():
    p = 0.95
    found = disjoint_sets(uniform(nx.Graph(["sa", "sb", "ab", "at", "bt"]), p), ["s"], "t")
    low, high = np.array(found.history).T
    assert (np.diff(low) >= 0).all() and (np.diff(high) <= 0).all()
    assert found.history[-1] == pytest.approx((2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5,) * 2, abs=1e-14)


@pytest.mark.parametrize("kind", KINDS)
def test_the_event_vector_of_a_graph_equals_brute_force(kind):
    for seed in range(10):
        graph, sources = random_graph(seed, kind)
        system = MatrixSystem.from_graph(graph)
        found = {node: system.probability(~system.connected(graph, sources, node)).value for node in graph}
        assert found == pytest.approx(unreliability(graph, sources), abs=1e-14)


def test_events_conditionals_and_importances_have_their_closed_forms():
    system = MatrixSystem({"a": 0.9, "b": 0.8, "c": 0.7})
    failure = system.down("a") | (system.down("b") & system.down("c"))
    total = 0.1 + 0.9 * 0.06
    assert system.probability_vector[:3] == pytest.approx([0.9 * 0.56, 0.1 * 0.56, 0.9 * 0.2 * 0.7])
    assert system.probability(failure).value == pytest.approx(total)
    assert system.probability(system.down("a"), given=failure).value == pytest.approx(0.1 / total)
    b = system.importance(failure)["b"]
    assert (
        b.birnbaum,
        b.conditional,
        b.fussell_vesely,
        b.achievement_worth,
        b.reduction_worth,
    ) == pytest.approx((0.27, 0.2 * 0.37 / total, 1 - 0.1 / total, 0.37 / total, total / 0.1))
    assert math.isnan(system.importance(failure & ~failure)["a"].conditional)


def test_a_common_cause_mixes_the_independent_answers():
    graph = uniform(nx.cycle_graph(5), 0.99, 0.999)
    storm = {("edge", *edge): 0.6 for edge in graph.edges}
    expected = 0.95 * connectivity(graph, [0])[2].value
    expected += 0.05 * connectivity(uniform(graph.copy(), 0.6, 0.999), [0])[2].value
    system = MatrixSystem.from_graph(graph, causes=[(0.05, storm)])
    assert system.probability(system.connected(graph, [0], 2)).value == pytest.approx(expected, abs=1e-14)
    assert disjoint_sets(graph, [0], 2).under([(0.05, storm)]).value == pytest.approx(expected, abs=1e-14)


def test_sets_refuse_a_cause_that_fails_what_they_took_as_perfect():
    with pytest.raises(ReliabilityError, match="leave it out"):
        disjoint_sets(uniform(nx.path_graph(3), 0.9), [0], 2).under([(0.1, {("node", 1): 0.5})])


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.99])
def test_correlated_causes_keep_the_margins_and_give_the_bivariate_normal(correlation):
    given = {"a": 0.9, "b": 0.999, "perfect": 1.0}
    system = MatrixSystem(given, causes=correlated_causes(given, correlation))
    both = multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(norm.ppf([0.1, 0.001]))
    assert system.probability(system.down("b")).value == pytest.approx(0.001, rel=1e-9)
    assert system.probability(system.down("a") & system.down("b")).value == pytest.approx(both, rel=1e-4)


@pytest.mark.parametrize("q", [0.1, 1e-4, 1e-8])
def test_margins_alone_give_booles_bounds(q):
    system = MatrixSystem({"a": 1 - q, "b": 1 - 2 * q, "c": 1 - 3 * q})
    series = system.bounds(system.down("a") | system.down("b") | system.down("c"))
    assert (series.low, series.high) == pytest.approx((3 * q, 6 * q), rel=1e-6, abs=0)
    parallel = system.bounds(system.up("a") | system.up("b") | system.up("c"))
    assert (1 - parallel.low, parallel.high) == pytest.approx((q, 1), rel=1e-6, abs=0)


def test_more_facts_narrow_the_bounds_and_contradictions_are_refused():
    system = MatrixSystem({"a": 0.9, "b": None})
    a, b = system.down("a"), system.down("b")
    found = system.bounds(a | b, known=[(~b, 0.7, 0.8), (a & b, 0.05)])
    assert (found.low, found.high, found.kind) == (pytest.approx(0.25), pytest.approx(0.35), "bounds")
    with pytest.raises(ReliabilityError, match="contradict"):
        system.bounds(a | b, known=[(a & b, 0.5)])
    with pytest.raises(ReliabilityError, match="unknown"):
        system.probability(a)


def test_oversized_systems_and_foreign_events_are_refused():
    with pytest.raises(TooLargeError):
        MatrixSystem(dict.fromkeys(range(23), 0.9))
    with pytest.raises(ReliabilityError, match="truth values"):
        MatrixSystem({"a": 0.9}).probability(np.array([0.5, 0.5]))
    with pytest.raises(ReliabilityError, match="sum to"):
        MatrixSystem({"a": 0.9}, causes=[(0.7, {}), (0.7, {})])
