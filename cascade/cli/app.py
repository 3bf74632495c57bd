"""The typer app, the flags that commands share, and how a result is shown."""

import json
import sys
import tomllib
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from cascade.errors import InputError
from cascade.report.text import printable

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Target = Annotated[
    str, typer.Argument(help="A scenario file (TOML), a grid file, or a pandapower case such as case39.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document; all else goes to standard error.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Where to store the result.", show_default="under results/"),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seeds everything that is sampled.", show_default="0")]
Workers = Annotated[int | None, typer.Option(metavar="N", min=1, help="Processes to use.", show_default="all cores")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Solver = Annotated[Literal["auto", "pandapower", "compiled"] | None, typer.Option(help="The power-flow solver.")]
Protection = Annotated[Literal["timed", "stepwise"] | None, typer.Option(help="Inverse-time relays, or all at once.")]
Load = Annotated[float | None, typer.Option(metavar="X", help="The load level; 1 is the base case.")]
Tables = Annotated[
    list[Path] | None, typer.Option("--table", metavar="FILE", help="A side table, CSV or xlsx. Repeats.")
]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any scenario setting. Repeats.")]
NoReliability = Annotated[bool, typer.Option("--no-reliability", help="Leave out the reliability modules.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gridcascade {version('gridcascade')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Cascading failures in power grids. Try: cascade run case39 --trip branch:4-14"""


def settings_of(assignments: list[str] | None) -> dict[str, Any]:
    """`--set key=value` as settings. A value is TOML; a bare word is text."""
    settings = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(f"--set takes KEY=VALUE, such as balance.reserve=0.1, not '{assignment}'.")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = text
    return settings


def show(compute: Callable[[], Any], as_json: bool) -> None:
    """Computes a result and prints it, as a table or as JSON. Warnings go to standard error."""
    _announce_compiling()
    with redirect_stdout(sys.stderr):
        result = compute()
    for warning in result.summary.get("warnings", ()):
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    if as_json:
        print(json.dumps(result.summary, allow_nan=False))
    else:
        from cascade.report.terminal import print_record

        print_record(result._record)
    if result.folder:
        page = "; open report.html there for the page." if (result.folder / "report.html").exists() else ""
        print(f"Stored in {printable(str(result.folder))}{page}", file=sys.stderr if as_json else sys.stdout)


def _announce_compiling() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, started: event.Event) -> None:
            module = started.data["dispatcher"].py_func.__module__ or ""
            if not self.said and module.startswith(("cascade.", "reliability.")):
                self.said = True
                print("Compiling the numerical kernels; later runs reuse them.", file=sys.stderr)

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())
