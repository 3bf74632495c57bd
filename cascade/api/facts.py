"""Studies of FACTS devices: the reliability of lines, and where devices go."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cascade.api.common import chosen_outages, deliver_study, flags_of
from cascade.api.result import Out, Result
from cascade.errors import InputError
from cascade.scenario.case import Files, Target, open_case
from cascade.settings.facts import DeviceSettings
from cascade.settings.section import validated
from cascade.studies.facts.lines import lines_record
from cascade.studies.facts.placement import placement_record
from cascade.studies.outages import Kinds, whole
from cascade.studies.outages.case_list import CaseList

_ANGLE_DEG = (-20.0, 20.0)


def line_reliability(
    target: Target,
    *,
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
    """Each line's reliability when the outage of another can overload it, and the operating levels that follow.

    Simulates every single branch outage: without FACTS and, if the target has devices, with its devices and
    links failing. In case 1 a device that is cut off is bypassed; in case 2 it works on alone.
    """
    case = open_case(target, tables=tables, settings=settings, flags=flags_of(load, protection, solver, seed))
    notes = ["The scenario's events were left out: each cascade starts from the intact grid."] if case.events else []
    if case.settings.protection.hidden_failure > 0:
        notes.append("Hidden failures were left out: the equations count overloads alone.")
        case = case.with_settings({"protection.hidden_failure": 0.0})
    return deliver_study(
        "lines", replace(case, events=()), {}, out, workers, scheduler, lambda on: lines_record(on, notes)
    )


def place_facts(
    target: Target,
    *,
    devices: int = 1,
    angle_deg: tuple[float, float] | None = None,
    reactance: tuple[float, float] | None = None,
    candidates: int = 10,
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
    """Proposes branches for this many more `devices`, with a screen's expected loss before and after.

    They are flow controllers with the range `angle_deg` (20 degrees each way by default), or series compensators
    with the range `reactance`. Each is chosen among `candidates` branches. `order`, `samples`, `elements` and
    `cases` give the screen, as they do in `screen`.
    """
    count, tried = whole("devices", devices), whole("candidates", candidates)
    ranges = {"angle_deg": _ANGLE_DEG if angle_deg is None and reactance is None else angle_deg, "reactance": reactance}
    checked = validated(DeviceSettings, {"branch": "", **ranges}, "The new devices")
    device = checked.model_dump(mode="json", exclude_none=True, exclude={"branch"})
    case = open_case(target, tables=tables, settings=settings, flags=flags_of(load, protection, solver, seed))
    if not case.settings.facts.enabled:
        raise InputError("With facts.enabled=false no device acts, so there is nothing to place.")
    outages, chosen = chosen_outages(case, order, samples, elements, cases)
    chosen |= {"devices": count, "device": device, "candidates": tried}
    return deliver_study(
        "place", case, chosen, out, workers, scheduler, lambda on: placement_record(on, outages, count, device, tried)
    )
