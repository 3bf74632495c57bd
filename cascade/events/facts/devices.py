"""A device, and what its setting does to its branch's admittances."""

import cmath
import math
from dataclasses import dataclass

from cascade.flow.state import State
from cascade.grid.grid import Grid
from cascade.settings.facts import Policy


@dataclass(frozen=True)
class Device:
    """A setting is degrees for a flow controller, else a share of the branch's reactance. At 0 it is bypassed.

    A positive angle lowers the flow from the first bus of the branch's id to the second.
    """

    id: str
    branch: int
    shifts_angle: bool
    low: float
    high: float
    policy: Policy
    reliability: float

    def write(self, grid: Grid, state: State, setting: float) -> None:
        """Gives the branch the admittances of this setting, and marks its ends for solving."""
        y_ff, y_ft, y_tf, y_tt = grid.branches.admittance_pu[self.branch].tolist()
        tap = complex(grid.branches.tap[self.branch])
        if setting and self.shifts_angle:
            turn = cmath.exp(1j * math.radians(-setting if grid.branches.reversed[self.branch] else setting))
            y_ft, y_tf, tap = y_ft * turn, y_tf / turn, tap * turn
        elif setting:
            added = 1j * setting * grid.branches.impedance_pu[self.branch].imag
            forward, backward = -y_ft * tap.conjugate(), -y_tf * tap  # the series admittance, seen from each end
            more_forward, more_backward = (1 / (1 / series + added) - series for series in (forward, backward))
            y_ff, y_ft = y_ff + more_forward / abs(tap) ** 2, y_ft - more_forward / tap.conjugate()
            y_tt, y_tf = y_tt + more_backward, y_tf - more_backward / tap
        row = state.branches[self.branch]
        row["y_ff"], row["y_ft"], row["y_tf"], row["y_tt"], row["tap"] = y_ff, y_ft, y_tf, y_tt, tap
        state.nodes["stale"][[row["from_node"], row["to_node"]]] = True

    def setting_in(self, grid: Grid, y_ft: complex) -> float:
        """The setting under which the branch has this transfer admittance."""
        own = complex(grid.branches.admittance_pu[self.branch, 1])
        if y_ft == own:
            return 0.0
        if self.shifts_angle:
            return math.degrees(cmath.phase(own / y_ft if grid.branches.reversed[self.branch] else y_ft / own))
        added = (1 / own - 1 / y_ft) / grid.branches.tap[self.branch].conjugate()
        return float(added.imag / grid.branches.impedance_pu[self.branch].imag)

    def words(self, setting: float) -> str:
        if setting == 0:
            return f"{self.id} bypassed"
        value = f"{setting:+.2f} degrees" if self.shifts_angle else f"{setting:+.1%} of the reactance"
        return f"{self.id} set to {value}" + (", its limit" if setting in (self.low, self.high) else "")
