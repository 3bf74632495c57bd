"""The equipment that must trip because no shedding gives the island an operating point while it is in service.

Candidates are ranked by the same sensitivities w as the loads: removing an injection P + jQ lowers the violation
by Re(w) P + Im(w) Q.
"""

from typing import Literal, NamedTuple

import numpy as np

from cascade.engine.collapse.limits import Limit
from cascade.engine.collapse.shedding import NOTHING_MW, OPPOSED, Round, Shedding
from cascade.engine.islands import mark_spare
from cascade.engine.upper_branch import branch_angles
from cascade.flow.records import Indices
from cascade.flow.state import Island, State
from cascade.grid.grid import Floats

Kind = Literal["shunt", "branch", "unit", "node"]

_WEAK_AREA = 0.1  # the nodes whose sensitivity is at least this share of the largest
_NOTHING_PU = 1e-4
_LEAD = 4  # a trip cannot be taken back, so a unit must help this many times as much as anything that is left
_ACROSS_A_TIE = 0.5  # the least step of Re(w), whose largest size is 1, from one end of a tie to the other
_SLIPPING_DEG = 45
_OVER_VOLTAGE_PU = 1.1  # the top of the usual emergency voltage range


class ForcedTrip(NamedTuple):
    """Candidates of one kind, the most effective first. At least the first `needed` of them trip."""

    kind: Kind
    cause: str
    rows: Indices  # of the branches, of the units, or else of the nodes
    readings: Floats
    unit: str  # of the readings
    needed: int = 1


def _ranked(merit: Floats, relief: Floats, violation: float) -> tuple[Indices, int]:
    """The candidates that give any relief, by falling merit, and how many of them remove the violation.

    The estimate is linear, so it is trusted for at most half of the relief that all of them give.
    """
    order = np.argsort(-merit.round(6), kind="stable")
    order = order[relief[order] > _NOTHING_PU]
    total = np.cumsum(relief[order])
    return order, 1 + int(np.count_nonzero(total < min(violation, total.max(initial=0) / 2) * (1 - 1e-6)))


def critical_bus(state: State, limit: Limit, cause: str) -> ForcedTrip:
    """The last resort, when nothing else relieves the limit."""
    rows = np.array([limit.node])
    return ForcedTrip("node", cause, rows, np.abs(state.nodes["voltage"][rows]), "pu")


def overshot_ties(state: State, island: Island, limit: Limit, relief_per_mw: Floats, last: Round) -> ForcedTrip | None:
    """The weak ties between two areas, if the `last` round has driven them past their limit in the other direction.

    Each one's reading is the angle across it. If all are small, nothing shows that the areas would slip, and the trip
    is only the last resort of a search whose rounds undo each other.
    """
    if relief_per_mw @ last.added_to(0 * relief_per_mw, last.size_mw) > -OPPOSED * last.size_mw:
        return None
    one, other = (state.branches[end][island.branches] for end in ("from_node", "to_node"))
    rows = island.branches[np.abs(limit.w.real[one] - limit.w.real[other]) > _ACROSS_A_TIE]
    if len(rows) == 0:
        return None
    angle = np.degrees(np.abs(branch_angles(state)[rows]))
    cause = "loss_of_synchronism" if angle.max() > _SLIPPING_DEG else "voltage_collapse"
    return ForcedTrip("branch", cause, rows, angle, "degrees", len(rows))


def units_at_minimum(
    state: State, island: Island, limit: Limit, shedding: Shedding, relief_per_mw: Floats
) -> ForcedTrip | None:
    """The units in the weak area that are curtailed to their minimum output and still lead the merit order."""
    left, count = shedding.available_mw - shedding.taken_mw > NOTHING_MW, len(island.loads)
    minimum_mw = shedding.minimum_mw[count:]
    if not np.count_nonzero(at_minimum := (minimum_mw > 0) & ~left[count:]):
        return None
    rate = relief_per_mw[count:] * at_minimum
    leading = rate > max(_LEAD * relief_per_mw[left].max(initial=0), _WEAK_AREA)
    if not leading.any():
        return None
    at = state.units["node"][island.units]
    support_mvar = np.where(state.nodes["limit"][at] > 0, state.units["max_q_mvar"][island.units], 0)
    relief = leading * (rate * minimum_mw + limit.w.imag[at] * support_mvar) / state.base_mva
    order, needed = _ranked(rate, relief, abs(limit.violation_pu))
    voltage_pu = np.abs(state.nodes["voltage"][at[order]])
    return ForcedTrip("unit", "voltage_collapse", island.units[order], voltage_pu, "pu", needed) if len(order) else None


def reactive_surplus(state: State, island: Island, limit: Limit) -> ForcedTrip | None:
    """What is switched off when the island makes more reactive power than its units can absorb.

    The order is a control room's: capacitors, then lines whose ends stay connected, then the line or unit that
    removes the most for each MW that it carries. Each one's reading is the reactive power that it makes. Failing
    those, an under-excited plant trips, and its reading is the surplus. A bus trips only at an over-voltage.
    """
    nodes, members, violation = state.nodes, island.nodes, abs(limit.violation_pu)
    weight = np.where(limit.w.imag > _WEAK_AREA * limit.w.imag.max(), limit.w.imag, 0)
    squared = np.abs(nodes["voltage"]) ** 2

    def trip(kind: Kind, rows: Indices, made_pu: Floats, relief: Floats, merit: Floats) -> ForcedTrip | None:
        order, needed = _ranked(merit, relief, violation)
        readings = made_pu[order] * state.base_mva
        return ForcedTrip(kind, "reactive_surplus", rows[order], readings, "Mvar", needed) if len(order) else None

    made = (nodes["shunt"].imag * squared)[members]
    if capacitors := trip("shunt", members, made, made * weight[members], made * weight[members]):
        return capacitors

    branches = state.branches.take(island.branches)
    ends = np.array([branches["from_node"], branches["to_node"]])
    charging = (branches["y_ff"] - branches["y_ft"] * branches["y_tf"] / branches["y_tt"]).imag / 2 * squared[ends]
    made, relief = charging.sum(axis=0), (charging * weight[ends]).sum(axis=0)
    # The lines that must stay are a minimum spanning tree, by Kruskal's method.
    by_relief, is_spare = np.argsort(relief.round(6), kind="stable"), np.empty(len(relief), bool)
    mark_spare(state, island.branches[by_relief], is_spare)
    spare = np.zeros(len(relief))
    spare[by_relief] = relief[by_relief] * is_spare
    if spare_lines := trip("branch", island.branches, made, spare, spare):
        return spare_lines

    units, voltage = state.units.take(island.units), nodes["voltage"][ends]
    flow_pu = (voltage[0] * np.conj(branches["y_ff"] * voltage[0] + branches["y_ft"] * voltage[1])).real
    at_unit = weight[units["node"]] * units["on"]
    least_pu = np.where(units["regulating"], units["min_q_mvar"], units["scheduled_mvar"]) / state.base_mva
    line_merit = relief / np.maximum(np.abs(flow_pu), _NOTHING_PU) * (relief > _NOTHING_PU)
    unit_merit = least_pu * at_unit / np.maximum(np.abs(units["p_mw"]) / state.base_mva, _NOTHING_PU)
    lines = trip("branch", island.branches, made, relief, line_merit)
    sources = trip("unit", island.units, least_pu, least_pu * at_unit, unit_merit)
    if best := (lines if line_merit.max(initial=0) > unit_merit.max() else sources) or lines:
        return best._replace(needed=1)  # each may split the island, which changes every estimate

    at_unit *= units["regulating"]
    under_excited = trip("unit", island.units, np.full(len(units), violation), at_unit, at_unit)
    if under_excited and violation < np.inf:
        return under_excited._replace(needed=1)
    return critical_bus(state, limit, "reactive_surplus") if squared[limit.node] > _OVER_VOLTAGE_PU**2 else None
