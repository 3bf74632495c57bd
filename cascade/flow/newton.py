"""The compiled solver: Newton's method on one island, factoring again only the rows that no longer serve."""

import math

import numpy as np

from cascade.flow.blocks import add_complex_terms, complex_sum, pair, squared_size, zero
from cascade.flow.distributed_slack import UNKNOWN, delivered_share, distribute, find_delivery, needs_delivery
from cascade.flow.factor import NEGLIGIBLE, ONE, factor, substitute
from cascade.flow.jit import inner_kernel, kernel, summing_kernel
from cascade.flow.pattern import Factors
from cascade.flow.records import Indices, Table
from cascade.flow.state import PQ, SLACK, Node

_MAX_STEPS = 40
_MAX_FACTORISATIONS = 12
_GOOD_FALL = 0.05  # old factors are kept while the mismatch falls by this much a step
# Away from a nose, it pays to factor rows sooner and to pass less of their change on.
_ORDINARY_FALL, _ORDINARY_NEGLIGIBLE = 0.01, 1e-3
_NOTICEABLE = 0.01  # a row is factored again if a poor step leaves it this share of the largest mismatch
_ROUGH_PU = 1e-5  # the largest mismatch of a rough solution; at 1e-4 it switches other plants than an exact one
_ROUNDING = 2e-14  # of a squared voltage
_WIDEST_GAP = 8  # so many nodes in a row within a span may belong to other islands
_SMALL_TURN = 2.0  # radians; up to here the rational form is within 2e-7 of the angle
_STALE = 0.3  # the delivery factors are found anew if a step leaves this share of the mismatch or of the imbalance
_SETTLED_PU = 1e-4  # at a smaller mismatch, the voltages are those of a solution and no passing iterate


@inner_kernel
def _load(factors: Factors, nodes: Table[Node], members: Indices) -> None:
    """Takes over these nodes' injections, setpoints and bus types. A moved voltage changes its neighbours' power."""
    for i in members:
        node, voltage = nodes[i], factors.voltage[i]
        factors.injection[i] = node.injection
        if node.bus_type != PQ and abs(squared_size(voltage) - node.setpoint * node.setpoint) > _ROUNDING:
            factors.voltage[i] = voltage * (node.setpoint / math.sqrt(squared_size(voltage)))
            _compute_power(factors, factors.y_column[factors.y_start[i] : factors.y_start[i + ONE]])
        if factors.bus_type[i] != node.bus_type:
            factors.bus_type[i], factors.outdated[i] = node.bus_type, True


@kernel
def linearise(factors: Factors, nodes: Table[Node], members: Indices) -> None:
    """Factors the Jacobian at the island's present voltages and bus types."""
    for i in members:
        factors.voltage[i], factors.outdated[i] = nodes[i].voltage, True
    _load(factors, nodes, members)
    factor(factors, members, NEGLIGIBLE)


@inner_kernel
def start(factors: Factors, nodes: Table[Node], members: Indices) -> None:
    """Takes over the island's voltages as they stand, and computes the power that they give."""
    for i in members:
        factors.voltage[i], factors.delivery[i] = nodes[i].voltage, 1
    _compute_power(factors, members)
    _cover(factors, members)


@inner_kernel
def _cover(factors: Factors, members: Indices) -> None:
    """Finds the spans. A loop over consecutive nodes runs in vector instructions, several times as fast."""
    span, end = -1, 0
    for i in members:
        if span < 0 or i > end + _WIDEST_GAP:
            span, end = span + 1, i
            factors.span_start[span] = i
        for other in range(end, i):
            factors.inside[other] = False
        factors.inside[i] = True
        factors.span_end[span] = end = i + 1
    factors.span_count[0] = span + 1


@inner_kernel
def _compute_power(factors: Factors, members: Indices) -> None:
    """power = V conj(Y V)."""
    voltage = factors.voltage
    for i in members:
        current = zero()
        for entry in range(factors.y_start[i], factors.y_start[i + ONE]):
            current = add_complex_terms(current, pair(factors.y, entry), pair(voltage, factors.y_column[entry]))
        factors.power[i] = voltage[i] * complex_sum(current).conjugate()


@summing_kernel
def _mismatch(factors: Factors) -> tuple[float, float]:
    """Sets step = injection - power for the equations that count.

    Gives the largest of them, inf for NaN, and the active surplus that a Newton step would leave at the slack bus.
    """
    largest, surplus = np.int64(0), 0.0
    for span in range(factors.span_count[0]):
        for i in range(factors.span_start[span], factors.span_end[span]):
            missing, delivery, inside = factors.injection[i] - factors.power[i], factors.delivery[i], factors.inside[i]
            # A node outside counts as a slack bus. With a branch in place of the `|`, the loop would stay scalar.
            bus_type = factors.bus_type[i] | (0 if inside else SLACK)
            p = missing.real if bus_type < SLACK else 0.0
            q = missing.imag if bus_type == PQ else 0.0
            factors.step[i] = complex(p, q)
            largest = max(largest, max(_size_as_bits(p), _size_as_bits(q)))
            surplus += missing.real * delivery.real + q * delivery.imag if inside else 0.0
    return np.int64(largest).view(np.float64) if math.isfinite(surplus) else math.inf, surplus


@inner_kernel
def _size_as_bits(number: float) -> np.int64:
    """The bits of sizes are in the order of the sizes, and LLVM has vector instructions for the largest integer."""
    return np.float64(abs(number)).view(np.int64)


@inner_kernel
def _advance(factors: Factors, members: Indices) -> None:
    """V <- V (1 + dlogV) exp(j dangle). A small turn uses the [5/5] Padé form (x + jy) / (x - jy), of modulus 1.

    The step of another island's node is zero, so its voltage stays as it is.
    """
    small = True
    for span in range(factors.span_count[0]):
        for i in range(factors.span_start[span], factors.span_end[span]):
            angle, growth = factors.step[i].real, 1 + factors.step[i].imag
            square = angle * angle
            x, y = 30240 + square * (30 * square - 3360), angle * (15120 + square * (square - 420))
            growth /= x * x + y * y
            factors.last_voltage[i] = factors.voltage[i]
            factors.voltage[i] *= complex((x * x - y * y) * growth, 2 * x * y * growth)
            small &= abs(angle) < _SMALL_TURN
    if not small:
        for i in members:
            angle, growth = factors.step[i].real, 1 + factors.step[i].imag
            if not abs(angle) < _SMALL_TURN:
                turn = complex(math.cos(angle) * growth, math.sin(angle) * growth)
                factors.voltage[i] = factors.last_voltage[i] * turn


@inner_kernel
def _outdate_mismatched(factors: Factors, least_pu: float) -> None:
    """A step dx with the old matrix M leaves the mismatch (M - J) dx, so that shows in which rows J has changed."""
    for span in range(factors.span_count[0]):
        for i in range(factors.span_start[span], factors.span_end[span]):
            size = abs(factors.step[i].real) + abs(factors.step[i].imag)
            factors.outdated[i] |= factors.inside[i] & (not size < least_pu)


@inner_kernel
def refine(
    factors: Factors,
    nodes: Table[Node],
    members: Indices,
    changed: Indices,
    participants: Indices,
    rough: bool,
    ordinary: bool,
    imbalance_pu: float,
    room_pu: tuple[float, float],
    delivered: float,
) -> tuple[float, float, float, int, float]:
    """Goes on from `start` or from the last call, after the injections or bus types of some nodes have `changed`.

    The `participants` take up, by their `participation`, what the slack bus is out of balance by, if that is more than
    `imbalance_pu`. In all they move within `room_pu`. `delivered` is 1 after `start`, and else what the last call gave.

    Gives the largest mismatch (inf on failure), the active power so distributed, that which is still lacking, the
    number of steps, and `delivered`. A `rough` solution ends once the mismatch has fallen well and is small. Until
    that is within the tolerance, only the changed nodes get their `voltage` and `computed`. A failure needs a new
    `start`. An `ordinary` power flow is one that is not expected to be near a nose.
    """
    _load(factors, nodes, changed)
    error, surplus = _mismatch(factors)
    goal = max(factors.tolerance_pu, min(_GOOD_FALL * error, _ROUGH_PU) if rough else 0.0)
    good_fall, negligible = (_ORDINARY_FALL, _ORDINARY_NEGLIGIBLE) if ordinary else (_GOOD_FALL, NEGLIGIBLE)
    for i in range(len(factors.refactored)):
        factors.refactored[i] = False
    refactor, diverging, factorisations, steps = False, False, 0, 0
    distributed, shared = room_pu[0] < room_pu[1], 0.0
    while not (error < goal or diverging or factorisations > _MAX_FACTORISATIONS or steps == _MAX_STEPS):
        renewed = (steps == 0 or refactor) and factor(factors, members, negligible)
        if distributed and needs_delivery(delivered, renewed):
            find_delivery(factors, members)
            error, surplus = _mismatch(factors)
            delivered = delivered_share(factors, participants)
            if delivered <= 0 and abs(surplus) > imbalance_pu and (factorisations > 0 or error < _SETTLED_PU):
                error = math.inf  # this is beyond the nose: more generation only adds to what the slack bus lacks
                break
        wanted = surplus
        if distributed and abs(surplus) > imbalance_pu:
            added, surplus, largest = distribute(
                factors, participants, surplus, room_pu[0] - shared, room_pu[1] - shared
            )
            shared, error = shared + added, max(error, largest)
        substitute(factors, members)
        _advance(factors, members)
        _compute_power(factors, members)
        before, expected, factorisations, steps = error, surplus, factorisations + refactor, steps + 1
        error, surplus = _mismatch(factors)
        poor = not error <= max(good_fall * before, goal)
        if poor:
            _outdate_mismatched(factors, _NOTICEABLE * min(error, before))
        missed = abs(surplus - expected) / _STALE > abs(wanted) > _STALE * before or (poor and abs(surplus) > before)
        if not error <= _STALE * before or (missed and abs(surplus) > imbalance_pu):
            delivered = UNKNOWN
        if error >= before and refactor:
            diverging = factorisations > 1  # the first true step may trade active for reactive mismatch
        elif error >= before:  # the old factors misled: take the step back
            for i in members:
                factors.voltage[i] = factors.last_voltage[i]
            _compute_power(factors, members)
            error, surplus = _mismatch(factors)
        refactor = poor

    for i in members:
        factors.step[i] = 0  # other islands multiply these by zero, so they must stay finite
    if not error < goal:
        for i in members:
            factors.outdated[i] |= factors.refactored[i]
            factors.voltage[i] = nodes[i].voltage  # finite, for the same reason
        return math.inf, 0.0, 0.0, steps, 1.0
    for i in members if error < factors.tolerance_pu else changed:
        nodes[i].voltage, nodes[i].computed = factors.voltage[i], factors.power[i]
    return error, shared, -surplus, steps, delivered


@kernel
def newton(factors: Factors, nodes: Table[Node], members: Indices) -> bool:
    """Solves one island from its present voltages. A failure leaves them as they were."""
    start(factors, nodes, members)
    return refine(factors, nodes, members, members, members, False, False, math.inf, (0.0, 0.0), 1.0)[0] < math.inf
