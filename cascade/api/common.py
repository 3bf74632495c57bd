"""What the public functions share: their common arguments, and running a study in its folder."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cascade.api.result import Out, Result, deliver
from cascade.errors import InputError
from cascade.scenario.case import Case, Files
from cascade.store import Record
from cascade.studies.bench import Study, open_study
from cascade.studies.outages import Kinds, Outages, every_outage, kinds_of
from cascade.studies.outages.case_list import CaseList, listed_outages
from cascade.studies.single import describe


def paths_of(tables: Files) -> list[str | Path]:
    return [tables] if isinstance(tables, str | Path) else list(tables)


def flags_of(load: float | None, protection: str | None, solver: str | None, seed: int | None) -> dict[str, Any]:
    return {"load": load, "protection.mode": protection, "solver": solver, "seed": seed}


def chosen_outages(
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


def deliver_study(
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
