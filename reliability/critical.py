"""Critical nodes and connections from four views (Zio and Golea 2012, equations 1 to 5)."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import csc_array, csr_array, issparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from reliability.errors import ReliabilityError, TooLargeError
from reliability.reach.network import Network, checked_count
from reliability.reach.nodes import EXACT_WORK
from reliability.reach.pairs import SAMPLES, PairReliability, pair_reliability, read_for_pairs
from reliability.reach.sampling import mean_interval, pieces

Connection = tuple[Hashable, Hashable, float]

_SINGULAR = 1e13  # A condition number that leaves under three digits.
_COLUMNS = 256
_MAX_PATH_WORK = 4_000_000_000


@dataclass(frozen=True, eq=False)
class CriticalElements:
    """Each node's degree in each view, and each view's strongest connections, the strongest first.

    The electrical views are None without a matrix. `method` says how the pair reliabilities were found;
    if by sampling, `reliability_interval` has each reliability degree's interval, of at least 95%.
    """

    topological: Mapping[Hashable, int] = field(repr=False)
    reliability: Mapping[Hashable, float] = field(repr=False)
    electrical: Mapping[Hashable, float] | None = field(repr=False)
    electrical_reliability: Mapping[Hashable, float] | None = field(repr=False)
    strongest: Mapping[str, tuple[Connection, ...]] = field(repr=False)
    reliability_interval: Mapping[Hashable, tuple[float, float]] | None = field(repr=False)
    pairs: PairReliability
    method: str


@dataclass(frozen=True)
class ExpectedDistance:
    """Equation 5 for each node. `method` is "enumeration", with no error, or "sampling"."""

    nodes: Mapping[Hashable, float] = field(repr=False)
    standard_error: Mapping[Hashable, float] = field(repr=False)
    method: str


def critical_elements(
    graph: nx.Graph,
    *,
    admittance: Any = None,
    impedance: Any = None,
    connections: int | None = None,
    exact_work: int = 2 * EXACT_WORK,
    samples: int = SAMPLES,
    seed: int = 0,
) -> CriticalElements:
    """The four degrees of an undirected graph, and the strongest `connections` of each view.

    Give the bus admittance matrix or its inverse, dense or sparse, in the order of the graph's nodes.
    By default there are as many connections as pairs of neighbours.
    """
    network = _skeleton(read_for_pairs(graph))
    count = len(network.tail) if connections is None else checked_count(connections, "connections", 0)
    given = admittance is not None or impedance is not None
    distance = electrical_distance(graph, admittance=admittance, impedance=impedance) if given else None
    pairs = pair_reliability(graph, exact_work=exact_work, samples=samples, seed=seed)
    piece = pieces(network, np.ones((1, len(network.tail)), dtype=bool))[0]
    eligible = np.triu(piece[:, None] == piece, 1)

    def by_node(values: np.ndarray) -> dict:
        return dict(zip(network.nodes, values.tolist(), strict=True))

    def least(matrix: np.ndarray) -> tuple[Connection, ...]:
        return tuple(
            (network.nodes[i], network.nodes[j], float(matrix[i, j])) for i, j in _least(matrix, eligible, count)
        )

    strongest = {
        "topological": least(_path_lengths(network, np.ones(len(network.tail)))),
        "reliability": tuple((one, other, 1 - down) for one, other, down in least(pairs.unreliability)),
    }
    joined = 1 - pairs.unreliability
    np.fill_diagonal(joined, 0)
    degree, interval = joined.sum(axis=1), None
    if pairs.samples:
        others = np.bincount(piece)[piece] - 1
        start, end = mean_interval(degree / np.maximum(others, 1), pairs.samples)
        interval = {node: tuple(ends) for node, ends in by_node(np.c_[start * others, end * others]).items()}
    electrical = both = None
    if distance is not None:
        np.fill_diagonal(distance, 0)
        joined *= distance
        electrical, both = by_node(_inverse_sums(distance)), by_node(_inverse_sums(joined))
        strongest |= {"electrical": least(distance), "electrical_reliability": least(joined)}
    topological = by_node(np.bincount(network.arcs()[0], minlength=len(graph)))
    return CriticalElements(topological, by_node(degree), electrical, both, strongest, interval, pairs, pairs.method)


def electrical_distance(graph: nx.Graph, *, admittance: Any = None, impedance: Any = None) -> np.ndarray:
    """The magnitudes of the bus impedance matrix. Each connected piece is inverted by itself."""
    network = read_for_pairs(graph)
    if (admittance is None) == (impedance is None):
        raise ReliabilityError("Give either admittance or impedance.")
    if impedance is not None:
        matrix = _checked(impedance, len(graph), "impedance")
        return np.abs(matrix.toarray() if issparse(matrix) else matrix)
    matrix = csr_array(_checked(admittance, len(graph), "admittance"))
    piece = pieces(network, np.ones((1, len(network.tail)), dtype=bool))[0]
    for i, j in zip(*matrix.nonzero(), strict=True):
        if piece[i] != piece[j]:
            raise ReliabilityError(
                f"The admittance matrix joins {network.nodes[i]!r} and {network.nodes[j]!r}, but the graph "
                "does not. Its rows must follow the order of the graph's nodes."
            )
    result = np.zeros(matrix.shape)
    for label in np.flatnonzero(np.bincount(piece) > 1):
        members = np.flatnonzero(piece == label)
        block = csc_array(matrix[members][:, members])
        result[np.ix_(members, members)] = _inverse_magnitudes(block, network.nodes[members[0]])
    return result


def expected_electrical_distance(
    graph: nx.Graph, *, admittance: Any = None, impedance: Any = None, samples: int = 1024, seed: int = 0
) -> ExpectedDistance:
    """For each node, the expected sum of the shortest working paths to the nodes that it still reaches.

    An edge is as long as the electrical distance of its ends in the intact network. All states are
    listed if there are at most `samples`; otherwise that many states with a failure are drawn.
    """
    network = read_for_pairs(graph).simple()
    samples, nodes, down = checked_count(samples, "samples", 2), len(graph), network.down
    failing = np.flatnonzero((down > 0) & (down < 1))
    if min(samples, 2 ** len(failing)) * nodes * len(down) > _MAX_PATH_WORK:
        raise TooLargeError(f"This network allows at most {_MAX_PATH_WORK // (nodes * len(down))} samples.")
    lengths = electrical_distance(graph, admittance=admittance, impedance=impedance)[network.tail, network.head]

    def sums(failed: Any) -> np.ndarray:
        up = down < 1
        up[failing] = np.logical_not(failed)
        working = up[nodes:] & up[network.tail] & up[network.head]
        paths = _path_lengths(network.keeping(working), lengths[working])
        return paths.sum(axis=1, where=np.isfinite(paths))

    chance, mean, error = down[failing], np.zeros(nodes), np.zeros(nodes)
    exact = 2 ** len(failing) <= samples
    if exact:
        for state in product([False, True], repeat=len(failing)):
            mean += np.where(np.array(state, dtype=bool), chance, 1 - chance).prod() * sums(state)
    else:
        rng = np.random.default_rng(checked_count(seed, "seed", 0))
        drawn = np.array([sums(state) for state in _states_with_a_failure(chance, samples, rng)])
        intact = np.prod(1 - chance)
        mean = intact * sums(False) + (1 - intact) * drawn.mean(axis=0)
        error = (1 - intact) * drawn.std(axis=0, ddof=1) / np.sqrt(samples)
    means, errors = (dict(zip(graph, values.tolist(), strict=True)) for values in (mean, error))
    return ExpectedDistance(means, errors, "enumeration" if exact else "sampling")


def _states_with_a_failure(down: np.ndarray, samples: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Draw the first component that fails, then those after it freely."""
    first = down * np.r_[1, np.cumprod(1 - down)[:-1]]
    for at in rng.choice(len(down), samples, p=first / first.sum()):
        yield np.r_[np.zeros(at, dtype=bool), True, rng.random(len(down) - at - 1) < down[at + 1 :]]


def _skeleton(network: Network) -> Network:
    return network.keeping(network.tail != network.head).bundled()[0]


def _path_lengths(network: Network, lengths: np.ndarray) -> np.ndarray:
    ends = network.tail.astype(np.int32), network.head.astype(np.int32)
    return dijkstra(csr_array((lengths, ends), shape=(len(network.nodes),) * 2), directed=False)


def _least(matrix: np.ndarray, eligible: np.ndarray, count: int) -> list[tuple[int, int]]:
    """The places of the `count` least eligible entries; ties go by the order of the nodes."""
    values = matrix[eligible]
    count = min(count, len(values))
    if count == 0:
        return []
    values.partition(count - 1)
    rows, columns = np.nonzero(eligible & (matrix <= values[count - 1]))
    best = np.argsort(matrix[rows, columns], kind="stable")[:count]
    return list(zip(rows[best].tolist(), columns[best].tolist(), strict=True))


def _inverse_sums(matrix: np.ndarray) -> np.ndarray:
    """Equations 3 and 4. A node that reaches no other has degree 0."""
    sums = matrix.sum(axis=1)
    return np.divide(1, sums, out=np.zeros(len(sums)), where=sums > 0)


def _checked(matrix: Any, nodes: int, name: str) -> Any:
    try:
        matrix = csr_array(matrix, dtype=complex) if issparse(matrix) else np.asarray(matrix, dtype=complex)
    except (TypeError, ValueError) as error:
        raise ReliabilityError(f"The {name} must be a matrix of numbers.") from error
    if matrix.shape != (nodes, nodes):
        raise ReliabilityError(f"The {name} matrix must be {nodes} by {nodes}, not of shape {matrix.shape}.")
    if not np.isfinite(matrix.data if issparse(matrix) else matrix).all():
        raise ReliabilityError(f"The {name} matrix holds a value that is not finite.")
    return matrix


def _inverse_magnitudes(admittance: csc_array, member: Hashable) -> np.ndarray:
    singular = ReliabilityError(
        f"The admittance matrix is singular in the part that holds {member!r}: it has no path to ground. "
        "Include line charging, shunts or generator admittances."
    )
    try:
        factors = splu(admittance)
    except RuntimeError as error:
        raise singular from error
    size = admittance.shape[0]
    result = np.empty((size, size))
    for first in range(0, size, _COLUMNS):
        columns = np.eye(size, min(_COLUMNS, size - first), -first, dtype=complex)
        result[:, first : first + _COLUMNS] = np.abs(factors.solve(columns))
    if not abs(admittance).sum(axis=0).max() * result.sum(axis=0).max() < _SINGULAR:
        raise singular
    return result
