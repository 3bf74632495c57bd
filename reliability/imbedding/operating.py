"""The five exclusive operating levels of a network (Faza et al., section 3.4)."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from reliability.flows.checks import count
from reliability.imbedding.chain import chain_levels
from reliability.imbedding.sampling import sampled_levels
from reliability.imbedding.system import Subsystems, System, depth_first_forest, read_system
from reliability.probability import Probability

LEVEL_NAMES = ("fully functional", "degraded", "barely acceptable", "separated", "unacceptable")
STATES = 3_000_000


@dataclass(frozen=True)
class LevelsResult:
    """The probabilities of levels 1 to 5, which sum to 1. `acceptable` is that of any level but 5."""

    probabilities: tuple[Probability, ...]
    acceptable: Probability
    method: str
    samples: int = 0


def levels(
    graph: nx.Graph,
    *,
    subsystems: Subsystems | None = None,
    states: int = STATES,
    samples: int | None = None,
    seed: int = 0,
) -> LevelsResult:
    """The probability of each operating level. Directions are ignored.

    1. Nothing has failed, and the graph is connected.
    2. Only links have failed, and all nodes are still connected.
    3. One node is dead or cut off, and the others, at least one, are connected.
    4. All nodes are up, in two pieces of at least two nodes each: the `subsystems`, if given.
    5. Anything else.

    The result is exact if the Markov chain visits at most `states` merged states. Otherwise it has
    certain bounds, and an estimate from `samples` states.
    """
    states, seed = count(states, "states"), count(seed, "seed")
    if samples is not None:
        samples = count(samples, "samples")
    system = read_system(graph, subsystems)
    found = _exact(system, states)
    if found is not None:
        exact = [Probability.exact(_share(found, k), _share(found, np.arange(5) != k)) for k in range(5)]
        acceptable = Probability.exact(exact[4].complement, exact[4].value)
        return LevelsResult(tuple(exact), acceptable, "Markov chain imbedding")
    figures, trials = sampled_levels(system, samples, seed)
    return LevelsResult(tuple(figures[:5]), figures[5], "enumeration" + " and sampling" * bool(trials), trials)


def _share(found: np.ndarray, which: int | np.ndarray) -> float:
    """Dividing by the sum removes the rounding that would put a certain event just off 1."""
    return min(float(found[which].sum() / found.sum()), 1.0)


def _exact(system: System, budget: int) -> np.ndarray | None:
    if system.nodes == 0 or _in_three_pieces(system):
        return np.array([0.0, 0.0, 0.0, 0.0, 1.0])
    found, visited = chain_levels(system, budget)
    if found is None or len(system.side) == 0:
        return found
    # Only one split is level 4: every tie is down, and each side is whole.
    sides = system.side[system.ends]
    apart = np.prod(1 - system.up[system.nodes :][sides[:, 0] != sides[:, 1]])
    for side in (0, 1):
        part, more = chain_levels(_subsystem(system, side), budget - visited)
        if part is None:
            return None
        apart, visited = apart * (part[0] + part[1]), visited + more
    found[3:] = apart, found[4] + max(found[3] - apart, 0.0)
    return found


def _in_three_pieces(system: System) -> bool:
    return depth_first_forest(system.neighbours())[1].count(-1) > 2


def _subsystem(system: System, side: int) -> System:
    inside = system.side == side
    links = inside[system.ends].all(axis=1)
    ends = (np.cumsum(inside) - 1)[system.ends[links]]
    up = system.up[np.concatenate([inside, links])]
    return replace(system, nodes=int(inside.sum()), ends=ends, up=up, side=system.side[:0])
