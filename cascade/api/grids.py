"""Looking at a grid, and converting it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cascade.api.result import Out, Result, deliver
from cascade.errors import InputError
from cascade.readers import as_given, plain, read, write_json
from cascade.scenario.case import Files, Target, open_reading
from cascade.scenario.file import is_scenario, read_scenario
from cascade.store import Record
from cascade.studies.layout import grid_tables


def info(target: Target, *, tables: Files = (), settings: Mapping[str, Any] | None = None, out: Out = None) -> Result:
    """What was read, assumed and corrected, and the base case that came of it."""
    case, reading = open_reading(target, tables=tables, settings=settings)
    grid, given = case.grid, as_given(reading)
    source = dict(zip(grid.net.bus.source_index, grid.buses.ids, strict=True))
    simulator = case.with_settings({"load": 1.0}).simulator(study=True)
    base, live = simulator.snapshot(simulator.network.state), grid.buses.in_service
    voltage, units = np.abs(base.voltage_pu)[grid.buses.node], grid.units
    summary = case.header(simulator.solver) | {
        "counts": {
            name: {"in_service": int(table.in_service.sum()), "all": len(table)}
            for name, table in (
                ("buses", grid.buses),
                ("branches", grid.branches),
                ("units", units),
                ("loads", grid.loads),
            )
        },
        "demand_mw": grid.demand_mw,
        "as_given": {
            "converged": given is not None,
            "vm_pu": {source[index]: vm_pu for index, vm_pu in (given or {}).items()},
        },
        "base_case": {
            "generation_mw": base.output_mva.real.sum(),
            "min_vm_pu": voltage[live].min(),
            "max_vm_pu": voltage[live].max(),
            "max_loading": base.loading.max(initial=0),
        },
        "warnings": list(grid.warnings),
    }
    layout = grid_tables(grid)
    layout["buses"]["vm_pu"], layout["branches"]["loading"] = voltage, base.loading
    columns = ("in_service", "p_mw", "min_p_mw", "max_p_mw", "q_mvar", "min_q_mvar", "max_q_mvar")
    layout["units"] = pd.DataFrame(
        {"id": units.ids, "name": units.titles} | {key: getattr(units, key) for key in columns}
    )
    layout["loads"] = pd.DataFrame(
        {"id": grid.loads.ids} | {key: getattr(grid.loads, key) for key in ("in_service", "p_mw", "q_mvar", "priority")}
    )
    return deliver(case.title, case.identity("info"), out, lambda _: Record("info", summary, layout))


def convert(target: Target, path: str | Path, *, overwrite: bool = False) -> tuple[str, ...]:
    """Writes a grid as pandapower JSON, as it was read. Gives the notes on what was left out or approximated."""
    path, source = Path(path), read_scenario(Path(target)).grid if is_scenario(target) else target
    if path.suffix.lower() != ".json":
        raise InputError(f"{path}: a converted grid is pandapower JSON, so its name ends in .json.")
    if isinstance(source, str | Path) and path.resolve() == Path(source).resolve():
        raise InputError(f"{path} is the file to be converted. Give another name.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Give another name, or --overwrite (in Python, overwrite=True).")
    reading = read(source)
    notes = plain(reading).notes  # also refuses a net that could not be simulated
    write_json(reading, path)
    return notes
