"""A cascade as its table of phases."""

from collections.abc import Iterator, Mapping
from typing import Any

from cascade.report.terminal import table
from cascade.report.terminal.figures import LEGEND, marked
from cascade.report.text import cause_words, megawatts, run_notes, run_sentence, trip_words
from cascade.store import Record

_MOST_TRIPS = 8
_EXPLANATION = (
    "Connectivity: the expected share of the demand that reaches a source.",
    "Flow: the probability of carrying the largest share of the demand that is still possible.",
    "Levels: the probability that further failures leave the main island acceptable.",
    LEGEND,
)


def render(record: Record) -> Iterator[Any]:
    summary, phases = record.summary, record.summary["phases"]
    yield f"{summary['title']}: {run_sentence(summary)}"
    yield from run_notes(summary)
    rows = [
        [
            phase["phase"],
            f"{phase['time_s']:,.2f}",
            what_happened(phase, before),
            phase["islands"],
            megawatts(phase["lost_mw"]),
            *_reliability(phase["reliability"]),
        ]
        for before, phase in zip([None, *phases], phases, strict=False)
    ]
    headers = ["Phase", "Time\n(s)", "What happened, and why", "Islands", "Lost\n(MW)"]
    assessed = bool(phases[0]["reliability"])
    yield table(headers + ["Connec-\ntivity", "Flow\n(share)", "Levels\n1 to 4"] * assessed, rows, left=[2])
    if assessed:
        yield from _EXPLANATION


def _reliability(found: Mapping[str, Any] | None) -> list[str]:
    if not found:
        return []
    shares = sorted(found["flow"]["shares"], key=lambda row: row["share"])
    possible = [row for row in shares if row["high"] > 0]
    row = possible[-1] if possible else shares[0]
    flow = marked(row, digits=4) + f"({100 * row['share']:.4g}%)".rjust(7)
    return [marked(found["connectivity"]["mean"], digits=5), flow, marked(found["levels"]["acceptable"], digits=4)]


def what_happened(phase: Mapping[str, Any], before: Mapping[str, Any] | None) -> str:
    lines = [] if before else ["before the events"]
    lines += [f"{trip['id']} ({trip_words(trip)})" for trip in phase["trips"][:_MOST_TRIPS]]
    if len(phase["trips"]) > _MOST_TRIPS:
        lines.append(f"and {len(phase['trips']) - _MOST_TRIPS} more")
    lines += phase["actions"]
    for cause, mw in phase["lost_by_cause_mw"].items():
        if (more := mw - (before["lost_by_cause_mw"][cause] if before else 0)) > 1e-6:
            lines.append(f"{megawatts(more)} MW lost ({cause_words(cause)})")
    return "\n".join(lines) or "no change"
