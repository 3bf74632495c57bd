"""Loss-of-load probability, energy and frequency, over an optional hourly load curve."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import networkx as nx
import numpy as np

from reliability.errors import ReliabilityError
from reliability.flows.checks import count, numbers
from reliability.flows.delivery import carried, mean_shortfall, whole_demand
from reliability.flows.exploration import TOLERANCE, Budget, Exploration, explore
from reliability.flows.intervals import Quantity, likely_range, mean_from_sample
from reliability.flows.network import HOURS_PER_YEAR, Network, Terminals, read_network
from reliability.probability import Probability

VALUE, LOW, HIGH, LEAST, MOST = range(5)  # the columns of a table of figures


@dataclass(frozen=True)
class Adequacy:
    """`lolp` is the share of the time with load unserved. `lolf_per_year` is None without repair times."""

    lolp: Probability
    eens_mwh_per_year: Quantity
    lolf_per_year: Quantity | None
    method: str


def adequacy(
    graph: nx.Graph,
    sources: Terminals,
    sinks: Terminals,
    *,
    load_curve: Iterable[float] | None = None,
    load_steps: int = 24,
    correlation: float | None = None,
    boxes: int | None = None,
    samples: int | None = None,
    seed: int = 0,
) -> Adequacy:
    """LOLP, EENS and LOLF of serving every sink in full. Amounts are in MW.

    `load_curve` holds a factor on all sinks for each hour, and repeats. The network is solved at
    each of its values; if they are more than `load_steps`, at that many, and the hours between
    are interpolated. The other arguments are those of `flow`; the budgets are for each step.
    """
    budget = Budget(boxes, samples, seed)
    network = read_network(graph, sources, sinks, correlation)
    total = whole_demand(network)
    timed = _has_repair_times(network)
    curve = np.array([1.0] if load_curve is None else numbers(load_curve, "load factor"))
    steps = _steps(curve, count(load_steps, "load_steps", least=2))
    losses, energies, frequencies, methods, served = [], [], [], set(), []
    for factor in steps:
        states = explore(replace(network, demand=network.demand * factor), budget, drift=timed)
        met = carried(states, total * factor)
        losses.append(_opposite(met))
        served.append(met.value)
        energies.append(mean_shortfall(states, total * factor))
        frequencies.append(_frequency(network, states, total * factor))
        methods.add(states.method)
    interpolated = not np.isin(curve, steps).all()
    hourly_loss = _hourly(losses, steps, curve)
    lolp = _figure(hourly_loss.mean(axis=0), losses, interpolated)
    energy = _figure(HOURS_PER_YEAR * _hourly(energies, steps, curve).mean(axis=0), energies, interpolated)
    hourly_frequency = _hourly(frequencies, steps, curve) + _load_rises(hourly_loss, curve)
    frequency = HOURS_PER_YEAR * np.maximum(hourly_frequency.mean(axis=0), 0)
    if interpolated:  # frequency is not monotone in the load, so the steps do not bound it
        frequency[[LOW, HIGH]] = 0, np.inf
    complement = float(np.interp(curve, steps, served).mean())
    return Adequacy(
        lolp=Probability(lolp.value, complement, lolp.kind, lolp.low, lolp.high, lolp.interval),
        eens_mwh_per_year=energy,
        lolf_per_year=_figure(frequency, frequencies + losses, interpolated) if timed else None,
        method=max(methods, key=len) + f", interpolated between {len(steps)} load steps" * interpolated,
    )


def _has_repair_times(network: Network) -> bool:
    if network.untimed and network.drift.any():
        raise ReliabilityError(
            f"{network.untimed[0]} can fail and has no repair_hours above 0; give it for all or for none"
        )
    return not network.untimed


def _steps(curve: np.ndarray, most: int) -> np.ndarray:
    """The load factors to solve: closest together near the peak, where the risk is."""
    distinct = np.unique(curve)
    if len(distinct) <= most:
        return distinct
    aims = distinct[0] + np.ptp(distinct) * (1 - np.linspace(0, 1, most) ** 1.5)
    return np.unique(distinct[np.abs(distinct[:, None] - aims).argmin(axis=0)])


def _opposite(met: Probability) -> Quantity:
    if met.kind == "exact":
        return Quantity(met.complement, "exact", met.complement, met.complement)
    loss = met.complement
    interval = met.interval and (min(1 - met.interval[1], loss), max(1 - met.interval[0], loss))
    return Quantity(loss, met.kind, min(1 - met.high, loss), max(1 - met.low, loss), interval)


def _frequency(network: Network, states: Exploration, demand: float) -> Quantity:
    """Losses of load that begin per hour at a fixed load: the drift summed over the failed states."""
    least = demand * (1 - TOLERANCE)
    if states.intact < least:
        return Quantity(0.0, "exact", 0.0, 0.0)
    known, undecided = states.mass @ (states.drift * (states.value < least)), states.open_mass.sum()
    rates = network.drift / network.probability
    slowest, fastest = (pick.reduceat(rates, network.first[:-1]).sum() for pick in (np.minimum, np.maximum))
    low, high = max(known + undecided * slowest, 0.0), known + undecided * fastest
    draws = states.sample_drift * (states.sample_value < least)
    return mean_from_sample(known, undecided, draws, low, high, fastest)


def _hourly(figures: list[Quantity], steps: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """A row for each hour: its value interpolated, its ranges spanning those of the steps on both sides."""
    table = np.array([(f.value, f.low, f.high, *likely_range(f)) for f in figures])
    below, above = table[np.searchsorted(steps, curve, "right") - 1], table[np.searchsorted(steps, curve)]
    rows = np.maximum(below, above)
    rows[:, [LOW, LEAST]] = np.minimum(below, above)[:, [LOW, LEAST]]
    rows[:, VALUE] = np.interp(curve, steps, table[:, VALUE])
    return rows


def _load_rises(loss: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Losses that begin because the load rises. Each climb adds its peak's LOLP less its trough's."""
    rising = (curve > np.roll(curve, 1)).astype(int)
    sign = (rising - np.roll(rising, -1))[:, None]
    return sign * np.where(sign < 0, loss[:, [VALUE, HIGH, LOW, MOST, LEAST]], loss)


def _figure(row: np.ndarray, parts: list[Quantity], interpolated: bool) -> Quantity:
    value, low, high, least, most = row.tolist()
    kinds = {part.kind for part in parts}
    if interpolated or "estimate" in kinds:
        return Quantity(value, "estimate", low, high, (least, most))
    kind: Literal["exact", "bounds"] = "bounds" if "bounds" in kinds else "exact"
    return Quantity(value, kind, low, high)
