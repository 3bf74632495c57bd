"""Phase-transition studies (Chang and Wu 2011, section 4.3): the same initial failures at rising levels of stress."""

from cascade.studies.sweep.graphs import LevelGraph as LevelGraph
from cascade.studies.sweep.plan import Levels as Levels
from cascade.studies.sweep.plan import level_index as level_index
from cascade.studies.sweep.plan import plan_sweep as plan_sweep
from cascade.studies.sweep.record import sweep_record as sweep_record
