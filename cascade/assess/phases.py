"""The three reliability modules on each phase of a cascade."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cascade.engine.phases import Snapshot
from cascade.grid.grid import Floats, Grid
from cascade.settings import Settings


@dataclass(frozen=True)
class Assessment:
    summary: dict[str, Any]  # `connectivity`, `flow` and `levels`, for JSON
    headline: dict[str, Any]  # a few flat columns for the table of phases
    bus_reliability: Floats  # by bus


def assess_phases(grid: Grid, settings: Settings, phases: Sequence[Snapshot]) -> tuple[list[Assessment], list[str]]:
    """One assessment a phase, and what was assumed."""
    return [], []
