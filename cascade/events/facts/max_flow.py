"""Set points from a maximum flow, as in the paper: each device holds what that flow puts on its branch."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from cascade.events.facts.model import Model, Point
from cascade.events.facts.regulation import Goals, regulate
from cascade.grid.grid import Bools, Floats, Ints

_PASSES = 3
_LARGEST = 2**29  # scipy's flows are 32-bit integers


def by_max_flow(model: Model, point: Point, directed: Bools, local: Goals, target_loading: float) -> Point:
    """The maximum flow knows no voltage law and no reactive flow, so it is taken again where overloads remain."""
    for _ in range(_PASSES):
        if not point.overloaded.any():
            break
        capacity_mw = np.where(model.closed, point.capacity_mw(target_loading), 0)
        wanted_mw = rerouted_mw(model.ends, point.flow_mva.real, capacity_mw)[model.branch]
        point = regulate(model, point, partial(_goals, directed, wanted_mw, local))
    return point


def _goals(directed: Bools, wanted_mw: Floats, local: Goals, point: Point) -> Floats:
    return np.where(directed, wanted_mw, local(point))


def rerouted_mw(ends: Ints, flow_mw: Floats, capacity_mw: Floats) -> Floats:
    """A maximum flow for the present injections that starts from the present flows.

    Each flow is cut back to its capacity, and what that strands goes along the shortest paths with room.
    """
    kept_mw = np.clip(flow_mw, -capacity_mw, capacity_mw)
    nodes, count = int(ends.max()) + 1, len(flow_mw)
    stranded_mw = np.bincount(ends[0], flow_mw - kept_mw, nodes) - np.bincount(ends[1], flow_mw - kept_mw, nodes)
    if (total_mw := np.abs(stranded_mw).sum()) < 1e-9:
        return kept_mw
    middle, node = nodes + np.arange(count), np.arange(nodes)  # a node inside each branch keeps parallels apart
    source, sink = nodes + count, nodes + count + 1
    arcs = [
        (ends[0], middle, capacity_mw - kept_mw),
        (middle, ends[1], capacity_mw - kept_mw),
        (ends[1], middle, capacity_mw + kept_mw),
        (middle, ends[0], capacity_mw + kept_mw),
        (np.full(nodes, source), node, stranded_mw),
        (node, np.full(nodes, sink), -stranded_mw),
    ]
    tail, head, room_mw = (np.concatenate(column) for column in zip(*arcs, strict=True))
    room = (np.clip(room_mw / total_mw, 0, 1) * _LARGEST).astype(np.int32)
    graph = sparse.csr_matrix((room, (tail.astype(np.int32), head.astype(np.int32))), shape=(sink + 1, sink + 1))
    moved = maximum_flow(graph, source, sink).flow[ends[0], middle]
    return kept_mw + np.asarray(moved).ravel() * (total_mw / _LARGEST)
