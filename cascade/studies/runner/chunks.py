"""A study's rows on disk.

A stage's cases are cut into chunks of the square root of their count, whatever the workers: few
files, and little to do again after an interruption. A chunk's file has three lines: the checksum of
the rest, a JSON header with its cases and its columns' types, and the columns as JSON.
"""

import hashlib
import json
import math
import shutil
import sys
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from cascade.errors import CascadeError
from cascade.store import FORMAT, LazyTable, versions, write_text
from cascade.store.disk import CHUNKS, ORIGIN, chunk_files, delete_chunks, writing
from cascade.store.record import plain
from cascade.studies.runner.job import Row

_FRAME_ROWS = 2_000
_NONE = "NoneType"


class _Header(TypedDict):
    cases: list[int | str]
    failed: int
    types: dict[str, list[str]]  # by column


class Chunks:
    """The folder of a study's chunks. A temporary one goes when nothing refers to it any more."""

    def __init__(self, folder: str | Path | None) -> None:
        if folder is None:
            with writing(Path(tempfile.gettempdir())):
                folder = tempfile.mkdtemp(prefix="gridcascade-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder).absolute() / CHUNKS

    def keep_if_computed_alike(self, first: Row) -> None:
        """Drop the saved chunks unless the versions, and the row of the first case, are as they were."""
        origin = json.dumps({"format": FORMAT, "versions": versions(), "first_case": first}, indent=2)
        path = self.path / ORIGIN
        with writing(self.path):
            if path.is_file() and path.read_bytes() == origin.encode():
                return
            if chunk_files(self.path.parent):
                print(
                    f"The cases saved in '{self.path.parent}' come from other software versions, or do "
                    "not come out the same here. The study starts again.",
                    file=sys.stderr,
                )
            delete_chunks(self.path.parent)
            self.path.mkdir(exist_ok=True)
        write_text(path, origin)

    def stage(self, number: int, count: int, arguments: tuple[Any, ...]) -> "Stage":
        try:
            text = json.dumps(plain(arguments, lambda location, number: str(number)), sort_keys=True)
        except (TypeError, ValueError, RecursionError):
            text = ""  # a pickle would not do: its bytes differ from run to run
        return Stage(self, self.path / f"stage-{number}", count, hashlib.sha256(text.encode()).hexdigest())


class Stage:
    """Gathers a stage's rows, and writes each chunk as soon as it is whole."""

    def __init__(self, owner: Chunks, path: Path, count: int, arguments_digest: str) -> None:
        self._owner = owner  # keeps a temporary folder alive
        self._path, self._count, self._arguments_digest = path, count, arguments_digest
        self._size = max(math.isqrt(count), 1)
        self._partial: dict[int, dict[int, Row]] = {}

    def missing(self) -> list[range]:
        """The chunks that are absent or damaged."""
        return [cases for cases in self._chunks() if self._read(cases) is None]

    def add(self, cases: range, rows: list[Row]) -> None:
        """Take the rows of cases that lie in one chunk."""
        chunk = self._chunk(cases.start - cases.start % self._size)
        gathered = self._partial.setdefault(chunk.start, {})
        gathered.update(zip(cases, rows, strict=True))
        if len(gathered) == len(chunk):
            self._write(chunk, [gathered[case] for case in chunk])
            del self._partial[chunk.start]

    def rows(self) -> "Rows":
        failed, types = 0, dict[str, set[str]]()
        for cases in self._chunks():
            header, _ = self._read_or_fail(cases)
            failed += header["failed"]
            for name in types | header["types"]:
                earlier = types.get(name, {_NONE} if cases.start else set())
                types[name] = earlier.union(header["types"].get(name, [_NONE]))
        return Rows(self._count, failed, self, types)

    def columns(self, names: list[str]) -> Iterator[dict[str, list[Any]]]:
        """The named columns with `case` and `error`, a few thousand rows at a time; once if empty."""
        chunks, step = self._chunks(), max(_FRAME_ROWS // self._size, 1)
        for start in range(0, max(len(chunks), 1), step):
            columns: dict[str, list[Any]] = {name: [] for name in ("case", *names, "error")}
            for cases in chunks[start : start + step]:
                saved = json.loads(self._read_or_fail(cases)[1]) | {"case": cases}
                for name, values in columns.items():
                    values.extend(saved.get(name, [None] * len(cases)))
            yield columns

    def _chunk(self, start: int) -> range:
        return range(start, min(start + self._size, self._count))

    def _chunks(self) -> list[range]:
        return [self._chunk(start) for start in range(0, self._count, self._size)]

    def _file(self, cases: range) -> Path:
        return self._path / f"{cases.start:08}.chunk"

    def _place(self, cases: range) -> list[int | str]:
        return [cases.start, cases.stop, self._count, self._arguments_digest]

    def _write(self, cases: range, rows: list[Row]) -> None:
        columns = {name: [row.get(name) for row in rows] for name in dict.fromkeys(chain.from_iterable(rows))}
        errors = [str(error or "") for error in columns.pop("error", [None] * len(rows))]
        types = {name: _types(values) for name, values in columns.items()}
        header = _Header(cases=self._place(cases), failed=sum(map(bool, errors)), types=types)
        columns["error"] = list(errors)
        body = f"{json.dumps(header)}\n{json.dumps(columns, separators=(',', ':'))}\n"
        with writing(self._path):
            self._path.mkdir(parents=True, exist_ok=True)
        write_text(self._file(cases), f"{hashlib.sha256(body.encode()).hexdigest()}\n{body}")

    def _read(self, cases: range) -> tuple[_Header, bytes] | None:
        try:
            checksum, _, body = self._file(cases).read_bytes().partition(b"\n")
        except OSError:
            return None
        if checksum != hashlib.sha256(body).hexdigest().encode():
            return None
        first, _, columns = body.partition(b"\n")
        header = json.loads(first)
        return (header, columns) if header["cases"] == self._place(cases) else None

    def _read_or_fail(self, cases: range) -> tuple[_Header, bytes]:
        saved = self._read(cases)
        if saved is None:
            raise CascadeError(f"'{self._file(cases)}' is missing or damaged. Run the study again to mend it.")
        return saved


@dataclass(frozen=True)
class Rows:
    """A stage's rows in the order of their cases, read from disk as often as wanted.

    The columns are `case`, the job's own, `status` ("ok" or "failed") and `error` ("" if none).
    What a case does not give is NaN or NA, never 0; text that it does not give is "".
    """

    count: int
    failed: int
    _stage: Stage = field(repr=False)
    _types: dict[str, set[str]] = field(repr=False)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        """All rows, as DataFrames of the same types. Where some row lacks a value, they are nullable."""
        for columns in self._stage.columns(list(self._types)):
            yield self._frame(columns)

    def finished(self) -> Iterator[pd.DataFrame]:
        """The rows that did not fail, as DataFrames that are never empty, nullable only where need be."""
        for frame in self:
            frame = frame[frame["status"] == "ok"].reset_index(drop=True)
            for name, dtype in frame.dtypes.items():
                if isinstance(dtype, pd.Int64Dtype | pd.BooleanDtype) and not frame[name].hasnans:
                    frame[name] = frame[name].to_numpy(dtype.numpy_dtype)
            if len(frame):
                yield frame

    @property
    def table(self) -> LazyTable:
        """All rows, for a `Record`."""
        return LazyTable(self.__iter__)

    def frame(self) -> pd.DataFrame:
        """All rows, in memory."""
        return self.table.frame()

    def _frame(self, columns: dict[str, list[Any]]) -> pd.DataFrame:
        errors = np.array(columns["error"], object)
        return pd.DataFrame(
            {"case": np.array(columns["case"], np.int64)}
            | {name: _column(columns[name], types) for name, types in self._types.items()}
            | {"status": np.where(errors == "", "ok", "failed").astype(object), "error": errors}
        )


def _types(values: list[Any]) -> list[str]:
    """The names of the values' types. An integer that 64 bits cannot hold is a "long"."""
    names = {kind.__name__ for kind in set(map(type, values))}
    if "int" in names:
        names.remove("int")
        names |= {"int" if -(2**63) <= value < 2**63 else "long" for value in values if type(value) is int}
    return sorted(names)


def _column(values: list[Any], types: set[str]) -> Any:
    given, gaps = types - {_NONE}, _NONE in types
    if given == {"int"}:
        return pd.array(values, "Int64") if gaps else np.array(values, np.int64)
    if given == {"bool"}:
        return pd.array(values, "boolean") if gaps else np.array(values, bool)
    if given <= {"int", "float"}:
        return np.array(values, float)
    if given == {"str"} and gaps:
        values = [value or "" for value in values]
    return pd.Series(values, dtype=object)
