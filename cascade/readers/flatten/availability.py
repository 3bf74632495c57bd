"""The range of active power that each unit can really cover, which may be less than its limits say."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cascade.errors import listed
from cascade.readers.nets import flags, from_file, numbers
from cascade.readers.reading import Net


def limit_to_available_power(net: Net) -> list[str]:
    """Narrows `min_p_mw` and `max_p_mw` of `gen`, `sgen` and `storage`. `scaling` is not yet multiplied in.

    As in pandapower's optimal power flow, the limits count only for a `controllable` element. The `scaling` of a
    static generator or storage is the share of it that is available, and a generator scaled to 0 has no fuel.
    """
    fixed: list[str] = []
    for table in ("gen", "sgen", "storage"):
        rows = net[table]
        scaling, low, high = (numbers(rows, column) for column in ("scaling", "min_p_mw", "max_p_mw"))
        p_mw = numbers(rows, "p_mw") * scaling
        exempt = from_file(rows) | flags(rows, "slack")
        share = np.where(exempt, 1.0, scaling > 0 if table == "gen" else np.clip(scaling, 0, 1))
        free = exempt | (flags(rows, "controllable") & (share > 0))
        has_range = (high > p_mw) | (low < p_mw) | (table == "gen")
        fixed += _names(net, table, ~free & has_range)
        low, high = np.minimum(low * share, np.where(share < 1, p_mw, np.inf)), high * share
        if table == "storage":
            low, high = _within_stored_energy(rows, p_mw, low, high)
        rows["min_p_mw"], rows["max_p_mw"] = np.where(free, low, p_mw), np.where(free, high, p_mw)
    storage = net.storage
    unknown = _names(net, "storage", (storage.min_p_mw < storage.p_mw) & np.isnan(numbers(storage, "soc_percent")))
    notes = {
        "Units that are not controllable, or are scaled to 0, keep their output and give no reserve": fixed,
        "Storage without a soc_percent is assumed to have the energy to give reserve": unknown,
    }
    return [f"{note}: {listed(names)}." for note, names in notes.items() if names]


def _within_stored_energy(rows: pd.DataFrame, p_mw: NDArray, low: NDArray, high: NDArray) -> tuple[NDArray, NDArray]:
    """Storage, whose positive power is charging, can always stop. It gives no more when empty, nor takes when full."""
    soc = numbers(rows, "soc_percent") / 100
    empty = (soc <= 0) | (soc * numbers(rows, "max_e_mwh") <= numbers(rows, "min_e_mwh"))
    least, most = np.minimum(p_mw, 0), np.maximum(p_mw, 0)
    return np.where(empty, least, np.fmin(low, least)), np.where(soc >= 1, most, np.fmax(high, most))


def _names(net: Net, table: str, which: NDArray[np.bool_]) -> list[str]:
    rows = net[table]
    buses = rows.bus.to_numpy(np.int64)[np.asarray(which) & rows.in_service.to_numpy(bool)]
    return [f"the {table} at bus {label}" for label in net.bus.label.to_numpy()[buses]]
