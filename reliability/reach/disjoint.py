"""The disjoint link and cut sets of one node (Chang and Wu 2011, section 3)."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from math import fsum, prod

import networkx as nx

from reliability.errors import ReliabilityError
from reliability.msr import Cause, checked_causes
from reliability.probability import Probability
from reliability.reach.decomposer import Decomposer
from reliability.reach.network import Component, checked_count, components, read, require_nodes
from reliability.reach.search import CUT, OPEN, SPLIT, UP


@dataclass(frozen=True)
class DisjointSet:
    """The states in which these components are up and those are down. No two sets share a state."""

    up: frozenset[Component]
    down: frozenset[Component]
    probability: float


@dataclass(frozen=True)
class DisjointSets:
    """Link sets, cut sets and undecided sets, which together hold every state once.

    `history` has the bounds on the reliability after each set was found, the likeliest first.
    """

    probability: Probability
    link_sets: tuple[DisjointSet, ...] = field(repr=False)
    cut_sets: tuple[DisjointSet, ...] = field(repr=False)
    undecided: tuple[DisjointSet, ...] = field(repr=False)
    history: tuple[tuple[float, float], ...] = field(repr=False)
    reliabilities: Mapping[Component, float] = field(repr=False)
    method: str = "rda"

    def under(self, causes: Iterable[Cause]) -> Probability:
        """The reliability with other, or dependent, component reliabilities: equation 4 for each cause."""
        totals = [0.0, 0.0, 0.0]
        for weight, up in checked_causes(self.reliabilities, causes):
            for name, given in self.reliabilities.items():
                if given in (0, 1) and up[name] != given:
                    raise ReliabilityError(
                        f"{name!r} was decomposed with reliability {given:g}, so the sets leave it out. "
                        "Give it a reliability between 0 and 1 in the graph."
                    )
            for i, sets in enumerate((self.link_sets, self.cut_sets, self.undecided)):
                totals[i] += weight * fsum(_chance(part.up, part.down, up) for part in sets)
        return _bounded(totals[0], totals[1], totals[2], exact=not self.undecided)


def disjoint_sets(
    graph: nx.Graph, sources: Iterable[Hashable], target: Hashable, *, max_sets: int = 1_000
) -> DisjointSets:
    """Decompose the event that `target` reaches a source, into at most `max_sets` link and cut sets."""
    network, reliabilities = read(graph, sources), components(graph)
    require_nodes(graph, [target], "target")
    names = list(reliabilities)
    decomposer = Decomposer(network, 2**62)
    decomposer.run(network.nodes.index(target), checked_count(max_sets, "max_sets"))
    boxes = decomposer.boxes
    paths: dict[int, list[int]] = {}
    for child in range(1, decomposer.count):
        paths.setdefault(int(boxes.parent[child]), []).append(int(boxes.component[child]))

    def named(box: int) -> DisjointSet:
        fixed = [*decomposer.fixed(box), *((component, UP) for component in paths.get(box, []))]
        up = [names[component] for component, state in fixed if state == UP]
        down = [names[component] for component, state in fixed if state != UP]
        return DisjointSet(frozenset(up), frozenset(down), _chance(up, down, reliabilities))

    found: dict[int, list[DisjointSet]] = {SPLIT: [], CUT: []}
    totals, history = {SPLIT: 0.0, CUT: 0.0}, []
    for box in boxes.examined[: decomposer.examined].tolist():
        status = int(boxes.status[box])
        found[status].append(named(box))
        totals[status] += found[status][-1].probability
        history.append((totals[SPLIT], 1 - totals[CUT]))
    undecided = tuple(named(box) for box in decomposer.having(OPEN).tolist())
    probability = _bounded(totals[SPLIT], totals[CUT], decomposer.masses()[1], exact=not undecided)
    return DisjointSets(probability, tuple(found[SPLIT]), tuple(found[CUT]), undecided, tuple(history), reliabilities)


def _chance(up: Iterable[Component], down: Iterable[Component], reliabilities: Mapping) -> float:
    # Sorted, because a set's order changes from run to run and would change the last digit.
    return prod(sorted([*(reliabilities[name] for name in up), *(1 - reliabilities[name] for name in down)]))


def _bounded(link: float, cut: float, undecided: float, exact: bool) -> Probability:
    link, cut = min(link, 1.0), min(cut, 1.0)
    if exact:
        return Probability.exact(link, cut)
    high = min(link + undecided, 1.0)
    return Probability((link + high) / 2, cut + undecided / 2, "bounds", link, high)
