"""A side table's values by row, checked and in the grid's units. NaN is "not given"."""

import re

import numpy as np

from cascade.errors import InputError
from cascade.grid.grid import Floats
from cascade.readers.tables import Table

HOURS_PER_YEAR = 8760.0
_KM_PER_MILE = 1.609344


def row_values(table: Table) -> tuple[dict[str, Floats], list[str]]:
    """The values by the name of the grid's field, and notes on how they were read."""
    length_km, notes = _length_km(table)
    values = {
        **_coordinates(table, notes),
        "vs30_m_s": _column(table, "vs30_m_s", 50, 5000),
        **_ratings(table),
        "length_km": length_km,
        "reliability": _reliability(table),
        "outages_per_year": _outages_per_year(table, notes),
        "outages_per_100_km": first_given(
            _column(table, "outages_per_100_km"), _column(table, "outages_per_100_mi") / _KM_PER_MILE
        ),
        "repair_h": _column(table, "repair_h"),
        "priority": _column(table, "priority", low=-np.inf),
    }
    return {name: column for name, column in values.items() if not np.isnan(column).all()}, notes


def first_given(first: Floats, *others: Floats) -> Floats:
    for other in others:
        first = np.where(np.isnan(first), other, first)
    return first


def _column(table: Table, name: str, low: float = 0, high: float = np.inf) -> Floats:
    if not table.has(name):
        return np.full(len(table), np.nan)
    return table.numbers(name, low=low, high=high, percent=name.endswith("%"))


def _coordinates(table: Table, notes: list[str]) -> dict[str, Floats]:
    lat, lon = _column(table, "lat", -90, 90), _column(table, "lon", -180, 360)
    if len(half := np.flatnonzero(np.isnan(lat) != np.isnan(lon))):
        raise InputError(f"{table.where(half[0])}: a latitude and a longitude are needed together.")
    if (filler := (lat == 0) & (lon == 0)).any():
        notes.append(f"{table.source}: the coordinates 0, 0 count as not given ({filler.sum()} of the rows).")
        lat[filler] = lon[filler] = np.nan
    return {"lat": lat, "lon": np.where(lon > 180, lon - 360, lon)}


def _ratings(table: Table) -> dict[str, Floats]:
    if table.has("rate_a_mva") and re.search(r"[(\[]\s*a\s*[)\]]\s*$", table.header("rate_a_mva"), re.I):
        raise InputError(
            f"{table.source}: the column '{table.header('rate_a_mva')}' may hold amperes. "
            "Give ratings in MVA, under the header 'rate_a_mva'."
        )
    ratings = {name: _column(table, name) for name in ("rating_mva", "rate_a_mva", "rate_b_mva", "rate_c_mva")}
    ratings["rate_a_mva"] = first_given(ratings["rate_a_mva"], ratings.pop("rating_mva"))
    return ratings


def _reliability(table: Table) -> Floats:
    def share(name: str) -> Floats:
        try:
            fraction = _column(table, name, 0, 1)
        except InputError as error:
            fix = f" For percentages, head it '{table.header(name)} (%)'." if "at most" in str(error) else ""
            raise InputError(f"{error}{fix}") from None
        return first_given(fraction, _column(table, f"{name}_%", 0, 1))

    return first_given(share("reliability"), 1 - share("unavailability"), 1 - share("for"))


def _outages_per_year(table: Table, notes: list[str]) -> Floats:
    mttf_h = _column(table, "mttf_h")
    # Tables write an MTTF of 0 for a unit that has no outage model.
    rates = [_column(table, "outages_per_year"), HOURS_PER_YEAR / np.where(mttf_h > 0, mttf_h, np.nan)]
    if table.has("rate") and table.has("repair_h") and not table.has("outages_per_year"):
        notes.append(f"{table.source}: the column '{table.header('rate')}' was taken as outages per year.")
        rates.append(_column(table, "rate"))
    elif table.has("rate"):
        notes.append(
            f"{table.source}: the column '{table.header('rate')}' was not used. "
            "Head it 'rating_mva' or 'outages_per_year'."
        )
    return first_given(*rates)


def _length_km(table: Table) -> tuple[Floats, list[str]]:
    length_km = first_given(_column(table, "length_km"), _column(table, "length_mi") * _KM_PER_MILE)
    if not table.has("length") or table.has("length_km") or table.has("length_mi"):
        return length_km, []
    column = f"{table.source}: the column '{table.header('length')}' names no unit"
    if table.has("outages_per_100_km") == table.has("outages_per_100_mi"):
        return length_km, [f"{column} and was not used. Head it 'length_km' or 'length_mi'."]
    unit, km = ("km", 1.0) if table.has("outages_per_100_km") else ("miles", _KM_PER_MILE)
    return _column(table, "length") * km, [f"{column} and was taken as {unit}, like the outage rate."]
