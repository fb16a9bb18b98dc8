"""The workers of a Dask cluster."""

import queue
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from stochuc._errors import InputError, NoScheduleError, warn
from stochuc._process_state import ignoring, numpy_pools, single_threaded
from stochuc._spelling import either, install_command
from stochuc.methods.workers._batch import Answer, PackedTask

_CONNECT_SECONDS = 5
_COUNT_WORKERS_EVERY_SECONDS = 1.0
_WARN_OF_NO_WORKERS_SECONDS = 10.0
_WAIT_FOR_WORKERS_SECONDS = 1800.0
# One batch runs while the next is on its way.
_BATCHES_PER_THREAD = 2
# On a worker: the keys of the tasks that Ctrl-C was passed on to.
_interrupted: set[str] = set()


class Cluster:
    """`deadline`, on the clock of `time.monotonic`, ends the wait for a first worker."""

    # Dask itself has tried several workers before it reports a death.
    attempts = 2

    def __init__(self, scheduler: Any, deadline: float):
        self._client = _connect(scheduler)
        self._own, self._deadline = self._client is not scheduler, deadline
        self._address = self._client.scheduler.address
        self._task: Any = None
        self._running: set[Any] = set()
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted_at, self._staffed_at = 0, 0.0, 0.0

    @property
    def slots(self) -> int:
        return _BATCHES_PER_THREAD * max(self._threads, 1)

    @property
    def threads(self) -> int:
        with self._connected():
            return max(int(sum(self._client.nthreads().values())), 1)

    def share(self, task: PackedTask) -> None:
        self._staffed_at = time.monotonic()
        self._count_threads()
        # Scattered data would be lost with its worker. The scheduler can make a result again.
        with self._connected(), ignoring(message="Sending large graph"):
            self._task = self._client.submit(_held, task, key=_key("task"))

    def submit(self, items: Sequence[Any]) -> Any:
        batch = _Batch(items, self._task.key)
        with self._connected():
            future = self._client.submit(_run, self._task, batch, key=_key("batch"))
        self._running.add(future)
        future.add_done_callback(self._ended.put)
        return future

    def collect(self, waits: bool) -> list[tuple[Any, Answer]]:
        if time.monotonic() > self._counted_at + _COUNT_WORKERS_EVERY_SECONDS:
            self._count_threads()
        ended = []
        with suppress(queue.Empty):
            ended.append(self._ended.get(waits, 0.25))
            while True:
                ended.append(self._ended.get_nowait())
        ended = [future for future in ended if future in self._running]
        with self._connected():
            answers = self._answers(ended)
        self._running.difference_update(ended)
        return list(zip(ended, answers, strict=True))

    def interrupt(self) -> None:
        with self._connected():
            self._client.run(_interrupt, self._task.key, on_error="ignore")

    def cancel(self, tickets: Iterable[Any]) -> None:
        # Unlike `Client.cancel`, this does not wait for a scheduler that may be gone.
        for future in list(tickets):
            future.release()
            self._running.discard(future)

    def close(self) -> None:
        self.cancel(self._running)
        if self._task is not None:
            self._task.release()
        if self._own:
            with suppress(OSError):
                self._client.close(timeout=2)

    def _answers(self, futures: list[Any]) -> list[Answer]:
        from distributed import KilledWorker

        try:
            return list(self._client.gather(futures)) if futures else []
        except Exception as error:
            if len(futures) > 1:
                return [self._answers([future])[0] for future in futures]
            if self._client.status != "running" or isinstance(error, CancelledError):
                raise
            if isinstance(error, KilledWorker):
                error = ChildProcessError("the Dask workers that ran it died")
            return [Answer(error=error, lost=True)]

    def _count_threads(self) -> None:
        with self._connected():
            self._threads = sum(self._client.nthreads().values())
        before, now = self._counted_at, time.monotonic()
        self._counted_at = now
        if self._threads:
            self._staffed_at = now
            return
        empty = f"The Dask scheduler at {self._address} has no workers"
        remedy = f"Start some with `dask worker {self._address}`."
        if now > self._deadline:
            raise NoScheduleError(f"{empty}, and the time is up. {remedy}")
        if now > self._staffed_at + _WAIT_FOR_WORKERS_SECONDS:
            raise NoScheduleError(f"{empty} after {now - self._staffed_at:.0f} s. {remedy}")
        if before <= self._staffed_at + _WARN_OF_NO_WORKERS_SECONDS < now:
            warn(f"{empty}, so the run waits. {remedy}")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        saving = either(python="checkpoint=", command="--out")
        lost = NoScheduleError(
            f"The Dask scheduler at {self._address} was lost, or cancelled the work. Run again "
            f"when it is back: with {saving}, finished work is not repeated."
        )
        if self._client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if self._client.status != "running" or isinstance(error, OSError | CancelledError):
                raise lost from error
            raise


def _connect(scheduler: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"A scheduler needs Dask. In the checkout, run: {install_command('dask')}"
        ) from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise InputError("The Dask client is closed or asynchronous. Give Client(address).")
        return scheduler
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"The scheduler is {scheduler!r}. Give a dask.distributed.Client, or an address such "
            "as tcp://127.0.0.1:8786."
        )
    try:
        return Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"No Dask scheduler answers at {address} within {_CONNECT_SECONDS} s. Check the "
            "address and that `dask scheduler` runs there, or leave it out to use this machine."
        ) from None
    except Exception as error:
        raise InputError(
            f"The Dask scheduler at {address} cannot be used ({error}). Give an address such as "
            "tcp://127.0.0.1:8786."
        ) from None


def _key(kind: str) -> str:
    return f"stochuc-{kind}-{uuid.uuid4().hex}"


class _Batch:
    """Keeps Dask from searching the items for tasks of its own."""

    def __init__(self, items: Sequence[Any], task_key: str):
        self.items, self.task_key = items, task_key


def _held(task: PackedTask) -> PackedTask:
    return task


def _interrupt(task_key: str) -> None:
    _interrupted.add(task_key)


def _run(task: PackedTask, batch: _Batch) -> Answer:
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks.get(worker.get_current_task())

    def stopped() -> bool:
        # Dask cannot stop a running task. It only marks it, also when the client was killed.
        return batch.task_key in _interrupted or state is None or state.state == "cancelled"

    with single_threaded(numpy_pools()):
        return task.run(batch.items, stopped)
