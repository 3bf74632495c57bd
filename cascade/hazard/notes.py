"""What the user is told about an earthquake's inputs, gathered while they are put together."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cascade.grid.grid import Bools
from cascade.grid.ids import listed


@dataclass(frozen=True)
class Notes:
    warnings: list[str] = field(default_factory=list)  # something may be wrong with the input
    assumptions: list[str] = field(default_factory=list)  # what stands in for data


def named(ids: Sequence[str], which: Bools) -> str:
    """The first few of the chosen ids, for a message."""
    return listed([ids[k] for k in np.flatnonzero(which).tolist()])
