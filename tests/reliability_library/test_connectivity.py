import csv
import pickle
from fractions import Fraction
from math import comb

import networkx as nx
import numpy as np
import pytest
from small_graphs import KINDS, random_graph, reached, states, uniform, unreliability

from reliability import ReliabilityError, TooLargeError, all_terminal, connectivity


def complements(result):
    return {node: value.complement for node, value in result.items()}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("values", [None, [0.9999]])
def test_every_exact_method_equals_brute_force_to_ten_digits(kind, values):
    for seed in range(25):
        graph, sources = random_graph(seed, kind, values)
        expected = unreliability(graph, sources)
        for method in ("auto", "rda", "sampling"):
            result = connectivity(graph, sources, method=method)
            assert complements(result) == pytest.approx(expected, rel=1e-10, abs=0)
            assert all(p.kind == "exact" and p.value == pytest.approx(1 - p.complement) for p in result.values())


@pytest.mark.parametrize("values", [None, [0.9999, 1.0]])
def test_all_terminal_equals_brute_force(values):
    for seed in range(40):
        graph, _ = random_graph(seed, values=values)
        joined = sum(chance for chance, up in states(graph) if len(reached(graph, [0], up)) == len(graph))
        result = all_terminal(graph).probability
        assert (result.value, result.complement) == pytest.approx((joined, 1 - joined), rel=1e-10, abs=0)


@pytest.mark.parametrize(("edge", "node"), [(0.9999, 1.0), (0.9999, 0.9999), (0.5, 0.7), (0.02, 1.0)])
def test_a_complete_graph_keeps_nine_digits_of_gilberts_recurrence(edge, node):
    size, q, p = 9, 1 - Fraction(edge), Fraction(node)
    joined = {}
    for n in range(1, size + 1):
        joined[n] = 1 - sum(comb(n - 1, k - 1) * joined[k] * q ** (k * (n - k)) for k in range(1, n))

    def pair(n):
        return sum(comb(n - 2, k - 2) * joined[k] * q ** (k * (n - k)) for k in range(2, n + 1))

    up = p * p * sum(comb(size - 2, m) * p**m * (1 - p) ** (size - 2 - m) * pair(m + 2) for m in range(size - 1))
    graph = uniform(nx.complete_graph(size), edge, node)
    result = connectivity(graph, [0], method="elimination")
    assert [result[n].complement for n in range(1, size)] == pytest.approx([1 - up] * (size - 1), rel=1e-9, abs=0)
    assert all_terminal(graph).probability.complement == pytest.approx(1 - p**size * joined[size], rel=1e-9, abs=0)


def test_a_chain_from_a_lone_source_is_in_series_with_the_rest():
    graph = uniform(nx.lollipop_graph(4, 3), 0.8, 0.9)
    graph.add_edges_from([(5, "spur"), ("far", "off")], reliability=0.7)
    found = connectivity(graph, [6], method="rda")
    assert complements(found) == pytest.approx(complements(connectivity(graph, [6])), rel=1e-12)


def test_rare_failures_of_a_lattice_lie_within_the_narrow_bounds_of_rda():
    graph = uniform(nx.grid_2d_graph(5, 8), 0.9999, 0.9999)
    exact = connectivity(graph, [(0, 0), (4, 5)], method="elimination")
    bounds = connectivity(graph, [(0, 0), (4, 5)], method="rda", search_work=200_000)
    assert complements(bounds) == pytest.approx(complements(exact), rel=1e-6)
    assert all(bounds[n].low - 1e-15 <= exact[n].value <= bounds[n].high + 1e-15 for n in graph)
    assert {p.kind for p in bounds.values()} == {"exact", "bounds"}


@pytest.mark.parametrize(
    ("edge", "node", "work"), [(0.6, 0.95, 400), (0.9, 0.99, 2000), (0.999, 0.9999, 300), (0.999, 1.0, 2000)]
)
def test_intervals_cover_at_their_rate_even_on_a_starved_budget(edge, node, work):
    graph = uniform(nx.grid_2d_graph(4, 5), edge, node)
    graph.add_edge((3, 4), "pendant", reliability=edge)
    sources = [(0, 0), (2, 1)]
    exact = connectivity(graph, sources)
    runs = [connectivity(graph, sources, method="sampling", search_work=work, seed=s) for s in range(150)]
    for name in set(graph) - set(sources):
        truth, found = exact[name].value, [run[name] for run in runs]
        assert all(p.low <= p.interval[0] <= p.value <= p.interval[1] <= p.high for p in found)
        assert all(p.low - 1e-15 <= truth <= p.high + 1e-15 for p in found)
        assert np.mean([p.interval[0] - 1e-15 <= truth <= p.interval[1] + 1e-15 for p in found]) >= 0.9


@pytest.mark.parametrize("edge", [0.6, 0.85])
def test_estimates_average_to_the_exact_value(edge):
    graph = uniform(nx.grid_2d_graph(4, 5), edge, 0.95)
    runs = [connectivity(graph, [(0, 0)], method="sampling", search_work=4000, seed=s) for s in range(100)]
    means = {node: np.mean([run[node].complement for run in runs]) for node in graph}
    assert means == pytest.approx(complements(connectivity(graph, [(0, 0)])), rel=0.04)


@pytest.mark.parametrize("edge", [0.999, 0.9999])
def test_the_default_budget_resolves_rare_failures_to_a_percent(edge):
    graph = uniform(nx.grid_2d_graph(4, 30), edge, 0.9999)
    sources = [(1, column) for column in range(0, 30, 6)]
    exact, result = connectivity(graph, sources), connectivity(graph, sources, method="sampling")
    assert result.method == "rda+sampling"
    assert complements(result) == pytest.approx(complements(exact), rel=0.01)
    assert all(p.high - p.low <= 0.01 * p.complement for p in result.values())


@pytest.mark.parametrize(("edge", "work"), [(0.6, 300), (0.9, 100), (0.9999, 2000)])
def test_sampled_all_terminal_covers_the_exact_value(edge, work):
    graph = uniform(nx.petersen_graph(), edge)
    truth = all_terminal(graph).probability
    runs = [all_terminal(graph, method="sampling", search_work=work, seed=s).probability for s in range(60)]
    assert all(p.low - 1e-15 <= truth.value <= p.high + 1e-15 for p in runs)
    assert np.mean([p.interval[0] - 1e-15 <= truth.value <= p.interval[1] + 1e-15 for p in runs]) >= 0.9
    assert np.mean([p.complement for p in runs]) == pytest.approx(truth.complement, rel=0.15)


def test_too_wide_a_graph_is_estimated_or_refused_on_request():
    graph = uniform(nx.complete_graph(40), 0.1)
    result = connectivity(graph, [0], seed=3)
    assert (result.method, result[1].kind, result.order) == ("rda+sampling", "estimate", None)
    assert result == connectivity(graph, [0], seed=3) != connectivity(graph, [0], seed=4)
    with pytest.raises(TooLargeError, match="too wide"):
        connectivity(graph, [0], method="elimination")


def test_an_order_serves_any_other_topology_and_sources():
    graph = uniform(nx.grid_2d_graph(4, 6), 0.9, 0.99)
    order = connectivity(graph, [(0, 0)]).order
    graph.remove_nodes_from([(1, 1), (2, 3)])
    graph.add_edge((3, 5), "new", reliability=0.5)
    again = connectivity(graph, [(3, 0)], order=order)
    assert again.order == (*(node for node in order if node in graph), "new")
    assert complements(again) == pytest.approx(complements(connectivity(graph, [(3, 0)])), rel=1e-12)


@pytest.mark.parametrize("method", ["auto", "rda", "sampling"])
def test_without_a_source_nothing_is_reached(method):
    assert [p.value for p in connectivity(nx.path_graph(3), [], method=method).values()] == [0, 0, 0]
    assert len(connectivity(nx.Graph(), [], method=method)) == 0


def test_a_result_survives_pickling():
    result = connectivity(uniform(nx.cycle_graph(4), 0.9), [0])
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("value", [1.5, -0.1, float("nan"), "0.9", None])
def test_a_bad_reliability_is_refused_by_name(value):
    with pytest.raises(ReliabilityError, match="'edge', 'a', 'b'"):
        connectivity(nx.Graph([("a", "b", {"reliability": value})]), ["a"])


@pytest.mark.parametrize(
    ("sources", "options", "cause"),
    [
        (["z"], {}, "source 'z'"),
        ("ab", {}, "collection"),
        (["a"], {"method": "guess"}, "Unknown method"),
        (["a"], {"method": "elimination"}, "undirected"),
        (["a"], {"search_work": 0}, "search_work"),
        (["a"], {"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_refused(sources, options, cause):
    with pytest.raises(ReliabilityError, match=cause):
        connectivity(nx.DiGraph([("a", "b")]), sources, **options)


@pytest.mark.external
@pytest.mark.parametrize("case", ["case24_ieee_rts", "case118", "case1354pegase"])
def test_grids_match_the_reference_values(shared, case):
    import pandapower.networks

    net = getattr(pandapower.networks, case)()
    graph = nx.MultiGraph()
    for ends in (net.line[["from_bus", "to_bus"]], net.trafo[["hv_bus", "lv_bus"]]):
        graph.add_edges_from(ends.to_numpy().tolist(), reliability=0.95)
    with (shared / "reference" / "connectivity" / f"{case}.csv").open() as file:
        rows = {int(row["bus"]): row for row in csv.DictReader(file)}
    for column, sources in [
        ("generator_buses", [*net.gen.bus, *net.ext_grid.bus]),
        ("slack_bus", net.ext_grid.bus),
    ]:
        result = connectivity(graph, sources, method="elimination")
        expected = {bus: float(rows[int(name)][f"unreliability_from_{column}"]) for bus, name in net.bus.name.items()}
        assert complements(result) == pytest.approx(expected, rel=0, abs=1e-12)
