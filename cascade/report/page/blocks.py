"""What a page is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from cascade.report.terminal import Table

MOST_ROWS = 500


@dataclass(frozen=True)
class Figure:
    spec: dict[str, Any]  # plotly's `data` and `layout`, in JSON's types
    caption: str = ""
    wide: bool = False  # else two share a row


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[object]  # paragraphs, tables, figures and players


def shortened(part: str | Table, total: int = 0) -> str | Table:
    """A table of at most `MOST_ROWS` rows, which says how many of the `total` it leaves out."""
    if isinstance(part, str) or (total := max(total, len(part.rows))) <= MOST_ROWS:
        return part
    last = [f"and {total - MOST_ROWS:,} more rows, in the CSV files"]
    return replace(part, rows=[*part.rows[:MOST_ROWS], last])
