"""Watch CVXPY while a rule's code runs, for mistakes that leave no trace in what it yields.

CVXPY has no hooks for these, so four of its methods are wrapped while any thread runs a rule. The
wrappers act only in that thread, and what was there before is put back after the last rule.
"""

import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any

import cvxpy as cp
import pandas as pd

from stochuc._errors import InputError
from stochuc.model._horizon import Horizon

_LIBRARIES = ("cvxpy", "numpy", "scipy", "pandas")
_Method = Callable[..., Any]


class CodeError(InputError):
    """A mistake in a rule's code, and not in its data, so that the message gives the line."""


@dataclass(frozen=True)
class _Watch:
    horizon: Horizon
    written: dict[int, str] = field(default_factory=dict)


_current: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(horizon: Horizon) -> Iterator[dict[int, str]]:
    """Gives the place of each constraint that the user's code writes, by its id."""
    token = _current.set(watch := _Watch(horizon))
    try:
        with _patches.applied():
            yield watch.written
    finally:
        _current.reset(token)


def watched_stage() -> Horizon | None:
    """The stage whose rule this thread is running."""
    return None if (watch := _current.get()) is None else watch.horizon


def is_users(frame: FrameType) -> bool:
    return _package(frame) not in (*_LIBRARIES, "stochuc", "contextlib")


def place(frame: FrameType, line: int) -> str:
    return f"{Path(frame.f_code.co_filename).name}, line {line}"


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _truth(original: _Method | None) -> _Method:
    """Python counts every expression as true, so `if units.on[0, 1]:` would pass in silence."""

    def truth(expression: cp.Expression) -> bool:
        frame = inspect.currentframe()
        if _current.get() and frame and frame.f_back and is_users(frame.f_back):
            raise TypeError("truth value of an expression")
        return True if original is None else original(expression)

    return truth


def _product(original: _Method) -> _Method:
    """Where units equal periods, `vector * matrix` has the right shape and the wrong meaning."""

    def product(left: cp.Expression, right: Any) -> cp.Expression:
        if _current.get() and left.ndim:
            right = cp.Expression.cast_to_const(right)
            scales = left.is_scalar() or right.is_scalar()
            if right.ndim and (left.shape[-1] == right.shape[0] or not scales):
                raise CodeError(
                    "* between arrays is a matrix product in CVXPY. Use cp.multiply for an "
                    "elementwise product, or @ for a matrix product."
                )
        return original(left, right)

    return product


def _constant(original: _Method) -> _Method:
    """CVXPY takes a table by position, whatever its labels say."""

    def make(constant: cp.Constant, value: Any, *others: Any, **options: Any) -> None:
        if (horizon := watched_stage()) and isinstance(value, pd.Series | pd.DataFrame):
            known = {"per_unit": list(horizon.units.names), "per_period": list(horizon.periods)}
            for labels in map(list, value.axes):
                for helper, order in known.items():
                    if labels != order and set(labels) == set(order):
                        raise InputError(
                            f"a pandas table is used by position, and its labels {labels[:3]} are "
                            f"in another order than {order[:3]}. Pass it through {helper}."
                        )
        original(constant, value, *others, **options)

    return make


def _constraint(original: _Method) -> _Method:
    """A constraint that is written and not yielded has no effect."""

    def make(constraint: cp.Constraint, *others: Any, **options: Any) -> None:
        original(constraint, *others, **options)
        if (watch := _current.get()) is None:
            return
        frame = inspect.currentframe()
        frame = frame and frame.f_back
        while frame and _package(frame) in _LIBRARIES:
            frame = frame.f_back
        if frame and is_users(frame):
            watch.written[constraint.id] = place(frame, frame.f_lineno)

    return make


class _Patches:
    """Counts the rules that are running, in any thread and at any depth."""

    def __init__(self, *wrappers: tuple[type, str, _Method]):
        self._wrappers, self._lock, self._users = wrappers, threading.Lock(), 0
        self._replaced: list[tuple[type, str, _Method | None, _Method]] = []

    @contextmanager
    def applied(self) -> Iterator[None]:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore()

    def _apply(self) -> None:
        for owner, name, wrap in self._wrappers:
            wrapper = wrap(getattr(owner, name, None))
            self._replaced.append((owner, name, vars(owner).get(name), wrapper))
            setattr(owner, name, wrapper)

    def _restore(self) -> None:
        while self._replaced:
            owner, name, original, wrapper = self._replaced.pop()
            if vars(owner).get(name) is not wrapper:
                continue  # other code has put its own there since
            if original is None:
                delattr(owner, name)
            else:
                setattr(owner, name, original)


_patches = _Patches(
    (cp.Expression, "__bool__", _truth),
    (cp.Expression, "__mul__", _product),
    (cp.Constant, "__init__", _constant),
    (cp.Constraint, "__init__", _constraint),
)
