"""The paper's two networks, and its averaged equations for two subsystems (section 3.5)."""

import math
from collections.abc import Collection, Hashable
from dataclasses import dataclass

import networkx as nx

from reliability.errors import ReliabilityError, TooLargeError
from reliability.flows.checks import count, number
from reliability.imbedding.operating import levels
from reliability.imbedding.system import Subsystems, read_system


@dataclass(frozen=True)
class AveragedLevels:
    """Equations 4, 7, 10 and 14 as printed, and with their disjoint cases added instead of averaged."""

    averaged: tuple[float, ...]
    summed: tuple[float, ...]
    method: str = "averaged subsystem equations"


def mesh_network(nodes: int = 4, *, link_reliability: float = 1.0, node_reliability: float = 1.0) -> nx.Graph:
    """Figure 1(a): nodes 1 to `nodes`, with a link between each pair."""
    graph = nx.complete_graph(range(1, count(nodes, "nodes", least=1, most=1000) + 1))
    return _with_reliabilities(graph, link_reliability, node_reliability)


def two_subsystem_network(*, link_reliability: float = 1.0, node_reliability: float = 1.0) -> nx.Graph:
    """Figure 1(b): a triangle and a ring joined by link L8. `graph.graph["subsystems"]` holds the two."""
    graph = nx.Graph(subsystems=((5, 6, 7), (1, 2, 3, 4)))
    for k, ends in enumerate([(5, 6), (5, 7), (6, 7), (1, 2), (2, 3), (3, 4), (4, 1), (3, 5)], 1):
        graph.add_edge(*ends, name=f"L{k}")
    return _with_reliabilities(graph, link_reliability, node_reliability)


def averaged_levels(graph: nx.Graph, subsystems: Subsystems) -> AveragedLevels:
    """The paper's expressions for levels 1 to 4. They are not the levels' probabilities: use `levels`.

    Equations 7, 10 and 14 average cases that exclude each other, so they give a half, a half and
    a third of the probability of those cases.
    """
    read_system(graph, subsystems)
    links = nx.MultiGraph()
    links.add_nodes_from(graph.nodes(data=True))
    links.add_edges_from((u, v, {"reliability": r}) for u, v, r in graph.edges(data="reliability", default=1.0))
    first, second = map(set, subsystems)
    ties = [(u, v, r) for u, v, r in links.edges(data="reliability") if (u in first) != (v in first)]
    if len(ties) != 1:
        raise ReliabilityError(f"the averaged equations need one link between the subsystems, not {len(ties)}")
    u, v, tie = ties[0]
    a1, a2, a3, a4 = _terms(links, first, u if u in first else v)
    b1, b2, b3, b4 = _terms(links, second, u if u in second else v)
    cases = (
        [a1 * b1 * tie],  # equation 4
        [a2 * b1 * tie, a1 * b2 * tie],  # 5 and 6
        [a3 * b2 * tie, a2 * b3 * tie],  # 8 and 9
        [a1 * b4 * tie, a4 * b1 * tie, a1 * b1 * (1 - tie)],  # 11 to 13
    )
    return AveragedLevels(tuple(sum(terms) / len(terms) for terms in cases), tuple(map(sum, cases)))


def _terms(links: nx.MultiGraph, nodes: Collection[Hashable], gate: Hashable) -> tuple[float, ...]:
    """A subsystem's states: whole; one link out; a node other than `gate` lost; `gate` lost."""
    part = links.subgraph(nodes).copy()
    if not nx.is_connected(part):
        raise ReliabilityError(f"the subsystem of node {gate!r} is not connected")
    whole, _, one_lost, _, _ = _exact_levels(part)
    bridges = set(map(frozenset, nx.bridges(part)))
    up = [r for _, r in part.nodes(data="reliability", default=1.0)]
    spare: list[float] = []
    for u, v, r in part.edges(data="reliability"):
        (up if frozenset((u, v)) in bridges else spare).append(r)
    none_out, one_out = math.prod(up), 0.0
    for r in spare:
        none_out, one_out = none_out * r, one_out * r + none_out * (1 - r)
    gate_up = part.nodes[gate].get("reliability", 1.0)
    cut_off = math.prod(1 - r for u, v, r in part.edges(gate, data="reliability") if u != v)
    part.remove_node(gate)
    gate_lost = (1 - gate_up + gate_up * cut_off) * sum(_exact_levels(part)[:2])
    return whole, one_out, max(one_lost - gate_lost, 0.0), gate_lost


def _exact_levels(graph: nx.Graph) -> list[float]:
    found = levels(graph, samples=0).probabilities
    if any(p.kind != "exact" for p in found):
        raise TooLargeError(f"a subsystem of about {len(graph)} nodes is too wide to solve exactly")
    return [p.value for p in found]


def _with_reliabilities(graph: nx.Graph, link: float, node: float) -> nx.Graph:
    nx.set_edge_attributes(graph, number(link, "link_reliability", most=1), "reliability")
    nx.set_node_attributes(graph, number(node, "node_reliability", most=1), "reliability")
    return graph
