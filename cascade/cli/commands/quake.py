"""`quake`."""

from pathlib import Path
from typing import Annotated

import typer

import cascade
from cascade.cli.app import (
    Json,
    Load,
    NoReliability,
    Out,
    Protection,
    Scheduler,
    Seed,
    Set,
    Solver,
    Tables,
    Target,
    Workers,
    app,
    settings_of,
    show,
)


@app.command()
def quake(
    target: Target,
    magnitude: Annotated[float | None, typer.Option(metavar="M", help="The moment magnitude.")] = None,
    epicenter: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="In degrees, or the id of a bus or substation.")
    ] = None,
    shakemap: Annotated[Path | None, typer.Option(metavar="FILE", help="A USGS grid.xml, in place of both.")] = None,
    coordinates: Annotated[Path | None, typer.Option(metavar="FILE", help="A table with bus, lat and lon.")] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Outcomes to sample.", show_default="200")] = None,
    recovery: Annotated[
        bool | None, typer.Option("--recovery/--no-recovery", help="Go on until all is repaired.", show_default="no")
    ] = None,
    load: Load = None,
    protection: Protection = None,
    solver: Solver = None,
    seed: Seed = None,
    no_reliability: NoReliability = False,
    tables: Tables = None,
    assignments: Set = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Estimate what an earthquake would cost, from the shaking to the cascade to the recovery."""
    show(
        lambda: cascade.quake(
            target,
            magnitude=magnitude,
            epicenter=epicenter,
            shakemap=shakemap,
            coordinates=coordinates,
            samples=samples,
            recovery=recovery,
            load=load,
            protection=protection,
            solver=solver,
            seed=seed,
            reliability=False if no_reliability else None,
            tables=tables or (),
            settings=settings_of(assignments),
            workers=workers,
            scheduler=scheduler,
            out=out or True,
        ),
        as_json,
    )
