"""The page of line reliability, with and without FACTS."""

from collections.abc import Iterator

from cascade.report.page.blocks import Section
from cascade.report.page.charts import LOG, axis, complement, dots, ends_of
from cascade.report.page.maps import GridMap
from cascade.report.terminal.lines import HEADINGS
from cascade.store import Record

_MARKED = 10
_CASES = "In case 1 a FACTS device that is cut off is bypassed; in case 2 it works on alone. "


def sections(record: Record) -> Iterator[Section]:
    cases, rows, levels = list(record.summary["mean_reliability"]), record.table("lines"), record.table("levels")
    failures = {
        HEADINGS[case]: [
            1 - rows[case],
            *complement([rows.get(f"{case}_{end}", rows[case]) for end in ("low", "high")]),
        ]
        for case in cases
    }
    by_case = {HEADINGS[case]: levels[levels["case"] == case] for case in cases}
    names = [f"{row.level} {row.name}" for row in levels[levels["case"] == cases[0]].itertuples()]
    chances = {name: [part["probability"], *ends_of(part)] for name, part in by_case.items()}
    caption = (_CASES if "case_1" in cases else "") + "Whiskers are bounds that allow for the states not simulated."
    yield Section(
        "With and without FACTS" if "case_1" in cases else "With and without cascades",
        [
            dots("The least reliable lines", rows["id"], failures, axis("Probability of being out", **LOG), caption),
            dots("The operating levels", names, chances, axis("Probability", **LOG)),
        ],
    )
    grid, worst = GridMap(record), rows.head(_MARKED)
    traces = grid.marked("Least reliable, without FACTS", worst["id"].tolist(), [f"{p:.6f}" for p in worst["without"]])
    yield Section("On the map", [grid.figure("The least reliable lines", traces)])
