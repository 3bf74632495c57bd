"""How a tap changer, a phase shifter or a series compensator changes a branch's two-port."""

import cmath
import math
from typing import NamedTuple

from cascade.grid.grid import Branches


class Adjustment(NamedTuple):
    """The settings of a branch, relative to the base case. The ends are `from_bus` and `to_bus`."""

    from_ratio: float = 1.0  # of an ideal transformer added at that end; above 1, it lowers the other end's voltage
    to_ratio: float = 1.0
    shift_deg: float = 0.0  # above 0, it lowers the flow from the first end to the second
    reactance: float = 0.0  # added in series, as a share of the branch's own

    def applied(self, branches: Branches, branch: int) -> tuple[complex, complex, complex, complex, complex]:
        """The branch's y_ff, y_ft, y_tf, y_tt and tap with these settings.

        Ideal ratios n and m at the two ends give y_ff / |n|^2, y_ft / (conj(n) m), y_tf / (n m) and y_tt / m^2.
        """
        y_ff, y_ft, y_tf, y_tt = branches.admittance_pu[branch].tolist()
        tap = complex(branches.tap[branch])
        if self == Adjustment():  # bit for bit, since a checkpoint without adjustments keeps no two-ports
            return y_ff, y_ft, y_tf, y_tt, tap
        if self.reactance:
            added = 1j * self.reactance * branches.impedance_pu[branch].imag
            forward, backward = -y_ft * tap.conjugate(), -y_tf * tap  # the series admittance, seen from each end
            more_forward, more_backward = (1 / (1 / series + added) - series for series in (forward, backward))
            y_ff, y_ft = y_ff + more_forward / abs(tap) ** 2, y_ft - more_forward / tap.conjugate()
            y_tt, y_tf = y_tt + more_backward, y_tf - more_backward / tap
        n, m, turn = self.from_ratio, self.to_ratio, cmath.exp(1j * math.radians(self.shift_deg))
        return y_ff / n**2, y_ft * turn / (n * m), y_tf / turn / (n * m), y_tt / m**2, tap * turn * n / m
