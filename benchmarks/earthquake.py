"""The Loma Prieta ShakeMap on ACTIVSg10k: the whole command with its defaults, on two workers. Needs ../shared.

The time is the wall clock's. The memory is the peak of the sum over the command and its workers, in which a page
that they share counts once (on Linux).
"""

import json
import sys
import tempfile
from pathlib import Path

from common import SHARED, time_command

INPUTS = [
    SHARED / "grids/matpower/case_ACTIVSg10k.m",
    *("--coordinates", SHARED / "grids/coordinates/ACTIVSg10k.csv"),
    *("--shakemap", SHARED / "hazard/lomaprieta_grid.xml"),
]


def rows(samples: int = 200) -> list[dict]:
    if not SHARED.is_dir():
        return []
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak_mb = time_command("quake", *INPUTS, "--samples", samples, "--workers", 2, "--out", folder)
        failed = json.loads((Path(folder) / "result.json").read_text())["failed"]
    work = f"Loma Prieta on ACTIVSg10k, {samples} samples: {failed} failed, {peak_mb / 1e3:.1f} GB"
    target = "200 samples in under 600 s and 4 GB, none failed"
    return [{"work": work, "peer": "none", "ours_s": seconds, "peer_s": None, "target": target}]


if __name__ == "__main__":
    print(*rows(*map(int, sys.argv[1:])), sep="\n")
