"""How flows and voltages follow the injections at a solved operating point, from the AC power flow's Jacobian."""

import numpy as np
from scipy import sparse

from cascade.errors import SimulationError
from cascade.flow.linear import factorised
from cascade.flow.state import PQ, SLACK, State
from cascade.grid.grid import Complexes, Floats, Ints


class SingularJacobian(SimulationError):
    """The operating point is at the nose of its PV curve, where sensitivities are infinite."""


class Sensitivities:
    """The derivatives in one island, with the slack bus taking up each change and the PV buses holding their voltage.

    For a function f of the angles and magnitudes, J^T y = grad f gives df/dP and df/dQ for all nodes at once.
    Each result is df/dP + j df/dQ by node, for each MW and Mvar that is injected there.
    """

    def __init__(self, state: State, island: int, by_current: bool) -> None:
        self._state, self._by_current = state, by_current
        nodes, count = state.nodes, len(state.nodes)
        inside = nodes["island"] == island
        self._slack = inside & (nodes["bus_type"] == SLACK)
        node, magnitude = np.nonzero(np.column_stack([inside & ~self._slack, inside & (nodes["bus_type"] == PQ)]))
        self._unknown = node + count * magnitude  # node by node, which is the order of elimination

        # Each entry of the admittance matrix adds V_i conj(Y_ik V_k) to the injection at node i.
        branches = state.branches.take(np.flatnonzero(state.branches["closed"] & inside[state.branches["from_node"]]))
        one, other, own = branches["from_node"], branches["to_node"], np.flatnonzero(inside)
        i, k = np.concatenate([one, one, other, other, own]), np.concatenate([one, other, one, other, own])
        admittance = np.concatenate([*(branches[y] for y in ("y_ff", "y_ft", "y_tf", "y_tt")), nodes["shunt"][own]])
        voltage = nodes["voltage"]
        power = voltage[i] * np.conj(admittance * voltage[k])
        # The columns are the angles, then the logarithms of the magnitudes.
        derivative = np.concatenate([1j * power, -1j * power, power, power])
        row, column = np.tile(i, 4), np.concatenate([i, k, count + i, count + k])
        entries = np.append(derivative.real, derivative.imag), (np.append(row, count + row), np.tile(column, 2))
        jacobian = sparse.csr_array(entries, shape=(2 * count, 2 * count))
        self._slack_gradient = jacobian[np.flatnonzero(self._slack)].sum(axis=0)
        try:
            self._factors = factorised(jacobian[self._unknown][:, self._unknown])
        except RuntimeError:
            raise SingularJacobian("The power flow's Jacobian is singular.") from None

    def of_supply(self) -> Complexes:
        """Of the power that the slack bus is spared: 1 for each MW, less the marginal losses."""
        return self._slack - self._solved(self._slack_gradient[None])[0]

    def of_voltages(self, nodes: Ints) -> Complexes:
        """Of these nodes' voltage magnitudes, in pu."""
        count = len(self._state.nodes)
        gradient = np.zeros((len(nodes), 2 * count))
        gradient[np.arange(len(nodes)), count + nodes] = np.abs(self._state.nodes["voltage"][nodes])
        return self._solved(gradient) / self._state.base_mva

    def of_flows(self, branches: Ints) -> Complexes:
        """Of the MVA that these branches' relays measure, at the end where that is larger."""
        table, voltage = self._state.branches.take(branches), self._state.nodes["voltage"]
        count, rows = len(voltage), np.arange(len(branches))
        gradients, sizes = [], []
        for near, far, y_own, y_mutual in (("from", "to", "y_ff", "y_ft"), ("to", "from", "y_tt", "y_tf")):
            i, k = table[f"{near}_node"], table[f"{far}_node"]
            own, mutual = table[y_own] * voltage[i], table[y_mutual] * voltage[k]
            # |S| = |V| |I|, and d|I| = Re(conj(I) dI) / |I|.
            scale = table[f"{near}_weight"] * (1 if self._by_current else np.abs(voltage[i]))
            along, size = scale * np.exp(-1j * np.angle(own + mutual)), scale * np.abs(own + mutual)
            gradient = np.zeros((len(branches), 2 * count))
            for node, part in ((i, own), (k, mutual)):
                gradient[rows, node] -= (along * part).imag
                gradient[rows, count + node] += (along * part).real
            gradient[rows, count + i] += 0 if self._by_current else size
            gradients.append(gradient)
            sizes.append(size)
        return self._solved(np.where((sizes[0] >= sizes[1])[:, None], *gradients))

    def _solved(self, gradient: Floats) -> Complexes:
        found, count = np.zeros(gradient.shape), len(self._state.nodes)
        if gradient[:, self._unknown].size:
            found[:, self._unknown] = self._factors.solve(gradient[:, self._unknown].T, trans="T").T
        return found[:, :count] + 1j * found[:, count:]
