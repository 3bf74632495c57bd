"""The control tables of a grid, from the control columns of its plain net."""

from typing import Any

import numpy as np
import pandas as pd

from cascade.errors import InputError, listed
from cascade.grid.grid import Bools, Branches, Controls, Floats, RemoteRegulators, SwitchedShunts, TapChangers, Units
from cascade.grid.ids import numbered
from cascade.readers.control_columns import KINDS, MOST_STEPS, PREFIX, QUANTITIES, TEXT_FIELDS
from cascade.readers.nets import numbers, texts


def build_controls(net: Any, branches: Branches, units: Units) -> Controls:
    return Controls(_tap_changers(net, branches), _switched_shunts(net), _remote_regulators(net, units))


def _controlled(net: Any, elements: dict[str, Any]) -> pd.DataFrame:
    """The control columns without their prefix, of the rows that have them, indexed by these positions."""
    parts, index = [], []
    for table, positions in elements.items():
        rows, own = net[table], ~np.isnan(numbers(net[table], f"{PREFIX}bus"))
        fields = KINDS[table]._fields
        parts.append([(texts if name in TEXT_FIELDS else numbers)(rows, PREFIX + name)[own] for name in fields])
        index.append(positions[own])
    columns = dict(zip(fields, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    return pd.DataFrame(columns, np.concatenate(index)).sort_index()


def _require(valid: Bools, rows: pd.DataFrame, ids: tuple[str, ...]) -> None:
    """The readers write only valid controls, so a fault here is an edit of a converted file."""
    if len(faulty := np.flatnonzero(~valid | rows.isna().any(axis=1))):
        raise InputError(
            f"The {PREFIX} columns of {listed([ids[k] for k in faulty])} are incomplete or contradict each other. "
            f"Correct them, or clear {PREFIX}bus to keep the device fixed."
        )


def _tap_changers(net: Any, branches: Branches) -> TapChangers:
    rows = _controlled(net, {table: branches.of_table(table) for table in ("trafo", "impedance")})
    branch = rows.index.to_numpy(int)
    ids = tuple(branches.ids[k] for k in branch)
    valid = rows.quantity.isin(QUANTITIES) & (rows.low <= rows.high) & rows.end.isin((0, 1)) & rows.side.isin((0, 1))
    valid &= (rows.max_position - rows.min_position).between(0, 10 * MOST_STEPS)
    valid &= np.where(rows.quantity == "mw", rows.angle_step_deg, rows.ratio_step) != 0
    for limit in (rows.min_position, rows.max_position):
        valid &= (limit - rows.position) * rows.ratio_step > -1
    _require(valid.to_numpy(bool), rows, ids)
    return TapChangers(
        ids=ids,
        in_service=branches.in_service[branch],
        controlled_bus=rows.bus.to_numpy(int),
        low=rows.low.to_numpy(float),
        high=rows.high.to_numpy(float),
        continuous=rows.continuous.to_numpy(bool),
        branch=branch,
        quantity=tuple(rows.quantity),
        at_from=rows.end.to_numpy() == 0,
        controls_from_side=rows.side.to_numpy() == 0,
        position=rows.position.to_numpy(float),
        min_position=rows.min_position.to_numpy(float),
        max_position=rows.max_position.to_numpy(float),
        ratio_step=rows.ratio_step.to_numpy(float) + 1j * rows.quadrature_step.to_numpy(float),
        angle_step_deg=rows.angle_step_deg.to_numpy(float),
        inverse=rows.inverse.to_numpy(bool),
    )


def _switched_shunts(net: Any) -> SwitchedShunts:
    rows = _controlled(net, {"shunt": np.arange(len(net.shunt))})
    shunts = net.shunt.iloc[rows.index]
    ids = numbered([f"shunt:{label}" for label in net.bus.label[shunts.bus]])
    steps = [_steps_mvar(text) for text in rows.steps_mvar]
    valid = np.array([1 < len(own) <= MOST_STEPS + 1 and np.isfinite(own).all() for own in steps], bool)
    _require(valid & (rows.low <= rows.high).to_numpy(), rows, ids)
    return SwitchedShunts(
        ids=ids,
        in_service=shunts.in_service.to_numpy(bool),
        controlled_bus=rows.bus.to_numpy(int),
        low=rows.low.to_numpy(float),
        high=rows.high.to_numpy(float),
        continuous=rows.continuous.to_numpy(bool),
        bus=shunts.bus.to_numpy(int),
        mvar=-shunts.q_mvar.to_numpy(float),
        steps_mvar=tuple(tuple(own.tolist()) for own in steps),
    )


def _steps_mvar(text: str) -> Floats:
    try:
        return np.unique(np.array(text.split(), float))
    except ValueError:
        return np.zeros(0)


def _remote_regulators(net: Any, units: Units) -> RemoteRegulators:
    rows = _controlled(net, {table: units.of_table(table) for table in ("gen", "sgen")})
    unit = rows.index.to_numpy(int)
    ids = tuple(units.ids[k] for k in unit)
    _require(((rows.vm_pu > 0) & (rows.share > 0)).to_numpy(bool), rows, ids)
    return RemoteRegulators(
        ids=ids,
        in_service=units.in_service[unit],
        unit=unit,
        controlled_bus=rows.bus.to_numpy(int),
        vm_pu=rows.vm_pu.to_numpy(float),
        share=rows.share.to_numpy(float),
    )
