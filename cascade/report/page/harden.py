"""A hardening plan's page."""

from collections.abc import Iterable, Iterator

import pandas as pd

from cascade.report.page.blocks import Figure, Section
from cascade.report.page.charts import axis, bars, interval_words
from cascade.report.page.maps import GridMap
from cascade.report.page.screen import survival
from cascade.store import Record


def sections(record: Record) -> Iterator[Section]:
    upgrades, curves = record.summary["upgrades"], record.table("lost_survival")
    steps = pd.DataFrame([record.summary["before"], *upgrades])
    names = ["As it is", *(f"+ {row['id']}" for row in upgrades)]
    both = {name.capitalize(): curves[curves["grid"] == name] for name in ("before", "after")}
    methods = steps["method"].tolist()
    yield Section(
        "What the upgrades save", [expected_losses(names, steps, methods), survival("How much is lost", both, methods)]
    )
    if upgrades:
        grid = GridMap(record)
        notes = [f"{row['old_rating_mva']:,.0f} to {row['new_rating_mva']:,.0f} MVA" for row in upgrades]
        traces = grid.marked("Upgrade", [row["id"] for row in upgrades], notes, style=1)
        yield Section("Where they are", [grid.figure("The upgrades, in the order chosen", traces)])


def expected_losses(names: Iterable[str], steps: pd.DataFrame, methods: list[str]) -> Figure:
    values, *ends = (steps[f"expected_lost{end}_mw"] for end in ("", "_low", "_high"))
    caption = interval_words(methods)
    return bars("The expected loss, step by step", names, values, axis("Expected loss (MW)"), ends, caption)
