"""A record as text and tables for a terminal.

Each kind of record has a module here with `render(record)`, which yields lines of text and rich tables.
"""

import io
from collections.abc import Iterable, Sequence
from importlib import import_module

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cascade.report.text import printable
from cascade.store import Record

_PIPE_WIDTH = 130


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: Iterable[int] = (0,)) -> Table:
    """Numbers to the right, and the columns in `left` to the left. No cell is read as markup."""
    result, text_columns = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True), set(left)
    for k, header in enumerate(headers):
        result.add_column(Text(header), justify="left" if k in text_columns else "right", overflow="fold")
    for row in rows:
        result.add_row(*(Text(printable(str(cell))) for cell in row))
    return result


def print_record(record: Record, console: Console | None = None) -> None:
    console = console or Console()
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    for part in import_module(f"{__name__}.{record.kind}").render(record):
        console.print(Text(printable(part)) if isinstance(part, str) else part, soft_wrap=isinstance(part, str))


def as_text(record: Record) -> str:
    text = io.StringIO()
    print_record(record, Console(file=text, force_jupyter=False, force_terminal=False))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
