"""Path tracing with inclusion and exclusion, and a line's reliability (Kalaei and Monfared 2020)."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from math import exp, inf, prod
from numbers import Real
from typing import Any

import networkx as nx

from reliability.errors import ReliabilityError, TooLargeError
from reliability.probability import Probability
from reliability.reach.network import (
    Component,
    checked_count,
    checked_probability,
    components,
    read,
    require_nodes,
)

MAX_TERMS = 100_000
_STEPS_PER_ROUTE = 1_000


def length_reliability(length_km: float, *, rate_per_100km_year: float, years: float = 1.0) -> float:
    """The probability that a line has no outage in the period: exp(-rate x length x time)."""
    for name, value in {
        "length_km": length_km,
        "rate_per_100km_year": rate_per_100km_year,
        "years": years,
    }.items():
        if not isinstance(value, Real) or not 0 <= value < inf:
            raise ReliabilityError(f"{name} must be a finite number of at least 0, not {value!r}.")
    return exp(-rate_per_100km_year * length_km / 100 * years)


def trace_routes(
    graph: nx.Graph, source: Hashable, target: Hashable, *, max_routes: int = 1_000
) -> list[dict[Component, float]]:
    """Every path without a repeated node: its nodes and edges in order, each with its reliability."""
    require_nodes(graph, [source], "source")
    require_nodes(graph, [target], "target")
    max_routes = checked_count(max_routes, "max_routes")
    network, named = read(graph), list(components(graph).items())
    onward: list[list[tuple[int, int]]] = [[] for _ in graph]
    for tail, head, link in zip(*(part.tolist() for part in network.arcs()), strict=True):
        onward[tail].append((len(graph) + link, head))
    first, last = network.nodes.index(source), network.nodes.index(target)
    routes: list[dict[Component, float]] = []
    for step, path in enumerate(_walks(onward, first, last)):
        if path[-1] == last:
            routes.append(dict(named[component] for component in path))
        if len(routes) > max_routes or step > _STEPS_PER_ROUTE * max_routes:
            raise TooLargeError(f"Tracing passes max_routes={max_routes:,}. Use connectivity, or smaller islands.")
    return routes


def _walks(onward: list[list[tuple[int, int]]], first: int, last: int) -> Iterator[list[int]]:
    """Every simple path from `first` that does not pass `last`, as node, link, node and so on."""
    path, visited = [first], {first}
    choices = [iter(onward[first] if first != last else [])]
    yield path
    while choices:
        step = next(choices[-1], None)
        if step is None:
            choices.pop()
            visited.remove(path[-1])
            del path[-2:]
        elif step[1] not in visited:
            path += step
            visited.add(step[1])
            choices.append(iter(onward[step[1]] if step[1] != last else []))
            yield path


def route_reliability(
    routes: Iterable[Iterable[Hashable]], *, reliabilities: Mapping[Any, float] | None = None
) -> Probability:
    """The probability that some route has all its components up, by inclusion and exclusion.

    Routes from `trace_routes` carry their reliabilities; others need `reliabilities`. Terms over the same
    components are merged and summed as fractions, so the alternating signs cost no digits.
    """
    chances: dict[Hashable, Fraction] = {}
    terms: Counter[frozenset] = Counter()
    for route in routes:
        known = reliabilities if reliabilities is not None else route if isinstance(route, Mapping) else {}
        names = list(route)
        for name in names:
            if name not in known:
                raise ReliabilityError(f"No reliability is given for {name!r}.")
            chances[name] = Fraction(checked_probability(known[name], name))
        failing = frozenset(name for name in names if chances[name] < 1)
        for term, sign in [(frozenset(), -1), *terms.items()]:
            terms[term | failing] -= sign
        terms = Counter({term: sign for term, sign in terms.items() if sign})
        if len(terms) > MAX_TERMS:
            raise TooLargeError(f"Inclusion and exclusion passes {MAX_TERMS:,} terms. Use connectivity.")
    total = sum(
        Fraction(sign * prod(chances[n].numerator for n in term), prod(chances[n].denominator for n in term))
        for term, sign in terms.items()
    )
    return Probability.exact(float(total), float(1 - total))
