"""Which elements of the grid each row of a side table is about."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from cascade.errors import InputError, listed
from cascade.grid.grid import Grid
from cascade.grid.ids import Directory, Element, Kind
from cascade.grid.side_tables.columns import KEYS
from cascade.readers.tables import Table

_KINDS: dict[str, Kind] = {"gen": "gen", "generator": "gen", "unit": "gen", "load": "load", "bus": "bus"}
_SIZE_TOLERANCE = 0.005


@dataclass(frozen=True)
class Matches:
    elements: list[tuple[Element, ...]]
    """By row; empty where the row matches nothing."""
    keys: list[str]
    """By row, what it asked for."""
    notes: list[str] = field(default_factory=list)


def has_key(table: Table) -> bool:
    alone = ("id", "bus", "bus_name", "unit", "unit_name", "load_id", "substation")
    return any(map(table.has, alone)) or (table.has("from_bus") and table.has("to_bus"))


def match_rows(grid: Grid, table: Table) -> Matches:
    return _Matcher(grid, table).run()


class _Matcher:
    def __init__(self, grid: Grid, table: Table) -> None:
        self.grid, self.table, self.directory = grid, table, Directory(grid)
        self.cells = {
            name: [_label(cell) for cell in table.text(name)] if table.has(name) else [""] * len(table) for name in KEYS
        }
        self.cells["substation"] = table.text("substation") if table.has("substation") else [""] * len(table)
        self.sizes = table.numbers("max_p_mw") if table.has("max_p_mw") else [math.nan] * len(table)
        self.named_buses = _unique_titles("bus", grid.buses.titles, grid.buses.ids)
        self.named_units = _unique_titles("gen", grid.units.titles, grid.units.ids)
        self.found: list[tuple[Element, ...]] = [()] * len(table)
        self.in_order: list[str] = []
        self.left_over: list[str] = []

    def run(self) -> Matches:
        keys = [self._key(row) for row in range(len(self.table))]
        groups: dict[Element, list[int]] = defaultdict(list)
        for row, key in enumerate(keys):
            found = self.directory.get(key)
            if found and found[0].kind != "bus" and "#" not in key:
                groups[found[0]].append(row)
            else:
                self.found[row] = found
        for first, rows in groups.items():
            self._share_out(rows, self._parallels(first))
        return Matches(self.found, keys, self._notes())

    def _key(self, row: int) -> str:
        """The row's id; without a #, it may stand for any of several."""
        cell = {name: column[row] for name, column in self.cells.items()}
        for name in ("id", "unit", "load_id", "bus"):
            if re.match(r"(bus|branch|line|trafo|gen|load|substation)\s*:", cell[name], re.IGNORECASE):
                return cell[name]
        if cell["from_bus"] and cell["to_bus"]:
            return f"branch:{self._bus(cell['from_bus'])}-{self._bus(cell['to_bus'])}"
        numbered, named = self._bus(cell["bus"]), self._bus(cell["bus_name"])
        # A pandapower net's ids may be its bus names, and then no number is known.
        by_name = not numbered or (not named.isdecimal() and self.directory.get(f"bus:{named}"))
        bus = named if by_name else numbered
        unit = self.named_units.get((cell["unit_name"] or cell["unit"]).casefold())
        if unit and (not bus or self.directory.get(f"bus:{bus}") == self._bus_of(unit)):
            return unit.id if "#" in unit.id else f"{unit.id}#1"
        if bus:
            return f"{self._kind_at_bus(row)}:{bus}"
        if cell["id"]:
            if self.directory.get(f"branch:{cell['id']}"):
                return f"branch:{cell['id']}"
            # A bare number may as well be a branch's or a unit's row, unless the table is about sites.
            about_sites = any(map(self.table.has, ("lat", "substation", "vs30_m_s")))
            return f"bus:{self._bus(cell['id'])}" if about_sites else cell["id"]
        if cell["substation"] and not self.table.has("bus"):
            return f"substation:{cell['substation']}"
        return cell["unit_name"] or cell["unit"]

    def _bus(self, text: str) -> str:
        text = re.sub(r"^bus\s*:\s*", "", text, flags=re.IGNORECASE)
        if not text or self.directory.get(f"bus:{text}"):
            return text
        named = self.named_buses.get(text.casefold())
        if named and not text.isdecimal():
            return named.id.removeprefix("bus:")
        return re.sub(r"^0+(?=\d+$)", "", text)

    def _bus_of(self, unit: Element) -> tuple[Element, ...]:
        return self.directory.get(self.grid.buses.ids[self.grid.units.bus[unit.position]])

    def _kind_at_bus(self, row: int) -> Kind:
        if stated := self.cells["kind"][row]:
            if stated.casefold() not in _KINDS:
                raise InputError(f"{self.table.where(row)}: the kind is bus, gen or load, not {stated!r}.")
            return _KINDS[stated.casefold()]
        if any(map(self.table.has, ("unit", "unit_name", "max_p_mw"))):
            return "gen"
        if self.table.has("for") or self.table.has("for_%"):
            raise InputError(
                f"{self.table.source}: a forced outage rate by bus may be the bus's or a generator's. "
                "Add a column 'unit' for generators, or head the column 'unavailability' for buses."
            )
        return "load" if self.table.has("load_id") else "bus"

    def _parallels(self, first: Element) -> list[Element]:
        elements = [first]
        while following := self.directory.get(f"{first.id}#{len(elements) + 1}"):
            elements.append(following[0])
        return elements

    def _share_out(self, rows: list[int], elements: list[Element]) -> None:
        """Gives each row one of the parallel circuits, or of the units or loads of one bus."""
        kind = elements[0].kind
        column = self.cells[{"branch": "circuit", "gen": "unit", "load": "load_id"}[kind]]
        labels = {row: "" if ":" in column[row] else _plain(column[row]) for row in rows}
        from_file = self._file_labels(elements)
        own = from_file or {str(place): element for place, element in enumerate(elements, start=1)}
        several = len(rows) + len(elements) > 2
        free = list(elements)
        for row in sorted(rows, key=lambda row: labels[row] not in own):
            named = own.get(labels[row])
            if kind == "gen" and several and not math.isnan(self.sizes[row]):
                # Unit numbers often restart with each type of plant, so the size has the last word.
                alike = [unit for unit in free if self._has_size(unit, self.sizes[row])]
                chosen = named if named in alike else next(iter(alike), None)
            elif named or (labels[row] and from_file) or (labels[row].isdecimal() and several):
                chosen = named
            else:
                chosen = next(iter(free), None)
                if chosen and len(elements) > 1:
                    self.in_order.append(chosen.id)
            if chosen:
                self.found[row] = (chosen,)
                free = [element for element in free if element != chosen]
        self.left_over += [element.id for element in free if len(free) < len(elements)]

    def _file_labels(self, elements: Sequence[Element]) -> dict[str, Element]:
        """The elements by the circuit or machine identifiers of a RAW file; empty for other files."""
        labels: dict[str, Element] = {}
        for element in elements:
            if element.kind != "load":
                rows = self.grid.branches if element.kind == "branch" else self.grid.units
                column = self.grid.net[rows.table[element.position]].get("psse_id")
                label = None if column is None else column.get(rows.row[element.position])
                if label and isinstance(label, str):
                    labels.setdefault(_plain(label), element)
        return labels

    def _has_size(self, unit: Element, size_mw: float) -> bool:
        return math.isclose(self.grid.units.max_p_mw[unit.position], size_mw, rel_tol=_SIZE_TOLERANCE)

    def _notes(self) -> list[str]:
        said = {
            "rows that name one of several were taken in file order": self.in_order,
            "no row is for these, though one is for an element beside them": self.left_over,
        }
        return [f"{self.table.source}: {what}: {listed(ids)}." for what, ids in said.items() if ids]


def _label(cell: str) -> str:
    """A key as meant, where a spreadsheet or a data frame has made 101.0 or '101 of 101."""
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell.strip("' "))


def _plain(label: str) -> str:
    return re.sub(r"^#?0*(?=.)", "", label.casefold())


def _unique_titles(kind: Kind, titles: Sequence[str], ids: Sequence[str]) -> dict[str, Element]:
    named: dict[str, list[Element]] = defaultdict(list)
    for position, (title, id_) in enumerate(zip(titles, ids, strict=True)):
        named[" ".join(title.split()).casefold()].append(Element(kind, position, id_))
    return {title: found[0] for title, found in named.items() if len(found) == 1 and title}
