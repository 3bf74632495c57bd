"""A plain list of edges, from a CSV file or a workbook, as a topology."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cascade.assess.topology import Elements, Topology, assumed
from cascade.errors import InputError, suggestion
from cascade.grid.grid import Floats, Ints
from cascade.grid.ids import Element, numbered
from cascade.grid.side_tables import ASSUMED_REPAIR_H
from cascade.grid.side_tables.columns import KEYS, VALUES
from cascade.grid.side_tables.values import HOURS_PER_YEAR, first_given, row_values
from cascade.readers.tables import Table, read_table
from cascade.settings.assessment import ReliabilitySettings

_NOT_OF_EDGES = ("substation", "lat", "lon", "vs30_m_s", "priority", "rate_b_mva", "rate_c_mva")
_COLUMNS = {name: headers for name, headers in VALUES.items() if name not in _NOT_OF_EDGES} | {
    "from_bus": [*KEYS["from_bus"], "source", "u", "node 1", "tail", "start"],
    "to_bus": [*KEYS["to_bus"], "target", "v", "node 2", "head", "end"],
    "reliability": [*VALUES["reliability"], "p", "probability"],
    "rating_mva": [*VALUES["rating_mva"], "capacity", "capacity mw", "rating mw"],
}


@dataclass(frozen=True, eq=False)
class EdgeList:
    topology: Topology  # without units or loads
    warnings: tuple[str, ...]

    def find(self, text: str) -> tuple[Element, ...]:
        """A node by its name or id, or an edge by its id."""
        nodes, branches = self.topology.nodes.ids, self.topology.branches.ids
        spellings = {id_: [Element("branch", k, id_)] for k, id_ in enumerate(branches)}
        if not self.topology.one_way:
            for k, (one, other) in enumerate(self.topology.ends.tolist()):
                stem = f"branch:{nodes[one][4:]}-{nodes[other][4:]}"
                turned = f"branch:{nodes[other][4:]}-{nodes[one][4:]}{branches[k].removeprefix(stem)}"
                spellings.setdefault(turned, spellings[branches[k]])
        for k, id_ in enumerate(nodes):
            spellings[id_] = spellings[id_.removeprefix("bus:")] = [Element("bus", k, id_)]
        key = re.sub(r"^(line|trafo):", "branch:", str(text).strip(), flags=re.I).removesuffix("#1")
        alike = {found[0] for name, found in spellings.items() if name.casefold() == key.casefold()}
        if found := spellings.get(str(text)) or spellings.get(key) or (len(alike) == 1 and alike):
            return tuple(found)
        raise InputError(f"The edge list has no '{text}'.{suggestion(key, spellings)}")


def is_edge_list(target: object) -> bool:
    """Whether this is a table, other than a workbook that pandapower wrote."""
    suffix = Path(target).suffix.lower() if isinstance(target, str | Path) else ""
    if suffix != ".xlsx":
        return suffix in (".csv", ".tsv", ".txt")
    try:
        with zipfile.ZipFile(str(target)) as archive, archive.open("xl/workbook.xml") as sheets:
            return b'name="parameters"' not in sheets.read(1_000_000).lower()
    except (OSError, KeyError, zipfile.BadZipFile):
        return True  # the table reader names the fault


def read_edge_list(path: Path, settings: ReliabilitySettings) -> EdgeList:
    table = read_table(path, _COLUMNS, required=("from_bus", "to_bus"))
    pairs = list(zip(table.text("from_bus"), table.text("to_bus"), strict=True))
    for row, pair in enumerate(pairs):
        if not all(pair):
            raise InputError(f"{table.where(row)}: an edge needs a node at both ends.")
    number = {name: k for k, name in enumerate(dict.fromkeys(name for pair in pairs for name in pair))}
    ends = np.array([[number[one], number[other]] for one, other in pairs])
    values, notes = row_values(table)
    columns = dict.fromkeys(_COLUMNS, np.full(len(pairs), np.nan)) | values
    up, repair_h = _outage_data(table, columns, notes)
    capacity = columns["rate_a_mva"]
    if (lacking := np.isnan(capacity)).any() and not lacking.all():
        notes.append(f"{table.source}: {lacking.sum()} edges have no capacity, and count as unlimited.")
    if table.other_headers:
        notes.append(f"{table.source}: columns that were not used: {', '.join(table.other_headers)}.")
    notes += assumed({"edges": (up, settings.branch), "nodes": (np.full(len(number), np.nan), settings.bus)})
    ids = numbered([f"branch:{one}-{other}" for one, other in pairs], _groups(ends, settings.directed))
    if len(set(ids)) < len(ids):  # names with a hyphen can spell two edges alike
        ids = numbered([f"branch:{one}-{other}" for one, other in pairs])
    edges = Elements(ids, np.ones(len(ids), bool), np.nan_to_num(up, nan=settings.branch), repair_h)
    topology = _topology(tuple(f"bus:{name}" for name in number), edges, ends, capacity, settings)
    return EdgeList(topology, (*table.notes, *notes))


def _groups(ends: Ints, directed: bool) -> Sequence[tuple[int, ...]]:
    return [tuple(pair) for pair in (ends if directed else np.sort(ends)).tolist()]


def _outage_data(table: Table, columns: dict[str, Floats], notes: list[str]) -> tuple[Floats, Floats]:
    """Each edge's reliability and repair time, by the rules of side tables; NaN where not given."""
    rate = first_given(columns["outages_per_year"], columns["outages_per_100_km"] * columns["length_km"] / 100)
    hours, stated = columns["repair_h"], columns["reliability"]
    if (guessed := np.isnan(stated) & np.isnan(hours) & ~np.isnan(rate)).any():
        notes.append(
            f"{table.source}: {guessed.sum()} rates have no duration; {ASSUMED_REPAIR_H:g} hours were assumed."
        )
    hours = np.where(guessed, ASSUMED_REPAIR_H, hours)
    up = first_given(stated, HOURS_PER_YEAR / (HOURS_PER_YEAR + rate * hours))
    return up, np.where(hours > 0, hours, np.nan)


def _topology(
    ids: tuple[str, ...], edges: Elements, ends: Ints, capacity: Floats, settings: ReliabilitySettings
) -> Topology:
    count, none = len(ids), np.zeros(0)
    return Topology(
        nodes=Elements(ids, np.ones(count, bool), np.full(count, settings.bus), np.full(count, np.nan)),
        branches=edges,
        units=Elements((), none.astype(bool), none, none),
        bus_ids=ids,
        bus_node=np.arange(count),
        bus_listed=np.ones(count, bool),
        load_mw=np.zeros(count),
        ends=ends,
        capacity_mw=np.where(np.isnan(capacity), np.inf, capacity),
        direction=np.full(len(ends), int(settings.directed)),
        unit_node=none.astype(int),
        unit_mw=none,
        unit_partner=none.astype(int),
        is_source=none.astype(bool),
        one_way=settings.directed,
    )
