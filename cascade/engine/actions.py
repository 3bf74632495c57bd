"""What can be done to a grid, by position in its tables. Each action marks what must be solved again."""

import math

import numpy as np

from cascade.causes import LOSS_CAUSES
from cascade.engine.adjustment import Adjustment
from cascade.engine.islands import synchronise
from cascade.engine.settle import Network
from cascade.flow.jit import kernel
from cascade.flow.state import State
from cascade.grid.grid import Complexes, Floats, Ints

Rows = int | list[int] | Ints
Values = float | Floats

_LAST_RESORT = 1e-9  # the participation of a unit that moves only when no other can
_ALL = 1e-9  # a share of a load that is this close to all of it is all of it


class Actions:
    """The changes that a running cascade and a trial have in common."""

    def __init__(self, network: Network, reserve: float) -> None:
        self.grid, self.read = network.grid, network.read
        self._network, self._state, self._reserve = network, network.state, reserve
        self._energising = False

    def close_branches(self, branches: Rows) -> None:
        self._state.branches["on"][branches] = self._energising = True
        self._changed([])

    def close_nodes(self, nodes: Rows) -> None:
        """Puts them in service, with the shunts of the base case but for those that an event has switched."""
        self._state.nodes["on"][nodes] = self._energising = True
        self._network.shunts.reset(nodes)
        self._changed(nodes)

    def start_units(self, units: Rows) -> None:
        """They take up their schedule. At a bus where others regulate, they adopt the setpoint of those."""
        table = self._state.units
        for unit in np.atleast_1d(units)[~np.atleast_1d(table["on"][units])].tolist():
            if (beside := table["on"] & table["regulating"] & (table["node"] == table["node"][unit])).any():
                table["setpoint"][unit] = table["setpoint"][beside.argmax()]
            table["on"][unit] = self._energising = True
        self._changed(table["node"][units])

    def dispatch(self, units: Rows, output_mw: Values) -> None:
        """Schedules the units. They go on sharing any imbalance, within the reserve that they have."""
        self._state.units["scheduled_mw"][units] = output_mw
        self._changed(self.read.unit_node[units])

    def hold_output(self, units: Rows, output_mw: Values) -> None:
        """The units give this output and no more. They give less only if no other unit can take up a surplus."""
        self._state.units["ceiling_mw"][units], self._state.units["participation"][units] = output_mw, _LAST_RESORT
        self.dispatch(units, output_mw)

    def force_output(self, units: Rows, output_mw: Values) -> None:
        """As `hold_output`, even below their minimum."""
        self._state.units["floor_mw"][units] = np.minimum(self.read.floor_mw[units], output_mw)
        self.hold_output(units, output_mw)

    def cap_output(self, units: Rows, most_mw: Values) -> None:
        """The units go on sharing any imbalance, but count as held, so that no new reserve lifts this ceiling."""
        table = self._state.units
        for column, most in (("floor_mw", most_mw), ("ceiling_mw", most_mw), ("participation", 1 - _LAST_RESORT)):
            table[column][units] = np.minimum(table[column][units], most)
        self._changed(self.read.unit_node[units])

    def renew_reserve(self, units: Rows | slice = slice(None), output_mw: Values | None = None) -> None:
        """Makes this output, or else the present one, the units' schedule, with a full reserve above it.

        An external grid or a battery that is taking power can always stop doing so. Held units stay as they are.
        """
        table = self._state.units
        output_mw = table["p_mw"][units] if output_mw is None else output_mw
        ceiling_mw = np.maximum(output_mw, 0) + self._reserve * table["size_mw"][units]
        free = table["participation"][units] == 1
        table["scheduled_mw"][units] = np.where(free, output_mw, table["scheduled_mw"][units])
        ceiling_mw = np.minimum(ceiling_mw, self.grid.units.max_p_mw[units])
        table["ceiling_mw"][units] = np.where(free, ceiling_mw, table["ceiling_mw"][units])

    def stop_charging(self, node: int) -> bool:
        """Stops the storage in a node's island from charging. False if none was."""
        if stopped := self._network.stop_charging(node):
            self._changed(node)
        return stopped

    def replenish_reserve(self) -> None:
        """Gives the running units their full reserve above their present output, without moving any.

        The schedule stays, so that a disturbance that is undone brings the old dispatch back. But a unit that its
        ceiling has kept behind the others would catch up, so in its island the outputs become the schedule.
        """
        table, most_mw = self._state.units, self.grid.units.max_p_mw
        units = np.flatnonzero(self.read.running & ~self.read.held & (table["size_mw"] > 0))
        own, island = table.take(units), self.read.island[table["node"][units]]
        ceiling_mw = np.minimum(np.maximum(own["p_mw"], 0) + self._reserve * own["size_mw"], most_mw[units])
        moved = (own["p_mw"] - own["scheduled_mw"]) / own["size_mw"]
        furthest = np.zeros(self.grid.node_count)
        np.maximum.at(furthest, island, moved)
        stopped = (own["p_mw"] >= own["ceiling_mw"]) & (ceiling_mw > own["ceiling_mw"])
        table["ceiling_mw"][units] = np.maximum(own["ceiling_mw"], ceiling_mw)
        self.renew_reserve(units[np.isin(island, island[stopped & (moved < furthest[island] - _ALL)])])

    def set_voltages(self, nodes: Rows, setpoint_pu: Values) -> None:
        """Gives all units of each node this setpoint."""
        by_node = np.full(self.grid.node_count, np.nan)
        by_node[nodes] = setpoint_pu
        given = by_node[self.read.unit_node]
        self._state.units["setpoint"] = np.where(np.isnan(given), self.read.setpoint_pu, given)
        self._changed(nodes)

    def set_reactive_output(self, units: Rows, output_mvar: Values) -> None:
        """Of units that hold no voltage, such as static generators."""
        self._state.units["scheduled_mvar"][units] = output_mvar
        self._changed(self.read.unit_node[units])

    def set_shunts(self, nodes: Rows, admittance_pu: complex | Complexes) -> None:
        self._state.nodes["shunt"][nodes] = admittance_pu
        self._changed(nodes)

    def adjust(self, branch: int, **settings: float) -> None:
        """Changes some fields of a branch's `Adjustment`."""
        adjustments, table = self._network.adjustments, self._state.branches
        adjustment = adjustments.pop(branch, Adjustment())._replace(**settings)
        if adjustment != Adjustment():
            adjustments[branch] = adjustment
        two_port = adjustment.applied(self.grid.branches, branch)
        for name, value in zip(("y_ff", "y_ft", "y_tf", "y_tt", "tap"), two_port, strict=True):
            table[name][branch] = value
        self._changed([table["from_node"][branch], table["to_node"][branch]])

    def scale_ratings(self, branches: Rows | slice, factor: Values) -> None:
        """The relays see it at the next phase."""
        self._state.branches["rating_mva"][branches] *= factor
        self._state.branches["loading"][branches] /= factor

    def scale_demand(self, loads: Rows | slice, factor: Values) -> None:
        self._state.loads["demand"][loads] *= factor
        self._changed(self.read.load_node[loads])

    def set_served_demand(self, loads: Rows, served_mva: Complexes) -> None:
        """Changes the demand that is being served to this. The MW that were lost stay as they are."""
        old_mw, served = self.read.demand_mva[loads].real, self.read.served[loads]
        new_mw = old_mw * (1 - served) + served_mva.real
        scale = np.divide(old_mw, new_mw, out=np.ones(len(new_mw)), where=new_mw > 0)
        served = 1 - (1 - served) * scale
        self._state.lost[loads] *= scale[:, None]
        self._state.loads["served"][loads] = served
        self._state.loads["demand"][loads] = new_mw + 1j * served_mva.imag / np.maximum(served, _ALL)
        self._changed(self.read.load_node[loads])

    def shed(self, loads: Rows, share: Values, cause: str) -> None:
        """Takes this share of each load's demand off, or what is left of it, and books it to a cause of loss."""
        served = self.read.served[loads]
        share = np.where(served > share + _ALL, share, served)
        self._state.lost[loads, LOSS_CAUSES.index(cause)] += share
        self._state.loads["served"][loads] = served - share
        self._changed(self.read.load_node[loads])

    def shed_step(self, node: int, share: float, cause: str) -> None:
        """Takes this share of its demand off each load of the lowest priority that is still served at the node."""
        _shed_step(self._state, node, share, LOSS_CAUSES.index(cause))
        self._changed(node)

    def pick_up(self, loads: Rows, share: Values, cause: str) -> None:
        """Gives back this share of each load's demand, or all that was lost to this cause."""
        column = LOSS_CAUSES.index(cause)
        lost = self.read.lost[loads, column]
        share = np.where(lost > share + _ALL, share, lost)
        self._state.lost[loads, column] = lost - share
        self._state.loads["served"][loads] = np.minimum(self.read.served[loads] + share, 1)
        self._changed(self.read.load_node[loads])

    def restore_loads(self, loads: Rows | slice) -> None:
        self._state.loads["served"][loads], self._state.lost[loads] = 1, 0
        self._changed(self.read.load_node[loads])

    def _changed(self, nodes: Rows | slice) -> None:
        self._state.nodes["stale"][nodes] = True

    def _start_voltages(self) -> None:
        """Before a solution: gives starting voltages to what was switched on since the last one."""
        if self._energising:
            synchronise(self._state)
            self._energising = False


@kernel
def _shed_step(state: State, node: int, share: float, cause: int) -> None:
    lowest = math.inf
    for k in state.shed_order:
        load = state.loads[k]
        if load.node == node and load.served > 0 and (load.demand.real > 0 or load.demand.imag > 0):
            if load.priority > lowest:
                return
            taken, lowest = share if load.served > share + _ALL else load.served, load.priority
            state.lost[k, cause] += taken
            load.served -= taken
