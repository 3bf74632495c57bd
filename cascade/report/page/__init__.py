"""A record as one HTML file that works offline, and as its main figure.

Each kind of record has a module here with `sections(record)`, the main figure first, and perhaps `lead(record)`.
The sentences and tables are the terminal's. Figures are plain dictionaries, since plotly's objects are slow to build.
"""

import json
from collections.abc import Mapping
from functools import cache
from importlib import import_module, resources
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from typing import Any

from cascade.errors import CascadeError
from cascade.report.names import Names
from cascade.report.page.blocks import Figure, Section
from cascade.report.page.film import Player
from cascade.report.page.maps import GridMap
from cascade.report.page.tables import SHOWN_ROWS, Listing, listing
from cascade.report.terminal import Table, parts, table
from cascade.report.text import printable
from cascade.settings.section import dotted
from cascade.store import Record

_KINDS = {
    "run": "Cascade",
    "info": "Grid",
    "screen": "Contingency screen",
    "compare": "Comparison",
    "sweep": "Sweep",
    "attack": "Worst attack",
    "harden": "Hardening",
    "risk": "Blackout risk",
    "quake": "Earthquake risk",
    "reliability": "Network reliability",
    "rank": "Critical elements",
    "lines": "Line reliability",
    "place": "FACTS placement",
}


def main_figure(record: Record) -> Any:
    """The page's first figure, as a plotly Figure."""
    import plotly.graph_objects as go

    blocks = (block for section in _module(record).sections(record) for block in section.blocks)
    first = next((block for block in blocks if isinstance(block, Figure | Player)), None)
    first = first or GridMap(record).figure("The grid", [])
    return go.Figure(first.as_plotly() if isinstance(first, Player) else first.spec)


def page_html(record: Record) -> str:
    module, summary = _module(record), record.summary
    lead, details = _words(record)
    sections = [*module.sections(record), Section("In numbers", details)]
    names = Names(record)
    sections = [_with_listings(section, names) for section in sections if section.blocks]
    blocks = [block for section in sections for block in section.blocks]
    settings = table(["Setting", "Value"], _setting_rows(summary["settings"]), left=[0, 1])
    listings = [*(block for block in blocks if isinstance(block, Listing)), Listing(settings, len(settings.rows))]
    players = [block for block in blocks if isinstance(block, Player)]
    data = {
        "figures": [block.spec for block in blocks if isinstance(block, Figure)],
        "players": [player.packed() for player in players],
        "grid": players[0].films[0].grid.packed() if players else None,
    }
    return _template().render(
        kind=_KINDS[record.kind],
        summary=summary,
        lead=lead,
        sections=sections,
        settings=listings[-1],
        tables=list(record.tables),
        data=_script_json(data),
        rows=_script_json([{"further": part.further, "total": part.total, "most": SHOWN_ROWS} for part in listings]),
        css=_asset("page.css"),
        scripts=[_asset("tables.js"), _plotly_js(), _asset("page.js")],
    )


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"printable": printable, "kind": lambda block: type(block).__name__}
    return environment.from_string(_asset("page.html.jinja"))


def _with_listings(section: Section, names: Names) -> Section:
    blocks = [listing(block, names) if isinstance(block, Table | Listing) else block for block in section.blocks]
    return Section(section.heading, blocks)


def _script_json(data: object) -> str:
    """Without a "<", nothing in the data can end its script element."""
    return json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")


def _module(record: Record) -> Any:
    if record.kind not in _KINDS:
        raise CascadeError(f"There is no page for a result of kind '{record.kind}'. Upgrade gridcascade.")
    return import_module(f"{__name__}.{record.kind}")


def _words(record: Record) -> tuple[list[str], list[str | Table]]:
    """The sentences that open the page, and the rest of what the terminal says."""
    assumed = {printable(f"Assumed: {text}") for text in record.summary.get("assumptions", ())}
    sentences = [part for part in parts(record) if isinstance(part, Table) or (part and part not in assumed)]
    if isinstance(sentences[0], str):
        first = sentences[0].removeprefix(printable(record.summary["title"])).lstrip(":., ")
        sentences[0] = first[:1].upper() + first[1:]
    own = getattr(_module(record), "lead", None)
    lead = [
        printable(str(text))
        for text in (own(record) if own else takewhile(lambda part: isinstance(part, str), sentences))
    ]
    return lead, [part for part in sentences if part not in lead]


def _setting_rows(settings: Mapping[str, object]) -> list[tuple[str, str]]:
    return [
        (key, "not set" if value is None else json.dumps(value, ensure_ascii=False)) for key, value in dotted(settings)
    ]


def _asset(name: str) -> str:
    return (resources.files(__name__) / "assets" / name).read_text(encoding="utf-8")


def _plotly_js() -> str:
    """The script that plotly ships, found without the cost of importing it."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise CascadeError("The page needs plotly, which is not installed.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
