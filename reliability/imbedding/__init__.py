"""Operating levels by Markov-chain imbedding (Faza, Sedigh and McMillin, 2007, section 3)."""

from reliability.imbedding.matrices import imbedded_reliability, state_levels, transition_matrices
from reliability.imbedding.operating import LEVEL_NAMES, LevelsResult, levels
from reliability.imbedding.subsystems import (
    AveragedLevels,
    averaged_levels,
    mesh_network,
    two_subsystem_network,
)

__all__ = [
    "LEVEL_NAMES",
    "AveragedLevels",
    "LevelsResult",
    "averaged_levels",
    "imbedded_reliability",
    "levels",
    "mesh_network",
    "state_levels",
    "transition_matrices",
    "two_subsystem_network",
]
