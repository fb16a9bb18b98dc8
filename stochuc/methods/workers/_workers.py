"""Run independent pieces of work: here, in local processes, or on a Dask cluster."""

import math
import multiprocessing
import time
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

from stochuc._errors import InputError, warn
from stochuc._interrupt import finishing, was_interrupted
from stochuc.methods.workers._backlog import Backlog
from stochuc.methods.workers._batch import Answer, PackedTask, Pool, Task, pack, run_batch
from stochuc.methods.workers._cluster import Cluster

if TYPE_CHECKING:
    from stochuc.methods.workers._processes import Processes

Item = TypeVar("Item")
Result = TypeVar("Result")
# The work that pays for starting a process, and for sending a task to those that run.
_SECONDS_PER_PROCESS = 0.75
_WORTH_SENDING_SECONDS = 0.05
_WIND_DOWN_SECONDS = 8.0


class Workers:
    """`deadline`, on the clock of `time.monotonic`, ends a wait for a cluster's first worker."""

    def __init__(self, jobs: int | None, scheduler: Any = None, deadline: float = math.inf):
        self._jobs, self._scheduler, self._deadline = jobs, scheduler, deadline
        self._cluster = None if scheduler is None else Cluster(scheduler, deadline)
        self._processes: Processes | None = None
        self._seconds_unshared = 0.0

    def map(
        self,
        task: Callable[[Item], Result],
        items: Sequence[Item],
        names: Sequence[str],
        *,
        long: bool = False,
    ) -> Iterator[tuple[int, Result]]:
        """Each item's position and result, as it completes. One map runs at a time.

        `names` say what each item is, for errors. Unless the tasks are known to be `long`, the
        first is timed here to see whether local processes are worth starting. Ctrl-C before the
        first long task is done reaches those that run, and what they answer comes first.

        Raises:
            KeepsFailingError: An item fails, or kills its worker, whenever it is tried.
            StochucError: As the task raised it.
        """
        return cast(Iterator[tuple[int, Result]], self._results(task, items, names, long, True))

    @property
    def spare(self) -> int:
        """How many items `beside` can run at once."""
        if self._scheduler is not None:
            self._cluster = self._cluster or Cluster(self._scheduler, self._deadline)
            return self._cluster.threads
        return max(self._most_processes - 1, 1)

    def beside(
        self, task: Callable[[Item], Result], items: Sequence[Item], names: Sequence[str]
    ) -> Generator[tuple[int, Result] | None, None, None]:
        """As a long `map` that never waits: None means that there is time for other work here."""
        return self._results(task, items, names, True, False)

    def _results(
        self, task: Task, items: Sequence[Any], names: Sequence[str], long: bool, waits: bool
    ) -> Generator[tuple[int, Any] | None, None, None]:
        if not len(items):
            return
        backlog, running = Backlog(names), dict[Hashable, list[int]]()
        here = _Here(task)
        pool: Pool = here
        if self._scheduler is not None:
            pool = self._on_cluster(task)
        elif long and (len(items) > 1 or not waits):
            pool = self._in_processes(task, len(items)) or here

        def fill() -> None:
            while len(running) < pool.slots and (batch := backlog.take(pool, running.values())):
                running[pool.submit([items[position] for position in batch])] = batch

        watching = long and not was_interrupted()
        nothing_to_show = watching and waits and pool is not here
        try:
            fill()
            while running:
                with finishing() if nothing_to_show else nullcontext():
                    answers = pool.collect(waits)
                if not (answers or waits):
                    yield None
                if nothing_to_show and was_interrupted():
                    yield from _wound_down(pool, running, answers)
                    raise KeyboardInterrupt
                finished = []
                for ticket, answer in answers:
                    finished += backlog.settle(running.pop(ticket), answer, pool.attempts)
                    if pool is here and answer.results and len(backlog) > 1:
                        pool = self._if_worthwhile(task, backlog, answer.seconds) or here
                nothing_to_show &= not finished
                fill()  # first, so that no worker waits while the results are saved
                yield from finished
                if watching and was_interrupted():
                    raise KeyboardInterrupt
                backlog.raise_failure()
        finally:
            pool.cancel(running)

    def close(self) -> None:
        """Stop what runs, and let the workers go. A later `map` takes on new ones."""
        pools = (self._processes, self._cluster)
        self._processes = self._cluster = None
        self._seconds_unshared = 0.0
        for pool in pools:
            if pool is not None:
                pool.close()

    @cached_property
    def _most_processes(self) -> int:
        if multiprocessing.current_process().daemon:  # which may have no children
            return 1
        if self._jobs not in (None, -1):
            return int(self._jobs or 1)
        from loky import cpu_count

        return int(cpu_count())

    def _if_worthwhile(self, task: Task, backlog: Backlog, seconds: float) -> Pool | None:
        # Many short maps add up to a reason to start processes too.
        self._seconds_unshared += seconds
        ahead = backlog.seconds_each * len(backlog)
        count = int(min((self._seconds_unshared + ahead) / _SECONDS_PER_PROCESS, len(backlog)))
        if ahead < _WORTH_SENDING_SECONDS or (count < 2 and self._processes is None):
            return None
        return self._in_processes(task, max(count, 2))

    def _in_processes(self, task: Task, count: int) -> Pool | None:
        if self._most_processes == 1:
            return None
        try:
            packed = _packed(task)
        except InputError as error:
            warn(f"{error} The run goes on in one process.")
            self._most_processes = 1
            return None
        from stochuc.methods.workers._processes import Processes

        self._processes = self._processes or Processes()
        self._processes.share(packed, min(count, self._most_processes))
        return self._processes

    def _on_cluster(self, task: Task) -> Pool:
        self._cluster = self._cluster or Cluster(self._scheduler, self._deadline)
        self._cluster.share(_packed(task))
        return self._cluster


def _wound_down(
    pool: Pool, running: dict[Hashable, list[int]], answers: list[tuple[Hashable, Answer]]
) -> Iterator[tuple[int, Any]]:
    pool.interrupt()
    ends_at = time.monotonic() + _WIND_DOWN_SECONDS
    while True:
        for ticket, answer in answers:
            yield from zip(running.pop(ticket), answer.results, strict=False)
        if not running or time.monotonic() > ends_at:
            return
        answers = pool.collect(True)


def _packed(task: Task) -> PackedTask:
    try:
        return pack(task)
    except Exception as error:
        raise InputError(
            f"The rules cannot be sent to workers ({error}). Keep only plain data in a rule."
        ) from error


class _Here:
    """This process. It runs an item when the result is asked for."""

    attempts, slots = 2, 1

    def __init__(self, task: Task):
        self._task = task
        self._items: Sequence[Any] = ()

    def submit(self, items: Sequence[Any]) -> Hashable:
        self._items = items
        return self

    def collect(self, waits: bool) -> list[tuple[Hashable, Answer]]:
        return [(self, run_batch(self._task, self._items))]

    def interrupt(self) -> None:
        """Ctrl-C reaches this process by itself."""

    def cancel(self, tickets: Iterable[Hashable]) -> None:
        self._items = ()
