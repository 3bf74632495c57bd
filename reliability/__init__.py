"""Network reliability on networkx graphs whose nodes and edges can fail."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reliability.critical import (
        CriticalElements,
        ExpectedDistance,
        critical_elements,
        electrical_distance,
        expected_electrical_distance,
    )
    from reliability.errors import ReliabilityError, TooLargeError
    from reliability.flows import (
        Adequacy,
        CorrelationEffect,
        FlowDistribution,
        FlowResult,
        Quantity,
        adequacy,
        correlated_binomial,
        correlation_ranking,
        correlation_table,
        flow,
        flow_distribution,
        minimal_paths,
        minimal_vectors,
    )
    from reliability.imbedding import (
        LEVEL_NAMES,
        AveragedLevels,
        LevelsResult,
        averaged_levels,
        imbedded_reliability,
        levels,
        mesh_network,
        state_levels,
        transition_matrices,
        two_subsystem_network,
    )
    from reliability.islands import (
        IslandStudy,
        cut_islands,
        island_count_sensitivity,
        island_reliability,
        island_removal,
    )
    from reliability.lines import line_reliability, no_overload_probability
    from reliability.msr import Importance, MatrixSystem, correlated_causes
    from reliability.probability import Probability
    from reliability.reach.disjoint import DisjointSet, DisjointSets, disjoint_sets
    from reliability.reach.importance import EdgeImportance, edge_importance
    from reliability.reach.nodes import AllTerminal, Connectivity, all_terminal, connectivity
    from reliability.reach.pairs import PairReliability, pair_reliability
    from reliability.routes import length_reliability, route_reliability, trace_routes

__all__ = [
    "LEVEL_NAMES",
    "Adequacy",
    "AllTerminal",
    "AveragedLevels",
    "Connectivity",
    "CorrelationEffect",
    "CriticalElements",
    "DisjointSet",
    "DisjointSets",
    "EdgeImportance",
    "ExpectedDistance",
    "FlowDistribution",
    "FlowResult",
    "Importance",
    "IslandStudy",
    "LevelsResult",
    "MatrixSystem",
    "PairReliability",
    "Probability",
    "Quantity",
    "ReliabilityError",
    "TooLargeError",
    "adequacy",
    "all_terminal",
    "averaged_levels",
    "connectivity",
    "correlated_binomial",
    "correlated_causes",
    "correlation_ranking",
    "correlation_table",
    "critical_elements",
    "cut_islands",
    "disjoint_sets",
    "edge_importance",
    "electrical_distance",
    "expected_electrical_distance",
    "flow",
    "flow_distribution",
    "imbedded_reliability",
    "island_count_sensitivity",
    "island_reliability",
    "island_removal",
    "length_reliability",
    "levels",
    "line_reliability",
    "mesh_network",
    "minimal_paths",
    "minimal_vectors",
    "no_overload_probability",
    "pair_reliability",
    "route_reliability",
    "state_levels",
    "trace_routes",
    "transition_matrices",
    "two_subsystem_network",
]

# A module is loaded when one of its names is first used, since numba and scipy are slow to import.
_MODULES = {
    "critical": (
        "CriticalElements",
        "ExpectedDistance",
        "critical_elements",
        "electrical_distance",
        "expected_electrical_distance",
    ),
    "errors": ("ReliabilityError", "TooLargeError"),
    "flows": (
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
    ),
    "imbedding": (
        "LEVEL_NAMES",
        "AveragedLevels",
        "LevelsResult",
        "averaged_levels",
        "imbedded_reliability",
        "levels",
        "mesh_network",
        "state_levels",
        "transition_matrices",
        "two_subsystem_network",
    ),
    "islands": ("IslandStudy", "cut_islands", "island_count_sensitivity", "island_reliability", "island_removal"),
    "lines": ("line_reliability", "no_overload_probability"),
    "msr": ("Importance", "MatrixSystem", "correlated_causes"),
    "probability": ("Probability",),
    "reach.disjoint": ("DisjointSet", "DisjointSets", "disjoint_sets"),
    "reach.importance": ("EdgeImportance", "edge_importance"),
    "reach.nodes": ("AllTerminal", "Connectivity", "all_terminal", "connectivity"),
    "reach.pairs": ("PairReliability", "pair_reliability"),
    "routes": ("length_reliability", "route_reliability", "trace_routes"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
