"""The steps of base-case preparation, in order. Each change becomes a warning that names the elements."""

from dataclasses import replace

import numpy as np

from cascade.base.dispatch import operating_point, with_dispatch
from cascade.base.ratings import flows_mva, given_ratings, with_ratings
from cascade.base.redispatch import relieve_overloads
from cascade.engine.relays import voltage_limits
from cascade.engine.settle import Network
from cascade.engine.simulator import network_at_base
from cascade.grid.grid import Floats, Grid
from cascade.grid.ids import named
from cascade.settings import Settings


def prepare(grid: Grid, settings: Settings) -> Grid:
    """The grid at an operating point, with a rating on every branch."""
    solver = "pandapower" if grid.unmodelled else "compiled"
    network = Network(grid, solver, settings.protection.loading == "current")
    grid = operating_point(network)
    given, notes = given_ratings(grid, settings, flows_mva(network))
    grid = replace(grid, warnings=(*grid.warnings, *notes))
    if settings.base_case.overloads == "redispatch" and (flows_mva(network) > given).any():
        network = network_at_base(grid, settings, solver)
        grid = _redispatched(network, given)
    grid = with_ratings(grid, settings, given, flows_mva(network))
    return replace(grid, warnings=(*grid.warnings, *_voltage_warnings(grid, settings)))


def _redispatched(network: Network, rating_mva: Floats) -> Grid:
    grid, state = network.grid, network.state
    state.branches["rating_mva"] = np.nan_to_num(rating_mva, nan=np.inf)
    islands = network.changed_islands()
    network.settle(0.0)
    overloaded = state.branches["loading"] > 1
    for island in islands:
        relieve_overloads(network, island)
    change = np.abs(state.units["p_mw"] - grid.units.p_mw) * grid.units.in_service
    warning = (
        f"Against the overloads of {named(grid.branches.ids, overloaded)}, {change.sum() / 2:.1f} MW were "
        f"redispatched among {named(grid.units.ids, change > 0.05) or 'no units'}."
    )
    return with_dispatch(replace(grid, warnings=(*grid.warnings, warning)), network)


def _voltage_warnings(grid: Grid, settings: Settings) -> list[str]:
    shed, low, high = (limit[grid.buses.node] for limit in voltage_limits(grid, settings))
    band = settings.voltage
    moved = (shed != band.shed_below_pu) | (low != band.trip_below_pu) | (high != band.trip_above_pu)
    outside = moved & grid.buses.in_service & ~grid.buses.internal
    if not outside.any():
        return []
    return [
        f"Buses that start outside the voltage relays' band have their limit set "
        f"{100 * settings.base_case.headroom:g}% beyond their base voltage: {named(grid.buses.ids, outside)}."
    ]
