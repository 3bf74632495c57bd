"""What keeps the power flow equations well conditioned, whatever MVA base and impedances a file has."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cascade.readers.nets import BRANCH_ENDS, flags, numbers
from cascade.readers.reading import Net

_JUMPER_PU = 1e-5
_LEAST_PU = 1e-6
_JUMPERS_AT_A_BUS = 10  # with more, the least impedance grows in proportion
_SMALL_GRID_MW = 10.0
_MOST_SPREAD = 10.0  # raised impedances that meet keep their ratios up to this
_TAP_SHUNT_PU = 100.0  # a shunt admittance this large is part of a tap's pi equivalent, and no charging

# For each table: the columns of its two ends, and those that are proportional to its series impedance.
_SERIES = {
    "line": ("from_bus", "to_bus", ["r_ohm_per_km", "x_ohm_per_km"]),
    "trafo": ("hv_bus", "lv_bus", ["vk_percent", "vkr_percent"]),
    "impedance": ("from_bus", "to_bus", ["rft_pu", "xft_pu", "rtf_pu", "xtf_pu"]),
    "switch": ("bus", "element", ["z_ohm"]),
    "xward": ("bus", "bus", ["r_ohm", "x_ohm"]),
}


def system_base_mva(net: Net) -> float:
    """The base that the net is solved on. Tolerances are per unit, so it follows the grid's size and not its file."""
    powers = {"load": "p_mw", "gen": "p_mw", "sgen": "p_mw", "ward": "ps_mw", "xward": "ps_mw", "motor": "pn_mech_mw"}
    total_mw = sum(np.nansum(np.abs(numbers(net[table], column))) for table, column in powers.items())
    return 1.0 if 0 < total_mw < _SMALL_GRID_MW else 100.0


def raise_jumper_impedances(net: Net) -> list[str]:
    """Marks the jumpers, and raises their impedance where rounding errors would exceed the solver's tolerance.

    Jumpers that meet are raised by one factor, so that those in parallel or in a ring share the flow as before.
    """
    base_mva = system_base_mva(net)
    impedance = {table: _series_pu(net, table, base_mva) for table in _SERIES}
    small = {table: (z > 0) & (z < _JUMPER_PU) for table, z in impedance.items()}
    for table in BRANCH_ENDS:
        net[table]["is_jumper"] = flags(net[table], "is_jumper") | small[table]
    z = np.concatenate([impedance[table][own] for table, own in small.items()])
    if not len(z):
        return []
    ends = np.vstack([net[table][list(_SERIES[table][:2])].to_numpy(np.int64)[own] for table, own in small.items()])
    graph = coo_array((np.ones(len(z)), tuple(ends.T)), (len(net.bus), len(net.bus)))
    group = connected_components(graph, directed=False)[1][ends[:, 0]]
    smallest, crowding = np.full(len(net.bus), np.inf), np.ones(len(net.bus))
    np.minimum.at(smallest, group, z)
    np.maximum.at(crowding, group, np.bincount(ends.ravel())[ends].max(axis=1) / _JUMPERS_AT_A_BUS)
    raised = np.maximum(_LEAST_PU * crowding[group] * np.minimum(z / smallest[group], _MOST_SPREAD), z)
    if not (changed := raised > z * (1 + 1e-9)).any():
        return []
    bounds = np.cumsum([own.sum() for own in small.values()])[:-1]
    for (table, own), factor in zip(small.items(), np.split(raised / z, bounds), strict=True):
        if own.any():
            _multiply(net, table, own, factor)
    return [
        f"{changed.sum()} branch(es) of almost no impedance are solved with up to {raised[changed].max():.2g} pu "
        f"on {base_mva:g} MVA."
    ]


def _series_pu(net: Net, table: str, base_mva: float) -> NDArray[np.float64]:
    """The magnitude of one circuit's series impedance on the system base."""
    rows = net[table]
    if table == "trafo":
        return np.abs(numbers(rows, "vk_percent")) / 100 * base_mva / numbers(rows, "sn_mva")
    if table == "impedance":
        return np.hypot(numbers(rows, "rft_pu"), numbers(rows, "xft_pu")) * base_mva / numbers(rows, "sn_mva")
    first, _, columns = _SERIES[table]
    ohm = np.linalg.norm([numbers(rows, column) for column in columns], axis=0)
    if table == "line":
        ohm = ohm * numbers(rows, "length_km")
    elif table == "switch":
        ohm = ohm * (rows.et.to_numpy() == "b")
    return ohm * base_mva / net.bus.vn_kv.to_numpy()[rows[first].to_numpy(np.int64)] ** 2


def _multiply(net: Net, table: str, own: NDArray[np.bool_], factor: NDArray[np.float64]) -> None:
    rows, index = net[table], net[table].index[own]
    if table == "impedance":
        shunts = ["gf_pu", "bf_pu", "gt_pu", "bt_pu"]
        given = rows.loc[index, shunts].to_numpy(float)
        of_tap = np.abs(given).max(axis=1) * rows.sn_mva[index].to_numpy() / system_base_mva(net) > _TAP_SHUNT_PU
        rows.loc[index, shunts] = given / np.where(of_tap, factor, 1)[:, None]
    columns = _SERIES[table][2]
    rows.loc[index, columns] = rows.loc[index, columns].to_numpy(float) * factor[:, None]
