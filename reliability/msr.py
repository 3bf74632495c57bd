"""Matrix-based system reliability (MSR): any event is a vector over the components' joint states.

Equations are those of Chang and Wu (2011), section 3.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from math import fsum, nan, sqrt
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from reliability.errors import ReliabilityError, TooLargeError
from reliability.probability import Probability
from reliability.reach.network import checked_probability, components, read, require_nodes

Cause = tuple[float, Mapping[Any, float]]  # Its probability, and the reliabilities that it changes.
Fact = tuple[np.ndarray, float] | tuple[np.ndarray, float, float]  # An event's probability, or its range.

MAX_COMPONENTS = 22
MAX_BOUNDED_COMPONENTS = 16
_RAREST_FACT = 1e-9  # Relative to 1; the linear program cannot tell less from 0.


@dataclass(frozen=True)
class Importance:
    """How one component bears on a failure event F. A ratio whose divisor is 0 is NaN."""

    birnbaum: float  # P(F | down) - P(F | up)
    conditional: float  # P(down | F)
    fussell_vesely: float  # 1 - P(F | up) / P(F)
    achievement_worth: float  # P(F | down) / P(F)
    reduction_worth: float  # P(F) / P(F | up); infinite if F needs the component down


class MatrixSystem:
    """Two-state components and their probability vector.

    An event is a boolean array, so `~`, `&` and `|` are equation 5. Components are independent, or, with
    `causes`, independent under each of these exclusive causes. A reliability of None is unknown, which
    leaves only `bounds`.
    """

    method = "msr"

    def __init__(self, reliabilities: Mapping[Any, float | None], *, causes: Iterable[Cause] = ()) -> None:
        if len(reliabilities) > MAX_COMPONENTS:
            raise TooLargeError(
                f"MSR takes at most {MAX_COMPONENTS} components, not {len(reliabilities)}. "
                "Use disjoint_sets or connectivity for a larger network."
            )
        self.components = tuple(reliabilities)
        known = {name: checked_probability(up, name) for name, up in reliabilities.items() if up is not None}
        self._causes = checked_causes(known, causes)
        self._unknown = [name for name in reliabilities if name not in known]
        self._size = 2 ** len(self.components)
        self._vector: np.ndarray | None = None

    @classmethod
    def from_graph(cls, graph: nx.Graph, *, causes: Iterable[Cause] = ()) -> "MatrixSystem":
        """The system of the graph's nodes and edges that can fail, by themselves or under a cause."""
        causes = list(causes)
        changed = {name for _, changes in causes for name in changes}
        return cls({name: up for name, up in components(graph).items() if up < 1 or name in changed}, causes=causes)

    @property
    def probability_vector(self) -> np.ndarray:
        """Equation 6. Component j is down in the states whose bit j is set."""
        if self._unknown:
            raise ReliabilityError(f"The reliability of {self._unknown[0]!r} is unknown; use bounds.")
        if self._vector is None:
            self._vector = np.zeros(self._size)
            for weight, up in self._causes:
                vector = np.array([weight])
                for name in self.components:
                    vector = np.concatenate([vector * up[name], vector * (1 - up[name])])
                self._vector += vector
            self._vector.flags.writeable = False
        return self._vector

    def up(self, component: Hashable) -> np.ndarray:
        if component not in self.components:
            raise ReliabilityError(f"{component!r} is not a component of this system.")
        run = 2 ** self.components.index(component)
        return np.tile(np.repeat([True, False], run), self._size // (2 * run))

    def down(self, component: Hashable) -> np.ndarray:
        return ~self.up(component)

    def connected(self, graph: nx.Graph, sources: Iterable[Hashable], target: Hashable) -> np.ndarray:
        """The event that `target` reaches a source. What is no component of the system must be perfect."""
        network = read(graph, sources)
        require_nodes(graph, [target], "target")
        always = np.packbits(np.ones(self._size, dtype=bool))
        works = [
            always if up == 1 and name not in self.components else np.packbits(self.up(name))
            for name, up in components(graph).items()
        ]
        fed = [works[i] if source else ~always for i, source in enumerate(network.is_source)]
        arcs = list(zip(*(part.tolist() for part in network.arcs()), strict=True))
        growing = True
        while growing:
            growing = False
            for tail, head, link in arcs:
                more = fed[head] | (fed[tail] & works[len(fed) + link] & works[head])
                growing = growing or not np.array_equal(more, fed[head])
                fed[head] = more
        return np.unpackbits(fed[network.nodes.index(target)], count=self._size).astype(bool)

    def probability(self, event: np.ndarray, *, given: np.ndarray | None = None) -> Probability:
        """Equation 3, or the ratio of two such products."""
        event, vector = self._event(event), self.probability_vector
        within = np.ones_like(event) if given is None else self._event(given)
        yes, no = float(vector[event & within].sum()), float(vector[~event & within].sum())
        if yes + no == 0:
            raise ReliabilityError("The event given has probability 0.")
        return Probability.exact(yes / (yes + no), no / (yes + no))

    def importance(self, failure: np.ndarray) -> dict[Hashable, Importance]:
        """Each component's importance to a failure event.

        "Up" and "down" set the component and leave the others as they are, so a component gets no credit
        for a cause that it merely shares. Only `conditional` conditions on it.
        """
        failure, vector = self._event(failure), self.probability_vector
        total, result = float(vector[failure].sum()), {}
        for j, name in enumerate(self.components):
            fails, chances = failure.reshape(-1, 2, 2**j), vector.reshape(-1, 2, 2**j)
            others = chances.sum(axis=1)
            if_up, if_down = float(others[fails[:, 0]].sum()), float(others[fails[:, 1]].sum())
            birnbaum = float((others * (fails[:, 1].astype(np.int8) - fails[:, 0])).sum())
            both = float(chances[:, 1][fails[:, 1]].sum())
            ratios = [both / total, 1 - if_up / total, if_down / total] if total else [nan] * 3
            worth = total / if_up if if_up else (np.inf if total else nan)
            result[name] = Importance(birnbaum, ratios[0], ratios[1], ratios[2], worth)
        return result

    def bounds(self, event: np.ndarray, *, known: Iterable[Fact] = ()) -> Probability:
        """The narrowest bounds on an event under any dependence, by linear programming.

        What is taken as known: each reliability that is not None, and the facts in `known`.
        """
        if len(self.components) > MAX_BOUNDED_COMPONENTS:
            raise TooLargeError(f"Bounds take at most {MAX_BOUNDED_COMPONENTS} components.")
        event = self._event(event)
        facts = [self._fact(fact) for fact in known]
        for name in self._causes[0][1]:
            down = fsum(weight * (1 - up[name]) for weight, up in self._causes)
            facts.append((self.down(name), down, down))
        # The state with all up holds nearly all the mass, so solve for the side that lacks it.
        low, high = _extremes(event ^ event[0], facts)
        if event[0]:
            return Probability(1 - (low + high) / 2, (low + high) / 2, "bounds", 1 - high, 1 - low)
        return Probability((low + high) / 2, 1 - (low + high) / 2, "bounds", low, high)

    def _fact(self, fact: Fact) -> tuple[np.ndarray, float, float]:
        if len(fact) not in (2, 3):
            raise ReliabilityError("A known fact is (event, probability) or (event, least, most).")
        event = self._event(fact[0])
        least, most = (checked_probability(value, "a known event", "probability") for value in (fact[1], fact[-1]))
        return (~event, 1 - most, 1 - least) if event[0] else (event, least, most)

    def _event(self, event: np.ndarray) -> np.ndarray:
        event = np.asarray(event)
        if event.shape != (self._size,) or not (event.dtype == bool or np.isin(event, (0, 1)).all()):
            raise ReliabilityError(f"An event of this system is a vector of {self._size} truth values.")
        return event.astype(bool, copy=False)


def _extremes(event: np.ndarray, facts: list[tuple[np.ndarray, float, float]]) -> tuple[float, float]:
    """The least and most probability of an event. Neither it nor any fact's event holds in state 0."""
    from scipy.optimize import linprog

    facts = [*facts, (np.ones_like(event), 0.0, 1.0)]
    unit = max(min(most for _, _, most in facts if most > 0), _RAREST_FACT)  # Lifts rare events over the tolerance.
    states = np.array([fact[0] for fact in facts], dtype=np.int8)
    matrix = csr_array(np.vstack([states, -states]), dtype=float)
    limits = np.array([most for _, _, most in facts] + [-least for _, least, _ in facts]) / unit
    found = []
    for sign in (1.0, -1.0):
        solution = linprog(sign * event, A_ub=matrix, b_ub=limits, method="highs")
        if solution.status == 2:
            raise ReliabilityError("The known probabilities contradict each other.")
        if solution.status != 0:
            raise ReliabilityError(f"The linear program failed: {solution.message}")
        found.append(min(max(0.0, sign * solution.fun * unit), 1.0))
    return min(found), max(found)


def checked_causes(reliabilities: Mapping[Any, float], causes: Iterable[Cause]) -> list[Cause]:
    """Every cause with all its reliabilities. What probability is left over goes to "no cause"."""
    result: list[Cause] = []
    for weight, changes in causes:
        for name in changes:
            if name not in reliabilities:
                raise ReliabilityError(f"A cause changes {name!r}, which is no component with a reliability.")
        changed = {name: checked_probability(up, name) for name, up in changes.items()}
        result.append((checked_probability(weight, "a cause", "probability"), {**reliabilities, **changed}))
    rest = 1 - fsum(weight for weight, _ in result)
    if rest < -1e-9:
        raise ReliabilityError(f"Causes exclude each other, but their probabilities sum to {1 - rest:g}.")
    return [*result, (rest, reliabilities)] if rest > 1e-15 else result


def correlated_causes(reliabilities: Mapping[Any, float], correlation: float) -> list[Cause]:
    """Causes that keep each reliability but make the components fail together.

    Component i is down when sqrt(r) S + sqrt(1 - r) U_i falls below its quantile, with S and U_i standard
    normal. `correlation` is r, that of these margins, not of the failures. The causes are a grid over S.
    """
    if not checked_probability(correlation, "the components", "correlation") <= 0.999:
        raise ReliabilityError("The correlation can be at most 0.999.")
    limits = ndtri([1 - checked_probability(up, name) for name, up in reliabilities.items()])
    shared, own = sqrt(correlation), sqrt(1 - correlation)
    grid = np.linspace(-9, 9, 2 * int(36 / own) + 1)  # Four points across each component's transition.
    weights = np.exp(-(grid**2) / 2)
    return [
        (weight, dict(zip(reliabilities, ndtr((shared * value - limits) / own).tolist(), strict=True)))
        for weight, value in zip((weights / weights.sum()).tolist(), grid, strict=True)
    ]
