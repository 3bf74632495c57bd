"""Dispatchable loads: demand that is written as a generator which can only consume."""

import numpy as np

from cascade.errors import listed
from cascade.readers.flatten.injections import identity
from cascade.readers.nets import VOLTAGE_DEPENDENCE, add_rows, flags, islands, numbers, texts
from cascade.readers.reading import Net


def convert_dispatchable_loads(net: Net) -> list[str]:
    """A load for each `gen` and `sgen` with a negative output and a maximum of 0 or less.

    Their rows stay, so that other units keep their ids: an `sgen` out of service, and a `gen` to regulate.
    Beside a voltage-dependent load they are left alone, as pandapower would give the new load the same dependence.
    """
    total_mw = 0.0
    buses: set[int] = set()
    for table in ("gen", "sgen"):
        units = net[table]
        consumes = (numbers(units, "p_mw") * numbers(units, "scaling") < 0) & (numbers(units, "max_p_mw") <= 0)
        if not consumes.any():
            continue
        node = islands(net, branches=())
        dependent = node[net.load.bus[net.load.in_service & net.load[list(VOLTAGE_DEPENDENCE)].any(axis=1)]]
        consumes &= flags(units, "in_service") & np.isin(texts(units, "origin"), ("", table))
        rows = units[consumes & ~flags(units, "slack") & ~np.isin(node[units.bus], dependent)]
        if rows.empty:
            continue
        columns = identity(rows, "load") | {"p_mw": -rows.p_mw, "q_mvar": -rows.q_mvar if table == "sgen" else 0.0}
        del columns["title"]
        add_rows(net, "load", columns | {"scaling": rows.scaling})
        units.loc[rows.index, ["p_mw", "min_p_mw", "max_p_mw"]] = 0.0
        units.loc[rows.index, "in_service"] = table == "gen"
        total_mw, buses = total_mw - (rows.p_mw * rows.scaling).sum(), buses | set(rows.bus)
    if not buses:
        return []
    return [
        f"Generators with a negative output and no positive maximum are dispatchable loads. Their {total_mw:,.1f} MW "
        f"count as demand, as loads at bus {listed(net.bus.label[sorted(buses)])}."
    ]
