"""A record as text and tables for a terminal.

Each kind of record has a module here with `render(record)`, which yields lines of text and tables.
The page shows the same.
"""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from cascade.report.text import printable
from cascade.store import Record

_PIPE_WIDTH = 130


@dataclass(frozen=True)
class Table:
    """Numbers stand to the right, and the columns in `left` to the left. No cell is ever read as markup."""

    headers: list[str]
    rows: list[list[str]]
    left: frozenset[int]


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: Iterable[int] = (0,)) -> Table:
    return Table(list(headers), [[printable(str(cell)) for cell in row] for row in rows], frozenset(left))


def parts(record: Record) -> Iterator[str | Table]:
    for part in import_module(f"{__name__}.{record.kind}").render(record):
        yield printable(part) if isinstance(part, str) else part


def print_record(record: Record, console: Console | None = None) -> None:
    console = console or Console()
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    for part in parts(record):
        console.print(Text(part) if isinstance(part, str) else _ruled(part), soft_wrap=isinstance(part, str))


def _ruled(content: Table) -> RichTable:
    result = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for k, header in enumerate(content.headers):
        result.add_column(Text(header), justify="left" if k in content.left else "right", overflow="fold")
    for row in content.rows:
        result.add_row(*map(Text, row))
    return result


def as_text(record: Record) -> str:
    text = io.StringIO()
    print_record(record, Console(file=text, force_jupyter=False, force_terminal=False))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
