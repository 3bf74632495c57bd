"""A case: the prepared grid, resolved settings and events that every command starts from."""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cascade.base.prepare import prepare
from cascade.engine.simulation import Event
from cascade.engine.simulator import Simulator
from cascade.errors import InputError
from cascade.grid.build import build_grid
from cascade.grid.grid import Grid
from cascade.grid.side_tables import apply_table
from cascade.readers import Reading, read
from cascade.scenario.file import Scenario, is_scenario, merged, read_scenario
from cascade.scenario.standing import standing_events
from cascade.settings import Settings
from cascade.settings.section import validated
from cascade.store import versions

Target = Any
"""A scenario file, a grid file, the name of a pandapower case, or a pandapower net."""

Files = str | Path | Iterable[str | Path]


@dataclass(frozen=True)
class Case:
    title: str
    grid: Grid  # prepared
    settings: Settings
    events: tuple[Event, ...] = ()  # the scenario file's

    def simulator(self, *, study: bool) -> Simulator:
        """With the solver that the settings ask for, and the grid's standing events in every run."""
        return Simulator(self.grid, self.settings, self.solver(study=study), standing_events(self.grid, self.settings))

    def solver(self, *, study: bool) -> str:
        if self.grid.unmodelled:
            return "pandapower"
        return self.settings.solver if self.settings.solver != "auto" else "compiled" if study else "pandapower"

    def with_settings(self, changes: Mapping[str, Any]) -> "Case":
        """The same prepared grid under other settings, such as another load level."""
        given = merged(self.settings.model_dump(exclude_unset=True), changes)
        return replace(self, settings=validated(Settings, given, "Settings"))

    def header(self, solver: str) -> dict[str, Any]:
        """What every result says of where it came from."""
        return {
            "title": self.title,
            "grid": self.grid.name,
            "solver": solver,
            "seed": self.settings.seed,
            "settings": self.settings.model_dump(mode="json"),
            "versions": versions(),
        }

    def identity(self, kind: str, **arguments: Any) -> dict[str, Any]:
        """All that decides a result, for its folder."""
        settings = self.settings.model_dump(mode="json")
        return {"kind": kind, "grid": _digest(self.grid), "settings": settings, **arguments}


def open_case(
    target: Target,
    *,
    tables: Files = (),
    settings: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    flags: Mapping[str, Any] | None = None,
) -> Case:
    """Reads and prepares a target.

    Later wins: a command's own `defaults`, the scenario file, `settings`, then the `flags` that are not None.
    """
    return open_reading(target, tables=tables, settings=settings, defaults=defaults, flags=flags)[0]


def open_reading(
    target: Target,
    *,
    tables: Files = (),
    settings: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    flags: Mapping[str, Any] | None = None,
) -> tuple[Case, Reading]:
    """`open_case`, with the grid as it was read."""
    if not isinstance(settings, Mapping | None):
        raise InputError('settings is a dictionary, such as {"protection.mode": "stepwise"}.')
    scenario = read_scenario(Path(target)) if is_scenario(target) else Scenario(target)
    given: dict[str, Any] = {}
    chosen = {key: value for key, value in (flags or {}).items() if value is not None}
    for changes in (defaults, scenario.settings, settings, chosen):
        given = merged(given, changes or {})
    resolved = validated(Settings, given, "Settings")

    reading = read(scenario.grid)
    grid = build_grid(reading)
    for table in (*scenario.tables, *([tables] if isinstance(tables, str | Path) else tables)):
        grid = apply_table(grid, Path(table))
    title = scenario.title or (Path(target).stem if is_scenario(target) else grid.name)
    return Case(title, prepare(grid, resolved), resolved, scenario.events), reading


def _digest(grid: Grid) -> str:
    digest = hashlib.sha256(repr((grid.base_mva, grid.unmodelled)).encode() + grid.shunt_pu.tobytes())
    for table in (grid.buses, grid.branches, grid.units, grid.loads):
        for column in dataclasses.fields(table):
            values = getattr(table, column.name)
            digest.update(values.tobytes() if isinstance(values, np.ndarray) else repr(values).encode())
    return digest.hexdigest()[:16]
