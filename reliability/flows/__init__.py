"""Stochastic-flow networks with correlated circuits (Lin, Chang and Fiondella, 2012)."""

from reliability.flows.circuits import correlated_binomial
from reliability.flows.correlation import CorrelationEffect, correlation_ranking, correlation_table
from reliability.flows.delivery import FlowDistribution, FlowResult, flow, flow_distribution
from reliability.flows.indices import Adequacy, adequacy
from reliability.flows.intervals import Quantity
from reliability.flows.vectors import minimal_paths, minimal_vectors

__all__ = [
    "Adequacy",
    "CorrelationEffect",
    "FlowDistribution",
    "FlowResult",
    "Quantity",
    "adequacy",
    "correlated_binomial",
    "correlation_ranking",
    "correlation_table",
    "flow",
    "flow_distribution",
    "minimal_paths",
    "minimal_vectors",
]
