"""The page of a stored result."""

from pathlib import Path

from cascade.store import Record, read_record, write_text
from cascade.store.disk import REPORT, locked


def write_report(folder: str | Path) -> Path:
    """Writes `report.html` into a result's folder, from what is stored there alone, and gives its path."""
    record = read_record(folder, lazy=True)  # before the lock, whose file a refused folder should not get
    with locked(Path(folder)):
        return write_page(record, Path(folder))


def write_page(record: Record, folder: Path) -> Path:
    from cascade.report.page import page_html

    write_text(folder / REPORT, page_html(record))
    return folder / REPORT
