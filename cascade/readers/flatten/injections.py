"""Everything that draws or feeds power, as `load`, `sgen`, `gen` and `shunt` rows."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cascade.errors import InputError
from cascade.readers.flatten.branches import add_series_impedances
from cascade.readers.flatten.buses import add_internal_buses
from cascade.readers.nets import VOLTAGE_DEPENDENCE, add_rows, flags, islands, numbers, texts
from cascade.readers.reading import Net

LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "sn_mva")
_OTHER_CONSUMERS = ("storage", "motor", "asymmetric_load", "asymmetric_sgen", "ward", "xward")
_LAST = np.inf  # as `order`: after every element that was of its kind from the start


def identity(rows: pd.DataFrame, origin: str, order: float = _LAST) -> dict[str, Any]:
    """The columns that an element keeps when it moves to another table."""
    name = texts(rows, "name")
    kept = {"name": name, "title": name, "in_service": rows.in_service, "origin": origin, "order": order}
    return kept | ({"bus": rows.bus} if "bus" in rows else {})


def describe_injections(net: Net) -> list[str]:
    """Fold in `scaling`, and fill the columns that every plain net's units and loads have."""
    for table in ("gen", "sgen", "load"):
        rows = net[table]
        for column in ("p_mw",) if table == "gen" else ("p_mw", "q_mvar"):
            rows[column] = numbers(rows, column) * numbers(rows, "scaling")
        rows["scaling"] = 1.0
        origin = texts(rows, "origin")
        rows["origin"] = np.where(origin == "", table, origin)
        if table != "load":
            title = texts(rows, "title")
            rows["title"] = np.where(title == "", texts(rows, "name"), title)
            for column in LIMITS:
                rows[column] = numbers(rows, column)
    if not any([_freeze_capability_curves(net, table) for table in ("gen", "sgen")]):  # noqa: C419
        return []
    return ["Reactive limits given as capability curves are fixed at each unit's present output."]


def _freeze_capability_curves(net: Net, table: str) -> bool:
    rows = net[table]
    curved = flags(rows, "reactive_capability_curve") & ("q_capability_curve_table" in net)
    for index in rows.index[curved]:
        points = net.q_capability_curve_table
        points = points[points.id_q_capability_curve.isin([rows.id_q_capability_characteristic[index]])]
        if points.empty:
            raise InputError(f"{net.name}: a {table} refers to a capability curve that is missing.")
        points, p_mw = points.sort_values("p_mw"), rows.p_mw[index]
        if rows.curve_style[index] == "constantYValue":
            p_mw = points.p_mw.iloc[max(points.p_mw.searchsorted(p_mw, side="right") - 1, 0)]
        for limit in ("min", "max"):
            rows.loc[index, f"{limit}_q_mvar"] = np.interp(p_mw, points.p_mw, points[f"q_{limit}_mvar"])
    rows["reactive_capability_curve"] = False
    return bool(curved.any())


def fold_shunts(net: Net) -> None:
    """Each shunt gets one step, and its power at the nominal voltage of its bus."""
    shunt = net.shunt
    kv = net.bus.vn_kv.to_numpy()[shunt.bus]
    power = np.column_stack([numbers(shunt, "p_mw"), numbers(shunt, "q_mvar")]) * numbers(shunt, "step")[:, None]
    tabled = flags(shunt, "step_dependency_table")
    if tabled.any():
        try:
            steps = net.shunt_characteristic_table.set_index(["id_characteristic", "step"])
            wanted = shunt.loc[tabled, ["id_characteristic_table", "step"]].itertuples(index=False, name=None)
            power[tabled] = steps.loc[list(wanted), ["p_mw", "q_mvar"]].to_numpy(float)
        except (AttributeError, KeyError, ValueError, TypeError):
            raise InputError(f"{net.name}: a shunt's step is not once in its characteristic table.") from None
    rated_kv = numbers(shunt, "vn_kv")
    if (rated_kv <= 0).any():
        raise InputError(f"{net.name}: the vn_kv of a shunt is not positive.")
    power = power * np.nan_to_num((kv / rated_kv) ** 2, nan=1.0)[:, None]
    net.shunt = shunt.assign(
        p_mw=power[:, 0], q_mvar=power[:, 1], vn_kv=kv, step=1.0, max_step=1, step_dependency_table=False
    ).assign(id_characteristic_table=pd.array([pd.NA] * len(shunt), "Int64"))


def convert_consumers(net: Net) -> None:
    """Negative loads, storage, motors, asymmetric elements and wards."""
    if not (net.load.p_mw < 0).any() and not any(len(net[table]) for table in _OTHER_CONSUMERS):
        return
    shares = _voltage_dependence_by_bus(net)
    load = net.load
    negative = load[load.p_mw < 0]
    _add_powers(net, negative, "load", negative.p_mw + 1j * negative.q_mvar, shares)
    # pandapower gives all power at a bus the mean voltage dependence of its loads, so these rows still count.
    counted = shares.loc[negative.bus].any(axis=1).to_numpy() & negative.in_service
    load.loc[negative.index, ["p_mw", "q_mvar"]] = 0.0
    net.load = load.drop(negative.index[~counted]).reset_index(drop=True)

    storage = net.storage
    limits = {"min_p_mw": -numbers(storage, "max_p_mw"), "max_p_mw": -numbers(storage, "min_p_mw")}
    drawn = (storage.p_mw + 1j * storage.q_mvar) * storage.scaling
    flexible = flags(storage, "controllable") | (drawn.to_numpy(complex).real == 0)
    _add_powers(net, storage, "storage", drawn, shares, is_unit=flexible, **limits)

    motor = net.motor
    p_mw = motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent * motor.scaling
    _add_powers(net, motor, "load", p_mw + 1j * p_mw.abs() * np.tan(np.arccos(motor.cos_phi)), shares)

    for table, sign in (("load", 1), ("sgen", -1)):
        rows = net[f"asymmetric_{table}"]
        total = sum(rows[f"p_{phase}_mw"] + 1j * rows[f"q_{phase}_mvar"] for phase in "abc")
        drawn = sign * total * rows.scaling
        _add_powers(net, rows, table, drawn, shares, is_unit=(table == "sgen") & (drawn.to_numpy(complex).real == 0))

    for rows in (net.ward, net.xward):
        drawing = rows[(rows.ps_mw != 0) | (rows.qs_mvar != 0)]
        _add_powers(net, drawing, "ward", drawing.ps_mw + 1j * drawing.qs_mvar, shares)
        kv = net.bus.vn_kv.to_numpy()[rows.bus]
        shunt = {"bus": rows.bus, "p_mw": rows.pz_mw, "q_mvar": rows.qz_mvar, "in_service": rows.in_service}
        add_rows(net, "shunt", shunt | {"vn_kv": kv, "origin": "ward"}, where=(rows.pz_mw != 0) | (rows.qz_mvar != 0))
    add_voltage_sources(net, net.xward, "ward")


def _voltage_dependence_by_bus(net: Net) -> pd.DataFrame:
    node, load = islands(net, branches=()), net.load[net.load.in_service]
    by_node = load[list(VOLTAGE_DEPENDENCE)].groupby(node[load.bus]).mean()
    return by_node.reindex(node, fill_value=0.0).reset_index(drop=True)


def _add_powers(
    net: Net,
    rows: pd.DataFrame,
    origin: str,
    drawn: pd.Series,
    shares: pd.DataFrame,
    *,
    is_unit: ArrayLike = False,
    **limits: NDArray,
) -> None:
    """A load for each row that draws active power, and an sgen for each that feeds it or `is_unit` all the same."""
    if rows.empty:
        return
    power = drawn.to_numpy(complex)
    feeds = (power.real < 0) | np.asarray(is_unit)
    common = identity(rows, origin) | {"sn_mva": numbers(rows, "sn_mva")}
    add_rows(net, "sgen", common | limits | {"p_mw": 0 - power.real, "q_mvar": 0 - power.imag}, where=feeds)
    del common["title"]
    dependence = dict(shares.loc[rows.bus].items())
    add_rows(net, "load", common | dependence | {"p_mw": power.real, "q_mvar": power.imag}, where=~feeds)


def add_voltage_sources(net: Net, rows: pd.DataFrame, origin: str) -> None:
    """Each row holds `vm_pu` behind `r_ohm` and `x_ohm` with no active power, as an extended ward does."""
    if rows.empty:
        return
    bus = rows.bus.to_numpy()
    labels = [f"{label}/{origin}" for label in net.bus.label.to_numpy()[bus]]
    alive = rows.in_service & net.bus.in_service.to_numpy()[bus]
    inner = add_internal_buses(net, bus, labels, in_service=alive)
    z_ohm = (rows.r_ohm + 1j * rows.x_ohm).to_numpy()
    add_series_impedances(net, bus, inner, z_ohm, name=texts(rows, "name"), in_service=alive)
    source = {"bus": inner, "vm_pu": rows.vm_pu, "p_mw": 0.0, "min_p_mw": 0.0, "max_p_mw": 0.0}
    add_rows(net, "gen", identity(rows, origin) | source)


def convert_dc_lines(net: Net) -> list[str]:
    """Two adjacent `gen` rows for each line, from end first, which hold their voltages as in pandapower."""
    dc = net.dcline
    if dc.empty:
        return []
    sent = dc.p_mw.abs().to_numpy()
    received = sent * (1 - dc.loss_percent.to_numpy() / 100) - dc.loss_mw.to_numpy()
    p_mw = np.where(dc.p_mw.to_numpy() > 0, [-sent, received], [received, -sent]).T.ravel() + 0.0

    def both_ends(pattern: str) -> NDArray:
        return np.column_stack([numbers(dc, pattern.format(end)) for end in ("from", "to")]).ravel()

    columns = {
        "bus": both_ends("{}_bus").astype(np.int64),
        "vm_pu": both_ends("vm_{}_pu"),
        "min_q_mvar": both_ends("min_q_{}_mvar"),
        "max_q_mvar": both_ends("max_q_{}_mvar"),
        **dict.fromkeys(("p_mw", "min_p_mw", "max_p_mw"), p_mw),
    }
    add_rows(net, "gen", identity(dc.loc[dc.index.repeat(2)], "dcline") | columns)
    return ["Each DC line is two terminals with fixed active power."]
