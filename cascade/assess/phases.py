"""The three reliability modules on each phase of a cascade."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cascade.assess.connectivity import BusConnectivity, assess_connectivity
from cascade.assess.flow import assess_flow, delivery_of
from cascade.assess.levels import assess_levels
from cascade.assess.topology import assumptions, topology_of
from cascade.engine.phases import Snapshot
from cascade.grid.grid import Floats, Grid
from cascade.settings import Settings

_PHASE_EXACT_WORK = 200_000_000


@dataclass(frozen=True)
class Assessment:
    summary: dict[str, Any]  # `connectivity`, `flow` and `levels`, for JSON
    headline: dict[str, Any]  # a few flat columns for the table of phases
    bus_reliability: Floats  # by bus


def assess_phases(grid: Grid, settings: Settings, phases: Sequence[Snapshot]) -> tuple[list[Assessment], list[str]]:
    """One assessment a phase, and what was assumed. A module runs again only when something that it sees changes."""
    if not phases:
        return [], []
    settings = _with_phase_budget(settings)
    chosen = settings.reliability
    before = topology_of(grid, chosen, phases[0], phases[0])
    reach: dict[bytes, BusConnectivity] = {}
    flow: dict[bytes, dict[str, Any]] = {}
    levels: dict[bytes, dict[str, Any]] = {}
    order, assessed = None, []
    for phase in phases:
        now = topology_of(grid, chosen, phase, phases[0])
        shape = now.nodes.live.tobytes() + now.branches.live.tobytes()
        fed = shape + now.is_source.tobytes() + (now.direction.tobytes() if chosen.directed else b"")
        sized = shape + now.units.live.tobytes() + now.capacity_mw.tobytes()
        if fed not in reach:
            reach[fed] = assess_connectivity(now, settings, order)
            order = reach[fed].order
        if sized not in flow:
            flow[sized] = assess_flow(delivery_of(now, settings), settings)
        if shape not in levels:
            levels[shape] = assess_levels(now, before, settings)
        summary = {"connectivity": reach[fed].summary, "flow": flow[sized], "levels": levels[shape]}
        assessed.append(Assessment(summary, _headline(summary), reach[fed].reliability))
    return assessed, assumptions(grid, chosen)


def _with_phase_budget(settings: Settings) -> Settings:
    chosen = settings.reliability
    if chosen.exact_work is not None or chosen.method != "auto":
        return settings
    return settings.model_copy(update={"reliability": chosen.model_copy(update={"exact_work": _PHASE_EXACT_WORK})})


def _headline(summary: dict[str, Any]) -> dict[str, Any]:
    figures = {
        "connectivity": summary["connectivity"]["mean"],
        **{f"flow_{100 * row['share']:.10g}": row for row in summary["flow"]["shares"]},
        "levels_acceptable": summary["levels"]["acceptable"],
    }
    columns: dict[str, Any] = {}
    for name, found in figures.items():
        columns |= {name: found["reliability"], f"{name}_kind": found["kind"]}
    return columns | {"present_level": summary["levels"]["present_level"]}
