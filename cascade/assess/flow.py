"""The probability that a topology can carry shares of the demand."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

import reliability
from cascade.assess.figures import Figure, reliability_figure
from cascade.assess.graphs import flow_graph, refusals
from cascade.assess.topology import Topology
from cascade.settings import Settings
from reliability import Probability

NOTE = "Flow keeps to ratings and units' maxima, but ignores Kirchhoff's voltage law, so it is optimistic."


@dataclass(frozen=True, eq=False)
class Delivery:
    """A question to the stochastic-flow network."""

    graph: nx.MultiGraph
    sources: dict[int, float]
    sinks: dict[int, float]
    demand_mw: float  # what the shares are of
    shares: tuple[float, ...]
    demands_mw: tuple[float, ...]

    @property
    def network(self) -> tuple[nx.MultiGraph, dict[int, float], dict[int, float]]:
        return self.graph, self.sources, self.sinks

    def figures(self, found: Sequence[Probability]) -> list[Figure]:
        rows = zip(self.shares, self.demands_mw, found, strict=True)
        return [{"share": share, "demand_mw": mw, **reliability_figure(p)} for share, mw, p in rows]


def delivery_of(
    topology: Topology, settings: Settings, sinks: Sequence[int] = (), demands_mw: Sequence[float] = ()
) -> Delivery:
    """To every load, or to the nodes in `sinks`. One of those that has no load takes any amount."""
    graph, sources = flow_graph(topology, settings.reliability.repair_h)
    loads = topology.load_mw
    taken = {node: float(loads[node]) or math.inf for node in sinks or np.flatnonzero(loads).tolist()}
    total = sum(taken.values(), 0.0)
    if math.isinf(total):
        with refusals():
            total = max(demands_mw or [reliability.flow_distribution(graph, sources, taken, boxes=1, samples=0).intact])
    shares = tuple(mw / total if total else math.nan for mw in demands_mw) or settings.reliability.shares
    return Delivery(graph, sources, taken, total, shares, tuple(demands_mw or (share * total for share in shares)))


def assess_flow(delivery: Delivery, settings: Settings) -> dict[str, Any]:
    chosen = settings.reliability
    with refusals():
        found = reliability.flow(
            *delivery.network,
            delivery.demands_mw,
            correlation=chosen.correlation,
            method=chosen.flow_method,
            **flow_budgets(settings),
        )
    return {
        "method": found.method,
        "note": NOTE,
        "demand_mw": delivery.demand_mw,
        "correlation": chosen.correlation,
        "boxes": found.boxes,
        "samples": found.samples,
        "shares": delivery.figures(found.probabilities),
    }


def flow_budgets(settings: Settings) -> dict[str, Any]:
    return {"boxes": settings.reliability.boxes, "samples": settings.reliability.samples, "seed": settings.seed}
