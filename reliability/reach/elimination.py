"""Exact connectivity of every node, by one pass up and one down an elimination tree.

A table holds, for each partition of a bag and the source, the probability that no working path joins
two of its blocks. Independent parts of the network join by pointwise product. Every term of a projection
is at most its result, so a small unreliability is never the difference of large numbers.
"""

import numpy as np

from reliability.reach.network import Network
from reliability.reach.ordering import Bag, Tree
from reliability.reach.partitions import CONNECT, FORGET, Restriction, own_table, parted, restriction

_NEGLIGIBLE = 1e-250  # Dividing by less could overflow.


def cut_off(network: Network, tree: Tree) -> np.ndarray:
    """The probability that each node is down or reaches no source."""
    tables, inside = _upward(network, tree, FORGET)
    result = np.where(network.is_source, network.node_down, 1.0)
    outside: dict[int, np.ndarray] = {}
    for i in reversed(range(len(tree.bags))):
        bag, table = tree.bags[i], tables.pop()
        if i in outside:
            _to_parent(bag).scale(table, outside.pop(i))
        outside.update(_hand_down(bag, table, inside))
        if not network.is_source[bag.scope[-1]]:
            result[bag.scope[-1]] = _to_node(bag).project(table)[1:].sum()
    return np.clip(result, 0, 1)


def all_joined(network: Network, tree: Tree) -> tuple[float, float]:
    """The probability that all nodes, taken as perfect, reach the source, and its complement.

    The complement is summed apart: a subtree strands a node if one of its own subtrees does, or else if
    its top node is parted from all the rest of its bag, which is entry 1 of the table.
    """
    tables, inside = _upward(network, tree, CONNECT)
    stranded: list[float] = []
    value, complement = 1.0, 0.0
    for bag, table, message in zip(tree.bags, tables, inside, strict=True):
        lost = 0.0
        for child, _ in bag.children:
            lost += (1 - lost) * stranded[child]
        stranded.append(lost + table[1])
        if len(bag.scope) == 1:
            value *= message[0]
            complement += (1 - complement) * stranded[-1]
    return float(np.clip(value, 0, 1)), float(np.clip(complement, 0, 1))


def link_slopes(network: Network, tree: Tree, weights: np.ndarray) -> np.ndarray:
    """The derivative of `weights @ cut_off` by each link's failure probability, which must be above 0.

    This is `cut_off` differentiated in reverse: first its downward pass, then its upward one.
    """
    tables, inside = _upward(network, tree, FORGET)
    outside = {i: np.ones(1) for i, bag in enumerate(tree.bags) if len(bag.scope) == 1}
    for i, bag in reversed(list(enumerate(tree.bags))):
        outside.update(_hand_down(bag, tables[i] * outside[i][_to_parent(bag).entry], inside))

    by_share: list[np.ndarray] = []  # By the projection that a bag's parent hands down.
    by_table, by_inside = [], []
    for i, bag in enumerate(tree.bags):
        own, up = _to_node(bag), _to_parent(bag)
        slope = own.spread(weights[bag.scope[-1]] * (np.arange(own.size) > 0))
        for child, kept in bag.children:
            slope += restriction(bag.kinds, kept).spread(by_share[child])
        by_share.append(_ratio(up.gather(slope * tables[i]), inside[i]))
        by_inside.append(-by_share[i] * outside[i] * (len(bag.scope) > 1))
        by_table.append(slope * outside[i][up.entry])

    result = np.zeros(len(network.tail))
    for i, bag in reversed(list(enumerate(tree.bags))):
        by_log = (by_table.pop() + _to_parent(bag).spread(by_inside[i])) * tables.pop()
        for child, kept in bag.children:
            by_inside[child] += _ratio(restriction(bag.kinds, kept).gather(by_log), inside[child])
        for link, ends in bag.links:
            crossing = restriction(bag.kinds, ends).gather(by_log)[_crossing(bag, ends)]
            result[link] = crossing.sum() / network.link_down[link]
    return result


def _upward(network: Network, tree: Tree, signs: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each bag's table for its own subtree, and the same with the bag's node eliminated."""
    tables: list[np.ndarray] = []
    inside: list[np.ndarray] = []
    for bag in tree.bags:
        apart = np.ones(len(bag.scope))
        for link, ends in bag.links:
            apart[ends[0]] *= network.link_down[link]
        table = own_table(bag.kinds, network.node_down[bag.scope[-1]], apart)
        for child, kept in bag.children:
            restriction(bag.kinds, kept).scale(table, inside[child])
        tables.append(table)
        inside.append(_to_parent(bag).project(table, signs))
    return tables, inside


def _hand_down(bag: Bag, whole: np.ndarray, inside: list[np.ndarray]) -> dict[int, np.ndarray]:
    """For each child, the table of all that lies outside its subtree, from the whole network's table."""
    return {child: _ratio(restriction(bag.kinds, kept).project(whole), inside[child]) for child, kept in bag.children}


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > _NEGLIGIBLE)


def _crossing(bag: Bag, ends: tuple[int, ...]) -> np.ndarray:
    return parted(tuple([bag.kinds[end] for end in ends]))


def _to_parent(bag: Bag) -> Restriction:
    return restriction(bag.kinds, tuple(range(len(bag.scope) - 1)))


def _to_node(bag: Bag) -> Restriction:
    return restriction(bag.kinds, (len(bag.scope) - 1,))
