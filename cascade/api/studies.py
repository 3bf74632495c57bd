"""Studies of many cascades."""

import hashlib
import json
import shlex
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from cascade.api.result import Out, Result, deliver
from cascade.errors import InputError
from cascade.scenario.case import Case, Files, Target, open_case
from cascade.store import Record
from cascade.studies.bench import Study, open_study
from cascade.studies.outages import Kinds, Outages, every_outage, kinds_of
from cascade.studies.outages_listed import CaseList, listed_outages
from cascade.studies.screen import screen_record
from cascade.studies.single import describe

__all__ = ["screen"]


def screen(
    target: Target,
    *,
    order: int | None = None,
    samples: int | None = None,
    elements: Kinds | None = None,
    cases: CaseList | None = None,
    load: float | None = None,
    protection: str | None = None,
    solver: str | None = None,
    seed: int | None = None,
    tables: Files = (),
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
) -> Result:
    """Simulates a cascade from every outage of `order` elements (1 by default), and ranks them by loss.

    `elements` is "branch" (the default), "bus", "substation", "gen", or several of them. `samples` takes that
    many outages at random. `cases` is your own list instead: a file, or lists of ids.
    """
    tables = _paths(tables)
    case = open_case(target, tables=tables, settings=settings, flags=_flags(load, protection, solver, seed))
    outages, chosen = _outages(case, order, samples, elements, cases)
    replay = _replay(target, tables, case)
    return _deliver("screen", case, chosen, out, workers, scheduler, lambda on: screen_record(on, outages, replay))


def _paths(tables: Files) -> list[str | Path]:
    return [tables] if isinstance(tables, str | Path) else list(tables)


def _flags(load: float | None, protection: str | None, solver: str | None, seed: int | None) -> dict[str, Any]:
    return {"load": load, "protection.mode": protection, "solver": solver, "seed": seed}


def _outages(
    case: Case, order: int | None, samples: int | None, elements: Kinds | None, cases: CaseList | None
) -> tuple[Outages, dict[str, Any]]:
    """The outages, and what identifies them."""
    if cases is None:
        order, kinds = 1 if order is None else order, kinds_of("branch" if elements is None else elements)
        outages = every_outage(case, elements=kinds, order=order, samples=samples)
        return outages, {"order": order, "samples": samples, "elements": kinds}
    if (order, samples, elements) != (None, None, None):
        raise InputError("A list of cases is run as it stands: leave out order, samples and elements.")
    outages = listed_outages(case, cases)
    return outages, {"cases": hashlib.sha256(repr((outages.ids, outages.sets, outages.given)).encode()).hexdigest()}


def _deliver(
    kind: str,
    case: Case,
    arguments: Mapping[str, Any],
    out: Out,
    workers: int | None,
    scheduler: str | None,
    compute: Callable[[Study], Record],
) -> Result:
    identity = case.identity(kind, events=[describe(event) for event in case.events], **arguments)

    def in_folder(folder: Path | None) -> Record:
        with open_study(case, folder=folder, identity=identity, workers=workers, scheduler=scheduler) as study:
            return compute(study)

    return deliver(case.title, identity, out, in_folder)


def _replay(target: Target, tables: list[str | Path], case: Case) -> str:
    """The command that runs one of the study's cascades, but for its `--trip` flags."""
    words = ["cascade", "run", str(target) if isinstance(target, str | Path) else "TARGET"]
    words += [word for table in tables for word in ("--table", str(table))]
    given = case.settings.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude={"solver"})
    words += [word for assignment in _assignments(given) for word in ("--set", assignment)]
    return shlex.join([*words, "--solver", case.solver(study=True)])


def _assignments(settings: Mapping[str, Any], section: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _assignments(value, f"{section}{key}.")
        else:
            yield f"{section}{key}={value if isinstance(value, str) else json.dumps(value)}"
