"""A cascade on the DC power flow, in some tens of microseconds. It only steers the sampling.

The outages and their hidden failures come first. Then the most overloaded branch trips, again and again, each time with
a probability that rises with its loading. There is no clock, no voltage and no operator.

The susceptance matrix is factorised once, and each outage is a rank-one update of it (Sherman and Morrison). A branch
whose outage splits the grid stays in the matrix: both sides are balanced instead, so that it carries nothing.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from cascade.engine.readings import Readings
from cascade.flow.jit import allocating_kernel, inner_kernel
from cascade.grid.grid import Bools, Floats, Ints
from cascade.studies.risk.hidden import NO_DRAW, HiddenFailures, follows
from cascade.studies.risk.sets import NONE
from reliability.bundle import Bundle

# The measures of a state: the MW that islands lack and have in excess; the highest flow over its emergency rating and
# over its trip threshold; the MW above emergency ratings; the MW that the tripped branches carried; the Mvar of further
# series losses; the largest angle across a tripped branch; and the number of trips.
SHORTFALL, SURPLUS, EMERGENCY, TRIP, OVERLOAD, FLOW, STRAIN, ANGLE, TRIPS = range(9)
_MEASURES = TRIPS + 1

_MOST_TRIPS = 24
_LEAST_CHANCE = 0.01  # of a sequence of trips, for it to be followed
_DOUBT = 0.04  # about how far a DC loading is from the AC one
_LEAST_RISE = 0.01  # of the emergency rating: a branch whose flow rises less is not affected
_NEAR = 0.7  # and neither is one that stays below this share of it
_LEAST_IMPEDANCE_PU, _UNLIMITED_MW = 1e-4, 1e6
_RADIAL = 1e-6  # a branch is the only path between its ends if less than this share of a transfer goes elsewhere


@dataclass(frozen=True, eq=False)
class Outcomes:
    """By cascade."""

    outages: Ints  # the set, then its hidden failures, as many as fit
    first: Floats  # the measures after those
    further: Floats  # the root mean square of what the overload trips add to each measure's peak


@dataclass(frozen=True, eq=False)
class _Grid(Bundle):
    from_node: Ints
    to_node: Ints
    susceptance_mw: Floats  # for each radian; 0 for an open branch
    flow_mw: Floats
    mvar: Floats  # each branch keeps its reactive flow
    affected_mw: Floats  # a smaller flow is neither higher than before nor near a limit
    emergency_mva: Floats
    trip_mva: Floats
    even_mva: Floats  # at this flow, a trip is as likely as not
    island: Ints
    load_mw: Floats
    output_mw: Floats
    ceiling_mw: Floats
    beside_starts: Ints
    beside: Ints
    hidden_failure: float
    # The matrix is L D L^T. These are the compressed columns of L without its diagonal, and 1 / D.
    lower_starts: Ints
    lower_rows: Ints
    lower: Floats
    inverse_pivots: Floats


@dataclass(frozen=True, eq=False)
class _State(Bundle):
    tripped: Ints  # in order, then NONE
    is_tripped: Bools
    angle: Floats  # the change since the start
    island: Ints
    load_mw: Floats
    output_mw: Floats
    updates: Floats  # by trip: the vector z of the term g z z^T that it adds to the inverse matrix
    gains: Floats  # by trip: that g
    injection_mw: Floats
    measures: Floats


class DcCascades:
    """The branches are numbered in the order given. With `sustained`, one may trip from its emergency rating on."""

    def __init__(self, read: Readings, branches: Ints, hidden: HiddenFailures, *, sustained: bool) -> None:
        self.hidden, nodes = hidden, len(read.node_on)
        impedance = read.grid.branches.impedance_pu[branches]
        reactance = np.copysign(np.maximum(np.abs(impedance), _LEAST_IMPEDANCE_PU), impedance.imag)
        susceptance_mw = read.closed[branches] * read.grid.base_mva / reactance
        ends = np.array([read.from_node[branches], read.to_node[branches]])
        factors, island = _factorised(ends, susceptance_mw, nodes)
        lower, place = sparse.tril(factors.L, -1, "csc"), factors.perm_c  # the nodes are numbered as in the factors

        def by_node(node: Ints, mw: Floats) -> Floats:
            return np.bincount(place[node], mw.clip(0, _UNLIMITED_MW), nodes).astype(float)

        power = read.from_mva[branches]
        emergency_mva, trip_mva = read.emergency_rating_mva[branches], read.trip_threshold_mva[branches]
        near_mw = np.sqrt(np.maximum((_NEAR * emergency_mva) ** 2 - power.imag**2, 0))
        self._grid = _Grid(
            from_node=place[ends[0]].astype(np.uint32),
            to_node=place[ends[1]].astype(np.uint32),
            susceptance_mw=susceptance_mw,
            flow_mw=power.real.copy(),
            mvar=power.imag.copy(),
            affected_mw=np.maximum(np.abs(power.real) + _LEAST_RISE * emergency_mva, near_mw),
            emergency_mva=emergency_mva,
            trip_mva=trip_mva,
            even_mva=(emergency_mva + trip_mva) / 2 if sustained else trip_mva,
            island=island[np.argsort(place)].astype(np.int64),
            load_mw=by_node(read.load_node, read.demand_mva.real * read.served),
            output_mw=by_node(read.unit_node, read.output_mw * read.running),
            ceiling_mw=by_node(read.unit_node, np.where(read.running, read.ceiling_mw, 0)),
            beside_starts=hidden.adjacent.indptr.astype(np.int64),
            beside=hidden.adjacent.indices.astype(np.int64),
            hidden_failure=float(hidden.chance),
            lower_starts=lower.indptr.astype(np.uint32),
            lower_rows=lower.indices.astype(np.uint32),
            lower=lower.data,
            inverse_pivots=1 / factors.U.diagonal(),
        )
        self._state = _State(
            tripped=np.zeros(_MOST_TRIPS, np.int64),
            is_tripped=np.zeros(len(branches), bool),
            angle=np.zeros(nodes),
            island=np.zeros(nodes, np.int64),
            load_mw=np.zeros(nodes),
            output_mw=np.zeros(nodes),
            updates=np.zeros((_MOST_TRIPS, nodes)),
            gains=np.zeros(_MOST_TRIPS),
            injection_mw=np.zeros(nodes),
            measures=np.zeros(_MEASURES),
        )

    def run(self, sets: Ints, draws: Ints | None = None) -> Outcomes:
        """`draws` are those of the hidden failures. Without them there are none."""
        draws = np.tile(NO_DRAW, (len(sets), 1)) if draws is None else draws
        outages, first, further = self._run(sets, draws, sets.shape[1])
        return Outcomes(np.where(np.arange(sets.shape[1]) < first[:, [TRIPS]], outages, NONE), first, further)

    def hidden_failures(self, sets: Ints, draws: Ints) -> list[dict[int, list[int]]]:
        """For each cascade, the followers of every branch that trips in it."""
        return list(map(self.hidden.revealed, draws, self._run(sets, draws, _MOST_TRIPS)[0]))

    def _run(self, sets: Ints, draws: Ints, width: int) -> tuple[Ints, Floats, Floats]:
        tripped, (first, further) = np.zeros((len(sets), width), np.int64), np.zeros((2, len(sets), _MEASURES))
        _cascades(self._grid, self._state, np.ascontiguousarray(sets), draws, tripped, first, further)
        return tripped, np.nan_to_num(first, posinf=0), np.sqrt(np.nan_to_num(further, posinf=0))


def _factorised(ends: Ints, susceptance_mw: Floats, nodes: int) -> tuple[SuperLU, Ints]:
    """The susceptance matrix, with one node of each island tied to ground, and each node's island."""
    count = len(susceptance_mw)
    places = np.tile(np.arange(count), 2), ends.ravel()
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, nodes))
    matrix = incidence.T @ sparse.diags_array(susceptance_mw) @ incidence
    island = connected_components(matrix != 0, directed=False)[1]
    grounded = np.isin(np.arange(nodes), np.unique(island, return_index=True)[1])
    # The small diagonal keeps the matrix regular where a capacitor cancels a reactance.
    matrix = sparse.csc_array(matrix + sparse.diags_array(np.where(grounded, 100.0, 1e-10)))
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}), island


@allocating_kernel
def _cascades(
    grid: _Grid, state: _State, sets: Ints, draws: Ints, tripped: Ints, first: Floats, further: Floats
) -> None:
    """Fills the last three. `further` sums, over the overload trips, their chance times the rise of the square."""
    for row in range(len(sets)):
        _reset(grid, state)
        for branch in sets[row]:
            if branch != NONE:
                _add_trip(state, branch)
        _open_all(grid, state, draws[row])
        worst, chance = _measure_flows(grid, state)
        for k in range(_MEASURES):
            first[row, k] = state.measures[k]
        while chance >= _LEAST_CHANCE and _add_trip(state, worst):
            before = state.measures.copy()
            _open_all(grid, state, draws[row])
            worst, next_chance = _measure_flows(grid, state)
            for k in range(_MEASURES):
                added, added_before = state.measures[k] - first[row, k], before[k] - first[row, k]
                further[row, k] += chance * (added**2 - added_before**2)
            chance *= next_chance
        for k in range(tripped.shape[1]):
            tripped[row, k] = state.tripped[k]


@inner_kernel
def _reset(grid: _Grid, state: _State) -> None:
    for k in range(_MOST_TRIPS):
        if state.tripped[k] != NONE:
            state.is_tripped[state.tripped[k]], state.tripped[k] = False, NONE
    state.measures.fill(0)
    state.angle.fill(0)
    for i in range(len(grid.island)):
        state.island[i], state.load_mw[i], state.output_mw[i] = grid.island[i], grid.load_mw[i], grid.output_mw[i]


@inner_kernel
def _add_trip(state: _State, branch: int) -> bool:
    """Lists a branch for opening. False if it has tripped already, or if the list is full."""
    if state.is_tripped[branch] or state.tripped[-1] != NONE:
        return False
    free = 0
    while state.tripped[free] != NONE:
        free += 1
    state.tripped[free], state.is_tripped[branch] = branch, True
    return True


@inner_kernel
def _open_all(grid: _Grid, state: _State, draw: Ints) -> None:
    """Opens the listed branches that are still closed, and those that follow them by hidden failures."""
    trip = int(state.measures[TRIPS])
    while trip < _MOST_TRIPS and state.tripped[trip] != NONE:
        branch = state.tripped[trip]
        for beside in grid.beside[grid.beside_starts[branch] : grid.beside_starts[branch + 1]]:
            if follows(draw, branch, beside, grid.hidden_failure):
                _add_trip(state, beside)
        _open(grid, state, trip)
        state.measures[TRIPS] = trip = trip + 1


@inner_kernel
def _open(grid: _Grid, state: _State, trip: int) -> None:
    """The angles change by z f / (1 - b (z_from - z_to)), where z are those of 1 MW sent between the branch's ends."""
    branch, z, measures = state.tripped[trip], state.updates[trip], state.measures
    start, end, susceptance = grid.from_node[branch], grid.to_node[branch], grid.susceptance_mw[branch]
    flow_mw, state.gains[trip] = _flow_mw(grid, state, branch), 0
    if susceptance == 0 or start == end:
        return
    measures[FLOW] += abs(flow_mw)
    z.fill(0)
    z[start], z[end] = 1, -1
    _solve(grid, z)
    for earlier in range(trip):
        update = state.updates[earlier]
        _add_times(z, state.gains[earlier] * (update[start] - update[end]), update)
    elsewhere = 1 - susceptance * (z[start] - z[end])
    if abs(elsewhere) < _RADIAL:
        _split(grid, state, trip, flow_mw)
        return
    state.gains[trip] = susceptance / elsewhere
    _add_times(state.angle, flow_mw / elsewhere, z)
    angle = abs(flow_mw / (susceptance * elsewhere))
    measures[STRAIN] += angle * abs(flow_mw)
    measures[ANGLE] = max(measures[ANGLE], angle)


@inner_kernel
def _split(grid: _Grid, state: _State, trip: int, flow_mw: float) -> None:
    """Here z has one value on each side. The side that imported becomes a new island."""
    branch, z, injection_mw = state.tripped[trip], state.updates[trip], state.injection_mw
    sending, receiving = grid.from_node[branch], grid.to_node[branch]
    if flow_mw < 0:
        sending, receiving = receiving, sending
    old, new, nodes = state.island[sending], len(z) + trip, 0
    for i in range(len(z)):
        if state.island[i] == old:
            moves = abs(z[i] - z[receiving]) < abs(z[i] - z[sending])
            state.island[i], nodes = new if moves else old, nodes + (1 if moves else -1)
    injection_mw.fill(0)
    _balance(grid, state, old, -abs(flow_mw))
    state.measures[SHORTFALL] += _balance(grid, state, new, abs(flow_mw))
    state.measures[SURPLUS] += abs(flow_mw) * (nodes > 0)  # the smaller side exported
    for earlier in range(trip):
        _add_times(
            state.angle, state.gains[earlier] * _dot(state.updates[earlier], injection_mw), state.updates[earlier]
        )
    _solve(grid, injection_mw)
    _add_times(state.angle, 1.0, injection_mw)


@inner_kernel
def _balance(grid: _Grid, state: _State, island: int, lacking_mw: float) -> float:
    """Moves the island's units in proportion to their room, then sheds its loads evenly. Gives the MW shed."""
    output_mw, load_mw, all_room_mw, all_load_mw = state.output_mw, state.load_mw, 1e-6, 1e-6
    for i in range(len(load_mw)):
        inside = state.island[i] == island
        all_room_mw += inside * (max(grid.ceiling_mw[i] - output_mw[i], 0) if lacking_mw > 0 else output_mw[i])
        all_load_mw += inside * load_mw[i]
    shed_mw = min(max(lacking_mw - all_room_mw, 0), all_load_mw)
    moved, shed = (lacking_mw - shed_mw) / all_room_mw, shed_mw / all_load_mw
    for i in range(len(load_mw)):
        if state.island[i] == island:
            more_mw = moved * (max(grid.ceiling_mw[i] - output_mw[i], 0) if lacking_mw > 0 else output_mw[i])
            state.injection_mw[i] = more_mw + shed * load_mw[i]
            output_mw[i] += more_mw
            load_mw[i] *= 1 - shed
    return shed_mw


@inner_kernel
def _measure_flows(grid: _Grid, state: _State) -> tuple[int, float]:
    """Raises the peaks of the loadings. Gives the branch that is likeliest to trip, and its chance."""
    measures, worst, highest, overload_mw = state.measures, NONE, 0.0, 0.0
    for branch in range(len(grid.flow_mw)):
        flow_mw = _flow_mw(grid, state, branch)
        if abs(flow_mw) > grid.affected_mw[branch] and not state.is_tripped[branch]:
            mva = math.hypot(flow_mw, grid.mvar[branch])
            measures[EMERGENCY] = max(measures[EMERGENCY], mva / grid.emergency_mva[branch])
            measures[TRIP] = max(measures[TRIP], mva / grid.trip_mva[branch])
            overload_mw += max(mva - grid.emergency_mva[branch], 0)
            if mva / grid.even_mva[branch] > highest:
                worst, highest = branch, mva / grid.even_mva[branch]
    measures[OVERLOAD] = max(measures[OVERLOAD], overload_mw)
    return worst, 1 / (1 + math.exp((1 - highest) / _DOUBT))


@inner_kernel
def _flow_mw(grid: _Grid, state: _State, branch: int) -> float:
    across = state.angle[grid.from_node[branch]] - state.angle[grid.to_node[branch]]
    return float(grid.flow_mw[branch] + grid.susceptance_mw[branch] * across)


@inner_kernel
def _solve(grid: _Grid, x: Floats) -> None:
    """Turns injections into the angles of the intact grid."""
    starts, rows, lower = grid.lower_starts, grid.lower_rows, grid.lower
    for i in range(len(x)):
        if x[i] != 0:
            for k in range(starts[i], starts[i + 1]):
                x[rows[k]] -= lower[k] * x[i]
    for i in range(len(x) - 1, -1, -1):
        angle = x[i] * grid.inverse_pivots[i]
        for k in range(starts[i], starts[i + 1]):
            angle -= lower[k] * x[rows[k]]
        x[i] = angle


@inner_kernel
def _add_times(x: Floats, factor: float, y: Floats) -> None:
    for i in range(len(x) * (factor != 0)):
        x[i] += factor * y[i]


@inner_kernel
def _dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total
