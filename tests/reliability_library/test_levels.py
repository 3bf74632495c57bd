import itertools
import json
import math
import random

import networkx as nx
import numpy as np
import pytest

import reliability
from reliability import levels
from reliability.errors import ReliabilityError, TooLargeError


def random_graph(seed):
    rng = random.Random(seed)
    graph = rng.choice([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])()
    n = rng.choice([1, 2, 3, 4, 4, 5, 5, 6, 6])
    graph.add_nodes_from(rng.sample(range(n), n))
    ends = [(v, rng.randrange(v)) for v in range(1, n) if rng.random() < 0.9]
    for u, v in ends + [(rng.randrange(n), rng.randrange(n)) for _ in range(rng.randint(0, 3))]:
        graph.add_edge(u, v, reliability=rng.choice([0, 1, *[rng.uniform(0.3, 0.99)] * 12]))
    for node in rng.sample(range(n), min(n, 2)):
        graph.nodes[node]["reliability"] = rng.choice([0, *[rng.uniform(0.6, 0.99)] * 12])
    return graph, (range(2), range(2, n)) if n >= 4 and seed % 2 else None


def level_of(graph, state, subsystems):
    left = nx.Graph(list(itertools.compress(graph.edges(), state[len(graph) :])))
    left.add_nodes_from(graph)
    left.remove_nodes_from([v for v, up in zip(graph, state, strict=False) if not up])
    pieces = sorted(nx.connected_components(left), key=len)
    if pieces and len(pieces[-1]) == len(graph):
        return 1 if all(state) else 2
    if pieces and len(pieces[-1]) == len(graph) - 1:
        return 3
    if len(pieces) == 2 and len(left) == len(graph) and (not subsystems or set(subsystems[0]) in pieces):
        return 4
    return 5


def brute_force(graph, subsystems):
    ups = [r for *_, r in (*graph.nodes("reliability", 1), *graph.edges(data="reliability", default=1))]
    found = [0.0] * 5
    for choice in itertools.product(*[[(s, p) for s, p in ((True, r), (False, 1 - r)) if p] for r in ups]):
        found[level_of(graph, [s for s, _ in choice], subsystems) - 1] += math.prod(p for _, p in choice)
    return found


def values(result):
    return [p.value for p in result.probabilities]


def with_reliability(graph, link, node=1.0):
    nx.set_edge_attributes(graph, link, "reliability")
    nx.set_node_attributes(graph, node, "reliability")
    return graph


@pytest.mark.parametrize("seed", range(100))
def test_every_method_agrees_with_brute_force(seed):
    graph, subsystems = random_graph(seed)
    truth = brute_force(graph, subsystems)
    exact = levels(graph, subsystems=subsystems)
    assert {p.kind for p in exact.probabilities} == {"exact"}
    assert values(exact) == pytest.approx(truth, abs=1e-13)
    assert exact.acceptable.value == pytest.approx(sum(truth[:4]), abs=1e-13)

    matrices, level = (
        reliability.transition_matrices(graph),
        reliability.state_levels(graph, subsystems=subsystems),
    )
    assert reliability.imbedded_reliability(matrices, level == 3).value == pytest.approx(truth[2], abs=1e-13)

    sampled = levels(graph, subsystems=subsystems, states=0, samples=20_000)
    assert sum(values(sampled)) == pytest.approx(1)
    for found, p in zip(sampled.probabilities, truth, strict=True):
        assert found.low - 1e-13 <= p <= found.high + 1e-13
        assert abs(found.value - p) <= 4 * 0.5 / math.sqrt(20_000) * (found.high - found.low) + 1e-13


def test_a_long_ring_has_its_closed_form():
    n, p, q = 400, 0.999, 0.001
    two_out = p ** (n - 2) * q**2
    expected = [p**n, n * p ** (n - 1) * q, n * two_out, (math.comb(n, 2) - n) * two_out]
    assert values(levels(with_reliability(nx.cycle_graph(n), p)))[:4] == pytest.approx(expected, rel=1e-10)


def test_a_large_tree_is_exact_and_never_degraded():
    tree = with_reliability(nx.random_labeled_tree(2000, seed=1), 0.9999)
    leaves, one_out = sum(d == 1 for _, d in tree.degree), 0.9999**1998 * (1 - 0.9999)
    result = levels(tree)
    assert result.method == "Markov chain imbedding"
    assert values(result)[1:4] == pytest.approx([0, leaves * one_out, (1999 - leaves) * one_out], rel=1e-9, abs=0)


def test_a_graph_with_many_components_is_sampled_from_its_first_failure_on():
    n, p = 13_000, 0.9999
    result = levels(with_reliability(nx.cycle_graph(n), p), states=0, samples=3000)
    least, most = result.probabilities[1].interval
    assert least < n * p ** (n - 1) * (1 - p) < most < least + 0.03


def test_a_tiny_probability_of_level_5_keeps_its_digits():
    graph = with_reliability(nx.complete_graph(3), 1 - 2**-20)
    assert levels(graph).acceptable.complement == pytest.approx(2**-60, rel=1e-12, abs=0)


def test_case118_is_exact_whatever_the_order_of_its_buses():
    networks = pytest.importorskip("pandapower.networks")
    net = networks.case118()
    ends = [
        *zip(net.line.from_bus, net.line.to_bus, strict=True),
        *zip(net.trafo.hv_bus, net.trafo.lv_bus, strict=True),
    ]
    results = []
    for seed in range(6):
        graph = with_reliability(nx.MultiGraph(random.Random(seed).sample(ends, len(ends))), 0.999, 0.9999)
        results.append(levels(graph))
        assert results[-1].method == "Markov chain imbedding"
        assert values(results[-1]) == pytest.approx(values(results[0]), rel=1e-11)
    sampled = levels(graph, states=0)
    assert values(sampled) == pytest.approx(values(results[0]), abs=4 * 0.5 * 0.02 / math.sqrt(sampled.samples))


def test_intervals_cover_the_exact_values_at_their_stated_rate():
    graph = with_reliability(nx.grid_2d_graph(3, 5), 0.9, 0.99)
    exact, covered = values(levels(graph))[1:], np.zeros(4)
    for seed in range(300):
        result = levels(graph, states=0, samples=200, seed=seed)
        for k, found in enumerate(result.probabilities[1:]):
            covered[k] += found.interval[0] <= exact[k] <= found.interval[1]
    assert covered.min() >= 276  # a true rate of 95% falls below this once in a hundred


def test_too_wide_a_graph_gets_a_repeatable_estimate_or_bounds():
    graph = with_reliability(nx.grid_2d_graph(20, 20), 0.99, 0.999)
    first, again, other = (levels(graph, samples=500, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert [p.kind for p in first.probabilities] == ["exact"] + ["estimate"] * 4
    assert levels(graph, samples=0).acceptable.kind == "bounds"


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (nx.Graph(), [0, 0, 0, 0, 1]),
        (with_reliability(nx.empty_graph(1), 1, 0.9), [0.9, 0, 0, 0, 0.1]),
        (nx.empty_graph(2), [0, 0, 1, 0, 0]),
        (with_reliability(nx.Graph([(1, 2), (3, 4)]), 0.9), [0, 0, 0, 0.81, 0.19]),
        (nx.Graph([(1, 2), (3, 4), (5, 6)]), [0, 0, 0, 0, 1]),
    ],
)
def test_empty_tiny_and_split_graphs_have_exact_answers(graph, expected):
    result = levels(graph)
    assert values(result) == pytest.approx(expected)
    assert result.acceptable.kind == "exact"


def test_equation_2_gives_a_two_out_of_three_system():
    step = [[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]]
    assert reliability.imbedded_reliability([step] * 3, [1, 1, 0]).value == pytest.approx(0.972)
    assert reliability.imbedded_reliability([step] * 3, [1, 1, 0], initial=[0, 1, 0]).value == pytest.approx(0.729)


def test_the_mesh_stays_connected_by_its_reliability_polynomial():
    p, q = 0.9, 0.1
    connected = p**6 + 6 * p**5 * q + 15 * p**4 * q**2 + 16 * p**3 * q**3
    assert sum(values(levels(reliability.mesh_network(link_reliability=p)))[:2]) == pytest.approx(connected)


def test_the_averaged_equations_are_a_half_a_half_and_a_third_of_their_cases():
    p, q, n = 0.9, 0.1, 0.99
    graph = reliability.two_subsystem_network(link_reliability=p, node_reliability=n)
    found = reliability.averaged_levels(graph, graph.graph["subsystems"])
    triangle, ring = (n * p) ** 3, (n * p) ** 4
    lost = 1 - n + n * q**2
    of_triangle, of_ring = lost * n**2 * p, lost * n**3 * p**2
    summed = [
        triangle * ring * p,
        triangle * ring * 7 * q,
        (2 * of_triangle * 4 * ring + 3 * triangle * 3 * of_ring) * q,
        (triangle * of_ring + of_triangle * ring) * p + triangle * ring * q,
    ]
    assert found.summed == pytest.approx(summed)
    assert found.averaged == pytest.approx(np.divide(summed, [1, 2, 2, 3]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: levels([(1, 2)]), "networkx graph"),
        (lambda: levels(nx.Graph([(1, 2, {"reliability": math.nan})])), r"edge \(1, 2\)"),
        (lambda: levels(nx.path_graph(4), subsystems=([0, 1], [2])), "node 3"),
        (lambda: levels(nx.path_graph(4), subsystems=([0, 1], [2, 3, 9])), "9 is in a subsystem"),
        (lambda: levels(nx.path_graph(4), subsystems=([0], [1, 2, 3])), "at least two"),
        (lambda: levels(nx.path_graph(4), samples=-1), "samples"),
        (lambda: reliability.averaged_levels(nx.cycle_graph(4), ([0, 1], [2, 3])), "one link"),
        (lambda: reliability.imbedded_reliability([[[0.5, 0.4], [0, 1]]], [1, 0]), "sum to 1"),
        (lambda: reliability.imbedded_reliability([np.eye(3)], [1, 0]), "shape"),
        (lambda: reliability.imbedded_reliability([], [1, 2]), "0 or 1"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ReliabilityError, match=message):
        call()


def test_too_many_states_to_list_are_refused():
    with pytest.raises(TooLargeError, match="levels"):
        reliability.transition_matrices(nx.cycle_graph(30))


@pytest.mark.external
def test_the_reference_values_for_faza_are_reproduced(shared):
    cases = {c["id"]: c for c in json.loads((shared / "reference/published.json").read_text())["cases"]}
    case = cases["faza.levels"]
    graph = reliability.two_subsystem_network(link_reliability=0.9, node_reliability=0.99)
    halves = graph.graph["subsystems"]
    assert {name: {u, v} for u, v, name in graph.edges(data="name")} == {
        name: set(ends) for name, ends in case["inputs"]["links"].items()
    }
    expected = pytest.approx(case["computed"], abs=case["tolerance"], rel=0)
    assert values(levels(graph, subsystems=halves)) == expected
    matrices, level = reliability.transition_matrices(graph), reliability.state_levels(graph, subsystems=halves)
    assert [reliability.imbedded_reliability(matrices, level == k).value for k in range(1, 6)] == expected
    found, case = reliability.averaged_levels(graph, halves), cases["faza.eq7"]
    ours = {"true": found.summed[1], "eq7_with_exclusive_terms": found.averaged[1]}
    assert ours == pytest.approx(case["computed"], abs=case["tolerance"], rel=0)
