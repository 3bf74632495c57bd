"""Where each bus is: the choice between degrees and a scaled drawing, and the checks on degrees."""

from typing import NamedTuple

import numpy as np

from cascade.errors import InputError
from cascade.grid.grid import Floats, Grid
from cascade.grid.ids import named
from cascade.hazard.geometry import distance_km, on_earth
from cascade.hazard.notes import Notes
from cascade.settings.quake import QuakeSettings

_LONG_BRANCH_KM = 200.0  # from here on, a swap that makes a branch far shorter is reported
_IMPLAUSIBLE_BRANCH_KM = 1500.0


class Coordinates(NamedTuple):
    """By bus; NaN where not given."""

    points_km: Floats
    lat: Floats
    lon: Floats
    schematic: bool


def bus_coordinates(grid: Grid, settings: QuakeSettings, notes: Notes) -> Coordinates:
    lat, lon = _degrees(grid, settings, notes)
    if np.isnan(lat).all():
        return Coordinates(_scaled_drawing(grid, settings, notes), lat, lon, schematic=True)
    if settings.extent_km is not None:
        notes.warnings.append("quake.extent_km is not used, because the buses have real coordinates.")
    _report_strays(grid, lat, lon, notes)
    return Coordinates(on_earth(lat, lon), lat, lon, schematic=False)


def _degrees(grid: Grid, settings: QuakeSettings, notes: Notes) -> tuple[Floats, Floats]:
    buses = grid.buses
    lat, lon = buses.lat, buses.lon
    if settings.layout != "schematic":
        north, east = (buses.y, buses.x) if settings.layout == "lon-lat" else (buses.x, buses.y)
        given = np.isfinite(lat + lon)
        lat, lon = np.where(given, lat, north), np.where(given, lon, east)
        notes.assumptions.append(f"The grid's own x and y are taken as {settings.layout}, in degrees.")
    given = np.isfinite(lat + lon) & ~buses.internal
    if (wrong := given & ((np.abs(lat) > 90) | (lon < -180) | (lon > 360))).any():
        swapped = (np.abs(lon[wrong]) <= 90).all() and (np.abs(lat[wrong]) <= 360).all()
        raise InputError(
            f"{grid.name}: the coordinates of {named(buses.ids, wrong)} are no place on Earth: the first has "
            f"latitude {lat[wrong][0]:g} and longitude {lon[wrong][0]:g}."
            + (" Latitude and longitude look swapped." if swapped else "")
        )
    if (zero := given & (lat == 0) & (lon == 0)).any():
        notes.warnings.append(f"Latitude and longitude 0,0 count as not given: {named(buses.ids, zero)}.")
    return np.where(given & ~zero, lat, np.nan), np.where(given & ~zero, lon, np.nan)


def _scaled_drawing(grid: Grid, settings: QuakeSettings, notes: Notes) -> Floats:
    buses = grid.buses
    points = np.column_stack([buses.x, buses.y, np.zeros(len(buses))])
    drawn = np.isfinite(points).all(axis=1) & ~buses.internal
    size = np.ptp(points[drawn], axis=0).max() if drawn.any() else 0
    problem = f"{grid.name} has no bus coordinates. Give a table with bus, lat and lon (--coordinates FILE)"
    if not size:
        raise InputError(f"{problem}.")
    if settings.extent_km is None:
        raise InputError(
            f"{problem}, or say what the grid's own x and y are: quake.extent_km for the size of a "
            "schematic layout, or quake.layout ('lon-lat' or 'lat-lon') if they are degrees."
        )
    notes.warnings.append(
        f"Places are assumed: the schematic layout was scaled to an extent of {settings.extent_km:g} km."
    )
    return np.where(drawn[:, None], (points - points[drawn].min(axis=0)) * settings.extent_km / size, np.nan)


def _report_strays(grid: Grid, lat: Floats, lon: Floats, notes: Notes) -> None:
    """A branch of absurd length gives away a wrong row: that of the end farther from the grid's middle."""
    points = on_earth(lat, lon)
    remote_km = np.linalg.norm(points - np.nanmedian(points, axis=0), axis=1)
    one, other = grid.branches.from_bus, grid.branches.to_bus
    far, near = np.where(remote_km[one] > remote_km[other], [one, other], [other, one])
    length_km = distance_km(points[far], points[near])
    swapped_km = distance_km(on_earth(lon[far], lat[far]), points[near])
    buses = np.arange(len(lat))
    swapped = np.isin(buses, far[(length_km > _LONG_BRANCH_KM) & (swapped_km < length_km / 4)])
    stray = np.isin(buses, far[length_km > _IMPLAUSIBLE_BRANCH_KM]) & ~swapped
    if swapped.any():
        notes.warnings.append(
            f"Latitude and longitude look swapped at {named(grid.buses.ids, swapped)}: the other way round, "
            "they lie beside their neighbours. They are used as given."
        )
    if stray.any():
        notes.warnings.append(
            f"Over {_IMPLAUSIBLE_BRANCH_KM:g} km from a neighbouring bus, so check the coordinates and their "
            f"signs: {named(grid.buses.ids, stray)}. They are used as given."
        )
