"""The errors and warnings that a user can meet."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PASSED_OVER = ("stochuc.", "contextlib", "functools")
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


class StochucError(Exception):
    """Base of every error that stochuc raises on purpose."""


class InputError(StochucError, ValueError):
    """Data or settings that cannot be used. The message gives the place, cause and remedy."""


class RuleError(InputError):
    """A rule that cannot be part of a convex problem. The message names it."""

    _culprit = "A rule"


class NoScheduleError(StochucError):
    """The run ended without a schedule, though one may exist."""


class InfeasibleError(NoScheduleError):
    """No schedule keeps every rule, or the given commitment breaks one."""


class OutOfTimeError(NoScheduleError):
    """The time limit came before any schedule."""


class BrokenRuleError(InfeasibleError):
    """A given commitment breaks a commitment rule. `fault` says which, where and by how much."""

    fault = "a commitment rule is broken"


class StochucWarning(UserWarning):
    """Something was skipped, assumed or replaced, and the run went on."""


def unbounded_cost(whose: str = "A rule") -> RuleError:
    return RuleError(f"{whose}'s cost can fall without end. Bound its variables.")


@contextmanager
def warning_once(said: set[str]) -> Iterator[None]:
    """In this thread, `warn` passes over the messages in `said`, and adds the others to it."""
    token = _said.set(said)
    try:
        yield
    finally:
        _said.reset(token)


def warn(message: str) -> None:
    """Warn at the user's own line, however deep the cause lies."""
    if (said := _said.get()) is not None:
        if message in said:
            return
        said.add(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_PASSED_OVER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StochucWarning, stacklevel=level)
