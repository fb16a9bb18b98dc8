"""Watch CVXPY while a rule's code runs, for mistakes that leave no trace in what it yields.

CVXPY has no hooks for these, so three of its methods are wrapped for that time alone.
"""

import inspect
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any

import cvxpy as cp
import pandas as pd

from stochuc._errors import InputError
from stochuc.model._horizon import Horizon

_LIBRARIES = ("cvxpy", "numpy", "scipy", "pandas")
_make_constant, _make_constraint = cp.Constant.__init__, cp.Constraint.__init__


class _Watched(threading.local):
    horizon: Horizon | None = None
    written: dict[int, str]


_watched = _Watched()


@contextmanager
def watching(horizon: Horizon) -> Iterator[dict[int, str]]:
    """Gives the place of each constraint that the user's code writes, by its id."""
    _watched.horizon, _watched.written = horizon, {}
    cp.Expression.__bool__ = _truth
    cp.Constant.__init__, cp.Constraint.__init__ = _constant, _constraint
    try:
        yield _watched.written
    finally:
        _watched.horizon = None
        cp.Constant.__init__, cp.Constraint.__init__ = _make_constant, _make_constraint
        with suppress(AttributeError):  # another thread was first
            del cp.Expression.__bool__


def is_users(frame: FrameType) -> bool:
    return _package(frame) not in (*_LIBRARIES, "stochuc", "contextlib")


def place(frame: FrameType, line: int) -> str:
    return f"{Path(frame.f_code.co_filename).name}, line {line}"


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _truth(_: cp.Expression) -> bool:
    """Python counts every expression as true, so `if units.on[0, 1]:` would pass in silence."""
    frame = inspect.currentframe()
    if _watched.horizon is not None and frame and frame.f_back and is_users(frame.f_back):
        raise TypeError("truth value of an expression")
    return True


def _constant(constant: cp.Constant, value: Any, *others: Any, **options: Any) -> None:
    """CVXPY takes a table by position, whatever its labels say."""
    if (horizon := _watched.horizon) is not None and isinstance(value, pd.Series | pd.DataFrame):
        known = {"per_unit": list(horizon.units.names), "per_period": list(horizon.periods)}
        for labels in map(list, value.axes):
            for helper, order in known.items():
                if labels != order and set(labels) == set(order):
                    raise InputError(
                        f"a pandas table is used by position, and its labels {labels[:3]} are in "
                        f"another order than {order[:3]}. Pass it through {helper}."
                    )
    _make_constant(constant, value, *others, **options)


def _constraint(constraint: cp.Constraint, *others: Any, **options: Any) -> None:
    _make_constraint(constraint, *others, **options)
    frame = inspect.currentframe()
    frame = frame and frame.f_back
    while frame and _package(frame) in _LIBRARIES:
        frame = frame.f_back
    if _watched.horizon is not None and frame and is_users(frame):
        _watched.written[constraint.id] = place(frame, frame.f_lineno)
