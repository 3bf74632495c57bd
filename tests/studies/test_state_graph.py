import math
import random
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from pytest import approx

from cascade.errors import InputError
from cascade.studies.state_graph import StateGraph


def random_trajectories(seed):
    """From sparse forests to dense graphs with cycles, and blocks of more than 64 states."""
    rng = random.Random(seed)
    states = rng.choice([3, 10, 40, 200])
    count = rng.randint(1, states)
    return [rng.choices(range(states), k=rng.randint(1, 2 + seed % 4)) for _ in range(count)]


def reference(trajectories):
    graph = nx.DiGraph()
    for trajectory in trajectories:
        graph.add_nodes_from(map(str, trajectory))
        graph.add_edges_from((str(a), str(b)) for a, b in pairwise(trajectory) if a != b)
    return graph


def test_equation_2_on_two_cascades_that_end_alike_and_a_lone_state():
    graph = StateGraph.from_trajectories([[b"a", b"c", b"c"], [b"b", b"c"], [b"d"]])
    assert graph.characteristic_length == (1 + 1 + 2) / (4 * 5 / 2)
    assert graph.mean_connected_length == 4 / 3
    assert graph.attractors().to_numpy().tolist() == [[b"c".hex(), 1, 3, 2], [b"d".hex(), 1, 1, 1]]


def test_lengths_are_those_of_networkx():
    for seed in range(150):
        trajectories = random_trajectories(seed)
        graph, expected = StateGraph.from_trajectories(trajectories), reference(trajectories).to_undirected()
        distances = [d for _, row in nx.all_pairs_shortest_path_length(expected) for d in row.values() if d]
        assert graph.characteristic_length == approx(sum(distances) / len(expected) / (len(expected) + 1))
        if distances:
            assert graph.mean_connected_length == approx(np.mean(distances), rel=1e-12)


def test_attractors_and_basins_are_those_of_networkx():
    for seed in range(100):
        trajectories = random_trajectories(seed)
        graph, expected = StateGraph.from_trajectories(trajectories), reference(trajectories)
        table, ours = graph.attractors(), graph.to_networkx()
        assert set(ours.edges) == set(expected.edges) and set(ours) == set(expected)
        attractors = {state: group for group in nx.attracting_components(expected) for state in group}
        assert len(table) == nx.number_attracting_components(expected)
        assert table["basin_states"].is_monotonic_decreasing
        basins = [nx.ancestors(expected, state) | {state} for state in table["state"]]
        for row, basin in zip(table.itertuples(), basins, strict=True):
            ending = sum(str(trajectory[-1]) in attractors[row.state] for trajectory in trajectories)
            assert tuple(row)[2:] == (len(attractors[row.state]), len(basin), ending)
        for state, data in ours.nodes(data=True):
            within = [k for k, basin in enumerate(basins) if state in basin]
            assert data["basin"] == (within[0] if len(within) == 1 else -1)
            assert data["attractor"] == (state in attractors)


def test_a_path_of_a_million_states_has_its_closed_form():
    count = 1_000_000
    graph = StateGraph.from_trajectories([range(count)])
    assert graph.characteristic_length == approx((count - 1) / 3, rel=1e-9)
    assert graph.attractors()["basin_states"].tolist() == [count]


def test_many_cycles_through_one_state_have_their_closed_form():
    count = 50_000  # triangles that share state 0: partners are 1 apart, and all others 2
    graph = StateGraph.from_trajectories([0, 2 * k + 1, 2 * k + 2, 0] for k in range(count))
    pairs = math.comb(2 * count + 1, 2)
    assert graph.mean_connected_length == approx((2 * pairs - 3 * count) / pairs, rel=1e-12)


def test_graphml_reads_back_as_the_networkx_graph():
    graph = StateGraph.from_trajectories([['<"a">', "b", "c"], ["d", "b", "c"], ["b", "e"]])
    attributes = {"lost_mw": {"b": np.float64(1.5), "c": math.inf, "d": 0}, "<out>": {"b": "inf & </data>"}}
    read, expected = (
        nx.parse_graphml(graph.graphml(attributes=attributes)),
        graph.to_networkx(attributes=attributes),
    )
    assert read.is_directed() and dict(read.nodes(data=True)) == dict(expected.nodes(data=True))
    assert dict(read.edges) == dict(expected.edges)
    assert read.edges["b", "c"] == {"count": 2} and read.nodes["b"]["visits"] == 3


def test_graphs_without_transitions_have_no_connected_length():
    lone, empty = StateGraph.from_trajectories([[1], [2]]), StateGraph.from_trajectories([])
    assert lone.characteristic_length == 0 and math.isnan(lone.mean_connected_length)
    assert math.isnan(empty.length_interval().value) and empty.attractors().empty
    assert len(nx.parse_graphml(empty.graphml())) == 0
    assert StateGraph.from_trajectories([[1, 2]]).length_interval().high == math.inf
    with pytest.raises(InputError, match="Trajectory 1"):
        StateGraph.from_trajectories([[1], []])


def many_trees(state):
    return [state, -1 - (state >> 11), -1000 - (state >> 15)] if state % 3 == 0 else [state]


def one_rare_blackout(state):
    return [state, -1 - (state >> 13), -1000] if state % 20 == 0 else [state]


def trees_joined_by_rare_cascades(state):
    return [state, state >> 11, state >> 15] if state % 3 == 0 else [state]


# The last is the interval's documented weakness: its coverage falls short of 95%.
@pytest.mark.parametrize(
    ("cascade", "least"), [(many_trees, 0.9), (one_rare_blackout, 0.9), (trees_joined_by_rare_cascades, 0.75)]
)
def test_the_interval_covers_the_mean_length_of_samples_of_its_size(cascade, least):
    draws = np.random.default_rng(0).integers(2**10, 2**20, (80, 300)).tolist()
    estimates = [StateGraph.from_trajectories(map(cascade, row)).length_interval(groups=10) for row in draws]
    lengths = [estimate.value for estimate in estimates]
    assert np.mean([e.low <= np.mean(lengths) <= e.high for e in estimates]) >= least
    assert np.median([e.high - e.low for e in estimates]) < 2 * 2 * 1.96 * np.std(lengths)
