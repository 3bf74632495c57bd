"""The probability that each node, or every node at once, reaches a source."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import networkx as nx
import numpy as np

from reliability.errors import ReliabilityError, TooLargeError
from reliability.probability import Probability
from reliability.reach import elimination, sampling
from reliability.reach.network import Network, checked_count, read
from reliability.reach.ordering import Tree, plan

Method = Literal["auto", "elimination", "rda", "sampling"]

EXACT_WORK = 1_000_000_000
SEARCH_WORK = 24_000
_SMALL_SEARCH_WORK = 2_000_000  # A small network's nodes share at least this, so most come out exact.


@dataclass(frozen=True, eq=False)
class Connectivity(Mapping[Hashable, Probability]):
    """Each node's probability of being up and reaching a source. It reads like a dict.

    `method` is "elimination", "rda" or "rda+sampling". `order` is the elimination order, if one was used.
    """

    nodes: Mapping[Hashable, Probability] = field(repr=False)
    method: str
    order: tuple[Hashable, ...] | None = field(default=None, repr=False)

    def __getitem__(self, node: Hashable) -> Probability:
        return self.nodes[node]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.nodes)

    def __len__(self) -> int:
        return len(self.nodes)


@dataclass(frozen=True)
class AllTerminal:
    """The probability that every node is up and all are joined."""

    probability: Probability
    method: str


def connectivity(
    graph: nx.Graph,
    sources: Iterable[Hashable],
    *,
    method: Method = "auto",
    order: Iterable[Hashable] | None = None,
    exact_work: int = EXACT_WORK,
    search_work: int | None = None,
    seed: int = 0,
) -> Connectivity:
    """For every node, the probability that it is up and has a working path from a working source.

    "auto" eliminates if the graph is undirected and that takes at most `exact_work` table steps, and
    otherwise samples, with `search_work` steps for each node. "rda" gives bounds alone where it cannot
    finish. `order`, from an earlier result on a similar graph, saves the search for an elimination order.
    """
    network = read(graph, sources).simple()
    work, seed = search_budget(network, search_work), checked_count(seed, "seed", 0)
    number = {node: i for i, node in enumerate(network.nodes)}
    known = None if order is None else [number[node] for node in order if node in number]
    tree = choose_tree(network, method, ("rda", "sampling"), exact_work, known)
    if tree is not None or not network.nodes:
        tree = tree or Tree([], 0)
        values = [Probability.exact(1 - down, down) for down in elimination.cut_off(network, tree).tolist()]
        used = tuple(network.nodes[node] for node in tree.order)
        return Connectivity(dict(zip(network.nodes, values, strict=True)), "elimination", used)
    values = sampling.every_node(network, work, seed, sample=method != "rda")
    name = "rda+sampling" if any(value.kind == "estimate" for value in values) else "rda"
    return Connectivity(dict(zip(network.nodes, values, strict=True)), name)


def all_terminal(
    graph: nx.Graph,
    *,
    method: Literal["auto", "elimination", "sampling"] = "auto",
    exact_work: int = EXACT_WORK,
    search_work: int | None = None,
    seed: int = 0,
) -> AllTerminal:
    """The probability that an undirected graph has every node up and is in one piece."""
    given = read(graph)
    if given.directed or not given.nodes:
        raise ReliabilityError("All-terminal reliability needs an undirected graph with at least one node.")
    work, seed = search_budget(given, search_work), checked_count(seed, "seed", 0)
    network = replace(given, node_down=np.zeros(len(given.nodes))).simple()
    network = network.fed_from(int(np.bincount(network.arcs()[0], minlength=1).argmax()))
    if len(network.reachable()) < len(network.nodes):
        choose_tree(network.keeping(network.tail < 0), method, ("sampling",), exact_work)
        return AllTerminal(Probability.exact(0.0, 1.0), "elimination")
    up, down = float(np.prod(1 - given.node_down)), sampling.union(given.node_down)
    tree = choose_tree(network, method, ("sampling",), exact_work)
    if tree is not None or len(network.nodes) == 1:
        value, complement = elimination.all_joined(network, tree or Tree([], 0))
        return AllTerminal(Probability.exact(up * value, min(down + up * complement, 1.0)), "elimination")
    rows = [min(down + up * split, 1.0) for split in sampling.all_nodes(network, work, seed)]
    return AllTerminal(sampling.from_unreliability(rows, exact=False, sampled=True), "rda+sampling")


def search_budget(network: Network, search_work: int | None) -> int:
    if search_work is None:
        return max(SEARCH_WORK, _SMALL_SEARCH_WORK // max(len(network.nodes), 1))
    return checked_count(search_work, "search_work")


def choose_tree(
    network: Network, method: str, others: tuple[str, ...], exact_work: int, order: list[int] | None = None
) -> Tree | None:
    """The tree to eliminate along, or None if one of the `others` methods is to be used."""
    exact_work = checked_count(exact_work, "exact_work", 0)
    if method not in ("auto", "elimination", *others):
        raise ReliabilityError(f"Unknown method {method!r}: use auto, elimination, {' or '.join(others)}.")
    if method == "elimination" and network.directed:
        raise ReliabilityError("Elimination needs an undirected graph; use method='auto' on a directed one.")
    if method in others or network.directed:
        return None
    tree = plan(network, exact_work, order)
    if tree is None and method == "elimination":
        raise TooLargeError(
            f"The network is too wide to eliminate within exact_work={exact_work:,}. "
            "Use method='auto' for bounds and an estimate."
        )
    return tree
