"""Certain bounds, and estimates within them, for networks that are directed or too wide.

Each node is decomposed, and only its undecided states are sampled. Its unreliability is then
cut + undecided x share, where the share is a plain binomial proportion with an exact interval.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import betaincinv, rel_entr

from reliability.probability import Probability
from reliability.reach.decomposer import Decomposer
from reliability.reach.network import Network
from reliability.reach.search import DOWN, SPLIT

LOW, FROM, ESTIMATE, TO, HIGH = range(5)  # Rows: the bounds, interval and estimate of an unreliability.


def proportion(hits: np.ndarray, samples: np.ndarray | int) -> np.ndarray:
    """Rows: the start of the 95% Clopper-Pearson interval, the proportion, the interval's end."""
    misses = samples - hits
    start = np.where(hits > 0, betaincinv(np.maximum(hits, 1), misses + 1, 0.025), 0.0)
    end = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1), 0.975), 1.0)
    return np.array([start, hits / np.maximum(samples, 1), end])


def mean_interval(mean: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """An interval of at least 95% for the mean of any variable from 0 to 1, by Chernoff's bound."""
    mean = np.clip(mean, 0, 1)
    inside, outside = np.array([mean, mean]), np.array([0 * mean, 0 * mean + 1])
    for _ in range(50):
        middle = (inside + outside) / 2
        likely = samples * (rel_entr(mean, middle) + rel_entr(1 - mean, 1 - middle)) <= np.log(40)
        inside, outside = np.where(likely, middle, inside), np.where(likely, outside, middle)
    return outside[0], outside[1]


def from_unreliability(column: list[float], exact: bool, sampled: bool) -> Probability:
    low, start, estimate, end, high = column
    if exact:
        return Probability.exact(1 - low, low)
    if not sampled:
        return Probability(1 - (low + high) / 2, (low + high) / 2, "bounds", 1 - high, 1 - low)
    return Probability(1 - estimate, estimate, "estimate", 1 - high, 1 - low, (1 - end, 1 - start))


def every_node(network: Network, work: int, seed: int, *, sample: bool) -> list[Probability]:
    """Each node's reliability, with about `work` search steps for each."""
    core, pendants = _without_pendants(network)
    core, stem = _without_stem(core)
    rows, exact = _bound_and_sample(core, work, seed, sample)
    for node, down in stem.items():
        rows[:, node] = down
    if stem:
        beyond = [node for node in core.reachable() if node not in stem]
        down = max(stem.values())
        rows[:, beyond] = down + (1 - down) * rows[:, beyond]
    for node, parent, down in reversed(pendants):
        rows[:, node], exact[node] = down + (1 - down) * rows[:, parent], exact[parent]
    return [from_unreliability(*pair, sample) for pair in zip(rows.T.tolist(), exact.tolist(), strict=True)]


def _bound_and_sample(network: Network, work: int, seed: int, sample: bool) -> tuple[np.ndarray, np.ndarray]:
    """The rows LOW to HIGH of every node, and whether its decomposition is complete."""
    nodes = len(network.nodes)
    decomposer = Decomposer(network, (work + 1) // 2 if sample else work, seed)
    cut, undecided = np.where(network.is_source, network.node_down, 1.0), np.zeros(nodes)
    hits, samples, exact = np.zeros(nodes), np.zeros(nodes), np.ones(nodes, dtype=bool)
    plain_samples = 1 + work * nodes // (2 * (nodes + len(decomposer.arcs.other)))
    for node in network.reachable():
        if network.is_source[node]:
            continue
        decomposer.run(node)
        (cut[node], undecided[node]), exact[node] = decomposer.masses(), decomposer.complete
        affordable = 1 + decomposer.examined
        if sample and 0 < undecided[node] * plain_samples <= affordable:
            hits[node], samples[node] = decomposer.failures(affordable), affordable

    rows = cut + undecided * np.vstack([np.zeros(nodes), proportion(hits, samples), np.ones(nodes)])
    plain = (undecided > 0) & (samples == 0)
    if sample and plain.any():  # So much is undecided that states shared by all nodes tell more.
        misses = plain_samples - decomposer.reached(plain_samples)[0]
        rows[FROM:HIGH, plain] = proportion(misses[plain], plain_samples)
    floor = np.where(exact, cut, np.maximum(cut, isolation(network)))
    return np.minimum(np.clip(rows, floor, np.maximum(floor, rows[HIGH])), 1), exact


def isolation(network: Network) -> np.ndarray:
    """The probability that a node is down or that every way into it is: a floor under its unreliability."""
    tails, heads, links = network.arcs()
    down = network.link_down[links]
    blocked = np.ones(len(network.nodes))
    np.multiply.at(blocked, heads, down + (1 - down) * network.node_down[tails])
    return network.node_down + (1 - network.node_down) * blocked


def _without_pendants(network: Network) -> tuple[Network, list[tuple[int, int, float]]]:
    """Strip the trees without a source. Each of their nodes is in series: (node, parent, down)."""
    if network.directed:
        return network, []
    around: list[dict[int, int]] = [{} for _ in network.nodes]
    for tail, head, link in zip(*(part.tolist() for part in network.arcs()), strict=True):
        around[tail][head] = link
    kept, pendants = np.ones(len(network.tail), dtype=bool), []
    waiting = network.reachable()
    for node in waiting:
        if len(around[node]) == 1 and not network.is_source[node]:
            parent, link = around[node].popitem()
            del around[parent][node]
            kept[link] = False
            down = network.link_down[link]
            pendants.append((node, parent, float(down + (1 - down) * network.node_down[node])))
            waiting.append(parent)
    return network.keeping(kept), pendants


def _without_stem(network: Network) -> tuple[Network, dict[int, float]]:
    """Strip a lone source and the chain that leads from it, and give the chain's unreliabilities.

    The chain is in series with all the rest. Left in, each of its failures would search the whole network.
    """
    sources = np.flatnonzero(network.is_source)
    if len(sources) != 1 or network.node_down[sources[0]] == 1:
        return network, {}
    node = int(sources[0])
    stem = {node: float(network.node_down[node])}
    while not network.directed and (touching := (network.tail == node) | (network.head == node)).sum() == 1:
        link, down = touching.argmax(), stem[node]
        node = int(network.tail[link] + network.head[link] - node)
        for part in (network.link_down[link], network.node_down[node]):
            down += (1 - down) * float(part)
        stem[node], network = down, network.keeping(~touching)
    node_down = np.where(np.arange(len(network.nodes)) == node, 0.0, network.node_down)
    return replace(network, node_down=node_down).fed_from(node), stem


def all_nodes(network: Network, work: int, seed: int) -> list[float]:
    """The rows LOW to HIGH for a connected, undirected network of perfect nodes being split.

    It is split when some node misses all the nodes before it. These events are decomposed one by one;
    they are positively correlated in not happening, which gives the upper bound. When they are rare, their
    union is sampled from their boxes, a state counting for its first such node alone (Karp and Luby).
    """
    order = network.reachable()
    decomposer = Decomposer(network, (work + 1) // 2, seed, guided=False)
    samples = 1 + work * len(order) // (2 * (len(order) + len(decomposer.arcs.other)))
    cut, possible = np.zeros(len(order)), np.zeros(len(order))
    for turn, node in enumerate(order[1:], 1):
        decomposer.run(node)
        cut[turn], undecided = decomposer.masses()
        possible[turn] = min(cut[turn] + undecided, 1)
        decomposer.arcs.is_source[node] = True
    low = max(cut.max(), _some_isolated(network))
    high = max(low, union(possible))
    if 0 < possible.sum() < 1:
        counts = decomposer.rng.multinomial(samples, possible / possible.sum())
        rows = possible.sum() * proportion(np.array(_first_misses(decomposer, order, counts)), samples)
    else:
        rows = proportion(np.array(samples - decomposer.reached(samples)[1]), samples)
    return [float(low), *np.clip(rows, low, high).tolist(), float(high)]


def union(independent: np.ndarray) -> float:
    return 1.0 if (independent >= 1).any() else float(-np.expm1(np.log1p(-independent).sum()))


def _some_isolated(network: Network) -> float:
    """The probability that one of a set of mutually distant nodes loses all its links."""
    alone = isolation(network)
    tails, heads, _ = network.arcs()
    rank = np.argsort(np.argsort(-alone, kind="stable"))
    chosen = np.ones(len(alone), dtype=bool)
    chosen[heads[rank[tails] < rank[heads]]] = False
    return union(alone[chosen])


def _first_misses(decomposer: Decomposer, order: list[int], counts: np.ndarray) -> int:
    """Of `counts[i]` states from the boxes of node i, those in which it is the first to miss the root."""
    network, hits = decomposer.network, 0
    for turn in np.flatnonzero(counts).tolist():
        decomposer.arcs.is_source[order] = np.arange(len(order)) < turn
        decomposer.run(order[turn])
        boxes = np.setdiff1d(np.arange(decomposer.count), decomposer.having(SPLIT))
        up = decomposer.rng.random((counts[turn], len(network.tail))) >= network.link_down
        for row, box in enumerate(decomposer.choose(boxes, counts[turn])):
            for component, state in decomposer.fixed(box):
                up[row, component - len(order)] = state != DOWN
        label = pieces(network, up)[:, order]
        hits += int((np.argmax(label != label[:, :1], axis=1) == turn).sum())
    return hits


def pieces(network: Network, link_up: np.ndarray) -> np.ndarray:
    """For each row of link states, a label for each node. A label is one connected piece of one row."""
    nodes, rows = len(network.nodes), len(link_up)
    row, link = np.nonzero(link_up)
    ends = tuple((row * nodes + end[link]).astype(np.int32) for end in (network.tail, network.head))
    matrix = coo_array((np.ones(len(link)), ends), shape=(rows * nodes,) * 2)
    return connected_components(matrix, directed=False)[1].reshape(rows, nodes)
