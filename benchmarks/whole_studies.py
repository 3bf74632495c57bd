"""What a user waits for, beside release 1 and pypowsybl's security analysis, in CPU time on one core.

Release 1 comes from this repository's history. Both versions start as installed, with their bytecode and an empty cache
of kernels. They take turns at each cascade, from the same random outages, and share one core, so that a busy machine
slows both alike. For the same reason they run the first command side by side on that core. A few long cascades, of over
100 phases, can decide a mean, and they take another course under release 1's rules. So the mean is also given without
them, and so is their time for each phase. On PEGASE they take nine tenths of the time, so that a thousand outages give
a ratio anywhere from 2.5 to over 4, and it has four thousand. A case of a screen is the public `screen` net of one with
a single case, so it includes the rows, the statistics and the checks; it is the best of three runs. A screen has
thousands of cases, so that it holds its share of the rare collapses. pypowsybl has a distributed slack and reactive
limits.
"""

import compileall
import io
import os
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from common import CASE118, ROOT, path_of
from scipy.io import savemat
from timed import Version

from cascade.readers.matlab import read_script

RELEASE_1 = "fad1c00"
LONG_PHASES = 100
TEXAS, WESTERN = "case_ACTIVSg2000.m", "case_ACTIVSg10k.m"


def rows() -> list[dict]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(["git", "archive", RELEASE_1], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "release", filter="data")
        for tree in (ROOT, folder / "release"):
            for package in ("cascade", "reliability"):
                compileall.compile_dir(tree / package, quiet=1)
        with (
            _one_core(),
            closing(Version(ROOT, folder / "our kernels")) as ours,
            closing(Version(folder / "release", folder / "its kernels")) as release,
        ):
            return measured(ours, release, folder)


@contextmanager
def _one_core() -> Iterator[None]:
    """The cores of a shared host can differ by half in speed. Processes that start within the block inherit this."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def measured(ours: Version, release: Version, folder: Path) -> list[dict]:
    both = ours, release
    found = [
        _first_command(both, folder, "cold", 1, "1.9 times"),
        _first_command(both, folder, "warm", 4, "1.66 times"),
    ]
    for version in both:  # the kernels that the command did not need
        version.call("screen_s", path_of(CASE118), 2, 40)
    loads_s = np.min([[version.call("load_s", path_of(WESTERN)) for version in both] for _ in range(2)], axis=0)
    return [
        *found,
        _row(f"Reading and preparing {WESTERN}", *loads_s, "2 times"),
        *_cascades(both, WESTERN, 1, 150, "3 times"),
        *_cascades(both, "case6515rte.m", 1, 1000, "3 times"),
        *_cascades(both, "case9241pegase", 1, 4000, "3 times"),
        *_cascades(both, CASE118, 2, 400, "2 times"),
        _row(f"A case of a screen, 3,000 double outages of {CASE118}", *_screened(both, CASE118, 2, 3000), "2 times"),
        *_against_pypowsybl(both, TEXAS, 3200, 120, folder),
        *_against_pypowsybl(both, WESTERN, 2000, 12, folder),
        _planning(ours, TEXAS),
        _planning(ours, WESTERN),
    ]


def _row(work: str, ours_s: float, peer_s: float, target: str, peer: str = "release 1") -> dict:
    return {"work": work, "peer": peer, "ours_s": ours_s, "peer_s": peer_s, "target": target}


def _first_command(both: tuple[Version, ...], folder: Path, state: str, repeats: int, target: str) -> dict:
    def seconds(version: Version) -> float:
        return version.command("run", "case39", "--trip", "branch:4-14", "--out", tempfile.mkdtemp(dir=folder))[0]

    with ThreadPoolExecutor(len(both)) as pool:
        best_s = np.min([list(pool.map(seconds, both)) for _ in range(repeats)], axis=0)
    return _row(f"The README's first command, {state}", *best_s, target)


def outages(version: Version, target: Path | str, order: int, count: int) -> list[list[str]]:
    ids, rng = version.call("branches", target), np.random.default_rng(0)
    return [[ids[k] for k in rng.choice(len(ids), order, replace=False)] for _ in range(count)]


def _cascades(both: tuple[Version, ...], name: str, order: int, count: int, target: str) -> list[dict]:
    path = path_of(name)
    drawn = outages(both[0], path, order, count)
    runs = np.array([[version.call("cascade_s", path, each, None, 0) for version in both] for each in drawn])
    seconds, phases = runs[..., 0], runs[..., 1]
    work = f"A cascade, mean of {count:,} {'single' if order == 1 else 'double'} outages of {name}"
    found = [_row(work, *seconds.mean(axis=0), target)]
    if (long := phases.max(axis=1) > LONG_PHASES).any():
        ours, its = phases[long].sum(axis=0)
        work = f"The same without the {long.sum()} long ({ours:,.0f} phases of ours, {its:,.0f} of release 1)"
        found.append(_row(work, *seconds[~long].mean(axis=0), ""))
        found.append(_row("A phase of those long ones", *seconds[long].sum(axis=0) / [ours, its], ""))
    return found


def _screened(both: tuple[Version, ...], name: str, order: int, count: int) -> list[float]:
    return _net_case_s([(partial(each.call, "screen_s", path_of(name), order), count) for each in both])


def _net_case_s(screens: list[tuple[Callable[[int], float], int]]) -> list[float]:
    """Each screen is a function that times so many cases, with the number to take. They take turns."""
    one_s, all_s = np.min([[(timed(1), timed(count + 1)) for timed, count in screens] for _ in range(3)], axis=0).T
    return ((all_s - one_s) / [count for _, count in screens]).tolist()


def _against_pypowsybl(both: tuple[Version, ...], name: str, count: int, its_count: int, folder: Path) -> list[dict]:
    import pypowsybl

    variables = read_script(path_of(name).read_text(), name).variables
    tables = {key: variables[f"mpc.{key}"] for key in ("baseMVA", "bus", "gen", "branch")}
    savemat(folder / "grid.mat", {"mpc": {"version": "2", **tables}})
    network = pypowsybl.network.load(str(folder / "grid.mat"), {"matpower.import.ignore-base-voltage": "false"})
    options = pypowsybl.loadflow.Parameters(
        distributed_slack=True,
        use_reactive_limits=True,
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.PREVIOUS_VALUES,
    )
    ids = np.random.default_rng(0).permutation(network.get_branches().index).tolist()

    def seconds(cases: int) -> float:
        analysis, began_s = pypowsybl.security.create_analysis(), time.process_time()
        analysis.add_single_element_contingencies(ids[:cases])
        assert analysis.run_ac(network, options).pre_contingency_result.status.name == "CONVERGED"
        return time.process_time() - began_s

    def unchecked(cases: int) -> float:
        return both[0].call("screen_s", path_of(name), 1, cases, {"robustness.enabled": False})

    screens = [(partial(each.call, "screen_s", path_of(name), 1), count) for each in both]
    ours_s, release_s, unchecked_s, its_s = _net_case_s([*screens, (unchecked, count), (seconds, its_count)])
    work = f"A case of a screen, {count:,} single outages of {name}"
    return [
        _row(work, ours_s, release_s, "3 times" if name == WESTERN else ""),
        _row("The same without the check for fragile results, which release 1 lacks", unchecked_s, release_s, ""),
        _row(work, ours_s, its_s, "30 times", f"pypowsybl, {its_count} outages"),
    ]


def _planning(ours: Version, name: str, count: int = 60) -> dict:
    path, models = path_of(name), ("planning", None)
    runs = [[ours.call("cascade_s", path, each, model) for model in models] for each in outages(ours, path, 1, count)]
    quiet = [run for run in runs if all(run) and run[0][1] == run[1][1] == 2]
    work = f"Under planning, the {len(quiet)} of {count} single outages of {name} after which nothing acts"
    return _row(work, *np.mean(quiet, axis=0)[:, 0], "0.67 or more", "strict")
