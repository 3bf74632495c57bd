"""Set points from a linear program on sensitivities, each step confirmed by the AC power flow."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from cascade.events.facts.model import Model, Point
from cascade.events.facts.regulation import Goals, regulate
from cascade.grid.grid import Bools, Floats, Ints

_STEPS = 6
_MOVE_COST = 0.005  # a device's whole range must buy this much loading
_HEALTHY_WEIGHT = 100.0  # a branch within its rating is not given up for one beyond it
_CLOSE = 1e-3  # in loading


def harmless(before: Point, after: Point, band_pu: tuple[Floats, Floats]) -> bool:
    """Whether no relay picks up that had not, and the overload in all is no greater."""
    outside = [(point.voltage_pu < band_pu[0]) | (point.voltage_pu > band_pu[1]) for point in (before, after)]
    new = (after.overloaded & ~before.overloaded).any() or (outside[1] & ~outside[0]).any()
    return not new and _overload(after) <= _overload(before)


def by_program(
    model: Model, start: Point, directed: Bools, local: Goals, target_loading: float, band_pu: tuple[Floats, Floats]
) -> Point:
    """The best harmless point on the way of successive linear programs; `start` if there is none."""
    which = np.flatnonzero(directed)
    limit = np.where(start.overloaded, target_loading, np.maximum(start.loading, target_loading))
    weight = np.where(start.overloaded, 1.0, _HEALTHY_WEIGHT)
    best = point = start
    for _ in range(_STEPS):
        step = _step(model, point, which, limit, weight)
        settings = point.settings.copy()
        settings[which] += step * model.span[which]
        if np.abs(step).max() < 1e-4 or not (found := model.towards(point, settings)):
            break
        point = regulate(model, found, local)
        if harmless(start, point, band_pu) and _overload(point) <= max(_overload(best) - _CLOSE, 0):
            best = point
        if best is point and (point.loading < limit + _CLOSE).all() and not point.overloaded.any():
            break
    return best


def _overload(point: Point) -> float:
    return float((point.loading[point.overloaded] - 1).sum())


def _step(model: Model, point: Point, which: Ints, limit: Floats, weight: Floats) -> Floats:
    """Minimises weight . excess + cost |step| with loading + slope step <= limit + excess; steps are in ranges."""
    slope, slope_mw = model.sensitivities(point, which)
    up = (model.high - point.settings)[which] / model.span[which]
    down = (point.settings - model.low)[which] / model.span[which]
    # A loading's slope does not see its flow pass through zero and grow again, so that has a row of its own.
    backward = -np.copysign(1 / point.rating_mva, point.flow_mva.real)
    rows = np.vstack([slope, backward[:, None] * slope_mw])
    room = np.concatenate([limit - point.loading, limit - backward * point.flow_mva.real])
    watched = (np.maximum(rows * up, -rows * down).sum(axis=1) > room) & (np.abs(rows).max(axis=1) > _CLOSE)
    rows, room, count = rows[watched], room[watched], len(which)
    if not (room < 0).any():
        return np.zeros(count)
    solution = linprog(
        np.concatenate([np.full(2 * count, _MOVE_COST), np.tile(weight, 2)[watched]]),
        A_ub=sparse.hstack([sparse.coo_matrix(np.hstack([rows, -rows])), -sparse.identity(len(room))]),
        b_ub=room,
        bounds=[(0, most) for most in (*up, *down, *[None] * len(room))],
    )
    return solution.x[:count] - solution.x[count : 2 * count] if solution.success else np.zeros(count)
