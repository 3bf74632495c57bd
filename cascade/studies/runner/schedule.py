"""Which cases go to a worker next. Batches follow the clock; the rows and their chunks never do."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

from cascade.studies.runner.job import Batch, Row
from cascade.studies.runner.pools import Pool


class Schedule:
    """The cases of a stage that are still to do. No batch spans two of the ranges in `missing`.

    The cases of a batch whose worker died are run again one by one, with nothing else running: Dask
    blames every task that a dead worker held, and memory may have run out because of another case.
    """

    def __init__(self, missing: list[range]) -> None:
        self.left = sum(map(len, missing))
        self._waiting = deque(missing)
        self._suspects: deque[int] = deque()
        self._alone = False
        self._deaths: Counter[int] = Counter()
        self._running = 0
        self._timed_cases, self._timed_s = 0, 1e-9
        self._held = False

    def skip_case_zero(self) -> bool:
        """Take case 0 off the schedule, and say whether it was on it."""
        if not self._waiting or self._waiting[0].start != 0:
            return False
        self._take(1)
        return True

    def hold(self) -> None:
        """Hand out no more, so that `work` ends once the running batches have."""
        self._held = True

    def work(self, pool: Pool, arguments: tuple[Any, ...]) -> Iterator[tuple[range, list[Row]]]:
        """Keep `pool` busy, and give each batch's cases and rows as they come."""
        self._held = False
        if self.left:
            pool.begin(arguments, self.left)
            self._fill(pool)
        while self._running or (self.left and not self._held):
            finished = [self._settle(cases, batch, pool.tries) for cases, batch in pool.collect()]
            self._fill(pool)  # before the rows are saved, so that no worker waits for the disk
            yield from filter(None, finished)

    def _fill(self, pool: Pool) -> None:
        if self._suspects and not self._running:
            case = self._suspects.popleft()
            pool.submit(range(case, case + 1))
            self.left, self._running, self._alone = self.left - 1, 1, True
        if self._suspects or self._alone or self._held:
            return
        while self._waiting and self._running < pool.slots:
            in_time = int(pool.batch_s * self._timed_cases / self._timed_s)
            # Batches grow with what is known of the cases, and shrink so that the workers end together.
            size = min(in_time, self._timed_cases, self.left // (2 * pool.slots))
            pool.submit(self._take(max(size, 1)))
            self._running += 1

    def _take(self, size: int) -> range:
        cases = self._waiting.popleft()
        if len(cases) > size:
            self._waiting.appendleft(cases[size:])
        self.left -= len(cases[:size])
        return cases[:size]

    def _settle(self, cases: range, batch: Batch | None, tries: int) -> tuple[range, list[Row]] | None:
        self._running -= 1
        alone, self._alone = self._alone, False
        if batch is not None:
            self._timed_cases += len(cases)
            self._timed_s += batch.time_s
            return cases, batch.rows
        if alone:
            self._deaths[cases.start] += 1
            if self._deaths[cases.start] == tries:
                return cases, [{"error": "The worker process died each time that it ran this case."}]
        self._suspects.extendleft(reversed(cases))
        self.left += len(cases)
        return None
