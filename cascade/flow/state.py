"""The changing state of a grid, as tables that Python and the kernels share.

Rows follow the grid's tables.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cascade.causes import LOSS_CAUSES
from cascade.flow.records import Indices, Int8, Int32, Row, Table
from cascade.grid.grid import Bools, Floats, Grid
from cascade.grid.ordering import tree_first
from reliability.bundle import Bundle

PQ, PV, SLACK = 0, 1, 2  # the bus types of the power flow
DEAD = -1  # the island label of a de-energised node

ISLANDED, UNDER_FREQUENCY, VOLTAGE_COLLAPSE, BUS_TRIP = map(
    LOSS_CAUSES.index, ("islanded", "under_frequency", "voltage_collapse", "bus_trip")
)


class NodeSolution(Row):
    """What the search for an operating point changes of a node."""

    voltage: complex  # 0 when de-energised
    injection: complex  # what the solver is asked for
    computed: complex  # what the voltages give
    setpoint: float
    fixed_q: float  # reactive injection apart from the regulating units
    min_q: float
    max_q: float
    capacity_mw: float  # of the regulating units; 0 without any
    bus_type: Int8
    limit: Int8  # 1 at the reactive maximum, -1 at the minimum
    releases: Int8  # how often it has left a limit in this power flow


class Node(NodeSolution):
    """Buses that closed switches join. Powers are per unit; a positive one flows into the network."""

    shunt: complex
    island: Int32  # the island's lowest node, or DEAD
    off_cause: Int8  # the cause that its load is booked to when it is off
    on: bool
    stale: bool  # changed since its island was last solved


class BranchFlow(Row):
    """What changes of a branch without an `Adjustment`."""

    from_mva: complex  # power into the branch at each end
    to_mva: complex
    rating_mva: float
    loading: float
    on: bool
    closed: bool  # on, and energised at both ends


class Branch(BranchFlow):
    """A line or transformer, as a two-port in per unit."""

    y_ff: complex
    y_ft: complex
    y_tf: complex
    y_tt: complex
    tap: complex
    from_weight: float  # by which each end's flow or current counts in the loading
    to_weight: float
    from_node: Int32
    to_node: Int32


class UnitSolution(Row):
    """What the search for an operating point changes of a unit."""

    p_mw: float
    q_mvar: float
    ceiling_mw: float
    limit_scale: float  # of both reactive limits: the voltage to the power of `limit_exponent`
    imbalance_mw: float  # the surplus (positive) or deficit that tripped it
    on: bool
    tripping: bool  # tripped, and not yet recorded


class Unit(UnitSolution):
    """A generator, or anything else that injects power."""

    scheduled_mw: float  # the pre-event output
    scheduled_mvar: float  # used only if it does not regulate
    size_mw: float
    participation: float  # its share in an imbalance is this times its size
    floor_mw: float
    min_q_mvar: float
    max_q_mvar: float
    setpoint: float
    node: Int32
    partner: Int32
    limit_exponent: Int8
    regulating: bool
    forming: bool
    storage: bool


class LoadSolution(Row):
    """What the search for an operating point changes of a load."""

    drawn: complex  # the whole demand at the present voltage
    last_drawn: complex  # and in the round of the power flow before
    collapse_shed: float  # shed to avoid a voltage collapse
    ufls_shed: float  # under-frequency load shedding


class Load(LoadSolution):
    """`served` and the two kinds of shedding are shares of the demand. Shedding is booked once a solution stands."""

    demand: complex  # MW and Mvar at nominal voltage
    impedance_share: complex
    current_share: complex
    served: float
    priority: float
    node: Int32


@dataclass(frozen=True, eq=False)
class Scratch(Bundle):
    """Arrays by node that any kernel may overwrite. A kernel that makes none compiles sooner and is called faster."""

    parent: Indices
    flags: Bools
    other_flags: Bools
    amounts: Floats


@dataclass(frozen=True, eq=False)
class State(Bundle):
    nodes: Table[Node]
    branches: Table[Branch]
    units: Table[Unit]
    loads: Table[Load]
    lost: Floats  # share of each load's demand, by cause
    shed_order: Indices  # loads by rising priority
    join_order: Indices  # branches, those of a spanning tree first
    base_mva: float
    scratch: Scratch

    def arrays(self) -> list[Any]:
        """All that changes, but for the branches' two-ports."""
        return [self.nodes.memory, self.branches.part(BranchFlow), self.units.memory, self.loads.memory, self.lost]

    @cached_property
    def row_count(self) -> int:
        return len(self.nodes) + len(self.branches) + len(self.units) + len(self.loads)

    @cached_property
    def solution(self) -> list[memoryview]:
        """What the search for an operating point changes."""
        parts = self.nodes.part(NodeSolution), self.units.part(UnitSolution), self.loads.part(LoadSolution)
        return [part.data for part in parts]


@dataclass(frozen=True, eq=False)
class Island(Bundle):
    """The rows that belong to one island. Nodes are in elimination order, loads in shedding order."""

    nodes: Indices
    branches: Indices
    units: Indices
    loads: Indices
    plants: Indices  # its nodes that have a unit, in service or not


def new_state(grid: Grid, by_current: bool = False) -> State:
    """The grid with everything in service on, at its stored voltages, not yet solved."""
    node_of = grid.buses.node
    nodes = Table(Node, grid.node_count)
    nodes["voltage"], nodes["shunt"] = np.nan_to_num(grid.voltage_pu), grid.shunt_pu
    nodes["on"][node_of[grid.buses.in_service]] = True
    nodes["stale"] = True

    branches = Table(Branch, len(grid.branches))
    for column, name in enumerate(("y_ff", "y_ft", "y_tf", "y_tt")):
        branches[name] = grid.branches.admittance_pu[:, column]
    branches["from_node"], branches["to_node"] = (
        node_of[grid.branches.from_bus],
        node_of[grid.branches.to_bus],
    )
    branches["tap"], branches["on"] = grid.branches.tap, grid.branches.in_service
    branches["rating_mva"] = np.nan_to_num(grid.branches.rating_mva, nan=np.inf, posinf=np.inf)
    weight = grid.branches.current_weight
    branches["from_weight"], branches["to_weight"] = (weight if by_current else weight > 0).T

    given, units = grid.units, Table(Unit, len(grid.units))
    units["node"], units["on"], units["partner"] = node_of[given.bus], given.in_service, given.partner
    units["scheduled_mw"], units["scheduled_mvar"] = given.p_mw, given.q_mvar
    units["floor_mw"], units["ceiling_mw"] = given.min_p_mw, given.max_p_mw
    units["size_mw"] = np.where(given.max_p_mw > 0, given.max_p_mw, given.max_p_mw - given.min_p_mw)
    units["min_q_mvar"], units["max_q_mvar"] = given.min_q_mvar, given.max_q_mvar
    units["limit_exponent"], units["limit_scale"], units["participation"] = given.limit_exponent, 1, 1
    units["storage"] = [origin == "storage" for origin in given.origin]
    units["setpoint"], units["regulating"], units["forming"] = given.vm_pu, given.regulating, given.forming

    loads = Table(Load, len(grid.loads))
    loads["node"], loads["priority"], loads["served"] = node_of[grid.loads.bus], grid.loads.priority, 1
    loads["demand"] = np.where(grid.loads.in_service, grid.loads.p_mw + 1j * grid.loads.q_mvar, 0)
    loads["impedance_share"], loads["current_share"] = grid.loads.impedance_share, grid.loads.current_share

    lost = np.zeros((len(loads), len(LOSS_CAUSES)))
    scratch = Scratch(*(np.zeros(len(nodes), dtype) for dtype in (np.uint32, bool, bool, float)))
    shed_order = np.argsort(grid.loads.priority, kind="stable")
    join_order = tree_first(len(nodes), branches["from_node"], branches["to_node"], branches["on"])
    return State(nodes, branches, units, loads, lost, shed_order, join_order, grid.base_mva, scratch)
