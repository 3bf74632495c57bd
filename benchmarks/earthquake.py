"""The Loma Prieta ShakeMap on ACTIVSg10k: the whole command with its defaults, on two workers. Needs ../shared.

The time is the wall clock's. The memory is the peak of the sum over the command and its workers, in which a page
that they share counts once (on Linux).
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

SHARED = Path(__file__).resolve().parents[2] / "shared"
INPUTS = [
    SHARED / "grids/matpower/case_ACTIVSg10k.m",
    *("--coordinates", SHARED / "grids/coordinates/ACTIVSg10k.csv"),
    *("--shakemap", SHARED / "hazard/lomaprieta_grid.xml"),
]


def rows(samples: int = 200) -> list[dict]:
    if not SHARED.is_dir():
        return []
    with tempfile.TemporaryDirectory() as folder:
        options = ["--samples", samples, "--workers", 2, "--out", folder]
        command = [sys.executable, "-m", "cascade", "quake", *map(str, INPUTS + options)]
        start, peak_kb = time.perf_counter(), 0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                peak_kb = max(peak_kb, _memory_kb(process.pid))
                time.sleep(0.5)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        failed = json.loads((Path(folder) / "result.json").read_text())["failed"]
    work = f"Loma Prieta on ACTIVSg10k, {samples} samples: {failed} failed, {peak_kb / 1e6:.1f} GB"
    target = "200 samples in under 600 s and 4 GB, none failed"
    return [{"work": work, "peer": "none", "ours_s": seconds, "peer_s": None, "target": target}]


def _memory_kb(pid: int) -> int:
    """The proportional set size of a process and its descendants."""
    with suppress(psutil.Error):  # one may have just ended
        process = psutil.Process(pid)
        sizes = [each.memory_full_info() for each in (process, *process.children(recursive=True))]
        return sum(getattr(size, "pss", size.rss) for size in sizes) // 1000
    return 0


if __name__ == "__main__":
    print(*rows(*map(int, sys.argv[1:])), sep="\n")
