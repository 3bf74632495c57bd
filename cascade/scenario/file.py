"""Scenario files: versioned TOML with a grid, side tables, settings and events."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cascade.engine.simulation import Event
from cascade.errors import InputError, suggestion
from cascade.readers.named import is_named_case
from cascade.readers.text import read_text
from cascade.scenario.events import read_event
from cascade.settings import Settings
from cascade.settings.section import validated

FORMAT = 1
_MAX_BYTES = 16_000_000
_OWN_KEYS = ("format", "title", "grid", "tables", "events")


@dataclass(frozen=True)
class Scenario:
    grid: Any  # a path, a case name or a pandapower net
    title: str = ""
    tables: tuple[Path, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)  # only those that were given
    events: tuple[Event, ...] = ()


def is_scenario(target: object) -> bool:
    return isinstance(target, str | Path) and Path(target).suffix.lower() == ".toml"


def read_scenario(path: Path) -> Scenario:
    if path.is_file() and path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: a scenario file has at most {_MAX_BYTES // 10**6} MB.")
    try:
        given = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}") from None
    for key in given:
        if key not in (*_OWN_KEYS, *Settings.model_fields):
            raise InputError(f"{path}: unknown key '{key}'.{suggestion(key, [*_OWN_KEYS, *Settings.keys()])}")
    _check_format(path, given.pop("format", None))

    grid, title = given.pop("grid", None), given.pop("title", "")
    tables, events = given.pop("tables", []), given.pop("events", [])
    tables = [tables] if isinstance(tables, str) else tables
    if not isinstance(grid, str) or not grid.strip():
        raise InputError(f'{path}: name a grid file or a pandapower case, as in grid = "case39".')
    if not isinstance(tables, list) or not all(isinstance(table, str) for table in tables):
        raise InputError(f'{path}: tables is a list of files, as in tables = ["bus.csv"].')
    if not isinstance(events, list):
        raise InputError(f"{path}: each event is a table under its own [[events]], with two brackets.")
    folder = path.parent
    return Scenario(
        grid=grid if is_named_case(grid) or not Path(grid).suffix else folder / Path(grid).expanduser(),
        title=str(title),
        tables=tuple(folder / Path(table).expanduser() for table in tables),
        settings=validated(Settings, given, str(path), folder).model_dump(exclude_unset=True),
        events=tuple(read_event(entry, f"{path}, event {k}", folder) for k, entry in enumerate(events, 1)),
    )


def _check_format(path: Path, version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: a scenario file starts with its format version: format = {FORMAT}")
    if version > FORMAT:
        raise InputError(f"{path} has format {version}; this version of gridcascade reads up to {FORMAT}.")


def merged(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings with these changes, whose keys may be dotted, as `protection.mode`."""
    result = dict(settings)
    for key, value in changes.items():
        head, dot, rest = str(key).partition(".")
        if dot:
            value = {rest: value}
        if isinstance(value, Mapping):
            value = merged(inner if isinstance(inner := result.get(head), Mapping) else {}, value)
        result[head] = value
    return result
