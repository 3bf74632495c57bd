"""The derivatives of the power flow f(x), at the point where its Jacobian J was last factored.

Each vector is complex and indexed by node. A power is P + jQ, and a change of x is d(angle) + j d(ln |V|).
"""

import numpy as np

from cascade.engine.balance import set_participation
from cascade.flow.factor import ONE, substitute, substitute_transposed
from cascade.flow.jit import inner_kernel, kernel
from cascade.flow.newton import linearise
from cascade.flow.pattern import Factors
from cascade.flow.records import Indices
from cascade.flow.state import PQ, SLACK, Island, State
from cascade.grid.grid import Complexes


class Linearisation:
    """Factors J at an island's present voltages and bus types.

    The slack bus balances a change of the injections. If it is `distributed`, the participants do, with the losses.
    """

    def __init__(self, factors: Factors, state: State, island: Island, distributed: bool) -> None:
        self._factors, self._members = factors, island.nodes
        self._balance: tuple[Complexes, Complexes] | None = None
        linearise(factors, state.nodes, island.nodes)
        if distributed:
            shares, slack = np.zeros(len(state.nodes), complex), slack_of(state, island)
            set_participation(shares, state, island, island.nodes, bool(state.loads["ufls_shed"][island.loads].any()))
            # The gradient of the slack bus's active power is -j times that of its reactive power.
            delivery = sensitivity(factors, island.nodes, 1j * reactive_gradient(factors, slack))
            delivery[slack] = 1
            if delivered := np.vdot(delivery, shares).real:
                self._balance = delivery, shares / delivered

    def response(self, power: Complexes) -> Complexes:
        """The change of x for a change of the injections: J dx = power."""
        if self._balance:
            delivery, shares = self._balance
            power = power - shares * np.vdot(delivery, power).real
        _solve(self._factors, self._members, power, False, change := np.zeros(len(power), complex))
        return change

    def sensitivity(self, gradient: Complexes) -> Complexes:
        w = sensitivity(self._factors, self._members, gradient)
        if self._balance:
            delivery, shares = self._balance
            w -= delivery * np.vdot(w, shares).real
        return w


def slack_of(state: State, island: Island) -> int:
    return int(island.plants[state.nodes["bus_type"][island.plants] == SLACK][0])


def sensitivity(factors: Factors, members: Indices, gradient: Complexes) -> Complexes:
    """The adjoint solution w of transpose(J) w = gradient.

    Injecting P + jQ at a node changes the quantity that has this gradient by Re(w) P + Im(w) Q.
    """
    _solve(factors, members, gradient, True, w := np.zeros(len(gradient), complex))
    return w


@kernel
def _solve(factors: Factors, members: Indices, given: Complexes, transposed: bool, found: Complexes) -> None:
    for i in members:
        factors.step[i] = given[i] if transposed else _specified(given[i], factors.bus_type[i])
    if transposed:
        substitute_transposed(factors, members)
    else:
        substitute(factors, members)
    for i in members:
        found[i] = _specified(factors.step[i], factors.bus_type[i]) if transposed else factors.step[i]
        factors.step[i] = 0


@inner_kernel
def _specified(power: complex, bus_type: int) -> complex:
    """The part of a power that the power flow specifies: P but at the slack bus, and Q at a PQ bus."""
    return complex(power.real * (bus_type != SLACK), power.imag * (bus_type == PQ))


def power_derivative(factors: Factors, members: Indices, change: Complexes, second: bool) -> Complexes:
    """The first or second derivative of f along a change of x.

    With z = ln V, f_i is the sum over j of S_ij = V_i conj(y_ij V_j) = conj(y_ij) exp(z_i + conj z_j). So its n-th
    derivative is the sum of S_ij (dz_i + conj dz_j)^n.
    """
    _differentiate(factors, members, change, second, derivative := np.zeros(len(change), complex))
    return derivative


@kernel
def _differentiate(factors: Factors, members: Indices, change: Complexes, second: bool, derivative: Complexes) -> None:
    for i in members:
        total = 0j
        for entry in range(factors.y_start[i], factors.y_start[i + ONE]):
            j = factors.y_column[entry]
            exponent = complex(change[i].imag + change[j].imag, change[i].real - change[j].real)
            term = factors.voltage[i] * (factors.y[entry] * factors.voltage[j]).conjugate() * exponent
            total += term * exponent if second else term
        derivative[i] = total


def reactive_gradient(factors: Factors, slack: int) -> Complexes:
    """The gradient of the slack node's reactive power: -Re(S_ij) by the angle at j, Im(S_ij) by ln |V_j|."""
    row = slice(*factors.y_start[slack : slack + 2].tolist())
    gradient, beside = np.zeros(len(factors.voltage), complex), factors.y_column[row]
    gradient[beside] = -factors.voltage[slack].conjugate() * factors.y[row] * factors.voltage[beside]
    gradient[slack] = 0
    return gradient
