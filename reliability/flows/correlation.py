"""How correlation between parallel circuits moves the reliability (Lin et al., tables 4 and 6)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import networkx as nx

from reliability.flows.checks import FINITE, number, numbers, require_graph
from reliability.flows.delivery import FlowResult, flow
from reliability.flows.intervals import Quantity, likely_range
from reliability.flows.network import Edge, Terminals, parallel_groups
from reliability.probability import Probability


@dataclass(frozen=True)
class CorrelationEffect:
    """The change in reliability when only this edge's circuits are correlated."""

    edge: Edge
    change: Quantity
    method: str


def correlation_table(
    graph: nx.Graph,
    sources: Terminals,
    sinks: Terminals,
    demands: Iterable[float],
    correlations: Iterable[float],
    *,
    boxes: int | None = None,
    samples: int | None = None,
    seed: int = 0,
) -> dict[float, FlowResult]:
    """The result of `flow` at each correlation, taken as the same on every edge."""
    wanted = numbers(demands, "demand")
    return {
        rho: flow(graph, sources, sinks, wanted, correlation=rho, boxes=boxes, samples=samples, seed=seed)
        for rho in numbers(correlations, "correlation", most=1)
    }


def correlation_ranking(
    graph: nx.Graph,
    sources: Terminals,
    sinks: Terminals,
    demand: float,
    *,
    correlation: float = 0.5,
    boxes: int | None = None,
    samples: int | None = None,
    seed: int = 0,
) -> list[CorrelationEffect]:
    """The edges of several circuits, the one where correlation does most harm first.

    Each in turn gets `correlation` while all others have none.
    """
    require_graph(graph)
    correlation, demand = number(correlation, "correlation", most=1), number(demand, "demand", most=FINITE)
    trial = graph.copy()
    nx.set_edge_attributes(trial, 0.0, "correlation")
    solve = partial(flow, trial, sources, sinks, demand, boxes=boxes, samples=samples, seed=seed)
    before = solve().probabilities[0]
    effects = []
    for edge, circuits in parallel_groups(trial).items():
        if len(circuits) > 1:
            for data in circuits:
                data["correlation"] = correlation
            after = solve()
            for data in circuits:
                data["correlation"] = 0.0
            effects.append(CorrelationEffect(edge, _change(before, after.probabilities[0]), after.method))
    return sorted(effects, key=lambda effect: effect.change.value)


def _change(before: Probability, after: Probability) -> Quantity:
    value, kinds = before.complement - after.complement, {before.kind, after.kind}
    if kinds == {"exact"}:
        return Quantity(value, "exact", value, value)
    low, high = after.low - before.high, after.high - before.low
    if "estimate" not in kinds:
        return Quantity(value, "bounds", low, high)
    (old_least, old_most), (least, most) = likely_range(before), likely_range(after)
    return Quantity(value, "estimate", low, high, (least - old_most, most - old_least))
