"""Building blocks for pandapower nets, a whole table at a time."""

import copy
import logging
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cascade.readers.reading import Net

BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
CURRENT_WEIGHTS = ("from_current_weight", "to_current_weight")
VOLTAGE_DEPENDENCE = ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent")

_BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+")

# What a new row holds in a column that its maker does not give.
DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(("scaling", "df", "step", "length_km"), 1.0),
    **dict.fromkeys(("parallel", "max_step"), 1),
    **dict.fromkeys(("slack_weight", "pfe_kw", "i0_percent", "shift_degree", *VOLTAGE_DEPENDENCE), 0.0),
    **dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu", "g_us_per_km", "z_ohm"), 0.0),
    **dict.fromkeys(("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"), 0.5),
    "in_service": True,
}


@contextmanager
def quiet() -> Iterator[None]:
    """Silence pandapower's warnings and log lines; what matters in them is checked and noted here."""
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(disabled)


def empty_net(**entries: Any) -> Net:
    """A net with no elements, and the given entries such as `sn_mva`."""
    net = copied(_template())
    net.update(entries)
    return net


def copied(net: Net) -> Net:
    """A copy of a net made here, whose cells hold nothing mutable. Much faster than a deep copy.

    A net has over a hundred tables, nearly all empty. The `_empty_res` ones are shared, as pandapower only copies them.
    """
    result = pandapower.pandapowerNet({})
    for key, value in net.items():
        if key == "std_types":
            result[key] = {kind: {name: dict(t) for name, t in types.items()} for kind, types in value.items()}
        elif isinstance(value, pd.DataFrame):
            result[key] = value if key.startswith("_empty_res") else value.copy(deep=len(value) > 0)
        else:
            result[key] = copy.copy(value)
    return result


@cache
def _template() -> Net:
    # Making one is far slower than copying it, and so is the first copy, which joins each table's columns in blocks.
    return copied(pandapower.create_empty_network())


def add_rows(net: Net, table: str, columns: Mapping[str, Any], *, where: ArrayLike | None = None) -> NDArray:
    """Append rows (those in the mask `where`) to a table indexed 0..n-1, and return their indices."""
    old = net[table]
    given = {name: v.to_numpy() if isinstance(v, pd.Series) else v for name, v in columns.items()}
    count = next(len(v) for v in given.values() if pd.api.types.is_list_like(v))
    kept = np.ones(count, bool) if where is None else np.asarray(where)
    if len(old) and not kept.any():
        return np.zeros(0, np.int64)
    new = pd.DataFrame(blanks(dict(old.dtypes.items()), count) | given)
    new = new if kept.all() else new[kept]
    new.index = pd.RangeIndex(len(old), len(old) + len(new))
    net[table] = pd.concat([old, new]) if len(old) else new
    return new.index.to_numpy()


@cache
def standard_dtypes(table: str) -> Mapping[str, Any]:
    """The columns that pandapower gives a table, with their types."""
    return dict(_template()[table].dtypes.items())


def blanks(dtypes: Mapping[str, Any], count: int) -> dict[str, Any]:
    """For each of these columns, so many cells with its default or a blank."""
    return {name: _blank(name, dtype, count) for name, dtype in dtypes.items()}


def _blank(name: str, dtype: Any, count: int) -> Any:
    if name not in DEFAULTS and isinstance(dtype, pd.Int64Dtype):
        return pd.arrays.IntegerArray(np.zeros(count, np.int64), np.ones(count, bool))
    return np.full(count, DEFAULTS.get(name, {"b": False, "O": None}.get(dtype.kind, np.nan)))


def numbers(table: pd.DataFrame, column: str) -> NDArray[np.float64]:
    """An optional column as floats, with NaN wherever it gives no finite number."""
    if column not in table:
        return np.full(len(table), np.nan)
    cells = table[column]
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf":
        return finite(cells.values.astype(float))
    return finite(pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan))


def positions(table: pd.DataFrame, columns: Iterable[str]) -> NDArray[np.int64]:
    """Columns of bus or element indices, side by side."""
    return np.column_stack([table[column].to_numpy(np.int64) for column in columns])


def flags(table: pd.DataFrame, column: str) -> NDArray[np.bool_]:
    """An optional column as booleans, False where it is blank."""
    return numbers(table, column) == 1


def texts(table: pd.DataFrame, column: str) -> NDArray[np.object_]:
    """An optional column as trimmed text, empty where it is blank. The number 16.0 becomes "16"."""
    if column not in table:
        return np.full(len(table), "", dtype=object)
    return np.array([one_line(cell) for cell in table[column].tolist()], dtype=object)


def one_line(cell: Any) -> str:
    """A name as it would be typed: accents composed, and one space for any blanks or control codes."""
    if isinstance(cell, str) and cell.isascii() and cell.isprintable():  # nearly all are, and need no more
        return " ".join(cell.split())
    if type(cell) is int:
        return str(cell)
    if cell is None or pd.isna(cell) is True:
        return ""
    whole = isinstance(cell, float | np.floating) and cell.is_integer()
    return unicodedata.normalize("NFC", _BLANKS.sub(" ", str(int(cell) if whole else cell)).strip())


def finite(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The values with NaN for infinity: both mean "no limit", and JSON stores only the first."""
    return np.where(np.isfinite(values), values, np.nan)


def fuses_buses(switch: pd.DataFrame) -> NDArray[np.bool_]:
    """The closed bus-bus switches without an impedance."""
    return flags(switch, "closed") & (switch.et.to_numpy() == "b") & ~(numbers(switch, "z_ohm") > 0)


def islands(net: Net, branches: Iterable[str] = BRANCH_ENDS) -> NDArray[np.int32]:
    """The island of each bus. Without any table of `branches`, the buses that switches make one node."""
    links = [positions(net[table], BRANCH_ENDS[table])[flags(net[table], "in_service")] for table in branches]
    ends = np.vstack([*links, positions(net.switch, ("bus", "element"))[fuses_buses(net.switch)]])
    ends = ends[net.bus.in_service.to_numpy()[ends].all(axis=1)]
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), (len(net.bus), len(net.bus)))
    return connected_components(graph, directed=False)[1]


def from_file(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows that one of our readers or conversions wrote, as against those made with pandapower."""
    return rows["order"].notna().to_numpy() if "order" in rows else np.zeros(len(rows), bool)


def distinct(labels: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The labels, with ~2, ~3, ... after any that is repeated or taken, ignoring case."""
    uses = {label.casefold(): 1 for label in taken}
    result = []
    for label in labels:
        free = label
        while free.casefold() in uses:
            uses[label.casefold()] += 1
            free = f"{label}~{uses[label.casefold()]}"
        uses[free.casefold()] = 1
        result.append(free)
    return result
