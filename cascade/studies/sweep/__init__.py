"""Phase-transition studies (Chang and Wu 2011, section 4.3): the same initial failures at rising levels of stress."""

from cascade.studies.sweep.graphs import LevelGraph
from cascade.studies.sweep.plan import Levels, Plan, level_index, plan_sweep
from cascade.studies.sweep.record import sweep_record

__all__ = ["LevelGraph", "Levels", "Plan", "level_index", "plan_sweep", "sweep_record"]
