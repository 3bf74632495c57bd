"""Workers on a Dask cluster."""

import queue
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from cascade.errors import InputError, SimulationError
from cascade.store import versions
from cascade.studies.runner.job import Batch, Job, pack, run_batch, unpack
from cascade.studies.runner.pools import Finished

try:
    import distributed
except ImportError as error:
    raise InputError("A scheduler needs Dask: pip install 'gridcascade[cluster]'.") from error

_CONNECT_S = 10
_CENSUS_S = 2.0

# A job may keep work arrays, so each of a worker's threads has its own copy.
_loaded = threading.local()


class ClusterPool:
    """Batches as Dask tasks. Dask itself does again what a lost worker held."""

    batch_s = 0.5
    tries = 1  # Dask gives a task up only after several deaths

    def __init__(self, job: Job, address: str) -> None:
        self.slots = 0
        self._job, self._address = job, address
        self._shared_job: Any = None
        self._running: dict[Any, tuple[Any, range]] = {}
        self._done: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._counted_s, self._waiting = 0.0, False
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"A scheduler's address is text, such as 'tcp://host:8786', not {address!r}.")
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at '{address}': {error}") from error

    def begin(self, arguments: tuple[Any, ...], cases: int) -> None:
        with self._connected():
            if self._shared_job is None:
                self._shared_job = self._share(self._job)
            self._shared_arguments = self._share(arguments)
            self._versions = _package_versions()
            self._count_workers()

    def submit(self, cases: range) -> None:
        job, arguments = self._shared_job, self._shared_arguments
        # With a prefix, Dask does not take a name for the task that has it.
        names = (f"for {job.key}", f"for {arguments.key}")
        with self._connected():
            future = self._client.submit(_run, job, arguments, names, self._versions, cases, pure=False)
        self._running[future.key] = (future, cases)
        future.add_done_callback(lambda done: self._done.put(done.key))

    def collect(self) -> Finished:
        with self._connected():
            if time.monotonic() > self._counted_s + _CENSUS_S:
                self._count_workers()
            try:
                future, cases = self._running.pop(self._done.get(timeout=0.5))
            except queue.Empty:
                return []
            try:
                return [(cases, future.result())]
            except distributed.KilledWorker:
                return [(cases, None)]

    def close(self) -> None:
        with suppress(OSError):
            self._client.close()

    def _share(self, value: Any) -> Any:
        """As a task's result, unlike scattered data, it outlives the workers that hold it."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, pack(value), key=f"study-{uuid.uuid4().hex}")

    def _count_workers(self) -> None:
        if self._client.status != "running":
            raise ConnectionError
        threads = sum(self._client.nthreads().values())
        if not threads and not self._waiting:
            print(f"The scheduler at '{self._address}' has no workers. Waiting for one.", file=sys.stderr)
        # Two batches a thread hide the round trip.
        self.slots, self._waiting, self._counted_s = 2 * threads, not threads, time.monotonic()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except ImportError as error:
            raise SimulationError(f"The cluster's workers lack a package: {error}.") from error
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise SimulationError(
                    f"Lost the Dask scheduler at '{self._address}'. Run the study again to resume it."
                ) from error
            raise


def _package_versions() -> dict[str, str]:
    return {name: version for name, version in versions().items() if name != "python"}


def _run(job: bytes, arguments: bytes, names: tuple[str, str], wanted: dict[str, str], cases: range) -> Batch:
    if getattr(_loaded, "job_name", None) != names[0]:
        _check_versions(wanted)
        _loaded.job, _loaded.job_name = unpack(job), names[0]
        threadpool_limits(1)
    if getattr(_loaded, "arguments_name", None) != names[1]:
        _loaded.arguments, _loaded.arguments_name = unpack(arguments), names[1]
    return run_batch(_loaded.job, _loaded.arguments, cases)


def _check_versions(wanted: dict[str, str]) -> None:
    for name, version in _package_versions().items():
        if wanted.get(name) != version:
            raise InputError(
                f"A worker of the cluster has {name} {version}, and this machine has {wanted.get(name)}. "
                "Install the same version, so that the result does not depend on the worker."
            )
