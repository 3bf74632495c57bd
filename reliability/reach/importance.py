"""The Birnbaum importance of every edge to the load's connectivity."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Literal

import networkx as nx
import numpy as np

from reliability.errors import ReliabilityError
from reliability.probability import Probability
from reliability.reach import elimination, search
from reliability.reach.decomposer import Decomposer
from reliability.reach.network import Edge, Network, checked_count, components, read, require_nodes
from reliability.reach.nodes import EXACT_WORK, choose_tree, search_budget
from reliability.reach.pivotal import mean_pivotal_load
from reliability.reach.sampling import mean_interval
from reliability.reach.search import CUT, DOWN, OPEN, UP

_NEARLY_NEVER = 1e-40  # A perfect edge needs a failure probability to differentiate by.
_NOISE = 1e-35


@dataclass(frozen=True)
class EdgeImportance:
    """For each edge, most important first: the share of the load that is fed with it up and not with it down.

    Times `total_load`, a share is the expected load that the edge's outage cuts off.
    """

    edges: Mapping[Edge, Probability] = field(repr=False)
    total_load: float
    method: str


def edge_importance(
    graph: nx.Graph,
    sources: Iterable[Hashable],
    *,
    loads: Mapping[Any, float] | None = None,
    method: Literal["auto", "elimination", "rda", "sampling"] = "auto",
    exact_work: int = EXACT_WORK // 3,
    search_work: int | None = None,
    seed: int = 0,
) -> EdgeImportance:
    """The derivative of the connected share of the load by each edge's reliability.

    Without `loads` every node counts as 1. The methods and budgets are those of `connectivity`.
    """
    given = read(graph, sources)
    weights = _weights(graph, loads)
    total = float(weights.sum())
    work, seed = search_budget(given, search_work), checked_count(seed, "seed", 0)
    network, bundle = given.bundled()
    network = replace(network, link_down=np.maximum(network.link_down, _NEARLY_NEVER))
    tree = choose_tree(network, method, ("rda", "sampling"), exact_work)
    if tree is not None:
        rows, name = np.tile(elimination.link_slopes(network, tree, weights / total), (5, 1)), "elimination"
        kind = "exact"
    else:
        rows, kind = _decomposed(network, weights / total, work, seed, sample=method != "rda")
        name = "rda+sampling" if kind == "estimate" else "rda"
    # An edge matters only while those parallel to it are down.
    logs = np.log(np.maximum(given.link_down, _NEARLY_NEVER))
    rows = rows[:, bundle] * np.exp(np.bincount(bundle, logs)[bundle] - logs) * (given.tail != given.head)
    rows = np.where(rows > _NOISE, np.minimum(rows, 1), 0.0)
    edges, columns = list(components(graph))[len(graph) :], rows.T.tolist()
    ranked = np.argsort(-rows[2], kind="stable").tolist()
    return EdgeImportance({edges[i][1:]: _probability(columns[i], kind) for i in ranked}, total, name)


def _weights(graph: nx.Graph, loads: Mapping[Any, float] | None) -> np.ndarray:
    loads = dict.fromkeys(graph, 1.0) if loads is None else dict(loads)
    require_nodes(graph, loads, "load at")
    for node, load in loads.items():
        if not isinstance(load, Real) or not 0 <= float(load) < np.inf:
            raise ReliabilityError(f"The load at {node!r} must be a finite number of at least 0, not {load!r}.")
    if not any(loads.values()):
        raise ReliabilityError("There is no load to weigh the edges by.")
    return np.array([loads.get(node, 0.0) for node in graph], dtype=float)


def _probability(column: list[float], kind: str) -> Probability:
    low, start, value, end, high = column
    if kind == "exact":
        return Probability.exact(value, 1 - value)
    if kind == "bounds":
        return Probability(value, 1 - value, "bounds", low, high)
    return Probability(value, 1 - value, "estimate", low, high, (start, end))


def _decomposed(network: Network, weights: np.ndarray, work: int, seed: int, sample: bool) -> tuple[np.ndarray, str]:
    """Rows of low bound, interval start, value, interval end and high bound; and their kind.

    A cut set of probability m adds m / q to a link that it has down and takes m / p from one that it has up.
    An undecided set may do the same, or add up to m to a link that it leaves free.
    """
    nodes = len(weights)
    link_down = np.minimum(network.link_down, 1 - 1e-12)
    failing = link_down[link_down > _NEARLY_NEVER]
    # The outage of a very reliable link matters as much as any other, so it is explored as early.
    urgency = np.clip(link_down, min(np.median(failing), 0.9) if len(failing) else 1e-3, 0.9)
    decomposer = Decomposer(replace(network, link_down=urgency), work, seed)
    down = np.r_[network.node_down, link_down]
    totals, undecided, complete = np.zeros((3, 3, len(down))), 0.0, True
    for node in network.reachable():
        if weights[node] > 0:
            decomposer.run(node)
            undecided += search.tally(decomposer.boxes, decomposer.count, down, weights[node], totals)
            complete = complete and decomposer.complete
    cut, unknown = totals[CUT, :, nodes:], totals[OPEN, :, nodes:]
    slope = cut[DOWN] / link_down - cut[UP] / (1 - link_down)
    low = np.clip(slope - unknown[UP] / (1 - link_down), 0, 1)
    high = np.clip(slope + unknown[DOWN] / link_down + (undecided - unknown[DOWN] - unknown[UP]), low, 1)
    if complete or network.directed or not sample:
        return np.array([low, low, (low + high) / 2, high, high]), "exact" if complete else "bounds"
    samples = 1 + work * nodes // (nodes + len(decomposer.arcs.other))
    mean = mean_pivotal_load(network, decomposer.arcs, weights, samples, decomposer.rng)
    start, end = mean_interval(mean, samples)
    return np.clip([low, start, mean, end, high], low, high), "estimate"
