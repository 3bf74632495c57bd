"""An electrically equal net of the few element kinds that the engine knows.

docs/reference/grid-files.md lists the conversions and the extra columns. A line's `length_km` scales its impedance
and so is never NaN: the length of the route, or NaN, is `real_length_km` in all three branch tables.
"""

from collections.abc import Iterable

import numpy as np

from cascade.errors import InputError, listed
from cascade.readers.conditioning import raise_jumper_impedances
from cascade.readers.controllers import add_controllers
from cascade.readers.flatten import branches, compensators, injections, references
from cascade.readers.flatten.availability import limit_to_available_power
from cascade.readers.flatten.buses import describe_buses
from cascade.readers.flatten.dispatchable import convert_dispatchable_loads
from cascade.readers.flatten.transformers import flatten_transformers
from cascade.readers.nets import (
    BRANCH_ENDS,
    VOLTAGE_DEPENDENCE,
    copied,
    empty_net,
    flags,
    islands,
    numbers,
    positions,
    quiet,
)
from cascade.readers.pandapower_columns import unused_data_notes
from cascade.readers.powerflow import MODEL_OPTIONS, solved
from cascade.readers.reading import FORMAT_KEY, FORMAT_VERSION, Net, Reading
from cascade.readers.tidy import ELEMENT_TABLES, bus_columns, tidy

PLAIN_TABLES = ("bus", "line", "trafo", "impedance", "shunt", "load", "sgen", "gen", "switch")
_TOLERANCE_PU = 1e-6


def plain(reading: Reading) -> Reading:
    """The reading with a plain copy of its net. Raises InputError if the copy's voltages would differ."""
    with quiet():
        net = tidy(reading)
        notes = unused_data_notes(reading.net, check_names=FORMAT_KEY not in reading.net)
        notes += add_controllers(net, reading.net) + _apply_options(net) + describe_buses(net)
        references.check_sources(net)
        notes += branches.drop_lines_to_dead_buses(net)
        needs_check = _needs_check(net)
        solution = solved(net) if needs_check or len(net.ext_grid) else None
        if limited := compensators.hold_series_compensators_at_limits(net, solution):
            notes, solution = notes + limited, solved(net)
        notes += _convert(net, solution)
        result = empty_net(name=net.name, sn_mva=net.sn_mva, f_hz=net.f_hz, **{t: net[t] for t in PLAIN_TABLES})
        result[FORMAT_KEY] = FORMAT_VERSION
        if needs_check and solution is None:
            notes.append("The net as given has no power flow solution to check the converted elements against.")
        elif needs_check:
            _check_voltages(result, solution)
    return Reading(result, reading.name, tuple(dict.fromkeys((*reading.notes, *notes))))


def _convert(net: Net, solution: Net | None) -> list[str]:
    notes = convert_dispatchable_loads(net) + limit_to_available_power(net) + injections.describe_injections(net)
    references.convert_external_grids(net, solution)
    injections.fold_shunts(net)
    injections.convert_consumers(net)
    notes += injections.convert_dc_lines(net)
    compensators.convert_shunt_compensators(net, solution)
    branches.weigh_currents(net)
    notes += flatten_transformers(net)
    notes += compensators.freeze_series_compensators(net, solution)
    notes += branches.convert_switches(net)
    notes += branches.describe_branches(net)
    branches.part_open_ends(net)
    notes += raise_jumper_impedances(net)
    _switch_off_at_dead_buses(net)
    for tables in (BRANCH_ENDS, ("gen", "sgen"), ("load",)):
        _number(net, tables)
    return notes + references.settle_shared_islands(net, solution)


def _apply_options(net: Net) -> list[str]:
    """Honour the stored power flow options that are easily part of the tables, and name the others."""
    options = net.user_pf_options
    if not options.pop("voltage_depend_loads", True):
        net.load[list(VOLTAGE_DEPENDENCE)] = 0.0
    net.user_pf_options = {key: options.pop(key) for key in ("switch_rx_ratio",) if key in options}
    defaults = MODEL_OPTIONS | dict.fromkeys(("distributed_slack", "enforce_p_lims", "tdpf"), False)
    unused = [f"{key}={value}" for key, value in options.items() if key in defaults and value != defaults[key]]
    return [f"The net's stored power flow options are not applied: {listed(unused)}."] if unused else []


def _needs_check(net: Net) -> bool:
    """Whether the conversion is more than moving one external grid and multiplying by `scaling`."""
    return bool(
        any(len(net[table]) for table in set(ELEMENT_TABLES) - {*PLAIN_TABLES, "ext_grid"})
        or len(net.switch)
        or net.ext_grid.in_service.sum() + (net.gen.slack & net.gen.in_service).sum() > 1
        or any((net[table].parallel > 1).any() for table in ("line", "trafo"))
        or net.trafo.tap_dependency_table.any()
        or flags(net.shunt, "step_dependency_table").any()
        or (net.load[list(VOLTAGE_DEPENDENCE)].any(axis=None) and (net.load.p_mw < 0).any())
    )


def _switch_off_at_dead_buses(net: Net) -> None:
    alive = net.bus.in_service.to_numpy(bool)
    for table in set(PLAIN_TABLES) - {"bus", "switch"}:
        rows = net[table]
        rows["in_service"] = flags(rows, "in_service") & alive[positions(rows, bus_columns(table))].all(axis=1)


def _number(net: Net, tables: Iterable[str]) -> None:
    """Make `order` run 0..n-1 over the tables. Rows without one follow those with one, infinity last."""
    keys = [np.asarray(net[table].get("order", np.full(len(net[table]), np.nan)), float) for table in tables]
    rank = np.argsort(np.argsort(np.nan_to_num(np.concatenate(keys), nan=1e15), kind="stable"))
    for table, order in zip(tables, np.split(rank, np.cumsum([len(key) for key in keys])), strict=False):
        net[table]["order"] = order


def _check_voltages(net: Net, solution: Net) -> None:
    """Solve the plain net from the original's solution. Each island's angles may differ by a constant."""
    count = len(solution.bus)
    trial = copied(net)
    trial.bus = _with_start(trial, solution)
    found = solved(trial)
    expected = _phasors(solution)
    actual = np.full(count, np.nan) if found is None else _phasors(found)[:count]
    island = islands(trial)[:count]
    turn = np.zeros(island.max() + 1, complex)
    np.add.at(turn, island, np.nan_to_num(expected * actual.conj()))
    actual = actual * np.exp(1j * np.angle(turn[island]))
    differs = ~np.isclose(actual, expected, rtol=0, atol=_TOLERANCE_PU, equal_nan=True)
    if differs.any():
        raise InputError(
            f"{net.name}: the net holds something that cannot be converted without changing the voltage at "
            f"bus {listed(net.bus.label[:count][differs])}."
        )


def _with_start(net: Net, solution: Net) -> Net:
    """The bus table with the solved voltages as its start. An added bus starts from a neighbour."""
    start = solution.res_bus[["vm_pu", "va_degree"]].reindex(net.bus.index).to_numpy()
    for _ in range(2):  # an open winding's end is two steps from a solved bus
        for table, ends in BRANCH_ENDS.items():
            rows = net[table][net[table].in_service]
            shift = np.nan_to_num(numbers(rows, "shift_degree"))
            for (known, new), sign in ((ends, -1), (ends[::-1], 1)):
                fill = np.isnan(start[rows[new], 0]) & ~np.isnan(start[rows[known], 0])
                start[rows[new][fill]] = start[rows[known][fill]] + np.outer(sign * shift[fill], [0, 1])
    return net.bus.assign(start_vm_pu=start[:, 0], start_va_degree=start[:, 1])


def _phasors(solution: Net) -> np.ndarray:
    return solution.res_bus.vm_pu.to_numpy() * np.exp(1j * np.radians(solution.res_bus.va_degree.to_numpy()))
