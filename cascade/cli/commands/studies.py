"""`screen`, `sweep`, `attack` and `harden`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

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
    settings_of,
    show,
)

_KINDS = "branch, bus, substation or gen; several with commas."

Order = Annotated[int | None, typer.Option(metavar="K", help="How many elements fail at once.", show_default="1")]
Samples = Annotated[int | None, typer.Option(metavar="N", help="Take N outages at random.", show_default="all")]
Elements = Annotated[str | None, typer.Option(metavar="KIND", help=f"What fails: {_KINDS}", show_default="branch")]
Cases = Annotated[Path | None, typer.Option(metavar="FILE", help="Your own list of outages, one case a line.")]
NoReliability = Annotated[bool, typer.Option("--no-reliability", help="No effect: a study does not run the modules.")]


def _study(function: Callable[..., Any], given: dict[str, Any]) -> None:
    """Calls a study with a command's parameters, which have the names of its own."""
    options = {name: value for name, value in given.items() if value is not None and name != "no_reliability"}
    as_json, settings = options.pop("as_json"), settings_of(options.pop("assignments", None))
    show(lambda: function(**{"out": True, "settings": settings} | options), as_json)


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
    no_reliability: NoReliability = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Simulate every N-k outage, a sample or your own list, and rank them by loss."""
    _study(cascade.screen, locals())
