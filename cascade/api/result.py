"""What every command gives back, and how it gets to its folder."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cascade.api.report import write_page
from cascade.report.text import printable
from cascade.store import Record, claim, default_folder, document, read_record, write_record

Out = str | Path | bool | None
"""The result's folder; True for one under `results/` named after the inputs; None to store nothing."""


class Result:
    """A run or a study.

    `summary` is the document that `--json` prints, and `tables` holds the DataFrames that are stored as CSV.
    Each of their keys is also an attribute; where both have one, it is the table.
    """

    def __init__(self, record: Record, folder: Path | None = None) -> None:
        self._record = record
        self.kind = record.kind
        self.folder = folder

    @cached_property
    def summary(self) -> dict[str, Any]:
        return document(self._record)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: self._record.table(name) for name in self._record.tables}

    def plot(self) -> Any:
        """The main figure, as a plotly Figure."""
        from cascade.report.page import main_figure

        return main_figure(self._record)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            if name in self._record.tables:
                return self.tables[name]
            if name in self._record.summary:
                return self.summary[name]
        raise AttributeError(f"This result has no '{name}'. See its `summary` and `tables`.")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._record.tables, *self._record.summary})

    def __repr__(self) -> str:
        return f"<Result: {self.kind} of {self._record.summary.get('title')}; tables {', '.join(self._record.tables)}>"

    def __str__(self) -> str:
        from cascade.report.terminal import as_text

        return as_text(self._record)


@dataclass(frozen=True)
class Phase:
    """The settled grid after a change. Losses are cumulative; `reliability` is None if it was not asked for."""

    phase: int
    time_s: float
    tripped: list[str]
    trips: list[dict[str, Any]]
    actions: list[str]
    islands: int
    demand_mw: float
    served_mw: float
    lost_mw: float
    lost_by_cause_mw: dict[str, float]
    reliability: dict[str, Any] | None


class _Run(Result):
    @cached_property
    def phases(self) -> tuple[Phase, ...]:
        return tuple(Phase(**phase) for phase in self.summary["phases"])


def _result(record: Record, folder: Path | None) -> Result:
    if record.kind == "sweep":
        from cascade.api.studies import Sweep

        return Sweep(record, folder)
    return (_Run if record.kind == "run" else Result)(record, folder)


def deliver(title: str, identity: Mapping[str, Any], out: Out, compute: Callable[[Path | None], Record]) -> Result:
    """Computes a record, given the folder that it may resume from, and stores it there with its page."""
    if out is None or out is False:
        return _result(compute(None), None)
    folder = default_folder(identity["kind"], title, dict(identity)) if out is True else Path(out)
    with claim(folder, dict(identity)):
        record = compute(folder)
        write_record(record, folder)
        _add_page(record, folder)
    return _result(record, folder)


def _add_page(record: Record, folder: Path) -> None:
    try:
        write_page(record, folder)
    except Exception as error:  # whatever stops the page, the result is stored and must reach the caller
        message = f"The result is stored, but its page could not be written ({type(error).__name__}: {error})."
        logging.getLogger("cascade").warning("Warning: %s Try `cascade report` on its folder.", printable(message))


def open_result(folder: str | Path) -> Result:
    """The result stored in a folder."""
    return _result(read_record(folder, lazy=True), Path(folder))
