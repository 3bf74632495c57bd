"""A graph read into two-state components: its nodes, then its links."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass

import networkx as nx
import numpy as np

from reliability.errors import ReliabilityError
from reliability.flows.checks import number, require_graph

Subsystems = tuple[Collection[Hashable], Collection[Hashable]]


@dataclass(frozen=True)
class System:
    """`side` is 0 or 1 for each node where subsystems are named, and empty otherwise."""

    nodes: int
    ends: np.ndarray
    up: np.ndarray
    side: np.ndarray

    def neighbours(self) -> list[list[int]]:
        found: list[dict[int, None]] = [{} for _ in range(self.nodes)]
        for u, v in self.ends.tolist():
            if u != v:
                found[u][v] = found[v][u] = None
        return [list(near) for near in found]


def read_system(graph: nx.Graph, subsystems: Subsystems | None = None) -> System:
    require_graph(graph)
    index = {node: i for i, node in enumerate(graph)}
    links = list(graph.edges(data="reliability", default=1.0))
    nodes = graph.nodes(data="reliability", default=1.0)
    up = [number(r, "the reliability of node", node, most=1) for node, r in nodes]
    up += [number(r, "the reliability of edge", (u, v), most=1) for u, v, r in links]
    ends = np.array([(index[u], index[v]) for u, v, _ in links], dtype=np.int64).reshape(-1, 2)
    side = [] if subsystems is None else _sides(index, subsystems)
    return System(len(index), ends, np.array(up, dtype=float), np.array(side, dtype=np.int64))


def _sides(index: dict[Hashable, int], subsystems: Subsystems) -> list[int]:
    try:
        first, second = map(set, subsystems)
    except (TypeError, ValueError):
        raise ReliabilityError("subsystems must be two collections of nodes") from None
    for node in (*(first | second), *index):
        if node not in index:
            raise ReliabilityError(f"{node!r} is in a subsystem but is not a node of the graph")
        if (node in first) == (node in second):
            raise ReliabilityError(f"node {node!r} must be in exactly one of the two subsystems")
    if min(len(first), len(second)) < 2:
        raise ReliabilityError("a subsystem needs at least two nodes: a single node apart is level 3")
    return [int(node in second) for node in index]


def depth_first_forest(neighbours: list[list[int]]) -> tuple[list[int], list[int]]:
    """The nodes with each before its descendants, and their parents: -1 for a root."""
    order, parent, seen = [], [-1] * len(neighbours), [False] * len(neighbours)
    stack = [(root, -1) for root in reversed(range(len(neighbours)))]
    while stack:
        node, above = stack.pop()
        if not seen[node]:
            seen[node], parent[node] = True, above
            order.append(node)
            stack += [(other, node) for other in neighbours[node] if not seen[other]]
    return order, parent
