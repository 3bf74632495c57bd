"""The probability that two nodes are both up and joined, for every pair."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from reliability.errors import ReliabilityError, TooLargeError
from reliability.probability import Probability
from reliability.reach.elimination import cut_off
from reliability.reach.network import Network, checked_count, read
from reliability.reach.nodes import EXACT_WORK
from reliability.reach.ordering import Tree, plan
from reliability.reach.sampling import from_unreliability, pieces, proportion

MAX_NODES = 10_000  # One matrix of all pairs then takes 800 MB.
SAMPLES = 20_000
_BAG_WORK = 6_000  # Handling a bag takes about as long as this many table steps.
_BATCH = 2_000_000  # Components drawn at once.


@dataclass(frozen=True, eq=False)
class PairReliability:
    """`unreliability[i, j]` is for `nodes[i]` and `nodes[j]`. `samples` is 0 if `method` is "elimination"."""

    nodes: tuple[Hashable, ...] = field(repr=False)
    unreliability: np.ndarray = field(repr=False)
    method: str
    samples: int

    def between(self, one: Hashable, other: Hashable) -> Probability:
        for node in (one, other):
            if node not in self.nodes:
                raise ReliabilityError(f"{node!r} is not a node of the graph.")
        down = float(self.unreliability[self.nodes.index(one), self.nodes.index(other)])
        if not self.samples or one == other:
            return Probability.exact(1 - down, down)
        rows = proportion(np.array(round(down * self.samples)), self.samples).tolist()
        return from_unreliability([0.0, *rows, 1.0], exact=False, sampled=True)


def pair_reliability(
    graph: nx.Graph, *, exact_work: int = 2 * EXACT_WORK, samples: int = SAMPLES, seed: int = 0
) -> PairReliability:
    """All pairs of an undirected graph: exact if one elimination for each node fits in `exact_work`."""
    network = read_for_pairs(graph).simple()
    samples, seed = checked_count(samples, "samples"), checked_count(seed, "seed", 0)
    trees = _trees(network, checked_count(exact_work, "exact_work", 0))
    if trees is not None:
        matrix = np.array([cut_off(network.fed_from(node), tree) for node, tree in enumerate(trees)])
        return PairReliability(tuple(graph), (matrix + matrix.T) / 2, "elimination", 0)
    matrix = _times_apart(network, samples, np.random.default_rng(seed))
    matrix /= samples
    np.fill_diagonal(matrix, network.node_down)
    return PairReliability(tuple(graph), matrix, "sampling", samples)


def read_for_pairs(graph: nx.Graph) -> Network:
    network = read(graph)
    if network.directed or not network.nodes:
        raise ReliabilityError("Measures over pairs need an undirected graph with at least one node.")
    if len(graph) > MAX_NODES:
        raise TooLargeError(f"Measures over pairs take at most {MAX_NODES:,} nodes, not {len(graph):,}.")
    return network


def _trees(network: Network, work: int) -> list[Tree] | None:
    """A tree for each node as the source, if together they fit in `work`."""
    nodes = len(network.nodes)
    left = work - _BAG_WORK * nodes * nodes
    trees: list[Tree] = []
    for node in range(nodes):
        # One source may take twice its share; an order is kept while it stays near the first one's work.
        share, fed = min(left, 2 * left / (nodes - node)), network.fed_from(node)
        tree = plan(fed, min(share, 2 * trees[0].work), trees[-1].order) if trees else None
        if tree is None and left >= 0:
            tree = plan(fed, share)
        if tree is None:
            return None
        trees.append(tree)
        left -= tree.work
    return trees


def _times_apart(network: Network, samples: int, rng: np.random.Generator) -> np.ndarray:
    """How often each pair is apart. Only nodes outside a state's largest piece take any work.

    apart = i outside + j outside - both outside - both in the same outside piece.
    """
    nodes, down = len(network.nodes), network.down
    apart, outside_total = np.zeros((nodes, nodes)), np.zeros(nodes)
    batch = max(1, _BATCH // len(down))
    for done in range(0, samples, batch):
        up = rng.random((min(batch, samples - done), len(down))) >= down
        label = pieces(network, up[:, nodes:] & up[:, network.tail] & up[:, network.head])
        largest = np.take_along_axis(label, np.bincount(label.ravel())[label].argmax(axis=1)[:, None], axis=1)
        outside = label != largest
        outside_total += outside.sum(axis=0)
        row, node = np.nonzero(outside)
        groups = [label[row, node]]
        if outside.mean() > 0.03:  # A dense product is then the faster one.
            dense = outside.astype(np.float32)
            apart -= dense.T @ dense
        else:
            groups.append(row)
        for group in groups:
            member = csr_array((np.ones(len(node)), (group, node)), shape=(label.size, nodes))
            together = (member.T @ member).tocoo()
            apart[together.row, together.col] -= together.data
    apart += outside_total
    apart += outside_total[:, None]
    return apart
