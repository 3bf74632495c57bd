"""A cascade as its table of phases."""

from collections.abc import Iterator, Mapping
from typing import Any

from cascade.report.terminal import table
from cascade.report.text import cause_words, megawatts, run_sentence, trip_words
from cascade.store import Record

_MOST_TRIPS = 8


def render(record: Record) -> Iterator[Any]:
    summary, phases = record.summary, record.summary["phases"]
    yield f"{summary['title']}: {run_sentence(summary)}"
    rows = [
        [
            phase["phase"],
            f"{phase['time_s']:,.2f}",
            _what(phase, before),
            phase["islands"],
            megawatts(phase["lost_mw"]),
        ]
        for before, phase in zip([None, *phases], phases, strict=False)
    ]
    yield table(["Phase", "Time (s)", "What happened, and why", "Islands", "Lost (MW)"], rows, left=[2])


def _what(phase: Mapping[str, Any], before: Mapping[str, Any] | None) -> str:
    lines = [] if before else ["before the events"]
    lines += [f"{trip['id']} ({trip_words(trip)})" for trip in phase["trips"][:_MOST_TRIPS]]
    if len(phase["trips"]) > _MOST_TRIPS:
        lines.append(f"and {len(phase['trips']) - _MOST_TRIPS} more")
    lines += phase["actions"]
    for cause, mw in phase["lost_by_cause_mw"].items():
        if (more := mw - (before["lost_by_cause_mw"][cause] if before else 0)) > 1e-6:
            lines.append(f"{megawatts(more)} MW lost ({cause_words(cause)})")
    return "\n".join(lines) or "no change"
