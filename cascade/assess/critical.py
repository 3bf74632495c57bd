"""Zio and Golea's four views of a topology."""

from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

import reliability
from cascade.assess.graphs import site_graph
from cascade.assess.topology import Topology
from cascade.engine.phases import Snapshot
from cascade.grid.grid import Grid
from cascade.settings import Settings

VIEWS = ("topological", "reliability", "electrical", "electrical_reliability")

_LEAST_CHARGING_PU = 1e-6


def bus_admittance(grid: Grid, phase: Snapshot, topology: Topology) -> tuple[csr_array, list[str]]:
    """By node, from the closed branches alone, as in the paper.

    An island without line charging has no path to ground and so no impedance matrix. There, shunts
    and loads are added as admittances.
    """
    admittance, size, closed = grid.branches.admittance_pu.copy(), grid.node_count, topology.branches.live
    for branch, changed in phase.changed_admittance.items():
        admittance[branch] = changed
    ends, own = topology.ends[closed], admittance[closed]
    places = ends[:, [0, 0, 1, 1]].ravel(), ends[:, [0, 1, 0, 1]].ravel()
    matrix = csr_array(coo_array((own.ravel(), places), shape=(size, size)))
    # A two-port without a shunt part is singular, whatever its tap.
    charging = np.abs(own[:, 0] - own[:, 1] * own[:, 2] / own[:, 3]) * ~grid.branches.is_transformer[closed]
    island = topology.island
    floating = (np.bincount(island[ends[:, 0]], charging, size) < _LEAST_CHARGING_PU)[island]
    floating &= np.bincount(island)[island] > 1
    if not floating.any():
        return matrix, []
    ground = grid.shunt_pu.copy()
    np.add.at(ground, grid.buses.node[grid.loads.bus], np.conj(phase.drawn_mva) / grid.base_mva)
    note = "Where an island has no line charging, its electrical distances take shunts and loads as the way to ground."
    return csr_array(matrix + diags_array(ground * floating)), [note]


def four_views(
    topology: Topology, admittance: csr_array | None, settings: Settings, connections: int, expected_distance: bool
) -> tuple[dict[str, Any], list[str]]:
    """Each bus's degrees and each view's strongest connections; and warnings. A dark bus has degree 0."""
    graph, chosen, warnings = site_graph(topology), settings.reliability, []
    nodes = list(graph)
    matrix = None if admittance is None else _without_open_ends(admittance, topology, graph)
    given = {"exact_work": chosen.exact_work, "samples": chosen.samples or None, "seed": settings.seed}
    options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if matrix is not None and (problem := _singular(graph, matrix, topology)):
        matrix = None
        warnings.append(problem)
    found = reliability.critical_elements(graph, admittance=matrix, connections=connections, **options)
    degrees = {view: getattr(found, view) for view in VIEWS}
    if expected_distance and matrix is not None:
        options.pop("exact_work", None)
        distance = reliability.expected_electrical_distance(graph, admittance=matrix, **options)
        degrees |= {"expected_distance": distance.nodes, "expected_distance_error": distance.standard_error}
    if found.reliability_interval:
        warnings.append(
            f"The reliability of the pairs of {len(nodes):,} buses was estimated from {found.pairs.samples:,} samples, "
            "which miss rarer failures. Do not rank buses whose intervals overlap."
        )
    buses = {}
    for bus in np.flatnonzero(topology.bus_listed).tolist():
        node = int(topology.bus_node[bus])
        row = {view: None if values is None else values.get(node, 0) for view, values in degrees.items()}
        interval = found.reliability_interval and found.reliability_interval.get(node, (0.0, 0.0))
        buses[topology.bus_ids[bus]] = row | {"reliability_interval": interval}
    ids: Any = topology.nodes.ids
    strongest = {
        view: [{"from_bus": ids[one], "to_bus": ids[other], "value": value} for one, other, value in pairs]
        for view, pairs in found.strongest.items()
    }
    kind = "estimate" if found.pairs.samples else "exact"
    pairs = {"method": found.method, "kind": kind, "samples": found.pairs.samples}
    return {"pairs": pairs, "buses": buses, "strongest": strongest}, warnings


def _without_open_ends(admittance: csr_array, topology: Topology, graph: nx.MultiGraph) -> csr_array:
    """The matrix over the graph's nodes. Kron's reduction keeps the charging of a line that is open at one end."""
    kept = list(graph)
    ends = [node for node in np.flatnonzero(topology.nodes.live).tolist() if node not in graph]
    matrix = admittance[kept][:, kept]
    if ends:
        inverse = diags_array(1 / admittance.diagonal()[ends])
        matrix = matrix - admittance[kept][:, ends] @ inverse @ admittance[ends][:, kept]
    return csr_array(matrix)


def _singular(graph: nx.MultiGraph, matrix: csr_array, topology: Topology) -> str:
    """A warning if some island has no way to ground at all."""
    nodes = list(graph)
    island, leak = topology.island[nodes], np.abs(matrix @ np.ones(len(nodes)))
    dry = (np.bincount(island, leak) < 1e-9)[island] & (np.bincount(island)[island] > 1)
    if not dry.any():
        return ""
    first = topology.nodes.ids[nodes[int(dry.argmax())]]
    return f"The electrical views are left out: the island of {first} has no charging, shunt or load to ground it."
