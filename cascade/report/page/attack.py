"""An attack search's page."""

from collections.abc import Iterator

from cascade.report.page.blocks import Section
from cascade.report.page.charts import axis, bars
from cascade.report.page.maps import GridMap
from cascade.store import Record

_STRATEGIES = {"search": "The search", "chance": "At random, on average"}


def sections(record: Record) -> Iterator[Section]:
    rows, x = record.table("comparison"), axis("Load lost (MW)")
    names = [_STRATEGIES.get(strategy, f"By {strategy}") for strategy in rows["strategy"]]
    ends, worst = (rows["lost_low_mw"], rows["lost_high_mw"]), record.table("attacks").query("status == 'ok'").head(10)
    caption = "A whisker is the interval of a figure that is not exact."
    yield Section(
        "How much an attacker can do",
        [
            bars("The search beside simple attacks", names, rows["lost_mw"], x, ends, caption),
            bars("The worst attacks found", worst["targets"], worst["lost_mw"], x),
        ],
    )
    grid = GridMap(record)
    yield Section(
        "The targets", [grid.figure("The worst attack found", grid.marked("Target", record.summary["best"]["targets"]))]
    )
