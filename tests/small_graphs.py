"""Random small graphs, and their connectivity by listing every state in exact arithmetic."""

import random
from fractions import Fraction
from itertools import product

import networkx as nx

KINDS = [nx.Graph, nx.MultiGraph, nx.DiGraph, nx.MultiDiGraph]


def random_graph(seed, kind=nx.MultiGraph, values=None):
    """At most ten failing components, among them loops, perfect and dead ones."""
    rng = random.Random(seed)
    graph = kind()
    graph.add_nodes_from(range(rng.randint(2, 6)))

    def draw():
        return rng.choice(values or [0.0, 1.0, *(rng.random() for _ in range(8))])

    failing = rng.sample(list(graph), rng.randint(0, min(4, len(graph))))
    for node in failing:
        graph.nodes[node]["reliability"] = draw()
    for _ in range(10 - len(failing)):
        ends = rng.sample(list(graph), 2) if rng.random() < 0.95 else [0, 0]
        graph.add_edge(*ends, reliability=draw())
    return graph, rng.sample(list(graph), rng.randint(1, 2))


def uniform(graph, edges, nodes=1.0):
    nx.set_edge_attributes(graph, edges, "reliability")
    nx.set_node_attributes(graph, nodes, "reliability")
    return graph


def edges_of(graph):
    return list(graph.edges(keys=True) if graph.is_multigraph() else graph.edges)


def states(graph):
    """Each state's probability and the names of the components that are up in it."""
    parts = {("node", n): graph.nodes[n] for n in graph} | {("edge", *e): graph.edges[e] for e in edges_of(graph)}
    chances = [Fraction(data.get("reliability", 1)) for data in parts.values()]
    for state in product(*([(up, w) for up, w in ((True, p), (False, 1 - p)) if w] for p in chances)):
        top = bottom = 1
        for _, weight in state:
            top, bottom = top * weight.numerator, bottom * weight.denominator
        yield Fraction(top, bottom), {name for name, (up, _) in zip(parts, state, strict=True) if up}


def reached(graph, sources, up):
    arcs = [name[1:3] for name in up if name[0] == "edge"]
    arcs += [] if graph.is_directed() else [arc[::-1] for arc in arcs]
    found = {node for node in sources if ("node", node) in up}
    while more := {b for a, b in arcs if a in found and b not in found and ("node", b) in up}:
        found |= more
    return found


def unreliability(graph, sources):
    result = dict.fromkeys(graph, Fraction(0))
    for chance, up in states(graph):
        for node in set(graph) - reached(graph, sources, up):
            result[node] += chance
    return {node: float(value) for node, value in result.items()}
