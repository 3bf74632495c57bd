"""The ratings and trip thresholds of the base case: the file's where they are real, else by a stated rule."""

from dataclasses import replace

import numpy as np

from cascade.base.given_ratings import GivenRatings
from cascade.engine.readings import Readings
from cascade.engine.relays import PICKUP
from cascade.engine.simulator import Simulator
from cascade.grid.grid import Floats, Grid
from cascade.grid.ids import Element, named
from cascade.settings import Settings

_SECURE_MARGIN = 1.001  # over the worst flow, so that solver tolerance cannot trip it


def with_ratings(grid: Grid, settings: Settings, given: GivenRatings, flow: Floats) -> Grid:
    """The grid with its ratings and trip thresholds, and no branch overloaded unless the settings leave it so."""
    base, branches, rating, warnings = settings.base_case, grid.branches, given.rating_mva, []
    if (overloaded := flow * PICKUP > rating).any():
        outcome = "are left to trip"
        if base.overloads != "trip":
            rating = np.where(overloaded, flow * (1 + base.headroom), rating)
            outcome = f"had their rating raised to {100 * (1 + base.headroom):g}% of their flow"
        warnings.append(f"Branches overloaded from the start {outcome}: {named(branches.ids, overloaded)}.")
    rating, notes = _with_missing_ratings(grid, settings, rating, flow)

    # A rating that was raised or assumed takes the place of an emergency rating below it.
    trip_above = settings.protection.trip_above
    rated = replace(
        branches,
        given_rating_mva=given.rating_mva,
        rating_mva=rating,
        emergency_loading=np.fmax(given.emergency_mva / rating, 1.0),
        trip_loading=np.fmax(given.trip_mva(trip_above) / rating, trip_above),
    )
    return replace(grid, branches=rated, warnings=(*grid.warnings, *warnings, *notes))


def _with_missing_ratings(grid: Grid, settings: Settings, rating: Floats, flow: Floats) -> tuple[Floats, list[str]]:
    """Applies `base_case.ratings`. A jumper or a source's inner impedance is never given a rating."""
    base, branches, live, warnings = settings.base_case, grid.branches, grid.branches.in_service, []
    missing = np.isnan(rating) & ~branches.equivalent & ~branches.jumper
    if base.ratings == "none":
        outcome = ", so they never trip on overload and limit no flow"
    else:
        typical = flow[live & ~branches.jumper]
        floor = base.rating_floor_mva or max(float(np.median(typical)) if len(typical) else 0.0, 1.0)
        if base.ratings == "margin":
            needed, rule = base.rating_margin * flow, f"{base.rating_margin:g} times the base flow"
        else:
            needed = _SECURE_MARGIN * np.maximum(flow, worst_flows_mva(grid, settings))
            rule = "the largest flow after any single branch outage"
        if base.ratings == "n-1-all" and (raised := needed > rating).any():
            rating = np.where(raised, needed, rating)
            warnings.append(f"Ratings were raised to be N-1 secure at {named(branches.ids, raised)}.")
        rating = np.where(missing, np.maximum(needed, floor), rating)
        outcome = f". It is assumed to be {rule}, and at least {floor:.4g} MVA"
    if (lacking := missing & live).any():
        ids = named(branches.ids, lacking)
        warnings.append(f"{lacking.sum():,} of {live.sum():,} branches have no real rating{outcome}: {ids}.")
    return rating, warnings


def with_bus_ratings(grid: Grid, settings: Settings, read: Readings) -> Grid:
    """A bus whose throughput is above its own rating from the start has it raised, as a branch does."""
    rating = grid.buses.rating_mva
    if np.isnan(rating).all() or settings.base_case.overloads == "trip":
        return grid
    through = read.throughput_mva()[grid.buses.node]
    if not (overloaded := through * PICKUP > rating).any():
        return grid
    rating = np.where(overloaded, through * (1 + settings.base_case.headroom), rating)
    warning = f"Buses overloaded from the start had their rating raised: {named(grid.buses.ids, overloaded)}."
    return replace(grid, buses=replace(grid.buses, rating_mva=rating), warnings=(*grid.warnings, warning))


def worst_flows_mva(grid: Grid, settings: Settings) -> Floats:
    """Each branch's largest flow in any phase after any single branch outage, with no overload relay acting."""
    protection = settings.protection.model_copy(update={"hidden_failure": 0.0})
    quiet = settings.model_copy(update={"load": 1.0, "protection": protection})
    simulator = Simulator(grid, quiet, "pandapower" if grid.unmodelled else "compiled")
    worst = np.zeros(len(grid.branches))
    for k in np.flatnonzero(grid.branches.in_service).tolist():
        simulator.run(
            [lambda sim, k=k: sim.control.trip(Element("branch", k, grid.branches.ids[k]), "outage")],
            keep=lambda read: np.maximum(worst, read.measured_mva(), out=worst),
        )
    return worst
