"""Earthquake risk."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cascade.api.common import flags_of, paths_of
from cascade.api.result import Out, Result, deliver
from cascade.scenario.case import Files, Target, open_case
from cascade.settings.quake import QuakeSource
from cascade.settings.section import validated
from cascade.studies.quake.record import quake_identity, quake_record
from cascade.studies.quake.sequence import shocks_of
from cascade.studies.runner import check_count


def quake(
    target: Target,
    *,
    magnitude: float | None = None,
    epicenter: str | Sequence[float] | None = None,
    shakemap: str | Path | None = None,
    coordinates: str | Path | None = None,
    samples: int | None = None,
    recovery: bool | None = None,
    load: float | None = None,
    protection: str | None = None,
    solver: str | None = None,
    seed: int | None = None,
    reliability: bool | None = None,
    tables: Files = (),
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
) -> Result:
    """Samples an earthquake's shaking and damage, and runs each sample's cascade.

    The earthquake is a `magnitude` at an `epicenter` (`(lat, lon)`, or the id of a bus or substation), or a
    `shakemap`; what is given here changes the first earthquake of a scenario. `coordinates` is a side table
    with bus, lat and lon. With `recovery`, each sample goes on until all is repaired.
    """
    source = {"magnitude": magnitude, "epicenter": epicenter, "shakemap": shakemap}
    changes = {name: value for name, value in source.items() if value is not None}
    validated(QuakeSource, changes, "The earthquake")  # before a large grid is read
    flags = {
        "quake.samples": samples,
        "quake.recovery.enabled": recovery,
        **flags_of(load, protection, solver, seed),
        "reliability.enabled": reliability,
    }
    side_tables = [*paths_of(tables), *([coordinates] if coordinates else [])]
    case = open_case(target, tables=side_tables, settings=settings, flags=flags)
    check_count(case.settings.quake.samples, advice="Ask for fewer samples.")
    shocks = shocks_of(case, changes)
    return deliver(
        case.title,
        quake_identity(case, shocks),
        out,
        lambda folder: quake_record(case, shocks, folder, workers, scheduler),
    )
