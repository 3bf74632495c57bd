"""The default risk study of ACTIVSg2000, beside sampled screens of five times as many cascades."""

import time

import numpy as np
import pandas as pd
from common import path_of, table

import cascade
from cascade.studies.statistics import Mean

GRID, SEEDS, SCREENED = "case_ACTIVSg2000.m", (1, 2, 3), 20_000


def timed(study, **options):
    began_s = time.process_time()
    result = study(path_of(GRID), model="stochastic", workers=1, **options)
    return result, time.process_time() - began_s


def screened_mw(order, count):
    """The losses of sampled screens, and their CPU time. A screen has no case twice, so single outages take several."""
    lost_mw, cpu_s = [], 0.0
    while len(lost_mw) < count:
        screen, more_s = timed(cascade.screen, order=order, samples=count - len(lost_mw), seed=len(lost_mw))
        lost_mw, cpu_s = [*lost_mw, *screen.cases["lost_mw"]], cpu_s + more_s
    return np.array(lost_mw), cpu_s


def summed_mw(losses_mw, probabilities, demand_mw):
    """The risk from a uniform sample of each order, with a screen's interval. The ends add in quadrature."""
    parts = []
    for lost_mw, probability in zip(losses_mw, probabilities, strict=True):
        (mean := Mean(bounds=(0, demand_mw))).add(lost_mw[np.isfinite(lost_mw)])
        parts.append(probability * np.array([(found := mean.estimate()).value, found.low, found.high]))
    value, low, high = np.transpose(parts)
    return value.sum(), value.sum() - np.linalg.norm(value - low), value.sum() + np.linalg.norm(high - value)


def uniform_losses(cases, count):
    """What a uniform sample of this size would hold: evenly spaced quantiles of the weighted losses."""
    rising = cases.dropna(subset="lost_mw").sort_values("lost_mw")
    shares = rising["weight"].cumsum() / rising["weight"].sum()
    return rising["lost_mw"].to_numpy()[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]


def counts(probabilities, total):
    return (total * probabilities / probabilities.sum()).round().astype(int).tolist()


def savings(result, pooled):
    """How many times as many cascades the screens need, for an interval as narrow and for a variance as small."""
    probabilities, by_order = result.orders["probability"].to_numpy(), [rows for _, rows in pooled.groupby("order")]

    def width_mw(total):
        losses_mw = map(uniform_losses, by_order, counts(probabilities, total))
        _, low, high = summed_mw(losses_mw, probabilities, result.demand_mw)
        return high - low

    total = result.cascades
    while width_mw(total) > result.risk_high_mw - result.risk_low_mw:
        total = int(1.02 * total)
    spread_mw = probabilities @ [uniform_losses(rows, 10**6).std() for rows in by_order]
    variance = ((result.cases["weight"] * result.cases["lost_mw"]) ** 2).sum()  # at most
    return [f"{cascades / result.cascades:.0f}" for cascades in (total, spread_mw**2 / variance)]


def row(name, lost_mw, cpu_s, value, low, high):
    cascades = f"{len(lost_mw):,}", f"{np.isnan(lost_mw).sum()}"
    return [name, *cascades, f"{cpu_s / 60:.1f}", f"{value:.2f} ({low:.2f} to {high:.2f})", f"{high - low:.2f}"]


def section():
    runs = [timed(cascade.risk, seed=seed) for seed in SEEDS]
    pooled, rows = pd.concat([result.cases for result, _ in runs]), []
    for seed, (result, cpu_s) in zip(SEEDS, runs, strict=True):
        risk_mw = result.risk_mw, result.risk_low_mw, result.risk_high_mw
        rows.append([*row(f"`risk`, seed {seed}", result.cases["lost_mw"], cpu_s, *risk_mw), *savings(result, pooled)])
    probabilities = result.orders["probability"].to_numpy()
    losses_mw, cpu_s = zip(*map(screened_mw, (1, 2, 3), counts(probabilities, SCREENED)), strict=True)
    risk_mw = summed_mw(losses_mw, probabilities, result.demand_mw)
    rows.append([*row("`screen --samples`", np.concatenate(losses_mw), sum(cpu_s), *risk_mw), "", ""])
    headers = ["Study", "Cascades", "Failed", "CPU minutes", "Risk (MW)", "Width (MW)"]
    return table([*headers, "Saving at equal width", "Saving at equal variance"], rows)
