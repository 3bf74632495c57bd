"""The flags of studies, and how a command calls its study."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from cascade.cli.app import (
    settings_of,
    show,
)

ELEMENT_KINDS = "branch, bus, substation or gen; several with commas."

Order = Annotated[int | None, typer.Option(metavar="K", help="How many elements fail at once.", show_default="1")]
Samples = Annotated[int | None, typer.Option(metavar="N", help="Take N outages at random.", show_default="all")]
Elements = Annotated[
    str | None, typer.Option(metavar="KIND", help=f"What fails: {ELEMENT_KINDS}", show_default="branch")
]
Cases = Annotated[Path | None, typer.Option(metavar="FILE", help="Your own list of outages, one case a line.")]
NoModules = Annotated[bool, typer.Option("--no-reliability", help="No effect: the modules do not run here.")]
OneProcess = Annotated[int | None, typer.Option("--workers", min=1, hidden=True)]  # so that scripts can always pass it


def show_study(function: Callable[..., Any], given: dict[str, Any]) -> None:
    """Calls a study with a command's parameters, which have the names of its own."""
    options = {name: value for name, value in given.items() if value is not None and name != "no_reliability"}
    as_json, settings = options.pop("as_json"), settings_of(options.pop("assignments", None))
    try:
        show(lambda: function(**{"out": True, "settings": settings} | options), as_json)
    except KeyboardInterrupt:
        print("Stopped. The same command resumes from the cases that were saved.", file=sys.stderr)
        raise
