import csv
import errno
import json
import math
import os
import random
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from cascade.errors import CascadeError, InputError
from cascade.store import LazyTable, Record, document, read_record, write_record

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\uff1d1"]
AWKWARD = [
    "",
    "NA",
    "NaN",
    "nan",
    "None",
    "007",
    "1e5",
    "'",
    "'=1",
    'a"b,c',
    "a\r\nb",
    "\0",
    "Łódź",
    "\udcff",
]


def sample(**files):
    return Record("run", {"lost_mw": 1.5}, {"trips": pd.DataFrame({"id": ["bus:1"], "mw": [-2.5]})}, files)


def round_trip(table, folder):
    write_record(Record("run", {}, {"t": table}), folder)
    return read_record(folder).tables["t"]


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_result_json_is_the_document_and_is_strict(tmp_path):
    summary = {"n": np.int64(3), "ok": np.True_, "x": np.array([1.5, np.nan]), "by": {4: {"t": -math.inf}}}
    record = Record("run", summary | {"path": Path("a"), "ids": ("b", "a")}, {})
    write_record(record, tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert stored == document(record) == document(read_record(tmp_path))
    assert stored == {"format": 1, "kind": "run", "n": 3, "ok": True, "x": [1.5, None]} | {
        "by": {"4": {"t": None}},
        "path": "a",
        "ids": ["b", "a"],
    }


def test_a_record_comes_back_whole(tmp_path):
    files = {"nets/phase-0.json": "{}\r\n", "states.graphml": "é"}
    write_record(Record("run", {"a": [math.inf, None, math.nan]}, {}, files), tmp_path)
    back = read_record(tmp_path)
    assert (back.kind, back.files, repr(back.summary)) == ("run", files, "{'a': [inf, None, nan]}")


def test_a_summary_cannot_contradict_the_kind():
    with pytest.raises(ValueError, match="kind"):
        document(Record("run", {"kind": "screen"}, {}))


def test_every_column_type_comes_back(tmp_path):
    table = pd.DataFrame(
        {
            "float": [0.1 + 0.2, math.nan, -math.inf],
            "single": np.array([0.1, 2, 3], np.float32),
            "int": [-(2**63), 2**53 + 1, 0],
            "unsigned": np.array([2**64 - 1, 0, 1], np.uint64),
            "bool": [True, False, True],
            "text": ["", None, math.nan],
            "string": pd.array(["", None, "1"], "string"),
            "nullable": pd.array([2**53 + 1, None, -3], "Int64"),
            "maybe": pd.array([True, None, False], "boolean"),
            "category": pd.Categorical(["b", None, "=a"], ["b", "=a", "c"], ordered=True),
            "ids": [("bus:1", "bus:2"), (), None],
            "mixed": [-1, "=1", [1.5, "x"]],
            "time": pd.to_datetime(["2020-01-01 00:00:01.5", None, "2021-01-01 00:00:00.0"]),
            7: [1, 2, 3],
        }
    )
    assert_frame_equal(round_trip(table, tmp_path), table, check_exact=True)
    assert_frame_equal(round_trip(table.iloc[:0], tmp_path), table.iloc[:0])


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(),
        pd.DataFrame({"only": ["", "", "x"]}),
        pd.DataFrame({"only": [math.nan, 1.0]}),
        pd.DataFrame({"long": ["x" * 200_000]}),
        pd.DataFrame([[1, "a"]], columns=["same", "same"]),
        pd.DataFrame({"p": [0.5, 1.0]}, index=["bus:1", "bus:2"]),
        pd.DataFrame({"phase": [0, 1], "bus": ["a", "b"], "p": [0.5, 1.0]}).set_index(["phase", "bus"]),
    ],
)
def test_odd_shapes_come_back(table, tmp_path):
    assert_frame_equal(round_trip(table, tmp_path), table)


def test_random_text_and_floats_come_back_exactly(tmp_path):
    rng = random.Random(1)
    text = ["".join(rng.choices(AWKWARD + FORMULAS, k=rng.randrange(3))) for _ in range(12_000)]
    floats = np.frombuffer(rng.randbytes(8 * len(text)))
    table = pd.DataFrame({"text": text, "float": floats})
    assert_frame_equal(round_trip(table, tmp_path), table, check_exact=True)


def test_no_text_is_a_formula_and_negative_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame({"=name": FORMULAS, "mw": -1.5})
    assert_frame_equal(round_trip(table, tmp_path), table)
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        assert list(csv.reader(file)) == [["'=name", "mw"], *(["'" + text, "-1.5"] for text in FORMULAS)]


def test_a_lazy_table_is_stored_like_a_whole_one(tmp_path):
    chunks = [pd.DataFrame({"a": a, "b": b}) for a, b in [([], []), ([1], ["x"]), ([], []), ([2.5], [""])]]
    expected = pd.DataFrame({"a": [1, 2.5], "b": ["x", ""]})
    assert_frame_equal(round_trip(LazyTable(lambda: chunks), tmp_path), expected)
    assert_frame_equal(read_record(tmp_path, lazy=True).table("t"), expected)


@pytest.mark.parametrize("later", [{"a": ["x"]}, {"b": [1]}])
def test_chunks_that_disagree_are_refused(later, tmp_path):
    with pytest.raises(ValueError, match="chunk"):
        round_trip(LazyTable(lambda: map(pd.DataFrame, [{"a": [1]}, later])), tmp_path)


def test_memory_is_flat_over_the_length_of_a_lazy_table(tmp_path):
    def peak(chunks):
        table = LazyTable(lambda: (pd.DataFrame({"a": [f"{k:1000}"] * 500}) for k in range(chunks)))
        tracemalloc.start()
        write_record(Record("screen", {}, {"t": table}), tmp_path)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(30) < 1.5 * peak(3)


def test_rewriting_removes_our_stale_files_and_keeps_the_users(tmp_path):
    write_record(sample(**{"nets/phase-0.json": "0", "more/a.txt": "a"}), tmp_path)
    for name in ("report.html", "notes.csv", "more/mine.txt"):
        (tmp_path / name).write_text("x")
    write_record(Record("run", {}, {}), tmp_path)
    kept = {".cascade-lock", "manifest.json", "result.json", "notes.csv", "more/mine.txt"}
    assert set(contents(tmp_path)) == kept
    assert not (tmp_path / "nets").exists()


@pytest.mark.parametrize("name", ["trips.csv", "result.json", "manifest.json", "report.html", "nets"])
def test_a_users_file_is_not_overwritten(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        write_record(sample(**{"nets/a.json": ""}), tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


@pytest.mark.parametrize("name", ["../a", "/a", "a/../../b", "C:a", "", "Result.json", "chunks/a", "trips.csv"])
def test_a_file_cannot_leave_the_folder_or_take_anothers_name(name, tmp_path):
    with pytest.raises(InputError, match="name"):
        write_record(sample(**{name: ""}), tmp_path / "out")
    assert not contents(tmp_path)


def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_record(sample(), tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(CascadeError, match="No space left"):
        write_record(sample(other="x"), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moves", range(4))
def test_an_interrupted_write_is_no_result_and_can_be_repeated(moves, tmp_path, monkeypatch):
    budget = list(range(moves))

    def replace(source, target):
        if not budget:
            raise KeyboardInterrupt
        budget.pop()
        os.rename(source, target)

    write_record(sample(old="x"), tmp_path / "a")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace)
        write_record(sample(new="y"), tmp_path / "a")
    with pytest.raises(InputError, match="unfinished"):
        read_record(tmp_path / "a")
    for name in "ab":
        write_record(sample(new="y"), tmp_path / name)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


@pytest.mark.parametrize("name", ["result.json", "manifest.json", "trips.csv", "a.txt"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-3])])
def test_a_damaged_folder_is_refused_by_the_files_name(name, damage, tmp_path):
    write_record(sample(**{"a.txt": "some text"}), tmp_path)
    damage(tmp_path / name)
    with pytest.raises(InputError, match=name):
        read_record(tmp_path)


def test_a_manifest_that_points_outside_removes_nothing(tmp_path):
    write_record(sample(a="x"), tmp_path / "out")
    manifest = tmp_path / "out" / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"a"', '"../a"'))
    (tmp_path / "a").write_text("x")
    with pytest.raises(InputError, match="damaged"):
        write_record(sample(), tmp_path / "out")
    assert (tmp_path / "a").exists()


def test_a_newer_format_and_a_missing_folder_are_refused(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        read_record(tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        read_record(tmp_path / "absent")
