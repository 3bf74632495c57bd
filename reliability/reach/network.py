"""A networkx graph, checked and laid out as arrays."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import networkx as nx
import numpy as np

from reliability.errors import ReliabilityError

Edge = tuple[Hashable, ...]
Component = tuple[Hashable, ...]  # ("node", n), ("edge", u, v) or ("edge", u, v, key)


@dataclass(frozen=True)
class Network:
    """Nodes and links by number. A link is an edge, or a bundle of parallel ones."""

    nodes: list[Hashable]
    node_down: np.ndarray
    is_source: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    link_down: np.ndarray
    directed: bool

    @property
    def down(self) -> np.ndarray:
        """The failure probability of each component: the nodes, then the links."""
        return np.concatenate([self.node_down, self.link_down])

    def arcs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The tail, head and link of each direction in which a link can be crossed."""
        links = np.arange(len(self.tail))
        if self.directed:
            return self.tail, self.head, links
        return np.r_[self.tail, self.head], np.r_[self.head, self.tail], np.r_[links, links]

    def keeping(self, links: np.ndarray) -> "Network":
        return replace(self, tail=self.tail[links], head=self.head[links], link_down=self.link_down[links])

    def fed_from(self, source: int) -> "Network":
        return replace(self, is_source=np.arange(len(self.nodes)) == source)

    def bundled(self) -> tuple["Network", np.ndarray]:
        """The network with parallel links merged, and the bundle of each old link."""
        count = max(len(self.nodes), 1)
        tail, head = self.tail, self.head
        if not self.directed:
            tail, head = np.minimum(tail, head), np.maximum(tail, head)
        ends, bundle = np.unique(tail * count + head, return_inverse=True)
        down = np.ones(len(ends))
        np.multiply.at(down, bundle, self.link_down)
        return replace(self, tail=ends // count, head=ends % count, link_down=down), bundle

    def simple(self) -> "Network":
        """The same connectivity without parallel links, loops and links that are never up."""
        alive = self.node_down < 1
        useful = (self.link_down < 1) & (self.tail != self.head) & alive[self.tail] & alive[self.head]
        return self.keeping(useful).bundled()[0]

    def reachable(self) -> list[int]:
        """The nodes that a source reaches when all that can be up is up, nearest first."""
        onward: list[list[int]] = [[] for _ in self.nodes]
        tails, heads, _ = self.arcs()
        for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
            onward[tail].append(head)
        found = np.flatnonzero(self.is_source & (self.node_down < 1)).tolist()
        closed = (self.is_source | (self.node_down == 1)).tolist()
        for node in found:
            for other in onward[node]:
                if not closed[other]:
                    closed[other] = True
                    found.append(other)
        return found


def checked_probability(value: Any, owner: object, what: str = "reliability") -> float:
    if type(value) is float and 0 <= value <= 1:
        return value
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise ReliabilityError(f"The {what} of {owner!r} must be a number from 0 to 1, not {value!r}.")
    return float(value)


def checked_count(value: Any, name: str, least: int = 1) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or value < least:
        raise ReliabilityError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def require_nodes(graph: nx.Graph, nodes: Iterable[Hashable], role: str) -> None:
    for node in nodes:
        if node not in graph:
            raise ReliabilityError(f"The {role} {node!r} is not a node of the graph.")


def components(graph: nx.Graph) -> dict[Component, float]:
    """The name and reliability of every node, then of every edge, in the graph's order."""
    if not isinstance(graph, nx.Graph):
        raise ReliabilityError(f"Expected a networkx graph, not {type(graph).__name__}.")
    keys = {"keys": True} if graph.is_multigraph() else {}
    given: list[tuple[Component, Any]]
    given = [(("node", node), up) for node, up in graph.nodes(data="reliability", default=1.0)]
    given += [(("edge", *edge[:-1]), edge[-1]) for edge in graph.edges(data="reliability", default=1.0, **keys)]
    return {name: checked_probability(up, name) for name, up in given}


def read(graph: nx.Graph, sources: Iterable[Hashable] = ()) -> Network:
    """The graph as arrays, with one link for each edge, in the order of `components`."""
    named = components(graph)
    if isinstance(sources, str | bytes) or not isinstance(sources, Iterable):
        raise ReliabilityError(f"sources must be a collection of nodes, such as [{sources!r}].")
    sources = list(sources)
    require_nodes(graph, sources, "source")
    number = {node: i for i, node in enumerate(graph)}
    edges = list(named)[len(number) :]
    down = 1 - np.array(list(named.values()), dtype=float)
    is_source = np.zeros(len(number), dtype=bool)
    is_source[[number[node] for node in sources]] = True
    return Network(
        nodes=list(number),
        node_down=down[: len(number)],
        is_source=is_source,
        tail=np.array([number[edge[1]] for edge in edges], dtype=np.int64),
        head=np.array([number[edge[2]] for edge in edges], dtype=np.int64),
        link_down=down[len(number) :],
        directed=graph.is_directed(),
    )
