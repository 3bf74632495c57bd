"""Tables of cases, the greatest loss first and the failed ones last, in flat memory."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

import pandas as pd

from cascade.errors import CascadeError
from cascade.store import LazyTable

_FRAME_ROWS = 2_000


def ranked(frames: Callable[[], Iterable[pd.DataFrame]]) -> LazyTable:
    """All rows by `lost_mw`; equal ones keep their order."""
    return LazyTable(lambda: _sorted_on_disk(frames()))


def largest(kept: pd.DataFrame | None, frame: pd.DataFrame, column: str, count: int) -> pd.DataFrame:
    """The first `count` by `column` of the rows kept so far and of a further frame."""
    both = frame if kept is None else pd.concat([kept, frame])
    return both.sort_values(column, ascending=False, kind="stable", ignore_index=True).head(count)


def _sorted_on_disk(frames: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    try:
        with closing(sqlite3.connect("")) as database:  # a temporary file, which SQLite itself removes
            for frame in frames:
                frame.to_sql("cases", database, if_exists="append", index=False)
            query = "SELECT * FROM cases ORDER BY lost_mw DESC, rowid"
            for chunk in pd.read_sql_query(query, database, chunksize=_FRAME_ROWS):
                yield chunk.astype(frame.dtypes)
    except (sqlite3.Error, pd.errors.DatabaseError) as error:
        raise CascadeError(
            f"The cases could not be ranked in the temporary folder: {error.__cause__ or error}. "
            "Make room there, or set TMPDIR, and run the study again."
        ) from error
