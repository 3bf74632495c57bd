"""Adds to a grid what its file lacks: sites, ratings, outage data and load priorities."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from cascade.errors import InputError, listed
from cascade.grid.grid import Floats, Grid
from cascade.grid.ids import Element, Kind
from cascade.grid.side_tables.columns import COLUMNS, VALUES
from cascade.grid.side_tables.rows import Matches, has_key, match_rows
from cascade.grid.side_tables.values import HOURS_PER_YEAR, first_given, row_values
from cascade.readers.tables import Table, read_tables
from cascade.readers.tables.numbers import is_blank

ASSUMED_REPAIR_H = 10.0

_TABLES: dict[Kind, str] = {"bus": "buses", "branch": "branches", "gen": "units", "load": "loads"}
_OUTAGE = ("reliability", "outages_per_year", "repair_h")
_FIELDS: dict[Kind, tuple[str, ...]] = {
    "bus": ("substation", "lat", "lon", "vs30_m_s", "rate_a_mva", *_OUTAGE),
    "branch": ("rate_a_mva", "rate_b_mva", "rate_c_mva", "length_km", "outages_per_100_km", *_OUTAGE),
    "gen": _OUTAGE,
    "load": ("priority",),
}
_WORDS = {
    "substation": "substations",
    "lat": "coordinates",
    "lon": "coordinates",
    "vs30_m_s": "Vs30",
    "rate_a_mva": "ratings (MVA)",
    "rate_b_mva": "ratings B (MVA)",
    "rate_c_mva": "ratings C (MVA)",
    "length_km": "lengths",
    "reliability": "reliabilities",
    "outages_per_year": "outage rates (per year)",
    "outages_per_100_km": "outage rates (per length and year)",
    "repair_h": "outage durations (hours)",
    "priority": "priorities (the highest is shed last)",
}

Given = dict[str, dict[int, Any]]
"""For each field, the value by the element's position."""


class _NothingUsable(InputError):
    """Fatal for a file, but not for one sheet among several."""


def apply_table(grid: Grid, path: str | Path) -> Grid:
    """A new grid with the values of a CSV file, or of every sheet of a workbook.

    An empty cell leaves the grid's value. Apply tables before base-case preparation, which reads the ratings.
    """
    tables = read_tables(path, COLUMNS)
    skipped = []
    # Sheets that name substations go first, since others may be keyed by them.
    for table in sorted(tables, key=lambda table: not (table.has("bus") and table.has("substation"))):
        try:
            grid = _apply(grid, table)
        except _NothingUsable as error:
            skipped.append(str(error))
    if len(skipped) == len(tables):
        raise InputError(" ".join(skipped))
    return replace(grid, warnings=(*grid.warnings, *skipped))


def _apply(grid: Grid, table: Table) -> Grid:
    _check_columns(table)
    values, notes = row_values(table)
    matches = match_rows(grid, table)
    if not any(matches.elements):
        examples = ", ".join(grid.buses.ids[:1] + grid.branches.ids[:1])
        raise _NothingUsable(
            f"{table.source}: no row matches an element of {grid.name}. The first asks for "
            f"{matches.keys[0]!r}; the grid has ids such as {examples}."
        )
    given, idle_rows = _by_element(grid, table, matches, values)
    if not given:
        raise _NothingUsable(" ".join([f"{table.source}: no row holds a value that its element can take.", *notes]))
    changed, taken = {}, []
    for kind, fields in given.items():
        elements = getattr(grid, _TABLES[kind])
        changed[_TABLES[kind]], remarks = _updated(kind, elements, fields)
        notes += [f"{table.source}: {remark}" for remark in remarks]
        counts = {_WORDS[name]: len(found) for name, found in fields.items()}
        taken += [f"{what} for {count} of {len(elements)} {_TABLES[kind]}" for what, count in counts.items()]
    unmatched = [row for row, found in enumerate(matches.elements) if not found]
    warnings = [
        f"{table.source}: took {'; '.join(taken)}.",
        *_rows_note(table, matches, unmatched, "rows that match no element"),
        *_rows_note(table, matches, idle_rows, "rows with a value that their element cannot take"),
        *matches.notes,
        *notes,
        *table.notes,
    ]
    if table.other_headers:
        warnings.append(f"{table.source}: columns not used: {listed(list(map(repr, table.other_headers)))}.")
    return replace(grid, **changed, warnings=(*grid.warnings, *warnings))


def _check_columns(table: Table) -> None:
    unknown = f" Not recognised: {listed(list(map(repr, table.other_headers)))}." if table.other_headers else ""
    if not has_key(table):
        raise _NothingUsable(
            f"{table.source}: no column says which element a row is for. "
            f"Add 'id', 'bus', or 'from_bus' and 'to_bus'.{unknown}"
        )
    if not any(map(table.has, VALUES)):
        raise _NothingUsable(
            f"{table.source}: no column holds anything usable, such as lat and lon, substation, vs30, "
            f"rating_mva, reliability, outages_per_year and repair_h, or priority.{unknown}"
        )


def _by_element(
    grid: Grid, table: Table, matches: Matches, values: Mapping[str, Floats]
) -> tuple[dict[Kind, Given], list[int]]:
    """The values by kind of element, and the rows that hold one which has no place."""
    columns: dict[str, list[Any]] = {
        name: [None if np.isnan(value) else float(value) for value in column] for name, column in values.items()
    }
    if table.has("substation"):
        columns["substation"] = [
            None if is_blank(name) or key == f"substation:{name}" else name
            for name, key in zip(table.text("substation"), matches.keys, strict=True)
        ]
    loads_at = defaultdict(list)
    for position, bus in enumerate(grid.loads.bus):
        loads_at[bus].append(Element("load", position, grid.loads.ids[position]))
    given: dict[Kind, Given] = {}
    first_rows: dict[tuple[str, str], int] = {}
    idle = set()
    for name, column in columns.items():
        for row, (value, found) in enumerate(zip(column, matches.elements, strict=True)):
            if value is None or not found:
                continue
            loads = [load for bus in found if bus.kind == "bus" for load in loads_at[bus.position]]
            takers = [element for element in (*found, *loads) if name in _FIELDS[element.kind]]
            if not takers:
                idle.add(row)
            for element in takers:
                earlier = first_rows.setdefault((name, element.id), row)
                if column[earlier] != value:
                    raise InputError(
                        f"{table.where(row)}: {element.id} already has {name} {column[earlier]!r} "
                        f"from line {table.lines[earlier]}, and here {value!r}. Keep one of the rows."
                    )
                given.setdefault(element.kind, {}).setdefault(name, {})[element.position] = value
    return given, sorted(idle)


def _updated(kind: Kind, elements: Any, given: Given) -> tuple[Any, list[str]]:
    """The element table with the given values, and remarks on them."""

    def column(name: str) -> Floats:
        values = np.full(len(elements), np.nan)
        values[list(given.get(name, ()))] = list(given.get(name, {}).values())
        return values

    changes: dict[str, Any] = {}
    for name in given.keys() - {*_OUTAGE, "outages_per_100_km"}:
        if name == "substation":
            changes[name] = tuple(given[name].get(k, old) for k, old in enumerate(elements.substation))
        elif name == "rate_a_mva" and kind == "bus":
            rating_mva = first_given(column(name), elements.rating_mva)
            changes["rating_mva"] = np.where(rating_mva == 0, np.nan, rating_mva)
        else:
            changes[name] = first_given(column(name), getattr(elements, name))
    elements = replace(elements, **changes)
    if kind == "load":
        return elements, []
    return _with_outages(elements, *map(column, (*_OUTAGE, "outages_per_100_km")))


def _with_outages(
    elements: Any, stated: Floats, rate: Floats, repair_h: Floats, per_100_km: Floats
) -> tuple[Any, list[str]]:
    """A stated reliability stands. Otherwise it is 8760 / (8760 + rate x duration), the share of time up."""
    rate = first_given(rate, per_100_km * getattr(elements, "length_km", np.nan) / 100)
    new_rate, new_repair, new_stated = ~np.isnan(rate), ~np.isnan(repair_h), ~np.isnan(stated)
    rate, repair_h = first_given(rate, elements.outages_per_year), first_given(repair_h, elements.repair_h)
    derived = HOURS_PER_YEAR / (HOURS_PER_YEAR + rate * np.nan_to_num(repair_h, nan=ASSUMED_REPAIR_H))
    # An assumed duration gives way to a reliability that an earlier table stated.
    assumed = new_rate & np.isnan(repair_h) & ~new_stated
    assumed &= np.isnan(elements.reliability) | ~np.isnan(elements.outages_per_year)
    complete = (new_rate | new_repair) & ~np.isnan(rate + repair_h)
    reliability = first_given(stated, np.where(complete | assumed, derived, elements.reliability))
    said = {
        f"an outage rate has no duration, so {ASSUMED_REPAIR_H:g} hours were assumed": assumed,
        "a rate per length was not used, for want of a length": ~np.isnan(per_100_km) & ~new_rate,
        "an outage duration has no rate, so it gives no reliability": new_repair & np.isnan(reliability),
        "the stated reliability was kept, though rate and duration give an unavailability over 10% off": (
            complete & new_stated & ~np.isclose(1 - derived, 1 - stated, rtol=0.1, atol=1e-9)
        ),
        "the reliability is below 0.5; check that it is not the probability of failure": (
            (new_stated | complete | assumed) & (reliability < 0.5)
        ),
    }
    remarks = [
        f"{what}: {listed([elements.ids[k] for k in np.flatnonzero(which)])}."
        for what, which in said.items()
        if which.any()
    ]
    return replace(elements, reliability=reliability, outages_per_year=rate, repair_h=repair_h), remarks


def _rows_note(table: Table, matches: Matches, rows: list[int], what: str) -> list[str]:
    if not rows:
        return []
    keys = listed([repr(matches.keys[row][:60]) for row in rows])
    lines = _ranges(table.lines[row] for row in rows)
    return [f"{table.source}: {what}, in line{'s' * (len(rows) > 1)} {lines}: {keys}."]


def _ranges(numbers: Iterable[int]) -> str:
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
