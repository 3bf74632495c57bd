"""Lin's exact method: minimal paths, minimal capacity vectors and their disjoint products (RSDP)."""

import math
from collections.abc import Hashable, Iterable, Iterator
from decimal import Decimal, localcontext
from fractions import Fraction

import networkx as nx
import numpy as np

from reliability.errors import ReliabilityError, TooLargeError
from reliability.flows.checks import FINITE, number, require_graph
from reliability.flows.exploration import TOLERANCE
from reliability.flows.network import Edge, Network, read_network
from reliability.probability import Probability

MAX_PATHS = 500
MAX_STEPS = 1_000_000

Vector = tuple[int, ...]  # a level for each component, 0 being its lowest
Path = tuple[int, ...]  # edges, from the source on


class _Guard:
    """Counts the steps of one stage, and refuses the network once they pass the limit."""

    def __init__(self, stage: str) -> None:
        self.stage, self.steps = stage, 0.0

    def spend(self, steps: float = 1) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            raise _too_large(f"{self.stage} takes more than {MAX_STEPS:,} steps")


def _too_large(cause: str) -> TooLargeError:
    return TooLargeError(f"{cause}; flow() by decomposition has no such limit")


def minimal_paths(graph: nx.Graph, source: Hashable, sink: Hashable) -> list[tuple[Edge, ...]]:
    """Every path without a repeated node, as its edges. Parallel circuits are one edge."""
    network = _structure(graph, source, sink, capacity=1.0)
    return [tuple(network.edges[e] for e in path) for path in _paths(network, *_terminals(network))]


def minimal_vectors(graph: nx.Graph, source: Hashable, sink: Hashable, demand: float) -> list[dict[Edge, float]]:
    """The least capacities of the edges that carry `demand` (section 3.2)."""
    network = _structure(graph, source, sink)
    vectors = _vectors(network, number(demand, "demand", most=FINITE))
    return [
        {edge: float(network.capacity[network.first[e] + vector[e]]) for e, edge in enumerate(network.edges)}
        for vector in vectors
    ]


def _structure(graph: nx.Graph, source: Hashable, sink: Hashable, **fixed: float) -> Network:
    """The network in which every circuit can fail and no node can, whatever their reliabilities."""
    require_graph(graph)
    bare = nx.MultiDiGraph() if graph.is_directed() else nx.MultiGraph()
    bare.add_nodes_from(graph)
    for u, v, data in graph.edges(data=True):
        given = {"capacity": data["capacity"]} if "capacity" in data else {}
        bare.add_edge(u, v, reliability=0.5, **(given | fixed))
    return read_network(bare, [source], [sink], 0.0)


def rsdp_reliability(network: Network, demand: float) -> Probability:
    """Equation 3. The terms alternate in sign, so they are summed with enough digits for the complement."""
    vectors = _vectors(network, demand)
    with localcontext(prec=80):
        tails = [
            [1 - sum(map(Decimal, network.probability[first:level]), Decimal(0)) for level in range(first, end)]
            for first, end in zip(network.first[:-1], network.first[1:], strict=True)
        ]
        value = _union(vectors, tails, _Guard("summing the disjoint products"))
        return Probability.exact(max(float(value), 0.0), max(float(1 - value), 0.0))


def _union(vectors: list[Vector], tails: list[list[Decimal]], guard: _Guard) -> Decimal:
    """Pr(X >= some vector): each vector's probability, less the part that the earlier ones cover."""
    total = Decimal(0)
    for i, vector in enumerate(vectors):
        guard.spend((1 + i) * (1 + len(vector) / 10))
        total += math.prod(tail[level] for tail, level in zip(tails, vector, strict=True) if level)
        shared = _minimal((tuple(map(max, vector, earlier)) for earlier in vectors[:i]), guard)
        total -= _union(shared, tails, guard)
    return total


def _minimal(vectors: Iterable[Vector], guard: _Guard) -> list[Vector]:
    """In ascending order, a vector can only be dominated by an earlier one."""
    kept: list[Vector] = []
    for vector in sorted(set(vectors)):
        guard.spend(len(kept) / 2)
        if not any(all(map(int.__le__, other, vector)) for other in kept):
            kept.append(vector)
    return kept


def _terminals(network: Network) -> tuple[int, int]:
    sources, sinks = np.flatnonzero(network.supply), np.flatnonzero(network.demand)
    if len(sources) != 1 or len(sinks) != 1:
        raise ReliabilityError(f"RSDP needs one source and one sink, not {len(sources)} and {len(sinks)}")
    return int(sources[0]), int(sinks[0])


def _paths(network: Network, source: int, sink: int) -> list[Path]:
    onward: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
    for e, (u, v) in enumerate(network.ends.tolist()):
        onward[u].append((e, v))
        if not network.directed:
            onward[v].append((e, u))
    guard, paths = _Guard("listing the minimal paths"), []
    stack: list[tuple[Path, Path]] = [((source,), ())]
    while stack:
        nodes, edges = stack.pop()
        guard.spend(1 + len(nodes) / 10)
        if nodes[-1] != sink:
            stack += [((*nodes, v), (*edges, e)) for e, v in reversed(onward[nodes[-1]]) if v not in nodes]
        else:
            paths.append(edges)
        if len(paths) > MAX_PATHS:
            raise _too_large(f"the network has more than {MAX_PATHS} minimal paths")
    return paths


def _vectors(network: Network, demand: float) -> list[Vector]:
    """Steps 2 and 3: raise each flow's loads to levels, nodes included, and keep the minimal ones."""
    source, sink = _terminals(network)
    edges, guard = len(network.edges), _Guard("listing the flow vectors")
    levels = np.split(network.capacity, network.first[1:-1])
    if demand * (1 - TOLERANCE) > min(network.supply[source], network.demand[sink]):
        return []
    units, wanted = _in_units(levels, edges, demand)
    paths = [
        (*path, *(edges + v for v in {source, *network.ends[list(path)].ravel().tolist()}))
        for path in _paths(network, source, sink)
    ]
    vectors = set()
    for room in _flows(paths, [steps[-1] for steps in units], wanted, guard):
        guard.spend(len(room))
        loads = (steps[-1] - left for steps, left in zip(units, room, strict=True))
        vectors.add(tuple(sum(s < load for s in steps) for steps, load in zip(units, loads, strict=True)))
    return _minimal(vectors, guard)


def _in_units(levels: list[np.ndarray], edges: int, demand: float) -> tuple[list[list[int]], int]:
    """Capacities and demand as multiples of the capacities' greatest common divisor."""
    exact = [[Fraction(f"{min(c, demand):.12g}") for c in steps] for steps in levels]
    binding = [c for steps in exact[:edges] for c in steps if 0 < c < Fraction(f"{demand:.12g}")]
    scale = math.lcm(*(c.denominator for c in binding))
    unit = Fraction(math.gcd(*(int(c * scale) for c in binding)), scale) or Fraction(demand or 1)
    wanted = math.ceil(Fraction(demand * (1 - TOLERANCE)) / unit)
    return [[min(math.ceil(c / unit), wanted) for c in steps] for steps in exact], wanted


def _flows(paths: list[Path], room: list[int], wanted: int, guard: _Guard) -> Iterator[list[int]]:
    """Step 1: the room that is left by each way of sharing `wanted` units among the paths."""
    if wanted == 0:
        yield room
        return
    for j, path in enumerate(paths):
        guard.spend()
        for amount in range(min(wanted, *(room[c] for c in path)), 0, -1):
            guard.spend(1 + len(room) / 20)
            left = room.copy()
            for c in path:
                left[c] -= amount
            yield from _flows(paths[j + 1 :], left, wanted - amount, guard)
