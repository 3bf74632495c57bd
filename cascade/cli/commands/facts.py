"""`lines` and `place`."""

from typing import Annotated

import typer

import cascade
from cascade.cli.app import Json, Load, Out, Protection, Scheduler, Seed, Set, Solver, Tables, Target, Workers, app
from cascade.cli.studies import Cases, Elements, NoModules, Order, Samples, show_study

_Range = tuple[float, float] | None


@app.command()
def lines(
    target: Target,
    load: Load = None,
    protection: Protection = None,
    solver: Solver = None,
    seed: Seed = None,
    tables: Tables = None,
    assignments: Set = None,
    no_reliability: NoModules = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Derive each line's reliability under cascades, with and without the FACTS devices."""
    show_study(cascade.line_reliability, locals())


@app.command()
def place(
    target: Target,
    devices: Annotated[int, typer.Option(metavar="N", help="How many devices to place.")] = 1,
    angle_deg: Annotated[
        _Range, typer.Option(metavar="LOW HIGH", help="Flow controllers with this range.", show_default="-20 20")
    ] = None,
    reactance: Annotated[
        _Range, typer.Option(metavar="LOW HIGH", help="Series compensators instead, as in -0.5 0.5.")
    ] = None,
    candidates: Annotated[int, typer.Option(metavar="N", help="Branches to try for each device.")] = 10,
    order: Order = None,
    samples: Samples = None,
    elements: Elements = None,
    cases: Cases = None,
    load: Load = None,
    protection: Protection = None,
    solver: Solver = None,
    seed: Seed = None,
    tables: Tables = None,
    assignments: Set = None,
    no_reliability: NoModules = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Propose where FACTS devices go, with a screen's expected loss before and after."""
    show_study(cascade.place_facts, locals())
