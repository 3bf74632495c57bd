"""Times work in a process of its own, with the code of this tree or of release 1. Every time is CPU time."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

# A process starts with the peak memory of its parent, so a small one stands between the benchmark and a command.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


class Version:
    """A tree of the code, with its own cache of kernels."""

    def __init__(self, tree: Path, kernels: Path | None = None) -> None:
        self._environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
        self._environment |= {"NUMBA_CACHE_DIR": str(kernels)} if kernels else {}
        self._tree, self._worker = tree, None

    def command(self, *arguments: object) -> tuple[float, float]:
        """The seconds and the peak megabytes of a `cascade` command."""
        line = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "cascade", *map(str, arguments)]
        ended = subprocess.run(line, env=self._environment, cwd=self._tree, text=True, capture_output=True)
        if ended.returncode:
            raise RuntimeError(ended.stderr)
        seconds, peak_kb = map(float, ended.stdout.split())
        return seconds, peak_kb / 1e3

    def call(self, function: str, *arguments: object) -> Any:
        """Calls a function of this module in a process that stays, and so keeps what it has loaded."""
        if self._worker is None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._worker = subprocess.Popen([sys.executable, __file__], env=self._environment, text=True, **pipes)
        print(json.dumps([function, *arguments], default=str), file=self._worker.stdin, flush=True)
        return json.loads(self._worker.stdout.readline())

    def close(self) -> None:
        if self._worker is not None:
            self._worker.communicate()


def load_s(target: str) -> float:
    from cascade.scenario.case import open_case

    began_s = time.process_time()
    open_case(target)
    return time.process_time() - began_s


def screen_s(target: str, order: int, samples: int, settings: dict[str, Any] | None = None) -> float:
    import cascade

    began_s = time.process_time()
    cascade.screen(target, order=order, samples=samples, workers=1, settings=settings)
    return time.process_time() - began_s


def branches(target: str) -> list[str]:
    table = _simulator(target, None).grid.branches
    return [id_ for id_, on in zip(table.ids, table.in_service, strict=True) if on]


def cascade_s(target: str, outage: list[str], model: str | None = None, limit_s: float = 5) -> tuple[float, int] | None:
    """The seconds and the number of phases, or None if it was given up. A limit of 0 is none.

    A cascade that is the first to need a kernel is timed again, so that compiling counts only in the cold command.
    """
    from numba.core.event import install_recorder

    _simulator(target, model)
    with install_recorder("numba:compiler_lock") as compiled:
        found = _cascade_s(target, outage, model, limit_s)
    return _cascade_s(target, outage, model, limit_s) if compiled.buffer else found


def _cascade_s(target: str, outage: list[str], model: str | None, limit_s: float) -> tuple[float, int] | None:
    from cascade import Outage

    # While a timer runs, Linux counts the process's time only in ticks. The thread's stays exact.
    simulator, began_s = _simulator(target, model), time.thread_time()
    signal.setitimer(signal.ITIMER_PROF, limit_s)
    try:
        phases = len(simulator.run([Outage(outage)]).phases)
    except (TimeoutError, SystemError):  # numba wraps the one in the other
        return None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return time.thread_time() - began_s, phases


@cache
def _simulator(target: str, model: str | None) -> Any:
    from cascade import Outage
    from cascade.scenario.case import open_case

    simulator = open_case(target, settings={"model": model} if model else {}).simulator(study=True)
    simulator.run([Outage(simulator.grid.branches.ids[0])])  # builds the index of ids
    return simulator


def _give_up(*_: object) -> None:
    raise TimeoutError


if __name__ == "__main__":
    signal.signal(signal.SIGPROF, _give_up)
    for request in sys.stdin:
        name, *given = json.loads(request)
        print(json.dumps(globals()[name](*given)), flush=True)
