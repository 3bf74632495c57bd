"""A user's script, with no `__main__` guard, that is stopped from outside."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc to find the workers")

SCRIPT = """
import os, pathlib, sys, threading, time
from cascade.store import Record, write_record
from cascade.studies.runner import Runner

print("script ran")
if "threaded" in sys.argv:
    threading.Thread(target=time.sleep, args=(99,), daemon=True).start()
stall = "stall" in sys.argv

def job(case):
    if stall and case >= 50:
        pathlib.Path(f"worker-{os.getpid()}").touch()
        time.sleep(60)
    return {"square": case * case}

with Runner(job, folder="out", identity={}, workers=2) as runner:
    write_record(Record("screen", {}, {"cases": runner.run(100).table}), "out")
"""


def wait_until(condition):
    deadline = time.monotonic() + 45
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize(("stop", "mode"), [("ctrl-c", "plain"), ("kill", "plain"), ("kill", "threaded")])
def test_a_stopped_study_leaves_no_workers_and_resumes(stop, mode, tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    command, options = [sys.executable, "study.py", mode], {"cwd": tmp_path, "text": True}
    with subprocess.Popen(
        [*command, "stall"],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        **options,
    ) as study:
        try:
            wait_until(lambda: len(list(tmp_path.glob("worker-*"))) == 2)
            wait_until(lambda: len(list(tmp_path.rglob("*.chunk"))) == 5)
            if stop == "ctrl-c":
                os.killpg(study.pid, signal.SIGINT)
                assert study.communicate(timeout=30)[1].count("KeyboardInterrupt") == 1
        finally:
            study.kill()
        workers = [path.name.removeprefix("worker-") for path in tmp_path.glob("worker-*")]
        wait_until(lambda: not any(map(is_running, workers)))
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.chunk")}
    assert subprocess.check_output(command, timeout=60, **options) == "script ran\n"
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    expected = ["case,square,status,error", *(f"{case},{case * case},ok," for case in range(100))]
    assert (tmp_path / "out" / "cases.csv").read_text().splitlines() == expected
