"""The page's tables: with the file's names and kV beside their ids, and as many rows as a browser searches quickly."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from cascade.report.names import Names
from cascade.report.terminal import Table, table
from cascade.store import Record

SHOWN_ROWS = 200  # at one time; sorting and searching reach the others
MOST_ROWS = 20_000

Columns = Mapping[str, tuple[str, Callable[[Any], str]]]
"""By the name of a stored column: its heading, and how a value is written. `str` and `words` write text."""


@dataclass(frozen=True)
class Listing:
    """The first rows of a table that has `total` in all."""

    table: Table
    total: int

    @property
    def shown(self) -> list[list[str]]:
        return self.table.rows[:SHOWN_ROWS]

    @property
    def further(self) -> list[list[str]]:
        return self.table.rows[SHOWN_ROWS:]


def listing(part: Table | Listing, names: Names) -> Listing:
    whole = part if isinstance(part, Listing) else Listing(part, len(part.rows))
    return Listing(_with_names(replace(whole.table, rows=whole.table.rows[:MOST_ROWS]), names), whole.total)


def stored_listing(record: Record, name: str, columns: Columns, total: int = 0) -> Listing:
    """The first rows of a record's table, which has `total` in all if that is given.

    A column is left out if it is empty, or if it repeats an earlier column of text.
    """
    kept, count = [], 0
    for chunk in record.chunks(name):
        if count < MOST_ROWS:
            kept.append(chunk.head(MOST_ROWS - count).reindex(columns=list(columns)).astype(object))
        count += len(chunk)
        if total and count >= MOST_ROWS:
            break
    frame = pd.concat(kept) if kept else pd.DataFrame(columns=list(columns))
    shown: dict[str, list[str]] = {}
    left = []
    for key, (heading, write) in columns.items():
        cells = _written(frame[key], write)
        is_text = write in (str, words)
        if any(cells) and not (is_text and cells in shown.values()):
            left += [len(shown)] if is_text else []
            shown[heading] = cells
    return Listing(table(list(shown), zip(*shown.values(), strict=True), left), total or count)


def words(key: str) -> str:
    return key.replace("_", " ")


def _written(values: Iterable[Any], write: Callable[[Any], str]) -> list[str]:
    return ["" if pd.isna(value) else write(value) for value in values]


def _with_names(plain: Table, names: Names) -> Table:
    """Adds the name and the kV after each column of ids, as far as the file gives them.

    Those of a column with several ids in a cell come last, since they would push the results off the screen.
    """
    first: list[tuple[str, list[str], bool]] = []
    last: list[tuple[str, list[str], bool]] = []
    for k, header in enumerate(plain.headers):
        cells = [row[k] for row in plain.rows]
        first.append((header, cells, k in plain.left))
        described = {cell: names.texts(cell) for cell in set(cells)}
        name, kv = ([described[cell][part] for cell in cells] for part in (0, 1))
        if any(len(names.of(cell)) > 1 for cell in described):
            place, beside = last, [(f"{header}: names in the file", name, True), (f"{header}: kV", kv, False)]
        else:
            place, beside = first, [("Name in the file", name, True), ("kV", kv, False)]
        place += [new for new in beside if any(new[1])]
    columns = first + last
    rows = zip(*(cells for _, cells, _ in columns), strict=True)
    return table([column[0] for column in columns], rows, [k for k, column in enumerate(columns) if column[2]])
