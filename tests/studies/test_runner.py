"""Jobs are local functions, so that they reach a spawned worker by value."""

import errno
import gc
import io
import os
import sys
import tempfile
import threading
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info

from cascade.errors import CascadeError, InputError, SimulationError
from cascade.store import Record, read_record, write_record
from cascade.studies.runner import MAX_CASES, Runner, check_count, chunks
from cascade.studies.runner.job import Batch
from cascade.studies.runner.schedule import Schedule


def run(job, count, folder=None, workers=1):
    with Runner(job, folder=folder, identity={"study": 1}, workers=workers) as runner:
        return runner.run(count)


def mixed_job():
    def job(case):
        if case % 7 == 3:
            raise ValueError(f"no solution for {object()}")
        lost = np.random.default_rng([1, case]).random()
        return {"lost_mw": lost, "digest": np.int64(2**62 + case), "dark": np.bool_(lost > 0.5), "id": "=a"}

    return job


def counting_job(done):
    return lambda case: done.append(case) or {"x": case}


def chunk_files(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.rglob("*.chunk"))}


@contextmanager
def another_thread():
    """As in a notebook, where workers cannot be forked."""
    stop = threading.Event()
    thread = threading.Thread(target=stop.wait)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_rows_and_chunks_do_not_depend_on_the_workers(tmp_path):
    frames = [run(mixed_job(), 300, tmp_path / str(n), n).frame() for n in (1, 2, 3)]
    with another_thread():
        frames.append(run(mixed_job(), 300, tmp_path / "spawned", 2).frame())
    for frame, folder in zip(frames, ("1", "2", "3", "spawned"), strict=True):
        assert_frame_equal(frame, frames[0], check_exact=True)
        assert chunk_files(tmp_path / folder) == chunk_files(tmp_path / "1")
    assert frames[0]["case"].tolist() == list(range(300))
    assert frames[0]["lost_mw"][299] == np.random.default_rng([1, 299]).random()


def test_a_failed_case_is_counted_and_has_no_values(tmp_path):
    rows = run(mixed_job(), 20, tmp_path)
    frame = rows.frame()
    assert (rows.count, rows.failed) == (20, 3)
    assert frame.loc[3, ["id", "status", "error"]].tolist() == [
        "",
        "failed",
        "ValueError: no solution for <object object>",
    ]
    assert frame.loc[3, ["lost_mw", "digest", "dark"]].isna().all() and frame["digest"][1] == 2**62 + 1
    (finished,) = rows.finished()
    assert len(finished) == 17 and finished.dtypes[1:4].tolist() == [float, np.int64, bool]
    write_record(Record("screen", {}, {"cases": rows.table}), tmp_path)
    assert_frame_equal(read_record(tmp_path).table("cases"), frame)


def test_types_hold_across_chunks_and_a_job_may_fail_its_own_case():
    def job(case):
        if case < 4000:
            return {"id": f"c{case}", "x": 1, "big": 1, "error": "diverged"}
        return {"id": "", "x": 0.5, "big": 2**64 - 1, "late": case}

    rows = run(job, 4100)
    frames = list(rows)
    assert len(frames) > 1 and all(frame.dtypes.equals(frames[0].dtypes) for frame in frames)
    assert rows.failed == 4000 and frames[0]["id"][5] == "c5" and frames[0]["late"].isna().all()
    assert pd.concat(rows.finished()).iloc[-1].tolist() == [4099, "", 0.5, 2**64 - 1, 4099, "ok", ""]


def test_no_cases_and_only_failures_give_nothing_finished():
    for rows in (run(mixed_job(), 0), run(lambda case: 1 / 0, 5)):
        assert rows.failed == rows.count == len(rows.frame()) and not list(rows.finished())


@pytest.mark.parametrize("row", [{"ids": ["a"]}, {"status": "x"}])
def test_a_malformed_row_stops_the_study(row):
    with pytest.raises(TypeError, match=next(iter(row))):
        run(lambda case: row if case == 5 else {}, 9, workers=2)


def test_stages_share_their_workers_each_with_one_blas_thread():
    def job(case, level):
        threads = max(library["num_threads"] for library in threadpool_info())
        return {"x": level * case, "pid": os.getpid(), "threads": threads}

    with Runner(job, workers=2) as runner:
        frames = {level: runner.run(8, level).frame() for level in (1, 2, 3)}
    assert all(frame["x"].tolist() == [level * k for k in range(8)] for level, frame in frames.items())
    together = pd.concat(frames.values())
    assert together["pid"].iloc[0] == os.getpid() and together["pid"].nunique() == 3
    assert set(together["threads"]) == {1}


def test_a_short_study_starts_no_workers_that_cannot_be_forked():
    with another_thread():
        rows = run(lambda case: {"pid": os.getpid()}, 20, workers=None)
    assert set(rows.frame()["pid"]) == {os.getpid()}


def test_a_dead_worker_costs_only_a_case_that_always_kills_it(tmp_path):
    def job(case):
        if case == 30 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return os._exit(1) if case == 70 else {"x": case}

    frame = run(job, 100, workers=2).frame()
    assert (tmp_path / "died").exists() and "died" in frame["error"][70]
    assert frame["x"].dropna().tolist() == [case for case in range(100) if case != 70]


@pytest.mark.parametrize(("load", "message"), [((os._exit, (3,)), "exit code 3"), ((int, ("x",)), "load")])
def test_workers_that_cannot_start_stop_the_study_and_fail_no_case(load, message):
    class Unloadable:
        def __reduce__(self):
            return load

    with Runner(lambda case, _: {}, workers=2) as runner, pytest.raises(SimulationError, match=message):
        runner.run(50, Unloadable())


def test_only_missing_and_damaged_chunks_are_done_again(tmp_path):
    done = []
    run(counting_job(done), 100, tmp_path)
    whole, files = chunk_files(tmp_path), sorted(tmp_path.rglob("*.chunk"))
    files[2].unlink()
    files[5].write_bytes(files[5].read_bytes().replace(b"55", b"56"))
    done.clear()
    run(counting_job(done), 100, tmp_path)
    assert done == [0, *range(20, 30), *range(50, 60)] and chunk_files(tmp_path) == whole


def test_a_full_disk_stops_the_study_and_it_resumes(tmp_path, monkeypatch):
    def sync(descriptor):
        if len(chunk_files(tmp_path / "a")) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(CascadeError, match="No space left"):
        patch.setattr(os, "fsync", sync)
        run(mixed_job(), 100, tmp_path / "a", 2)
    assert len(chunk_files(tmp_path / "a")) == 4
    assert_frame_equal(run(mixed_job(), 100, tmp_path / "a").frame(), run(mixed_job(), 100).frame())


@pytest.mark.parametrize("trouble", [MemoryError(), OSError(errno.ENOSPC, "full"), KeyboardInterrupt()])
def test_a_trouble_of_the_machine_is_not_saved_as_a_failed_case(trouble, tmp_path):
    def job(case):
        if case == 5:
            raise SystemError from trouble
        return {"x": case}

    with pytest.raises((CascadeError, KeyboardInterrupt)):
        run(job, 9, tmp_path)
    assert run(counting_job([]), 9, tmp_path).failed == 0


def test_cases_from_other_software_are_not_mixed_in(tmp_path, monkeypatch, capsys):
    run(lambda case: {"x": -1}, 9, tmp_path)
    assert run(counting_job([]), 9, tmp_path).frame()["x"].tolist() == list(range(9))
    monkeypatch.setattr(chunks, "versions", lambda: {"gridcascade": "99"})
    run(counting_job(done := []), 9, tmp_path)
    assert len(done) == 9 and capsys.readouterr().err.count("starts again") == 2


def test_a_stage_with_other_arguments_does_not_reuse_the_saved_cases(tmp_path):
    for levels in ([1, 2], [1, 3]):
        with Runner(lambda case, level: {"x": level}, folder=tmp_path, identity={}, workers=1) as runner:
            assert [runner.run(4, level).frame()["x"].mean() for level in levels] == levels


def test_another_studys_folder_is_refused(tmp_path):
    run(mixed_job(), 3, tmp_path)
    other = Runner(mixed_job(), folder=tmp_path, identity={"study": 2})
    with pytest.raises(InputError, match="study is 1 there and 2 here"), other:
        other.run(3)


def test_a_temporary_folder_lasts_as_long_as_its_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    table = run(mixed_job(), 9).table
    gc.collect()
    assert len(table.frame()) == 9 and list(tmp_path.iterdir())
    del table
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_memory_is_flat_at_ten_times_the_cases(monkeypatch):
    monkeypatch.setattr(chunks, "_FRAME_ROWS", 500)

    def peak(count):
        tracemalloc.start()
        read = sum(len(frame) for frame in run(lambda case: {"text": f"{case:400}"}, count, workers=2))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert read == count
        return used

    assert peak(20_000) < 1.5 * peak(2_000)


def test_an_absurd_count_is_refused_with_the_way_to_sample():
    check_count(MAX_CASES)
    with pytest.raises(InputError, match=r"416,416,712,497,500 cases.*--samples"):
        run(pytest.fail, 416_416_712_497_500)
    with pytest.raises(InputError, match=r"N-9000 has about 1.00e\+5000 cases"):
        check_count(10**5000, what="N-9000")


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2"])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers"):
        Runner(mixed_job(), workers=workers)


@pytest.mark.parametrize("terminal", [True, False])
def test_the_time_left_is_shown_on_a_terminal_alone(terminal, monkeypatch, capsys):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream := Stream())
    with Runner(mixed_job(), workers=1) as runner:
        runner.run(50, label="[/b]Level 1")
    shown = stream.getvalue()
    assert all(part in shown for part in ("[/b]Level 1", "50/50", "0:00:00", "left")) if terminal else not shown
    assert not capsys.readouterr().out


def test_cases_that_shared_a_worker_with_a_deadly_one_are_not_blamed():
    class SharedWorker:
        """As on Dask, a death takes all the batches that the worker held."""

        slots, batch_s, tries = 4, 1.0, 1

        def begin(self, arguments, cases):
            self.held = []

        def submit(self, cases):
            self.held.append(cases)

        def collect(self):
            held, self.held = self.held, []
            dead = any(case in (17, 18) for cases in held for case in cases)
            return [(cases, None if dead else Batch([{}] * len(cases), 1e-3)) for cases in held]

    work = Schedule([range(25), range(25, 50)]).work(SharedWorker(), ())
    outcomes = sorted((case, bool(row)) for cases, rows in work for case, row in zip(cases, rows, strict=True))
    assert outcomes == [(case, case in (17, 18)) for case in range(50)]
