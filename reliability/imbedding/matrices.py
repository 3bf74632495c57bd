"""Equation 2 as written: a state for each combination of failures, a matrix for each component."""

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from reliability.errors import ReliabilityError, TooLargeError
from reliability.imbedding.sampling import every_state_level
from reliability.imbedding.system import Subsystems, System, read_system
from reliability.probability import Probability

MAX_COMPONENTS = 18
ROUNDING = 1e-9


def imbedded_reliability(
    matrices: Iterable[Any], acceptable: ArrayLike, *, initial: ArrayLike | None = None
) -> Probability:
    """Equation 2: the initial distribution, times each transition matrix, times the acceptable states.

    The matrices are dense or sparse, on any one set of states. The chain starts in state 0 by default.
    """
    good = _vector(acceptable, "acceptable")
    if not np.isin(good, (0, 1)).all():
        raise ReliabilityError("acceptable must hold 0 or 1 for each state")
    state = np.eye(1, len(good))[0] if initial is None else _vector(initial, "initial")
    if len(state) != len(good) or not (state.min() >= 0 and abs(state.sum() - 1) <= ROUNDING):
        raise ReliabilityError(f"initial must be {len(good)} probabilities that sum to 1")
    for place, matrix in enumerate(matrices):
        state = state @ _stochastic(matrix, place, len(good))
    return Probability.exact(min(float(state @ good), 1.0), min(float(state @ (1 - good)), 1.0))


def transition_matrices(graph: nx.Graph) -> list[Any]:
    """A sparse matrix for each node, then for each edge, in the graph's order.

    Bit c of a state's number is set when component c has failed.
    """
    from scipy import sparse  # slow to import, and `levels` does without it

    up = _small(read_system(graph)).up
    return [
        sparse.csr_array(
            sparse.kron(
                sparse.identity(1 << (len(up) - c - 1)),
                sparse.kron(sparse.csr_array([[r, 1 - r], [0, 1]]), sparse.identity(1 << c), "csr"),
                "csr",
            )
        )
        for c, r in enumerate(up)
    ]


def state_levels(graph: nx.Graph, *, subsystems: Subsystems | None = None) -> np.ndarray:
    """The operating level, 1 to 5, of each state of `transition_matrices`."""
    return every_state_level(_small(read_system(graph, subsystems)))


def _small(system: System) -> System:
    if len(system.up) > MAX_COMPONENTS:
        raise TooLargeError(
            f"{len(system.up)} nodes and edges are more than the {MAX_COMPONENTS} whose states can be listed;"
            " levels() merges states and has no such limit"
        )
    return system


def _vector(values: ArrayLike, name: str) -> np.ndarray:
    try:
        vector = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.ndim != 1 or len(vector) == 0:
        raise ReliabilityError(f"{name} must be a vector with a number for each state")
    return vector


def _stochastic(matrix: Any, place: int, states: int) -> Any:
    try:
        matrix = matrix.tocsr() if hasattr(matrix, "tocsr") else np.asarray(matrix, dtype=float)
    except (TypeError, ValueError):
        raise ReliabilityError(f"matrix {place} is not a table of numbers") from None
    if matrix.shape != (states, states):
        raise ReliabilityError(f"matrix {place} has the shape {matrix.shape}, but there are {states} states")
    if not (matrix.min() >= 0 and np.abs(matrix.sum(axis=1) - 1).max() <= ROUNDING):
        raise ReliabilityError(f"each row of matrix {place} must hold probabilities that sum to 1")
    return matrix
