"""Hidden failures that are drawn before a cascade is simulated, so that the forecast can see them.

A cascade's draw is a row of three numbers: a seed, a branch, and a follower that surely trips after that branch.
Every other pair of adjacent branches is decided by a hash of the seed and the pair.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cascade.grid.grid import Bools, Ints
from cascade.studies.risk.sets import NONE
from reliability.jit import njit

NO_DRAW = (NONE, NONE, NONE)  # a cascade without hidden failures


@dataclass(frozen=True, eq=False)
class HiddenFailures:
    adjacent: sparse.csr_array
    chance: float  # for each branch beside a trip

    def followers(self, draws: Ints, branches: Ints) -> tuple[Ints, Ints]:
        """What follows each branch under the draw of the same row, as that row and the follower."""
        rows, beside = (each.astype(np.int64) for each in self.adjacent[branches].nonzero())
        failing = _each_follows(draws[rows], branches[rows], beside, self.chance)
        return rows[failing], beside[failing]

    def revealed(self, draw: Ints, tripped: Ints) -> dict[int, list[int]]:
        """The followers of the branches that a forecast tripped. Those of all others are still open."""
        if not self.chance:
            return {}
        tripped = tripped[tripped != NONE]
        rows, followers = self.followers(np.tile(draw, (len(tripped), 1)), tripped)
        return {branch: followers[rows == row].tolist() for row, branch in enumerate(tripped.tolist())}


@njit(cache=True)
def follows(draw: Ints, branch: int, beside: int, chance: float) -> bool:
    """The uniform number is that of SplitMix64 at the place of the pair."""
    if draw[0] == NONE:
        return False
    mixed = np.uint64(draw[0]) + np.uint64((branch << 32) + beside) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bool((draw[1] == branch and draw[2] == beside) or (mixed ^ (mixed >> np.uint64(31))) < chance * 2.0**64)


@njit(cache=True)
def _each_follows(draws: Ints, branches: Ints, beside: Ints, chance: float) -> Bools:
    failing = np.empty(len(beside), np.bool_)
    for k in range(len(beside)):
        failing[k] = follows(draws[k], branches[k], beside[k], chance)
    return failing
