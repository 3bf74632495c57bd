"""A checked copy of a pandapower net's elements, with every table indexed 0..n-1."""

import math
import numbers as abstract
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cascade.errors import InputError
from cascade.readers import control_columns
from cascade.readers.nets import (
    DEFAULTS,
    VOLTAGE_DEPENDENCE,
    blanks,
    empty_net,
    flags,
    numbers,
    standard_dtypes,
    texts,
)
from cascade.readers.pandapower_columns import LOOKUP_TABLES, READ, REFUSED_TABLES, refuse_dc_grids
from cascade.readers.reading import FORMAT_KEY, FORMAT_VERSION, Net, Reading
from cascade.readers.text import MAX_BUSES

_PHASES = "p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar"
_WINDINGS = " ".join(f"sn_{w}_mva+ vn_{w}_kv+ vk_{w}_percent vkr_{w}_percent" for w in ("hv", "mv", "lv"))

# The numbers that a power flow needs from each table. Those marked + must be positive.
_NEEDED = {
    "bus": "vn_kv+",
    "line": "from_bus to_bus length_km+ r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km df parallel+",
    "trafo": "hv_bus lv_bus sn_mva+ vn_hv_kv+ vn_lv_kv+ vk_percent vkr_percent pfe_kw i0_percent "
    "shift_degree df+ parallel+",
    "trafo3w": f"hv_bus mv_bus lv_bus {_WINDINGS} pfe_kw i0_percent shift_mv_degree shift_lv_degree",
    "impedance": "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva+",
    "tcsc": "from_bus to_bus x_l_ohm x_cvar_ohm thyristor_firing_angle_degree",
    "dcline": "from_bus to_bus p_mw loss_percent loss_mw vm_from_pu+ vm_to_pu+",
    "switch": "bus element z_ohm",
    "ext_grid": "bus vm_pu+ va_degree",
    "gen": "bus p_mw vm_pu+ scaling",
    "sgen": "bus p_mw q_mvar scaling",
    "load": f"bus p_mw q_mvar scaling {' '.join(VOLTAGE_DEPENDENCE)}",
    "storage": "bus p_mw q_mvar scaling",
    "motor": "bus pn_mech_mw loading_percent efficiency_percent+ cos_phi+ scaling",
    "asymmetric_load": f"bus {_PHASES} scaling",
    "asymmetric_sgen": f"bus {_PHASES} scaling",
    "shunt": "bus p_mw q_mvar step",
    "ward": "bus ps_mw qs_mvar pz_mw qz_mvar",
    "xward": "bus ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm vm_pu+",
    "svc": "bus x_l_ohm+ x_cvar_ohm set_vm_pu+",
    "ssc": "bus r_ohm x_ohm set_vm_pu+",
}
ELEMENT_TABLES = tuple(_NEEDED)
SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}

_NO_DEFAULT = ("length_km", "scaling", "step")  # a blank here could hide any value
_OPTIONAL_NUMBERS = (
    "max_i_ka", "in_ka", "sn_mva", "vn_kv", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar",
    "tap_pos", "tap_neutral", "tap_step_percent", "tap_step_degree", "rate_a_mva", "rate_b_mva",
    "rate_c_mva", "soc_percent", "min_e_mwh", "max_e_mwh", "min_angle_degree", "max_angle_degree",
)  # fmt: skip
_SWITCHES = ("slack", "tap_dependency_table", "step_dependency_table", "tap_at_star_point")
_IMPEDANCES = {
    "line": ["r_ohm_per_km", "x_ohm_per_km"],
    "trafo": ["vk_percent"],
    "impedance": ["rft_pu", "xft_pu"],
    "xward": ["r_ohm", "x_ohm"],
    "ssc": ["r_ohm", "x_ohm"],
}
_OUR_COLUMNS = (
    "label", "internal", "star_of", "title", "x", "y", "start_vm_pu", "start_va_degree", "order", "origin",
    "from_label", "to_label", "reversed", "is_transformer", "rate_a_mva", "real_length_km",
    "from_current_weight", "to_current_weight", "is_jumper", "was_slack", "kv_assumed", "lat", "lon",
    *control_columns.COLUMNS,
)  # fmt: skip
_CONTROLLABLE_BY_DEFAULT = ("gen", "svc", "ssc")
_MOST_CIRCUITS = 1000


def bus_columns(table: str) -> list[str]:
    """The columns of an element table that hold a bus."""
    return [column for column in _NEEDED[table].split() if column.endswith("bus")]


def tidy(reading: Reading) -> Net:
    """The copy. `bus.source_index` has the old indices, and `start_vm_pu` any stored results."""
    given = reading.net
    try:
        net = empty_net(name=reading.name, sn_mva=_positive(given, "sn_mva"), f_hz=_positive(given, "f_hz"))
        _check_kind(given)
        for table in ELEMENT_TABLES:
            if len(given.get(table, ())):
                net[table] = _checked(table, given[table], ours=FORMAT_KEY in given)
        for table in () if FORMAT_KEY in given else ("gen", "ext_grid"):
            results = given.get(f"res_{table}")
            if isinstance(results, pd.DataFrame) and results.index.is_unique and len(net[table]):
                for column in ("p_mw", "q_mvar"):
                    net[table][f"stored_{column}"] = numbers(results.reindex(net[table].index), column)
        _renumber(net)
    except InputError as error:
        raise InputError(f"{reading.name}: {error}") from None
    for table in LOOKUP_TABLES:
        if table in given:
            net[table] = given[table].copy()
    if "start_vm_pu" not in net.bus:
        results = given.get("res_bus", net.res_bus)
        stored = results[~results.index.duplicated()].reindex(net.bus.source_index)
        net.bus["start_vm_pu"], net.bus["start_va_degree"] = (numbers(stored, c) for c in ("vm_pu", "va_degree"))
    net.user_pf_options = dict(given.get("user_pf_options", {}))
    return net


def _positive(net: Net, key: str) -> float:
    value = net.get(key)
    if not isinstance(value, abstract.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"the net's {key} is {value!r:.40}; it must be a positive number.")
    return float(value)


def _check_kind(net: Net) -> None:
    for table in (*ELEMENT_TABLES, *LOOKUP_TABLES, *REFUSED_TABLES, "res_bus", "controller"):
        if table in net and not (isinstance(net[table], pd.DataFrame) and net[table].columns.is_unique):
            raise InputError(f"the net's '{table}' is not a table with distinct columns.")
    if not 0 < len(net.get("bus", ())) <= MAX_BUSES:
        raise InputError(f"the net has {len(net.get('bus', ())):,} buses; 1 to {MAX_BUSES:,} are read.")
    if not isinstance(net.get("user_pf_options", {}), dict):
        raise InputError("the net's user_pf_options are not a dictionary.")
    if net.get(FORMAT_KEY, FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError("the net was written by a later version of gridcascade.")
    refuse_dc_grids(net)


def _checked(table: str, given: pd.DataFrame, *, ours: bool) -> pd.DataFrame:
    if not pd.api.types.is_integer_dtype(given.index):
        raise InputError(f"the index of the {table} table must be whole numbers.")
    _refuse(table, given, given.index.duplicated(), "its index is repeated")
    state = "closed" if table == "switch" else "in_service"
    _refuse(table, given, ~np.isin(numbers(given, state), (0, 1)), f"{state} must be true or false")
    foreign = () if ours else set(_OUR_COLUMNS).difference(READ[table].names)
    columns: dict[Any, Any] = {name: cells for name, cells in given.items() if name not in foreign}
    expected = standard_dtypes(table)
    for column in (state, *_SWITCHES):
        if column in columns or column in expected:
            columns[column] = flags(given, column)
    if table in _CONTROLLABLE_BY_DEFAULT:
        columns["controllable"] = numbers(given, "controllable") != 0
    for word in _NEEDED[table].split():
        columns[word.rstrip("+")] = _needed_numbers(table, given, word.rstrip("+"), positive=word.endswith("+"))
    for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv", "slack_weight"):
        if column in columns or column in expected:
            columns[column] = np.nan_to_num(numbers(given, column), nan=DEFAULTS[column])
    for column, cells in columns.items():
        if column in _OPTIONAL_NUMBERS and cells.dtype != float:
            columns[column] = values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
            _refuse(table, given, np.isnan(values) & cells.notna().to_numpy(), f"{column} is not a number")
    missing = {name: dtype for name, dtype in expected.items() if name not in columns}
    if "tap_phase_shifter" in columns:  # the older column counts only where the newer one is absent
        missing.pop("tap_changer_type", None)
    rows = pd.DataFrame(columns | blanks(missing, len(given)), given.index)
    _check_values(table, rows)
    if table == "trafo3w":  # an ideal phase shifter acts alike at both ends of a winding; pandapower fails at one
        ideal = (texts(rows, "tap_changer_type") == "Ideal") | flags(rows, "tap_phase_shifter")
        rows["tap_at_star_point"] &= ~ideal
    return rows


def _needed_numbers(table: str, rows: pd.DataFrame, column: str, *, positive: bool) -> np.ndarray:
    values = numbers(rows, column)
    blank = pd.isna(rows[column].values) if column in rows else np.ones(len(rows), bool)
    if column in DEFAULTS and column not in _NO_DEFAULT:
        values[blank] = DEFAULTS[column]
    elif column.startswith("shift_"):
        values[blank] = 0.0
    elif column.endswith(("_mw", "_mvar")):
        values[blank & ~flags(rows, "in_service")] = 0.0
    _refuse(table, rows, np.isnan(values), f"{column} is missing or is not a number")
    _refuse(table, rows, positive & (values <= 0), f"{column} must be positive")
    return values


def _check_values(table: str, rows: pd.DataFrame) -> None:
    if table in _IMPEDANCES:
        shorted = np.all([numbers(rows, column) == 0 for column in _IMPEDANCES[table]], axis=0)
        _refuse(table, rows, shorted, "it has zero impedance; use a closed bus-bus switch instead")
    if len(ends := bus_columns(table)) == 2:
        _refuse(table, rows, numbers(rows, ends[0]) == numbers(rows, ends[1]), "both ends are at the same bus")
    if table in ("line", "trafo"):
        parallel = numbers(rows, "parallel")
        odd = (parallel % 1 != 0) | (parallel > _MOST_CIRCUITS)
        _refuse(table, rows, odd, f"parallel must be a whole number up to {_MOST_CIRCUITS}")
    for side in {"trafo": [""], "trafo3w": ["_hv", "_mv", "_lv"]}.get(table, []):
        vk, vkr = f"vk{side}_percent", f"vkr{side}_percent"
        _refuse(table, rows, np.abs(numbers(rows, vkr)) > np.abs(numbers(rows, vk)), f"{vkr} is larger than {vk}")
    for tap in {"trafo": ["tap", "tap2"], "trafo3w": ["tap"]}.get(table, []):
        _check_tap(table, rows, tap)
    if table in ("svc", "tcsc"):
        _refuse(table, rows, (rows.x_cvar_ohm == 0) | (rows.x_l_ohm == 0), "x_l_ohm and x_cvar_ohm must not be 0")
    if table == "svc":
        angle = numbers(rows, "thyristor_firing_angle_degree")
        _refuse(table, rows, np.isnan(angle), "thyristor_firing_angle_degree is missing or is not a number")
    if table == "ssc":
        fixed_pu = numbers(rows, "vm_internal_pu")
        _refuse(table, rows, ~rows.controllable & ~(fixed_pu > 0), "vm_internal_pu must be positive")
    if table == "motor":
        _refuse(table, rows, rows.cos_phi > 1, "cos_phi is above 1")
    if table == "load":
        for axis in "pq":
            share = numbers(rows, f"const_z_{axis}_percent") + numbers(rows, f"const_i_{axis}_percent")
            _refuse(table, rows, share > 100, "its voltage-dependent shares add up to more than 100%")


def _check_tap(table: str, rows: pd.DataFrame, tap: str) -> None:
    percent, degree = (numbers(rows, f"{tap}_step_{unit}") for unit in ("percent", "degree"))
    steps = numbers(rows, f"{tap}_pos") - numbers(rows, f"{tap}_neutral")
    acting = (texts(rows, f"{tap}_side") != "") & ~flags(rows, "tap_dependency_table")
    kind = np.where(acting, texts(rows, f"{tap}_changer_type"), "")
    both = (np.nan_to_num(percent) != 0) & (np.nan_to_num(degree) != 0)
    blank = np.isnan(steps) | (np.isnan(percent) & (np.nan_to_num(degree) == 0))
    needs = f"{tap}_pos, {tap}_neutral and either {tap}_step_percent or {tap}_step_degree"
    _refuse(table, rows, (kind == "Ideal") & (both | blank), f"an ideal phase shifter needs {needs}, not both")
    no_turns = (kind == "Ratio") & (steps * percent <= -100) & (np.nan_to_num(degree) == 0)
    _refuse(table, rows, no_turns, f"its {tap} position leaves the winding no turns")


def _renumber(net: Net) -> None:
    filled = [table for table in ELEMENT_TABLES if len(net[table])]
    for table in filled:
        for column in bus_columns(table):
            net[table][column] = _positions(net, table, net[table], column, "bus")
        if (controlled := f"{control_columns.PREFIX}bus") in net[table]:
            rows = net[table][net[table][controlled].notna()]
            net[table][controlled] = pd.Series(_positions(net, table, rows, controlled, "bus"), rows.index, float)
    if len(net.switch):
        _renumber_switched_elements(net)
    net.bus["source_index"] = net.bus.index
    for table in filled:
        net[table].index = pd.RangeIndex(len(net[table]))


def _renumber_switched_elements(net: Net) -> None:
    switch = net.switch
    switch["et"] = texts(switch, "et")
    _refuse("switch", switch, ~switch.et.isin(SWITCHED), f"et must be one of {', '.join(SWITCHED)}")
    element = np.zeros(len(switch), np.int64)
    for kind, table in SWITCHED.items():
        rows = switch[switch.et == kind]
        element[switch.et == kind] = found = _positions(net, "switch", rows, "element", table)
        if kind != "b":
            at_an_end = net[table][bus_columns(table)].to_numpy()[found] == rows[["bus"]].to_numpy()
            _refuse("switch", rows, ~at_an_end.any(axis=1), f"its bus is not an end of its {table}")
    switch["element"] = element


def _positions(net: Net, table: str, rows: pd.DataFrame, column: str, target: str) -> np.ndarray:
    found = net[target].index.get_indexer(rows[column])
    if (found < 0).any():
        _refuse(table, rows, found < 0, f"there is no {target} {rows[column][found < 0].iloc[0]:.15g}")
    return found


def _refuse(table: str, rows: pd.DataFrame, bad: ArrayLike, cause: str) -> None:
    first = rows[np.asarray(bad)].head(1) if np.asarray(bad).any() else None
    if first is not None:
        name = texts(first, "name")[0]
        raise InputError(f"{table} {first.index[0]}{f' ({name!r:.60})' if name else ''}: {cause}.")
