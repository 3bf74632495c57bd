"""Branches as single, labelled and rated circuits, with no switches of their own."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cascade.errors import listed
from cascade.readers.flatten.buses import add_internal_buses
from cascade.readers.nets import (
    BRANCH_ENDS,
    CURRENT_WEIGHTS,
    add_rows,
    flags,
    from_file,
    fuses_buses,
    numbers,
    positions,
    texts,
)
from cascade.readers.reading import Net

_SWITCH_KIND = {"line": "l", "trafo": "t"}


def open_ends(net: Net, table: str) -> NDArray[np.bool_]:
    """For each row of `line` or `trafo`, whether a switch is open at its first and at its second bus."""
    opened = ~flags(net.switch, "closed") & (net.switch.et.to_numpy() == _SWITCH_KIND[table])
    bus, element = positions(net.switch, ("bus", "element"))[opened].T
    ends = positions(net[table], BRANCH_ENDS[table])
    is_open = np.zeros(ends.shape, bool)
    is_open[element, (ends[element, 1] == bus).astype(int)] = True
    return is_open


def drop_lines_to_dead_buses(net: Net) -> list[str]:
    """pandapower keeps such a line charged from its other end."""
    ends = positions(net.line, BRANCH_ENDS["line"])
    dead_ends = ~net.bus.in_service.to_numpy()[ends] & ~open_ends(net, "line")
    dropped = net.line.in_service.to_numpy() & dead_ends.any(axis=1)
    net.line["in_service"] = net.line.in_service.to_numpy() & ~dropped
    names = ["-".join(pair) for pair in net.bus.label.to_numpy()[ends[dropped]]]
    return [f"Lines to a bus that is out of service are out of service too: {listed(names)}."] if names else []


def add_series_impedances(net: Net, first: NDArray, second: NDArray, z_ohm: NDArray, **columns: object) -> None:
    """`impedance` rows from ohms. `rate_a_mva`, which may be NaN, is also their per-unit base."""
    rating = np.broadcast_to(np.asarray(columns.pop("rate_a_mva", np.nan), float), len(first))
    sn_mva = np.where(rating > 0, rating, net.sn_mva)
    z = z_ohm * sn_mva / net.bus.vn_kv.to_numpy()[first] ** 2
    series = {"rft_pu": z.real, "xft_pu": z.imag, "rtf_pu": z.real, "xtf_pu": z.imag}
    own = {"from_bus": first, "to_bus": second, "sn_mva": sn_mva, "rate_a_mva": rating, "order": np.inf}
    add_rows(net, "impedance", own | series | columns)


def convert_switches(net: Net) -> list[str]:
    """A bus-bus switch with an impedance becomes a branch. The others carry no flow of their own to be rated."""
    switch = net.switch[(net.switch.et.to_numpy() == "b") & (numbers(net.switch, "z_ohm") > 0)]
    rx_ratio = float(net.user_pf_options.get("switch_rx_ratio", 2))
    add_series_impedances(
        net,
        switch.bus.to_numpy(),
        switch.element.to_numpy(),
        switch.z_ohm.to_numpy() * (rx_ratio + 1j) / abs(rx_ratio + 1j),
        name=texts(switch, "name"),
        in_service=switch.closed,
        rate_a_mva=np.sqrt(3) * net.bus.vn_kv.to_numpy()[switch.bus] * numbers(switch, "in_ka"),
        is_jumper=True,
    )
    rated = flags(net.switch, "closed") & (numbers(net.switch, "in_ka") > 0)
    rated[switch.index] = False
    if not rated.any():
        return []
    buses = listed(net.bus.label[net.switch.bus[rated].unique()])
    return [
        f"The in_ka of the closed switches at bus {buses} is not used: only a bus-bus switch with a z_ohm has a flow "
        "of its own, and can trip."
    ]


def weigh_currents(net: Net) -> None:
    """Fills `from_current_weight` and `to_current_weight`, by which an end's per-unit current counts in the loading.

    pandapower rates a transformer's current at its rated voltages, and a line's in amperes at both ends. MATPOWER
    and PSS/E rate it at the nominal voltage of the bus, where the weight is 1.
    """
    kv, line, trafo = net.bus.vn_kv.to_numpy(), net.line, net.trafo
    ends = {
        "line": (1.0, kv[line.from_bus] / kv[line.to_bus]),
        "trafo": (trafo.vn_hv_kv.to_numpy() / kv[trafo.hv_bus], trafo.vn_lv_kv.to_numpy() / kv[trafo.lv_bus]),
    }
    for table, weights in ends.items():
        for column, weight in zip(CURRENT_WEIGHTS, weights, strict=True):
            net[table][column] = np.where(from_file(net[table]), numbers(net[table], column), weight)


def describe_branches(net: Net) -> list[str]:
    """Fill the columns that every plain net's branches have, but for `order`."""
    edited = []
    for table, ends in BRANCH_ENDS.items():
        rows = net[table]
        rows["reversed"], rows["is_jumper"] = flags(rows, "reversed"), flags(rows, "is_jumper")
        for column in CURRENT_WEIGHTS:
            rows[column] = np.nan_to_num(numbers(rows, column), nan=1.0)
        buses = positions(rows, ends)
        buses = np.where(flags(rows, "reversed")[:, None], buses[:, ::-1], buses).T
        for column, bus in zip(("from_label", "to_label"), buses, strict=True):
            stored = texts(rows, column)  # an open end keeps the label of the bus that it is parted from
            parted = net.bus.internal.to_numpy()[bus] & (stored != "")
            rows[column] = np.where(parted, stored, net.bus.label.to_numpy()[bus])
        kv = net.bus.vn_kv.to_numpy()[buses]
        by_kind = (table == "trafo") | ((table == "impedance") & (kv[0] != kv[1]))
        stated = numbers(rows, "is_transformer")
        rows["is_transformer"] = np.where(np.isnan(stated), by_kind, stated == 1)
        rows["rate_a_mva"], changed = _rate_a(net, table)
        edited += list(rows.from_label.to_numpy()[changed] + "-" + rows.to_label.to_numpy()[changed])
        rows["rate_b_mva"], rows["rate_c_mva"] = numbers(rows, "rate_b_mva"), numbers(rows, "rate_c_mva")
        rows["real_length_km"] = _real_length_km(rows, table)
    if not edited:
        return []
    return [f"rate_a_mva disagrees with max_i_ka or sn_mva, which is used instead, at {listed(edited)}."]


def _rate_a(net: Net, table: str) -> tuple[NDArray, NDArray]:
    """The rating of one circuit, and where an edit in pandapower has outdated the one from the file."""
    rows, stored = net[table], numbers(net[table], "rate_a_mva")
    if table == "impedance":  # its sn_mva is only the base of its per-unit values
        return stored, np.zeros(len(rows), bool)
    if table == "line":
        kv = net.bus.vn_kv.to_numpy()[rows.from_bus]
        native = np.sqrt(3) * kv * numbers(rows, "max_i_ka") * rows.df.to_numpy()
        unrated = np.isnan(native)
    else:
        native = rows.sn_mva.to_numpy() * rows.df.to_numpy()
        unrated = native == net.sn_mva
    agrees = from_file(rows) & (np.isclose(stored, native, rtol=1e-6, atol=0) | (unrated & ~(stored > 0)))
    return np.where(agrees, stored, native), from_file(rows) & ~agrees


def _real_length_km(rows: pd.DataFrame, table: str) -> NDArray:
    """A line's `length_km` scales its impedance, so converters set it to 1 wherever they have no length."""
    length = numbers(rows, "real_length_km")
    if table == "line" and (rows.length_km != 1).any():
        converted = (rows.length_km == 1) & ("real_length_km" in rows)
        length = np.where(converted, length, rows.length_km)
    return np.where(length > 0, length, np.nan)


def part_open_ends(net: Net) -> None:
    """A branch open at one end gets a bus of its own there. Only the switches that fuse buses remain."""
    for table in _SWITCH_KIND:
        is_open = open_ends(net, table)
        circuits = np.repeat(np.arange(len(is_open)), net[table].parallel.to_numpy(int))
        net[table] = rows = net[table].take(circuits).reset_index(drop=True)
        (first, second), alive = is_open[circuits].T, net.bus.in_service.to_numpy()
        rows["in_service"], rows["parallel"] = flags(rows, "in_service") & ~(first & second), 1
        one, other = BRANCH_ENDS[table]
        for end, far_end, parted in ((one, other, first & ~second), (other, one, second & ~first)):
            if not parted.any():
                continue
            beside = rows.loc[parted, end].to_numpy()
            labels = [f"{label}/open" for label in net.bus.label.to_numpy()[beside]]
            charged = rows.in_service[parted] & alive[rows.loc[parted, far_end]]
            rows.loc[parted, end] = add_internal_buses(net, beside, labels, in_service=charged)
    switch, alive = net.switch, net.bus.in_service.to_numpy()
    switch = switch[fuses_buses(switch)]
    net.switch = switch[alive[switch.bus] & alive[switch.element]].assign(z_ohm=0.0).reset_index(drop=True)
