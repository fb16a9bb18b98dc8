"""Ctrl-C: the first ends the search and keeps what it found, and the second ends everything.

A solver holds the thread that calls it until it is done, so it is given a thread of its own.
"""

import atexit
import math
import signal
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_POLL_SECONDS = 0.05
# A wrapper such as `timeout` passes on a signal that its process group gets as well.
_ECHO_SECONDS = 0.2
# Solvers look at neither the clock nor a request to stop in parts of presolve and the root node.
_PATIENCE_SECONDS = 2.0
_OVERRUN_SECONDS = 1.0


class _State(threading.local):
    pressed_at: float | None = None
    finishing = False
    cancelled: Callable[[], bool] | None = None


_state = _State()
_left_running: weakref.WeakSet[threading.Thread] = weakref.WeakSet()


class LeftRunningError(Exception):
    """The solver is past its deadline and still runs. Its model must not be touched."""


class LeftRunningInterrupt(KeyboardInterrupt):
    """The solver still runs after Ctrl-C. Its model must not be touched."""


@contextmanager
def watching_ctrl_c(on_second: Callable[[], object] | None = None) -> Iterator[None]:
    """Remember Ctrl-C, so that `finishing` and `was_interrupted` work."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handle(*_: object) -> None:
        if _state.pressed_at is None:
            _state.pressed_at = time.monotonic()
            if not _state.finishing:
                raise KeyboardInterrupt
        elif time.monotonic() > _state.pressed_at + _ECHO_SECONDS:
            if on_second is not None:
                on_second()
            raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, handle)
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _state.pressed_at = None


@contextmanager
def finishing() -> Iterator[None]:
    """Work without which there is no schedule. A first Ctrl-C is only remembered."""
    before, _state.finishing = _state.finishing, True
    try:
        yield
    finally:
        _state.finishing = before


def was_interrupted() -> bool:
    return _state.pressed_at is not None


@contextmanager
def stopping_when(cancelled: Callable[[], bool]) -> Iterator[None]:
    """For threads that get no signals: `cancelled` turning true acts as a first Ctrl-C."""
    _state.cancelled = cancelled
    try:
        yield
    finally:
        _state.cancelled = _state.pressed_at = None


def raise_if_cancelled() -> None:
    if _state.cancelled is not None and not was_interrupted() and _state.cancelled():
        _state.pressed_at = time.monotonic()
        if not _state.finishing:
            raise KeyboardInterrupt


def run_interruptibly(
    solve: Callable[[], object], stop: Callable[[], object], deadline: float = math.inf
) -> bool:
    """Run `solve`, calling `stop` on Ctrl-C. Returns whether it was interrupted.

    A solver that does not stop in time is left to end in the background.

    Raises:
        LeftRunningInterrupt: It was left after Ctrl-C.
        LeftRunningError: It was left after `deadline`.
    """
    done = threading.Event()
    failures: list[Exception] = []

    def work() -> None:
        try:
            solve()
        except Exception as failure:
            failures.append(failure)
        finally:
            done.set()

    def insist() -> None:
        # A solver forgets a request that comes before its search has begun, and SCIP refuses
        # one between two stages.
        while thread.is_alive() and not done.wait(_POLL_SECONDS):
            with suppress(Exception):
                stop()

    thread = threading.Thread(target=work, daemon=True)
    deadline, interrupted = max(deadline, time.monotonic()), False
    try:
        thread.start()
        while not done.wait(_POLL_SECONDS):
            raise_if_cancelled()
            if time.monotonic() > deadline + _OVERRUN_SECONDS:
                break
    except KeyboardInterrupt:
        interrupted = True
    if not done.is_set():
        _left_running.add(thread)
        threading.Thread(target=insist, daemon=True).start()
        if not interrupted:
            raise LeftRunningError
        if not done.wait(_PATIENCE_SECONDS):
            raise LeftRunningInterrupt
        thread.join()
    if failures:
        raise failures[0]
    return interrupted


def solver_still_runs() -> bool:
    return any(thread.is_alive() for thread in _left_running)


@atexit.register
def _wait_for_solvers() -> None:
    # A solver that calls back into an interpreter that is shutting down aborts the process.
    for thread in list(_left_running):
        if thread.is_alive():
            thread.join()
