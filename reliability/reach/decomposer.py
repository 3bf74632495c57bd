"""Recursive decomposition of one network, for one target after another."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from reliability.reach import search
from reliability.reach.network import Network
from reliability.reach.search import CUT, DOWN, FREE, OPEN, UP, Arcs, Boxes, Scratch

_MAX_BOXES = 4_000_000  # About 230 MB.
_GREED = 1.1  # Overstating the distance left keeps A* from trying every path of equal cost.
_UNLIMITED = 2**62


class Decomposer:
    """Holds the boxes of the last target. Searches run against the arcs and end at any source,
    which is what joining all sources to one subjunctive source does (Chang and Wu, figure 1b)."""

    def __init__(self, network: Network, work: int, seed: int = 0, *, guided: bool = True) -> None:
        self.network, self.work, self.rng = network, min(work, _UNLIMITED), np.random.default_rng(seed)
        tails, heads, links = network.arcs()
        self.arcs = _arcs(network, heads, tails, links)
        if guided:
            self.arcs.remaining[:] = _GREED * _distances(network, self.arcs.cost)
        nodes = len(network.nodes)
        self.scratch = Scratch(*_zeros(nodes + 2, "iiiiffi"))
        self.boxes = Boxes(*_zeros(min(work, _MAX_BOXES) + 4 * nodes + 2, "iiiififi"))
        self.target = self.count = self.examined = self.spent = 0

    def run(self, target: int, max_sets: int = _UNLIMITED) -> None:
        self.target = target
        self.count, self.examined = search.decompose(
            self.arcs, self.scratch, self.boxes, target, self.work, min(max_sets, _UNLIMITED), self.rng
        )
        self.spent = int(self.scratch.clock[1])

    @property
    def complete(self) -> bool:
        return self.count == self.examined

    def having(self, status: int) -> np.ndarray:
        return np.flatnonzero(self.boxes.status[: self.count] == status)

    def masses(self) -> tuple[float, float]:
        """The probability of the cut sets found, and that of the states still undecided."""
        totals = np.bincount(self.boxes.status[: self.count], self.boxes.mass[: self.count], 3)
        return float(totals[CUT]), float(totals[OPEN])

    def choose(self, boxes: np.ndarray, samples: int) -> np.ndarray:
        """Independent draws among `boxes`, in proportion to their probability."""
        edges = np.cumsum(self.boxes.mass[boxes])
        return boxes[np.searchsorted(edges, self.rng.random(samples) * edges[-1])]

    def failures(self, samples: int) -> int:
        """How many of so many undecided states cut the target off."""
        chosen = self.choose(self.having(OPEN), samples)
        return search.count_failures(self.arcs, self.scratch, self.boxes, self.target, chosen, self.rng)

    def reached(self, samples: int) -> tuple[np.ndarray, int]:
        """In so many states of the whole network: how often each node is reached, and how often all are."""
        counts = np.zeros(len(self.network.nodes), np.int64)
        onward = _arcs(self.network, *self.network.arcs())
        return counts, search.count_reached(onward, self.scratch, samples, counts, self.rng)

    def fixed(self, box: int) -> Iterator[tuple[int, int]]:
        """The components that a box fixes, each with UP or DOWN."""
        component, first, parent = self.boxes[:3]
        while box > 0:
            yield int(component[box]), DOWN
            yield from ((up, UP) for up in component[first[box] : box].tolist())
            box = parent[box]


def _zeros(size: int, types: str) -> list[np.ndarray]:
    return [np.zeros(size, np.int64 if letter == "i" else np.float64) for letter in types]


def _arcs(network: Network, at: np.ndarray, other: np.ndarray, links: np.ndarray) -> Arcs:
    nodes, down = len(network.nodes), network.down
    order = np.argsort(at, kind="stable")
    return Arcs(
        start=np.searchsorted(at[order], np.arange(nodes + 1)),
        other=other[order],
        link=nodes + links[order],
        is_source=network.is_source.copy(),
        down=down,
        cost=-np.log1p(-np.minimum(down, 1 - 1e-16)),
        remaining=np.zeros(nodes),
        state=np.select([down == 0, down == 1], [UP, DOWN], FREE).astype(np.int8),
    )


def _distances(network: Network, cost: np.ndarray) -> np.ndarray:
    """The cost of the likeliest path from a source to each node. Parallel links only blur this guide."""
    nodes, sources = len(network.nodes), np.flatnonzero(network.is_source)
    if not len(sources):
        return np.zeros(nodes)
    tails, heads, links = network.arcs()
    step = cost[nodes + links] + cost[tails] + 1e-18  # Perfect arcs still count, to break ties by hops.
    matrix = csr_array((step, (tails.astype(np.int32), heads.astype(np.int32))), shape=(nodes, nodes))
    return dijkstra(matrix, indices=sources, min_only=True)
