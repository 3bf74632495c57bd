"""An order of the nodes that keeps few of them on the frontier: taken, with a neighbour still to come."""

import math

from reliability.imbedding.system import depth_first_forest

FEWEST_STARTS, MOST_STARTS = 4, 48
START_COST = 500  # of trying one start, for each node, in the units of `_cost`


def narrow_order(neighbours: list[list[int]], widest: int) -> list[int] | None:
    """The cheapest of several orders, or None if each needs more than `widest` nodes at once."""
    nodes = len(neighbours)
    best = _small_branches_first(neighbours)
    least = _cost(neighbours, best, widest)
    for tried in range(min(nodes, MOST_STARTS)):
        if tried >= FEWEST_STARTS and not START_COST * nodes * tried < least < math.inf:
            break
        start = int(tried * 0.618034 % 1 * nodes)  # the golden ratio spreads any number of starts evenly
        order = _greedy(neighbours, start, widest)
        for candidate in (order, order[::-1]) if order else ():
            if (cost := _cost(neighbours, candidate, widest)) < least:
                best, least = candidate, cost
    return best if least < math.inf else None


def _cost(neighbours: list[list[int]], order: list[int], widest: int) -> float:
    """States grow about fourfold with each node on the frontier."""
    waiting, taken = [len(near) for near in neighbours], [False] * len(order)
    cost, width = 0.0, 0
    for node in order:
        if width >= widest:
            return math.inf
        taken[node], width = True, width + 1
        cost += 4.0**width
        width -= waiting[node] == 0
        for other in neighbours[node]:
            waiting[other] -= 1
            width -= taken[other] and waiting[other] == 0
    return cost


def _greedy(neighbours: list[list[int]], start: int, widest: int) -> list[int]:
    """Take next the node that frees most of the frontier, then one that brings the fewest new nodes near."""
    waiting = [len(near) for near in neighbours]
    taken: dict[int, None] = {}
    frontier: set[int] = set()
    near: dict[int, None] = {start: None}
    fresh = iter(range(len(neighbours)))

    def growth(node: int) -> tuple[int, int, int]:
        held = [waiting[other] for other in frontier.intersection(neighbours[node])]
        return (waiting[node] > 0) - held.count(1), waiting[node] - len(held), min(held, default=0)

    while len(taken) < len(neighbours):
        if len(frontier) >= widest or len(near) > 20 * widest:
            return []
        node = min(near, key=growth) if near else next(v for v in fresh if v not in taken)
        taken[node] = near.pop(node, None)
        for other in neighbours[node]:
            waiting[other] -= 1
            if other not in taken:
                near[other] = None
        frontier = {v for v in (*frontier, node) if waiting[v]}
    return list(taken)


def _small_branches_first(neighbours: list[list[int]]) -> list[int]:
    """On a tree this keeps the frontier within the logarithm of the size, which the greedy order does not."""
    order, parent = depth_first_forest(neighbours)
    size = [1] * (len(order) + 1)
    children: list[list[int]] = [[] for _ in size]  # the last list holds the roots
    for node in reversed(order):
        size[parent[node]] += size[node]
        children[parent[node]].append(node)
    found, stack = [], children[-1]
    while stack:
        found.append(stack.pop())
        stack += sorted(children[found[-1]], key=size.__getitem__, reverse=True)
    return found
