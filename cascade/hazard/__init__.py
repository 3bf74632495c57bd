"""Earthquakes on a grid: where its sites are, how hard they shake, and what breaks."""

from cascade.hazard.assets import Assets
from cascade.hazard.hazard import Damage, Hazard, Outage, OutageProbability, build_hazard
from cascade.hazard.hazus import STATES
from cascade.hazard.shaking import Shaking
from cascade.hazard.sites import Sites

__all__ = [
    "STATES",
    "Assets",
    "Damage",
    "Hazard",
    "Outage",
    "OutageProbability",
    "Shaking",
    "Sites",
    "build_hazard",
]
