"""The speed of stochastic flow and operating levels, in CPU seconds with the kernels compiled.

Branches are up with probability 0.999 and buses with 0.9999. A branch's capacity is 1.5 times its
DC flow, and at least 100 MW. The ACTIVSg2000 rows need the public grids in ../shared.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pandapower
import pandapower.networks
from common import SHARED

from cascade.readers import read
from reliability import flow, flow_distribution, levels

ACTIVSG2000 = SHARED / "grids/matpower/case_ACTIVSg2000.m"
BRANCHES = {"line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv")}
ERROR = 0.05  # half the 95% interval, over the failure probability
PLAIN_SAMPLES = 2_000_000

Case = tuple[nx.MultiGraph, dict[int, float], dict[int, float]]


def rows() -> list[dict]:
    small = _case(pandapower.networks.case118())
    flow(*small, boxes=1, samples=1), levels(small[0]), levels(small[0], states=0, samples=1)
    found = [_rare_failure(small), *_phase("case118", small, 0.15)]
    if ACTIVSG2000.exists():
        found += _phase("ACTIVSg2000", _case(read(ACTIVSG2000).net), 1.5)
    return found


def _case(net: Any) -> Case:
    pandapower.rundcpp(net)
    graph = nx.MultiGraph()
    graph.add_nodes_from(net.bus.index, reliability=0.9999)
    for kind, (near, far) in BRANCHES.items():
        table = net[kind][net[kind].in_service]
        capacities = np.maximum(1.5 * net[f"res_{kind}"][f"p_{near}_mw"][table.index].abs(), 100.0)
        for u, v, capacity in zip(table[f"{near}_bus"], table[f"{far}_bus"], capacities, strict=True):
            graph.add_edge(u, v, capacity=capacity, reliability=0.999)
    sources: dict[int, float] = {}
    for kind in ("gen", "sgen", "ext_grid"):
        units = net[kind][net[kind].in_service]
        for bus, most_mw in zip(units.bus, units.get("max_p_mw", ()), strict=False):
            if most_mw > 0:
                sources[bus] = sources.get(bus, 0.0) + most_mw
    return graph, sources, net.load.groupby("bus").p_mw.sum().clip(lower=0).to_dict()


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _rare_failure(case: Case) -> dict:
    """Our time includes every try, with the budgets doubled until the interval is narrow enough."""
    spread = flow_distribution(*case, boxes=30_000, samples=50_000)
    failure = np.cumsum(spread.probabilities) - spread.probabilities
    demand = spread.values[np.argmin(np.abs(np.log(failure[1:] / 1e-6))) + 1]
    ours_s = 0.0
    for scale in (1, 2, 4, 8, 16):
        result, seconds = _timed(partial(flow, *case, demand, boxes=10_000 * scale, samples=40_000 * scale))
        found, ours_s = result.probabilities[0], ours_s + seconds
        error = np.ptp(found.interval) / 2 / found.complement
        if error <= ERROR:
            break
    _, seconds = _timed(partial(flow, *case, demand, boxes=0, samples=PLAIN_SAMPLES))
    needed = (1.96 / max(error, ERROR)) ** 2 * found.value / found.complement
    return {
        "work": f"Flow failure probability of {found.complement:.2e} to {error:.1%} (95% interval), case118",
        "peer": f"plain Monte Carlo to {max(error, ERROR):.0%} on the same compiled maximum flow: "
        f"{needed:.1e} samples, extrapolated from {PLAIN_SAMPLES:,} timed",
        "ours_s": ours_s,
        "peer_s": seconds * needed / PLAIN_SAMPLES,
        "target": "100 times, to 5%",
    }


def _phase(name: str, case: Case, target_s: float) -> list[dict]:
    demands = [share * sum(case[2].values()) for share in (1.0, 0.95, 0.9)]
    works = {
        "Flow at three demands": partial(flow, *case, demands),
        "Operating levels": partial(levels, case[0]),
    }
    found = []
    for label, work in works.items():
        result, seconds = _timed(work)
        found.append(
            {
                "work": f"{label}, default budgets, {name} ({result.method})",
                "peer": "",
                "ours_s": seconds,
                "peer_s": None,
                "target": f"under {target_s} s",
            }
        )
    return found


if __name__ == "__main__":
    for row in rows():
        print(row)
