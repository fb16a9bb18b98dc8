"""What is sent to a worker, what the worker does with it, and what comes back."""

import io
import pickle
import site
import sys
import sysconfig
import time
import traceback
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from itertools import takewhile
from types import FunctionType, ModuleType
from typing import Any, Protocol

import cloudpickle

from stochuc._interrupt import stopping_when

Task = Callable[[Any], Any]


@dataclass(frozen=True)
class Answer:
    """The results of a batch's first items. `error` is from the next one, unless it is `lost`.

    Attributes:
        lost: The worker died, and any item of the batch may be the cause.
    """

    results: list[Any] = field(default_factory=list)
    seconds: float = 0.0
    error: BaseException | None = None
    lost: bool = False


class Pool(Protocol):
    """Somewhere to run batches.

    Attributes:
        attempts: How often an item is tried before it is given up.
    """

    attempts: int

    @property
    def slots(self) -> int:
        """How many batches may be under way at once."""

    def submit(self, items: Sequence[Any]) -> Hashable:
        """Start a batch of the task that was last shared, and return its ticket."""

    def collect(self, waits: bool) -> list[tuple[Hashable, Answer]]:
        """The batches that have ended. If it `waits` for one, it may still return with none."""

    def interrupt(self) -> None:
        """Pass Ctrl-C on to the running batches, which then answer with what they have."""

    def cancel(self, tickets: Iterable[Hashable]) -> None:
        """Stop batches, and forget them."""


def run_batch(task: Task, items: Iterable[Any]) -> Answer:
    began, results = time.monotonic(), []
    try:
        for item in items:
            results.append(task(item))
    except Exception as error:
        return Answer(results, time.monotonic() - began, error)
    return Answer(results, time.monotonic() - began)


class PackedTask:
    """A task as bytes, which each process unpacks once."""

    def __init__(self, packed: bytes):
        self._packed = packed
        self._task: Task | None = None

    def run(self, items: Iterable[Any], stopped: Callable[[], bool]) -> Answer:
        try:
            if self._task is None:
                self._task = pickle.loads(self._packed)
        except Exception as error:
            return Answer(error=_portable(error))
        try:
            with stopping_when(stopped):
                answer = run_batch(self._task, takewhile(lambda _: not stopped(), items))
        except KeyboardInterrupt:
            return Answer(error=CancelledError())
        return answer if answer.error is None else replace(answer, error=_portable(answer.error))

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedTask, (self._packed,)

    def __sizeof__(self) -> int:
        return len(self._packed)


def pack(task: Task) -> PackedTask:
    """The task, with the code of the user's own modules, which a worker may not have."""
    file = io.BytesIO()
    pickler = _WithUsersCode(file)
    try:
        pickler.dump(task)
        return PackedTask(file.getvalue())
    except Exception:
        if not pickler.included:
            raise
    finally:
        for module in pickler.included:
            cloudpickle.unregister_pickle_by_value(module)
    # A module that holds a lock or an open file cannot travel, but a worker may import it.
    return PackedTask(cloudpickle.dumps(task))


class _WithUsersCode(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO):
        super().__init__(file)
        self.included: list[ModuleType] = []
        self._seen = {"__main__", *cloudpickle.list_registry_pickle_by_value()}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType | ModuleType):
            name = value.__name__ if isinstance(value, ModuleType) else value.__module__
            if name not in self._seen and (module := sys.modules.get(name)) is not None:
                self._seen.add(name)
                if _is_users(module):
                    cloudpickle.register_pickle_by_value(module)
                    self.included.append(module)
        return super().reducer_override(value)


def _is_users(module: ModuleType) -> bool:
    path = getattr(module, "__file__", None) or ""
    installed = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    return (
        path.endswith(".py")
        and not path.startswith(installed)
        and "site-packages" not in path
        and module.__name__.partition(".")[0] != "stochuc"
    )


def _portable(error: BaseException) -> BaseException:
    """The error in a form that survives the way back, which its traceback does not."""
    where = "In the worker:\n" + "".join(traceback.format_tb(error.__traceback__))
    try:
        error = pickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(where)
    return error
