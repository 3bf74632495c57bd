"""Workers on this machine."""

import ctypes
import gc
import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from numbers import Integral
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from cascade.errors import InputError, SimulationError
from cascade.studies.runner.job import Batch, Job, pack, run_batch, unpack

Finished = list[tuple[range, Batch | None]]

_WORKERS_A_CORE = 4
_FALSE_STARTS = 3
_PR_SET_PDEATHSIG = 1


class Pool(Protocol):
    slots: int  # how many batches may be out at once
    batch_s: float  # how long one should take
    tries: int  # how often a case that runs alone must lose its worker to count as failed

    def begin(self, arguments: tuple[Any, ...], cases: int) -> None:
        """Start a stage that has `cases` to do."""

    def submit(self, cases: range) -> None: ...

    def collect(self) -> Finished:
        """Wait a moment for finished batches. One whose worker died is None."""

    def close(self) -> None: ...


def worker_count(asked: int | None) -> int:
    """The number of local workers to use."""
    if asked is not None and (isinstance(asked, bool) or not isinstance(asked, Integral) or asked < 1):
        raise InputError(f"The number of workers must be a whole number, 1 or more, not {asked!r}.")
    if multiprocessing.current_process().daemon:  # another pool's worker may have no children
        return 1
    count = _cores() if asked is None else min(int(asked), _WORKERS_A_CORE * _cores())
    return min(count, 60) if sys.platform == "win32" else count  # Windows waits on few handles at once


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # a container's share, where it has one
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def can_fork() -> bool:
    """Forking is safe on Linux while no other thread, Python's or numba's, may hold a lock."""
    numba_threads = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False)
    return sys.platform == "linux" and threading.active_count() == 1 and not numba_threads


class InlinePool:
    """This process as the only worker."""

    slots, batch_s, tries = 1, 0.1, 1

    def __init__(self, job: Job) -> None:
        self._job = job

    def begin(self, arguments: tuple[Any, ...], cases: int) -> None:
        self._arguments = arguments

    def submit(self, cases: range) -> None:
        self._cases = cases

    def collect(self) -> Finished:
        return [(self._cases, run_batch(self._job, self._arguments, self._cases))]

    def close(self) -> None:
        self._arguments = ()


@dataclass
class _Worker:
    process: multiprocessing.process.BaseProcess
    pipe: Connection
    needs_job: bool
    needs_arguments: bool = True
    started: bool = False
    cases: range | None = None


class ProcessPool:
    """Worker processes with one batch each, so that a death is traced to its cases."""

    batch_s, tries = 0.2, 2

    def __init__(self, job: Job, slots: int) -> None:
        self.slots = slots
        self._job = job
        self._packed_job: bytes | None = None
        self._froze = False
        self._workers: list[_Worker] = []
        self._false_starts = 0

    def begin(self, arguments: tuple[Any, ...], cases: int) -> None:
        self._arguments = pack(arguments)
        for worker in self._workers:
            worker.needs_arguments = True
        while len(self._workers) < min(self.slots, cases):
            self._start()

    def submit(self, cases: range) -> None:
        worker = next((worker for worker in self._workers if worker.cases is None), None) or self._start()
        job = self._packed_job if worker.needs_job else None
        arguments = self._arguments if worker.needs_arguments else None
        worker.cases, worker.needs_job, worker.needs_arguments = cases, False, False
        with suppress(OSError):  # `collect` finds that it is dead
            worker.pipe.send((job, arguments, cases))

    def collect(self) -> Finished:
        busy = [(worker, worker.cases) for worker in self._workers if worker.cases]
        ready = wait([worker.pipe for worker, _ in busy], timeout=0.5)
        finished: Finished = []
        for worker, cases in busy:
            if worker.pipe not in ready:
                continue
            try:
                answer = worker.pipe.recv()
            except (EOFError, OSError):
                self._remove_dead(worker)
                finished.append((cases, None))
                continue
            if isinstance(answer, Exception):
                raise answer
            worker.started, self._false_starts = True, 0
            if answer is not None:
                worker.cases = None
                finished.append((cases, answer))
        return finished

    def close(self) -> None:
        for worker in self._workers:
            worker.process.kill()
        while self._workers:
            self._remove(self._workers[-1])
        if self._froze:
            gc.unfreeze()

    def _start(self) -> _Worker:
        fork = can_fork()
        if not fork and self._packed_job is None:
            self._packed_job = pack(self._job)
        if fork and not self._workers and not gc.get_freeze_count():  # a collection here would copy shared pages
            gc.freeze()
            self._froze = True
        context: Any = multiprocessing.get_context("fork" if fork else "spawn")
        try:
            ours, theirs = context.Pipe()
            given = (theirs, os.getpid(), self._job if fork else None)
            process = context.Process(target=_serve, args=given, daemon=True)
            with theirs, _main_hidden(not fork):
                process.start()
        except OSError as error:
            raise SimulationError(f"Cannot start a worker: {error.strerror}. Use fewer workers.") from error
        self._workers.append(_Worker(process, ours, needs_job=not fork))
        return self._workers[-1]

    def _remove_dead(self, worker: _Worker) -> None:
        self._remove(worker)
        self._false_starts += not worker.started
        if self._false_starts >= _FALSE_STARTS:
            raise SimulationError(
                f"The worker processes die as they start (exit code {worker.process.exitcode}). "
                "Run the study with one worker."
            )

    def _remove(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.process.kill()
        worker.process.join()
        worker.pipe.close()


@contextmanager
def _main_hidden(hide: bool) -> Iterator[None]:
    """A spawned process runs the user's script again, if it is told that there is one."""
    main = sys.modules["__main__"]
    if hide:
        sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Connection, parent: int, job: Any) -> None:
    """A worker's life. It answers None once it has loaded the job, and then once a batch."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _end_with(parent)
    gc.freeze()  # a collection would copy every page that is shared with the parent
    for library in ("OMP", "OPENBLAS", "MKL"):  # for those that are loaded later
        os.environ[f"{library}_NUM_THREADS"] = "1"
    started = False
    with suppress(EOFError, OSError):
        while True:
            packed_job, packed_arguments, cases = pipe.recv()
            try:
                if packed_job is not None:
                    job = unpack(packed_job)
                    threadpool_limits(1)  # a fork inherits the parent's limit
                if packed_arguments is not None:
                    arguments = unpack(packed_arguments)
                if not started:
                    pipe.send(None)
                    started = True
                pipe.send(run_batch(job, arguments, cases))
            except Exception as error:
                pipe.send(error)


def _end_with(parent: int) -> None:
    """Have this process end when its parent does, even by kill -9."""
    # The kernel's way also ends a worker that is deep in compiled code.
    if sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL)) == 0:
        if os.getppid() != parent:
            os._exit(1)
        return

    def watch() -> None:
        process = multiprocessing.parent_process()
        if process is not None:
            process.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
