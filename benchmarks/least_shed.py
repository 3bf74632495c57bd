"""The least load whose shedding gives an island a power-flow solution, as a sparse nonlinear program.

It is solved by IPOPT, through CasADi from the extra `bench`, and shares no numerical code with the engine. Units may
hold any voltage up to their set point within their reactive limits, and the solution need not be on the upper
branch. That allows more than the engine does, so the result is a (local) lower bound.
"""

import casadi
import numpy as np
from scipy import sparse

from cascade.flow.state import Island, State

_OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "mu_init": 1e-4, "max_iter": 300}}


def least_shed_mw(state: State, island: Island, floor_pu: np.ndarray) -> float | None:
    """`state` holds the engine's solution, not yet committed. None if the optimiser does not converge.

    The unknowns are the angles, the magnitudes, each load's shed share, and the power that the units pick up together.
    """
    nodes, branches = state.nodes.take(island.nodes), state.branches.take(island.branches)
    units, loads, base = state.units.take(island.units), state.loads.take(island.loads), state.base_mva
    size, place = len(nodes), np.zeros(len(state.nodes), int)
    place[island.nodes] = np.arange(size)
    ends = {"f": place[branches["from_node"]], "t": place[branches["to_node"]]}
    y = sparse.diags(nodes["shunt"]).tocsc()
    for pair in ("ff", "ft", "tf", "tt"):
        y += sparse.csc_matrix((branches[f"y_{pair}"], (ends[pair[0]], ends[pair[1]])), (size, size))
    demand = sparse.csc_matrix(
        (loads["drawn"] / base, (place[loads["node"]], np.arange(len(loads)))), (size, len(loads))
    )
    moving = units["on"] & (units["p_mw"] > units["floor_mw"]) & (units["p_mw"] < units["ceiling_mw"])
    share = np.bincount(place[units["node"]], units["size_mw"] * moving, size)
    share /= max(share.sum(), 1e-9)
    fixed = nodes["injection"].real + 1j * nodes["fixed_q"] - demand @ loads["collapse_shed"]

    angle, magnitude, shed, pick_up = unknowns = [casadi.SX.sym("x", count) for count in (size, size, len(loads), 1)]
    g, b, demand_p, demand_q = (casadi.DM(part.copy()) for part in (y.real, y.imag, demand.real, demand.imag))
    e, f = magnitude * casadi.cos(angle), magnitude * casadi.sin(angle)
    real, imaginary = g @ e - b @ f, g @ f + b @ e  # the current, Y V
    p_mismatch = e * real + f * imaginary - fixed.real - demand_p @ shed - casadi.DM(share) * pick_up
    q_of_units = f * real - e * imaginary - fixed.imag - demand_q @ shed
    program = {
        "x": casadi.vertcat(*unknowns),
        "f": casadi.dot(casadi.DM(loads["drawn"].real / base), shed),
        "g": casadi.vertcat(p_mismatch, q_of_units),
    }

    voltage, free = nodes["voltage"] / np.exp(1j * np.angle(nodes["voltage"][0])), np.append(0, [np.inf] * (size - 1))
    highest = np.where(nodes["capacity_mw"] > 0, np.maximum(nodes["setpoint"], np.abs(voltage)), 2)
    solver = casadi.nlpsol("least_shed", "ipopt", program, _OPTIONS)
    best = solver(
        x0=np.concatenate([np.angle(voltage), np.abs(voltage), loads["collapse_shed"], [0]]),
        lbx=np.concatenate([-free, floor_pu[island.nodes], np.zeros(len(loads)), [-np.inf]]),
        ubx=np.concatenate([free, highest, loads["served"], [np.inf]]),
        lbg=np.concatenate([np.zeros(size), nodes["min_q"]]),
        ubg=np.concatenate([np.zeros(size), nodes["max_q"]]),
    )
    return float(best["f"]) * base if solver.stats()["success"] else None
