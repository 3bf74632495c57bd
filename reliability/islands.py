"""The island approximation of a two-terminal reliability (Kalaei and Monfared 2020), and its error."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from reliability.errors import ReliabilityError
from reliability.probability import Probability
from reliability.reach.network import checked_count, components, require_nodes
from reliability.reach.nodes import connectivity

MAX_ISLAND_NODES = 20  # The paper's largest island has 19.


@dataclass(frozen=True)
class IslandStudy:
    """`approximation` treats each island as one block; `reference` is the undivided graph's reliability.

    `assembled` has a node for each island and an edge for each bundle of cut links, with their
    reliabilities. `without` is the approximation with each island removed in turn. `method` is
    "islands", or "islands+sampling" if an island or their network was too wide to solve exactly.
    """

    approximation: float
    reference: Probability
    islands: Mapping[Hashable, tuple[Hashable, ...]] = field(repr=False)
    assembled: nx.Graph = field(repr=False, compare=False)
    without: Mapping[Hashable, float] = field(repr=False)
    method: str

    @property
    def error(self) -> float:
        return self.approximation - self.reference.value


def cut_islands(
    graph: nx.Graph, *, count: int | None = None, max_nodes: int = MAX_ISLAND_NODES
) -> list[tuple[Hashable, ...]]:
    """Connected islands: `count` of them, or else as many as keep each within `max_nodes`.

    The largest island is halved along a sparse cut, again and again. Parallel links are cut together.
    """
    components(graph)
    nodes, max_nodes = list(graph), checked_count(max_nodes, "max_nodes")
    number = {node: i for i, node in enumerate(nodes)}  # Numbers break ties alike in every run.
    plain = nx.empty_graph(len(nodes))
    plain.add_edges_from((number[u], number[v]) for u, v in graph.edges() if u != v)
    parts = sorted(map(sorted, nx.connected_components(plain)))
    if count is not None and not len(parts) <= checked_count(count, "count") <= len(nodes):
        raise ReliabilityError(f"This graph can be cut into {len(parts)} to {len(nodes)} islands, not {count}.")
    while len(parts) < count if count is not None else max(map(len, parts), default=0) > max_nodes:
        largest = max(parts, key=len)
        parts.remove(largest)
        halves = nx.community.greedy_modularity_communities(plain.subgraph(largest).copy(), cutoff=2, best_n=2)
        parts += map(sorted, halves)
    return [tuple(nodes[i] for i in part) for part in sorted(parts)]


def island_reliability(
    graph: nx.Graph,
    source: Hashable,
    target: Hashable,
    *,
    islands: Mapping[Any, Iterable[Hashable]] | Iterable[Iterable[Hashable]] | int | None = None,
    seed: int = 0,
) -> IslandStudy:
    """Cut the graph, solve each island, and solve the network of islands.

    `islands` are groups of nodes, named or not, or a number of islands to cut.
    """
    reference = _reference(graph, source, target, seed)
    return _study(graph, source, target, _named(graph, islands), reference, seed)


def island_count_sensitivity(
    graph: nx.Graph, source: Hashable, target: Hashable, counts: Iterable[int], *, seed: int = 0
) -> dict[int, IslandStudy]:
    """The same study for each number of islands."""
    reference = _reference(graph, source, target, seed)
    return {n: _study(graph, source, target, _named(graph, checked_count(n, "count")), reference, seed) for n in counts}


def island_removal(
    assembled: nx.Graph, source: Hashable, target: Hashable, *, seed: int = 0
) -> dict[Hashable, Probability]:
    """The reliability of a network of islands with each island failed in turn (the paper's table 3)."""
    components(assembled)
    require_nodes(assembled, [target], "target")
    result = {}
    for island in assembled:
        rest = assembled.copy()
        rest.nodes[island]["reliability"] = 0.0
        result[island] = connectivity(rest, [source], seed=seed)[target]
    return result


def _reference(graph: nx.Graph, source: Hashable, target: Hashable, seed: int) -> Probability:
    result = connectivity(graph, [source], seed=seed)
    require_nodes(graph, [target], "target")
    return result[target]


def _named(graph: nx.Graph, islands: Any) -> dict[Hashable, tuple[Hashable, ...]]:
    if not isinstance(islands, Iterable):
        # Too many islands would make their own network too wide to solve.
        islands = cut_islands(graph, count=islands, max_nodes=max(MAX_ISLAND_NODES, len(graph) // 10))
    groups = islands.items() if isinstance(islands, Mapping) else enumerate(islands)
    named = {name: tuple(members) for name, members in groups}
    left = dict.fromkeys(graph)
    for name, members in named.items():
        require_nodes(graph, members, "island member")
        if not members:
            raise ReliabilityError(f"Island {name!r} is empty.")
        for node in members:
            if node not in left:
                raise ReliabilityError(f"Node {node!r} is listed twice in the islands.")
            del left[node]
    if left:
        raise ReliabilityError(f"Node {next(iter(left))!r} is in no island.")
    return named


def _study(
    graph: nx.Graph,
    source: Hashable,
    target: Hashable,
    islands: dict[Hashable, tuple],
    reference: Probability,
    seed: int,
) -> IslandStudy:
    home = {node: name for name, members in islands.items() for node in members}
    assembled = nx.DiGraph() if graph.is_directed() else nx.Graph()
    assembled.add_nodes_from(islands)
    cut = [(u, v, up) for u, v, up in graph.edges(data="reliability", default=1.0) if home[u] != home[v]]
    for u, v, up in cut:
        so_far = assembled.get_edge_data(home[u], home[v], {"reliability": 0.0})["reliability"]
        assembled.add_edge(home[u], home[v], reliability=1 - (1 - so_far) * (1 - up))
    entries, exits = _gates(assembled, [(u, v) for u, v, _ in cut], home, source, target)
    solved = {name: _crossing(graph, islands[name], entries[name], exits[name], seed) for name in islands}
    nx.set_node_attributes(assembled, {name: found.value for name, found in solved.items()}, "reliability")
    whole = connectivity(assembled, [home[source]], seed=seed)[home[target]]
    without = island_removal(assembled, home[source], home[target], seed=seed)
    exact = all(found.kind == "exact" for found in (whole, *solved.values(), *without.values()))
    values = {name: found.value for name, found in without.items()}
    return IslandStudy(whole.value, reference, islands, assembled, values, "islands" if exact else "islands+sampling")


def _gates(
    assembled: nx.Graph, cut: list[tuple[Hashable, Hashable]], home: dict, source: Hashable, target: Hashable
) -> tuple[dict[Hashable, list], dict[Hashable, list]]:
    """Where each island is entered and left. An undirected link points away from the source's island."""
    hops = nx.single_source_shortest_path_length(assembled, home[source])
    turn = {
        name: (name == home[target] != home[source], hops.get(name, len(home)), i) for i, name in enumerate(assembled)
    }
    entries: dict[Hashable, list] = {name: [] for name in assembled}
    exits: dict[Hashable, list] = {name: [] for name in assembled}
    for ends in cut:
        tail, head = ends if assembled.is_directed() else sorted(ends, key=lambda node: turn[home[node]])
        exits[home[tail]].append(tail)
        entries[home[head]].append(head)
    entries[home[source]], exits[home[target]] = [source], [target]
    for name in assembled:
        gates = list(dict.fromkeys(entries[name] + exits[name]))
        if not (entries[name] and exits[name]):  # No way through was implied: from its first gate to another.
            entries[name], exits[name] = gates[:1], gates[1:] or gates
    return entries, exits


def _crossing(graph: nx.Graph, members: tuple, entries: list, exits: list, seed: int) -> Probability:
    """From any entry to any exit, which perfect dummy links join to one end, as in the paper's table 1."""
    island, end, inside = (
        (nx.MultiDiGraph() if graph.is_directed() else nx.MultiGraph()),
        object(),
        set(members),
    )
    island.add_nodes_from([*((node, graph.nodes[node]) for node in members), (end, {})])
    island.add_edges_from((u, v, data) for u, v, data in graph.edges(members, data=True) if v in inside)
    island.add_edges_from((node, end) for node in dict.fromkeys(exits))
    return connectivity(island, entries, seed=seed)[end]
