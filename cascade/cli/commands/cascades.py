"""`run`, `info` and `convert`."""

import sys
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
    Seed,
    Set,
    Solver,
    Tables,
    Target,
    app,
    settings_of,
    show,
)
from cascade.cli.studies import NoModules, OneProcess
from cascade.report.text import printable
from cascade.scenario.starters import KINDS


@app.command()
def run(
    target: Target,
    trip: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="An outage, such as branch:4-14. Repeats.")
    ] = None,
    attack: Annotated[list[str] | None, typer.Option(metavar="ID", help="An attack, such as bus:16. Repeats.")] = None,
    load: Load = None,
    protection: Protection = None,
    solver: Solver = None,
    seed: Seed = None,
    no_reliability: NoReliability = False,
    workers: OneProcess = None,
    tables: Tables = None,
    assignments: Set = None,
    save_nets: Annotated[bool, typer.Option("--save-nets", help="Store each phase as a pandapower net.")] = False,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Simulate one cascade, and the reliability of each phase."""
    show(
        lambda: cascade.run(
            target,
            trip=trip or (),
            attack=attack or (),
            load=load,
            protection=protection,
            solver=solver,
            seed=seed,
            reliability=False if no_reliability else None,
            tables=tables or (),
            settings=settings_of(assignments),
            out=out or True,
            save_nets=save_nets,
        ),
        as_json,
    )


@app.command()
def info(
    target: Target,
    protection: Protection = None,
    solver: Solver = None,
    seed: Seed = None,
    no_reliability: NoModules = False,
    workers: OneProcess = None,
    tables: Tables = None,
    assignments: Set = None,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Store the tables, with every id, here.")] = None,
    as_json: Json = False,
) -> None:
    """Show what was read, assumed and corrected."""
    flags = {"protection.mode": protection, "solver": solver, "seed": seed}
    settings = settings_of(assignments) | {key: value for key, value in flags.items() if value is not None}
    show(lambda: cascade.info(target, tables=tables or (), settings=settings, out=out), as_json)


@app.command()
def convert(
    target: Target,
    file: Annotated[Path, typer.Argument(help="The JSON file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
) -> None:
    """Write a grid as pandapower JSON."""
    for note in cascade.convert(target, file, overwrite=overwrite):
        print(f"Warning: {printable(note)}", file=sys.stderr)
    print(f"Wrote {printable(str(file))}")


@app.command()
def new(
    kind: Annotated[str, typer.Argument(help=f"One of {', '.join(KINDS)}.")],
    file: Annotated[Path | None, typer.Argument(help="The file to write.", show_default="KIND.toml")] = None,
) -> None:
    """Write a starter scenario."""
    print(f"Wrote {printable(str(cascade.new(kind, file)))}; its first line says how to run it.")
