"""`report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import cascade
from cascade.cli.app import Json, app
from cascade.report.text import printable


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(help="The folder of a run or a study.")], as_json: Json = False
) -> None:
    """Write a result's page, report.html, again from its folder."""
    from cascade.store import FORMAT

    page = str(cascade.write_report(folder))
    print(json.dumps({"format": FORMAT, "report": page}) if as_json else f"Wrote {printable(page)}")
