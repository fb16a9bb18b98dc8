"""Messages name a setting as their reader types it: as a keyword, or as a command's flag."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_as_flags = ContextVar("as_flags", default=False)


@contextmanager
def spelling_flags() -> Iterator[None]:
    token = _as_flags.set(True)
    try:
        yield
    finally:
        _as_flags.reset(token)


def option(name: str, value: object = None) -> str:
    """Such as "time_limit=60" or "--time-limit 60". A value of True is a switch."""
    if not _as_flags.get():
        return name if value is None else f"{name}={value!r}"
    return flag(name) if value is None or value is True else f"{flag(name)} {value}"


def either(*, python: str, command: str) -> str:
    """For a remedy that differs in more than its spelling."""
    return command if _as_flags.get() else python


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
