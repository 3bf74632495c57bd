"""The distributed slack as one more unknown of Newton's method.

The slack bus only fixes the angle. What its active power lacks, the participants make up. A unit of power that one of
them injects does not all arrive at the slack bus, since the losses change with it. The share that does is the node's
delivery factor, the inverse of its penalty factor. Where the slack bus is weakly connected, that is far from 1.
"""

from cascade.flow.factor import ONE, substitute_transposed
from cascade.flow.jit import inner_kernel, kernel
from cascade.flow.pattern import Factors
from cascade.flow.records import Indices
from cascade.flow.state import PQ, SLACK

UNKNOWN = 0.0  # in place of a `delivered_share`, when the delivery factors no longer serve
_LEAST_DELIVERY = 1e-3  # below this the participants cannot reach the slack bus, and a step would be boundless
_WEAK = 0.3


@kernel
def is_weak(delivered: float) -> bool:
    """Whether the slack bus is weakly connected, or may be."""
    return abs(delivered - 1) > _WEAK


@inner_kernel
def needs_delivery(delivered: float, renewed: bool) -> bool:
    """Whether to find the delivery factors anew. Those of a weak slack bus serve only the Jacobian that gave them."""
    return delivered <= UNKNOWN or (renewed and is_weak(delivered))


@inner_kernel
def find_delivery(factors: Factors, members: Indices) -> None:
    """transpose(J) delivery = -dP/dx, for the active power P of the slack bus. Overwrites `step`.

    P depends only on the slack's neighbours, so this takes little more than half a substitution.
    """
    voltage, step, slack = factors.voltage, factors.step, members[0]
    for i in members:
        step[i] = 0
        if factors.bus_type[i] == SLACK:
            slack = i
    for entry in range(factors.y_start[slack], factors.y_start[slack + ONE]):
        j = factors.y_column[entry]
        step[j] = -1j * voltage[slack].conjugate() * factors.y[entry] * voltage[j]
    step[slack] = 0
    substitute_transposed(factors, members)
    for i in members:
        factors.delivery[i] = complex(step[i].real, step[i].imag if factors.bus_type[i] == PQ else 0.0)
    factors.delivery[slack] = 1


@inner_kernel
def delivered_share(factors: Factors, participants: Indices) -> float:
    """How much of the power that the participants add arrives at the slack bus."""
    delivered = 0.0
    for i in participants:
        part, delivery = factors.participation[i], factors.delivery[i]
        delivered += part.real * delivery.real + part.imag * delivery.imag
    return delivered


@inner_kernel
def distribute(
    factors: Factors, participants: Indices, surplus_pu: float, least_pu: float, most_pu: float
) -> tuple[float, float, float]:
    """Changes the participants' injections and mismatches so that the next step leaves the slack bus no surplus.

    Gives the active power that it added, which is within the two bounds, the surplus that is left, and the largest
    mismatch of a participant.
    """
    delivered = delivered_share(factors, participants)
    if not delivered > _LEAST_DELIVERY:
        return 0.0, surplus_pu, 0.0
    added_pu, largest = min(max(-surplus_pu / delivered, least_pu), most_pu), 0.0
    for i in participants:
        part, kind = added_pu * factors.participation[i], factors.bus_type[i]
        factors.injection[i] += part
        factors.step[i] += complex(part.real * (kind != SLACK), part.imag * (kind == PQ))
        largest = max(largest, max(abs(factors.step[i].real), abs(factors.step[i].imag)))
    return added_pu, surplus_pu + added_pu * delivered, largest
