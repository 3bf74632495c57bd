"""Figures for JSON and tables, each with how it was obtained."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cascade.grid.grid import Floats
from reliability import Probability

Figure = dict[str, Any]

NEVER = Probability.exact(0.0, 1.0)


def figure(found: Any, name: str = "value", scale: float = 1.0) -> Figure:
    """A Probability or a Quantity: `low` and `high` are certain, and an estimate has a 95% `interval`."""
    interval = found.interval and [scale * end for end in found.interval]
    bounds = {"low": scale * found.low, "high": scale * found.high}
    return {name: scale * found.value, "kind": found.kind, **bounds, "interval": interval}


def reliability_figure(found: Probability) -> Figure:
    return {"reliability": found.value, "unreliability": found.complement} | figure(found, "reliability")


def weighted_mean(found: Sequence[Probability], weights: Floats) -> Probability:
    """The interval is the mean of the intervals, which is as wide as if all errors went one way."""
    rows = [(p.value, p.complement, p.low, p.high, *(p.interval or (p.low, p.high))) for p in found]
    value, complement, low, high, start, end = np.minimum(np.average(rows, axis=0, weights=weights), 1).tolist()
    kinds = {p.kind for p, weight in zip(found, weights, strict=True) if weight > 0}
    if "estimate" in kinds:
        return Probability(value, complement, "estimate", low, high, (start, end))
    return Probability(value, complement, "bounds" if "bounds" in kinds else "exact", low, high)


def frame(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Figures as a table: `columns`, then how each was obtained, with the interval as two columns."""
    flat = [
        {**row, **dict(zip(("interval_low", "interval_high"), row["interval"] or (np.nan, np.nan), strict=True))}
        for row in rows
    ]
    return pd.DataFrame(flat, columns=[*columns, "kind", "low", "high", "interval_low", "interval_high"])
