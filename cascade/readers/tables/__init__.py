"""The one reader for tables in CSV and xlsx files. Columns are found by name."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cascade.errors import InputError
from cascade.readers.tables.numbers import Cell, is_blank, marks_shown, readings
from cascade.readers.tables.sheets import Row, csv_rows, encoding_notes, is_workbook, workbook_rows
from cascade.readers.text import read_text

Columns = Mapping[str, Sequence[str]]

_HEADER_WITHIN_ROWS = 30
_COMMENT = re.compile(r"#(\s|$|[^\W\d]{2,}(\s|$))")


@dataclass(frozen=True)
class Table:
    """The rows under a header. Rows count from 0; `lines` gives their place in the file."""

    source: str
    """The file, and the sheet of a workbook, as messages name them."""
    lines: tuple[int, ...]
    notes: tuple[str, ...]
    """Choices made in reading, for the caller's warnings."""
    _header: tuple[str, ...]
    _positions: Mapping[str, int]
    _rows: Sequence[Sequence[Cell]]
    _comma_separated: bool

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        """Whether the table has this column."""
        return name in self._positions

    def header(self, name: str) -> str:
        """The column's header as the file spells it."""
        return self._header[self._positions[name]]

    @property
    def other_headers(self) -> tuple[str, ...]:
        """The headers that stand for none of the names asked for."""
        taken = set(self._positions.values())
        return tuple(header for i, header in enumerate(self._header) if header and i not in taken)

    def where(self, row: int) -> str:
        """The file and line of a row, to start a message with."""
        return f"{self.source}, line {self.lines[row]}"

    def text(self, name: str) -> list[str]:
        """The column's cells, trimmed; "" where empty."""
        return [_as_text(cell) for cell in self._cells(name)]

    def numbers(
        self,
        name: str,
        *,
        low: float = -math.inf,
        high: float = math.inf,
        allow_blank: bool = True,
        percent: bool = False,
    ) -> NDArray[np.float64]:
        """The column's numbers; NaN where a cell is empty or says NA.

        A cell such as 5% gives 0.05. With `percent`, a bare 5 does too. Text, an ambiguous number
        and a value outside `low` to `high` are refused.
        """
        cells = self._cells(name)
        marks = marks_shown(cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if is_blank(cell):
                if not allow_blank:
                    raise InputError(f"{self.where(row)}: the column '{self.header(name)}' has no value.")
                continue
            value = self._number(name, row, marks)
            values[row] = value / 100 if percent and not str(cell).endswith("%") else value
            if not low <= values[row] <= high:
                side, limit = ("least", low) if values[row] < low else ("most", high)
                bound = f"{limit * 100:g}%" if percent else f"{limit:g}"
                raise self._refusal(name, row, f"must be at {side} {bound}.")
        return values

    def _number(self, name: str, row: int, column_marks: set[str]) -> float:
        found = readings(self._cell(row, self._positions[name]))
        if not found:
            raise self._refusal(name, row, "is not a number. Write the number alone, or leave the cell empty.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        marks = column_marks or self._marks
        if not marks and self._comma_separated and "." in str(self._cell(row, self._positions[name])):
            marks = {"."}
        if len(marks) == 1:
            return found[next(iter(marks))]
        small, large = sorted(found.values(), key=abs)
        fix = f"Write {small:.4f} or {large:.0f}, whichever is meant."
        raise self._refusal(name, row, f"is ambiguous: its mark may part decimals or thousands. {fix}")

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks shown by the columns that hold nothing but numbers."""
        columns = ({self._cell(row, i) for row in range(len(self))} for i in range(len(self._header)))
        numeric = (cells for cells in columns if all(is_blank(cell) or readings(cell) for cell in cells))
        return {mark for cells in numeric for mark in marks_shown(cells)}

    def _cell(self, row: int, position: int) -> Cell:
        cells = self._rows[row]
        return cells[position] if position < len(cells) else ""

    def _cells(self, name: str) -> list[Cell]:
        if not self.has(name):
            raise InputError(f"{self.source}: there is no column '{name}'.")
        return [self._cell(row, self._positions[name]) for row in range(len(self))]

    def _refusal(self, name: str, row: int, cause: str) -> InputError:
        cell = _as_text(self._cell(row, self._positions[name]))
        return InputError(f"{self.where(row)}: {cell[:60]!r} in the column '{self.header(name)}' {cause}")


def read_table(path: str | Path, columns: Columns, required: Iterable[str] = ()) -> Table:
    """Read a CSV file, or the sheet of a workbook that has most of the columns.

    `columns` maps each of our names to the headers that stand for it besides the name itself, the
    preferred first. Letter case, spaces and punctuation do not count: "Length (km)" is `length_km`.
    """
    tables = sorted(read_tables(path, columns, required), key=lambda table: -len(table._positions))
    if len(tables) > 1 and len(tables[0]._positions) == len(tables[1]._positions):
        raise InputError(
            f"{tables[0].source} and {tables[1].source} both have the columns. "
            "Hide the sheet that is not meant, or save the other as a file of its own."
        )
    return tables[0]


def read_tables(path: str | Path, columns: Columns, required: Iterable[str] = ()) -> list[Table]:
    """As `read_table`, but every visible sheet that has the required columns: at least one."""
    path = Path(path)
    search = _Search(columns, tuple(required))
    if not is_workbook(path):
        table = _csv_table(read_text(path), str(path), search)
        return [replace(table, notes=table.notes + encoding_notes(path))]
    tables, errors = [], []
    for title, rows in workbook_rows(path).items():
        source = f"{path}, sheet '{title}'"
        header = search.best_row(rows)
        if problem := search.problem(header, rows):
            errors.append((len(search.positions(header)), f"{source}: {problem}"))
        else:
            tables.append(_table(source, header, rows, search, delimiter=""))
    if not tables:
        raise InputError(max(errors, key=lambda e: e[0])[1] if errors else f"{path}: no sheet is visible.")
    return tables


@dataclass(frozen=True)
class _Search:
    """Finds the header among the first rows."""

    columns: Columns
    required: tuple[str, ...]

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        return {
            name: list(dict.fromkeys(_key(header) for header in (name, *headers)))
            for name, headers in self.columns.items()
        }

    def positions(self, row: Row) -> dict[str, list[int]]:
        """For each name, the cells of the row that spell it, the preferred first."""
        places: dict[str, list[int]] = {}
        for i, cell in enumerate(row[1]):
            places.setdefault(_key(_as_text(cell)), []).append(i)
        places.pop("", None)
        found = {name: [i for k in keys for i in places.get(k, ())] for name, keys in self.spellings.items()}
        return {name: at for name, at in found.items() if at}

    def score(self, row: Row) -> tuple[int, int]:
        found = self.positions(row)
        return sum(name in found for name in self.required), len({at[0] for at in found.values()})

    def best_row(self, rows: Iterable[Row]) -> Row:
        first = list(islice(rows, _HEADER_WITHIN_ROWS))
        return max(first, key=self.score, default=(0, []))

    def problem(self, header: Row, rows: Sequence[Row]) -> str:
        """Why these rows are no table; empty if they are one."""
        if not rows:
            return "it is empty."
        found = self.positions(header)
        seen = ", ".join(repr(_as_text(cell)[:30]) for cell in header[1][:12])
        if missing := [name for name in self.required if name not in found]:
            accepted = ", ".join(repr(h) for h in dict.fromkeys((missing[0], *self.columns[missing[0]])))
            return f"there is no column '{missing[0]}'. Head it one of {accepted}. Line {header[0]} has {seen}."
        if not found:
            return f"no header names any of the columns {', '.join(self.columns)}. Line {header[0]} has {seen}."
        return "" if rows[-1][0] > header[0] else f"there are no rows under the header in line {header[0]}."


def _csv_table(text: str, source: str, search: _Search) -> Table:
    # The semicolon comes first so that a single column keeps its decimal commas.
    start = text[:1_000_000]
    headers = {mark: search.best_row(_until_error(csv_rows(start, mark, source))) for mark in ";,\t| "}
    delimiter = max(";,\t|", key=lambda mark: (search.score(headers[mark]), len(headers[mark][1])))
    if search.score(headers[delimiter])[1] == 0 and search.score(headers[" "])[1] > 1:
        delimiter = " "
    rows = list(csv_rows(text, delimiter, source))
    if problem := search.problem(headers[delimiter], rows):
        raise InputError(f"{source}: {problem}")
    return _table(source, headers[delimiter], rows, search, delimiter)


def _until_error(rows: Iterator[Row]) -> Iterator[Row]:
    """Quoted cells look malformed under a delimiter that is not the file's."""
    with suppress(InputError):
        yield from rows


def _table(source: str, header: Row, rows: Sequence[Row], search: _Search, delimiter: str) -> Table:
    titles = tuple(_as_text(cell) for cell in header[1])
    found = search.positions(header)
    notes = []
    for first, *others in found.values():
        for other in others:
            if _key(titles[other]) == _key(titles[first]):
                raise InputError(f"{source}, line {header[0]}: two columns are headed '{titles[first]}'.")
            notes.append(f"{source}: the column '{titles[first]}' is used, not '{titles[other]}'.")
    body = [
        (line, cells)
        for line, cells in rows
        if line > header[0] and cells != header[1] and not _COMMENT.match(str(cells[0]))
    ]
    if not body:
        raise InputError(f"{source}: there are no rows under the header in line {header[0]}.")
    for line, cells in body:
        if delimiter and len(cells) > len(titles):
            raise InputError(
                f"{source}, line {line}: the row has {len(cells)} cells and the header {len(titles)}. "
                f"Head every column, and put a value that holds {delimiter!r} in quotation marks."
            )
    return Table(
        source=source,
        lines=tuple(line for line, _ in body),
        notes=tuple(notes),
        _header=titles,
        _positions={name: at[0] for name, at in found.items()},
        _rows=[cells for _, cells in body],
        _comma_separated=delimiter == ",",
    )


def _key(header: str) -> str:
    plain = unicodedata.normalize("NFKD", header).casefold().replace("%", "pct")
    return "".join(character for character in plain if character.isalnum())


def _as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
