"""Kernels that factor the power-flow Jacobian in 2x2 blocks, and solve with the factors.

The unknowns of a node are its angle and the logarithm of its voltage; its equations are P and Q. A block
[[a, b], [c, d]] holds [[dP/dangle, dP/dlogV], [dQ/dangle, dQ/dlogV]]. A pair is stored as a complex number.
"""

import numpy as np

from cascade.flow.blocks import (
    add_product,
    add_terms,
    as_terms,
    is_zero,
    less_transposed,
    negated,
    of_entries,
    packed,
    pair,
    plus,
    store,
    store_pair,
    sum_of_entries,
    sums,
    times_conjugate,
    zero,
)
from cascade.flow.jit import inner_kernel, kernel
from cascade.flow.pattern import Blocks, Factors
from cascade.flow.records import Indices, Table
from cascade.flow.state import PQ, SLACK, Branch, Node
from cascade.grid.grid import Bools, Complexes

ONE = np.uint32(1)  # a sum with it stays unsigned
_SMALL_PIVOT = 1e-7
_LARGEST_SCALE = 1e4  # a jumper's admittance cancels out of the second pivot, so it must not set the scale
NEGLIGIBLE = 1e-4  # a share of a pivot that does not matter even near a nose


@kernel
def assemble(factors: Factors, nodes: Table[Node], branches: Table[Branch]) -> None:
    """Sums the closed branches and the shunts into the stale nodes' rows of the admittance matrix."""
    start, entries, y = factors.y_start, factors.branch_entry, factors.new_y
    for i in range(len(nodes)):
        if nodes[i].stale:
            for entry in range(start[i], start[i + 1]):
                y[entry] = nodes[i].shunt if factors.y_column[entry] == i else 0j
    for k in range(len(branches)):
        branch = branches[k]
        if nodes[branch.from_node].stale and branch.closed:
            y[entries[k, 0]] += branch.y_ff
            y[entries[k, 1]] += branch.y_ft
        if nodes[branch.to_node].stale and branch.closed:
            y[entries[k, 2]] += branch.y_tf
            y[entries[k, 3]] += branch.y_tt
    for i in range(len(nodes)):
        if nodes[i].stale:
            factors.changed[i] = True
            for entry in range(start[i], start[i + 1]):
                factors.outdated[i] |= factors.y[entry] != y[entry]
                factors.y[entry] = y[entry]


@kernel
def restore_rows(
    factors: Factors,
    y: Complexes,
    lower: Blocks,
    pivots: Blocks,
    upper: Blocks,
    bus_type: Indices,
    outdated: Bools,
    changed: Bools,
) -> None:
    """Goes back to a copy of `factors.arrays()`. A row that neither side has changed since phase 0 is alike in both."""
    for i in range(len(changed)):
        if changed[i] or factors.changed[i]:
            for entry in range(factors.y_start[i], factors.y_start[i + 1]):
                factors.y[entry] = y[entry]
            for entry in range(factors.lower_start[i], factors.lower_start[i + 1]):
                store(factors.lower[entry], packed(lower[entry]))
            for entry in range(factors.upper_start[i], factors.upper_start[i + 1]):
                store(factors.upper[entry], packed(upper[entry]))
            store(factors.pivots[i], packed(pivots[i]))
        factors.bus_type[i], factors.outdated[i], factors.changed[i] = bus_type[i], outdated[i], changed[i]


@inner_kernel
def factor(factors: Factors, members: Indices, negligible_share: float) -> bool:
    """Evaluates and eliminates the outdated rows of one island, row by row. False if there were none.

    With s = V_i conj(y_ij V_j), block (i, j) is [[Im s, Re s], [-Re s, Im s]], and the diagonal block
    gains [[-Q_i, P_i], [P_i, Q_i]]. A fixed magnitude or angle makes its equation an identity.

    A row k depends on an earlier row i only through L(k, i) U(i, :), and L(k, i) is about the diagonal of i times
    U(i, k). So a row that changes outdates just those later rows in which that product changes by more than the
    `negligible_share` of their pivot. A change of the pattern outdates them all, which keeps every block between two
    islands exactly zero.
    """
    row, voltage, upper, upper_start = factors.row, factors.voltage, factors.upper, factors.upper_start
    renewed = False
    for i in members:
        if not factors.outdated[i]:
            continue
        renewed = True
        factors.outdated[i], factors.refactored[i], factors.changed[i] = False, True, True

        has_p = 0.0 if factors.bus_type[i] == SLACK else 1.0
        has_q = 1.0 if factors.bus_type[i] == PQ else 0.0
        own, total = voltage[i], zero()
        left = of_entries(has_p * own.imag, has_p * own.real, -has_q * own.real, has_q * own.imag)
        for entry in range(factors.y_start[i], factors.y_start[i + ONE]):
            j = factors.y_column[entry]
            term = times_conjugate(times_conjugate(left, factors.y[entry]), voltage[j])
            store(row[j], term)
            total = plus(total, term)
        diagonal = row[i]
        total = add_terms(of_entries(1 - has_p, 0.0, 0.0, 1 - has_q), total, of_entries(-1.0, 1.0, -1.0, 1.0))
        store(diagonal, plus(packed(diagonal), total))

        for position in range(factors.lower_start[i], factors.lower_start[i + ONE]):
            k = factors.lower_column[position]
            lower = packed(row[k])
            store(factors.lower[position], lower)
            store(row[k], zero())
            if not is_zero(lower):  # it is for another island's row, or a dead one
                for entry in range(upper_start[k], upper_start[k + ONE]):
                    block = row[factors.upper_column[entry]]
                    store(block, add_product(packed(block), negated(lower), upper[entry]))

        # Rows are never exchanged. A vanishing pivot, as behind a series capacitor that cancels a
        # line, is raised instead; the iteration on the true mismatch removes the error.
        a, b, c, d = diagonal.a, diagonal.b, diagonal.c, diagonal.d
        store(diagonal, zero())
        if abs(a * d - b * c) <= _SMALL_PIVOT * _LARGEST_SCALE:
            least = _SMALL_PIVOT * min(_scale(factors, i), _LARGEST_SCALE)
            if abs(a * d - b * c) <= least * has_p * (least if has_q else 1.0):
                a, d = a + 2 * least, d + 2 * least * has_q
        inverse, pivot = 1 / (a * d - b * c), factors.pivots[i]
        negligible = negligible_share * min(abs(pivot.a), abs(d * inverse))
        scaling, squares = of_entries(d * inverse, -b * inverse, -c * inverse, a * inverse), zero()
        store(pivot, scaling)
        for entry in range(upper_start[i], upper_start[i + ONE]):
            k, old = factors.upper_column[entry], packed(upper[entry])
            new = add_product(zero(), scaling, row[k])
            store(upper[entry], new)
            store(row[k], zero())
            difference = plus(new, negated(old))
            squares = add_terms(squares, difference, difference)
            if is_zero(old) != is_zero(new):
                factors.outdated[k], negligible = True, 0.0
        for entry in range(upper_start[i], upper_start[i + ONE]):
            k, block = factors.upper_column[entry], upper[entry]
            if not (factors.outdated[k] or is_zero(packed(block))):
                weight = max(abs(block.a), abs(block.d)) * factors.pivots[k].a
                factors.outdated[k] = not sum_of_entries(squares) * weight * weight < negligible * negligible
    return renewed


@inner_kernel
def _scale(factors: Factors, i: int) -> float:
    """The sum of |Im s| over a row."""
    scale = 0.0
    for entry in range(factors.y_start[i], factors.y_start[i + ONE]):
        current = factors.y[entry] * factors.voltage[factors.y_column[entry]]
        scale += abs(factors.voltage[i].imag * current.real - factors.voltage[i].real * current.imag)
    return scale


@inner_kernel
def substitute(factors: Factors, members: Indices) -> None:
    """Solves J x = step in place, forward through L and back through U."""
    x = factors.step
    for i in members:
        terms, others = as_terms(pair(x, i)), zero()  # two sums take turns, so that no product waits for the last
        for position in range(factors.lower_start[i], factors.lower_start[i + ONE]):
            block = negated(packed(factors.lower[position]))
            terms, others = others, add_terms(terms, block, pair(x, factors.lower_column[position]))
        store_pair(x, i, sums(add_terms(zero(), packed(factors.pivots[i]), sums(plus(terms, others)))))
    for k in range(len(members)):
        i = members[np.uint64(len(members) - 1 - k)]
        terms, entry = as_terms(pair(x, i)), np.uint64(factors.upper_start[i + ONE])
        while entry > factors.upper_start[i]:  # the first entry is that of the row that was solved last
            entry -= np.uint64(1)
            terms = add_terms(terms, negated(packed(factors.upper[entry])), pair(x, factors.upper_column[entry]))
        store_pair(x, i, sums(terms))


@inner_kernel
def substitute_transposed(factors: Factors, members: Indices) -> None:
    """Solves transpose(J) x = step in place."""
    x = factors.step
    for i in members:
        own = pair(x, i)
        if is_zero(own):  # a gradient has few entries, and they reach only the rows that depend on them
            continue
        for position in range(factors.upper_start[i], factors.upper_start[i + ONE]):
            k = factors.upper_column[position]
            store_pair(x, k, less_transposed(pair(x, k), packed(factors.upper[position]), own))
    for place in range(len(members)):
        i = members[np.uint64(len(members) - 1 - place)]
        own = less_transposed(zero(), negated(packed(factors.pivots[i])), pair(x, i))
        store_pair(x, i, own)
        for position in range(factors.lower_start[i], factors.lower_start[i + ONE]):
            k = factors.lower_column[position]
            store_pair(x, k, less_transposed(pair(x, k), packed(factors.lower[position]), own))
