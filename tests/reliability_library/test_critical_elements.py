import json
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_matrix
from small_graphs import random_graph, uniform, unreliability

from reliability import (
    ReliabilityError,
    critical_elements,
    electrical_distance,
    expected_electrical_distance,
    pair_reliability,
)


def grounded(graph):
    return (nx.laplacian_matrix(graph).toarray() + 0.1 * np.eye(len(graph))) / (0.01 + 0.1j)


def test_pair_reliabilities_equal_brute_force():
    for seed in range(10):
        graph, _ = random_graph(seed)
        expected = [list(unreliability(graph, [node]).values()) for node in graph]
        assert pair_reliability(graph).unreliability == pytest.approx(np.array(expected), abs=1e-14)


@pytest.mark.parametrize(("edge", "node"), [(0.5, 0.9), (0.95, 0.999)])
def test_sampled_pairs_and_degrees_cover_the_exact_ones(edge, node):
    graph = uniform(nx.disjoint_union(nx.grid_2d_graph(3, 4), nx.empty_graph(int(edge < 0.9))), edge, node)
    exact, pairs, degrees = critical_elements(graph), [], []
    for seed in range(40):
        found = critical_elements(graph, exact_work=0, samples=1000, seed=seed)
        assert found.method == "sampling"
        for pair in combinations(range(12), 2):
            start, end = found.pairs.between(*pair).interval
            pairs.append(start <= exact.pairs.between(*pair).value <= end)
        degrees += [a <= exact.reliability[n] <= b for n, (a, b) in found.reliability_interval.items()]
    assert np.mean(pairs) >= 0.93 and np.mean(degrees) >= 0.95


@pytest.mark.parametrize("form", ["dense", "sparse", "impedance"])
def test_the_degrees_of_a_path_have_their_closed_forms(form):
    graph = uniform(nx.path_graph("abc"), 0.9)
    y = grounded(graph)
    m = np.abs(np.linalg.inv(y))
    given = {"dense": {"admittance": y}, "sparse": {"admittance": csr_matrix(y)}}
    found = critical_elements(graph, **given.get(form, {"impedance": np.linalg.inv(y)}))
    assert found.topological == {"a": 1, "b": 2, "c": 1}
    assert found.reliability == pytest.approx({"a": 1.71, "b": 1.8, "c": 1.71})
    assert found.electrical["a"] == pytest.approx(1 / (m[0, 1] + m[0, 2]))
    assert found.electrical_reliability["a"] == pytest.approx(1 / (0.9 * m[0, 1] + 0.81 * m[0, 2]))
    assert found.strongest["topological"] == (("a", "b", 1), ("b", "c", 1))
    assert found.strongest["electrical"][0] == ("a", "c", pytest.approx(m[0, 2]))


def test_nodes_in_different_pieces_are_no_connection():
    graph = nx.Graph(["ab", "cd"])
    graph.add_node("e")
    y = grounded(graph)
    y[4, 4] = 0
    found = critical_elements(graph, admittance=y, connections=9)
    assert all({pair[:2] for pair in view} == {("a", "b"), ("c", "d")} for view in found.strongest.values())
    assert found.electrical["e"] == 0


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (nx.laplacian_matrix(nx.cycle_graph(5)) / (0.013 + 0.17j), "singular"),
        (np.eye(4), "5 by 5"),
        (np.full((5, 5), np.nan), "finite"),
    ],
)
def test_an_unusable_admittance_is_refused(matrix, cause):
    with pytest.raises(ReliabilityError, match=cause):
        critical_elements(nx.cycle_graph(5), admittance=matrix)


def test_the_expected_distance_of_a_triangle_has_its_closed_form():
    found = expected_electrical_distance(uniform(nx.cycle_graph(3), 0.9), impedance=np.full((3, 3), 0.2))
    assert found.method == "enumeration"
    assert found.nodes[0] == pytest.approx(2 * (0.9 * 0.2 + 0.1 * 0.81 * 0.4))


@pytest.mark.parametrize("edge", [0.7, 0.9999])
def test_the_sampled_expected_distance_is_within_its_error(edge):
    graph = uniform(nx.cycle_graph(9), edge)
    exact = expected_electrical_distance(graph, admittance=grounded(graph))
    found = expected_electrical_distance(graph, admittance=grounded(graph), samples=400)
    assert (exact.method, found.method) == ("enumeration", "sampling")
    assert all(abs(found.nodes[n] - exact.nodes[n]) < 4 * found.standard_error[n] for n in graph)


@pytest.mark.external
def test_the_numbers_of_zio_and_golea_are_reproduced(shared):
    published = json.loads((shared / "reference" / "published.json").read_text())["cases"]
    cases = {c["id"][4:]: c for c in published if c["id"].startswith("zio.") and c["status"] != "fitted"}
    graph, parallel = nx.empty_graph(range(1, 25)), nx.empty_graph(range(1, 25), nx.MultiGraph)
    for edge in cases["reliability_degree"]["inputs"]["edges"]:
        ends = edge["u"], edge["v"]
        graph.add_edge(*ends, reliability=edge["p"])
        parallel.add_edges_from([ends] * edge["circuits"], reliability=np.exp(-edge["outages_per_year"]))
    y = np.zeros((24, 24), dtype=complex)
    for start, end, r, x, b, tap in cases["electrical_degree"]["inputs"]["branches"]:
        series, ends = 1 / (r + 1j * x), [int(start) - 1, int(end) - 1]
        own = series + 0.5j * b
        y[np.ix_(ends, ends)] += [[own / tap**2, -series / tap], [-series / tap, own]]
    found, m = critical_elements(graph, admittance=y), electrical_distance(graph, admittance=y)
    p = 1 - found.pairs.unreliability
    ours = {f"{view}_degree": list(getattr(found, view).values()) for view in found.strongest}
    ours["p78"] = found.pairs.between(7, 8).value
    ours["reliability_degree.true_parallel"] = list(critical_elements(parallel).reliability.values())
    for name, matrix in {
        "reliability": p,
        "electrical_distance": m,
        "electrical_reliability_distance": m * p,
    }.items():
        pairs = cases[f"table2.{name}"]["inputs"]["pairs"]
        ours[f"table2.{name}"] = [matrix[u - 1, v - 1] for u, v in pairs]
        chosen = {pair[:2] for pair in found.strongest[name.removesuffix("_distance")]}
        # The paper's sampling noise swaps the 34th place: 8-12 is 0.8731 and 11-23 is 0.8728.
        assert chosen ^ set(map(tuple, pairs)) == ({(8, 12), (11, 23)} if name == "reliability" else set())
    assert set(ours) == set(cases)
    for name, case in cases.items():
        assert ours[name] == pytest.approx(case["computed"], abs=1e-10), name
        if case["paper"] is not None:
            assert ours[name] == pytest.approx(case["paper"], abs=case["tolerance"]), name
