"""The elimination tree of an undirected network, and the work that it will take."""

import heapq
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from reliability.reach.network import Network
from reliability.reach.partitions import FAILING, FAILING_SOURCE, MAX_ENTRIES, PERFECT, Kinds, entries

Neighbours = dict[int, set[int]]

_WIDEST = 22  # No table of more nodes than this is within reach, unless nearly all are sources.
_TRIES = 400
_NODE_WORK = 25_000  # Ordering one node takes about as long as this many table steps.
_STEPS = 7  # Table steps for each entry, on average.
_HOPELESS = 300  # A first order this many times over the budget is not worth improving.


@dataclass(slots=True)
class Bag:
    """A node, last in `scope`, with its neighbours at the time when it is eliminated."""

    scope: tuple[int, ...]
    kinds: Kinds
    links: list[tuple[int, tuple[int, ...]]] = field(default_factory=list)  # Link, positions of its ends.
    children: list[tuple[int, tuple[int, ...]]] = field(default_factory=list)  # Bag, positions shared.


@dataclass(frozen=True)
class Tree:
    """Bags in the order of elimination. Perfect sources and unreachable nodes are in none."""

    bags: list[Bag]
    work: int

    @property
    def order(self) -> list[int]:
        return [bag.scope[-1] for bag in self.bags]


def plan(network: Network, max_work: float, order: Sequence[int] | None = None) -> Tree | None:
    """The cheapest tree found, or None if it passes `max_work`. A given order that fits is taken as it is."""
    neighbours = _neighbours(network)
    if order is not None:
        complete = dict.fromkeys([*(node for node in order if node in neighbours), *neighbours])
        tree = _tree(network, neighbours, list(complete))
        if tree is not None and tree.work <= max_work:
            return tree
    core = _copy(neighbours)
    start = _peel(core)
    rest = _search(core, _kinds(network), max_work)
    tree = None if rest is None else _tree(network, neighbours, start + rest)
    return tree if tree is not None and tree.work <= max_work else None


def _search(core: Neighbours, kind: list[int], max_work: float) -> list[int] | None:
    """Order greedily, then keep redoing the end of the order, where the large tables are.

    The search stops once it has cost a good part of what the best order will, and sooner
    the further that order is over the budget.
    """
    rng = random.Random(0)
    found = _least_fill(_copy(core), kind, rng, 1.0, _HOPELESS * max_work)
    if found is None:
        return None
    order, works = found
    spent = len(order) * _NODE_WORK
    for _ in range(_TRIES):
        work = sum(works)
        if spent >= (work / 2 if work <= max_work else max_work * max(max_work / work / 2, 0.05)):
            break
        kept = max(0, len(order) - int(_WIDEST * (len(order) / _WIDEST) ** rng.random()))
        rest = _copy(core)
        for node in order[:kept]:
            _eliminate(rest, node)
        spent += (len(rest) + kept // 10) * _NODE_WORK
        found = _least_fill(rest, kind, rng, rng.choice([1.0, 3.0, 6.0]), sum(works[kept:]))
        if found is not None:
            order[kept:], works[kept:] = found
    return order


def _copy(neighbours: Neighbours) -> Neighbours:
    return {node: set(others) for node, others in neighbours.items()}


def _kinds(network: Network) -> list[int]:
    failing = np.where(network.is_source, FAILING_SOURCE, FAILING)
    return np.where(network.node_down == 0, PERFECT, failing).tolist()


def _neighbours(network: Network) -> Neighbours:
    merged = (network.is_source & (network.node_down == 0)).tolist()
    neighbours: Neighbours = {node: set() for node in network.reachable() if not merged[node]}
    for tail, head in zip(network.tail.tolist(), network.head.tolist(), strict=True):
        if tail != head and tail in neighbours and head in neighbours:
            neighbours[tail].add(head)
            neighbours[head].add(tail)
    return neighbours


def _eliminate(neighbours: Neighbours, node: int) -> set[int]:
    others = neighbours.pop(node)
    for other in others:
        neighbours[other] |= others
        neighbours[other] -= {node, other}
    return others


def _peel(neighbours: Neighbours) -> list[int]:
    """Eliminate, in place, the nodes of degree one and then two, which never widens a meshed graph."""
    order = []
    for degree in (1, 2):
        waiting = list(neighbours)
        for node in waiting:
            if node in neighbours and len(neighbours[node]) <= degree:
                order.append(node)
                waiting.extend(_eliminate(neighbours, node))
    return order


def _least_fill(
    neighbours: Neighbours, kind: list[int], rng: random.Random, blur: float, limit: float
) -> tuple[list[int], list[int]] | None:
    """Always eliminate the node that adds the fewest edges, give or take `blur`.

    Returns the order and the work at each node, or None as soon as the work passes `limit`.
    """
    noise = {node: rng.random() * blur for node in neighbours}

    def score(node: int) -> float:
        others = neighbours[node]
        if len(others) >= _WIDEST:
            return np.inf
        return sum([len(others) - 1 - len(others & neighbours[other]) for other in others]) / 2 + noise[node]

    scores = {node: score(node) for node in neighbours}
    heap = sorted((value, node) for node, value in scores.items())
    order, works = [], []
    while neighbours:
        value, node = heapq.heappop(heap)
        if node not in neighbours or value != scores[node]:
            continue
        if value == np.inf:
            return None
        clique = _eliminate(neighbours, node)
        order.append(node)
        works.append(_STEPS * entries(tuple(sorted([kind[member] for member in (node, *clique)]))))
        limit -= works[-1]
        if limit < 0:
            return None
        filled = value > noise[node]
        for other in _touched(neighbours, clique) if filled else clique:
            scores[other] = score(other)
            heapq.heappush(heap, (scores[other], other))
    return order, works


def _touched(neighbours: Neighbours, clique: set[int]) -> Iterable[int]:
    """The nodes whose fill can have changed: those in the new clique, or next to two of it."""
    near = set().union(*(neighbours[node] for node in clique))
    return clique | {node for node in near - clique if len(neighbours[node] & clique) > 1}


def _tree(network: Network, neighbours: Neighbours, order: list[int]) -> Tree | None:
    """The bags of an order, or None if a table would pass the size limit."""
    kind = _kinds(network)
    turn = {node: i for i, node in enumerate(order)}
    below: list[list[int]] = [[] for _ in order]
    bags: list[Bag] = []
    for i, node in enumerate(order):
        members = {other for other in neighbours[node] if turn[other] > i}
        members.update([node], *(bags[child].scope[:-1] for child in below[i]))
        scope = tuple(sorted(members, key=turn.__getitem__, reverse=True))
        bag = Bag(scope, tuple([kind[member] for member in scope]))
        if len(scope) > _WIDEST or entries(bag.kinds) > MAX_ENTRIES:
            return None
        bag.children = [(child, tuple(map(scope.index, bags[child].scope[:-1]))) for child in below[i]]
        bags.append(bag)
        if len(scope) > 1:
            below[turn[scope[-2]]].append(i)
    _place_links(network, bags, turn)
    return Tree(bags, sum(entries(bag.kinds) * (4 + 2 * len(bag.children)) for bag in bags))


def _place_links(network: Network, bags: list[Bag], turn: dict[int, int]) -> None:
    """Give each link to the bag of its first end to be eliminated."""
    merged = (network.is_source & (network.node_down == 0)).tolist()
    for link, (tail, head) in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
        ends = [end for end in (tail, head) if not merged[end]]
        if ends and tail != head and ends[0] in turn and ends[-1] in turn:
            bag = bags[min(turn[ends[0]], turn[ends[-1]])]
            bag.links.append((link, tuple(sorted(map(bag.scope.index, ends)))))
