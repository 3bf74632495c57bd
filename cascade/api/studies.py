"""Studies of many cascades."""

import json
import shlex
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cascade.api.common import chosen_outages, deliver_study, flags_of, paths_of
from cascade.api.result import Out, Result
from cascade.errors import InputError
from cascade.scenario.case import Case, Files, Target, open_case
from cascade.studies.attack import attack_record, plan_search
from cascade.studies.harden import Hardening, harden_record
from cascade.studies.outages import Kinds, kinds_of
from cascade.studies.outages.case_list import CaseList
from cascade.studies.screen import screen_record
from cascade.studies.sweep import LevelGraph, Levels, level_index, plan_sweep, sweep_record

if TYPE_CHECKING:
    import networkx as nx


class Sweep(Result):
    """A sweep's result, which also gives the state-transition graph of each level."""

    def graph(self, level: float | None = None) -> "nx.DiGraph":
        """The graph of a level; by default, of the one with the greatest characteristic length."""
        levels, cases = [entry["level"] for entry in self.summary["levels"]], self._record.tables["cases"]
        chosen = levels[level_index(levels, self.summary["graph_level"] or levels[0] if level is None else level)]
        frames = [cases] if isinstance(cases, pd.DataFrame) else cases
        return LevelGraph(lambda: (f[(f["level"] == chosen) & (f["status"] == "ok")] for f in frames)).to_networkx()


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
    tables = paths_of(tables)
    case = open_case(target, tables=tables, settings=settings, flags=flags_of(load, protection, solver, seed))
    outages, chosen = chosen_outages(case, order, samples, elements, cases)
    replay = _replay(target, tables, case)
    return deliver_study("screen", case, chosen, out, workers, scheduler, lambda on: screen_record(on, outages, replay))


def sweep(
    target: Target,
    *,
    levels: Levels | None = None,
    axis: str = "load",
    order: int | None = None,
    samples: int | None = None,
    elements: Kinds = "branch",
    every_state: bool = False,
    blackout: float = 0.1,
    graphs: float | Iterable[float] = (),
    load: float | None = None,
    protection: str | None = None,
    solver: str | None = None,
    seed: int | None = None,
    tables: Files = (),
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
) -> Sweep:
    """Runs the same initial failures at each level of an axis, and looks for the critical point.

    `axis` is "load", "usage" (the mean loading, set by scaling the ratings) or "failures" (how many fail at first).
    `levels` is "FROM:TO:STEP" or numbers. Each level has `samples` (1,000) sets of `order` (2) elements, or with
    `every_state` all subsets of a tiny grid's. A loss of `blackout` times the demand is a blackout. `graphs` names
    further levels to store as GraphML. Protection is stepwise unless the scenario or an argument says otherwise.
    """
    if axis == "load" and load is not None:
        raise InputError("On the load axis the levels are the load: leave out load.")
    tables, flags = paths_of(tables), flags_of(load, protection, solver, seed)
    case = open_case(target, tables=tables, settings=settings, defaults={"protection.mode": "stepwise"}, flags=flags)
    chosen: dict[str, Any] = {"axis": axis, "elements": kinds_of(elements), "order": order, "samples": samples}
    chosen |= {"every_state": every_state, "blackout": blackout}
    plan, replay = plan_sweep(case, levels=levels, **chosen), _replay(target, tables, case)
    stored = [level_index(plan.levels, level) for level in (graphs if isinstance(graphs, Iterable) else [graphs])]
    chosen["levels"] = plan.levels
    result = deliver_study(
        "sweep", case, chosen, out, workers, scheduler, lambda on: sweep_record(on, plan, stored, replay)
    )
    return Sweep(result._record, result.folder)


def attack(
    target: Target,
    *,
    budget: int = 1,
    elements: Kinds = "bus",
    max_cases: int = 20_000,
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
    """Finds the `budget` elements whose loss costs the most load, and compares them with simple attacks.

    Every set is tried if there are at most `max_cases`; otherwise a beam search tries that many.
    """
    tables, kinds = paths_of(tables), kinds_of(elements)
    case = open_case(target, tables=tables, settings=settings, flags=flags_of(load, protection, solver, seed))
    search, replay = plan_search(case.grid, kinds, budget, max_cases), _replay(target, tables, case)
    chosen = {"budget": budget, "elements": kinds, "max_cases": max_cases}
    return deliver_study("attack", case, chosen, out, workers, scheduler, lambda on: attack_record(on, search, replay))


def harden(
    target: Target,
    *,
    budget: int = 3,
    factor: float = 1.5,
    candidates: int = 12,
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
    """Chooses up to `budget` branch upgrades, each `factor` times the rating, that cut a screen's expected loss most.

    Each round tries `candidates` critical lines. `order`, `samples`, `elements` and `cases` are those of `screen`.
    The table `ratings` is a side table of the upgrades.
    """
    hardening = Hardening(budget, factor, candidates)
    given, flags = paths_of(tables), flags_of(load, protection, solver, seed)

    def opened(*more: Path) -> Case:
        return open_case(target, tables=[*given, *more], settings=settings, flags=flags)

    case = opened()
    outages, chosen = chosen_outages(case, order, samples, elements, cases)
    chosen |= {"budget": budget, "factor": factor, "candidates": candidates}
    return deliver_study(
        "harden", case, chosen, out, workers, scheduler, lambda on: harden_record(on, outages, hardening, opened)
    )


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
