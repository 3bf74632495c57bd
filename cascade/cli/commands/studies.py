"""`screen`, `sweep`, `attack` and `harden`."""

from typing import Annotated, Literal

import typer

import cascade
from cascade.cli.app import (
    Json,
    Load,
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
)
from cascade.cli.studies import ELEMENT_KINDS, Cases, Elements, NoModules, Order, Samples, show_study


@app.command()
def screen(
    target: Target,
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
    """Simulate every N-k outage, a sample or your own list, and rank them by loss."""
    show_study(cascade.screen, locals())


@app.command()
def sweep(
    target: Target,
    levels: Annotated[
        str | None, typer.Option(metavar="FROM:TO:STEP", help="Or a list, as 1,1.2,1.5.", show_default="by axis")
    ] = None,
    axis: Annotated[
        Literal["load", "usage", "failures"],
        typer.Option(help="The load level, the mean loading of the branches, or the number of initial failures."),
    ] = "load",
    order: Annotated[
        int | None, typer.Option(metavar="K", help="Initial failures in a case.", show_default="2")
    ] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Cases at each level.", show_default="1000")] = None,
    elements: Elements = None,
    every_state: Annotated[bool, typer.Option("--every-state", help="Start from every state of a tiny grid.")] = False,
    blackout: Annotated[float, typer.Option(metavar="SHARE", help="The share of demand that makes a blackout.")] = 0.1,
    graphs: Annotated[
        list[float] | None, typer.Option("--graph", metavar="LEVEL", help="Store this level's GraphML too. Repeats.")
    ] = None,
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
    """Raise the stress level by level, and look for the critical point of the state-transition graph."""
    show_study(cascade.sweep, locals())


@app.command()
def attack(
    target: Target,
    budget: Annotated[int, typer.Option(metavar="K", help="How many elements are attacked.")] = 1,
    elements: Annotated[str, typer.Option(metavar="KIND", help=f"What is attacked: {ELEMENT_KINDS}")] = "bus",
    max_cases: Annotated[int, typer.Option(metavar="N", help="With more sets than this, search N of them.")] = 20_000,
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
    """Find the attack that costs the most load, and compare it with simple ones."""
    show_study(cascade.attack, locals())


@app.command()
def harden(
    target: Target,
    budget: Annotated[int, typer.Option(metavar="K", help="The most upgrades to choose.")] = 3,
    factor: Annotated[float, typer.Option(metavar="X", help="An upgrade multiplies a rating by this.")] = 1.5,
    candidates: Annotated[int, typer.Option(metavar="N", help="Critical lines to try in each round.")] = 12,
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
    """Choose the few rating upgrades that cut a screen's expected loss most."""
    show_study(cascade.harden, locals())
