"""Worker processes on this machine.

Each has a pipe of its own, where a pool would share a queue. So a death costs one batch, and is
known to be that batch's; the task is sent once; and a worker sees its parent go.
"""

import os
import pickle
import queue
import signal
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

import cloudpickle
from loky.backend import resource_tracker as loky_tracker
from loky.backend.process import LokyProcess

from stochuc.methods.workers._batch import Answer, PackedTask

_INTERRUPT = b"interrupt"
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Processes:
    attempts = 3

    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._task: PackedTask | None = None

    @property
    def slots(self) -> int:
        return len(self._workers)

    def share(self, task: PackedTask, count: int) -> None:
        """Have `count` workers, or more, for a new task."""
        self._task = task
        self._workers += [_Worker() for _ in range(count - len(self._workers))]
        # All start before any is written to, which may have to wait for it.
        for worker in self._workers[:count]:
            worker.start()

    def submit(self, items: Sequence[Any]) -> "_Worker":
        worker = next(worker for worker in self._workers if not worker.busy)
        worker.start()
        worker.send(self._task, items)
        return worker

    def collect(self, waits: bool) -> list[tuple[Any, Answer]]:
        busy = {worker.pipe: worker for worker in self._workers if worker.busy}
        # On Windows, Ctrl-C is seen only between waits.
        return [(busy[pipe], busy[pipe].receive()) for pipe in wait(list(busy), 0.5 * waits)]

    def interrupt(self) -> None:
        for worker in self._workers:
            if worker.busy:
                with suppress(OSError):
                    worker.pipe.send_bytes(_INTERRUPT)

    def cancel(self, tickets: Iterable[Any]) -> None:
        for worker in tickets:
            worker.stop()

    def close(self) -> None:
        self.cancel(self._workers)
        self._workers = []


class _Worker:
    def __init__(self) -> None:
        self.busy = False
        self.pipe: Any = None
        self._process: Any = None
        self._task: PackedTask | None = None

    def start(self) -> None:
        if self._process is not None and self._process.is_alive():
            return
        self.stop()
        self.pipe, theirs = Pipe()
        with theirs, _holding_back_ctrl_c():
            process = LokyProcess(target=_serve, args=(theirs,), daemon=True, env=_ONE_THREAD)
            process.start()
            self._process = process

    def send(self, task: PackedTask | None, items: Sequence[Any]) -> None:
        self.busy = True
        with suppress(OSError):  # `receive` tells of a death
            self.pipe.send_bytes(cloudpickle.dumps((None if task is self._task else task, items)))
        self._task = task

    def receive(self) -> Answer:
        try:
            answer: Answer = pickle.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            self._process.join(1)
            code = self._process.exitcode or 0
            self.stop()
            how = f"was ended by signal {-code}" if code < 0 else f"exited with status {code}"
            return Answer(error=ChildProcessError(f"its worker process {how}"), lost=True)
        self.busy = False
        return answer

    def stop(self) -> None:
        if self.pipe is not None:
            self.pipe.close()
        if self._process is not None:
            # The closed pipe ends it too, but not while it is stopped, starting, or in C code.
            if self._process.is_alive():
                with suppress(OSError):
                    os.kill(self._process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            self._process.join()
        self.busy, self.pipe, self._process, self._task = False, None, None, None


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """A child inherits this, and so a terminal's Ctrl-C does not hit it while it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # These lift the block as they start, which they otherwise do with the first worker.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C stops
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    interrupted = threading.Event()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                if (order := pipe.recv_bytes()) == _INTERRUPT:
                    interrupted.set()
                else:
                    interrupted.clear()
                    orders.put(order)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    task: Any = None
    with suppress(OSError):
        while True:
            new, items = pickle.loads(orders.get())
            task = new or task
            pipe.send_bytes(cloudpickle.dumps(task.run(items, interrupted.is_set)))
