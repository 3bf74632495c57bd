import networkx as nx
import numpy as np
import pytest
from small_graphs import KINDS, edges_of, random_graph, reached, states, uniform

from reliability import ReliabilityError, connectivity, edge_importance


def by_listing(graph, sources, loads):
    result = dict.fromkeys(edges_of(graph), 0.0)
    for chance, up in states(graph):
        for edge in result:
            name = {("edge", *edge)}
            gained = reached(graph, sources, up | name) - reached(graph, sources, up - name)
            result[edge] += float(chance) * sum(loads[node] for node in gained) / sum(loads.values())
    return result


def values(result):
    return {edge: found.value for edge, found in result.edges.items()}


@pytest.mark.parametrize("kind", KINDS)
def test_importance_equals_brute_force_for_perfect_and_dead_edges_too(kind):
    for seed in range(12):
        graph, sources = random_graph(seed, kind, [0.0, 1.0, 1.0, 0.3, 0.8, 0.95])
        loads = {node: node + 0.5 for node in graph}
        expected = by_listing(graph, sources, loads)
        for method in ("auto", "rda"):
            result = edge_importance(graph, sources, loads=loads, method=method)
            assert values(result) == pytest.approx(expected, abs=1e-11)
            assert list(values(result).values()) == sorted(values(result).values(), reverse=True)


def test_a_rare_importance_keeps_six_digits():
    graph, sources = uniform(nx.grid_2d_graph(4, 5), 0.9999, 0.9999), [(0, 0), (2, 3)]
    result = values(edge_importance(graph, sources))
    for edge in graph.edges:
        lost = []
        for up in (0.0, 1.0):
            changed = graph.copy()
            changed.edges[edge]["reliability"] = up
            lost.append(np.array([p.complement for p in connectivity(changed, sources).values()]))
        assert result[edge] == pytest.approx((lost[0] - lost[1]).mean(), rel=1e-6, abs=1e-18)


@pytest.mark.parametrize(("edge", "work", "error"), [(0.7, 10_000, 0.02), (0.999, 10_000, 1e-6)])
def test_sampled_importance_is_near_and_within_its_bounds(edge, work, error):
    graph, sources = uniform(nx.grid_2d_graph(4, 6), edge, 0.9999), [(0, 0), (2, 3)]
    graph.add_edge((3, 5), "spur")
    exact = values(edge_importance(graph, sources))
    result = edge_importance(graph, sources, method="sampling", search_work=work)
    assert result.method == "rda+sampling"
    assert values(result) == pytest.approx(exact, abs=error)
    assert all(p.low - 1e-14 <= exact[e] <= p.high + 1e-14 for e, p in result.edges.items())
    assert np.mean([p.interval[0] <= exact[e] <= p.interval[1] for e, p in result.edges.items()]) >= 0.95


@pytest.mark.parametrize("loads", [{0: -1}, {9: 1}, {0: 0}, {0: float("nan")}])
def test_bad_loads_are_refused(loads):
    with pytest.raises(ReliabilityError, match="load"):
        edge_importance(nx.path_graph(3), [0], loads=loads)
