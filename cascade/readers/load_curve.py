"""An hourly load curve from a CSV file or a workbook."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cascade.errors import InputError
from cascade.readers.tables import Table, read_table

_CALENDAR = (
    "year", "month", "week", "day", "weekday", "period", "hour", "hour ending", "hour of year", "h", "t", "time",
    "time h", "date", "date time", "timestamp", "time utc", "utc", "snapshot", "index", "step",
)  # fmt: skip
_TOTALS = {
    "factor": ["load factor", "load pu", "demand pu", "pu", "multiplier"],
    "percent": ["%", "load %", "demand %", "% of peak", "percent of peak"],
    "load_mw": ["demand mw", "total mw", "system load mw", "mw", "p mw"],
    "load": ["demand", "total", "system load", "total load"],
}
_COLUMNS: dict[str, list[str]] = _TOTALS | {name: [] for name in _CALENDAR}
_LARGEST_FACTOR = 2.0


def read_load_curve(path: str | Path, demand_mw: float, unit: str) -> tuple[NDArray[np.float64], list[str]]:
    """A factor on `demand_mw` for each row, and notes on how it was read. `unit` is auto, mw, factor or peak."""
    table = read_table(path, _COLUMNS)
    total = next((name for name in _TOTALS if table.has(name)), None)
    if total:
        values = table.numbers(total, low=0, allow_blank=False, percent=total == "percent")
        used = f"the column '{table.header(total)}'"
    else:
        values, used = _sum_of_regions(path, table)
    peak = float(values.max())
    if peak == 0 or demand_mw == 0:
        raise InputError(f"{table.source}: there is no load in the {'curve' if peak == 0 else 'network to scale'}.")
    if unit == "auto":
        is_factor = total in ("factor", "percent") or (total != "load_mw" and peak <= _LARGEST_FACTOR)
        unit = "factor" if is_factor else "mw"
    factors = values / {"factor": 1.0, "mw": demand_mw, "peak": peak}[unit]
    meaning = {"factor": "factors on the demand", "mw": "the whole load in MW", "peak": "a shape"}[unit]
    note = (
        f"{table.source}: {used} was taken as {meaning}, for {len(values):,} hours, a row each. Every load follows "
        f"it, up to {factors.max():.1%} of the {demand_mw:,.1f} MW. The setting reliability.curve_unit changes this."
    )
    return factors, [*table.notes, note]


def _sum_of_regions(path: str | Path, table: Table) -> tuple[NDArray[np.float64], str]:
    """Without a total, every column that is no date or time holds a part of the load."""
    headers = table.other_headers
    if not headers:
        raise InputError(f"{table.source}: there is no column of load. Head it 'load_mw' or 'factor'.")
    table = read_table(path, _COLUMNS | {header: [] for header in headers})
    values = np.sum([table.numbers(header, low=0, allow_blank=False) for header in headers], axis=0)
    names = ", ".join(f"'{header}'" for header in headers)
    return values, f"the sum of the columns {names}" if len(headers) > 1 else f"the column {names}"
