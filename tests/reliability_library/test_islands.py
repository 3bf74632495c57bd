import json
import math

import networkx as nx
import pytest
from small_graphs import KINDS, random_graph, uniform, unreliability

from reliability import (
    ReliabilityError,
    TooLargeError,
    connectivity,
    cut_islands,
    island_count_sensitivity,
    island_reliability,
    island_removal,
    length_reliability,
    route_reliability,
    trace_routes,
)


@pytest.mark.parametrize("kind", KINDS)
def test_path_tracing_equals_brute_force(kind):
    for seed in range(10):
        graph, _ = random_graph(seed, kind)
        found = {node: route_reliability(trace_routes(graph, 0, node)).complement for node in graph}
        assert found == pytest.approx(unreliability(graph, [0]), rel=1e-12, abs=0)


def test_too_many_routes_are_refused():
    with pytest.raises(TooLargeError):
        trace_routes(nx.grid_2d_graph(9, 9), (0, 0), (8, 8), max_routes=50)


def test_a_line_fails_at_a_rate_proportional_to_its_length():
    assert length_reliability(50, rate_per_100km_year=2, years=3) == pytest.approx(math.exp(-3))
    with pytest.raises(ReliabilityError, match="length_km"):
        length_reliability(-1, rate_per_100km_year=2)


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_islands_in_series_are_exact(kind):
    graph = uniform(kind(["ab", "bc", "ac", "cd", "cd", "de", "ef", "df"]), 0.9, 0.99)
    study = island_reliability(graph, "a", "f", islands={"west": "abc", "east": "def"})
    ring = 0.99**2 * (1 - 0.1 * (1 - 0.81 * 0.99))
    assert study.approximation == pytest.approx(ring * 0.99 * ring)
    assert study.error == pytest.approx(0, abs=1e-14)
    assert study.without == {"west": 0, "east": 0}


def test_the_error_is_shown_against_the_undivided_graph():
    graph = uniform(nx.grid_2d_graph(4, 6), 0.8)
    exact = connectivity(graph, [(0, 0)])[3, 5]
    studies = island_count_sensitivity(graph, (0, 0), (3, 5), [1, 4, 24])
    assert all(study.reference == exact and len(study.islands) == n for n, study in studies.items())
    assert (studies[1].error, studies[24].error) == pytest.approx((0, 0), abs=1e-13)
    assert abs(studies[4].error) > 1e-4


def test_automatic_islands_are_small_connected_and_cover_the_graph():
    graph = nx.disjoint_union(nx.connected_watts_strogatz_graph(90, 4, 0.1, seed=1), nx.star_graph(14))
    islands = cut_islands(graph, max_nodes=12)
    assert sorted(node for island in islands for node in island) == sorted(graph)
    assert all(len(island) <= 12 and nx.is_connected(graph.subgraph(island)) for island in islands)


@pytest.mark.parametrize(("islands", "cause"), [([[0, 1]], "no island"), ([[0, 1], [1, 2]], "twice"), (7, "1 to 3")])
def test_islands_must_divide_the_nodes(islands, cause):
    with pytest.raises(ReliabilityError, match=cause):
        island_reliability(nx.path_graph(3), 0, 2, islands=islands)


@pytest.mark.external
def test_the_numbers_of_kalaei_and_monfared_are_reproduced(shared):
    published = json.loads((shared / "reference" / "published.json").read_text())["cases"]
    cases = {c["id"].removeprefix("kalaei."): c for c in published if c["id"].startswith("kalaei.") and c["inputs"]}
    network, lines = cases["assembled"]["inputs"], cases["table5.rate"]["inputs"]
    assembled = nx.DiGraph([(*ends, {"reliability": up}) for ends, up in network["links"].items()])
    nx.set_node_attributes(assembled, network["islands"], "reliability")
    line = [length_reliability(km, rate_per_100km_year=lines["rate_per_100km_year"]) for km in lines["km"]]
    ours = {
        "islandA": route_reliability(
            cases["islandA"]["inputs"]["routes"], reliabilities=dict.fromkeys("abcdefgh", 0.9)
        ).value,
        "parallel_links": [connectivity(uniform(nx.MultiGraph(["ab"] * k), 0.9), ["a"])["b"].value for k in (2, 3, 4)],
        "assembled": route_reliability(trace_routes(assembled, "A", "D")).value,
        "assembled.undirected": route_reliability(trace_routes(assembled.to_undirected(), "A", "D")).value,
        "table5.reliability": line,
        "table5.rate": [-math.log(up) for up in line],
    } | {f"table3.{island}": left.value for island, left in island_removal(assembled, "A", "D").items()}
    assert set(ours) == set(cases)
    for name, case in cases.items():
        assert ours[name] == pytest.approx(case["computed"], abs=1e-12), name
        if case["status"] == "reproduced":
            assert ours[name] == pytest.approx(case["paper"], abs=case["tolerance"]), name
