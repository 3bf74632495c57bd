"""The leading buses and connections of the four views, and the branches that matter most."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from cascade.report.terminal import table
from cascade.report.terminal.figures import LEGEND, topology_words
from cascade.report.terminal.reliability import importance
from cascade.store import Record

_ROWS = 10
_MOST_CONNECTIONS = 50
VIEWS = {
    "topological": ("Topological", "g"),
    "reliability": ("Reliability", ".8g"),
    "electrical": ("Electrical", ".4g"),
    "electrical_reliability": ("Electrical and reliability", ".4g"),
}


def render(record: Record) -> Iterator[Any]:
    summary, buses = record.summary, record.summary["buses"]
    views = [view for view in VIEWS if view in summary["strongest"]]
    headers = [VIEWS[view][0] for view in views]

    def cell(name: str, view: str, value: float) -> str:
        mark = "~" if "reliability" in view and summary["pairs"]["kind"] == "estimate" else ""
        return f"{name}  {mark}{value:{VIEWS[view][1]}}"

    yield f"{topology_words(summary)}. {LEGEND}"
    yield f"\nThe buses of highest degree in each view (pair reliabilities by {summary['pairs']['method']}):"
    leaders = [sorted(buses, key=lambda id_: -buses[id_][view])[:_ROWS] for view in views]
    columns = [[cell(id_, view, buses[id_][view]) for id_ in ids] for view, ids in zip(views, leaders, strict=True)]
    yield table(headers, zip(*columns, strict=True), left=range(4))
    columns = [
        [
            cell(f"{pair['from_bus'][4:]}-{pair['to_bus'][4:]}", view, pair["value"])
            for pair in summary["strongest"][view][:_MOST_CONNECTIONS]
        ]
        for view in views
    ]
    if any(columns):
        yield "The strongest connections, by hops, probability and electrical distance (pu):"
        yield table(headers, zip_longest(*columns, fillvalue=""), left=range(4))
    if distances := [(bus["expected_distance"], id_) for id_, bus in buses.items() if bus.get("expected_distance")]:
        yield "The buses of least expected electrical distance to all others:"
        rows = [[id_, f"{pu:.5g}", f"{buses[id_]['expected_distance_error']:.2g}"] for pu, id_ in sorted(distances)]
        yield table(["Bus", "Distance (pu)", "Standard error"], rows[:_ROWS])
    if summary["importance"]:
        yield from importance(summary["importance"])
