"""Rating upgrades, with the expected loss after each."""

from collections.abc import Iterator
from typing import Any

from cascade.report.terminal import table
from cascade.report.terminal.screen import cases_words, expected_words
from cascade.report.text import megawatts
from cascade.store import Record


def render(record: Record) -> Iterator[Any]:
    summary, upgrades = record.summary, record.summary["upgrades"]
    yield f"{summary['title']}: over {cases_words(summary)}, the expected loss is {expected_words(summary['before'])}."
    if upgrades:
        yield f"These upgrades, each confirmed by the screen, cut it to {expected_words(summary['after'])}."
        rows = [
            [
                row["step"],
                row["id"],
                f"{row['old_rating_mva']:,.1f} to {row['new_rating_mva']:,.1f}",
                megawatts(row["expected_lost_mw"]),
            ]
            for row in upgrades
        ]
        yield table(["Step", "Branch", "Rating (MVA)", "Expected loss after (MW)"], rows, left=[1])
    if len(upgrades) < summary["budget"]:
        further = "further " if upgrades else ""
        yield f"No {further}upgrade to {summary['factor']:g} times the rating was found that cuts it."
    if fresh := summary["fresh_sample"]:
        yield f"On a fresh sample it goes from {expected_words(fresh['before'])} to {expected_words(fresh['after'])}."
    if upgrades:
        yield "To use the upgraded grid, pass the result's ratings.csv with --table."
